"""Metrics of one column."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import checks
from igr_rs._base.errors import IGRError
from igr_rs._specify.arms import Arms
from igr_rs._specify.attribute import check_level, check_shares, counted_level
from igr_rs._specify.metrics.base import Inputs, Metric, Pairs, check_pairs, resolve_pairs
from igr_rs._specify.roster import Roster

Level = str | int | bool | None


def _indicator(roster: Roster, column: str, level: Level) -> NDArray[np.float64]:
    levels = roster.levels(column)
    if gaps := np.count_nonzero(levels.codes < 0):
        raise IGRError(f"Column {column!r} has {gaps:,} gaps, so its levels cannot be counted. Fill them in.")
    return np.asarray(levels.codes == counted_level(levels, column, level), np.float64)[:, None]


def _values(roster: Roster, column: str, level: Level) -> NDArray[np.float64]:
    """A numeric column with its gaps at the mean, or else the indicator of a level."""
    if level is None and roster.data.kind(column) != "category":
        return roster.covariates([column]).matrix[:, :1]
    return _indicator(roster, column, level)


@dataclass(frozen=True)
class MeanDifference(Metric):
    """The absolute difference between arms' means or totals. With `require`, it gives Moulton's calipers.

    Args:
        column: A numeric column, or a category, of which one level is counted.
        total: Whether to compare totals rather than means.
        relative: Whether to divide by the overall mean, or with `total` by the mean arm total.
        level: The level to count; by default the later of a category's two.
        pairs: The pairs of arms or groups to take the worst over; by default all.
    """

    column: str
    total: bool = False
    relative: bool = False
    _: KW_ONLY
    level: str | int | bool | None = None
    pairs: Pairs = None

    def __post_init__(self) -> None:
        self._tidy(total=checks.flag("total", self.total), relative=checks.flag("relative", self.relative))
        column = checks.name("column", self.column)
        self._tidy(column=column, level=check_level(self.level), pairs=check_pairs(self.pairs))

    def _columns(self) -> tuple[str, ...]:
        return (self.column,)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        values = _values(roster, self.column, self.level)
        if self.relative and abs(math.fsum(values[:, 0])) <= 1e-12 * np.abs(values).sum():
            raise IGRError(
                f"Column {self.column!r} has mean 0, so nothing is relative to it. Use relative=False."
            )
        options = {"total": self.total, "relative": self.relative, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, values)


@dataclass(frozen=True)
class Contrast(Metric):
    """Minus the absolute standardized mean difference: imbalance on a moderator, on purpose.

    Where the column is constant within both arms and differs between them, the value is minus infinity.
    Such an allocation confounds the moderator with the arm, and is never accepted.

    Args:
        column: A numeric column, or a category, of which one level is counted.
        level: The level to count; by default the later of a category's two.
        pairs: The pairs of arms or groups whose least contrast counts; by default all.
    """

    column: str
    _: KW_ONLY
    level: str | int | bool | None = None
    pairs: Pairs = None

    def __post_init__(self) -> None:
        column = checks.name("column", self.column)
        self._tidy(column=column, level=check_level(self.level), pairs=check_pairs(self.pairs))

    def _columns(self) -> tuple[str, ...]:
        return (self.column,)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"pairs": resolve_pairs(self.pairs, arms)}, _values(roster, self.column, self.level))


@dataclass(frozen=True)
class DesiredCompositions(Metric):
    """0 where every share occurs in at least two groups, and otherwise 1.

    Args:
        attribute: The column that compositions are defined by.
        shares: The wanted shares of units with the attribute.
        level: The value that counts as having the attribute; by default the later of two.
    """

    attribute: str
    shares: Sequence[float]
    _: KW_ONLY
    level: str | int | bool | None = None

    def __post_init__(self) -> None:
        attribute = checks.name("attribute", self.attribute)
        self._tidy(attribute=attribute, shares=check_shares(self.shares), level=check_level(self.level))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"shares": self.shares}, _indicator(roster, self.attribute, self.level))
