"""Which metrics decided an accepted set, as its specification records them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.prognostic import Prognostic
from igr_rs._tables.text import fold


def deciding_names(specification: Mapping[str, Any], *, capped: bool = False) -> list[str]:
    """The metrics that have a weight or a bound (an upper one, if `capped`), in a search or in the restriction."""
    used = set()
    for step in (*specification["search"], specification["restrict"]):
        fitness = step.get("fitness") or {}
        used |= {name for name, weight in fitness.get("weights", {}).items() if weight}
        bounds = fitness.get("require", {})
        used |= {name for name in bounds if not capped or bounds[name][1] < math.inf}
    return [name for name in specification["metrics"] if name in used]


def deciding_metrics(specification: Mapping[str, Any] | None) -> dict[str, Metric]:
    """The deciding metrics that are built in, by name."""
    if specification is None:
        return {}
    specs = {name: specification["metrics"][name] for name in deciding_names(specification)}
    kinds = Metric.kinds()
    return {name: Metric.from_spec(spec) for name, spec in specs.items() if spec.get("type") in kinds}


def prognostic_metrics(specification: Mapping[str, Any] | None) -> dict[str, Prognostic]:
    """The metrics that give a design its prognostic scores, whatever their weights, by name."""
    specs = specification["metrics"] if specification else {}
    return {
        name: Prognostic.from_spec(spec)
        for name, spec in specs.items()
        if spec["type"] == Prognostic.__name__
    }


def columns_of(metrics: Iterable[Metric]) -> list[str]:
    """The covariates that these metrics use, each once, whatever its letter case."""
    return list({fold(name): name for metric in metrics for name in metric._columns()}.values())
