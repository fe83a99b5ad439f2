"""How close the ids of matched blocks are: a chart, and its caption."""

import numpy as np

from igr_rs._base.arrays import Indices
from igr_rs._base.chart import Axis, Chart, Lines, Panel, Points, Series, span
from igr_rs._base.plots import INK, MUTED
from igr_rs._base.wording import counted, joined
from igr_rs._evaluate.inspection import Inspection
from igr_rs._restrict.accepted import Blocks
from igr_rs._specify.mechanisms.matched import Closeness

SHOWN = 500
"""The most blocks that are drawn."""


def is_matched(design: Inspection) -> bool:
    """Whether the design has matched blocks whose distances are known."""
    blocks = design.state.accepted.blocks
    return bool(blocks and blocks.closeness and np.isfinite(blocks.closeness.distances).any())


def _ranked(design: Inspection) -> tuple[Blocks, Closeness, Indices, str]:
    """The blocks that have a distance, closest first, and what to call one."""
    blocks = design.state.accepted.blocks
    assert blocks is not None
    assert blocks.closeness is not None
    distances = blocks.closeness.distances
    ranked = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
    return blocks, blocks.closeness, ranked, "pair" if blocks.closeness.size == 2 else "block"


def _members(design: Inspection, blocks: Blocks, block: int) -> str:
    return joined((design.state.accepted.ids[place] for place in np.flatnonzero(blocks.codes == block)), 4)


def matching_chart(design: Inspection) -> Chart:
    """Each block's distance, in order, under that of any two ids."""
    blocks, closeness, ranked, noun = _ranked(design)
    ranks = np.linspace(1, len(ranked), min(len(ranked), SHOWN)).round().astype(np.intp)
    distances = closeness.distances[ranked[ranks - 1]]
    across = span([0.5, len(ranked) + 0.5])
    tips = [
        f"{noun.capitalize()} {block + 1} ({_members(design, blocks, block)}): {distance:.3g}"
        for block, distance in zip(ranked[ranks - 1].tolist(), distances.tolist(), strict=True)
    ]
    typical = Series(f"Any two {design.id_noun}s, on average", MUTED)
    marks = [
        Lines(typical, [across], closeness.typical, dashed=True),
        Points(Series(f"Within a {noun}", INK), ranks, distances, tips, size=5 if len(ranks) <= 60 else 3),
    ]
    x = Axis(f"{noun.capitalize()}s, from the closest to the widest", across, integer=True)
    return Chart([Panel(marks, x, Axis("Mahalanobis distance", span([0, closeness.typical, distances[-1]])))])


def matching_caption(design: Inspection) -> str:
    """The distances in words."""
    blocks, closeness, ranked, noun = _ranked(design)
    distances = closeness.distances[ranked]
    text = (
        f"The {design.id_noun}s are {blocks.formed}. Two of the same {noun} are {distances.mean():.3g} apart on "
        f"average, against {closeness.typical:.3g} for any two. "
    )
    if distances[-1] > 0:
        text += f"The widest {noun} ({_members(design, blocks, ranked[-1])}) is at {distances[-1]:.3g}. "
    if closeness.optimal:
        text += "No other pairing has a smaller total distance."
    else:
        text += f"The {noun}s come from a heuristic, so slightly closer ones may exist."
    if closeness.size == 2 and (triples := int(np.count_nonzero(np.bincount(blocks.codes)[ranked] == 3))):
        text += f" An odd {design.id_noun} out then joined its nearest pair, in {counted(triples, 'case')}."
    if len(ranked) > SHOWN:
        text += f" Shown: {SHOWN} of the {len(ranked):,} {noun}s, evenly spaced in rank."
    return text
