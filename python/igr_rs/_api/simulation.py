"""Simulating designs before one is registered."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from igr_rs._analyze.plans.options import SIMULATED
from igr_rs._analyze.plans.plan import settle
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._api.analysis import trial_of
from igr_rs._api.design import Design
from igr_rs._api.pool import Pool
from igr_rs._api.registration import Registration
from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import IGRError
from igr_rs._base.messages import arg
from igr_rs._base.options import takes
from igr_rs._base.phrases import give_study
from igr_rs._base.progress import Progress, check_progress, tracking
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._simulate.additive import Additive
from igr_rs._simulate.bias import decompose
from igr_rs._simulate.events import ON_A_SCALE, Events, measure_of
from igr_rs._simulate.runs import SimulatedTrial, is_random, pick_runs
from igr_rs._simulate.simulation import Simulation
from igr_rs._specify.roster import Roster
from igr_rs._specify.rules import Rule
from igr_rs._specify.study import Study

Designs = Design | Registration | Mapping[str, Design | Registration]
Model = Additive | Events | Mapping[Any, Any] | Sequence[Any] | Callable[..., Any]

BENCHMARK = "benchmark"


@takes(SIMULATED, after="study")
def simulate(
    designs: Designs,
    model: Model,
    *,
    benchmark: str | Design | Registration | None = None,
    truth: float | Mapping[str, float] | None = None,
    study: Study | None = None,
    power: float = 0.8,
    runs: int = 2_000,
    seed: int = 0,
    progress: Progress = None,
    **analysis: Any,
) -> Simulation:
    """Run the trial under each accepted allocation, analyse it, and sum up how each design does.

    Each run is what `analyze` would give, and weighs by its allocation's probability, so the figures are
    exact for a design of up to `runs` allocations. The analysis options have the defaults of `analyze`;
    a registered plan is not consulted.

    Args:
        designs: A Design or Registration, or several by name.
        model: An `Additive` or `Events` model; or potential outcomes, as a dict by arm or a list in the arms' order,
            each a column of the study or values in its row order; or a function from a matrix of arms
            (allocations × units, in the study's row order) to a matrix of outcomes. With a schedule, each
            unit has an outcome in each period, and the arms are "control" and "treated".
        benchmark: The design to compare with, or its name. By default, any design named "benchmark".
        truth: The effect to be estimated, or a dict of them by contrast. By default, the model's global
            effect: the mean outcome with every unit in one arm, less that with every unit in the other.
        study: The registered data, for a registration that was loaded.
        power: The power at which the minimum detectable effect is given.
        runs: The most trials for a design. From a larger one, this many allocations are drawn; each
            test still uses the whole accepted set. With random outcomes there are always this many.
        seed: Decides those draws, and random outcomes.
        progress: True or False for a bar, or a function(done, total).
        **analysis: The options of `analyze`, such as `estimator` and `covariates`, other than `outcome`,
            `by` and `period`. They name columns of the study. `received` is how much each unit would take if it were
            treated, and scales its effect.

    Returns:
        A `Simulation`, with each design's bias, variance, rejection rate, coverage and detectable effect.

    Raises:
        IGRError: If the model leaves a unit without an outcome, or a loaded registration has no `study`.

    Examples:
        With no effect, 2 of these 70 allocations give p ≤ 0.05.

        >>> study = Study({"score": [3, 1, 4, 1.5, 5, 9, 2, 6]})
        >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
        >>> round(70 * float(simulate(design, Additive("score")).table["rejection"][0]))
        2
    """
    inspect.signature(simulate).bind(designs, model, **analysis)  # An unknown keyword is a TypeError.
    check_progress(progress)
    sets = _named(designs, study)
    if benchmark is not None and not isinstance(benchmark, str):
        if BENCHMARK in sets:
            raise faults.conflict(
                f"One of {arg('designs')} is named {BENCHMARK!r} already. Rename it, or leave {arg('benchmark')} out."
            )
        sets, benchmark = _named({BENCHMARK: benchmark}, study) | sets, None
    if benchmark is not None or BENCHMARK in sets:
        benchmark = checks.choice("benchmark", benchmark or BENCHMARK, list(sets))
    sets = _sharing_scores(sets)
    if any(scheduled := [trial.accepted.arms.schedule is not None for trial, _ in sets.values()]):
        if not all(scheduled):
            raise faults.conflict(
                "Designs with a schedule and without one would be simulated over different periods. Give the parallel "
                "one a schedule too, as in SteppedWedge({'control': [0, 0, 0], 'treated': [1, 1, 1]})."
            )
        analysis["period"] = "period"
    procedure, power, runs, seed = simulation_settings(model, power, runs, seed, analysis)
    random = is_random(model)

    trials = [
        SimulatedTrial(
            name, trial, roster, model, procedure, pick_runs(trial.accepted, runs, seed, random=random), seed
        )
        for name, (trial, roster) in sets.items()
    ]
    done = 0
    with tracking(progress, sum(len(trial.picked[0]) for trial in trials), "Simulating") as tick:

        def advance(count: int) -> None:
            nonlocal done
            tick(done := done + count)

        every = [row for trial in trials for row in trial.run(truth, advance)]
    return Simulation._make(trials, every, procedure, power, benchmark)


def simulation_settings(
    model: object, power: object, runs: object, seed: object, analysis: dict[str, Any]
) -> tuple[Procedure, float, int, int]:
    """The analysis that suits the model, and `power`, `runs` and `seed`, each checked."""
    if isinstance(model, Events) and analysis.get("person_time") and "risks" in measure_of(model).traits:
        raise faults.conflict(
            f"Events over {arg('person_time')} are counts. Give the model {arg('measure', 'rate_ratio')}."
        )
    # A time to an event has no analysis as a shift to fall back on.
    timed = isinstance(model, Events) and "times" in measure_of(model).outcomes[0].traits
    if isinstance(model, Events) and analysis.get("effect") is None and (timed or _takes_an_effect(analysis)):
        analysis = analysis | {"effect": model.measure}
    if isinstance(model, Events) and model.measure == ON_A_SCALE != analysis.get("effect"):
        raise faults.conflict(
            f"A model of a scale knows its truth only as a win probability. {arg('effect', ON_A_SCALE):Pass}."
        )
    return (
        settle(analysis)[0],
        checks.number("power", power, 0.01, 0.999),
        checks.whole("runs", runs, most=limits.ACCEPTED),
        checks.whole("seed", seed, 0, 2**32 - 1),
    )


def _takes_an_effect(analysis: dict[str, Any]) -> bool:
    try:
        return settle(analysis)[0].allows("effect")
    except IGRError:  # The options may need an effect. Any other fault comes up again with it.
        return True


def sweep_weights(names: Sequence[str], metric: object, weights: object) -> list[float]:
    """The weights to try for `metric`, which must be one of several `names`."""
    checks.choice("metric", metric, names)
    if len(names) < 2:
        raise faults.conflict(
            "A sweep trades one metric against others, but the pool has only one. Add another."
        )
    shares = [checks.number("weights", weight, 0, 1) for weight in checks.sequence("weights", weights)]
    if not shares:
        raise faults.bad_value(f"{arg('weights')} is empty. List some between 0 and 1, or leave it out.")
    return shares


def sweep(
    pool: Pool,
    rule: Rule,
    model: Model,
    *,
    metric: str,
    weights: Sequence[float] = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1),
    mirrors: Mirrors = "auto",
    **options: Any,
) -> Simulation:
    """Restrict a pool at each weight on one metric, and simulate the designs beside the unrestricted one.

    Args:
        pool: A pool with two metrics or more.
        rule: How much to accept, such as `Top(500)`.
        model: The outcome model, as for `simulate`.
        metric: The name of the metric whose weight varies. The other metrics share the rest equally.
        weights: Its weights, from 0 to 1.
        mirrors: As for `Pool.restrict`.
        **options: The options of `simulate`. Its `benchmark` is by default the pool's own, of the size
            of the largest design.

    Returns:
        A `Simulation` whose table has a column `weight`, and whose `plot()` runs along it.

    Raises:
        IGRError: If the pool has only one metric.

    Examples:
        >>> study = Study({"age": [7, 8, 8, 9, 11, 12, 12, 14], "score": [3, 1, 4, 1, 5, 9, 2, 6]})
        >>> pool = Pool(study, Complete(), {"age": SMD("age"), "score": SMD("score")}, seed=1)
        >>> table = sweep(pool, Top(20), Additive("score", 1), metric="score", weights=[0, 1]).table
        >>> table.sort_values("variance")["design"].iloc[0]
        'weight 1'
    """
    names = list(checks.instance("pool", pool, Pool, "igr.Pool(study, mechanism, metrics)").metrics)
    shares = sweep_weights(names, metric, weights)
    named = {f"weight {share:.12g}": share for share in shares}
    designs = {
        name: pool.restrict(
            rule, dict.fromkeys(names, (1 - share) / (len(names) - 1)) | {metric: share}, mirrors
        )
        for name, share in named.items()
    }
    if options.get("benchmark") is None:
        options["benchmark"] = pool._benchmark(max(len(design) for design in designs.values()))[0]
    return simulate(designs, model, **options)._swept(metric, named)


def decompose_bias(designs: Designs, model: Additive, *, study: Study | None = None) -> pd.DataFrame:
    """Split the bias of the difference in means, under the additive model, into its two sources.

    With equal arms, baselines a, spillover δ, exposure h and P(Z_i = 1) = ½ + Δ_i,

        bias = (4/n) Σ Δ_i a_i − (δ/n) Σ (1 − 2Δ_i) E[h_i | Z_i = 0].

    Mirrors make every Δ_i zero. A design without them can expose fewer units, at the price of the first
    term. Where arm sizes differ or vary, the terms are the expected difference in baselines and −δ times
    the expected share of controls who are exposed, which are the same two things and still exact.

    Args:
        designs: A two-arm Design or Registration, or several by name.
        model: The outcome model.
        study: The registered data, for a registration that was loaded.

    Returns:
        A row per design: the terms `perturbation` and `spillover`, their sum `bias`, the expected share
        of controls exposed as `exposure`, and the greatest |Δ_i| as `largest_delta`.

    Raises:
        IGRError: If a design has more than two arms, or the model has spillover and the study no network.

    References:
        Wang, Kizilcec and Baiocchi (2025), on Inspection-Guided Randomization.

    Examples:
        Of two friends, one is treated. The other is always exposed, so all the spillover becomes bias.

        >>> ties = {"source": ["a"], "target": ["b"]}
        >>> study = Study({"id": ["a", "b"], "score": [1, 3]}, id="id", network=ties)
        >>> design = Design.from_allocations(study, [[1, 0], [0, 1]])
        >>> decompose_bias(design, Additive("score", 1, spillover=0.5))[["bias", "exposure"]].values.tolist()
        [[-0.5, 1.0]]
    """
    checks.instance("model", model, Additive, "igr.Additive('score', 0.3, spillover=0.1)")
    sets = _named(designs, study)
    return pd.DataFrame(
        {"design": name, **decompose(trial.accepted, roster, model)} for name, (trial, roster) in sets.items()
    )


def _named(designs: object, study: Study | None) -> dict[str, tuple[Trial, Roster]]:
    if isinstance(designs, list | tuple) or (isinstance(designs, Mapping) and not designs):
        raise faults.bad_value(
            "Give one design, or several by name, as in {'balanced': design, 'benchmark': other}."
        )
    sets = {}
    for name, design in (designs if isinstance(designs, Mapping) else {"design": designs}).items():
        trial = trial_of(design, study)
        if trial.roster is None:
            raise faults.needs_input(
                f"A loaded registration holds no data to simulate from. {give_study('Pass', 'them')}."
            )
        sets[str(name)] = (trial, trial.roster)
    return sets


def _sharing_scores(sets: dict[str, tuple[Trial, Roster]]) -> dict[str, tuple[Trial, Roster]]:
    """A design without a prognostic score takes that of the first design of the same data that has one."""
    scored = {roster.fingerprint: roster for _, roster in reversed(sets.values()) if roster.scores}
    shared = dict(sets)
    for name, (trial, roster) in sets.items():
        if scored and not roster.scores and roster.fingerprint in scored:
            roster = replace(roster, scores=scored[roster.fingerprint].scores)
            shared[name] = replace(trial, roster=roster), roster
    return shared
