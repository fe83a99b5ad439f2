"""The paper's checks as figures."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from igr_rs._base import plots
from igr_rs._base.plots import ACCENT, ALERT, CONTRAST, INK, MUTED, literal
from igr_rs._evaluate.inspection import Allocations, Inspection
from igr_rs._evaluate.spread import finite
from igr_rs._evaluate.tally import Floats, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BINS = 60
POINTS = 1_000
PLOTTED_METRICS = 6
ROOMY_METRICS = 3
"""Up to this many metrics, each pair gets two panels."""
PLOTTED_COVARIATES = 40
NAMED_IDS = 40
NAMED_ARMS = 4
GRID = "#E6E9ED"


def fitness_figure(seen: Inspection, width: float) -> Figure:
    """The pool's fitness, the cut, and a tick for each accepted allocation."""
    assert seen.pool is not None
    assert seen.state.scored is not None
    figure, (panel,) = plots.new_figure(width=width, height=2.8)
    pool, accepted = seen.pool.fitness, seen.state.scored.fitness
    edges = bin_edges(pool, accepted)
    _histogram(panel, pool, edges, color=MUTED, fill=True, label="Pool")
    ticks = accepted[some_of(len(accepted), POINTS)]
    along = panel.get_xaxis_transform()
    panel.plot(ticks, np.full_like(ticks, 0.04), "|", color=ACCENT, ms=11, transform=along, label="Accepted")
    if seen.state.cut is not None and np.isfinite(seen.state.cut):
        panel.axvline(seen.state.cut, color=ALERT, linestyle="--", label=f"Cut at {seen.state.cut:.4g}")
    panel.set(xlabel="Fitness (lower is better)", ylabel="% of pool")
    plots.add_legend(figure)
    return figure


def trade_off_figure(seen: Inspection, width: float) -> Figure:
    """For each pair of metrics, the pool's 2-D histogram and the accepted set beside the benchmark."""
    assert seen.pool is not None
    assert seen.benchmark is not None
    names = list(seen.weights)[:PLOTTED_METRICS]
    if len(names) == 1:
        return _lone_metric_figure(seen, names[0], width)
    pairs = list(combinations(sorted(names), 2))
    apart = len(names) <= ROOMY_METRICS
    if apart:
        figure, panels = plots.new_figure(2 * len(pairs), width=width, height=2.8)
        plots.set_title(panels[0], "Pool (darker is denser)")
        plots.set_title(panels[1], "Accepted and unrestricted")
    else:
        figure, panels = plots.new_figure(len(pairs), columns=3, width=width, height=1.9)
    for place, (across, up) in enumerate(pairs):
        shading, points = panels[2 * place : 2 * place + 2] if apart else (panels[place], panels[place])
        edges = [
            bin_edges(seen.pool.scores[name], seen.accepted.scores[name], bins=40) for name in (across, up)
        ]
        _shade(shading, seen.pool.scores[across], seen.pool.scores[up], edges)
        for each, label, colour, marker in (
            (seen.benchmark, "Unrestricted", CONTRAST, "x"),
            (seen.accepted, "Accepted", ACCENT, "o"),
        ):
            shown = some_of(len(each), points_shown(len(names)))
            x, y = each.scores[across][shown], each.scores[up][shown]
            points.plot(x, y, marker, color=colour, ms=3, mew=0.7, alpha=0.6, label=label)
        for panel in (shading, points):
            panel.set(
                xlabel=literal(across), ylabel=literal(up), xlim=_padded(edges[0]), ylim=_padded(edges[1])
            )
            panel.locator_params(nbins=4)
    plots.add_legend(figure)
    return figure


def points_shown(metrics: int) -> int:
    """How many allocations of each set the scatter plots hold."""
    return POINTS if metrics <= ROOMY_METRICS else POINTS // 8


def _lone_metric_figure(seen: Inspection, name: str, width: float) -> Figure:
    assert seen.reference is not None
    figure, (panel,) = plots.new_figure(width=width, height=2.8)
    sets = seen.accepted, seen.reference
    _overlay(panel, [each.scores[name] for each in sets], sets)
    panel.set(xlabel=literal(name), ylabel="% of allocations")
    plots.add_legend(figure)
    return figure


def pairs_figure(seen: Inspection, width: float) -> Figure:
    """How often pairs share an arm, in the accepted set and in an unrestricted one of its size."""
    figure, (panel,) = plots.new_figure(width=width, height=2.8)
    edges = pair_edges(seen.accepted)
    _histogram(
        panel, seen.together(seen.accepted), edges, color=ACCENT, fill=True, alpha=0.8, label="Accepted"
    )
    if seen.benchmark is not None:
        _histogram(panel, seen.together(seen.benchmark), edges, color=CONTRAST, lw=1.6, label="Unrestricted")
    extremes = np.quantile(seen.together(seen.accepted), [0, 1])
    panel.plot(extremes, [0, 0], "^", color=ALERT, ms=6, clip_on=False, zorder=3, label="Most extreme pairs")
    label_pairs(panel, seen)
    plots.add_legend(figure)
    return figure


def pair_edges(accepted: Allocations) -> Floats:
    """Bins that each hold equally many of the frequencies that a set of this size can give."""
    splits = len(accepted.tally.splits)
    step = max(1, round(splits / 80))
    return np.arange(-0.5, splits + step, step) / splits


def label_pairs(panel: Axes, seen: Inspection) -> None:
    panel.set(xlabel=f"Share of allocations with a pair in the same {seen.place}", ylabel="% of pairs")
    panel.set_xlim(-0.03, 1.03)


def balance_figure(seen: Inspection, width: float) -> Figure:
    """Box plots of each covariate's SMD."""
    shown = list(seen.covariates)[:PLOTTED_COVARIATES]
    series = [("Accepted", ACCENT, {name: seen.balance.box(name) for name in shown})]
    if seen.reference_balance is not None:
        series.append(("Unrestricted", CONTRAST, {name: seen.reference_balance.box(name) for name in shown}))
    outside = " *" if seen.state.columns else ""
    labels = {name: literal(name, 28) + ("" if seen.in_metrics(name) else outside) for name in shown}
    return box_figure(series, labels, width)


def box_figure(
    series: list[tuple[str, str, dict[str, Floats]]], labels: dict[str, str], width: float
) -> Figure:
    """For each covariate in `labels`, a box for each (label, colour, quantiles by covariate) of `series`."""
    height = min(9.0, max(2.8, 1.0 + 0.1 * len(labels) * (len(series) + 0.5)))
    figure, (panel,) = plots.new_figure(width=width, height=height)
    rows = {name: row for row, name in enumerate(labels)}
    reach = float(
        finite(np.concatenate([[0.01], *(box for *_, boxes in series for box in boxes.values())])).max()
    )
    thickness = 0.76 / len(series)
    points = min(12.0, 0.85 * thickness * 72 * (height - 0.9) / len(labels))
    for place, (label, colour, boxes) in enumerate(series):
        y = np.array([rows[name] for name in boxes]) + (place - (len(series) - 1) / 2) * thickness
        low, first, median, third, high = np.minimum(list(boxes.values()), 1.1 * reach).reshape(-1, 5).T
        panel.hlines(y, low, high, color=colour, lw=1)
        panel.hlines(y, first, third, color=colour, lw=points, label=label)
        panel.plot(median, y, "|", color=INK, ms=points, mew=1.2)
    panel.set_yticks(range(len(labels)), list(labels.values()))
    panel.set(xlabel="Absolute standardized mean difference", ylim=(len(labels) - 0.5, -0.5))
    panel.set_xlim(-0.01 * reach, 1.04 * reach)
    panel.grid(axis="x", color=GRID)
    plots.add_legend(figure)
    return figure


def probabilities_figure(seen: Inspection, width: float) -> Figure:
    """Each unit's probability of each arm: by name where units and arms are few, else a strip per arm."""
    accepted, margins = seen.state.accepted, seen.accepted.tally.arm_probabilities
    labels = [literal(label, 24) for label in accepted.arms.labels]
    if len(margins) > NAMED_IDS or len(labels) > NAMED_ARMS:
        return _strips_figure(seen, labels, width)
    figure, (panel,) = plots.new_figure(width=width, height=2.6)
    order = seen.state.roster.appearance
    for arm, label in enumerate(labels):
        x = np.arange(len(order)) + (arm - (len(labels) - 1) / 2) * 0.6 / len(labels)
        panel.plot(x, margins[order, arm], plots.marker(arm), color=plots.colour(arm), ms=4, label=label)
    names = [literal(accepted.ids[index], 12) for index in order]
    panel.set_xticks(range(len(order)), names, rotation=90 if max(map(len, names)) > 2 else 0)
    panel.set(xlabel=seen.noun.capitalize(), ylabel="Probability", ylim=(-0.04, 1.04))
    plots.add_legend(figure)
    return figure


def _strips_figure(seen: Inspection, labels: list[str], width: float) -> Figure:
    """A dot for each unit, or for evenly spaced ranks of them, which keeps the extremes."""
    figure, (panel,) = plots.new_figure(width=width, height=min(8.0, 0.9 + 0.35 * len(labels)))
    margins = np.sort(seen.accepted.tally.arm_probabilities, axis=0)
    dots = min(len(margins), 2 * POINTS // len(labels))
    shown = margins[np.linspace(0, len(margins) - 1, dots).round().astype(int)]
    y = np.arange(len(labels)) + np.random.default_rng(0).uniform(-0.25, 0.25, shown.shape)
    panel.plot(shown.ravel(), y.ravel(), "o", color=ACCENT, ms=3, mew=0, alpha=0.6)
    step = -(-len(labels) // NAMED_IDS)
    panel.set_yticks(range(0, len(labels), step), labels[::step])
    panel.set(xlabel=f"A {seen.noun}'s probability", xlim=(-0.03, 1.03), ylim=(len(labels) - 0.5, -0.5))
    panel.grid(axis="x", color=GRID)
    return figure


def search_figure(seen: Inspection, width: float) -> Figure:
    """The best, mean and worst fitness through each search."""
    searches: list[list[dict[str, Any]]] = []
    for row in seen.history:
        if (
            not searches
            or row["search"] != searches[-1][-1]["search"]
            or row["step"] <= searches[-1][-1]["step"]
        ):
            searches.append([])
        searches[-1].append(row)
    figure, panels = plots.new_figure(len(searches), width=width, height=2.8)
    for panel, rows in zip(panels, searches, strict=True):
        steps = [row["step"] for row in rows]
        for key, colour, marker in (("worst", MUTED, "^"), ("mean", CONTRAST, "s"), ("best", ACCENT, "o")):
            panel.plot(
                steps, [row[key] for row in rows], marker=marker, ms=3.5, color=colour, label=key.title()
            )
        plots.set_title(panel, literal(rows[0]["search"]).capitalize())
        panel.set(xlabel="Generation" if rows[0]["search"] == "evolve" else "Step", ylabel="Fitness")
        panel.locator_params(axis="x", integer=True, nbins=6)
    plots.add_legend(figure)
    return figure


def bin_edges(values: Floats, *others: Floats, bins: int = BINS) -> Floats:
    """Equal bins over all the finite values, but for a far tail of `values` that would squash the rest."""
    kept = finite(values)
    if len(kept):
        low, tail = np.quantile(kept, [0, 0.999])
        kept = kept[kept <= tail + (tail - low)] if tail > low else kept
    kept = np.concatenate([kept, *map(finite, others)])
    low, high = (float(kept.min()), float(kept.max())) if len(kept) else (0.0, 1.0)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = low - max(0.5, abs(low) / 2), high + max(0.5, abs(high) / 2)
    return np.linspace(low, high, bins + 1)


def histogram(values: Floats, edges: Floats, weights: Floats | None = None) -> Floats:
    """The percentage of all the values, infinite ones included, that falls in each bin."""
    total = max(1, len(values)) if weights is None else weights.sum()
    counts = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]), weights=weights)[0]
    return np.asarray(100 * counts / total)


def _histogram(
    panel: Axes, values: Floats, edges: Floats, weights: Floats | None = None, **style: Any
) -> None:
    panel.stairs(histogram(values, edges, weights), edges, **style)


def _overlay(panel: Axes, values: list[Floats], sets: tuple[Allocations, Allocations]) -> None:
    edges = bin_edges(values[1], values[0])
    _histogram(panel, values[0], edges, sets[0].weights, color=ACCENT, fill=True, alpha=0.8, label="Accepted")
    _histogram(panel, values[1], edges, sets[1].weights, color=CONTRAST, lw=1.6, label="Unrestricted")


def _shade(panel: Axes, x: Floats, y: Floats, edges: list[Floats]) -> None:
    counts = np.histogram2d(x, y, edges)[0].T
    depth = np.ma.masked_where(counts == 0, np.log1p(counts))
    top = max(1.0, float(np.log1p(counts.max())))
    extent = (edges[0][0], edges[0][-1], edges[1][0], edges[1][-1])
    panel.imshow(
        depth,
        cmap="Greys",
        vmin=-0.25 * top,
        vmax=1.15 * top,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="none",
    )


def _padded(edges: Floats) -> tuple[float, float]:
    margin = 0.03 * (edges[-1] - edges[0])
    return edges[0] - margin, edges[-1] + margin
