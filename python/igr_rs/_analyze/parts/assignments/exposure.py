"""Exposure to treated neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from igr_rs._analyze.inference.permutation import some_allocations
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.assignments.base import Assignment
from igr_rs._analyze.parts.base import Reader
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg
from igr_rs._enumerate.exposure import class_names, exposure_classes
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import ArmContrast, Chosen
from igr_rs._specify.metrics.network import FracExposed

_CLASSES: WeakKeyDictionary[AcceptedSet, dict[FracExposed, AcceptedSet]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Exposure(Assignment):
    """Each row's unit was treated, an exposed control or an unexposed one, under each of some rules."""

    exposure: tuple[FracExposed, ...] = ()

    option = "exposure"
    has_bounds = False
    default_estimator = "hajek"
    absorbs_blocks = False

    def read(self, sample: Sample, reader: Reader) -> Sample:
        return replace(sample, units=reader.units())

    def contrasts(self, arms: Arms, chosen: Chosen, treatment_only: str | None) -> list[ArmContrast]:
        """Each class against the unexposed controls, or those of them that are chosen by label."""
        if arms.groups:
            raise faults.conflict(
                f"In a group formation, exposure to peers is the composition. Leave {arg('exposure')} out."
            )
        names, every = class_names(arms), []
        unexposed, *shifts = np.eye(len(names))
        for name, shift in zip(names[1:], shifts, strict=True):
            kind = "spillover" if shift[-1] else "global effect"
            weights = tuple((shift - unexposed).tolist())
            every.append(ArmContrast(f"{name} - unexposed", kind, weights, tuple(shift.tolist())))
        labels = [contrast.label for contrast in every]
        if isinstance(chosen, Mapping) or set(chosen) - {"all", "control", *labels}:
            raise faults.conflict(
                f"With {arg('exposure')}, the contrasts are {listing(labels)}. Choose among those, or leave "
                f"{arg('contrasts')} out."
            )
        return [contrast for contrast in every if {"all", "control", contrast.label} & set(chosen)]

    def exposures(self, trial: Trial) -> Mapping[FracExposed, AcceptedSet]:
        accepted, roster = trial.accepted, trial.roster
        assert roster is not None
        known = _CLASSES.setdefault(accepted, {})
        for rule in set(self.exposure) - known.keys():
            rows = exposure_classes(roster, accepted.arms, rule, accepted.rows)
            classes = Arms(class_names(accepted.arms))
            known[rule] = AcceptedSet(roster.unit_ids, classes, rows, accepted.probabilities)
        return {rule: known[rule] for rule in self.exposure}

    def narrowed(self, trial: Trial, rows: Indices) -> Trial:
        part, whole = super().narrowed(trial, rows), self.exposures(trial)
        _CLASSES[part.accepted] = {rule: some_allocations(classes, rows) for rule, classes in whole.items()}
        return part

    def plain_comparison(self) -> Mapping[str, object]:
        return {"exposure": (), "contrasts": ("control",)}

    def summary(self) -> Iterator[str]:
        yield "by exposure class"

    def sentences(self) -> Iterator[str]:
        shares = (
            f"{'at least' if rule.inclusive else 'more than'} {100 * rule.q:.4g}%" for rule in self.exposure
        )
        yield f"A control counted as exposed with {', or in turn '.join(shares)} of its neighbours treated."
