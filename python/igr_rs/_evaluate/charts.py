"""The paper's checks, each described once as a `Chart`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from igr_rs._base import plots
from igr_rs._base.arrays import Floats
from igr_rs._base.chart import Axis, Chart, Lines, Marks, Panel, Points, Rectangles, Series, span
from igr_rs._base.plots import ACCENT, ALERT, CONTRAST, GREY, INK, MUTED
from igr_rs._evaluate import plotted
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.plotted import ACCEPTED, POINTS, POOL, UNRESTRICTED
from igr_rs._evaluate.spread import finite
from igr_rs._evaluate.tally import subsample

NAMED_IDS = 40
NAMED_ARMS = 4
SERIES = {
    POOL: Series(POOL, GREY),
    ACCEPTED: Series(ACCEPTED, ACCENT),
    UNRESTRICTED: Series(UNRESTRICTED, CONTRAST, "x"),
}


def fitness_chart(design: Inspection) -> Chart:
    """The pool's fitness, the cut, and a tick for each accepted allocation."""
    assert design.state.scored is not None
    marks, y = _histograms(plotted.fitness(design), "the pool")
    top = np.max(y.limits or 1)
    ticks = design.state.scored.fitness[subsample(len(design.accepted), POINTS)]
    marks.append(Lines(SERIES[ACCEPTED], ticks[:, None], [0, 0.08 * top], width=1))
    if (cut := design.state.cut) is not None and np.isfinite(cut):
        marks.append(Lines(Series(f"Cut at {cut:.4g}", ALERT), cut, [[0, top]], dashed=True))
    return Chart([Panel(marks, Axis("Fitness (lower is better)"), y)])


def trade_off_chart(design: Inspection) -> Chart:
    """For each pair of metrics, the pool's 2-D histogram and the accepted set beside the benchmark."""
    frame = plotted.trade_offs(design)
    if len(design.weights) == 1:
        marks, y = _histograms(frame, "allocations")
        return Chart([Panel(marks, Axis(next(iter(design.weights))), y)])
    panels = [_metric_pair(part) for _, part in frame.groupby(["x_metric", "y_metric"], sort=False)]
    if len(design.weights) > plotted.FEW_METRICS:
        return Chart(panels, height=1.9, columns=3)
    apart = [Panel(panel.marks[layers], panel.x, panel.y) for panel in panels for layers in np.s_[:1, 1:]]
    apart[0] = apart[0]._replace(title="Pool (darker is denser)")
    apart[1] = apart[1]._replace(title="Accepted and unrestricted")
    return Chart(apart, compact=panels)


def _metric_pair(frame: pd.DataFrame) -> Panel:
    """The pool's cells, under the unrestricted and the accepted points."""
    across, up = frame[["x_metric", "y_metric"]].iloc[0]
    x, y, width, height, share = (
        frame.loc[frame["series"] == POOL, ["x", "y", "width", "height", "percent"]].to_numpy().T
    )
    shades = 0.18 + 0.82 * np.sqrt(share / share.max(initial=0))
    sides = (centre[:, None] + size[:, None] * [-0.5, 0.5] for centre, size in ((x, width), (y, height)))
    tips = [f"{percent:.2g}% of the pool" for percent in share.tolist()]
    marks: list[Marks] = [Rectangles(SERIES[POOL], next(sides), next(sides), tips, shades)]
    for label in (UNRESTRICTED, ACCEPTED):
        x, y = frame.loc[frame["series"] == label, ["x", "y"]].to_numpy().T
        tips = [f"{across} {a:.4g}, {up} {b:.4g}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]
        marks.append(Points(SERIES[label], x, y, tips, size=3.5, opacity=0.7))
    return Panel(marks, Axis(across, span(frame["x"])), Axis(up, span(frame["y"])))


def pairs_chart(design: Inspection) -> Chart:
    """How often pairs share an arm, in the accepted set and in an unrestricted one of its size."""
    marks, y = _histograms(plotted.pairs(design), "pairs")
    together = design.together(design.accepted)
    extremes = [together.argmin(), together.argmax()]
    first, second = (np.array(design.state.accepted.ids, object)[end] for end in design.pairs.ends)
    tips = [f"{first[pair]} and {second[pair]}: together in {together[pair]:.1%}" for pair in extremes]
    marks.append(Points(Series("Most extreme pairs", ALERT, "^"), together[extremes], 0, tips, size=7))
    return Chart([Panel(marks, pairs_axis(design), y)])


def pairs_axis(design: Inspection) -> Axis:
    return Axis(f"Share of allocations with a pair in the same {design.arm_noun}", (-0.03, 1.03))


def balance_chart(design: Inspection) -> Chart:
    """Box plots of each covariate's SMD."""
    boxes: dict[Series, dict[str, Floats]] = {}
    for label, name, *quantiles in plotted.balance(design).itertuples(index=False):
        boxes.setdefault(SERIES[label], {})[name] = np.array(quantiles)
    star = " *" if design.state.columns else ""
    labels = {name: name + ("" if design.in_metrics(name) else star) for name in boxes[SERIES[ACCEPTED]]}
    return box_chart(boxes, labels)


def box_chart(boxes: Mapping[Series, Mapping[str, Floats]], labels: Mapping[str, str]) -> Chart:
    """A row for each covariate in `labels`, with a box from each series' five quantiles of it."""
    rows = {name: row for row, name in enumerate(labels)}
    greatest = max(finite(box).max(initial=0.01) for own in boxes.values() for box in own.values())
    spacing = 0.76 / len(boxes)
    thickness = min(0.85 * spacing, 0.09 * len(rows)) * np.array([-0.5, 0.5])
    marks: list[Marks] = []
    for place, (series, own) in enumerate(boxes.items()):
        y = np.array([rows[name] for name in own])[:, None] + (place - (len(boxes) - 1) / 2) * spacing
        # An infinite SMD runs off the axis.
        x = np.minimum(list(own.values()), 1.1 * greatest).reshape(-1, 5)
        tips = [
            f"{name}, {series.label.lower()}: median {box[2]:.3g}, 95th percentile {box[4]:.3g}"
            for name, box in own.items()
        ]
        marks.append(Lines(series, x[:, [0, 4]], y, width=1))
        marks.append(Rectangles(series, x[:, [1, 3]], y + thickness, tips))
        marks.append(Lines(Series("Median", INK), x[:, [2]], y + thickness))
    across = Axis("Absolute standardized mean difference", (-0.01 * greatest, 1.04 * greatest))
    up = Axis(limits=(len(rows) - 0.5, -0.5), names=dict(enumerate(labels.values())))
    row = max(0.1 * (len(boxes) + 0.5), 0.32 if max(map(len, labels.values())) > 36 else 0.18)
    return Chart([Panel(marks, across, up)], max(2.8, 1.0 + row * len(rows)))


def probabilities_chart(design: Inspection) -> Chart:
    """Each unit's probability of each arm: by name where units and arms are few, else a strip per arm."""
    labels, order = design.state.accepted.arms.labels, design.state.roster.appearance
    margins = design.accepted.tally.arm_probabilities[order]
    if len(margins) > NAMED_IDS or len(labels) > NAMED_ARMS:
        return _strip_chart(np.sort(margins, axis=0), labels, design.id_noun)
    x = np.arange(len(order))[:, None] + (np.arange(len(labels)) - (len(labels) - 1) / 2) * 0.6 / len(labels)
    marks = [
        Points(numbered(arm, name), x[:, arm], margins[:, arm], size=5) for arm, name in enumerate(labels)
    ]
    names: dict[float, str] = {place: design.state.accepted.ids[index] for place, index in enumerate(order)}
    panel = Panel(marks, Axis(design.id_noun.capitalize(), names=names), Axis("Probability", (-0.04, 1.04)))
    return Chart([panel], height=2.5 + 0.07 * min(24, max(map(len, names.values()))))


def _strip_chart(margins: Floats, labels: tuple[str, ...], noun: str) -> Chart:
    """A dot for each of the sorted `margins`, or for evenly spaced ranks of them, which keeps the extremes."""
    dots = min(len(margins), 2 * POINTS // len(labels))
    x = margins[np.linspace(0, len(margins) - 1, dots).round().astype(int)]
    y = np.arange(len(labels)) + np.random.default_rng(0).uniform(-0.25, 0.25, x.shape)
    step = -(-len(labels) // NAMED_IDS)
    names: dict[float, str] = {arm: labels[arm] for arm in range(0, len(labels), step)}
    across = Axis(f"A {noun}'s probability", (-0.03, 1.03))
    up = Axis(limits=(len(labels) - 0.5, -0.5), names=names)
    marks = [Points(numbered(arm, ""), x[:, arm], y[:, arm], opacity=0.6) for arm in range(len(labels))]
    return Chart([Panel(marks, across, up)], height=min(8.0, 0.9 + 0.35 * len(labels)))


def exposure_chart(design: Inspection) -> Chart:
    """For each exposure class, a histogram of the units' chances of it."""
    sets = dict(zip((ACCEPTED, UNRESTRICTED), design.exposure, strict=False))
    edges = np.linspace(-0.025, 1.025, 22)  # Bins are centred on 0, a half and 1, where chances gather.
    panels = []
    for name in list(dict.fromkeys(["exposed", *sets[ACCEPTED].by_class]))[: 2 + NAMED_ARMS]:
        frames = [plotted.bins(label, chances.by_class[name], edges) for label, chances in sets.items()]
        marks, y = _histograms(pd.concat(frames), "units")
        panels.append(Panel(marks, Axis("A unit's chance", (-0.04, 1.04)), y, name[0].upper() + name[1:]))
    return Chart(panels, height=2.3, columns=3)


def search_chart(design: Inspection) -> Chart:
    """The best, mean and worst fitness through each search."""
    searches: list[list[dict[str, Any]]] = []
    for last, row in zip((None, *design.history), design.history, strict=False):
        if last is None or row["search"] != last["search"] or row["step"] <= last["step"]:
            searches.append([])
        searches[-1].append(row)
    panels = []
    for rows in searches:
        name, steps = rows[0]["search"], [row["step"] for row in rows]
        marks: list[Marks] = []
        for series in (Series("Worst", MUTED, "^"), Series("Mean", GREY, "s"), Series("Best", INK)):
            values = [row[series.label.lower()] for row in rows]
            marks += [Lines(series, steps, [values]), Points(series, steps, values, size=4.5)]
        across = Axis(rows[0]["counts"].capitalize(), integer=True)
        panels.append(Panel(marks, across, Axis("Fitness"), name.capitalize()))
    return Chart(panels)


def numbered(index: int, label: str) -> Series:
    """The series of the arm, or group, with this number."""
    return Series(label, plots.ARMS[index % len(plots.ARMS)], plots.marker(index))


def _histograms(frame: pd.DataFrame, of: str) -> tuple[list[Marks], Axis]:
    """Each series of bins, the unrestricted one as an outline, and an axis of percentages `of` something."""
    marks: list[Marks] = []
    for label, part in frame.groupby("series", sort=False):
        series, bins = SERIES[str(label)], part[["left", "right", "percent"]].to_numpy()
        if label == UNRESTRICTED:
            marks.append(Lines(series, bins[:, :2].ravel(), [bins[:, 2].repeat(2)], width=1.6))
        else:
            bins = bins[bins[:, 2] > 0]
            tips = [f"{left:.3g} to {right:.3g}: {height:.3g}% of {of}" for left, right, height in bins]
            marks.append(Rectangles(series, bins[:, :2], bins[:, 2:] * [0, 1], tips))
    return marks, Axis(f"% of {of}", (0, 1.05 * frame["percent"].max() or 1))
