"""Whether the blocks and the arms hold enough ids."""

from collections.abc import Iterator

import numpy as np

from igr_rs._base.errors import listing
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection
from igr_rs._specify.mechanisms.blocks import MERGE_BLOCKS, blocks_of_one

SMALL_ARM = 3.5
"""An arm is small up to this mean number of ids, at which it has three or fewer about half of the time."""


def check_blocks(design: Inspection) -> Iterator[Finding]:
    """Many ids that are alone in their blocks. Those of earlier waves, which never move, do not count."""
    blocks = design.state.accepted.blocks
    if blocks is None:
        return
    movable = (design.reference or design.accepted).tally.arm_probabilities.max(axis=1) < 1
    sizes = np.unique(blocks.codes[movable], return_counts=True)[1].tolist()
    columns = (blocks.matched.exact or ()) if blocks.matched else blocks.columns
    if message := blocks_of_one(sizes, columns, design.id_noun):
        yield Finding("blocks_of_one", "warning", message, MERGE_BLOCKS)


def check_arms(design: Inspection) -> Iterator[Finding]:
    """Arms of very few ids. In a group formation, an arm is all of its groups together."""
    if design.state.accepted.arms.schedule:  # Sequences are never compared one by one.
        return
    names, noun = design.state.accepted.arms.names, design.id_noun
    sizes = design.accepted.tally.arm_probabilities.sum(axis=0).reshape(-1, len(names)).sum(axis=0).round(6)
    small = [name for name, size in zip(names, sizes, strict=True) if size <= SMALL_ARM]
    if not small:
        return
    small_sizes = sizes[sizes <= SMALL_ARM]
    amount = " to ".join(dict.fromkeys(f"{size:.2g}" for size in (small_sizes.min(), small_sizes.max())))
    subject = f"arm {small[0]!r} has" if len(small) == 1 else f"arms {listing(small, 4)} have"
    average = " on average" if (small_sizes % 1).any() else ""
    remedies = ["randomize more of them"]
    if len(names) > 2:
        remedies.append("use fewer arms")
    if np.ptp(sizes) > 1:
        remedies.append("even out the ratios")
    yield Finding(
        "small_arms",
        "warning",
        f"The {subject} only {amount} {noun}{'' if amount == '1' else 's'}{average}. One unusual or lost {noun} "
        "can decide the result, standard errors are unreliable, and only a very large effect can be detected.",
        f"Give each arm at least four {noun}s: {', or '.join(remedies)}.",
    )
