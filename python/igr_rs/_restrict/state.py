"""A design as the later steps see it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.roster import Roster

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Scored:
    """Raw metric values by name, and the fitness, of some allocations."""

    scores: dict[str, Floats]
    fitness: Floats


class Origin(Protocol):
    """The pool that a design was cut from, judged by that design's fitness."""

    @property
    def size(self) -> int: ...

    @property
    def exhaustive(self) -> bool: ...

    @property
    def has_mirrors(self) -> bool:
        """Whether the mechanism has mirrors, whatever the design does with them."""

    @property
    def history(self) -> tuple[dict[str, Any], ...]:
        """The searches' progress: rows of `search`, `step`, `best`, `mean` and `worst` fitness."""

    def sample(self, count: int) -> Scored:
        """The whole pool where it has at most `count` candidates, else a seeded sample of that many."""

    def benchmark(self, count: int, stream: int = 0) -> DesignState:
        """About `count` unrestricted allocations of the mechanism, with mirrors where the design has them.

        Each `stream` gives an independent set.
        """


@dataclass(frozen=True, eq=False)
class DesignState:
    """An accepted set, the study it is for, and how it was chosen."""

    roster: Roster
    accepted: AcceptedSet
    scored: Scored | None = None
    """None for a set made elsewhere, as are `origin` and `specification`."""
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
