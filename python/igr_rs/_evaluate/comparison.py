"""Several designs side by side: the adaptation loop."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations

import pandas as pd

from igr_rs._base import plots
from igr_rs._base.chart import Axis, Chart, Lines, Marks, Panel, Points, Series
from igr_rs._base.report import Plot
from igr_rs._evaluate import charts, plotted, results
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.tally import subsample

Inspections = Mapping[str, Inspection]
POINTS = 300


def table(designs: Inspections) -> pd.DataFrame:
    """A row for each design."""
    rows = []
    for design in designs.values():
        headline = results.summary(design)
        row = {key: headline[key] for key in ("allocations", "least_p_value", "pair_correlation")}
        row["warnings"] = sum(finding.level == "warning" for finding in results.findings(design))
        for label, name in _metrics(design, designs).items():
            row[f"mean {label}"] = design.accepted.mean(name)
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(list(designs), name="design"))


def catalogue(designs: Inspections) -> dict[str, Plot]:
    """The plots that apply to these designs."""
    first = next(iter(designs.values()))
    orange = " Orange is the first design's mechanism without restriction." if first.state.origin else ""
    found = {}
    if _metric_pairs(designs):
        caption = f"Up to {POINTS} accepted allocations of each design. Lower is better.{orange}"
        found["tradeoffs"] = "Metrics", _metrics_chart, caption
    caption = f"How often pairs share {first.an_arm}. A wider spread costs power, "
    caption += f"though a smaller set is wider by chance.{orange}"
    if not all(design.pairs.exhaustive for design in designs.values()):
        caption += " The pairs are a random sample."
    found["pairs"] = "Over-restriction", _pairs_chart, caption
    if any(design.covariates for design in designs.values()):
        caption = f"Boxes hold the middle half of allocations, and lines 90%.{orange}"
        found["balance"] = "Balance on each covariate", _balance_chart, caption
    return {
        name: Plot(title, partial(chart, designs), partial(str, caption))
        for name, (title, chart, caption) in found.items()
    }


def _metrics(design: Inspection, designs: Inspections) -> dict[str, str]:
    """A design's metrics by label: the name, numbered where designs use one name for different metrics."""
    labelled = {}
    for name in design.weights:
        having = [other for other in designs.values() if name in other.weights]
        specs = [other.state.specified("metrics").get(name) for other in having]
        distinct = [spec for place, spec in enumerate(specs) if specs.index(spec) == place]
        number = distinct.index(specs[having.index(design)]) + 1
        labelled[f"{name} ({number})" if len(distinct) > 1 else name] = name
    return labelled


def _metric_pairs(designs: Inspections) -> list[tuple[str, ...]]:
    """What to plot: the pairs of metrics that some design has, and the metrics that stand alone."""
    found: dict[tuple[str, ...], None] = {}
    for design in designs.values():
        labels = sorted(_metrics(design, designs))
        found.update(dict.fromkeys(combinations(labels, min(2, len(labels))) if labels else ()))
    return list(found)[:6]


def _series(
    designs: Inspections, first: Inspection, unrestricted: AllocationSet | None
) -> list[tuple[Series, Inspection, AllocationSet]]:
    """Each series with its design and set: an `unrestricted` set of `first`, then each accepted set."""
    found = [
        (Series(name, plots.colour(place), plots.marker(place)), design, design.accepted)
        for place, (name, design) in enumerate(designs.items())
    ]
    benchmark = charts.SERIES[plotted.UNRESTRICTED]
    return found if unrestricted is None else [(benchmark, first, unrestricted), *found]


def _metrics_chart(designs: Inspections) -> Chart:
    panels = []
    for labels in _metric_pairs(designs):
        having = [design for design in designs.values() if set(labels) <= set(_metrics(design, designs))]
        marks: list[Marks] = []
        for series, design, allocations in _series(designs, having[0], having[0].benchmark):
            if design not in having:
                continue
            values = [allocations.scores[_metrics(design, designs)[label]] for label in labels]
            shown = subsample(len(allocations), POINTS)
            if len(values) == 1:  # The cumulative distribution, as steps.
                order = values[0].argsort()
                x, y = values[0][order][shown], 100 * allocations.probabilities[order].cumsum()[shown]
                marks.append(Lines(series, x.repeat(2)[1:], [y.repeat(2)[:-1]]))
            else:
                marks.append(Points(series, values[0][shown], values[1][shown], size=3.5, opacity=0.65))
        up = labels[1] if len(labels) > 1 else "% of allocations at or below"
        panels.append(Panel(marks, Axis(labels[0]), Axis(up)))
    return Chart(panels, height=3.2)


def _pairs_chart(designs: Inspections) -> Chart:
    first = next(iter(designs.values()))
    marks: list[Marks] = []
    for series, design, allocations in _series(designs, first, first.benchmark):
        edges = plotted.pair_edges(allocations)
        # Sets of different sizes need different bins, so the heights are per 0.01 of the axis.
        y = plotted.histogram(design.together(allocations), edges) * 0.01 / (edges[1] - edges[0])
        x = (edges[1:] + edges[:-1]) / 2
        marks += [Lines(series, x, [y]), Points(series, x[y > 0], y[y > 0], size=4.5)]
    return Chart([Panel(marks, charts.pairs_axis(first), Axis("% of pairs per 0.01"))], height=3.2)


def _balance_chart(designs: Inspections) -> Chart:
    names = list(dict.fromkeys(name for design in designs.values() for name in design.covariates))
    names = names[: 2 * plotted.COVARIATES // (len(designs) + 1)]
    boxes = {}
    first = next(iter(designs.values()))
    for series, _, allocations in _series(designs, first, first.reference):
        balance = allocations.balance
        boxes[series] = {name: balance.box(name) for name in names if name in balance.smds}
    return charts.box_chart(boxes, {name: name for name in names})
