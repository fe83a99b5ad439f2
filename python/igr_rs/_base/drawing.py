"""A `Chart` as a matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from igr_rs._base import plots
from igr_rs._base.chart import Chart, Lines, Marks, Panel, Points, Rectangles, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def to_figure(chart: Chart, width: float) -> Figure:
    """The chart, `width` inches wide."""
    figure, axes = plots.new_figure(
        len(chart.panels), columns=chart.columns, width=width, height=chart.height
    )
    labels: dict[Series, str] = {}
    for series in dict.fromkeys(marks.series for panel in chart.panels for marks in panel.marks):
        label = plots.wrapped(series.label, int(5.5 * width))
        while label and label in labels.values():  # A legend merges equal labels, as shortened names can be.
            label += "\u200b"
        labels[series] = label
    size = width / min(chart.columns, len(axes)), chart.height
    for target, panel in zip(axes, chart.panels, strict=True):
        for marks in panel.marks:
            _draw_marks(target, marks, labels[marks.series])
        _draw_axes(target, panel, *size)
    longest = max((len(line) for label in labels.values() for line in label.split("\n")), default=0)
    columns = max(1, min(4, int(width / (0.55 + 0.07 * longest))))
    rows = -(-sum(map(bool, labels.values())) // columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * max(0, rows - 1))
    plots.add_legend(figure, columns)
    return figure


def _draw_marks(axes: Axes, marks: Marks, label: str) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    vertices = marks.vertices
    _, colour, marker = marks.series
    match marks:
        case Points(size=size, opacity=opacity):
            # A marker on an axis shows whole, and the layout ignores it.
            (points,) = axes.plot(
                *vertices.T, marker, color=colour, label=label, clip_on=False, in_layout=False
            )
            points.set(markersize=size, markeredgewidth=0.7 if marker == "x" else 0, alpha=opacity)
        case Lines(width=width, dashed=dashed):
            lines = LineCollection(
                list(vertices), color=colour, lw=width, ls="--" if dashed else "-", label=label
            )
            axes.add_collection(lines)
        case Rectangles(shades=shades):
            corners = vertices[:, [[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]
            shapes = axes.add_collection(PolyCollection(corners, color=colour, lw=0.3))  # type: ignore[arg-type]
            if shades is not None and len(shades):  # Thousands of cells make a smaller file as one image.
                shapes.set(alpha=shades, linewidth=0, antialiased=False, rasterized=True)
            axes.fill([], [], color=colour, label=label)


def _draw_axes(axes: Axes, panel: Panel, width: float, height: float) -> None:
    """Labels are broken into lines that fit a panel of this many inches."""
    from matplotlib.ticker import MaxNLocator

    axes.autoscale()
    across, up = max(12, int(12 * (width - 0.8))), max(12, int(12 * (height - 0.9)))
    axes.set(xlabel=plots.wrapped(panel.x.label, across, 3), ylabel=plots.wrapped(panel.y.label, up, 3))
    ticks = 8 if width > 5 else 6 if width > 3 else 3
    for side, axis in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
        side.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=axis.integer))
        if axis.names is not None:
            room = (int(5.5 * width), 2) if axis is panel.y else (24, 1)
            side.set_ticks(list(axis.names), [plots.wrapped(name, *room) for name in axis.names.values()])
    axes.set(**{key: axis.limits for key, axis in (("xlim", panel.x), ("ylim", panel.y)) if axis.limits})
    if panel.x.names and (max(map(len, panel.x.names.values())) + 1) * len(panel.x.names) > across:
        axes.tick_params(axis="x", labelrotation=90)
    if panel.y.names:
        axes.grid(axis="x", color=plots.GRID)
    if panel.aspect is not None:
        axes.set_aspect(panel.aspect, adjustable="datalim")
    if not panel.framed:
        axes.set_axis_off()
    plots.set_title(axes, plots.wrapped(panel.title, across))
