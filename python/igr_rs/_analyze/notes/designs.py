"""Notes on the analysis of a schedule, a factorial, or blocks with their own ratios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igr_rs._analyze.analysis import AnalysedOutcome, Analysis
from igr_rs._analyze.inference.glm import residuals
from igr_rs._analyze.inference.permutation import block_counts, ratios_differ
from igr_rs._analyze.inference.sandwich import LinearFit, cr2
from igr_rs._analyze.notes.compare import relative_widths
from igr_rs._analyze.notes.power import MUCH_NARROWER
from igr_rs._analyze.parts.effects.marginal import Ratio
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import counted, joined, shown


def missing_periods(analysis: Analysis) -> Iterator[str]:
    names, noun = analysis.trial.compared.ids, analysis.trial.noun
    arms = analysis.trial.accepted.arms
    for outcome in (each.outcome for each in analysis.outcomes):
        empty = np.setdiff1d(np.arange(len(names)), outcome.sample.ids)
        lost = [f"{counted(outcome.missing, 'row')} with no {outcome.name}"] if outcome.missing else []
        if absent := np.count_nonzero(~np.isin(outcome.absent.ids, empty)):
            lost.append(
                f"{counted(int(absent), outcome.absent.noun)} with no row, where others of the cluster have one"
            )
        if len(empty):
            which = listing((names[place] for place in empty), 4)
            lost.append(
                f"{len(empty):,} of {len(names):,} {noun}-periods, which have no {outcome.name} at all ({which})"
            )
        if lost:
            note = f"Left out: {'; '.join(lost)}. The test assumes that the same would be missing in any {arms.noun}."
            yield (
                f"{note} That is not so where the period of the change-over goes unmeasured."
                if arms.schedule
                else note
            )


def changing_effect(analysis: Analysis) -> Iterator[str]:
    """An effect that depends on the time since the start (Kenny and others, 2022)."""
    for each in analysis.outcomes:
        p_value, effects = _change_with_time(analysis, each)
        if p_value < 0.01:
            risk = f"The estimate weighs the early ones most. Do not use {arg('estimator', 'ols')}, which"
            yield (
                f"The effect on {each.outcome.name} changes with the time since treatment started (approximate p = "
                f"{p_value:.1g}). From the first treated period on, it is about {joined(map(shown, effects))}. The "
                "test of no effect holds, but the interval assumes one effect. "
                f"{'This estimator' if analysis.procedure.estimator.absorbs_blocks else risk} can weigh the late ones "
                "negatively, and so have the wrong sign. Report the effects by time, from a model with a term for "
                "each."
            )


def _change_with_time(analysis: Analysis, analysed: AnalysedOutcome) -> tuple[float, list[float]]:
    """The CR2 p-value of a trend in the effects by time since the start, and those effects.

    They come from a fit to the means of the ids' periods, with an effect for each id and each period.
    """
    from scipy.special import stdtr

    trial, effect, hypotheses = analysis.trial, analysis.procedure.effect, analysed.runs.hypotheses
    if (schedule := trial.accepted.arms.schedule) is None:
        return np.nan, []
    cells, rows = np.unique(hypotheses.sample.ids, return_inverse=True)
    (ids, periods), weights = (
        np.divmod(cells, schedule.periods),
        np.bincount(rows, hypotheses.weights).astype(np.float64),
    )
    means = np.bincount(rows, hypotheses.weights * analysed.outcome.values) / weights
    so_far = schedule.matrix.cumsum(axis=1, dtype=np.int64)
    since = so_far - np.maximum.accumulate(so_far * (schedule.matrix == 0), axis=1)
    times = since[trial.accepted.rows.matrix(analysis.observed, analysis.observed + 1)[0, ids], periods]
    if len(np.unique(times)) <= max(times.max(), 2) or not np.ptp(means):
        return np.nan, []
    indicators = np.eye(schedule.periods)[periods, 1:]
    if isinstance(
        effect, Ratio
    ):  # A constant ratio is no constant difference, so the means go on its own scale.
        top = 1.0 if effect.link.greatest_mean == 1 else np.inf
        fitted = means - residuals(
            means, np.column_stack([indicators, times > 0]), "binomial" if top == 1 else "poisson"
        )
        fitted = np.clip(fitted, 1e-6 * means.max(), top - 1e-6)
        means = effect.link.link(fitted) + (means - fitted) * effect.link.slope(fitted)
        weights = weights / effect.link.slope(fitted)
    unit = np.abs(means).max()
    fit = LinearFit(
        means / unit, np.eye(times.max() + 1)[times], indicators, weights / weights.max(), ids, ids
    )
    shares = np.bincount(times, weights / weights.sum())[1:]
    trend = np.append(0, shares * (np.arange(len(shares)) - np.average(range(len(shares)), weights=shares)))
    se, df = cr2([(fit, trend)], np.ones(ids.max() + 1), np.arange(ids.max() + 1))
    effects = unit * (fit.means()[1:] - fit.means()[0])
    p_value = 2 * stdtr(df, -abs(trend @ fit.means()) / (se + 1e-9))
    return float(p_value), (np.exp(np.minimum(effects, 40)) if effect.is_ratio else effects).round(
        12
    ).tolist()


def id_effects(analysis: Analysis) -> Iterator[str]:
    """Lasting differences between the ids, which only `ols` removes."""
    for each in analysis.outcomes if analysis.options.estimator == "within_period" else ():
        sample = replace(each.runs.hypotheses.sample, block_effects=True)
        ratio = relative_widths(each.runs, "ols", sample=sample)[0]
        # Even weak evidence of a change is reason enough not to recommend it.
        if ratio < MUCH_NARROWER and not _change_with_time(analysis, each)[0] < 0.05:
            yield (
                f"The randomized ids differ lastingly in {each.outcome.name}. A fit with an effect for each, as in "
                f"{named('estimator', 'ols')}, has an interval about {ratio:.0%} as wide, but can have the wrong sign "
                "if the effect changes with time. Report it beside this analysis, and not in its place."
            )


def panel_of_unequal_blocks(analysis: Analysis) -> Iterator[str]:
    if ratios_differ(block_counts(analysis.trial.accepted)):
        yield (
            "The arms' ratios differ by block, so blocks that change differently over time bias the estimate. The test "
            f"stays valid. Analyse each id's change, without {arg('period')}, and {arg('estimator', 'hajek'):pass}."
        )


def interactions(analysis: Analysis) -> Iterator[str]:
    if not any(each.contrast.kind == "main" for _, each in analysis.estimates):
        return
    found = [
        each.contrast for _, each in analysis.estimates if each.tests.p_value[0] <= analysis.options.alpha
    ]
    if names := dict.fromkeys(each.label for each in found if each.kind == "interaction"):
        yield (
            f"The factors interact ({listing(names, 4)}). A main effect is an average over the other factors' "
            f"levels, so it is not the effect of that treatment alone. {arg('contrasts', 'control'):Pass} to compare "
            "each cell with the first."
        )
    if (name := analysis.procedure.effect.of_two_sides) and analysis.options.contrasts == ("all",):
        yield (
            f"Interactions are left out, since a {name} compares only two means. "
            f"{arg('effect', analysis.procedure.effect.as_difference):Pass} to test them, or "
            f"{arg('contrasts', 'control')} for each cell's {name}."
        )


def blocks_weigh_by_precision(analysis: Analysis) -> Iterator[str]:
    counts = block_counts(analysis.trial.accepted)
    if analysis.procedure.estimator.absorbs_blocks and analysis.adjusts_for_blocks and ratios_differ(counts):
        yield (
            f"The arms' ratios differ by block, so {named('estimator', 'ols')} gives more weight to the blocks where "
            "they are even. If the effect differs by block too, that is not the average effect. For that, "
            f"{arg('estimator', 'hajek'):pass} without covariates, or {named('estimator', 'lin')}."
        )
