"""Independent draws."""

import math
from dataclasses import dataclass

import numpy as np

from igr_rs._base import faults
from igr_rs._specify.arms import Arms, ArmsArgument, check_arms, names_and_ratios
from igr_rs._specify.mechanisms.base import UNEQUAL_RATIOS, Draws, Mechanism, Space, check_room, use_complete
from igr_rs._specify.roster import Roster

LEAST_CHANCE = 0.01
"""The least chance of no empty arm that is allowed, since a draw with an empty arm is repeated."""


@dataclass(frozen=True)
class Bernoulli(Mechanism):
    """An independent draw for each id, conditional on no arm being empty.

    Each id gets arm a with probability p_a, its share of the ratios, so an allocation with n_a ids in
    each arm has probability in proportion to the product of p_a to the power n_a. Arm sizes vary.

    Args:
        arms: A count, a list of labels, or a dict of label to ratio. The first arm is the control.

    Raises:
        IGRError: When a pool is made, if independent draws would nearly always leave an arm empty.

    Examples:
        Four units have 2⁴ allocations, less the two with an empty arm.

        >>> Pool(Study({"age": [7, 8, 9, 11]}), Bernoulli(), {}).size
        14
    """

    arms: ArmsArgument = 2

    def __post_init__(self) -> None:
        self._tidy(arms=check_arms(self.arms))

    def _space(self, roster: Roster, draws: Draws) -> Space:
        names, ratios = names_and_ratios(self.arms)
        width = len(roster.ids)
        check_room(roster, len(names))
        if math.prod(1 - (1 - ratio / sum(ratios)) ** width for ratio in ratios) < LEAST_CHANCE:
            raise faults.impossible(
                f"With {width:,} ids, independent draws would nearly always leave an arm empty. "
                f"{use_complete('Use')}, fewer arms or more even ratios."
            )
        why_no_mirrors = UNEQUAL_RATIOS if len(set(ratios)) > 1 else None
        options = {"type": "bernoulli", "ratios": ratios}
        return Space(Arms(names), np.arange(width), (width,), options, why_no_mirrors)
