"""The kinds of assignment: what each row received under each accepted allocation."""

from igr_rs._analyze.parts.assignments.base import Assignment, Parallel
from igr_rs._analyze.parts.assignments.exposure import Exposure
from igr_rs._analyze.parts.assignments.schedule import Panel, Scheduled

__all__ = ["ASSIGNMENTS", "WITHOUT_SCHEDULE", "Assignment", "Exposure", "Panel", "Parallel", "Scheduled"]

ASSIGNMENTS: tuple[type[Assignment], ...] = (Parallel, Scheduled, Exposure)
"""The default, and then those that an option asks for."""
WITHOUT_SCHEDULE: tuple[type[Assignment], ...] = (Parallel, Panel, Exposure)
"""The same for a design that is known to be parallel."""
