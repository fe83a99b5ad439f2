"""Group formation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from igr_rs._base import checks, faults, limits
from igr_rs._specify.arms import Arms, ArmsArgument, Groups, check_arms, names_and_ratios
from igr_rs._specify.attribute import check_level, check_shares, counted_level
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space, check_room
from igr_rs._specify.roster import Roster

TOLERANCE = 1e-6
"""Lets a share typed as 0.333333 stand for a third."""


@dataclass(frozen=True)
class GroupFormation(Mechanism):
    """Equal groups, one for each share and arm, in which that share has an attribute.

    Every way to fill the groups is equally likely. An allocation's values are groups, numbered
    `share_index * arms + arm`. With clusters, groups are made of whole clusters, and sizes and shares
    count clusters.

    Args:
        attribute: The column that compositions are defined by.
        shares: Each composition's share of members with the attribute.
        arms: A count or a list of labels. The first arm is the control.
        level: The value that counts as having the attribute. By default it is the later of the
            column's two levels in sorted order, so 1 or True.

    Raises:
        IGRError: When a pool is made, if the ids do not divide into equal groups, a share is not a whole
            number of members, or the shares do not average to the study's.

    References:
        Basse, Ding, Feller and Toulis (2024). Randomization tests for peer effects in group formation
        experiments. Econometrica 92(2), 567–590.

    Examples:
        >>> study = Study({"woman": [0, 1] * 8})
        >>> pool = Pool(study, GroupFormation("woman", [0.25, 0.75]), {}, size=100, seed=1)
        >>> pool.benchmark(10).groups[["share", "arm"]].values.tolist()
        [[0.25, 'control'], [0.25, 'treated'], [0.75, 'control'], [0.75, 'treated']]
    """

    attribute: str
    shares: Sequence[float]
    arms: ArmsArgument = 2
    level: str | int | bool | None = None

    def __post_init__(self) -> None:
        names, ratios = names_and_ratios(self.arms)
        shares = check_shares(self.shares)
        if len(set(ratios)) > 1:
            raise faults.conflict(
                "Groups are of equal size, so their arms cannot have ratios. List the arms' labels."
            )
        limits.within(len(shares) * len(names), limits.ARMS, "groups", "Use fewer shares.")
        attribute = checks.name("attribute", self.attribute)
        self._tidy(attribute=attribute, shares=shares, arms=check_arms(names), level=check_level(self.level))

    def _space(self, roster: Roster, draws: Draws) -> Space:
        names, width = names_and_ratios(self.arms)[0], len(roster.ids)
        groups = len(self.shares) * len(names)
        check_room(roster, groups, "groups")
        levels = roster.id_levels(self.attribute, "level")
        level = counted_level(levels, self.attribute, self.level)
        has = levels.codes == level
        size, extra = divmod(width, groups)
        if extra:
            raise faults.impossible(
                f"{width:,} ids do not make {groups} equal groups ({len(self.shares)} shares × {len(names)} "
                f"arms). It takes {size * groups:,} or {(size + 1) * groups:,}: change the roster or the shares."
            )
        having = [self._members_with(share, size) for share in self.shares for _ in names]
        if sum(having) != has.sum():
            raise faults.impossible(
                f"Groups of {size} with the shares {list(self.shares)} need {sum(having):,} ids with "
                f"{self.attribute} = {levels.labels[level]} and {width - sum(having):,} others, but the study has "
                f"{has.sum():,} and {width - has.sum():,}. Use shares that average {has.mean():.6g}."
            )
        counts = [stratum for stratum in ([size - count for count in having], having) if sum(stratum)]
        arms = Arms(names, Groups(self.attribute, levels.labels[level], tuple(self.shares)))
        options = {"type": "seated", "counts": counts}
        return Space(arms, np.argsort(has, kind="stable"), tuple(map(sum, counts)), options)

    @staticmethod
    def _members_with(share: float, size: int) -> int:
        """How many members of a group have the attribute."""
        if abs(share * size - round(share * size)) >= TOLERANCE * size:
            below = int(share * size)
            raise faults.impossible(
                f"A share of {share:g} is {share * size:g} members of a group of {size}. "
                f"Use {below}/{size} = {below / size:.7g} or {below + 1}/{size} = {(below + 1) / size:.7g}."
            )
        return round(share * size)
