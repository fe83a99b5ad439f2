"""The kinds of assignment: what each row received under each accepted allocation."""

from igr_rs._analyze.parts.assignments.base import Assignment, Parallel
from igr_rs._analyze.parts.assignments.exposure import Exposure
from igr_rs._analyze.parts.assignments.schedule import Scheduled

__all__ = ["ASSIGNMENTS", "Assignment", "Exposure", "Parallel", "Scheduled"]

ASSIGNMENTS: tuple[type[Assignment], ...] = (Parallel, Scheduled, Exposure)
"""The default, and then those that an option asks for."""
