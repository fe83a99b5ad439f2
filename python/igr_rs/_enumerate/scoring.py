"""Metrics laid over a study, as plain data from which the core builds its scorer."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg, named
from igr_rs._core import Rows, Scorer
from igr_rs._enumerate.work import Work, call_for_numbers
from igr_rs._specify.allocations import unpack
from igr_rs._specify.arms import Arms, Relabellings
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.custom import Custom
from igr_rs._specify.roster import Roster


@dataclass(frozen=True, eq=False)
class StudyArrays:
    """What the metrics need of a study. A position is an id's place in the core's order."""

    labels: int
    mirrors: Relabellings
    positions: Indices
    """The position of each of the sorted ids."""
    owners: Indices
    """The position of the id that each unit belongs to."""
    strata: tuple[int, ...]
    precise: bool
    edges: NDArray[np.uint32] | None
    edge_weights: Floats | None
    directed: bool
    coords: Floats | None
    lonlat: bool
    distances: Floats | None


@dataclass(frozen=True, eq=False)
class Scoring:
    """The metrics in the sorted order of their names, which is the order that they combine in."""

    names: tuple[str, ...]
    study: StudyArrays
    inputs: list[tuple[str, Floats]]
    """Each metric's options, as JSON, and covariates."""
    functions: Mapping[int, tuple[str, Callable[[Any], object]]]
    """The name and function of each custom metric, by its index."""
    appearance: Indices
    """The position of each of `study.ids`."""

    def build(self, threads: int | None) -> Scorer:
        return Scorer(self.study, self.inputs, Work(threads))

    def call(self, index: int, rows: Rows) -> Floats:
        name, function = self.functions[index]
        return call_for_numbers(f"The metric {name!r}", function, unpack(rows, self.appearance))


def check_metrics(metrics: object) -> dict[str, Metric]:
    """A dict of name to metric."""
    given = checks.mapping("metrics", metrics, "{'balance': Mahalanobis(['age'])}")
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise faults.bad_value(f"A metric's name must be text that is not empty, not {name!r}.")
    example = "Mahalanobis(['age']) or Custom(function)"
    return {str(name): checks.instance(f"metrics[{name!r}]", given[name], Metric, example) for name in given}


def prepare(
    roster: Roster,
    metrics: Mapping[str, Metric],
    arms: Arms,
    *,
    order: Indices | None = None,
    strata: tuple[int, ...] = (),
    precise: bool = True,
) -> Scoring:
    """Check `metrics` against a study, and gather what they need. `order` is the core's order of the ids."""
    names = tuple(sorted(metrics))
    inputs, functions = [], {}
    for index, name in enumerate(names):
        metric = metrics[name]
        _check_metric(roster, metric)
        options, covariates = metric._inputs(roster, arms)
        if isinstance(metric, Custom):
            options = {"slot": index}
            functions[index] = metric.name or name, metric.function
        kind = next(kind for kind in type(metric).__mro__ if kind.__module__.startswith("igr_rs."))
        matrix = np.empty((len(roster.unit_ids), 0)) if covariates is None else covariates
        inputs.append((json.dumps({"type": kind.__name__, **options}), matrix))
    needs = {metric._needs for metric in metrics.values()}
    positions = np.arange(len(roster.ids)) if order is None else np.argsort(order)
    study = StudyArrays(
        labels=len(arms.labels),
        mirrors=arms.mirrors,
        positions=positions,
        owners=positions[roster.unit_cluster],
        strata=strata,
        precise=precise,
        edges=roster.edges.astype(np.uint32) if "network" in needs and roster.edges is not None else None,
        edge_weights=roster.edge_weights if "network" in needs else None,
        directed=roster.directed,
        coords=roster.coords if "sites" in needs else None,
        lonlat=roster.lonlat,
        distances=roster.distances if "sites" in needs else None,
    )
    return Scoring(names, study, inputs, functions, positions[roster.appearance])


def _check_metric(roster: Roster, metric: Metric) -> None:
    kind = named("type", type(metric).__name__)
    if metric._needs == "network" and roster.edges is None:
        raise faults.needs_input(f"{kind} needs a network. Give the study one with {arg('network')}.")
    if metric._needs == "sites" and roster.coords is None and roster.distances is None:
        raise faults.needs_input(
            f"{kind} needs locations. Give the study {arg('coords')} or {arg('distances')}."
        )
    seen: dict[int, str] = {}
    for name in metric._columns():  # Names are found in any letter case, so two may be one column.
        if (first := seen.setdefault(roster.data.place(name), name)) != name:
            both = f"{named('column', first)} and {named('column', name)}"
            raise faults.bad_value(f"{arg('columns')} names one column as both {both}. Name it once.")


def score_rows(roster: Roster, metrics: Mapping[str, Metric], rows: Rows, arms: Arms) -> dict[str, Floats]:
    """The raw values of rows whose columns are in sorted-id order."""
    scoring = prepare(roster, metrics, arms)
    values = scoring.build(None).score(rows, 0, Work(metric=scoring.call))
    return {name: values[scoring.names.index(name)] for name in metrics}
