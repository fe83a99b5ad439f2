"""Clusters and blocks that a trial's allocation shows, and that its declared mechanism does not have."""

from collections.abc import Iterator

import numpy as np

from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import Message, arg, named, phrase
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.roster import Roster

_CHANCE = 0.001
"""How often each check may raise a false alarm, over all the columns."""


def undeclared(roster: Roster, accepted: AcceptedSet, observed: Indices) -> Iterator[Message]:
    """A message for the columns whose levels lie in one arm, and one for those whose levels are too well balanced."""
    random, count = np.random.default_rng(0), int(np.clip(10**7 // len(observed), 50, 400))
    rows = accepted.rows.take(random.choice(len(accepted), count, p=accepted.probabilities)).matrix()
    # The observed allocation and its mirrors are no evidence of what chance gives.
    rows = rows[sum(np.ptp(rows[:, observed == arm], axis=1) for arm in np.unique(observed)) > 0]
    shuffled = random.permuted(np.tile(observed.astype(np.uint8), (count, 1)), axis=1)
    declared = [roster.table.place(name) for name in accepted.blocks.columns] if accepted.blocks else []
    columns, clusters, blocks = dict(_groupings(roster)), {}, {}
    for place, codes in columns.items():
        name, counts = roster.table.columns[place], _counts(codes, observed[None], accepted.rows.labels)[0]
        # Declared blocks keep their counts in every allocation, so they are compared with no blocks at all.
        others = shuffled if place in declared else rows
        if len(others) >= 20 and _lie_in_arms(
            counts, len(codes), numeric=roster.table.kind(place) == "number"
        ):
            clusters[name] = _tails(codes, counts, others)[1]
        elif len(others) >= 20 and place not in declared and _spread(counts) < (len(counts) - 1) / 2:
            blocks[name] = _tails(codes, counts, others)[0]
    for tails, text in ((clusters, _clusters_text), (blocks, _blocks_text)):
        if names := [
            name for name in sorted(tails, key=tails.__getitem__) if tails[name] * len(columns) < _CHANCE
        ]:
            also = f" (as of {listing(names[1:], 3)})" if names[1:] else ""
            yield text(names[0], f"The levels of {named('column', names[0])}{also}")


def _clusters_text(column: str, levels: str) -> Message:
    return Message(
        f"{levels} each lie in one arm, or nearly, far more than the declared mechanism allows. If they were "
        "randomized whole, the test rejects far too often: declare them as clusters, not blocks, with "
        f"{phrase(f'Study(cluster={column!r})', f'--cluster {column}')}. If they arose after the randomization, leave "
        "the column out of the study.",
        "undeclared_clusters",
    )


def _blocks_text(column: str, levels: str) -> Message:
    return Message(
        f"{levels} are split between the arms far more evenly than the declared mechanism allows. If the trial was "
        "randomized within them, a test that ignores that is not its own, and usually loses power: add them to the "
        f"blocks, as in {phrase(str(arg('blocks', column)), f'--blocks {column}')}.",
        "undeclared_blocks",
    )


def _groupings(roster: Roster) -> Iterator[tuple[int, Indices]]:
    """Each id's level, or -1 for a gap, in the columns that put most ids with others and split no cluster."""
    for place in sorted(set(range(len(roster.table.columns))) - roster.key_places):
        reading, by_id = roster.table.reading(place), np.zeros(len(roster.ids), np.int64)
        values = reading.values if reading.kind == "number" else roster.table.words(place).codes
        by_unit = np.where(reading.gaps, -1, np.unique(values, return_inverse=True)[1])[roster.unit_rows]
        by_id[roster.unit_cluster] = by_unit
        sizes = np.bincount(by_id[by_id >= 0])
        if (by_id[roster.unit_cluster] == by_unit).all() and 2 * sizes[sizes > 1].sum() >= len(by_id):
            shared = np.append(sizes > 1, False)
            yield place, np.where(shared, np.cumsum(shared) - 1, -1)[by_id]


def _counts(codes: Indices, rows: Allocations | Indices, arms: int) -> Floats:
    """Allocations × levels × arms: how many ids each has."""
    known, size = codes >= 0, (codes.max() + 1) * arms
    counts = [np.bincount(codes[known] * arms + row[known], minlength=size) for row in rows]
    return np.array(counts, np.float64).reshape(len(rows), -1, arms)


def _spread(counts: Floats) -> float:
    """Pearson's χ² of levels × arms, for each arm beyond the first."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum() / (counts.shape[1] - 1))


def _lie_in_arms(counts: Floats, ids: int, *, numeric: bool) -> bool:
    """Whether the levels all but fix the arms, and are not the work of treatment as far as that can be told.

    A copy of the arms has too few levels. A dose or a therapist has one level, or gaps, in the control arm. An
    outcome's values run from one arm to another, and unlike clusters' numbers they overlap or thin out.
    """
    several = len(counts) >= 3 * counts.shape[1] and (counts.max(axis=0) < 0.7 * counts.sum(axis=0)).all()
    in_runs = np.count_nonzero(np.diff(counts.argmax(axis=1))) < max(counts.shape[1], len(counts) / 3)
    outcome = numeric and in_runs and counts.max(axis=1).sum() < 0.99 * ids
    return bool(several and not outcome and _spread(counts) >= 0.8 * counts.sum())


def _tails(codes: Indices, counts: Floats, rows: Allocations) -> tuple[float, float]:
    """The chances of as little and of as much imbalance, from a χ² with its mean and variance over `rows`."""
    from scipy.special import chdtr, chdtrc

    others = _counts(codes, rows, counts.shape[1])
    free = others.var(axis=0) > 0
    mean, variance = others.mean(axis=0)[free], others.var(axis=0)[free]
    if not (cells := len(mean)):
        return 1.0, 1.0
    # A count stands for a range of width one, so even perfect balance has a chance.
    own = (((counts[free] - mean) ** 2 + 1 / 12) / variance).mean()
    df = 2 / max(((others[:, free] - mean) ** 2 / variance).mean(axis=1).var(), 1 / cells)
    least = min(df, cells * (1 - 1 / counts.shape[1]))
    return float(chdtr(least, least * own)), float(chdtrc(df, df * own))
