"""The plots that a design has, each with its heading and a line on how to read it."""

from functools import partial

import numpy as np

from igr_rs._base.report import Plot
from igr_rs._base.wording import counted, percent
from igr_rs._evaluate import charts, places, plotted
from igr_rs._evaluate.exposure import exposure_rule
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.matching import is_matched, matching_caption, matching_chart
from igr_rs._evaluate.prognosis import learnt, prognosis_caption, prognosis_chart
from igr_rs._evaluate.schedule import schedule_caption, schedule_chart
from igr_rs._specify.metrics.compared import own_contrasts

EXAMPLE = "This is an example, not the draw."


def catalogue(design: Inspection) -> dict[str, Plot]:
    """The plots that apply to a design, by name, in the order of the report."""
    roster = design.state.roster
    scored = design.state.origin is not None and bool(design.weights)
    trade_offs = "Trade-offs between metrics" if len(design.weights) > 1 else "Gain on the metric"
    probabilities = f"Probability of each {design.arm_noun}"
    exposure = exposure_rule(design.state) is not None
    scheduled = design.state.accepted.arms.schedule is not None
    entries = (
        ("schedule", "Schedule", schedule_chart, schedule_caption, scheduled),
        ("matching", "Closeness of the matches", matching_chart, matching_caption, is_matched(design)),
        ("prognosis", "What predicts the outcome", prognosis_chart, prognosis_caption, bool(learnt(design))),
        ("fitness", "Discriminatory power", charts.fitness_chart, _fitness, scored),
        ("tradeoffs", trade_offs, charts.trade_off_chart, _trade_offs, scored),
        ("pairs", "Over-restriction", charts.pairs_chart, _pairs, len(roster.ids) > 1),
        ("balance", "Balance on each covariate", charts.balance_chart, _balance, bool(design.covariates)),
        ("probabilities", probabilities, charts.probabilities_chart, _probabilities, True),
        ("exposure", "Chance of each exposure class", charts.exposure_chart, _exposure, exposure),
        ("search", "Progress of the search", charts.search_chart, _search, bool(design.history)),
        ("map", "Map", places.map_chart, _map, roster.coords is not None),
        ("network", "Network", places.network_chart, _network, roster.edges is not None),
    )
    return {
        name: Plot(title, partial(chart, design), partial(caption, design), light=name in plotted.FRAMES)
        for name, title, chart, caption, applies in entries
        if applies
    }


def _fitness(design: Inspection) -> str:
    state = design.state
    size, shown = design.origin.size, len(design.pool.fitness)
    source = f"all {size:,}" if shown == size else f"a random sample of {shown:,} of the {size:,}"
    which = "candidates that the search left" if design.history else "candidates"
    text = f"The fitness of {source} {which}. A wide spread tells them apart; a few spikes do not."
    if infeasible := float(np.isinf(design.pool.fitness).mean()):
        text += f" Not shown: {percent(infeasible)} with infinite fitness, which are never accepted."
    if state.cut is not None and state.scored and state.scored.fitness.max() > state.cut:
        text += " Ticks past the cut are mirrors, which come in whatever they score."
    return text


def _trade_offs(design: Inspection) -> str:
    count = len(design.weights)
    if count == 1:
        return "The metric over the accepted set and without restriction. Lower is better."
    text = "Lower left is better. A pool that slopes down to the right means that one metric costs the other."
    if (sampled := len(design.pool.fitness)) < design.origin.size:
        text += f" The shading is a histogram of {sampled:,} candidates sampled from the pool."
    if len(design.accepted) > plotted.points_shown(count):
        text += f" The points are a sample of {plotted.points_shown(count):,} from each set."
    if count > plotted.METRICS:
        text += f" Shown: the {plotted.METRICS} metrics with most weight, of {count}."
    return text


def _pairs(design: Inspection) -> str:
    text = f"How often each pair of {design.id_noun}s shares {design.an_arm}. "
    if design.benchmark is None:
        text += "Pairs near 0 or 1 move as one, which costs power."
    else:
        text += "A spread much wider than the unrestricted one, or pairs pushed to 0 or 1, costs power."
        if len(design.benchmark) < 0.9 * len(design.accepted):
            text += f" The unrestricted set has {len(design.benchmark):,} allocations."
    if fixed := len(design.state.accepted.ids) - design.pairs.movable:
        text += f" Left out: {counted(fixed, 'fixed ' + design.id_noun)}."
    if not design.pairs.exhaustive:
        text += (
            f" Shown: the pairs among a random sample of {len(design.pairs.columns):,} "
            f"of the {design.pairs.movable:,} {design.id_noun}s."
        )
    return text


def _balance(design: Inspection) -> str:
    text = "Boxes hold the middle half of allocations, and lines 90%."
    arms = design.state.accepted.arms
    if own_contrasts(arms):
        what = "the worst main effect or interaction" if arms.factors else "early against late sequences"
        text += f" Each value is for {what}, as a difference between two means in SDs of the covariate."
    elif len(arms.labels) > 2:
        text += f" Each value is the worst over all pairs of {design.arm_noun}s."
    if "category" in (design.state.roster.data.kind(column) for column, _ in design.covariates.values()):
        shown = "the distance over all its levels" if own_contrasts(arms) else "its worst indicator"
        text += f" A category shows {shown}."
    if design.state.columns and not all(map(design.in_metrics, design.covariates)):
        text += " * marks a covariate that no metric uses."
    if (measured := len(design.accepted.balance.probabilities)) < len(design.accepted):
        text += f" Based on a random sample of {measured:,} accepted allocations."
    if len(design.covariates) > plotted.COVARIATES:
        text += f" Shown: the first {plotted.COVARIATES} of {len(design.covariates):,} covariates."
    return text


def _probabilities(design: Inspection) -> str:
    margins = design.accepted.tally.arm_probabilities
    unit, arm = design.id_noun, design.arm_noun
    if (widest := np.ptp(margins, axis=0).max()) < 0.005:
        nearly = "" if widest < 1e-9 else ", to within half a percentage point"
        return f"Every {unit} has the same chance of each {arm}{nearly}."
    return (
        f"Each {unit}'s chance of each {arm} over the accepted set, from {percent(margins.min())} "
        f"to {percent(margins.max())}. Chances that differ between {unit}s can bias a plain difference in means."
    )


def _exposure(design: Inspection) -> str:
    chances = design.exposure[0]
    rule = chances.rule
    exposed, unexposed = chances.by_class["exposed"], chances.by_class["unexposed"]
    text = (
        f"A control is exposed with {'at least' if rule.inclusive else 'more than'} {rule.q:g} of their neighbours "
        f"treated. An allocation has {exposed.sum():,.0f} exposed and {unexposed.sum():,.0f} unexposed controls on "
        f"average. Of the {len(exposed):,} units, {np.count_nonzero(exposed == 0):,} are never exposed and "
        f"{np.count_nonzero(unexposed == 0):,} never unexposed. An estimate leaves out those who cannot be in a class "
        "that it compares, and is imprecise where chances are near 0. It rests on this rule."
    )
    if chances.allocations < len(design.accepted):
        text += f" Based on a random sample of {chances.allocations:,} accepted allocations."
    return text


def _search(design: Inspection) -> str:
    return "The fitness of the candidates as the search went on. Where the lines flatten, more search gains little."


def _map(design: Inspection) -> str:
    text = f"Where the {design.arm_noun}s fall. {EXAMPLE}"
    if len(design.state.roster.unit_ids) > places.SITES:
        text += f" At most {places.SITES:,} sites are drawn."
    return text


def _network(design: Inspection) -> str:
    text = f"Each point is a {design.id_noun}; ties across {design.arm_noun}s carry spillover. {EXAMPLE}"
    if len(design.state.accepted.ids) > places.NODES:
        text += f" Shown: up to {places.NODES} {design.id_noun}s, from the largest connected parts."
    if design.state.roster.edges is not None and len(design.state.roster.edges) > places.LINKS:
        text += f" At most the {places.LINKS:,} strongest links are drawn."
    return text
