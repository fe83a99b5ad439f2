"""The paper's outcome model: a direct effect, and spillover onto exposed controls."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Allocations, Flags, Floats, Indices
from igr_rs._base.errors import suggest
from igr_rs._base.frozen import read_only
from igr_rs._base.messages import arg, phrase
from igr_rs._core import Rows
from igr_rs._enumerate.exposure import exposure_classes
from igr_rs._simulate.periods import Trend, check_trend
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import label

_LARGEST = 1e300


@dataclass(frozen=True, eq=False)
class Additive:
    """Outcomes Y = baseline + effect × treated + spillover × exposed × control, for `simulate`.

    A control unit is exposed when more than the share `q` of its neighbours are in any other arm.
    Nobody is exposed when all share an arm, so the global average treatment effect is `effect`.

    Args:
        baseline: Each unit's outcome without treatment: a column of the study, values in its row order, or
            one number for all. With a schedule, also a list with a column for each period, or a matrix of
            units × periods.
        effect: One number for every arm but the control; or a mapping from arm, or group, to its effect;
            or a list with an effect for each of the design's `arms`.
        spillover: What an exposed control unit gains. It needs the study's network.
        q: The share of neighbours to exceed, read as the decimal that was typed.
        inclusive: Whether a share of exactly `q` exposes too. A unit without neighbours is never exposed.
        trend: With a schedule, what each period adds to the last one's outcomes, or a list of what each adds to
            `baseline`. The arms are then "control" and "treated".
        noise: The SD of normal noise, which is drawn afresh for each unit, period and run.
        correlation: For an analysis with `earlier` visits, that of the noise at two visits in a row. Every visit
            has the whole effect.
        dropout: For such an analysis, the share who leave between the first visit and the last. The higher
            someone's latest outcome, the likelier they are to leave.
        icc: The share of the noise's variance that lies between randomized clusters. Over a schedule, that part
            lasts through all the periods.

    Raises:
        IGRError: If a value is missing or infinite, or there is an `icc` but no noise or no clusters.

    References:
        Wang, Kizilcec and Baiocchi (2025), on Inspection-Guided Randomization.

    Examples:
        >>> design = Pool(Study({"score": [3, 1, 4, 1, 5, 9]}), Complete(3), {}, seed=1).benchmark(90)
        >>> simulate(design, Additive("score", [0, 2, 5])).table["truth"].round(6).tolist()
        [2.0, 5.0, 3.0]
    """

    baseline: str | Sequence[str] | ArrayLike
    effect: float | Mapping[Any, float] | Sequence[float] = 0.0
    _: KW_ONLY
    spillover: float = 0.0
    q: float = 0.25
    inclusive: bool = False
    trend: Trend = None
    noise: float = 0.0
    correlation: float = 0.5
    dropout: float = 0.0
    icc: float = 0.0

    def __post_init__(self) -> None:
        def size(value: object) -> float:
            return checks.number("effect", value, -_LARGEST, _LARGEST)

        effect: object
        if isinstance(self.effect, Mapping):
            effect = {label(name): size(value) for name, value in self.effect.items()}
        else:
            effect = (
                tuple(map(size, np.asarray(self.effect).tolist()))
                if np.ndim(self.effect)
                else size(self.effect)
            )
        settled = {
            "baseline": self.baseline if column_names(self.baseline) else numbers("baseline", self.baseline),
            "effect": effect,
            "spillover": checks.number("spillover", self.spillover, -_LARGEST, _LARGEST),
            "q": checks.number("q", self.q, 0, 1),
            "inclusive": checks.flag("inclusive", self.inclusive),
            "trend": check_trend(self.trend, -_LARGEST, _LARGEST),
            "noise": checks.number("noise", self.noise, 0, _LARGEST),
            "correlation": checks.number("correlation", self.correlation, 0, 1),
            "dropout": checks.number("dropout", self.dropout, 0, 0.99),
            "icc": checks.number("icc", self.icc, 0, 1),
        }
        vars(self).update(settled)
        if self.icc and not self.noise:
            raise faults.needs_input(
                f"{arg('icc')} is a share of the noise's variance, and there is no noise. Give its SD as "
                f"{arg('noise')}."
            )
        if self.dropout and not self.noise:
            raise faults.needs_input(
                f"{arg('dropout')} needs visits that differ. Give their SD as {arg('noise')}."
            )


def draw_noise(model: Additive, random: np.random.Generator, ids: Indices) -> Floats:
    """One run's noise, for observations that belong to these randomized ids."""
    noise = random.normal(0, model.noise, len(ids))
    if not model.icc:
        return noise
    shared = random.normal(0, model.noise, ids.max() + 1)
    if len(shared) == len(ids):
        raise faults.conflict(
            f"{arg('icc')} needs several people in a randomized id. Give the study its {arg('cluster')}; or, if a row "
            f"is a whole cluster, leave {arg('icc')} out and give the SD of a cluster's mean as {arg('noise')}."
        )
    return np.asarray(math.sqrt(1 - model.icc) * noise + math.sqrt(model.icc) * shared[ids])


def column_names(values: object) -> list[str]:
    """The names, if `values` are those of one column or several."""
    names = list(values) if isinstance(values, list | tuple) else [values]
    return list(map(str, names)) if all(isinstance(name, str) for name in names) else []


def numbers(name: str, values: object) -> Floats:
    """A private copy of an array of finite numbers."""
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise faults.bad_value(
            f"{arg(name)} must be the name of a column, or a number for each unit."
        ) from None
    if not np.isfinite(array).all():
        raise faults.bad_data(
            f"{arg(name)} has gaps or infinite values. A simulation needs every unit's outcome."
        )
    return read_only(array)


def by_unit(name: str, values: object, roster: Roster, periods: int = 1) -> Floats:
    """Units × periods in the roster's order, from columns of the study or values in its row order.

    One column, or one value for each unit, serves for every period.
    """
    count = len(roster.unit_rows)
    if names := column_names(values):
        array = np.column_stack([numbers(column, roster.numbers(column)) for column in names])
    elif (array := numbers(name, values)).shape[:1] == (count,) and array.ndim <= 2:
        array = array.reshape(count, -1)[roster.unit_rows]
    elif array.ndim == 0:
        array = np.full((count, 1), array)
    if array.shape not in ((count, 1), (count, periods)):
        each = f", or one for each of them and of the {periods} periods" if periods > 1 else ""
        raise faults.bad_value(
            f"{arg(name)} has shape {array.shape}, but the study has {count:,} units. "
            f"Give a number for each, in the study's row order{each}."
        )
    return np.broadcast_to(array, (count, periods))


def by_value(name: str, given: Mapping[Any, Any], arms: Arms) -> dict[int, Any]:
    """A mapping keyed by arms or groups, keyed by allocation value. A group overrides its arm."""
    named = {label(key): item for key, item in given.items()}
    known = dict.fromkeys([*arms.names, *arms.labels])
    for key in named.keys() - known.keys():
        raise faults.unknown_name(
            f"{arg(name)} names the arm {key!r}, which the design lacks. {suggest(key, known)}"
        )
    keys = [
        text if text in named else arms.names[value % len(arms.names)]
        for value, text in enumerate(arms.labels)
    ]
    return {value: named[key] for value, key in enumerate(keys) if key in named}


def effects(model: Additive, arms: Arms) -> Floats:
    """The effect of each allocation value."""
    values = np.arange(len(arms.labels))
    if isinstance(model.effect, Mapping):
        found = by_value("effect", model.effect, arms)
        return np.array([found.get(value, 0.0) for value in values.tolist()])
    if not isinstance(model.effect, Sequence):
        return np.where(values % len(arms.names) > 0, model.effect, 0.0)
    if len(model.effect) != len(values):
        raise faults.bad_value(
            f"{arg('effect')} lists {len(model.effect)} values. Give one for each of {list(arms.labels)}."
        )
    return np.array(model.effect)


def exposure(model: Additive, roster: Roster, arms: Arms) -> Callable[[Allocations], Flags]:
    """The function from allocations to their exposed control units."""
    if roster.edges is None:
        raise faults.needs_input(
            f"Spillover needs a network. Give the {phrase('Study', 'study')} one with {arg('network=')}, or set "
            f"{arg('spillover', 0)}."
        )
    rule = FracExposed(model.q, model.inclusive)

    def exposed(allocations: Allocations) -> Flags:
        rows = Rows(np.ascontiguousarray(allocations), len(arms.labels))
        return np.asarray(exposure_classes(roster, arms, rule, rows).matrix() == len(arms.names))

    return exposed
