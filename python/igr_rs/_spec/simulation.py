"""The [simulate] table of a spec."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from igr_rs._analyze.plans.options import OPTIONS, SIMULATED, Options
from igr_rs._api.pool import Pool
from igr_rs._api.simulation import simulate, simulation_settings, sweep, sweep_weights
from igr_rs._base import checks, faults
from igr_rs._base.errors import IGRError, IGRWarning, inside, warn
from igr_rs._base.messages import arg, marked
from igr_rs._base.progress import Progress
from igr_rs._simulate.additive import Additive
from igr_rs._simulate.events import Events
from igr_rs._simulate.models import bind_model
from igr_rs._simulate.simulation import Simulation
from igr_rs._simulate.truth import given_truths
from igr_rs._spec.keys import arguments, defaults, table
from igr_rs._spec.recipe import DesignRecipe, space_of
from igr_rs._specify.roster import Roster


def simulation_arguments(section: object, metrics: Sequence[str]) -> dict[str, Any]:
    """The arguments of `simulate`, and as `sweep` those that a sweep adds.

    A bad value only warns here. The first release let it pass, and a registered trial may still need its spec.
    """
    given = table(section, [*arguments(simulate, skip=("designs", "benchmark", "study")), "sweep"])
    with inside("model"):
        if isinstance(model := given.get("model"), Mapping):
            kind = Events if "rate" in model else Additive
            given["model"] = kind(**table(model, arguments(kind), arguments(kind)[:1]))
        elif model is not None:
            given["model"] = list(checks.names("model", model))
    if "sweep" in given:
        with inside("sweep"):
            given["sweep"] = table(given["sweep"], ["metric", "weights"], ["metric"])
    try:
        _check_values(given, metrics)
    except IGRError as error:
        warn(f"{marked(error)} Until then, the spec cannot be simulated.", "cannot_simulate")
    return given


def _check_values(given: Mapping[str, Any], metrics: Sequence[str]) -> None:
    with inside("[simulate]"):
        if "sweep" in given:
            with inside("sweep"):
                sweep_weights(
                    metrics, given["sweep"]["metric"], (defaults(sweep) | given["sweep"])["weights"]
                )
        truth = given.get("truth", {})
        given_truths(truth, list(truth) if isinstance(truth, Mapping) else [])
        _options(given)


def _options(given: Mapping[str, Any]) -> Options:
    power, runs, seed = map((defaults(simulate) | dict(given)).get, ("power", "runs", "seed"))
    analysis = {name: value for name, value in given.items() if name in SIMULATED}
    return simulation_settings(given.get("model"), power, runs, seed, analysis)[0].options


def check_simulation(given: dict[str, Any], recipe: DesignRecipe) -> None:
    """Refuse a simulation that this spec cannot run."""
    _check_values(given, list(recipe.metrics))
    if "model" not in given:
        raise faults.needs_input(
            'The spec has no outcome model. Add model = { baseline = "score", effect = 0.3 } under '
            "[simulate], with a column and an effect of your own."
        )
    fitness = recipe.restriction["fitness"]
    if "sweep" in given and fitness != type(fitness)(fitness.weights):
        raise faults.conflict(
            f"A sweep varies plain weights, so it would ignore this fitness's {arg('normalize')}, {arg('aggregate')} "
            f"and {arg('require')}. Remove them, or simulate a spec for each weight."
        )


def check_columns(given: dict[str, Any], recipe: DesignRecipe, roster: Roster) -> None:
    """Refuse, before the scan, a model or an analysis that does not fit the data."""
    with warnings.catch_warnings(action="ignore", category=IGRWarning):  # The simulation gives them.
        bind_model(given["model"], roster, space_of(recipe.mechanism_for(roster), roster).arms)
    for name in given.keys() & SIMULATED.keys():
        if OPTIONS[name].kind in ("column", "columns"):
            for column in checks.names(name, getattr(_options(given), name) or ()):
                roster.data.place(column)


def run_simulation(given: dict[str, Any], recipe: DesignRecipe, pool: Pool, progress: Progress) -> Simulation:
    """Simulate the spec's design beside the benchmark, or sweep a weight."""
    options = {**given, "progress": progress}
    if "sweep" in options:
        cut = recipe.restriction
        return sweep(pool, cut["rule"], mirrors=cut["mirrors"], **options.pop("sweep"), **options)
    design = recipe.design(pool)
    return simulate(design, benchmark=pool._benchmark(len(design))[0], **options)
