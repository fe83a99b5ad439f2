"""The figures that a design has, each with its heading and a line on how to read it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from igr_rs._base.errors import IGRError, listing
from igr_rs._evaluate import figures, places, plotted
from igr_rs._evaluate.findings import counted, percent
from igr_rs._evaluate.inspection import Inspection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 7.2


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn, at a width in inches, and captioned only on request."""

    title: str
    draw: Callable[[float], Figure]
    caption: Callable[[], str]


def catalogue(seen: Inspection) -> dict[str, Plot]:
    """The plots that apply to a design, by name, in the order of the report."""
    roster, pooled = seen.state.roster, seen.state.origin is not None and bool(seen.weights)
    trade_offs = "Trade-offs between metrics" if len(seen.weights) > 1 else "Gain on the metric"
    entries = (
        ("fitness", "Discriminatory power", figures.fitness_figure, _fitness, pooled),
        ("tradeoffs", trade_offs, figures.trade_off_figure, _trade_offs, pooled),
        ("pairs", "Over-restriction", figures.pairs_figure, _pairs, len(roster.ids) > 1),
        ("balance", "Balance on each covariate", figures.balance_figure, _balance, bool(seen.covariates)),
        ("probabilities", f"Probability of each {seen.place}", figures.probabilities_figure, _chances, True),
        ("search", "Progress of the search", figures.search_figure, _search, bool(seen.history)),
        ("map", "Map", places.map_figure, _map, roster.coords is not None),
        ("network", "Network", places.network_figure, _network, roster.edges is not None),
    )
    return {
        name: Plot(title, partial(draw, seen), partial(caption, seen))
        for name, title, draw, caption, applies in entries
        if applies
    }


def find_plot(plots: dict[str, Plot], name: str) -> Plot:
    """The plot of that name."""
    if not isinstance(name, str) or name not in plots:
        raise IGRError(f"There is no plot {name!r} here. Choose from {listing(plots)}.")
    return plots[name]


def _fitness(seen: Inspection) -> str:
    assert seen.pool is not None
    assert seen.state.origin is not None
    size, shown = seen.state.origin.size, len(seen.pool.fitness)
    source = f"all {size:,}" if shown == size else f"a random sample of {shown:,} of the {size:,}"
    searched = " that the search left" * bool(seen.history)
    text = (
        f"The fitness of {source} candidates{searched}. A wide spread tells them apart; a few spikes do not."
    )
    if barred := float(np.isinf(seen.pool.fitness).mean()):
        text += f" Not shown: {percent(barred)} with infinite fitness, which are never accepted."
    if seen.state.cut is not None and seen.state.scored and seen.state.scored.fitness.max() > seen.state.cut:
        text += " Ticks past the cut are mirrors, which come in whatever they score."
    return text


def _trade_offs(seen: Inspection) -> str:
    assert seen.pool is not None
    assert seen.state.origin is not None
    count = len(seen.weights)
    if count == 1:
        return "The metric over the accepted set and without restriction. Lower is better."
    text = "Lower left is better. A pool that slopes down to the right means that one metric costs the other."
    if len(seen.pool.fitness) < seen.state.origin.size:
        text += f" The shading is a histogram of {len(seen.pool.fitness):,} candidates sampled from the pool."
    if len(seen.accepted) > plotted.points_shown(count):
        text += f" The points are a sample of {plotted.points_shown(count):,} from each set."
    if count > plotted.METRICS:
        text += f" Shown: the {plotted.METRICS} metrics with most weight, of {count}."
    return text


def _pairs(seen: Inspection) -> str:
    text = f"How often each pair of {seen.noun}s shares {seen.a_place}. "
    if seen.benchmark is None:
        text += "Pairs near 0 or 1 move as one, which costs power."
    else:
        text += "A spread much wider than the unrestricted one, or pairs pushed to 0 or 1, costs power."
        if len(seen.benchmark) < 0.9 * len(seen.accepted):
            text += f" The unrestricted set has {len(seen.benchmark):,} allocations."
    if seen.pairs.movable < len(seen.state.accepted.ids):
        text += (
            f" Left out: {counted(len(seen.state.accepted.ids) - seen.pairs.movable, 'fixed ' + seen.noun)}."
        )
    if not seen.pairs.whole:
        text += (
            f" Shown: the pairs among a random sample of {len(seen.pairs.columns):,} "
            f"of the {seen.pairs.movable:,} {seen.noun}s."
        )
    return text


def _balance(seen: Inspection) -> str:
    text = "Boxes hold the middle half of allocations, and lines 90%."
    if seen.state.accepted.rows.labels > 2:
        text += f" Each value is the worst over all pairs of {seen.place}s."
    if any(seen.state.roster.data.kind(it.column) == "category" for it in seen.covariates.values()):
        text += " A category shows its worst indicator."
    if seen.state.columns and not all(map(seen.in_metrics, seen.covariates)):
        text += " * marks a covariate that no metric uses."
    if len(seen.balance.weights) < len(seen.accepted):
        text += f" Based on a random sample of {len(seen.balance.weights):,} accepted allocations."
    if len(seen.covariates) > plotted.COVARIATES:
        text += f" Shown: the first {plotted.COVARIATES} of {len(seen.covariates):,} covariates."
    return text


def _chances(seen: Inspection) -> str:
    margins = seen.accepted.tally.arm_probabilities
    if np.ptp(margins, axis=0).max() < 1e-9:
        return f"Every {seen.noun} has the same chance of each {seen.place}."
    if np.ptp(margins, axis=0).max() < 0.005:
        return (
            f"Every {seen.noun} has the same chance of each {seen.place}, to within half a percentage point."
        )
    return (
        f"Each {seen.noun}'s chance of each {seen.place} over the accepted set, from {percent(margins.min())} "
        f"to {percent(margins.max())}. Chances that differ between {seen.noun}s can bias a plain difference in means."
    )


def _search(seen: Inspection) -> str:
    return "The fitness of the candidates as the search went on. Where the lines flatten, more search gains little."


def _map(seen: Inspection) -> str:
    sampled = f" At most {places.SITES:,} sites are drawn." * (len(seen.state.roster.unit_ids) > places.SITES)
    return f"Where the {seen.place}s fall. This is an example, not the draw.{sampled}"


def _network(seen: Inspection) -> str:
    text = f"Each point is a {seen.noun}; ties across {seen.place}s carry spillover. This is an example, not the draw."
    if len(seen.state.accepted.ids) > places.NODES:
        text += f" Shown: up to {places.NODES} {seen.noun}s, from the largest connected parts."
    if seen.state.roster.edges is not None and len(seen.state.roster.edges) > places.LINKS:
        text += f" At most the {places.LINKS:,} strongest links are drawn."
    return text
