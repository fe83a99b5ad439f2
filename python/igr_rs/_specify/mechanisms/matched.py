"""Blocks that are formed from covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from igr_rs import _core
from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named, phrase
from igr_rs._specify.component import Component
from igr_rs._specify.mechanisms.blocks import by_first_appearance
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import fold

COLUMN = "matched_block"
"""What a draw and an analysis call the blocks, which are in no column of the roster."""

LARGEST_BLOCK = 1_000
_GIVE = phrase("Give Matched", page="Set")

# The next three are part of what a seed means.
MOST_OPTIMAL = 2_000
"""The most ids of one level of `exact` that are paired optimally."""
HEURISTIC_IDS = 100_000
"""The heuristic's effort for each id is this over the number of ids, so that small studies get more."""
ROUNDING = 1e-12
"""Cluster means that differ by under this share of a covariate's greatest size count as equal."""


@dataclass(frozen=True)
class Matched(Component):
    """Blocks of ids with similar covariates, such as matched pairs, to pass as a mechanism's `blocks`.

    Pairs have the least possible total Mahalanobis distance, for up to 2,000 ids in each level of `exact`. More
    ids, and larger blocks, get a heuristic that comes close to the least total distance within blocks. The blocks
    depend only on the data, never on the seed, the order of the rows or the machine.

    Nobody is dropped. The ids left over in a level form one smaller block, but a single one joins the block that
    is nearest. Every id keeps its exact arm probabilities. Ids in `fixed` are not matched, and form one block in
    each level.

    A design's `blocks` gives each id's block. The draw shows it in the column `matched_block`, and an analysis
    adjusts for it with `covariates="matched_block"`.

    Args:
        columns: The covariates. A category enters as its indicators, and a cluster by its units' means.
        size: The number of ids in a block. By default it is the sum of the arms' ratios: 2 for two equal arms.
        exact: A column, or columns, whose levels no block may mix.

    Raises:
        IGRError: If `columns` is empty or `size` is under 2. When a pool is made, if the study lacks a column,
            the covariates are the same for all ids, `exact` has gaps or varies within a cluster, or the blocks
            are too large to leave any choice.

    References:
        Greevy, R., Lu, B., Silber, J. H. and Rosenbaum, P. (2004). Optimal multivariate matching before
        randomization. Biostatistics 5(2), 263–275.

    Examples:
        Neighbours in age are paired within each sex, and each of the four pairs can be split in two ways.

        >>> study = Study({"sex": list("ffffmmmm"), "age": [21, 35, 22, 36, 50, 52, 67, 70]})
        >>> pool = Pool(study, Complete(blocks=Matched("age", exact="sex")), {})
        >>> pool.size, list(pool.benchmark(16).blocks.values())
        (16, [1, 2, 1, 2, 3, 3, 4, 4])
    """

    columns: str | Sequence[str]
    size: int | None = None
    exact: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        columns = checks.names("columns", self.columns)
        exact = () if self.exact is None else checks.names("exact", self.exact)
        if not columns:
            raise faults.needs_input(
                f"{named('type', 'Matched')} needs {arg('columns')} to match on. For the levels of a column alone, "
                f"{phrase('pass', 'give')} its name as {arg('blocks')}."
            )
        size = None if self.size is None else checks.whole("size", self.size, 2, LARGEST_BLOCK)
        self._tidy(columns=columns, size=size, exact=exact or None)


def check_blocks(blocks: object) -> tuple[str, ...] | Matched | None:
    """A mechanism's `blocks`. In a spec file or a registration, `Matched` is a table."""
    if blocks is None or isinstance(blocks, Matched):
        return blocks
    if isinstance(blocks, Mapping):
        return Matched.from_spec(blocks)
    if isinstance(blocks, list | tuple) and any(isinstance(item, Matched) for item in blocks):
        raise faults.bad_value(
            f"Pass Matched alone as {arg('blocks')}, and name any other block columns as its {arg('exact')}."
        )
    return checks.names("blocks", blocks) or None


class Closeness(NamedTuple):
    """How close the ids of matched blocks are, in Mahalanobis distance."""

    size: int
    """The number of ids in a full block."""
    distances: Floats
    """For each block, the mean distance between two of its ids. NaN for a single id, and for fixed ones."""
    typical: float
    """The mean distance between any two ids, from at most 500 of them."""
    optimal: bool


class Matching(NamedTuple):
    """The blocks that `Matched` forms in one study."""

    matched: Matched
    column: str
    codes: Indices
    """Each id's block, numbered from 0 in order of first appearance."""
    levels: Indices
    """Each id's level of `exact`, as `Roster.block_codes` numbers them."""
    closeness: Closeness


_latest: WeakKeyDictionary[Roster, tuple[object, Matching]] = WeakKeyDictionary()
"""Each study's last matching with its arguments, since checks, pools and scores all ask for the same one."""


def match(matched: Matched, roster: Roster, free: Indices, ratio_sum: int) -> Matching:
    """Blocks of the ids in `free`. The others, whose arms are fixed, are blocked on `exact` alone."""
    size = matched.size or ratio_sum
    if size > LARGEST_BLOCK:
        raise faults.past_limit(
            f"The arms' ratios sum to {size:,}, too many ids for a matched block. {_GIVE} a "
            f"{arg('size')}, or round the ratios."
        )
    # These come before the look-up, so that every pool gives their warnings.
    covariates, levels = _covariates(matched, roster, free), roster.block_codes(matched.exact or ())
    arguments = matched, size, free.tobytes()
    if (latest := _latest.get(roster)) and latest[0] == arguments:
        return latest[1]
    blocks, distances, typical, optimal = _core.match_ids(
        covariates,
        levels[free].astype(np.int64),
        size=size,
        most_optimal=MOST_OPTIMAL,
        effort=min(max(HEURISTIC_IDS // len(free), 1), 1_000),
    )
    if len(free) == len(levels) and len(distances) == levels.max() + 1:
        where = f"each level of {listing(matched.exact)}" if matched.exact else "the study"
        exact = f", or fewer {arg('exact')}{phrase(' columns', page='')}" if matched.exact else ""
        remedy = f"{_GIVE} a smaller {arg('size')}{exact}; or do without it."
        raise faults.impossible(
            f"With blocks of {size:,}, {where} is one block, so nothing is matched. {remedy}"
        )
    labels = len(distances) + levels
    labels[free] = blocks
    codes = by_first_appearance(labels)
    by_block = np.full(codes.max() + 1, np.nan)
    by_block[codes[free]] = np.array(distances)[blocks]
    names = (f"{COLUMN}_{number}" if number > 1 else COLUMN for number in count(1))
    column = next(name for name in names if name not in roster.data)
    matching = Matching(matched, column, codes, levels, Closeness(size, by_block, typical, optimal))
    _latest[roster] = arguments, matching
    return matching


def _covariates(matched: Matched, roster: Roster, free: Indices) -> Floats:
    """The covariates that vary among the ids in `free`, sorted by name since their order could decide ties."""
    names = sorted({fold(name): name for name in matched.columns}.items())
    matrix = roster.covariates([name for _, name in names]).matrix
    noise = np.zeros(matrix.shape[1])
    if roster.clustered:
        noise = ROUNDING * np.abs(matrix).max(axis=0)
        units = np.bincount(roster.unit_cluster)
        matrix = np.column_stack([np.bincount(roster.unit_cluster, column) / units for column in matrix.T])
    matrix = matrix if len(free) == len(matrix) else matrix[free]
    if not (varies := np.ptp(matrix, axis=0) > noise).any():
        noun = "cluster has the same mean" if roster.clustered else "unit to randomize has the same value"
        raise faults.bad_data(
            f"There is nothing to match on: every {noun} of {listing(matched.columns)}. Use other columns."
        )
    return matrix if varies.all() else matrix[:, varies]
