"""The numbering of blocks, and those that are too small to stratify."""

from collections.abc import Sequence

import numpy as np

from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing

ALONE_SHARE = 0.1
"""The share of ids from which blocks of one are reported. A single id, left over from pairs, never is."""

MERGE_BLOCKS = (
    "Merge small blocks, block on fewer or coarser columns, or balance those columns with a metric."
)


def by_first_appearance(labels: Indices) -> Indices:
    """The same blocks, numbered from 0 in the order in which they first appear."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes].astype(np.int64)


def blocks_of_one(sizes: Sequence[int], columns: Sequence[str], noun: str) -> str | None:
    """What is wrong where many of the ids to randomize are alone in their blocks, which have these sizes."""
    alone, total = sizes.count(1), sum(sizes)
    if alone < max(2, ALONE_SHARE * total):
        return None
    return (
        f"{alone:,} of the {total:,} {noun}s to randomize are alone in their blocks of {listing(columns)}. A "
        f"block of one stratifies nothing, and an analysis within blocks learns nothing from its {noun}."
    )
