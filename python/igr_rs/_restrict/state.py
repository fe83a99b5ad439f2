"""A design as the later steps see it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from igr_rs._base.arrays import Floats
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.mechanisms.base import Mechanism
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.roster import Roster


@dataclass(frozen=True, eq=False)
class Scored:
    """Raw metric values by name, and the fitness, of some allocations."""

    scores: dict[str, Floats]
    fitness: Floats


@dataclass(frozen=True, eq=False)
class Origin:
    """The pool that a design was cut from, judged by that design's fitness."""

    size: int
    exhaustive: bool
    has_mirrors: bool
    """Whether the mechanism has mirrors, whatever the design does with them."""
    history: tuple[dict[str, Any], ...]
    """The searches' progress: rows of `search`, `step`, `best`, `mean` and `worst` fitness."""
    sample: Callable[[int], Scored]
    """Gives the whole pool where it has at most so many candidates, else a seeded sample of that many."""
    benchmark: Callable[[int, int], DesignState]
    """Gives about so many unrestricted allocations from a numbered stream, with mirrors if the design has them."""
    mechanism: Mechanism
    metrics: Mapping[str, Metric]


@dataclass(frozen=True, eq=False)
class DesignState:
    """An accepted set, the study it is for, and how it was chosen."""

    roster: Roster
    accepted: AcceptedSet
    scored: Scored | None = None
    """A set that was made elsewhere has no `scored`, `origin` or `specification`."""
    origin: Origin | None = None
    specification: dict[str, Any] | None = None
    """Plain data (dicts, lists, text, numbers, infinities) from which the design can be rebuilt."""
    columns: tuple[str, ...] = ()
    """The covariates that the metrics use."""
    mirrors: str = "none"
    cut: float | None = None
    """The worst accepted score, on the scale that the mirror mode ranks by."""
    drawn: int | None = None
    """The marked row of a set from cvcrand."""

    def specified(self, step: str) -> dict[str, Any]:
        """The specification's "mechanism", "metrics" or "restrict". It is empty where there is none."""
        return dict((self.specification or {}).get(step, {}))
