"""Ratios of the arms that differ by block."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import IGRError, listing, suggest
from igr_rs._base.frozen import FrozenMap
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.arms import MOST_RATIO_SUM, Arms, whole_ratios
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import label

BlockRatios = FrozenMap[FrozenMap[int]]
"""By block and arm, whole ratios in lowest terms."""

_EXAMPLE = "{'control': 2, 'treated': 1}"


def check_ratios(given: object, arms: tuple[str, ...]) -> BlockRatios | None:
    """The argument `ratios` of `Complete`. A block of several columns has its levels joined by commas."""
    found: dict[str, FrozenMap[int]] = {}
    for key, by_arm in checks.mapping("ratios", checks.labelled(given), f"{{'north': {_EXAMPLE}}}").items():
        block = ", ".join(map(label, key)) if isinstance(key, tuple) else label(key)
        name = f"ratios[{block!r}]"
        if block in found:
            raise faults.bad_value(f"{arg('ratios')} names the block {block!r} twice. Keep one.")
        by_arm = checks.mapping(name, checks.labelled(by_arm), _EXAMPLE)
        own = {arms[Arms(arms).value_of(arm, name)]: checks.number(name, r, 0) for arm, r in by_arm.items()}
        title = phrase(str(arg(name)), page=f"The line for {block!r} in {arg('ratios')}")
        if len(own) < len(by_arm) or own.keys() != set(arms):
            remedy = "Give 0 for an arm that the block does not offer."
            raise faults.bad_value(
                f"{title} must give one ratio for each of the arms {listing(arms)}. {remedy}"
            )
        offered = {arm: own[arm] for arm in arms if own[arm]}
        if len(offered) < 2:
            remedy = f"Give two arms a ratio above 0, or put those ids in {arg('fixed')}."
            raise faults.bad_value(f"{title} leaves nothing to randomize. {remedy}")
        whole = dict(zip(offered, whole_ratios(offered), strict=True))
        found[block] = FrozenMap(dict.fromkeys(arms, 0) | whole)
    return FrozenMap(dict(sorted(found.items()))) if found else None


def ratios_of_blocks(
    ratios: Mapping[str, Mapping[str, float]], usual: Sequence[int], roster: Roster, columns: Sequence[str]
) -> Indices:
    """Blocks × arms, in the order of `roster.block_codes`.

    A key may name the levels of only the first columns, and then stands for all their blocks that have none.
    """
    levels = [roster.id_levels(column) for column in columns]
    members = np.unique(roster.block_codes(columns), return_index=True)[1]
    blocks = [tuple(labels[codes[member]] for labels, codes in levels) for member in members]
    known: dict[str, set[tuple[str, ...]]] = {}
    for start in (block[:count] for block in blocks for count in range(1, len(block) + 1)):
        known.setdefault(", ".join(start), set()).add(start)
    given: dict[tuple[str, ...], list[int]] = {}
    for key, by_arm in ratios.items():
        if key not in known:
            try:
                key = levels[0].labels[levels[0].find(key, columns[0])]
            except IGRError:
                cause = f"{arg('ratios')} names {key!r}, which is not a block of {listing(columns)}."
                raise faults.unknown_name(f"{cause} {suggest(key, known)}") from None
        if len(known[key]) > 1 or known[key] <= given.keys():
            raise faults.bad_value(
                f"In {arg('ratios')}, {key!r} is ambiguous. Name each block once, by levels without commas."
            )
        given[min(known[key])] = list(map(int, by_arm.values()))
    rows = []
    for block in blocks:
        while block and block not in given:
            block = block[:-1]
        rows.append(given.get(block, usual))
    return np.array(rows, np.int64)


def with_common_sum(ratios: Indices, sizes: Indices) -> Indices:
    """The blocks' ratios, scaled so that those of the blocks with leftovers all have one sum."""
    sums = ratios.sum(axis=1, keepdims=True)
    uneven = (sizes[:, None] * ratios % sums).any(axis=1, keepdims=True)
    if (total := math.lcm(*np.unique(sums[uneven]).tolist())) > MOST_RATIO_SUM:
        raise faults.bad_value(
            f"The ratios of the blocks that do not divide evenly have no common denominator up to {MOST_RATIO_SUM:,}. "
            "Give those as whole percentages, or as counts that add up to the block's size."
        )
    return np.asarray(ratios * np.where(uneven, total // sums, 1))


def quota_bounds(ratios: ArrayLike, sizes: Indices) -> tuple[Indices, Indices]:
    """Each arm's quota rounded down, and up, with a row for each block and a last one for all together.

    `ratios` is one set for all the blocks, or the result of `with_common_sum`.
    """
    table = np.atleast_2d(np.asarray(ratios, np.int64))
    sums = np.broadcast_to(table.sum(axis=1, keepdims=True), (len(sizes), 1))
    whole, parts = np.divmod(sizes[:, None] * table, sums)
    carried, rest = np.divmod(parts.sum(axis=0), sums[parts.any(axis=1)].max(initial=1))
    least = np.vstack([whole, whole.sum(axis=0) + carried])
    return least, least + (np.vstack([parts, rest]) > 0)
