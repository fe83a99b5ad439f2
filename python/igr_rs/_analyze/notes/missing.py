"""Notes on who is left out of an analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import counted


def _bounds(analysis: Analysis, verb: str = "") -> str:
    """The way to the bounds, and then any `verb` in agreement with that."""
    obstacles = dict.fromkeys(
        str(arg(part.option)) for part in analysis.procedure.parts[::-1] if not part.has_bounds
    )
    without = f", from an analysis without {' or '.join(obstacles)}," if obstacles else ""
    singular, plural = (f" {verb}s", f" {verb}") if verb else ("", "")
    return phrase(f"`bounds`{without}{singular}", f"the Lee bounds{without}{plural}")


def missing_outcomes(analysis: Analysis) -> Iterator[str]:
    outcomes = [each.outcome for each in analysis.outcomes]
    lost = [
        f"{each.missing:,} of {each.missing + each.weightless + len(each.values):,} rows have no {each.name}"
        for each in outcomes
        if each.missing
    ]
    if absent := len(outcomes[0].lost_ids) - outcomes[0].missing:
        lost.append(f"the table has no row for {absent:,} of those randomized")
    if lost:
        by_arm = " ".join(_by_arm(each.arms) for each in analysis.outcomes if len(each.outcome.lost_ids))
        yield (
            f"Left out: {'; '.join(lost)}. {by_arm} The test assumes that the arms do not affect who is missing; "
            f"{_bounds(analysis, 'give')} the range of the effect if they do."
        )


def rows_left_out(analysis: Analysis) -> Iterator[str]:
    options = analysis.options
    for outcome in (each.outcome for each in analysis.outcomes):
        if outcome.weightless:
            yield (
                f"Left out of {outcome.name}: {counted(outcome.weightless, 'row')} whose weight, trials or "
                "person-time is 0."
            )
        if outcome.sample.subgroups is not None and (
            gaps := int(np.count_nonzero(outcome.sample.subgroups < 0))
        ):
            yield f"Left out of the subgroups: {counted(gaps, 'row')} with no {options.subgroups}."
    yield from analysis.joining


def _by_arm(rows: list[dict[str, Any]]) -> str:
    lost = (
        f"{arm['randomized'] - arm['observed']:,} of {arm['randomized']:,} in {arm['arm']}" for arm in rows
    )
    return f"Missing {rows[0]['outcome']}: {', '.join(lost)}."


def differential_loss(analysis: Analysis) -> Iterator[str]:
    beside = (
        "what is missing from each sequence" if analysis.trial.compared.periods > 1 else _bounds(analysis)
    )
    for each in analysis.outcomes:
        if (p_value := each.arms[0]["p_loss"]) <= 0.05:
            yield (
                f"Loss to follow-up in {each.outcome.name} differs by arm (randomization p = {p_value:.2g}), so those "
                "who remain are no longer comparable: the estimate can be biased, and the p-value is not exact. "
                f"Report {beside} beside it."
            )
