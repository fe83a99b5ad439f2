"""The forest plot of a result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.reporting import view
from igr_rs._analyze.rows import Row
from igr_rs._base import plots
from igr_rs._base.chart import span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS = 40
_OUTCOMES = 8


def _effects(rows: Sequence[Row]) -> list[Row]:
    """A difference between subgroups is no effect, and so has no place on the axis."""
    effects = [row for row in rows if row.is_effect]
    order = list(dict.fromkeys((row.outcome, row.contrast) for row in effects))
    return sorted(effects, key=lambda row: order.index((row.outcome, row.contrast)))


def _drawn(procedure: Procedure, effects: Sequence[Row]) -> list[Row]:
    return [row for row in effects if row.outcome in procedure.options.outcome[:_OUTCOMES]][:_ROWS]


def caption(procedure: Procedure, rows: Sequence[Row]) -> str:
    """How to read the plot."""
    effects = _effects(rows)
    drawn, text = _drawn(procedure, effects), f"Each estimate with its {view.level(procedure)}."
    if procedure.effect.is_ratio:
        text += " The scale is logarithmic."
    if any(np.isinf(_on_axis(procedure, [row.low, row.high])).any() for row in drawn):
        text += " An arrow marks an interval that has no end on that side."
    return f"{text} Shown: the first {len(drawn)} of {len(effects):,}." if len(drawn) < len(effects) else text


def plot_forest(procedure: Procedure, rows: Sequence[Row]) -> Figure:
    """A panel for each outcome, since their scales differ, and a line for each estimate."""
    by_outcome: dict[str, list[Row]] = {}
    for row in _drawn(procedure, _effects(rows)):
        by_outcome.setdefault(row.outcome, []).append(row)
    names = {outcome: _names(procedure, own) for outcome, own in by_outcome.items()}
    line = 0.1 + 0.14 * max(name.count("\n") + 1 for own in names.values() for name in own)
    heights = [line * (len(own) + 0.6) for own in by_outcome.values()]
    height = (sum(heights) + 0.35) / len(heights) + 0.8
    figure, panels = plots.new_figure(len(heights), columns=1, height=height)
    panels[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for panel, (outcome, own) in zip(panels, by_outcome.items(), strict=True):
        _draw(panel, procedure, own)
        panel.set_yticks(range(len(own)), names[outcome])
        plots.set_title(panel, plots.wrapped(outcome, 30))
    plots.add_legend(figure)
    return figure


def _names(procedure: Procedure, rows: Sequence[Row]) -> list[str]:
    """Where subgroups share one contrast, the axis names it."""
    names = [view.row_name(procedure, row) for row in rows]
    if any(row.subgroup for row in rows) and len({row.contrast for row in rows}) == 1:
        names = [f"{procedure.options.subgroups}: {row.subgroup}" if row.subgroup else "All" for row in rows]
    return [plots.wrapped(name, 40, 3) for name in names]


def _on_axis(procedure: Procedure, values: Sequence[float]) -> list[float]:
    """Ratios are drawn by their logarithms."""
    if not procedure.effect.is_ratio:
        return list(values)
    return [-math.inf if value == 0 else math.log(value) for value in values]


def _draw(panel: Axes, procedure: Procedure, rows: Sequence[Row]) -> None:
    ratio = procedure.effect.is_ratio
    values = np.array([_on_axis(procedure, [row.estimate, row.low, row.high]) for row in rows])
    none, margin = _on_axis(procedure, [procedure.effect.none, procedure.effect.under_test])
    left, right = span([*values.ravel(), none, margin])
    if np.isinf(values).any():  # Room for the arrows.
        left, right = left - 0.1 * (right - left), right + 0.1 * (right - left)
    panel.axvline(none, color=plots.MUTED, linewidth=1.2, label="No effect")
    if margin != none:
        panel.axvline(margin, color=plots.INK, linewidth=1, linestyle="--", label="Effect under test")
    for place, (estimate, low, high) in enumerate(values):
        panel.plot(np.clip([low, high], left, right), [place, place], color=plots.INK, linewidth=1.4)
        panel.plot(estimate, place, "s", color=plots.ALERT, markersize=6)
        for end, edge, arrow in ((low, left, "<"), (high, right, ">")):
            if math.isinf(end):
                panel.plot(edge, place, arrow, color=plots.INK, markersize=5, clip_on=False, in_layout=False)
    panel.set(xlim=(left, right), ylim=(len(rows) - 0.3, -0.7))
    panel.spines["left"].set_visible(False)
    panel.locator_params(axis="x", nbins=5)
    if ratio:
        ticks = _round_ratios(math.exp(max(left, -700)), math.exp(min(right, 700)))
        panel.set_xticks(np.log(ticks), [f"{tick:g}" for tick in ticks])
    contrasts = {row.contrast for row in rows}
    which = f", {contrasts.pop()}" if any(row.subgroup for row in rows) and len(contrasts) == 1 else ""
    panel.set_xlabel(plots.wrapped(procedure.effect.name.capitalize() + which, 40))
    numbers = panel.secondary_yaxis("right")
    numbers.set_yticks(range(len(rows)), list(map(_numbers, rows)))
    numbers.spines["right"].set_visible(False)
    for axes in (panel, numbers):
        axes.tick_params(axis="y", length=0, pad=8, labelcolor=plots.INK, labelsize=8.5)


def _numbers(row: Row) -> str:
    estimate, low, high = (
        (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("inf", "∞").replace("nan", "–")
        for value in (row.estimate, row.low, row.high)
    )
    return f"{estimate} ({low} to {high})" if row.has_interval else estimate


def _round_ratios(low: float, high: float) -> list[float]:
    """Up to six round numbers between two ratios, 1 among them."""
    from matplotlib.ticker import MaxNLocator

    if high / low < 4:
        ticks = list(map(float, MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)))
        return [tick for tick in ticks if low <= tick <= high]
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [tick for power in powers for digit in (1, 2, 5) if low <= (tick := digit * 10.0**power) <= high]
    if len(ticks) <= 6:
        return ticks
    step = -(-len(powers) // 6)
    return [10.0**power for power in powers if power % step == 0 and low <= 10.0**power <= high]
