"""Which candidates are accepted."""

import math
from dataclasses import dataclass

from igr_rs._base import checks, faults, limits
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.component import Component


class Rule(Component):
    """The base of all restriction rules, for type annotations and for making one from plain data.

    A rule says how much of a pool `Pool.restrict` accepts: `Top` a number of allocations, `Quantile` a
    share, and `Threshold` all below a fitness. No rule accepts an allocation whose fitness is infinite.

    Raises:
        IGRError: If `Rule` itself is used to restrict, or `from_spec` is given an unknown type or argument.

    Examples:
        >>> igr.Rule.from_spec({"type": "Top", "m": 500})
        Top(m=500)
    """

    def _cut(self, size: int) -> tuple[int | None, float]:
        """How many to accept of `size` candidates (None for no limit), and the fitness to stay below."""
        raise faults.bad_value("Rule is only a base class. Use Top, Quantile or Threshold.")


@dataclass(frozen=True)
class Top(Rule):
    """Accept the best allocations. Ties at the cut are broken by seeded chance.

    Use it to set the size of the accepted set, and with it the least p-value that a randomization test can
    give: 1/m where the allocations are equally likely, or 2/m for a two-sided test of two arms with mirrors.
    Where fewer than m are feasible, those are accepted with a warning.

    Args:
        m: How many, mirrors included. It is rounded up to whole sets of mirrors.

    Raises:
        IGRError: If `m` is not a whole number from 1 to the limit on accepted sets. On use, if no candidate
            is feasible.

    Examples:
        In the six allocations of these four units, the mean ages differ by 1, 1, 2, 2, 3 and 3.

        >>> study = igr.Study({"age": [1, 2, 3, 6]})
        >>> pool = igr.Pool(study, igr.Complete(), {"age": igr.MeanDifference("age")}, seed=1)
        >>> pool.restrict(igr.Top(4)).scores["age"]
        array([1., 1., 2., 2.])
    """

    m: int

    def __post_init__(self) -> None:
        self._tidy(m=checks.whole("m", self.m, 1, limits.ACCEPTED))

    def _cut(self, size: int) -> tuple[int | None, float]:
        return self.m, math.inf


@dataclass(frozen=True)
class Quantile(Rule):
    """Accept the best share of the pool: `Top(round(q * pool.size))`.

    Use it to state how strict the design is, whatever the size of the pool. It is the `cutoff` of cvcrand,
    and the acceptance probability of rerandomization.

    Args:
        q: The share, above 0 and at most 1.

    Raises:
        IGRError: If `q` is not above 0 and at most 1. On use, if the share rounds to no candidates, or none
            is feasible.

    References:
        Morgan, K. L. and Rubin, D. B. (2012). Rerandomization to improve covariate balance in experiments.
        Annals of Statistics 40(2), 1263–1282.

    Examples:
        In the six allocations of these four units, the mean ages differ by 1, 1, 2, 2, 3 and 3.

        >>> study = igr.Study({"age": [1, 2, 3, 6]})
        >>> pool = igr.Pool(study, igr.Complete(), {"age": igr.MeanDifference("age")}, seed=1)
        >>> pool.restrict(igr.Quantile(1 / 3)).scores["age"]
        array([1., 1.])
    """

    q: float

    def __post_init__(self) -> None:
        self._tidy(q=checks.number("q", self.q, 0, 1))
        if self.q == 0:
            none = phrase("Quantile(0)", str(arg("q", 0)))
            raise faults.bad_value(f"{none} would accept nothing. Use a share above 0, such as 0.1.")

    def _cut(self, size: int) -> tuple[int | None, float]:
        if round(self.q * size) == 0:
            raise faults.impossible(
                f"The accepted set is empty: {self.q:g} of {size:,} candidates rounds to 0. Raise {arg('q')}."
            )
        return round(self.q * size), math.inf


@dataclass(frozen=True)
class Threshold(Rule):
    """Accept every allocation whose fitness is below a value.

    Use it where the criterion is fixed in advance, as in rerandomization; the size of the accepted set then
    follows from the pool. The inequality is strict. For an inclusive bound on a metric, use `require` in
    `Fitness`.

    Args:
        s: The value, on the score that the mirror mode ranks by. Infinity accepts all that is feasible.

    Raises:
        IGRError: If `s` is not a number. On use, if no candidate is below it.

    References:
        Morgan, K. L. and Rubin, D. B. (2012). Rerandomization to improve covariate balance in experiments.
        Annals of Statistics 40(2), 1263–1282.

    Examples:
        In the six allocations of these four units, the mean ages differ by 1, 1, 2, 2, 3 and 3.

        >>> study = igr.Study({"age": [1, 2, 3, 6]})
        >>> pool = igr.Pool(study, igr.Complete(), {"age": igr.MeanDifference("age")}, seed=1)
        >>> pool.restrict(igr.Threshold(3)).scores["age"]
        array([1., 1., 2., 2.])
    """

    s: float

    def __post_init__(self) -> None:
        self._tidy(s=checks.number("s", self.s))

    def _cut(self, size: int) -> tuple[int | None, float]:
        return None, self.s
