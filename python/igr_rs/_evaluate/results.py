"""An evaluation's findings and numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from igr_rs._evaluate import check_fitness, check_restriction
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Allocations, Inspection
from igr_rs._evaluate.spread import level_shares, mean

CHECKS = (
    check_restriction.check_size,
    check_fitness.check_metrics,
    check_fitness.check_ties,
    check_restriction.check_units,
    check_restriction.check_pairs,
    check_restriction.check_variety,
    check_restriction.check_mirrors,
    check_fitness.check_trade_offs,
)


def findings(seen: Inspection) -> tuple[Finding, ...]:
    """What every check finds, warnings first."""
    found = [finding for check in CHECKS for finding in check(seen)]
    return tuple(sorted(found, key=lambda finding: finding.level != "warning"))


def summary(seen: Inspection) -> dict[str, Any]:
    """The headline numbers, as plain data; None where one does not apply."""
    state, margins = seen.state, seen.accepted.tally.arm_probabilities
    return {
        "allocations": len(seen.accepted),
        "pool": state.origin.size if state.origin else None,
        "cut": state.cut,
        "mirror_property": seen.accepted.tally.unmirrored == 0,
        "least_p_value": seen.least_p,
        "least_arm_probability": float(margins.min()),
        "greatest_arm_probability": float(margins.max()),
        "pair_correlation": _typical_correlation(seen, seen.accepted),
        "benchmark_pair_correlation": _typical_correlation(seen, seen.benchmark),
    }


def _typical_correlation(seen: Inspection, allocations: Allocations | None) -> float | None:
    if allocations is None or len(seen.pairs.columns) < 2:
        return None
    return math.sqrt(np.square(seen.correlations(allocations)).mean())


def metric_table(seen: Inspection) -> pd.DataFrame:
    """A row for each metric."""
    rows = {}
    for name, weight in seen.weights.items():
        ours, free = seen.accepted.scores[name], seen.reference
        rows[name] = (
            weight,
            mean(ours, seen.accepted.weights),
            float(ours.max()),
            math.nan if free is None else mean(free.scores[name], free.weights),
            math.nan if seen.pool is None else len(level_shares(seen.pool.scores[name])),
        )
    return _table(rows, "metric", ["weight", "mean", "worst", "benchmark_mean", "distinct_values"])


def balance_table(seen: Inspection) -> pd.DataFrame:
    """A row for each covariate."""
    rows = {}
    for name in seen.covariates:
        ours = seen.balance.box(name)
        free = (
            np.full_like(ours, np.nan) if seen.reference_balance is None else seen.reference_balance.box(name)
        )
        rows[name] = (seen.in_metrics(name), ours[2], ours[4], free[2], free[4])
    return _table(rows, "covariate", ["in_metrics", "median", "q95", "benchmark_median", "benchmark_q95"])


def pair_table(seen: Inspection) -> pd.DataFrame:
    """A row for each pair that was checked."""
    ids = np.array(seen.state.accepted.ids, dtype=object)
    first, second = seen.pairs.ends
    return pd.DataFrame(
        {
            "first": ids[first],
            "second": ids[second],
            "together": seen.together(seen.accepted).copy(),
            "benchmark": math.nan if seen.benchmark is None else seen.together(seen.benchmark).copy(),
        }
    )


def _table(rows: dict[str, Any], index: str, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index), columns=columns)
