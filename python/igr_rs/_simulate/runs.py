"""Running the trial under each accepted allocation of one design."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from igr_rs._analyze.inference.permutation import Hypotheses, Tests
from igr_rs._analyze.inference.runs import Estimate
from igr_rs._analyze.joining.columns import Source, study_source
from igr_rs._analyze.joining.sampling import SampleReader, make_sample, observation_frame
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.base import Expected
from igr_rs._analyze.parts.outcomes.visits import with_latest
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._base.messages import arg
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._simulate.additive import Additive, draw_noise
from igr_rs._simulate.dropout import draw_visits
from igr_rs._simulate.events import Events, measure_of
from igr_rs._simulate.models import OutcomeModel, bind_model
from igr_rs._simulate.periods import is_unchanging
from igr_rs._simulate.truth import given_truths
from igr_rs._specify.roster import Roster

_OUTCOMES, _STATISTICS = 1 << 20, 1 << 20
"""The most of each in one batch of runs."""


@dataclass(frozen=True, eq=False)
class SimulatedRow:
    """One contrast's results in one design, with an entry per run."""

    design: str
    contrast: str
    """With subgroups, its label starts with theirs."""
    truth: float
    null: float
    """The effect under test."""
    allocations: Indices
    weights: Floats
    tests: Tests
    sampled: bool
    shifts: bool
    """Whether another effect would only move each interval by as much."""
    tied: bool
    """Whether most units share their outcome with others."""
    unchanging: bool
    """Whether there are periods, and nothing but the trend and the treatment moves a unit's outcome."""


def is_random(model: object) -> bool:
    """Whether its outcomes are drawn afresh in each run."""
    return isinstance(model, Events) or (isinstance(model, Additive) and model.noise > 0)


def pick_runs(accepted: AcceptedSet, runs: int, seed: int, *, random: bool) -> tuple[Indices, Floats]:
    """Every allocation with its probability; or `runs` draws, where there are more or the outcomes are random."""
    if len(accepted) <= runs and not random:
        return np.arange(len(accepted), dtype=np.int64), accepted.probabilities / accepted.probabilities.sum()
    drawn = np.random.RandomState(seed).choice(len(accepted), runs, p=accepted.probabilities)
    return np.sort(drawn).astype(np.int64), np.full(runs, 1 / runs)


@dataclass(frozen=True, eq=False)
class SimulatedTrial:
    """A design with its study, an outcome model and an analysis."""

    name: str
    trial: Trial
    roster: Roster
    model: object
    procedure: Procedure
    picked: tuple[Indices, Floats]
    seed: int
    p_values_only: bool = False

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def _accepted(self) -> AcceptedSet:
        return self.trial.compared

    @cached_property
    def _bound(self) -> OutcomeModel:
        return bind_model(self.model, self.roster, self.trial.accepted.arms)

    def _model(self, matrix: Allocations) -> Floats:
        """Allocations × observations, which are each unit's periods in turn."""
        return self._bound(matrix.reshape(len(matrix), -1, self._accepted.periods)).reshape(len(matrix), -1)

    @cached_property
    def _hypotheses(self) -> Hypotheses:
        """The hypotheses on all the study's units. `received` is what each would take if it were treated."""
        roster, accepted = self.roster, self._accepted
        units, periods = np.divmod(np.arange(len(roster.unit_ids) * accepted.periods), accepted.periods)
        ids = np.asarray(roster.unit_cluster[units], np.int64)

        def find(column: str, role: str, *, baseline: bool = True) -> Source:
            return study_source(roster, units)

        reader = SampleReader(find, lambda: units)
        sample = make_sample(
            self.trial, self.procedure, ids * accepted.periods + periods, reader, attribute=True
        )
        if not (sample.weights("units") > 0).all():
            raise faults.bad_data(
                "A simulation needs every unit's weight, trials or person-time to be above 0. Leave the others out."
            )
        if self.procedure.estimator.wants_columns:
            frame = observation_frame(self.trial, roster.columns, find, ids)
            sample = replace(
                sample, columns=frame.assign(period=periods + 1) if accepted.periods > 1 else frame
            )
        return self.procedure.hypotheses(accepted, self.procedure.contrasts_of(accepted), sample)

    def _all_in(self, arms: Indices) -> Floats:
        return self._model(np.repeat(arms.astype(np.uint8)[:, None], self._accepted.rows.width, axis=1))

    def _with_take_up(self, outcomes: Floats, arms: Indices) -> tuple[Floats, Floats | None]:
        """The model's outcomes with each unit's effect cut to what it takes, and the doses, under these `arms`."""
        taken = self._hypotheses.sample.received
        if taken is None:
            return outcomes, None
        treated, untreated = arms % len(self._accepted.arms.names) > 0, self._all_in(np.zeros(1, np.int64))
        return np.where(treated, untreated + taken * (outcomes - untreated), outcomes), taken * treated

    def _estimates(self, first: int, batch: Indices) -> list[Estimate]:
        hypotheses, matrix = self._hypotheses, self._accepted.rows.take(batch).matrix()
        sample = hypotheses.sample
        outcomes, doses = self._model(matrix), None
        if sample.received is not None:
            outcomes, doses = self._with_take_up(outcomes, matrix[:, sample.ids].astype(np.int64))
        if not np.isfinite(outcomes).all():
            raise faults.bad_data(
                "The model gave a gap or an infinite outcome. A simulation needs every unit's."
            )
        drawn = self._observations(outcomes, first)
        details = drawn[:, :, 1:]
        values = self.procedure.outcome.checked("the model's outcome", drawn[:, :, 0], details, sample.sizes)
        hypotheses = replace(hypotheses, doses=None if doses is None else doses[0])
        runs = self.procedure.runs(self.trial, hypotheses, (values, details), batch, reported=False)
        return self.procedure.estimates(replace(runs, p_values_only=self.p_values_only))

    def _observations(self, means: Floats, first: int) -> Floats:
        """As `_with_chance`, at any earlier visits too. Without a model of those, each repeats the outcome."""
        model, count = self.model, len(self.procedure.outcome.visits)
        if not count and isinstance(model, Additive) and model.dropout:
            raise faults.needs_input(
                f"{arg('dropout')} happens between visits. Name those before the last, as in "
                f"{arg('earlier', ['month 3', 'month 6'])}."
            )
        if not count:
            return self._with_chance(means, first)
        if not isinstance(model, Additive):
            return np.repeat(self._with_chance(means, first)[:, :, :1], count + 1, axis=2)
        # Each visit's noise is that of a run far beyond any real one.
        noise = np.dstack([self._with_chance(0 * means, first + (visit << 32)) for visit in range(count)])
        drawn = (
            draw_visits(model, np.random.default_rng([self.seed, first + run, count, 1]), row, noise[run])
            for run, row in enumerate(means)
        )
        return np.array([with_latest(visits) for visits in drawn])

    def _with_chance(self, means: Floats, first: int) -> Floats:
        """Runs × observations × their value and any details. The runs are numbered from `first`."""
        model, sample = self.model, self._hypotheses.sample
        if isinstance(model, Events):
            kind, control = measure_of(model).outcomes[0](), self._all_in(np.zeros(1, np.int64))[0]
            if type(self.procedure.outcome) is type(kind):  # The analysis's own has the horizon.
                kind = self.procedure.outcome
            shared = control, sample.sizes, sample.ids, self._accepted.periods, model
            return np.array(
                [
                    kind.draw(np.random.default_rng([self.seed, run]), Expected(row, *shared))
                    for run, row in enumerate(means, first)
                ]
            )
        if isinstance(model, Additive) and model.noise:
            ids = sample.ids // self._accepted.periods
            for run, row in enumerate(means, first):
                row += draw_noise(model, np.random.default_rng([self.seed, run]), ids)
        return means[:, :, None]

    def run(self, truth: object, advance: Callable[[int], object]) -> list[SimulatedRow]:
        """Generate the outcomes under each picked allocation, and analyse them as `analyze` would."""
        hypotheses, accepted, rows = self._hypotheses, self._accepted, self.picked[0]
        size = min(
            _OUTCOMES // len(hypotheses.weights), _STATISTICS // (len(accepted) * len(hypotheses.contrasts))
        )
        size = max(size, 1) if hypotheses.doses is None else 1  # The runs of one batch share their doses.
        parts, truths = [], list[float]()
        if truth is None and not np.isfinite(self._world.means).all():
            raise faults.needs_input(
                f"The model has no outcomes where all units share an arm. Give the effect as {arg('truth=')}."
            )
        for start in range(0, len(rows), size):
            estimates = self._estimates(start, rows[start : start + size])
            truths = truths or self._truths(estimates, truth)
            parts.append([estimate.tests for estimate in estimates])
            advance(len(rows[start : start + size]))
        effect, random, tests = self.procedure.effect, is_random(self.model), np.concatenate(parts, axis=2)
        seen = self._model(accepted.rows.take(rows[:1]).matrix())
        untreated = self._all_in(np.zeros(1, np.int64)) if accepted.periods > 1 else seen
        return [
            SimulatedRow(
                self.name,
                _label(estimate),
                truths[place],
                float(effect.is_ratio) if estimate.contrast.between_strata else effect.under_test,
                *self.picked,
                Tests(*tests[place]),
                sampled=random or len(rows) < len(accepted),
                shifts=effect.is_shift
                and not isinstance(self.model, Events)
                and not math.isnan(truths[place]),
                tied=not random and 2 * len(np.unique(seen)) < seen.size / accepted.periods,
                unchanging=not random and is_unchanging(untreated.reshape(-1, accepted.periods)),
            )
            for place, estimate in enumerate(estimates)
        ]

    @cached_property
    def _world(self) -> World:
        """A function's spillover is not known, and stays NaN unless it is given as the truth."""
        model, arms = self.model, np.arange(self._accepted.rows.labels, dtype=np.int64)
        means, doses = self._with_take_up(self._all_in(arms), arms[:, None])
        if not isinstance(model, Events):
            means = means / self._hypotheses.sample.sizes
        spillover = model.spillover if isinstance(model, Additive) else math.nan if callable(model) else 0.0
        noise = model.noise if isinstance(model, Additive) else math.nan if isinstance(model, Events) else 0.0
        return World(means, doses, spillover, self.procedure.estimator.inverse_probability, model, noise)

    def _truths(self, estimates: list[Estimate], given: object) -> list[float]:
        known = given_truths(given, list(map(_label, estimates)))
        return [known[_label(each)] if _label(each) in known else self._truth(each) for each in estimates]

    def _truth(self, estimate: Estimate) -> float:
        truth = self.procedure.population.truth(self.procedure.effect, estimate, self._world)
        if not np.isfinite(truth) and estimate.contrast.kind != "spillover":
            raise faults.needs_input(
                f"The model gives {estimate.contrast.label!r} no finite effect where all units share an arm. Give the "
                f"effect as {arg('truth=')}."
            )
        return truth


def _label(estimate: Estimate) -> str:
    return ": ".join(filter(None, [estimate.subgroup, estimate.contrast.label]))
