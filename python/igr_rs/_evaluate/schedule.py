"""The chart of a schedule."""

import numpy as np

from igr_rs._base.chart import Axis, Chart, Panel, Rectangles, Series
from igr_rs._base.plots import ARMS, GRID
from igr_rs._evaluate.inspection import Inspection

NAMED = 30
"""The most sequences, or periods, that an axis names."""


def schedule_chart(design: Inspection) -> Chart:
    """A cell for each sequence and period, with the number of ids beside each sequence."""
    arms = design.state.accepted.arms
    assert arms.schedule is not None
    matrix = arms.schedule.matrix
    marks = []
    for condition, series in enumerate((Series("Untreated", GRID, "s"), Series("Treated", ARMS[1], "s"))):
        sequence, period = np.nonzero(matrix == condition)
        edges = np.array([-0.46, 0.46])
        marks.append(Rectangles(series, period[:, None] + 1 + edges, sequence[:, None] + edges))
    sizes = design.accepted.tally.arm_probabilities.sum(axis=0).round(6)
    counts = [
        f"{size:,.0f}" if size % 1 == 0 else f"{size // 1:,.0f} or {size // 1 + 1:,.0f}" for size in sizes
    ]
    sequences, periods = (range(0, count, -(-count // NAMED)) for count in matrix.shape)
    across = Axis("Period", (0.5, matrix.shape[1] + 0.5), {place + 1: str(place + 1) for place in periods})
    names: dict[float, str] = {row: f"{arms.names[row]} ({counts[row]})" for row in sequences}
    up = Axis(limits=(len(matrix) - 0.5, -0.5), names=names)
    return Chart([Panel(marks, across, up)], height=min(8.0, 1.2 + 0.3 * len(matrix)))


def schedule_caption(design: Inspection) -> str:
    noun = design.id_noun
    return (
        f"When each sequence is treated, with its number of {noun}s in brackets. The draw decides which {noun}s follow "
        "which sequence. The effect is estimated from the periods in which some are treated and others are not."
    )
