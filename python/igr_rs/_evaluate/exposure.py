"""Each unit's chance of each exposure class, on which an estimate of spillover rests."""

from dataclasses import dataclass

from igr_rs import _core
from igr_rs._base.arrays import Floats
from igr_rs._enumerate.exposure import class_names, exposure_classes
from igr_rs._evaluate.tally import subsample
from igr_rs._restrict.state import DesignState
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.network import FracExposed

CELLS = 200_000_000
FEWEST_ROWS = 256


@dataclass(frozen=True, eq=False)
class ClassChances:
    """The chances over one set of allocations, or over a sample of a large one."""

    rule: FracExposed
    by_class: dict[str, Floats]
    allocations: int


def exposure_rule(state: DesignState) -> FracExposed | None:
    """A design's first `FracExposed` metric. A group formation has none."""
    specs = () if state.accepted.arms.groups else state.specified("metrics").values()
    metrics = (Metric.from_spec(spec) for spec in specs if spec.get("type") == FracExposed.__name__)
    return next((metric for metric in metrics if isinstance(metric, FracExposed)), None)


def class_chances(state: DesignState, rule: FracExposed) -> ClassChances:
    accepted = state.accepted
    rows = subsample(len(accepted), max(FEWEST_ROWS, CELLS // len(state.roster.unit_ids)))
    classes = exposure_classes(state.roster, accepted.arms, rule, accepted.rows.take(rows))
    chances = _core.marginals(classes, accepted.probabilities[rows] / accepted.probabilities[rows].sum())
    return ClassChances(rule, dict(zip(class_names(accepted.arms), chances, strict=True)), len(rows))
