"""How many ids a design needs."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from igr_rs._analyze.plans.options import SIMULATED
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._api.analysis import trial_of
from igr_rs._api.design import Design
from igr_rs._api.redo import Settings
from igr_rs._api.simulation import Model, simulation_settings
from igr_rs._base import checks, faults
from igr_rs._base.errors import IGRError, IGRWarning
from igr_rs._base.messages import Message, arg, marked
from igr_rs._base.options import takes
from igr_rs._base.progress import Progress, check_progress, tracking
from igr_rs._base.wording import counted, id_noun
from igr_rs._simulate.curve import Curve, Point
from igr_rs._simulate.resample import Population
from igr_rs._simulate.runs import SimulatedRow, SimulatedTrial, is_random, pick_runs
from igr_rs._simulate.sizes import SampleSize
from igr_rs._specify.study import Study

_USUAL, _SEARCHED, _REFITTED = (4_000, 50), (4_000, 20), (900, 12)
"""The runs, and the allocations in a test's tail. These tests need 1%, 2% and 3% more ids than one over very many."""
_FEWEST_RUNS = 180
_FIRST_SIZE = 200
_MOST_IDS, _MOST_UNITS = 20_000, 200_000
_FEW_IDS = 30

Redo = Callable[[Study, int, Progress], Design]


@takes(SIMULATED, after="power")
def sample_size(
    design: Design,
    model: Model,
    *,
    power: float = 0.8,
    runs: int | None = None,
    seed: int = 0,
    progress: Progress = None,
    **analysis: Any,
) -> SampleSize:
    """Find how many clusters, or units, the design needs, and how many it would need without restriction.

    It resamples the study's randomized ids to other sizes, makes the design again at each with the same settings,
    and simulates the trial. The answer is read from a smooth curve through those powers. With several contrasts,
    each one that has an effect must reach the power.

    Args:
        design: From `Pool.restrict` or `Pool.benchmark`. Its study stands for the ids that could be enrolled.
        model: An outcome model, or potential outcomes, as for `simulate`.
        power: The chance of rejecting that is wanted.
        runs: The trials to simulate near each answer. By default 4,000, which leaves a standard error of about 2%;
            or 900 and 4% for a studentized regression, which is slow.
        seed: Decides the resampling, the pools and the outcomes.
        progress: True or False for a bar, or a function(done, total).
        **analysis: The options of the analysis, as for `simulate`.

    Returns:
        An object with `needed` and `unrestricted`, which count the ids in all the arms together, and are None if no
        size that was tried has the power. It also has a `table` of the sizes, `plot()` and `to_dict()`.

    Raises:
        IGRError: If the model has no effect or is a function; or if the design depends on a network, on places,
            on fixed arms, on groups, or on your own allocations or code.

    Examples:
        To find half an SD, a t-test needs 128 people.

        >>> design = Pool(Study({"id": range(40)}, id="id"), Complete(), {}, seed=1).benchmark(500)
        >>> 120 <= sample_size(design, Additive(0, 0.5, noise=1)).needed <= 140
        True
    """
    inspect.signature(sample_size).bind(design, model, **analysis)  # An unknown keyword is a TypeError.
    check_progress(progress)
    state = checks.instance("design", design, Design, "pool.restrict(igr.Top(500))")._state
    if state.accepted.arms.schedule:
        analysis["period"] = "period"
    procedure, power, count, seed = simulation_settings(
        model, power, 1 if runs is None else runs, seed, analysis
    )
    options, roster = procedure.options, state.roster
    studentized = len(design.arms) > 2 if options.studentize is None else options.studentize
    searched = state.specification and state.specification["search"]
    usual, tail = _REFITTED if studentized and options.covariates else _SEARCHED if searched else _USUAL
    count = usual if runs is None else max(count, _FEWEST_RUNS)
    settings = Settings.of(state, math.ceil(tail / max(options.alpha, 2e-4)))
    if callable(model):
        raise faults.conflict(
            f"A function as the {arg('model')} knows only this study's own rows. Use igr.Additive, igr.Events or "
            "potential outcomes."
        )
    if power <= options.alpha:
        raise faults.bad_value(f"{arg('power')} must be above {arg('alpha')}. The usual choice is 0.8.")
    settings.check_resolution(options.alpha, tails=2 if options.alternative == "two-sided" else 1)
    contrasts = _with_an_effect(
        _simulated(design, model, procedure, 1, seed).run(None, bool), options.alternative
    )
    columns = [*settings.columns, *options.covariates]
    with warnings.catch_warnings(action="ignore", category=IGRWarning):  # The design has given them.
        population = Population.of(
            roster, model, columns, settings.blocks, repeat=not settings.has_fixed_blocks
        )
    trials = _Trials(population, procedure, contrasts, np.random.default_rng(seed))

    redone: dict[str, Redo] = {"design": settings.restricted} if state.specification else {}
    redone["benchmark"] = settings.unrestricted
    step, size = settings.step, len(roster.ids)
    most = step * (max(min(_MOST_IDS, _MOST_UNITS * size // len(roster.unit_ids)), 4 * size) // step + 1)
    curves = {
        name: Curve(step, step * math.ceil(2 * settings.arms / step), most, power, options.alpha)
        for name in redone
    }
    with tracking(progress, count * len(curves), "Trying sizes") as tick:
        start, trials.tick = min(size, _FIRST_SIZE), tick
        present = trials.powers(settings.thinned(design, seed), model, count // 4, seed)
        for name, curve in curves.items():
            curve.find(partial(trials.simulate, redone[name]), start, count, trials.advance)
            trials.finished += count
            start = curve.needed or most
    effect = "" if procedure.effect.is_shift else f", for the {procedure.effect.name}"
    test = (
        f"the {options.estimator} estimator{effect}; {options.alternative} test at alpha = {options.alpha:g}"
    )
    return SampleSize(curves, roster, min(present.values()), test, list(_notes(curves, settings, trials)))


def _simulated(design: Design, model: object, procedure: Procedure, runs: int, seed: int) -> SimulatedTrial:
    trial = trial_of(design, None)
    picked = pick_runs(trial.accepted, runs, seed, random=is_random(model))
    return SimulatedTrial("", trial, design._state.roster, model, procedure, picked, seed)


def _with_an_effect(rows: list[SimulatedRow], alternative: str) -> list[str]:
    """The contrasts whose true effect is on a side that the test looks at."""
    rounding = 1e-9 * max(1e-3, *(abs(row.truth) for row in rows))
    signs = {"greater": (1,), "less": (-1,)}.get(alternative, (1, -1))
    found = [row.contrast for row in rows if any(sign * (row.truth - row.null) > rounding for sign in signs)]
    if not found:
        side = "" if len(signs) == 2 else f" on the side of {arg('alternative', alternative)}"
        raise faults.needs_input(
            f"The model has no effect{side}, so no size has power. Give it the least {arg('effect')} worth finding."
        )
    return found


@dataclass(eq=False)
class _Trials:
    """Simulates a design in resampled studies, and keeps the progress."""

    population: Population
    procedure: Procedure
    contrasts: list[str]
    random: np.random.Generator
    tick: Callable[[int], object] = bool
    finished: int = 0
    done: int = 0

    def advance(self, runs: int) -> None:
        self.done = self.finished + runs
        self.tick(self.done)

    def _alive(self, *_: int) -> None:
        """Give the caller's progress function its chance to cancel."""
        self.tick(self.done)

    def powers(self, design: Design, model: object, runs: int, seed: int) -> dict[str, float]:
        """By contrast, the share of the runs that reject."""
        simulated = replace(_simulated(design, model, self.procedure, runs, seed), p_values_only=True)
        rows, alpha = simulated.run(0.0, self._alive), self.procedure.options.alpha
        powers = {row.contrast: float(row.weights @ (row.tests.p_value <= alpha)) for row in rows}
        return {name: powers.get(name, 0.0) for name in self.contrasts}

    def simulate(self, redo: Redo, size: int, runs: int) -> Point:
        roster, seed = self.population.roster, int(self.random.integers(2**32))
        try:
            with warnings.catch_warnings(action="ignore", category=IGRWarning):
                design = redo(self.population.study(size, self.random), seed, self._alive)
                powers = self.powers(design, self.population.model, runs, seed)
        except IGRError as error:
            failure = f"the trial could not be simulated. {marked(error)}"
            if size > len(roster.ids):
                raise faults.impossible(
                    f"With {counted(size, id_noun(roster.clustered))}, {failure}"
                ) from error
            return Point(size, runs, {}, failure)
        return Point(
            size, runs, powers, f"no test over the {counted(len(design), 'accepted allocation')} rejected."
        )


def _notes(curves: dict[str, Curve], settings: Settings, trials: _Trials) -> Iterator[Message]:
    roster, own = trials.population.roster, next(iter(curves.values()))
    noun = id_noun(roster.clustered)
    if any(curve.needed is None for curve in curves.values()):
        yield Message(f"No more than {own.most:,} {noun}s were tried.", "out_of_reach")
    if own.needed == own.least and own.obstacle:
        yield Message(f"With {counted(own.least - own.step, noun)}, {own.obstacle}", "least_possible")
    if not trials.population.outcomes and len(curves) > 1:
        yield Message(
            f"The model treats all {noun}s alike, so balance has nothing to gain. To see the gain, give it a column "
            f"that predicts the outcome, such as last year's, as its {arg('baseline')} or {arg('rate')}.",
            "nothing_to_balance",
        )
    if trials.population.outcomes and len(roster.ids) < _FEW_IDS and (own.needed or 0) > 2 * len(roster.ids):
        yield Message(
            f"The answer rests on how the study's {len(roster.ids)} {noun}s vary, and on how well their covariates "
            "predict the model's outcomes. So few give only a rough idea of either.",
            "far_from_the_study",
        )
    if settings.loosened:
        yield Message(
            "The pool is too large to scan at each size, so a larger share of a smaller pool was accepted. The design "
            f"itself may need slightly fewer {noun}s.",
            "pool_scaled_down",
        )
