"""Metrics of one column."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg, named
from igr_rs._specify.arms import Arms
from igr_rs._specify.attribute import counted_level
from igr_rs._specify.metrics.base import Inputs, Metric, Pairs, resolve_pairs
from igr_rs._specify.roster import Roster

Level = str | int | bool | None


def _indicator(roster: Roster, column: str, level: Level) -> Floats:
    """A one-column matrix that is 1 for the units at `level`, and 0 for the others."""
    levels = roster.levels(column)
    if gaps := np.count_nonzero(levels.codes < 0):
        raise faults.bad_data(
            f"Column {named('column', column)} has {gaps:,} gaps, so its levels cannot be counted. Fill them in."
        )
    return np.asarray(levels.codes == counted_level(levels, column, level), np.float64)[:, None]


def _values(roster: Roster, column: str, level: Level) -> Floats:
    """A numeric column with its gaps at the mean, or else the indicator of a level."""
    if level is None and roster.data.kind(column) != "category":
        return roster.covariates([column]).matrix[:, :1]
    return _indicator(roster, column, level)


@dataclass(frozen=True)
class MeanDifference(Metric):
    """The absolute difference between arms' means or totals. With `require`, it gives Moulton's calipers.

    Use it to hold one covariate within a tolerance in its own units, such as arms that differ by at most a
    year in mean age. Columns typed with up to nine decimals are summed exactly, so an allocation that lies
    on the bound is inside it. A gap in a numeric column takes the column's mean.

    Args:
        column: A numeric column, or a category, of which one level is counted.
        total: Whether to compare totals rather than means.
        relative: Whether to divide by the overall mean, or with `total` by the mean arm total.
        level: The level to count; by default the later of a category's two.
        pairs: The pairs of arms or groups to take the worst over; by default all.

    Raises:
        IGRError: On use, if the study lacks the column; if a category has gaps, or needs a `level` because
            it has not exactly two; or if `relative` is asked of a column with mean 0.

    References:
        Moulton, L. H. (2004). Covariate-based constrained randomization of group-randomized trials. Clinical
        Trials 1(3), 297–305.

    Examples:
        The arms' mean ages are 2 and 6, and the overall mean is 4.

        >>> study = igr.Study({"age": [1, 3, 5, 7]})
        >>> igr.score(study, igr.MeanDifference("age"), [[0, 0, 1, 1]])
        array([4.])
        >>> igr.score(study, igr.MeanDifference("age", total=True), [[0, 0, 1, 1]])
        array([8.])
        >>> igr.score(study, igr.MeanDifference("age", relative=True), [[0, 0, 1, 1]])
        array([1.])
    """

    column: str
    total: bool = False
    relative: bool = False
    _: KW_ONLY
    level: str | int | bool | None = None
    pairs: Pairs = None

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        values = _values(roster, self.column, self.level)
        if self.relative and abs(math.fsum(values[:, 0])) <= 1e-12 * np.abs(values).sum():
            cause = f"Column {named('column', self.column)} has mean 0, so nothing is relative to it."
            raise faults.bad_data(f"{cause} {arg('relative', False):Use}.")
        options = {"total": self.total, "relative": self.relative, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, values)

    def _in_words(self) -> str:
        what = self.column if self.level is None else f"{self.column} = {self.level}"
        kind = "relative" if self.relative else "absolute"
        return f"the {kind} difference in the {'total' if self.total else 'mean'} of {what}"


@dataclass(frozen=True)
class Contrast(Metric):
    """Minus the absolute standardized mean difference: imbalance on a moderator, on purpose.

    Use it where the arms or groups are meant to differ in a column. With d the difference between two arms'
    means, and s_a and s_b their SDs, the value is −|d|/√((s_a² + s_b²)/2).

    Where the column is constant within both arms and differs between them, the value is minus infinity. Such
    an allocation confounds the moderator with the arm, and is never accepted.

    Args:
        column: A numeric column, or a category, of which one level is counted.
        level: The level to count; by default the later of a category's two.
        pairs: The pairs of arms or groups whose least contrast counts; by default all.

    Raises:
        IGRError: On use, if the study lacks the column, or if a category has gaps, or needs a `level`
            because it has not exactly two.

    Examples:
        The scores have SD 2 in each arm, and their means differ by 4.

        >>> study = igr.Study({"score": [0, 2, 4, 4, 6, 8]})
        >>> igr.score(study, igr.Contrast("score"), [[0, 0, 0, 1, 1, 1]])
        array([-2.])
    """

    column: str
    _: KW_ONLY
    level: str | int | bool | None = None
    pairs: Pairs = None

    _separates_arms = True
    _aim = "a deliberate difference in a moderator"

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"pairs": resolve_pairs(self.pairs, arms)}, _values(roster, self.column, self.level))

    def _in_words(self) -> str:
        return f"minus the absolute standardized mean difference in {self.column}"


@dataclass(frozen=True)
class DesiredCompositions(Metric):
    """0 where every share occurs in at least two groups, and otherwise 1.

    Use it with `require` where groups are formed by a mechanism that does not itself fix their compositions;
    `GroupFormation` does. A group has a share where its own is within 10⁻⁶ of it. The paper scores success
    as 1; here lower is always better.

    Args:
        attribute: The column that compositions are defined by.
        shares: The wanted shares of units with the attribute.
        level: The value that counts as having the attribute; by default the later of two.

    Raises:
        IGRError: If `shares` is empty, or one is not from 0 to 1. On use, if the study lacks the column, or
            if it has gaps, or needs a `level` because it has not exactly two.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible and
        transparent restricted randomization framework for better experimental design.

    Examples:
        The first allocation makes two groups that are half women, and the second makes none.

        >>> study = igr.Study({"gender": ["f", "f", "m", "m"]})
        >>> halves = igr.DesiredCompositions("gender", [0.5], level="f")
        >>> igr.score(study, halves, [[0, 1, 0, 1], [0, 0, 1, 1]])
        array([0., 1.])
    """

    attribute: str
    shares: Sequence[float]
    _: KW_ONLY
    level: str | int | bool | None = None

    _aim = "the wanted compositions"

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"shares": self.shares}, _indicator(roster, self.attribute, self.level))

    def _in_words(self) -> str:
        return f"an indicator that a wanted composition of {self.attribute} occurs in under two groups"
