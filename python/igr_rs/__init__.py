"""Inspection-Guided Randomization: specify, enumerate, restrict, evaluate, pre-register, randomize."""

from igr_rs import datasets
from igr_rs._api.draw import Draw
from igr_rs._api.registration import Registration, load
from igr_rs._base.errors import IGRError, IGRWarning
from igr_rs._specify.study import Study
from igr_rs._tables.file import File

__all__ = [
    "Draw",
    "File",
    "IGRError",
    "IGRWarning",
    "Registration",
    "Study",
    "datasets",
    "load",
]
