"""Several designs side by side: the adaptation loop."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import pandas as pd

from igr_rs._base import plots
from igr_rs._evaluate import figures, plotted, results
from igr_rs._evaluate.catalogue import Plot
from igr_rs._evaluate.inspection import Allocations, Inspection
from igr_rs._evaluate.spread import mean
from igr_rs._evaluate.tally import some_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Designs = Mapping[str, Inspection]
POINTS = 300
BENCHMARK = "Unrestricted"
GREY = "#8A94A0"


def table(designs: Designs) -> pd.DataFrame:
    """A row for each design."""
    rows = []
    for seen in designs.values():
        headline = results.summary(seen)
        row = {key: headline[key] for key in ("allocations", "least_p_value", "pair_correlation")}
        row["warnings"] = sum(finding.level == "warning" for finding in results.findings(seen))
        for label, name in _metrics(seen, designs).items():
            row[f"mean {label}"] = mean(seen.accepted.scores[name], seen.accepted.weights)
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(list(designs), name="design"))


def catalogue(designs: Designs) -> dict[str, Plot]:
    """The plots that apply to these designs."""
    first = next(iter(designs.values()))
    grey = " Grey is the first design's mechanism without restriction." * (first.state.origin is not None)
    found = {}
    if _views(designs):
        caption = f"Up to {POINTS} accepted allocations of each design. Lower is better.{grey}"
        found["tradeoffs"] = Plot("Metrics", partial(_metrics_figure, designs), partial(str, caption))
    caption = f"How often pairs share {first.a_place}. A wider spread costs power, "
    caption += f"though a smaller set is wider by chance.{grey}"
    if not all(seen.pairs.whole for seen in designs.values()):
        caption += " The pairs are a random sample."
    found["pairs"] = Plot("Over-restriction", partial(_pairs_figure, designs), partial(str, caption))
    if any(seen.covariates for seen in designs.values()):
        caption = f"Boxes hold the middle half of allocations, and lines 90%.{grey}"
        found["balance"] = Plot(
            "Balance on each covariate", partial(_balance_figure, designs), partial(str, caption)
        )
    return found


def _metrics(seen: Inspection, designs: Designs) -> dict[str, str]:
    """A design's metrics by label: the name, numbered where designs use one name for different metrics."""
    labelled = {}
    for name in seen.weights:
        meanings: list[object] = []
        for other in designs.values():
            if name in other.weights and _meaning(other, name) not in meanings:
                meanings.append(_meaning(other, name))
        number = f" ({meanings.index(_meaning(seen, name)) + 1})" * (len(meanings) > 1)
        labelled[name + number] = name
    return labelled


def _meaning(seen: Inspection, name: str) -> object:
    return (seen.state.specification or {}).get("metrics", {}).get(name)


def _views(designs: Designs) -> list[tuple[str, ...]]:
    """What to plot: the pairs of metrics that some design has, and the metrics that stand alone."""
    found: dict[tuple[str, ...], None] = {}
    for seen in designs.values():
        labels = sorted(_metrics(seen, designs))
        found.update(dict.fromkeys(combinations(labels, min(2, len(labels))) if labels else ()))
    return list(found)[:6]


def _series(designs: Designs, first: Inspection) -> list[tuple[str, str, str, Inspection, Allocations]]:
    """Label, colour, marker, design and set: the benchmark of `first`, then each accepted set."""
    series = [] if first.benchmark is None else [(BENCHMARK + "\u200b", GREY, "x", first, first.benchmark)]
    for place, (name, seen) in enumerate(designs.items()):
        # Legends merge equal labels, which long names can become when they are cut.
        label = plots.literal(name, 32) + "\u200b" * (place + 2)
        series.append((label, plots.colour(place), plots.marker(place), seen, seen.accepted))
    return series


def _metrics_figure(designs: Designs, width: float) -> Figure:
    views = _views(designs)
    figure, panels = plots.new_figure(len(views), width=width, height=3.2)
    for panel, labels in zip(panels, views, strict=True):
        first = next(seen for seen in designs.values() if set(labels) <= set(_metrics(seen, designs)))
        for label, colour, marker, seen, allocations in _series(designs, first):
            own = _metrics(seen, designs)
            if not set(labels) <= set(own):
                continue
            values = [allocations.scores[own[each]] for each in labels]
            if len(values) == 1:
                order = values[0].argsort()
                shown = some_of(len(order), POINTS)
                below = 100 * allocations.weights[order].cumsum()
                panel.step(values[0][order][shown], below[shown], where="post", color=colour, label=label)
            else:
                x, y = (each[some_of(len(each), POINTS)] for each in values)
                panel.plot(x, y, marker, color=colour, ms=3.2, mew=0.7, alpha=0.65, label=label)
        up = plots.literal(labels[1]) if len(labels) > 1 else "% of allocations at or below"
        panel.set(xlabel=plots.literal(labels[0]), ylabel=up)
    plots.add_legend(figure, columns=3)
    return figure


def _pairs_figure(designs: Designs, width: float) -> Figure:
    figure, (panel,) = plots.new_figure(width=width, height=3.2)
    for label, colour, marker, seen, allocations in _series(designs, next(iter(designs.values()))):
        edges = plotted.pair_edges(allocations)
        # Sets of different sizes need different bins, so the heights are per 0.01 of the axis.
        heights = plotted.histogram(seen.together(allocations), edges) * 0.01 / (edges[1] - edges[0])
        middles = (edges[1:] + edges[:-1]) / 2
        panel.plot(
            middles, heights, color=colour, marker=marker, ms=3.5, markevery=list(heights > 0), label=label
        )
    figures.label_pairs(panel, next(iter(designs.values())))
    panel.set_ylabel("% of pairs per 0.01")
    plots.add_legend(figure, columns=3)
    return figure


def _balance_figure(designs: Designs, width: float) -> Figure:
    names = list(dict.fromkeys(name for seen in designs.values() for name in seen.covariates))
    names = names[: 2 * plotted.COVARIATES // (len(designs) + 1)]
    series = []
    for label, colour, _, seen, allocations in _series(designs, next(iter(designs.values()))):
        balance = seen.balance if allocations is seen.accepted else seen.reference_balance
        assert balance is not None
        series.append((label, colour, {name: balance.box(name) for name in names if name in balance.smds}))
    return figures.box_figure(series, {name: plots.literal(name, 28) for name in names}, width)
