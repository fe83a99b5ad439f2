"""Scoring given allocations."""

from numpy.typing import ArrayLike

from igr_rs._base import checks
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg
from igr_rs._enumerate.scoring import score_rows
from igr_rs._specify.allocations import arms_for, check_matrix, column_ids, pack
from igr_rs._specify.arms import ArmsArgument
from igr_rs._specify.component import function_name
from igr_rs._specify.mechanisms.base import Draws, Mechanism
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.study import Study


def score(
    study: Study, metric: Metric, allocations: ArrayLike, *, arms: ArmsArgument | Mechanism | None = None
) -> Floats:
    """A metric's raw value for each allocation. One that is undefined, as with an empty arm, is infinite.

    Use it to compare an allocation that was made elsewhere with a design's. Lower is better, and nothing
    is normalized or weighted.

    Args:
        study: The units, with the columns, network or locations that the metric reads.
        metric: What to measure, such as `Mahalanobis(["age"])`.
        allocations: Arm numbers, 0 for control: a row for each allocation and a column for each of
            `study.ids`, in that order. A frame's columns are matched by id.
        arms: The arms' count or labels; by default, as many as the matrix uses. Where the numbers are
            groups, the `GroupFormation` that tells their arms.

    Returns:
        An array with a value for each row of `allocations`.

    Raises:
        IGRError: If the matrix does not fit the study's ids or the arms, or the study lacks what the
            metric needs.

    Examples:
        >>> import igr_rs as igr
        >>> score(igr.Study({"age": [1, 2, 3, 6]}), igr.MeanDifference("age"), [[0, 0, 1, 1], [0, 1, 1, 0]])
        array([3., 1.])
    """
    roster = checks.instance("study", study, Study, "Study('roster.csv')")._roster
    checks.instance("metric", metric, Metric, "Mahalanobis(['age']) or Custom(function)")
    matrix = check_matrix(allocations, str(arg("allocations")))
    named = arms._space(roster, Draws(1, 0)).arms if isinstance(arms, Mechanism) else arms_for(matrix, arms)
    rows = pack(matrix, roster, named, str(arg("allocations")), column_ids(allocations))
    name = function_name(getattr(metric, "function", metric))
    return score_rows(roster, {name: metric}, rows, named)[name]
