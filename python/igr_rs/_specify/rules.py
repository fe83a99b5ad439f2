"""Which candidates are accepted."""

from __future__ import annotations

import math
from dataclasses import dataclass

from igr_rs._base import checks, limits
from igr_rs._base.errors import IGRError
from igr_rs._specify.component import Component


class Rule(Component):
    """The base of all restriction rules, for type annotations and for making one from plain data."""

    def _cut(self, size: int) -> tuple[int | None, float]:
        """How many allocations to accept from a pool, if the rule says, and the fitness to stay below."""
        raise IGRError("Rule is only a base class. Use Top, Quantile or Threshold.")


@dataclass(frozen=True)
class Top(Rule):
    """Accept the best allocations. Ties at the cut are broken by seeded chance.

    Args:
        m: How many, mirrors included. It is rounded up to whole sets of mirrors.
    """

    m: int

    def __post_init__(self) -> None:
        self._tidy(m=checks.whole("m", self.m, 1, limits.ACCEPTED))

    def _cut(self, size: int) -> tuple[int | None, float]:
        return self.m, math.inf


@dataclass(frozen=True)
class Quantile(Rule):
    """Accept the best share of the pool: `Top(round(q * pool.size))`.

    Args:
        q: The share, above 0 and at most 1.
    """

    q: float

    def __post_init__(self) -> None:
        self._tidy(q=checks.number("q", self.q, 0, 1))
        if self.q == 0:
            raise IGRError("Quantile(0) would accept nothing. Use a share above 0, such as 0.1.")

    def _cut(self, size: int) -> tuple[int | None, float]:
        if round(self.q * size) == 0:
            raise IGRError(
                f"The accepted set is empty: {self.q:g} of {size:,} candidates rounds to 0. Raise `q`."
            )
        return round(self.q * size), math.inf


@dataclass(frozen=True)
class Threshold(Rule):
    """Accept every allocation whose fitness is below a value.

    Args:
        s: The value, on the score that the mirror mode ranks by. Infinity accepts all that is feasible.
    """

    s: float

    def __post_init__(self) -> None:
        self._tidy(s=checks.number("s", self.s))

    def _cut(self, size: int) -> tuple[int | None, float]:
        return None, self.s
