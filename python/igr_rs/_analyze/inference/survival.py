"""Cox's model and the Kaplan–Meier curve, with each observation's influence on them.

The rows are sorted once, and every sum over those at risk is then a cumulative sum.
"""

import math
from typing import NamedTuple

import numpy as np

from igr_rs._base.arrays import Flags, Floats, Indices

_DIVERGED = 1e4
"""A log hazard ratio with a greater variance than this has no finite estimate."""


class Curve:
    """The Kaplan–Meier estimate of the share without the event, just after each distinct time."""

    def __init__(self, events: Floats, times: Floats, weights: Floats) -> None:
        self.times, self._places = np.unique(times, return_inverse=True)
        self._events, self._total = events, weights.sum()
        self._at_risk = np.cumsum(np.bincount(self._places, weights)[::-1])[::-1]
        self._hazards = np.bincount(self._places, weights * events) / self._at_risk
        self.survival = np.cumprod(1 - self._hazards)

    @property
    def known_until(self) -> float:
        """The last follow-up, unless the curve has reached 0 by then."""
        return float(self.times[-1]) if self.survival[-1] > 0 else math.inf

    def pseudo_values(self, horizon: float) -> Floats:
        """The area under the curve up to `horizon`, plus each row's influence on it. Their mean is that area."""
        starts = np.minimum(self.times, horizon)
        later = np.cumsum((self.survival * np.diff(starts, append=horizon))[::-1])[::-1]
        survivors = self._at_risk * (1 - self._hazards)
        losses = np.divide(later, survivors, out=np.zeros_like(later), where=survivors > 0)
        influence = np.cumsum(losses * self._hazards)[self._places] - self._events * losses[self._places]
        return np.asarray(starts[0] + later[0] + self._total * influence)


class CoxFit(NamedTuple):
    """The partial likelihood at some coefficients."""

    coefficients: Floats
    log_likelihood: float
    score: Floats
    information: Floats

    @property
    def covariance(self) -> Floats:
        """A coefficient that the data do not fix gets a huge variance."""
        ridge = 1e-12 * (1 + np.trace(self.information)) * np.eye(len(self.score))
        return np.asarray(np.linalg.inv(self.information + ridge), np.float64)

    @property
    def estimate(self) -> float:
        """The first coefficient: infinite if the likelihood rises without end, and NaN if it is flat."""
        first = float(self.coefficients[0])
        if 0 < self.covariance[0, 0] < _DIVERGED:
            return first
        return math.copysign(math.inf, first) if abs(first) > 3 else math.nan


class Cox:
    """A proportional hazards model with a baseline hazard for each stratum. Its ties are Efron's or Breslow's."""

    def __init__(
        self, events: Floats, times: Floats, columns: Floats, weights: Floats, strata: Indices, *, efron: bool
    ) -> None:
        self._order = order = np.lexsort([-events, times, strata])
        self._events, self._weights = events[order], weights[order]
        self._columns = columns[order] - columns.mean(axis=0)
        new_stratum = np.diff(strata[order], prepend=-1) != 0
        self._stratum = _spans(new_stratum)
        self._tie = _spans(new_stratum | (np.diff(times[order], prepend=-1) != 0))
        self._tied_events = np.maximum(_sums(self._events, *self._tie), 1)
        self._event_weights = (
            self._events * _sums(self._events * self._weights, *self._tie) / self._tied_events
        )
        # Efron takes this share of the tied events out of the risk set, before each of them in turn.
        before = self._events * (np.arange(len(order)) - self._tie[0]) / self._tied_events
        self._gone = before if efron else np.zeros(len(order))

    def _at_risk(self, values: Floats) -> Floats:
        """For each row, the total of `values` over those at risk at its time. The last axis is the rows."""
        tied = _sums(values * self._events, *self._tie)
        return _sums(values, self._tie[0], self._stratum[1]) - self._gone * tied

    def _so_far(self, values: Floats) -> Floats:
        """For each row, the total of `values` over the events at which it was at risk."""
        tied = _sums(values * self._gone, *self._tie)
        return _sums(values, self._stratum[0], self._tie[1]) - self._events * tied

    def _hazards(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's relative hazard; and at its time, their total and the columns' means over those at risk."""
        relative = np.exp(np.clip(self._columns @ coefficients, -200, 200))
        risks = relative * self._weights
        totals = np.maximum(self._at_risk(risks), risks * (1 - self._gone))
        return relative, totals, self._at_risk(risks * self._columns.T) / totals

    def at(self, coefficients: Floats) -> CoxFit:
        relative, totals, means = self._hazards(coefficients)
        expected = self._weights * relative * self._so_far(self._event_weights / totals)
        observed, columns = self._weights * self._events, self._columns
        return CoxFit(
            coefficients,
            float(observed @ np.log(relative) - self._event_weights @ np.log(totals)),
            (observed - expected) @ columns,
            (columns.T * expected) @ columns - (means * self._event_weights) @ means.T,
        )

    def fit(self, first: float | None = None) -> CoxFit:
        """The most likely coefficients, by Newton's method. The `first` can be held at a value."""
        start, free = np.zeros(self._columns.shape[1]), slice(0 if first is None else 1, None)
        start[:1] = first or 0.0
        fit = self.at(start)
        for _ in range(50):
            part = fit._replace(score=fit.score[free], information=fit.information[free, free])
            step = np.zeros(len(start))
            step[free] = part.covariance @ part.score
            if (gain := step @ fit.score) < 1e-14:
                break
            step /= max(np.ptp(self._columns @ step) / 10, 1)
            tries = (self.at(fit.coefficients + step / 2**halvings) for halvings in range(10))
            fit = next((new for new in tries if new.log_likelihood >= fit.log_likelihood - 1e-9), fit)
            if gain < 1e-7:
                break
        return fit

    def residuals(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each row's event less its expected events, and its part of the score for each unit of its weight."""
        relative, totals, means = self._hazards(coefficients)
        steps = self._event_weights / totals
        martingale = self._events - relative * self._so_far(steps)
        own_means = _sums(means * self._events, *self._tie) / self._tied_events
        scores = (
            self._columns.T * martingale - self._events * own_means + relative * self._so_far(steps * means)
        )
        given = np.argsort(self._order)
        return martingale[given], scores.T[given]


def _spans(starts: Flags) -> tuple[Indices, Indices]:
    """For each row, the first row of its run and the first of the next, given which rows start a run."""
    bounds, runs = np.append(np.flatnonzero(starts), len(starts)), np.cumsum(starts)
    return bounds[runs - 1], bounds[runs]


def _sums(values: Floats, starts: Indices, stops: Indices) -> Floats:
    """The totals over those ranges of the last axis. Summing from the end keeps the small, late risk sets accurate."""
    later = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    later[..., -2::-1] = np.cumsum(values[..., ::-1], axis=-1)
    return np.asarray(later.take(starts, axis=-1) - later.take(stops, axis=-1))
