"""Notes on the analysis of a schedule, a factorial, or blocks with their own ratios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import block_counts, ratios_differ
from igr_rs._analyze.notes.compare import relative_widths
from igr_rs._analyze.notes.power import MUCH_NARROWER
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import counted


def missing_periods(analysis: Analysis) -> Iterator[str]:
    names, noun = analysis.trial.compared.ids, analysis.trial.noun
    for outcome in (each.outcome for each in analysis.outcomes):
        empty = np.setdiff1d(np.arange(len(names)), outcome.sample.ids)
        lost = [f"{counted(outcome.missing, 'row')} with no {outcome.name}"] if outcome.missing else []
        if len(empty):
            which = listing((names[place] for place in empty), 4)
            lost.append(
                f"{len(empty):,} of {len(names):,} {noun}-periods, which have no {outcome.name} at all ({which})"
            )
        if lost:
            yield (
                f"Left out: {'; '.join(lost)}. The test assumes that the same would be missing in any sequence. That "
                "is not so where the period of the change-over goes unmeasured."
            )


def id_effects(analysis: Analysis) -> Iterator[str]:
    """Lasting differences between the ids, which only `ols` removes."""
    for each in analysis.outcomes if analysis.options.estimator == "within_period" else ():
        sample = replace(each.runs.hypotheses.sample, block_effects=True)
        if (ratio := relative_widths(each.runs, "ols", sample=sample)[0]) < MUCH_NARROWER:
            yield (
                f"The randomized ids differ lastingly in {each.outcome.name}, which costs much power: with "
                f"{arg('estimator', 'ols')} the interval is about {ratio:.0%} as wide. That estimator relies more on "
                "the effect being the same in every treated period."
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
    if analysis.procedure.effect.is_ratio and analysis.options.contrasts == ("all",):
        yield (
            "Interactions are left out, since a ratio compares only two means. "
            f"{arg('effect', 'risk_difference'):Pass} to test them, or {arg('contrasts', 'control')} for each cell's "
            "ratio."
        )


def blocks_weigh_by_precision(analysis: Analysis) -> Iterator[str]:
    counts = block_counts(analysis.trial.accepted)
    if analysis.procedure.estimator.absorbs_blocks and analysis.adjusts_for_blocks and ratios_differ(counts):
        yield (
            f"The arms' ratios differ by block, so {named('estimator', 'ols')} gives more weight to the blocks where "
            "they are even. If the effect differs by block too, that is not the average effect. For that, "
            f"{arg('estimator', 'hajek'):pass} without covariates, or {named('estimator', 'lin')}."
        )
