"""What every metric provides."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import checks
from igr_rs._base.errors import IGRError, listing
from igr_rs._specify.arms import Arms
from igr_rs._specify.component import Component
from igr_rs._specify.roster import Roster

Pairs = Sequence[tuple[int | str, int | str]] | None
"""Pairs of arms or groups, by number or label; None is all pairs."""


class Inputs(NamedTuple):
    """What the core builds a metric from."""

    options: dict[str, Any]
    """The fields of the metric's Rust `Options`."""
    covariates: NDArray[np.float64] | None = None
    """Units × covariates."""


class Metric(Component):
    """The base of all metrics, for type annotations and for making one from plain data."""

    _needs: ClassVar[str | None] = None
    """"network" or "sites", where the metric reads that part of a study."""
    _one_arm: ClassVar[bool] = False
    """Whether it looks at one arm, so that an allocation's mirrors may score far worse."""

    def _columns(self) -> tuple[str, ...]:
        """The columns that it uses."""
        return ()

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        raise IGRError("Metric is only a base class. Use a built-in metric, or Custom for one of your own.")


def check_columns(columns: object) -> tuple[str, ...]:
    """At least one column name, none twice."""
    names = checks.names("columns", columns)
    if not names:
        raise IGRError("`columns` is empty. Name the covariates to balance.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise IGRError(f"`columns` names {listing(repeated)} more than once. Name each column once.")
    return names


def check_pairs(pairs: object) -> tuple[tuple[int | str, ...], ...] | None:
    """Pairs of numbers or labels, or None."""
    if pairs is None:
        return None
    found = [checks.sequence("each of pairs", pair) for pair in checks.sequence("pairs", pairs)]
    if not found or any(
        len(pair) != 2 or not all(isinstance(a, Integral | str) for a in pair) for pair in found
    ):
        raise IGRError(f"`pairs` must list pairs of arms, such as [(0, 1), (0, 2)], not {pairs!r}.")
    return tuple(tuple(int(arm) if isinstance(arm, Integral) else str(arm) for arm in pair) for pair in found)


def resolve_pairs(pairs: Pairs, arms: Arms) -> list[list[int]] | None:
    """`pairs` as the values of an allocation."""
    if pairs is None:
        return None
    values = [[arms.value_of(arm, "pairs", group=True) for arm in pair] for pair in pairs]
    for (first, second), pair in zip(values, pairs, strict=True):
        if first == second:
            raise IGRError(f"`pairs` compares an arm with itself in {pair}. Pair different arms.")
    return values
