"""Power against the number of ids: which sizes to simulate, and the smooth curve through what they gave.

Near any one size, the probit of the power is close to linear in the square root of the size.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from igr_rs._base.arrays import Floats

PILOT_RUNS = 60
_ROUNDS, _MOST_ROUNDS = 3, 30
_SPREAD = (0.75, 1.0, 1.3)
"""The sizes of one round, as multiples of the size that seems to be needed."""
_NEAR = 1.8
"""The curve is fitted to the sizes within this factor of that one."""
_PRIOR = 0.5
"""The precision of the prior for the line's offset."""


class Point(NamedTuple):
    """The runs of the trial in one resampled study."""

    size: int
    runs: int
    powers: dict[str, float]
    """The share of the runs that rejected, by contrast."""
    obstacle: str = ""
    """What to say if none did."""


@dataclass(eq=False)
class Curve:
    """One design's search for the least multiple of `step`, from `least` to `most`, that reaches `power`."""

    step: int
    least: int
    """It rises past each size at which the design cannot be made, or no run rejects."""
    most: int
    power: float
    alpha: float
    points: list[Point] = field(default_factory=list)
    crossing: float = math.inf
    """The size at which the fitted curve has that power."""
    error: float = math.nan
    """The standard error of `crossing`."""
    obstacle: str = ""
    """What went wrong one step below `least`, if that was tried."""
    _line: tuple[float, float] = (0.0, 0.0)

    @property
    def needed(self) -> int | None:
        if max(self.crossing, self.least) > self.most:
            return None
        return max(self.least, self.step * math.ceil(self.crossing / self.step))

    @property
    def weakest(self) -> str:
        """The contrast that rejects least often, which decides the size."""
        return min(self.points[0].powers, key=lambda name: sum(p.runs * p.powers[name] for p in self.points))

    def fitted(self, sizes: Floats) -> Floats:
        slope, offset = self._line
        return np.array([NormalDist().cdf(slope * math.sqrt(size) - offset) for size in sizes])

    def find(
        self, simulate: Callable[[int, int], Point], start: int, runs: int, tick: Callable[[int], object]
    ) -> None:
        """Home in from `start` with a few runs at each size, and then spend `runs` around the answer."""
        self.crossing = start
        for _ in range(_MOST_ROUNDS):
            size = self._allowed(self.crossing)
            self._add([simulate(size, PILOT_RUNS)], size)
            if self.least > self.most or (size == self.most and self.crossing > 2 * size):
                return
            if size >= self.least and 0.7 <= self._allowed(self.crossing) / size <= 1.4:
                break
        for done in range(_MOST_ROUNDS):
            centre, sizes = self._allowed(self.crossing), [point.size for point in self.points]
            if self.least > self.most or (
                done >= _ROUNDS and min(sizes, default=math.inf) <= centre <= max(sizes)
            ):
                return
            points = []
            for place, factor in enumerate(_SPREAD, 1):
                points.append(simulate(self._allowed(factor * centre), -(-runs // (_ROUNDS * len(_SPREAD)))))
                tick(min(runs, round(runs * (done + place / len(_SPREAD)) / _ROUNDS)))
            self._add(points, centre)

    def _allowed(self, size: float) -> int:
        return min(max(self.step * round(min(size, self.most) / self.step), self.least), self.most)

    def _add(self, points: list[Point], centre: int) -> None:
        for point in points:
            if point.size >= self.least and not any(point.powers.values()):
                self.least = point.size + self.step
                self.obstacle = point.obstacle
        self.points = [point for point in self.points + points if point.size >= self.least]
        if not self.points:
            self.crossing = 3 * centre
            return
        sizes = [point.size for point in self.points]
        # The nearest size on each side always counts, or a steep curve would be overshot back and forth.
        low = min(centre / _NEAR, max((size for size in sizes if size < centre), default=centre))
        high = max(centre * _NEAR, min((size for size in sizes if size > centre), default=centre))
        self._fit([point for point in self.points if low <= point.size <= high], centre)

    def _fit(self, points: list[Point], centre: int) -> None:
        """Probit regression, with a weak prior that a study of no size has the power `alpha`."""
        from scipy.optimize import minimize
        from scipy.special import log_ndtr, ndtr, ndtri

        weakest, usual = self.weakest, -ndtri(self.alpha / 2)
        sizes, runs, shares = np.transpose([(each.size, each.runs, each.powers[weakest]) for each in points])
        terms = np.column_stack([np.sqrt(sizes / centre), -np.ones(len(sizes))])
        # A part of a run at each end keeps the fit finite where all the runs agree.
        hits, misses = (
            runs * shares + (sizes == sizes.max()) / 4,
            runs * (1 - shares) + (sizes == sizes.min()) / 4,
        )

        def loss(line: Floats) -> float:
            likelihood = hits @ log_ndtr(terms @ line) + misses @ log_ndtr(-terms @ line)
            return float(_PRIOR * (line[1] - usual) ** 2 / 2 - likelihood)

        slope, offset = line = minimize(loss, [usual, usual], bounds=[(0.01, None), (None, None)]).x
        root = float(np.clip((ndtri(self.power) + offset) / slope, 0.5, 2))
        probits = np.clip(terms @ line, -3, 3)
        variances = ndtr(probits) * ndtr(-probits) / runs
        weights = np.exp(-(probits**2)) / (2 * math.pi * variances)
        variance = [root, -1] @ np.linalg.solve(terms.T * weights @ terms + np.diag([0, _PRIOR]), [root, -1])
        # The resampled studies may differ by more than their runs alone would make them.
        excess = max(1.0, np.sum((shares - ndtr(probits)) ** 2 / variances) / max(len(points) - 2, 1))
        self.crossing = centre * root**2
        self.error = 2 * centre * root * math.sqrt(excess * variance) / slope
        self._line = slope / math.sqrt(centre), offset
