"""Complete randomization, within blocks and after earlier waves."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing, warn
from igr_rs._base.frozen import FrozenMap
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import id_noun
from igr_rs._specify.arms import Arms, ArmsArgument, check_arms, names_and_ratios
from igr_rs._specify.mechanisms.base import UNEQUAL_RATIOS, Draws, Mechanism, Space, check_room
from igr_rs._specify.mechanisms.blocks import MERGE_BLOCKS, blocks_of_one
from igr_rs._specify.mechanisms.matched import Matched, check_blocks, match
from igr_rs._specify.mechanisms.ratios import check_ratios, quota_bounds, ratios_of_blocks, with_common_sum
from igr_rs._specify.roster import Roster
from igr_rs._tables.matching import near_miss
from igr_rs._tables.text import label


@dataclass(frozen=True)
class Complete(Mechanism):
    """Fixed arm sizes, within each block.

    An arm's quota in a block of n ids is n times its share of the ratios. Where all quotas are whole
    numbers, every allocation that meets them is equally likely. Otherwise the leftover ids are placed by
    controlled rounding: every id keeps exactly its arm probabilities, and each block's and each overall
    total is its quota rounded down or up.

    Args:
        arms: A count, a list of labels, or a dict of label to ratio. The first arm is the control.
        blocks: The column, or columns, whose levels are the blocks; or `Matched`, to form pairs or larger
            blocks from covariates. Blocks of one stratify nothing, and a pool warns where there are many.
        fixed: The arm that each id of an earlier enrolment wave got, such as a draw's `assignments`.
            These ids count in the metrics and never move; the quotas apply to the others.
        ratios: The blocks whose ratios are not those of `arms`, each with a dict of arm to ratio. A ratio of 0
            keeps an arm out of that block. With several block columns, name a block by a tuple of their levels,
            or all the blocks of a level of the first column by that level. With `Matched`, name the levels
            of its `exact`.

    Raises:
        IGRError: When a pool is made, if an arm could be empty, or `fixed` names an id, or `ratios` a block,
            that the study does not have.

    References:
        Cox (1987). A constructive procedure for unbiased controlled rounding. Journal of the American
        Statistical Association 82(398), 520–524.

    Examples:
        Each of two blocks of four can be halved in six ways.

        >>> Pool(Study({"school": list("aaaabbbb")}), Complete(blocks="school"), {}).size
        36
        >>> Complete({"control": 0.5, "small": 0.25, "aide": 0.25}, blocks="school").arms
        (('control', 2), ('small', 1), ('aide', 1))

        With one of the four treated in the second block, there are 6 × 4.

        >>> uneven = Complete(blocks="school", ratios={"b": {"control": 3, "treated": 1}})
        >>> Pool(Study({"school": list("aaaabbbb")}), uneven, {}).size
        24
    """

    arms: ArmsArgument = 2
    blocks: str | Sequence[str] | Matched | None = None
    fixed: Mapping[str, str] | None = None
    _: KW_ONLY
    ratios: Mapping[Any, Mapping[str, float]] | None = None

    def __post_init__(self) -> None:
        self._tidy(arms=check_arms(self.arms), blocks=check_blocks(self.blocks), fixed=self._checked_fixed())
        if self.ratios is not None:
            if isinstance(self.blocks, Matched) and not (self.blocks.exact and self.blocks.size):
                raise faults.conflict(
                    f"With {phrase('Matched', page='matching')}, {arg('ratios')} are by the levels of "
                    f"{phrase('its ', page='')}{arg('exact')}. Give it those columns, and a {arg('size')} that suits "
                    "all the ratios."
                )
            if not self.blocks:
                raise faults.needs_input(
                    f"{arg('ratios')} are by block. Name the columns of {arg('blocks')}, "
                    f"or give one ratio as {arg('arms')}."
                )
            self._tidy(ratios=check_ratios(self.ratios, names_and_ratios(self.arms)[0]))

    def _checked_fixed(self) -> FrozenMap[str] | None:
        if self.fixed is None:
            return None
        arms = Arms(names_and_ratios(self.arms)[0])
        fixed: dict[str, str] = {}
        for key, arm in checks.mapping("fixed", self.fixed, "{'007': 'treated'}").items():
            name = arms.names[arms.value_of(arm, "fixed")]
            if fixed.setdefault(label(key), name) != name:
                raise faults.bad_value(f"{arg('fixed')} gives the id {label(key)!r} two arms. Keep one.")
        return FrozenMap(dict(sorted(fixed.items()))) if fixed else None

    def _fixed_arms(self, roster: Roster, names: tuple[str, ...]) -> Indices:
        """Each id's fixed arm, or -1."""
        arms = np.full(len(roster.ids), -1, np.intp)
        if self.fixed:
            places = {name: place for place, name in enumerate(roster.ids)}
            if unknown := [name for name in self.fixed if name not in places]:
                raise faults.unknown_name(
                    f"{arg('fixed')} names ids that the study does not randomize: {listing(unknown)}. "
                    + (near_miss(unknown, roster.ids) or "Put every wave in the study's table.")
                )
            arms[[places[name] for name in self.fixed]] = [names.index(arm) for arm in self.fixed.values()]
        return arms

    def _space(self, roster: Roster, draws: Draws) -> Space:
        names, ratios = names_and_ratios(self.arms)
        check_room(roster, len(names))
        fixed = self._fixed_arms(roster, names)
        free, placed = np.flatnonzero(fixed < 0), np.flatnonzero(fixed >= 0)
        if not len(free):
            raise faults.impossible(
                f"Every id is in {arg('fixed')}, so there is nothing to randomize. Add the new wave's rows."
            )
        if isinstance(self.blocks, Matched):
            columns, matching = tuple(self.blocks.exact or ()), match(self.blocks, roster, free, sum(ratios))
        else:
            columns, matching = tuple(self.blocks or ()), None
        levels = matching.levels if matching else roster.block_codes(columns)
        blocks = (matching.codes if matching else levels)[free]
        pairs = matching is not None and matching.closeness.size == 2
        pair_coins = pairs and ratios == [1, 1] and not self.ratios
        if pair_coins:  # The core needs the pairs last, to draw each from one random bit.
            blocks = blocks + len(roster.ids) * (np.bincount(blocks)[blocks] == 2)
        _, first, counts = np.unique(blocks, return_index=True, return_counts=True)
        sizes = tuple(counts.tolist())
        by_block = np.broadcast_to(ratios, (len(counts), len(names)))
        if self.ratios:
            by_level = ratios_of_blocks(self.ratios, ratios, roster, columns)
            by_block = with_common_sum(by_level[levels[free[first]]], counts)
        for arm in np.flatnonzero(quota_bounds(by_block, counts)[0][-1] == 0).tolist():
            if arm not in fixed:
                quota = counts @ (by_block[:, arm] / by_block.sum(axis=1))
                raise faults.impossible(
                    f"Arm {names[arm]!r} has a quota of {quota:.2g} of the {len(free):,} "
                    "ids to randomize, so it could be empty. Raise its ratio, or use fewer arms."
                )
        if fault := blocks_of_one(sizes, columns, id_noun(roster.clustered)):
            warn(f"{fault} {MERGE_BLOCKS}", "blocks_of_one")
        unequal = UNEQUAL_RATIOS if np.ptp(by_block, axis=1).any() else None
        why_no_mirrors = "some ids are fixed" if len(placed) else unequal
        order = np.concatenate([free[np.argsort(blocks, kind="stable")], placed])
        options = {"type": "complete", "sizes": sizes, "ratios": ratios, "fixed": fixed[placed].tolist()}
        options |= {"block_ratios": by_block.tolist()} if self.ratios else {}
        options |= {"pair_coins": True} if pair_coins else {}
        return Space(
            Arms(names), order, sizes, options, why_no_mirrors, block_columns=columns, matching=matching
        )
