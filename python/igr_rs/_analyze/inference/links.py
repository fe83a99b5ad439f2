"""The link functions of risks, odds and rates, each with its score test.

The interval inverts the score test (Miettinen and Nurminen, 1985), as if each arm were a simple sample of an
effective size (Korn and Graubard, 1998). That size carries the clusters, blocks, weights and covariates.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from igr_rs._base.arrays import Floats

FAR = 40.0
"""A log ratio that stands for an infinite one."""


class TwoSamples(NamedTuple):
    """The risks or rates of the first side of a contrast and of the second, and their effective sizes."""

    means: tuple[float, float]
    sizes: tuple[float, float]


class Link(ABC):
    """The scale on which an effect is the difference of two means."""

    is_ratio: ClassVar[bool] = True
    greatest_mean: ClassVar[float] = 1.0

    @abstractmethod
    def link(self, means: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, means: Floats) -> Floats:
        """The link's derivative."""

    @abstractmethod
    def restricted(self, samples: TwoSamples, difference: float) -> tuple[float, float]:
        """The most likely means whose links differ by `difference`."""

    @abstractmethod
    def applied(self, means: Floats, effect: float) -> Floats:
        """The means that `effect` makes of these."""

    def variance(self, mean: float) -> float:
        """The variance of one person's outcome."""
        return mean * (1 - mean)

    @property
    def limit(self) -> float:
        """The greatest difference of links."""
        return FAR if self.is_ratio else 1.0

    def difference(self, means: tuple[float, float]) -> float:
        """The difference of the means' links, which is NaN where neither arm has an event."""
        with np.errstate(divide="ignore"):
            first, second = self.link(np.array(means, np.float64)).tolist()
        return float(first - second)

    def chi_square(self, samples: TwoSamples, difference: float) -> float:
        """The score statistic: Pearson's, at the most likely means with that difference of links."""
        fitted = (min(max(mean, 0.0), self.greatest_mean) for mean in self.restricted(samples, difference))
        cells = zip(samples.means, fitted, samples.sizes, strict=True)
        return sum(
            size * (seen - mean) ** 2 / max(self.variance(mean), 1e-15 * seen + 1e-300, 1e-15 * mean)
            for seen, mean, size in cells
        )


class Identity(Link):
    is_ratio = False

    def link(self, means: Floats) -> Floats:
        return means

    def slope(self, means: Floats) -> Floats:
        return np.ones_like(means)

    def applied(self, means: Floats, effect: float) -> Floats:
        return means + effect

    def restricted(self, samples: TwoSamples, difference: float) -> tuple[float, float]:
        """The root of a cubic, in the form of Farrington and Manning (1990)."""
        (first, second), ratio = samples.means, samples.sizes[1] / samples.sizes[0]
        a = 1 + ratio
        b = -(a + first + ratio * second + difference * (ratio + 2)) / a
        c = (difference**2 + difference * (2 * first + a) + first + ratio * second) / a
        v = (b / 3) ** 3 - b * c / 6 - first * difference * (1 + difference) / (2 * a)
        u = math.copysign(math.sqrt(max((b / 3) ** 2 - c / 3, 1e-200)), v)
        mean = 2 * u * math.cos((math.pi + math.acos(min(v / u**3, 1))) / 3) - b / 3
        return mean, mean - difference


class LogRisk(Link):
    def link(self, means: Floats) -> Floats:
        return np.log(means)

    def slope(self, means: Floats) -> Floats:
        return 1 / means

    def applied(self, means: Floats, effect: float) -> Floats:
        return means * effect

    def restricted(self, samples: TwoSamples, difference: float) -> tuple[float, float]:
        (first, second), (m, n), ratio = samples.means, samples.sizes, math.exp(difference)
        b, events = m * (ratio + first) + n * (1 + second * ratio), m * first + n * second
        mean = 2 * events / (b + math.sqrt(max(b * b - 4 * (m + n) * ratio * events, 0)))
        return ratio * mean, mean


class Logit(Link):
    def link(self, means: Floats) -> Floats:
        return np.log(means) - np.log1p(-means)

    def slope(self, means: Floats) -> Floats:
        return 1 / (means * (1 - means))

    def applied(self, means: Floats, effect: float) -> Floats:
        return means * effect / (1 + means * (effect - 1))

    def restricted(self, samples: TwoSamples, difference: float) -> tuple[float, float]:
        """The second arm's odds solve a quadratic, which keeps the total of the events."""
        (first, second), (m, n), ratio = samples.means, samples.sizes, math.exp(difference)
        events, others = m * first + n * second, m * (1 - first) + n * (1 - second)
        if not events or not others:
            return samples.means
        b = ratio * (m - events) + n - events
        root = math.sqrt(b * b + 4 * ratio * others * events)
        odds = 2 * events / (b + root) if b > 0 else (root - b) / (2 * ratio * others)
        return ratio * odds / (1 + ratio * odds), odds / (1 + odds)


class LogRate(LogRisk):
    greatest_mean = math.inf

    def variance(self, mean: float) -> float:
        return mean

    def restricted(self, samples: TwoSamples, difference: float) -> tuple[float, float]:
        (first, second), (m, n), ratio = samples.means, samples.sizes, math.exp(difference)
        mean = (m * first + n * second) / (m * ratio + n)
        return ratio * mean, mean


class ScoreTest(NamedTuple):
    """A chi-square statistic as a function of the effect, which is referred to Student's t."""

    chi_square: Callable[[float], float]
    estimate: float
    """Where the statistic is zero, or NaN if that is everywhere."""
    limit: float
    df: float

    def p_value(self, null: float, alternative: str) -> float:
        from scipy.special import stdtr

        t = 0.0
        if not math.isnan(self.estimate):
            t = math.copysign(self.chi_square(null) ** 0.5, self.estimate - null)
        tails = {"greater": stdtr(self.df, -t), "less": stdtr(self.df, t)}
        return float(tails.get(alternative, 2 * min(tails.values())))

    @classmethod
    def wald(cls, estimate: float, se: float, df: float, limit: float = FAR) -> Self:
        """The test of an estimate over its standard error. Without those, it rejects nothing."""
        known = math.isfinite(estimate) and 0 < se < math.inf
        return cls(
            lambda effect: ((estimate - effect) / se) ** 2 if known else 0.0,
            estimate,
            limit,
            df if df > 0 else 1.0,
        )

    def interval(self, alpha: float, alternative: str) -> tuple[float, float]:
        from scipy.special import stdtrit

        critical = max(float(stdtrit(self.df, 1 - alpha / (1 + (alternative == "two-sided")))), 1e-3)
        low = -self.limit if alternative == "less" else self.end(-self.limit, critical)
        return low, self.limit if alternative == "greater" else self.end(self.limit, critical)

    def end(self, far: float, critical: float) -> float:
        """Where the root of the statistic reaches `critical`, on the way from the estimate to `far`."""
        from scipy.optimize import brentq

        def excess(effect: float) -> float:
            return math.sqrt(self.chi_square(effect)) - critical

        centre = min(max(self.estimate, -self.limit), self.limit)
        if math.isnan(centre) or centre == far or excess(far) <= 0:
            return far
        if math.isinf(far):  # The root finder needs a finite bracket.
            far = centre + math.copysign(1 + abs(centre), far)
            while excess(far) <= 0:
                far += far - centre
        return centre if excess(centre) >= 0 else float(brentq(excess, centre, far, xtol=1e-13))
