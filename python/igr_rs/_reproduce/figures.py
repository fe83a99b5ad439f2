"""The paper's figure of bias, variance and rejection rate against the weight on exposure."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import pandas as pd

from igr_rs._api.simulation import BENCHMARK
from igr_rs._base import plots
from igr_rs._simulate.plot import line_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {"bias_percent": "Bias, % of unrestricted", "variance": "Variance", "rejection": "Rejection rate"}
_MIRRORS = {"none": "Without mirrors", "all": "With mirrors"}


def plot_weights(table: pd.DataFrame) -> Figure:
    """One estimator's results: a dot for each data sample, a line through their means, and the benchmark."""
    figure, panels = plots.new_figure(len(_MIRRORS) * len(_MEASURES), columns=3, width=9.5, height=2.8)
    for panel, (mirrors, column) in zip(panels, product(_MIRRORS, _MEASURES), strict=True):
        rows = table[table["mirrors"] == mirrors]
        means = rows.groupby("weight")[column].mean()
        panel.plot(rows["weight"], rows[column], ".", color=plots.MUTED, label="One data sample")
        panel.plot(means.index, means, label="Mean", **line_style(0))
        unrestricted = table.loc[table["design"] == BENCHMARK, column].mean()
        panel.axhline(
            unrestricted, color=plots.ALERT, linestyle="--", linewidth=1, label="Complete randomization"
        )
        panel.set(xlabel="Weight on exposure", ylabel=_MEASURES[column])
        if column == "rejection":
            panel.set_ylim(0, 1.03)
        plots.set_title(panel, _MIRRORS[mirrors])
    plots.add_legend(figure)
    return figure
