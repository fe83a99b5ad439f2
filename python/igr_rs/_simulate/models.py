"""Every kind of outcome model, as one function from allocations to outcomes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Allocations, Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg
from igr_rs._simulate.additive import Additive, by_unit, by_value, effects, exposure
from igr_rs._simulate.events import Events, expected_outcomes
from igr_rs._simulate.periods import trend_by_period
from igr_rs._specify.arms import Arms
from igr_rs._specify.component import function_name
from igr_rs._specify.roster import Roster
from igr_rs._specify.schedule import CONDITIONS

OutcomeModel = Callable[[Allocations], Floats]
"""From allocations × ids × periods to allocations × units × periods, in the roster's order.

A design without a schedule has one period. For `Events`, it gives the means.
"""


def bind_model(model: object, roster: Roster, arms: Arms) -> OutcomeModel:
    """An `Additive` or `Events` model, potential outcomes or the user's function, bound to a study and its arms."""
    arms, periods = (Arms(CONDITIONS), arms.schedule.periods) if arms.schedule else (arms, 1)
    if isinstance(model, Additive):
        return _additive(model, roster, arms, periods)
    if isinstance(model, Events):
        return _by_arm(expected_outcomes(model, roster, arms, periods), roster)
    if isinstance(model, Mapping):
        return _potential(by_value("model", model, arms), roster, arms, periods)
    if isinstance(model, Sequence | np.ndarray) and not isinstance(model, str):
        if len(model) != len(arms.labels):
            raise faults.bad_value(
                f"{arg('model')} lists {len(model):,} potential outcomes. Give one for each arm: "
                f"{listing(arms.labels)}."
            )
        return _potential(dict(enumerate(model)), roster, arms, periods)
    if callable(model):
        return _function(model, roster)
    raise faults.bad_value(
        f"{arg('model')} must be igr.Additive(baseline, effect), igr.Events(rate, effect), a dict from each arm to its "
        f"potential outcomes, or a function of the allocations, not a {type(model).__name__}."
    )


def _additive(model: Additive, roster: Roster, arms: Arms, periods: int) -> OutcomeModel:
    baseline = by_unit("baseline", model.baseline, roster, periods) + trend_by_period(model.trend, periods)
    gains, exposed = effects(model, arms), exposure(model, roster, arms) if model.spillover else None

    def outcomes_of(allocations: Allocations) -> Floats:
        outcomes = np.empty((len(allocations), *baseline.shape))
        gains[allocations].take(roster.unit_cluster, axis=1, out=outcomes, mode="clip")
        outcomes += baseline
        if exposed:
            by_period = np.stack([exposed(allocations[:, :, period]) for period in range(periods)], axis=2)
            outcomes.reshape(-1)[np.flatnonzero(by_period)] += model.spillover
        return outcomes

    return outcomes_of


def _potential(given: Mapping[int, Any], roster: Roster, arms: Arms, periods: int) -> OutcomeModel:
    if absent := [name for value, name in enumerate(arms.labels) if value not in given]:
        raise faults.needs_input(
            f"{arg('model')} has no potential outcomes for {listing(absent)}. Give them for every arm."
        )
    table = np.array(
        [by_unit(f"model[{name!r}]", given[value], roster, periods) for value, name in enumerate(arms.labels)]
    )
    return _by_arm(table, roster)


def _by_arm(table: Floats, roster: Roster) -> OutcomeModel:
    return lambda allocations: np.take_along_axis(
        table, allocations[:, roster.unit_cluster].astype(np.intp), 0
    )


def _function(function: Callable[..., Any], roster: Roster) -> OutcomeModel:
    name = function_name(function)

    def outcomes_of(allocations: Allocations) -> Floats:
        arms = allocations[:, roster.unit_cluster[roster.unit_appearance]].astype(np.int64)
        arms = arms[:, :, 0] if arms.shape[2] == 1 else arms
        try:
            outcomes = np.asarray(function(arms), np.float64)
        except Exception as error:
            raise faults.user_code(
                f"The model {name} raised {error!r}. It gets a matrix of arms, allocations × units, and "
                "returns their outcomes. With a schedule it gets allocations × units × periods, of 0 and 1."
            ) from error
        if outcomes.shape != arms.shape:
            raise faults.user_code(
                f"The model {name} returned shape {outcomes.shape}. Return an outcome for each allocation "
                f"and unit: {arms.shape}."
            )
        return np.atleast_3d(outcomes)[:, roster.unit_rows]

    return outcomes_of
