"""The picture of a randomization test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from igr_rs._analyze.reporting.view import null_label
from igr_rs._analyze.rows import Row
from igr_rs._base import plots
from igr_rs._base.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS = 12


def plot_nulls(rows: Sequence[Row], probabilities: Floats) -> Figure:
    """A histogram for each test, with the allocations that count towards its p-value picked out."""
    # The rows of a joint test share its distribution.
    rows = list({(row.outcome, row.claim.joint_test or row): row for row in rows}.values())
    count = min(len(rows), PANELS)
    figure, panels = plots.new_figure(count, width=7.2 if count == 1 else 9, height=3.2 if count < 3 else 2.6)
    for panel, row in zip(panels, rows, strict=False):
        finite, seen, label = np.isfinite(row.null.statistics), row.statistic, null_label(row)
        values, weights = row.null.statistics[finite], probabilities[finite]
        extreme = row.null.extremity[finite] >= row.null.threshold
        if len(values):
            flat = np.ptp(values) <= 1e-9 * np.abs(values).max()
            panel.hist(
                [values[extreme], values[~extreme]],
                bins=int(np.clip(np.sqrt(len(values)) * 1.5, 15, 61)) | 1,
                range=(values[0] - 1 - abs(values[0]), values[0] + 1 + abs(values[0])) if flat else None,
                weights=[weights[extreme], weights[~extreme]],
                stacked=True,
                color=[plots.ACCENT, plots.PALE_ACCENT],
                label=["At least as extreme", "Less extreme"],
            )
        if np.isfinite(seen):
            panel.axvline(seen, color=plots.ALERT, linewidth=1.8, label="Observed")
        names = filter(None, [row.outcome, row.subgroup, row.claim.joint_test or row.contrast])
        plots.set_title(panel, plots.wrapped(": ".join(names), 70 if count == 1 else 45, 3))
        lines = [label] if count == 1 else label.replace(" (p =", "\n(p =").split("\n")
        panel.set_xlabel("\n".join(plots.wrapped(line, 90 if count == 1 else 54) for line in lines))
        panel.locator_params(axis="x", nbins=7)
        panel.set_ylabel("Probability")
    plots.add_legend(figure)
    return figure
