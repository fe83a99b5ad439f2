"""Metrics of where the arms are."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

from igr_rs._base import checks
from igr_rs._base.errors import IGRError, listing
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric
from igr_rs._specify.roster import Roster


@dataclass(frozen=True)
class InvMinDistance(Metric):
    """One over the least distance between units in different arms; infinite at distance 0.

    Args:
        power: What the distance is raised to. The paper prints 2, and its results use 1.
    """

    power: float = 1.0

    _needs = "sites"

    def __post_init__(self) -> None:
        self._tidy(power=checks.number("power", self.power, 1e-3, 100))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"power": self.power})


@dataclass(frozen=True)
class TravelDistance(Metric):
    """The length of the minimum spanning tree over the sites of the treated arm.

    Args:
        arm: The arm to be visited, by label or number. With more than two arms it must be given.
    """

    arm: str | int | None = None

    _needs = "sites"
    _one_arm = True

    def __post_init__(self) -> None:
        if not isinstance(self.arm, str | Integral | None):
            raise IGRError(f"`arm` must be the label or number of one arm, not {self.arm!r}.")
        self._tidy(arm=int(self.arm) if isinstance(self.arm, Integral) else self.arm)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        if self.arm is None and len(arms.names) > 2:
            raise IGRError(f"TravelDistance needs `arm`, to say which of {listing(arms.names)} is visited.")
        return Inputs({"arm": 1 if self.arm is None else arms.value_of(self.arm, "arm")})
