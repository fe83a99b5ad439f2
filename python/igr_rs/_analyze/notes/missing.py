"""Notes on who is left out of an analysis."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import AnalysedOutcome, Analysis
from igr_rs._analyze.parts.outcomes.visits import ASSUMPTION
from igr_rs._analyze.parts.subgroups import unused
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import counted, joined
from igr_rs._tables.text import fold


def _bounds(analysis: Analysis, verb: str = "") -> str:
    """The way to the bounds, and then any `verb` in agreement with that."""
    if not analysis.procedure.effect.compares_means:
        words = "analyses with the worst and the best outcomes filled in"
        return f"{words} {verb}".rstrip()
    obstacles = dict.fromkeys(
        str(arg(part.option)) for part in analysis.procedure.parts[::-1] if not part.has_bounds
    )
    without = f", from an analysis without {' or '.join(obstacles)}," if obstacles else ""
    if len(analysis.outcomes[0].outcome.absent.unsized_ids) and analysis.options.weighting != "clusters":
        without = f"{without or ','} with an empty row for each lost observation,"
    singular, plural = (f" {verb}s", f" {verb}") if verb else ("", "")
    return phrase(f"`bounds`{without}{singular}", f"the Lee bounds{without}{plural}")


def missing_outcomes(analysis: Analysis) -> Iterator[str]:
    outcomes = [each.outcome for each in analysis.outcomes]
    if outcomes[0].visits:
        return
    lost = [
        f"{each.missing:,} of {each.missing + len(each.weightless_ids) + len(each.values):,} rows have no {each.name}"
        for each in outcomes
        if each.missing
    ]
    absent = outcomes[0].absent
    if count := len(absent.ids):
        who = (
            counted(count, f"whole {absent.noun}")
            if len(absent.unsized_ids)
            else f"{count:,} of those randomized"
        )
        lost.append(f"the table has no row for {who}")
    if lost:
        by_arm = " ".join(_by_arm(each) for each in analysis.outcomes if len(each.outcome.lost_ids))
        earlier = ""
        if len(outcomes) == 1 and outcomes[0].missing and analysis.procedure.allows("earlier"):
            earlier = (
                f" If it was measured at earlier visits too, {arg('earlier'):pass} so that dropouts count."
            )
        yield (
            f"Left out: {'; '.join(lost)}. {by_arm} The test assumes that the arms do not affect who is missing; "
            f"{_bounds(analysis, 'give')} the range of the effect if they do.{earlier}"
        )


def missed_visits(analysis: Analysis) -> Iterator[str]:
    analysed = analysis.outcomes[0]
    outcome = analysed.outcome
    if not outcome.visits:
        return
    by_arm = []
    for arm in analysed.arms:
        counts = joined(f"{arm[f'seen at {visit}']:,}" for visit in outcome.visits)
        total = "" if np.isnan(arm["randomized"]) else f" of {arm['randomized']:,}"
        by_arm.append(f"{counts}{total} in {arm['arm']}")
    seen = ~np.isnan(outcome.details)
    sentences = [f"Seen at {joined(outcome.visits)}: {'; '.join(by_arm)}."]
    if dropouts := np.count_nonzero(~seen[:, -1]):
        sentences.append(
            f"Of the {len(seen):,} analysed, {dropouts:,} had no {outcome.name} and count through their earlier "
            f"visits. That assumes that {ASSUMPTION}. The data cannot check this; {_bounds(analysis, 'give')} a range "
            "without it."
        )
    if returned := np.count_nonzero((seen[:, 1:] > seen[:, :-1]).any(axis=1)):
        sentences.append(
            f"{returned:,} missed a visit and came back, and the gap is predicted from the visits before it. If that "
            f"is many, check the order of {arg('earlier')}."
        )
    if outcome.missing:
        sentences.append(f"Left out: {counted(outcome.missing, 'row')} with no visit at all.")
    if absent := len(outcome.absent.ids):
        sentences.append(f"Left out: {counted(absent, outcome.absent.noun)} with no row.")
    if not seen.all() or len(outcome.lost_ids):
        yield " ".join(sentences)


def rows_left_out(analysis: Analysis) -> Iterator[str]:
    options = analysis.options
    for outcome in (each.outcome for each in analysis.outcomes):
        if weightless := len(outcome.weightless_ids):
            yield (
                f"Left out of {outcome.name}: {counted(weightless, 'row')} whose weight, trials or "
                "person-time is 0."
            )
        if outcome.sample.subgroups is not None and (
            gaps := int(np.count_nonzero(outcome.sample.subgroups < 0))
        ):
            yield f"Left out of the subgroups: {counted(gaps, 'row')} with no {options.subgroups}."
    yield from analysis.joining


def _by_arm(analysed: AnalysedOutcome) -> str:
    lost = (
        f"an unknown number in {arm['arm']}"
        if np.isnan(arm["randomized"])
        else f"{arm['randomized'] - arm['observed']:,} of {arm['randomized']:,} in {arm['arm']}"
        for arm in analysed.arms
    )
    weightless = ", or any weight" if len(analysed.outcome.weightless_ids) else ""
    return f"Missing {analysed.outcome.name}{weightless}: {', '.join(lost)}."


def absorbed_by_blocks(analysis: Analysis) -> Iterator[str]:
    counts = [
        f"{count:,} of {len(estimate.rows):,} for {': '.join(filter(None, [outcome.name, estimate.subgroup]))}"
        for outcome, estimate in analysis.estimates
        if (count := unused(estimate, analysis.observed))
    ]
    if counts:
        trial, within = analysis.trial, " in their subgroup" if analysis.options.subgroups else ""
        others = [name for name in analysis.options.covariates if fold(name) != fold(trial.block_columns[0])]
        instead = list(dict.fromkeys([*(trial.matched.columns if trial.matched else ()), *others]))
        remedy = arg("covariates", instead) if instead else "no block among its covariates"
        yield (
            f"Each block has its own effect, so observations whose block has no other arm{within} say nothing of the "
            f"difference, and n leaves them out: {'; '.join(dict.fromkeys(counts))}. An analysis with {remedy} uses "
            "them all."
        )


def differential_loss(analysis: Analysis) -> Iterator[str]:
    beside = (
        "what is missing from each sequence" if analysis.trial.compared.periods > 1 else _bounds(analysis)
    )
    for each in analysis.outcomes:
        if (p_value := each.arms[0]["p_loss"]) <= 0.05:
            bias = "the estimate can be biased"
            if each.outcome.visits:
                bias += " unless the earlier visits explain the loss"
            yield (
                f"Loss to follow-up in {each.outcome.name} differs by arm (randomization p = {p_value:.2g}), so those "
                f"who remain are no longer comparable: {bias}, and the p-value is not exact. "
                f"Report {beside} beside it."
            )
