"""Notes on a row whose numbers seem to contradict each other, each with the reason."""

import math
from collections.abc import Iterator, Sequence

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import marginals
from igr_rs._analyze.rows import Row
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named


def _inside(row: Row, value: float) -> bool | None:
    """Whether the interval holds the value, or None where that is one of its ends, within rounding."""
    if not row.has_interval or math.isnan(value):
        return None
    if any(
        math.isclose(value, end, rel_tol=1e-9, abs_tol=1e-9 * min(row.high - row.low, 1))
        for end in (row.low, row.high)
    ):
        return None
    return row.low < value < row.high


def _which(rows: Sequence[Row]) -> str:
    return listing((row.title for row in rows), 4)


def interval_against_test(analysis: Analysis, rows: Sequence[Row]) -> Iterator[str]:
    options, effect = analysis.options, analysis.procedure.effect

    def clashes(row: Row) -> bool:
        tested = effect.under_test if row.is_effect else float(effect.is_ratio)
        return _inside(row, tested) == (row.p_value <= options.alpha)

    if not (clashing := list(filter(clashes, rows))):
        return
    if options.interval == "score" and not effect.is_shift:
        causes = ["The score interval is approximate"]
        if analysis.trial.balanced_columns:
            causes.append("takes no credit for balance on covariates that it does not adjust for")
        remedy = f"{arg('interval', 'test'):Pass} for one that agrees with the test"
    elif not any(row.is_effect for row in clashing):
        causes, remedy = (
            ["The interval takes the subgroups' common effect as known, and the test does not"],
            "",
        )
    else:
        causes = ["The effects that the test does not reject have a gap, or lie to one side of the estimate"]
        remedy = ""
    counts = marginals(analysis.trial.compared).sum(axis=1)
    if (
        counts.max() > 1.2 * counts.min()
        and options.alternative == "two-sided"
        and not analysis.procedure.doubles
    ):
        doubled = f"with arms of unequal size, {arg('two_sided', 'doubled')} suits a skewed null distribution"
        remedy = f"{remedy}; {doubled}" if remedy else f"W{doubled[1:]}"
    yield (
        f"The randomization test and the interval disagree for {_which(clashing)}. {', and '.join(causes)}. The test "
        f"is the one to go by.{f' {remedy}.' if remedy else ''}"
    )


def estimate_outside(analysis: Analysis, rows: Sequence[Row]) -> Iterator[str]:
    if not (outside := [row for row in rows if _inside(row, row.estimate) is False]):
        return
    estimator = analysis.procedure.estimator
    cause = (
        "The interval holds the effects that the test does not reject, and the test weighs the data otherwise"
    )
    remedy = "Report the interval."
    if estimator.steadier:
        cause = f"{estimator.title} does not divide by the arms' total weights, so it strays far by chance"
        remedy = f"Report the interval, or use {named('estimator', estimator.steadier)}."
    yield f"The estimate lies outside its interval for {_which(outside)}. {cause}. {remedy}"


def past_bonferroni(analysis: Analysis, rows: Sequence[Row]) -> Iterator[str]:
    effects = [row for row in rows if row.is_effect]
    if past := [row for row in effects if row.p_adjusted > len(effects) * row.p_value * (1 + 1e-9)]:
        yield (
            f"The adjusted p-value is more than {len(effects)} times the row's own, Bonferroni's figure, for "
            f"{_which(past)}. The max-T method compares the rows' statistics on one scale, and another row's has the "
            "longer tail. It is valid as it stands; taking whichever of the two is smaller would not be."
        )
