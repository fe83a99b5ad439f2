"""Spillover along the edges of a network."""

from dataclasses import dataclass
from fractions import Fraction

from igr_rs._base import checks, faults
from igr_rs._base.messages import named
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric
from igr_rs._specify.roster import Roster


def typed_fraction(value: float) -> Fraction:
    """The fraction that a float stands for: 0.3 is 3/10, and the result of 1/3 is a third."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value)).limit_denominator(10**18)


@dataclass(frozen=True)
class FracExposed(Metric):
    """The share of control units with more than `q` of their neighbours in any other arm.

    Use it where treatment can spread along the study's network, so that an exposed control no longer shows
    what happens without treatment.

    A control unit with n neighbours, t of them in other arms, is exposed where t > q·n, or with `inclusive`
    where t ≥ q·n. A unit with no neighbours is never exposed. The value is the number of exposed controls
    over the number of controls. Where the study has `edge_weight`, n and t are the total weights of those
    neighbours' edges; each control still counts once.

    Args:
        q: The threshold, read as it was typed: with 0.3, three of ten neighbours are exactly at it.
        inclusive: Whether being exactly at the threshold is exposure.

    Raises:
        IGRError: If `q` is not from 0 to 1. On use, if the study has no network.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible and
        transparent restricted randomization framework for better experimental design.

        Ugander, J., Karrer, B., Backstrom, L. and Kleinberg, J. (2013). Graph cluster randomization: network
        exposure to multiple universes. Proceedings of the 19th ACM SIGKDD Conference, 329–337.

    Examples:
        On the path a–b–c–d, treating c and d exposes b but not a. Treating b and d exposes both controls.

        >>> study = igr.Study({"name": list("abcd")}, id="name", network=[("a", "b"), ("b", "c"), ("c", "d")])
        >>> igr.score(study, igr.FracExposed(q=0.25), [[0, 0, 1, 1], [0, 1, 0, 1]])
        array([0.5, 1. ])
    """

    q: float = 0.25
    inclusive: bool = False

    _needs = "network"
    _limits_spillover = True
    _aim = "few controls exposed to spillover"

    def __post_init__(self) -> None:
        self._tidy(q=checks.number("q", self.q, 0, 1), inclusive=checks.flag("inclusive", self.inclusive))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        if arms.schedule:
            raise faults.conflict(
                f"{named('type', 'FracExposed')} needs a control arm, and a schedule has none. "
                f"Use {named('type', 'CutEdges')}, which keeps neighbours in the same sequence."
            )
        return Inputs({"q": typed_fraction(self.q).as_integer_ratio(), "inclusive": self.inclusive})

    def _in_words(self) -> str:
        share = f"{'at least' if self.inclusive else 'more than'} {100 * self.q:.4g}%"
        return f"the share of control units with {share} of their neighbours treated"


@dataclass(frozen=True)
class CutEdges(Metric):
    """The share of edges that join different arms.

    Use it to keep neighbours in the same arm where treatment can spread, and no threshold of exposure is
    known. Every edge counts, also one within a cluster, which is never cut. Where the study has
    `edge_weight`, the value is the cut edges' share of the total weight.

    Raises:
        IGRError: On use, if the study has no network.

    Examples:
        The path a–b–c–d has three edges. The first allocation cuts one, and the second all.

        >>> study = igr.Study({"name": list("abcd")}, id="name", network=[("a", "b"), ("b", "c"), ("c", "d")])
        >>> igr.score(study, igr.CutEdges(), [[0, 0, 1, 1], [0, 1, 0, 1]]).round(3)
        array([0.333, 1.   ])
    """

    _needs = "network"
    _limits_spillover = True
    _aim = "few ties between the arms"

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({})

    def _in_words(self) -> str:
        return "the share of the network's ties that join different arms"
