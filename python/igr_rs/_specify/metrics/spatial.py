"""Metrics of where the arms are."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import id_noun
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric
from igr_rs._specify.roster import Roster


@dataclass(frozen=True)
class InvMinDistance(Metric):
    """One over the least distance between units in different arms; infinite at distance 0.

    Use it to keep the arms apart where treatment can spread to those nearby. The value is 1/D^power, where D
    is the distance between the closest two units that are in different arms, from the study's `coords` or
    `distances`.

    Args:
        power: What the distance is raised to. The paper prints 2, and its results use 1.

    Raises:
        IGRError: If `power` is not from 0.001 to 100. On use, if the study has neither coordinates nor
            distances.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible and
        transparent restricted randomization framework for better experimental design.

    Examples:
        Four villages lie along a road. The arms come within 4 of each other, and then within 1.

        >>> study = igr.Study({"x": [0, 1, 5, 7], "y": [0, 0, 0, 0]}, coords=["x", "y"])
        >>> igr.score(study, igr.InvMinDistance(), [[0, 0, 1, 1], [0, 1, 0, 1]])
        array([0.25, 1.  ])
    """

    power: float = 1.0

    _needs = "sites"
    _limits_spillover = True
    _aim = "distance between the arms"

    def __post_init__(self) -> None:
        self._tidy(power=checks.number("power", self.power, 1e-3, 100))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"power": self.power})

    def _why_never_finite(self, roster: Roster) -> str:
        tiny = (
            f"The least distance is too small for its {arg('power')}. Lower that, or rescale the locations."
        )
        return self._why_often_infinite(roster) or tiny

    def _why_often_infinite(self, roster: Roster) -> str:
        if not (shared := _sharing_a_location(roster)):
            return ""
        return (
            f"Some {id_noun(roster.clustered)}s share a location, such as "
            f"{listing(shared, 4)}, and a candidate is ruled out if it puts them in different arms. Randomize "
            f"each location whole, with a {arg('cluster')} column that names it, or give them locations of their own."
        )

    def _in_words(self) -> str:
        power = "" if self.power == 1 else f", to the power {self.power:g}"
        return f"one over the least distance between units in different arms{power}"


def _sharing_a_location(roster: Roster) -> list[str]:
    """The randomized ids at the first location that has more than one; none if there is no such place."""
    if roster.distances is not None:
        together = roster.distances == 0
        ids = np.flatnonzero(together[(together.sum(axis=1) > 1).argmax()])
    else:
        assert roster.coords is not None
        places = np.unique(roster.coords + 0.0, axis=0, return_inverse=True)[1].ravel()
        place, owner = np.unique([places, roster.unit_cluster], axis=1)
        ids = owner[place == (np.bincount(place) > 1).argmax()]
    return [roster.ids[index] for index in ids] if len(ids) > 1 else []


@dataclass(frozen=True)
class TravelDistance(Metric):
    """The length of the minimum spanning tree over the sites of the treated arm.

    Use it where a team must carry the treatment to every site. The tree is the shortest set of links between
    sites that joins them all. Where distances obey the triangle inequality, the shortest round trip is from
    one to two times as long.

    A compact treated arm may leave a scattered control arm, which a mirror then treats. So by default,
    allocations are ranked on the mean over their mirrors when this metric has weight.

    Args:
        arm: The arm to be visited, by label or number. With more than two arms it must be given.

    Raises:
        IGRError: On use, if the study has neither coordinates nor distances, or if `arm` is unknown, or is
            not given with more than two arms.

    Examples:
        The treated sites make a right triangle with sides 3, 4 and 5, and the two shorter sides join them.

        >>> study = igr.Study({"x": [0, 3, 3, 9], "y": [0, 0, 4, 9]}, coords=["x", "y"])
        >>> igr.score(study, igr.TravelDistance(), [[1, 1, 1, 0]])
        array([7.])
    """

    arm: str | int | None = None

    _needs = "sites"
    _mirrors_may_differ = True
    _aim = "short travel"

    def __post_init__(self) -> None:
        if not isinstance(self.arm, str | Integral | None):
            raise faults.bad_value(f"{arg('arm')} must be the label or number of one arm, not {self.arm!r}.")
        self._tidy(arm=int(self.arm) if isinstance(self.arm, Integral) else self.arm)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        if self.arm is None and len(arms.names) > 2:
            purpose = f"to say which of {listing(arms.names)} is visited"
            raise faults.needs_input(f"{named('type', 'TravelDistance')} needs {arg('arm')}, {purpose}.")
        return Inputs({"arm": 1 if self.arm is None else arms.value_of(self.arm, "arm")})

    def _in_words(self) -> str:
        arm = "the treated arm" if self.arm is None else f"arm {self.arm}"
        return f"the length of the minimum spanning tree over the sites of {arm}"
