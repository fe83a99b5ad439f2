"""The operating characteristics of a design, from its runs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from igr_rs._analyze.inference.permutation import Tests
from igr_rs._analyze.plans.options import Options
from igr_rs._base.arrays import Floats
from igr_rs._simulate.runs import SimulatedRow


def _mean(values: Any, weights: Floats) -> float:
    if not len(weights):
        return math.nan
    relative = weights / weights.max()  # Equal weights then give exactly a count over the total.
    return math.fsum((values * relative).tolist()) / math.fsum(relative.tolist())


def _row(runs: SimulatedRow, options: Options, power: float) -> dict[str, Any]:
    defined = ~np.isnan(runs.tests.p_value) & ~np.isnan(runs.tests.estimate)
    tests, weights = Tests(*(field[defined] for field in runs.tests)), runs.weights[defined]
    finite = np.isfinite(tests.estimate)  # A ratio is not, where an arm has no events.
    errors = tests.estimate[finite] - runs.truth
    bias, rmse = _mean(errors, weights[finite]), math.sqrt(_mean(errors**2, weights[finite]))
    rounding = 1e-12 * (np.nan_to_num(rmse) + abs(runs.truth))
    variance = _mean((errors - bias) ** 2, weights[finite])
    covered = (tests.low - rounding <= runs.truth) & (runs.truth <= tests.high + rounding)
    return {
        "design": runs.design,
        "contrast": runs.contrast,
        "truth": runs.truth,
        "bias": 0.0 if abs(bias) <= rounding else bias,
        "variance": variance,
        "rmse": rmse,
        "rejection": _mean(defined & (runs.tests.p_value <= options.alpha), runs.weights),
        "coverage": _mean(covered, weights)
        if has_intervals(runs) and not math.isnan(runs.truth)
        else math.nan,
        "mde": _minimum_detectable_effect(runs, options, power),
        "runs": len(runs.weights),
        "bias_error": math.sqrt(variance / max(len(weights), 1)) if runs.sampled else 0.0,
        "undefined": math.fsum(runs.weights[~defined]),
    }


def summarize(
    every: Sequence[SimulatedRow], options: Options, power: float, benchmark: str | None
) -> list[dict[str, Any]]:
    """A row for each design and contrast, with percentages of the benchmark's figures if there is one."""
    rows = [_row(runs, options, power) for runs in every]
    if benchmark is not None:
        references = {row["contrast"]: row for row in rows if row["design"] == benchmark}
        for row in rows:
            for name in ("bias", "variance", "rmse"):
                reference = references.get(row["contrast"], {}).get(name)
                row[f"{name}_percent"] = 100 * abs(row[name] / reference) if reference else math.nan
    return rows


def has_intervals(runs: SimulatedRow) -> bool:
    """Whether any run has an interval."""
    return not np.isnan(runs.tests.low).all()


def power_at(runs: SimulatedRow, effects: Floats, alpha: float) -> Floats:
    """The chance of rejecting, once a constant has moved the true effect to each value.

    Adding a constant to an arm's outcomes moves each interval by as much, so no test is run again. At the
    simulated effect the p-values decide, since with ties a rejected value can be an interval's end.
    """
    if not has_intervals(runs) or not runs.shifts:
        return np.full(len(effects), np.nan)
    low, high = runs.tests.low - runs.null, runs.tests.high - runs.null
    simulated = runs.tests.p_value <= alpha
    near, shifts = 1e-9 * abs(runs.truth), (effects - runs.truth).tolist()
    rejected = (
        simulated if abs(shift) <= near else (low + shift > 0) | (high + shift < 0) for shift in shifts
    )
    return np.array([_mean(each, runs.weights) for each in rejected])


def _minimum_detectable_effect(runs: SimulatedRow, options: Options, power: float) -> float:
    """The effect past which the interval lies on its side of the null with probability `power`."""
    if not has_intervals(runs) or not runs.shifts:
        return math.nan
    sign, end = (-1, runs.tests.high) if options.alternative == "less" else (1, runs.tests.low)
    needed = sign * (runs.truth + runs.null - end)
    needed += np.where((end == runs.null) & (runs.tests.p_value > options.alpha), 2e-9 * abs(runs.truth), 0)
    order = np.argsort(needed)
    place = min(int(np.searchsorted(np.cumsum(runs.weights[order]), power - 1e-12)), len(order) - 1)
    size = float(needed[order[place]])
    return sign * (math.inf if math.isnan(size) else size)
