"""Inspection-Guided Randomization: specify, enumerate, restrict, evaluate, pre-register, randomize."""

from igr_rs._base.errors import IGRError, IGRWarning

__all__ = [
    "IGRError",
    "IGRWarning",
]
