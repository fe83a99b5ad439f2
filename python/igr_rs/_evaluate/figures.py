"""The paper's checks as figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igr_rs._base import plots
from igr_rs._base.plots import ACCENT, ALERT, CONTRAST, INK, MUTED, literal
from igr_rs._evaluate import plotted
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.plotted import ACCEPTED, POINTS, POOL, UNRESTRICTED
from igr_rs._evaluate.spread import finite
from igr_rs._evaluate.tally import Floats, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMED_IDS = 40
NAMED_ARMS = 4
GRID = "#E6E9ED"
COLOURS = {POOL: MUTED, ACCEPTED: ACCENT, UNRESTRICTED: CONTRAST}


def fitness_figure(seen: Inspection, width: float) -> Figure:
    """The pool's fitness, the cut, and a tick for each accepted allocation."""
    assert seen.state.scored is not None
    figure, panel = _histograms(plotted.fitness(seen), width)
    ticks = seen.state.scored.fitness[some_of(len(seen.accepted), POINTS)]
    along = panel.get_xaxis_transform()
    panel.plot(ticks, np.full_like(ticks, 0.04), "|", color=ACCENT, ms=11, transform=along, label=ACCEPTED)
    if seen.state.cut is not None and np.isfinite(seen.state.cut):
        panel.axvline(seen.state.cut, color=ALERT, linestyle="--", label=f"Cut at {seen.state.cut:.4g}")
    panel.set(xlabel="Fitness (lower is better)", ylabel="% of pool")
    plots.add_legend(figure)
    return figure


def trade_off_figure(seen: Inspection, width: float) -> Figure:
    """For each pair of metrics, the pool's 2-D histogram and the accepted set beside the benchmark."""
    frame = plotted.trade_offs(seen)
    if len(seen.weights) == 1:
        figure, panel = _histograms(frame, width)
        panel.set(xlabel=literal(next(iter(seen.weights))), ylabel="% of allocations")
        plots.add_legend(figure)
        return figure
    pairs = [part for _, part in frame.groupby(["x_metric", "y_metric"], sort=False)]
    if apart := len(seen.weights) <= plotted.ROOMY_METRICS:
        figure, panels = plots.new_figure(2 * len(pairs), width=width, height=2.8)
        plots.set_title(panels[0], "Pool (darker is denser)")
        plots.set_title(panels[1], "Accepted and unrestricted")
    else:
        figure, panels = plots.new_figure(len(pairs), columns=3, width=width, height=1.9)
    for place, part in enumerate(pairs):
        shading, points = panels[2 * place : 2 * place + 2] if apart else (panels[place], panels[place])
        _shade(shading, part[part["series"] == POOL])
        for label, marker in ((UNRESTRICTED, "x"), (ACCEPTED, "o")):
            x, y = part.loc[part["series"] == label, ["x", "y"]].to_numpy().T
            points.plot(x, y, marker, color=COLOURS[label], ms=3, mew=0.7, alpha=0.6, label=label)
        for panel in (shading, points):
            panel.set(xlabel=literal(part["x_metric"].iloc[0]), xlim=_span(part["x"].to_numpy()))
            panel.set(ylabel=literal(part["y_metric"].iloc[0]), ylim=_span(part["y"].to_numpy()))
            panel.locator_params(nbins=4)
    plots.add_legend(figure)
    return figure


def pairs_figure(seen: Inspection, width: float) -> Figure:
    """How often pairs share an arm, in the accepted set and in an unrestricted one of its size."""
    figure, panel = _histograms(plotted.pairs(seen), width)
    extremes = np.quantile(seen.together(seen.accepted), [0, 1])
    panel.plot(extremes, [0, 0], "^", color=ALERT, ms=6, clip_on=False, zorder=3, label="Most extreme pairs")
    label_pairs(panel, seen)
    plots.add_legend(figure)
    return figure


def label_pairs(panel: Axes, seen: Inspection) -> None:
    panel.set(xlabel=f"Share of allocations with a pair in the same {seen.place}", ylabel="% of pairs")
    panel.set_xlim(-0.03, 1.03)


def balance_figure(seen: Inspection, width: float) -> Figure:
    """Box plots of each covariate's SMD."""
    frame = plotted.balance(seen)
    shown = frame["covariate"].unique()
    series = [
        (str(label), COLOURS[str(label)], dict(zip(shown, part[plotted.QUANTILES].to_numpy(), strict=True)))
        for label, part in frame.groupby("series", sort=False)
    ]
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


def _histograms(frame: pd.DataFrame, width: float) -> tuple[Figure, Axes]:
    """A panel with each series of bins: the unrestricted one as an outline, the others filled."""
    figure, (panel,) = plots.new_figure(width=width, height=2.8)
    for label, part in frame.groupby("series", sort=False):
        edges, outline = np.append(part["left"], part["right"].iloc[-1]), label == UNRESTRICTED
        panel.stairs(
            part["percent"], edges, color=COLOURS[str(label)], fill=not outline, lw=1.6 * outline, label=label
        )
    return figure, panel


def _shade(panel: Axes, cells: pd.DataFrame) -> None:
    if cells.empty:
        return
    centres, size = cells[["x", "y"]].to_numpy(), cells[["width", "height"]].to_numpy()[0]
    (left, bottom), (right, top) = centres.min(axis=0) - size / 2, centres.max(axis=0) + size / 2
    i, j = np.rint((centres - centres.min(axis=0)) / size).astype(int).T
    depth = np.full((j.max() + 1, i.max() + 1), np.nan)
    depth[j, i] = np.log1p(cells["percent"] / cells["percent"].min())
    panel.imshow(
        depth / np.nanmax(depth),
        cmap="Greys",
        vmin=-0.25,
        vmax=1.15,
        extent=(left, right, bottom, top),
        origin="lower",
        aspect="auto",
        interpolation="none",
    )


def _span(values: Floats) -> tuple[float, float]:
    kept = finite(values)
    low, high = (kept.min(), kept.max()) if len(kept) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.5
    return low - margin, high + margin
