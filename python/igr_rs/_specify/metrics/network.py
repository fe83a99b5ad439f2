"""Spillover along the edges of a network."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from igr_rs._base import checks
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric
from igr_rs._specify.roster import Roster


def typed_fraction(value: float) -> Fraction:
    """The number that was meant: 0.3 is 3/10, and the result of 1/3 is a third."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value)).limit_denominator(10**18)


@dataclass(frozen=True)
class FracExposed(Metric):
    """The share of control units with more than `q` of their neighbours in any other arm.

    A unit with no neighbours is never exposed.

    Args:
        q: The threshold, read as it was typed: with 0.3, three of ten neighbours are exactly at it.
        inclusive: Whether being exactly at the threshold is exposure.
    """

    q: float = 0.25
    inclusive: bool = False

    _needs = "network"

    def __post_init__(self) -> None:
        self._tidy(q=checks.number("q", self.q, 0, 1), inclusive=checks.flag("inclusive", self.inclusive))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({"q": typed_fraction(self.q).as_integer_ratio(), "inclusive": self.inclusive})


@dataclass(frozen=True)
class CutEdges(Metric):
    """The share of edges that join different arms."""

    _needs = "network"

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({})
