"""An evaluation's findings and numbers."""

import math
from typing import Any

import numpy as np
import pandas as pd

from igr_rs._evaluate import (
    check_balance,
    check_exposure,
    check_fitness,
    check_layout,
    check_restriction,
    prognosis,
)
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.spread import level_shares

CHECKS = (
    check_restriction.check_size,
    check_layout.check_arms,
    check_layout.check_blocks,
    check_fitness.check_metrics,
    check_fitness.check_ties,
    check_restriction.check_units,
    check_restriction.check_pairs,
    check_restriction.check_similarity,
    check_restriction.check_mirrors,
    check_exposure.check_exposure,
    check_fitness.check_trade_offs,
    check_balance.check_covariates,
    check_balance.check_uneven_blocks,
    prognosis.check_history,
)


def findings(design: Inspection) -> tuple[Finding, ...]:
    """What every check finds, warnings first."""
    found = [finding for check in CHECKS for finding in check(design)]
    return tuple(sorted(found, key=lambda finding: finding.level != "warning"))


def summary(design: Inspection) -> dict[str, Any]:
    """The headline numbers, as plain data; None where one does not apply."""
    state, margins = design.state, design.accepted.tally.arm_probabilities
    return {
        "allocations": len(design.accepted),
        "pool": state.origin.size if state.origin else None,
        "cut": state.cut,
        "mirror_property": design.accepted.tally.unmirrored == 0,
        "least_p_value": design.least_p,
        "least_arm_probability": float(margins.min()),
        "greatest_arm_probability": float(margins.max()),
        "pair_correlation": _typical_correlation(design, design.accepted),
        "benchmark_pair_correlation": _typical_correlation(design, design.benchmark),
    }


def _typical_correlation(design: Inspection, allocations: AllocationSet | None) -> float | None:
    if allocations is None or len(design.pairs.columns) < 2:
        return None
    return math.sqrt(design.squared_correlation(allocations))


def metric_table(design: Inspection) -> pd.DataFrame:
    """A row for each metric."""
    accepted, reference = design.accepted, design.reference
    rows = {}
    for name, weight in design.weights.items():
        unrestricted = math.nan if reference is None else reference.mean(name)
        distinct = math.nan if reference is None else len(level_shares(design.pool.scores[name]))
        rows[name] = (weight, accepted.mean(name), float(accepted.scores[name].max()), unrestricted, distinct)
    return _table(rows, "metric", ["weight", "mean", "worst", "benchmark_mean", "distinct_values"])


def balance_table(design: Inspection) -> pd.DataFrame:
    """A row for each covariate."""
    rows = {}
    for name in design.covariates:
        box = design.accepted.balance.box(name)
        unrestricted = design.reference.balance.box(name) if design.reference else np.full_like(box, np.nan)
        rows[name] = (design.in_metrics(name), box[2], box[4], unrestricted[2], unrestricted[4])
    return _table(rows, "covariate", ["in_metrics", "median", "q95", "benchmark_median", "benchmark_q95"])


def pair_table(design: Inspection) -> pd.DataFrame:
    """A row for each pair that was checked."""
    ids = np.array(design.state.accepted.ids, dtype=object)
    first, second = design.pairs.ends
    together = design.together(design.accepted)
    benchmark = math.nan if design.benchmark is None else design.together(design.benchmark)
    columns = {"first": ids[first], "second": ids[second], "together": together, "benchmark": benchmark}
    return pd.DataFrame(columns, copy=True)


def _table(rows: dict[str, Any], index: str, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index), columns=columns)
