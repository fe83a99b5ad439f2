"""The pictures of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igr_rs._base import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {
    "bias": "Bias",
    "variance": "Variance",
    "rmse": "RMSE",
    "rejection": "Rejection rate",
    "coverage": "Coverage",
    "mde": "Detectable effect",
}
_MOST = 12
"""Contrasts in one figure."""


def line_style(index: int, size: float = 4) -> dict[str, Any]:
    """The colour and marker of series `index`."""
    return {"color": plots.colour(index), "marker": plots.marker(index), "markersize": size}


def _finish(figure: Figure, panels: list[Axes], upright: bool, alpha: float, legend: bool) -> Figure:
    """Title each measure's panel, and mark the value that it should have."""
    for panel, (name, title) in zip(panels, _TITLES.items(), strict=True):
        plots.set_title(panel, title)
        target = {"rejection": alpha, "coverage": 1 - alpha}.get(name, 0)
        (panel.axhline if upright else panel.axvline)(target, color=plots.MUTED, linewidth=1, zorder=0)
        panel.locator_params(axis="y" if upright else "x", nbins=4)
    if legend:
        plots.add_legend(figure, columns=3)
    return figure


def plot_designs(table: pd.DataFrame, alpha: float) -> Figure:
    """A panel for each measure, a line of dots for each design, and a colour for each contrast."""
    designs, contrasts = list(dict.fromkeys(table["design"])), list(dict.fromkeys(table["contrast"]))[:_MOST]
    height = 0.9 + len(designs) * (0.3 + 0.05 * len(contrasts)) + 0.04 * len(contrasts)
    figure, panels = plots.new_figure(len(_TITLES), columns=3, width=9, height=height)
    for place, (panel, name) in enumerate(zip(panels, _TITLES, strict=True)):
        for index, contrast in enumerate(contrasts):
            rows = table[table["contrast"] == contrast]
            heights = np.array([designs.index(design) for design in rows["design"]], float)
            heights += 0.7 * ((index + 0.5) / len(contrasts) - 0.5)
            style = line_style(index, 6)
            panel.plot(rows[name], heights, linestyle="", label=plots.literal(contrast), **style)
        panel.set_yticks(
            range(len(designs)), ["" if place % 3 else plots.literal(name, 24) for name in designs]
        )
        panel.set_ylim(len(designs) - 0.5, -0.5)
        panel.margins(x=0.1)
        panel.grid(axis="y", color=plots.MUTED, linewidth=0.4)
    return _finish(figure, panels, False, alpha, len(contrasts) > 1)


def plot_sweep(table: pd.DataFrame, metric: str, alpha: float) -> Figure:
    """Each measure against the weight, with the benchmark's as a dashed line."""
    contrasts = list(dict.fromkeys(table["contrast"]))[:_MOST]
    figure, panels = plots.new_figure(len(_TITLES), columns=3, width=9, height=2.6)
    for panel, name in zip(panels, _TITLES, strict=True):
        for index, contrast in enumerate(contrasts):
            rows = table[table["contrast"] == contrast].sort_values("weight")
            swept = rows.dropna(subset="weight")
            panel.plot(swept["weight"], swept[name], label=plots.literal(contrast), **line_style(index))
            for value in filter(np.isfinite, rows.loc[rows["weight"].isna(), name]):
                label = None if index else "Unrestricted benchmark"
                panel.axhline(value, color=plots.colour(index), linestyle="--", linewidth=1, label=label)
        panel.set_xlabel(f"Weight on {plots.literal(metric, 24)}")
    return _finish(figure, panels, True, alpha, True)


def plot_power(curves: pd.DataFrame, table: pd.DataFrame, power: float) -> Figure:
    """A panel for each contrast and a curve for each design, marked at its minimum detectable effect."""
    designs, contrasts = list(dict.fromkeys(table["design"])), list(dict.fromkeys(table["contrast"]))[:_MOST]
    alone = len(contrasts) == 1
    figure, panels = plots.new_figure(len(contrasts), width=7.2 if alone else 9, height=4.2 if alone else 2.8)
    for panel, contrast in zip(panels, contrasts, strict=True):
        rows = table[table["contrast"] == contrast]
        for design, mde in zip(rows["design"], rows["mde"], strict=True):
            curve = curves[(curves["design"] == design) & (curves["contrast"] == contrast)]
            style = line_style(designs.index(design), 6)
            panel.plot(curve["effect"], curve["power"], color=style["color"])
            shown = int(curve["effect"].min() <= mde <= curve["effect"].max())
            panel.plot([mde] * shown, [power] * shown, label=plots.literal(design, 24), **style)
        panel.axhline(power, color=plots.MUTED, linewidth=1, zorder=0)
        panel.set(xlabel="True effect", ylabel="Power", ylim=(0, 1.02))
        plots.set_title(panel, plots.literal(contrast, 50))
    plots.add_legend(figure)
    return figure
