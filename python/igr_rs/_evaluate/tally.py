"""What one pass over a set of allocations shows, in memory linear in its rows plus its ids."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._restrict.accepted import AcceptedSet

CHUNK_CELLS = 1 << 18
DECIMALS = 12
"""Sums of probabilities are rounded, so that "always" is exactly 1."""


@dataclass(frozen=True, eq=False)
class AllocationTally:
    """A set's marginal probabilities, and the repetition among its rows and its columns."""

    arm_probabilities: Floats
    """Ids by arms (by groups, in a group formation)."""
    splits: Floats
    """The probability of each way to split the ids: allocations that differ only in labels count as one.

    With a schedule, only an allocation and its mirror count as one.
    """
    unmirrored: float
    """The probability that would have to move for each allocation to be as likely as its mirrors."""
    signatures: Floats
    """A hash for each id, equal for two ids that always share an arm, or, with two arms, never do."""

    @cached_property
    def effective_size(self) -> float:
        """How many equally likely splits would be as varied as this set."""
        return float(1 / np.square(self.splits).sum())


def tally(accepted: AcceptedSet) -> AllocationTally:
    """Count a set, a few rows at a time.

    Rows and columns are compared by sums of random whole numbers, kept below 2**53 so that they are exact.
    """
    rows, weights, arms = accepted.rows, accepted.probabilities, accepted.arms
    count, width, labels = len(rows), rows.width, rows.labels
    rng = np.random.default_rng(0)
    id_keys = rng.integers(2**53 // width, size=width).astype(np.float64)
    all_keys = id_keys.sum()
    row_keys = rng.integers(2**52 // (count * labels), size=count).astype(np.float64)
    label_keys = rng.integers(2**64, size=labels, dtype=np.uint64)
    by_arm = label_keys.reshape(-1, len(arms.names))
    # The last cyclic shift stands for them all, since the others follow from it.
    mirrors = arms.mirrors[1:] if arms.factors else arms.mirrors[-1:]
    mirror_keys = [by_arm[:, list(mirror)].ravel() for mirror in mirrors]
    hash_weights = np.column_stack([np.ones_like(label_keys), label_keys, *mirror_keys])

    margins, signatures = np.zeros((width, labels)), np.zeros(width)
    hashes = np.empty((count, hash_weights.shape[1]), np.uint64)
    step = max(1, CHUNK_CELLS // width, min(8, 32 * CHUNK_CELLS // width))  # BLAS is slow on a single row.
    for start in range(0, count, step):
        part = slice(start, start + step)
        block = rows.matrix(part.start, part.stop)
        values = block.astype(np.float64)
        signatures += np.dot(row_keys[part], values)
        if labels == 2:
            margins[:, 1] += np.dot(weights[part], values)
            second = values @ id_keys
            totals = np.column_stack([all_keys - second, second])
        else:
            margins += totals_by_label(block.T, weights[part], labels)
            totals = totals_by_label(block, id_keys, labels)
        hashes[part] = _hash(totals.astype(np.uint64)) @ hash_weights
    if labels == 2:
        margins[:, 0] = 1 - margins[:, 1]
        signatures = np.abs(2 * signatures - row_keys.sum())

    split, own, *mirrored = hashes.T
    if arms.schedule:  # Sequences differ in kind, so only an allocation's mirror can tie with it.
        split = np.minimum(own, mirrored[0])
    return AllocationTally(
        arm_probabilities=np.abs(margins.round(DECIMALS)),
        splits=np.bincount(np.unique(split, return_inverse=True)[1], weights).astype(np.float64),
        unmirrored=max(_unmirrored(own, other, weights) for other in mirrored)
        if len(arms.mirrors) > 1
        else 1.0,
        signatures=signatures,
    )


def chunks(accepted: AcceptedSet) -> Iterator[Allocations]:
    """A set's allocations, a few rows at a time."""
    step = max(1, CHUNK_CELLS // len(accepted.ids))
    return (accepted.rows.matrix(start, start + step) for start in range(0, len(accepted), step))


def subsample(count: int, most: int) -> Indices:
    """All indices below `count`, or a seeded sample of `most` of them, in order."""
    if count <= most:
        return np.arange(count, dtype=np.int64)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False)).astype(np.int64)


def totals_by_label(block: Allocations, amounts: Floats, labels: int) -> Floats:
    """For each row of `block`, the sum of `amounts` over the columns that have each label."""
    cells = block + labels * np.arange(len(block))[:, None]
    sums = np.bincount(cells.ravel(), np.tile(amounts, len(block)), labels * len(block))
    return sums.reshape(-1, labels).astype(np.float64, copy=False)


def _hash(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A non-linear hash, so that a sum of hashes over the arms still tells splits apart."""
    for _ in range(2):
        words = (words ^ (words >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return words


def _unmirrored(own: NDArray[np.uint64], mirror: NDArray[np.uint64], weights: Floats) -> float:
    order = np.argsort(own)
    found = order[np.searchsorted(own[order], mirror).clip(max=len(own) - 1)]
    surplus = weights - np.where(own[found] == mirror, weights[found], 0)
    return float(surplus[surplus > 1e-9 * weights].sum())
