"""The part of a spec that decides the accepted set. A registration's specification has the same shape."""

import inspect
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

from igr_rs._api.design import Design
from igr_rs._api.pool import Pool
from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import IGRWarning, inside
from igr_rs._base.messages import phrase
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._enumerate.searches.base import UNSEARCHABLE
from igr_rs._restrict.mirrors import resolve_mode
from igr_rs._spec.keys import arguments, defaults, table
from igr_rs._spec.sources import FromFile, metric_at
from igr_rs._specify.component import Component
from igr_rs._specify.fitness import Fitness, resolve_fitness
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.supplied import Listed
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.prognostic import with_scores
from igr_rs._specify.roster import Roster
from igr_rs._specify.rules import Rule
from igr_rs._specify.study import Study

SECTIONS = ("mechanism", "metrics", "pool", "search", "restrict")
_NO_METRICS = phrase(
    'Add at least one, such as balance = { type = "SMD", columns = ["age"] }.',
    page="Say what matters: add at least one aim, under Specify.",
)
SEARCHES = {
    name: method
    for name, method in inspect.getmembers(Pool, inspect.isfunction)
    if not name.startswith("_") and get_type_hints(method)["return"] is Self
}
"""The searches by name: the public methods that return a new pool."""


@dataclass(frozen=True)
class DesignRecipe:
    """The arguments of `Pool`, of its searches and of `restrict`."""

    mechanism: Mechanism | FromFile
    metrics: dict[str, Metric]
    sampling: dict[str, Any]
    searches: list[tuple[str, dict[str, Any]]]
    restriction: dict[str, Any]

    @classmethod
    def parse(cls, data: Mapping[str, Any], folder: Path, *, registered: bool = False) -> Self:
        """Check all that can be checked without the data. Only a `registered` design may have no metrics."""
        with inside("[mechanism]"):
            mechanism = _mechanism(data["mechanism"], folder) if "mechanism" in data else Complete()
        with inside("[metrics]"):
            if not (sections := table(data.get("metrics", {}))) and not registered:
                raise faults.needs_input(_NO_METRICS)
        metrics = {}
        for name, section in sections.items():
            with inside(f"[metrics.{name}]"):
                if not isinstance(section, Mapping):
                    raise faults.bad_value(
                        "Each metric is a table under a name of its own, as in [metrics.balance]."
                    )
                metrics[name] = metric_at(section, folder)
        with inside("[pool]"):
            sampling = _sampling(data.get("pool", {}))
        with inside("[restrict]"):
            restriction = _with_fitness(
                table(data.get("restrict", {}), arguments(Pool.restrict), ["rule"]), metrics
            )
            if not isinstance(restriction["rule"], Mapping):
                raise faults.bad_value('Write the rule as a table, such as rule = { type = "Top", m = 500 }.')
            restriction["rule"] = rule = Rule.from_spec(restriction["rule"])
        with inside("[[search]]"):
            steps = data.get("search", [])
            shared = {key: restriction[key] for key in ("fitness", "mirrors")}
            searches = [
                _search(step, shared, metrics)
                for step in ([steps] if isinstance(steps, Mapping) else checks.sequence("search", steps))
            ]
            if searches and isinstance(mechanism, FromFile) and mechanism.settings["type"] == Listed.__name__:
                raise faults.conflict(UNSEARCHABLE)
        with inside("[restrict]"):
            if not searches and "size" in sampling:  # A share may round to none of the largest such pool.
                rule._cut(sampling["size"])
        return cls(mechanism, metrics, sampling, searches, restriction)

    def mechanism_for(self, roster: Roster) -> Mechanism:
        """The mechanism, with any file that it names read."""
        return self.mechanism.read(roster) if isinstance(self.mechanism, FromFile) else self.mechanism

    def pool(self, study: Study, **running: Any) -> Pool:
        """The pool, after every search."""
        roster = checks.instance("study", study, Study, "spec.study()")._roster
        mechanism = self.mechanism_for(roster)
        metrics = {}
        for name, metric in self.metrics.items():
            with inside(f"[metrics.{name}]"):
                metrics[name] = metric._settled(roster)
        self._check_before_scan(with_scores(roster, metrics), mechanism)
        pool = Pool(study, mechanism, metrics, **self.sampling, **running)
        for kind, options in self.searches:
            pool = getattr(pool, kind)(**options)
        return pool

    def _check_before_scan(self, roster: Roster, mechanism: Mechanism) -> None:
        """Refuse the options of later steps that do not fit the data."""
        with inside("[[search]]"):
            for kind, options in self.searches:
                _check_search(kind, options, len(roster.ids))
        steps = [self.restriction, *(options for _, options in self.searches)]
        if step := next((step for step in steps if step["mirrors"] not in ("auto", "none")), None):
            why_none = space_of(mechanism, roster).why_no_mirrors
            resolve_mode(step["mirrors"], why_none, self.metrics, step["fitness"])

    def design(self, pool: Pool) -> Design:
        """The accepted set."""
        return pool.restrict(**self.restriction)

    def plain(self) -> dict[str, Any]:
        """Each section as plain data, however it was spelled."""
        with warnings.catch_warnings(
            action="ignore", category=IGRWarning
        ):  # The pool gives a history's warnings.
            metrics = _specs(self.metrics)
        return {
            "mechanism": self.mechanism.to_spec(),
            "metrics": metrics,
            "pool": dict(self.sampling),
            "search": [{"type": kind, **_specs(options)} for kind, options in self.searches],
            "restrict": _specs(self.restriction),
        }


def space_of(mechanism: Mechanism, roster: Roster) -> Space:
    """A mechanism's arms and mirrors for these data. Its warnings are left for the pool to give."""
    with warnings.catch_warnings(action="ignore", category=IGRWarning):
        return mechanism._space(roster, Draws(1, 0))


def _specs(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item.to_spec() if isinstance(item, Component) else item for key, item in values.items()}


def _mechanism(section: object, folder: Path) -> Mechanism | FromFile:
    return FromFile.parse(table(section), folder) or Mechanism.from_spec(table(section))


def _sampling(section: object) -> dict[str, Any]:
    given = table(section, arguments(Pool, skip=("study", "mechanism", "metrics")))
    if "size" in given:
        given["size"] = checks.whole("size", given["size"], 1, limits.POOL)
    if (seed := given.get("seed")) is not None:  # TOML's integers stop at 2**63, so a seed may be text.
        digits = isinstance(seed, str) and re.fullmatch("[0-9]{1,40}", seed)
        given["seed"] = checks.whole("seed", int(seed) if digits else seed, 0, 2**64 - 1)
    return given


def _with_fitness(given: dict[str, Any], metrics: Mapping[str, Metric]) -> dict[str, Any]:
    """`given`, with its `fitness` and `mirrors` checked and filled in."""
    fitness = given.get("fitness")
    if fitness is not None and not isinstance(fitness, Fitness):
        with inside("fitness"):
            entries = table(fitness)
            only_weights = entries and all(isinstance(item, int | float) for item in entries.values())
            fitness = Fitness(entries) if only_weights else Fitness.from_spec(entries)
    mirrors = checks.choice("mirrors", given.get("mirrors", "auto"), get_args(Mirrors))
    return given | {"fitness": resolve_fitness(fitness, metrics), "mirrors": mirrors}


def _search(
    section: object, shared: dict[str, Any], metrics: Mapping[str, Metric]
) -> tuple[str, dict[str, Any]]:
    given = table(section, needed=["type"])
    kind = checks.choice("type", given.pop("type"), tuple(SEARCHES))
    options = table(given, arguments(SEARCHES[kind]))
    _check_search(kind, options, width=1)
    return kind, _with_fitness(shared | options, metrics)


def _check_search(kind: str, options: Mapping[str, Any], width: int) -> None:
    own = arguments(SEARCHES[kind], skip=("fitness", "mirrors"))
    given = defaults(SEARCHES[kind]) | dict(options)
    getattr(Pool, f"_{kind}_options")(width, **{name: given[name] for name in own})


def unbuildable(specification: Mapping[str, Any]) -> Iterator[str]:
    """The parts of a registered specification that stand for the user's own code or candidates."""
    opaque = [name for name in Component._family() if name not in Component.kinds()]
    if (kind := specification["mechanism"].get("type")) in opaque:
        yield f"the {kind} mechanism"
    for name, metric in specification["metrics"].items():
        if (kind := metric.get("type")) in opaque:
            yield f"the {kind} metric {name!r}"
    for step in (*specification["search"], specification["restrict"]):
        fitness = step.get("fitness")
        if isinstance(fitness, Mapping) and str(fitness.get("aggregate")).startswith("function "):
            yield f"the aggregate {fitness['aggregate']}"
