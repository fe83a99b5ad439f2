"""Running a plan in each scenario, and judging it."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from igr_rs._analyze.inference.permutation import Hypotheses, Tests
from igr_rs._analyze.plans.advice import CHOSEN
from igr_rs._analyze.plans.plan import NOTES
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.reporting.view import option_text
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.display import View
from igr_rs._base.errors import IGRError, silenced
from igr_rs._base.messages import Message, arg, marked, phrase
from igr_rs._evaluate.findings import Finding
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._simulate.rehearsal import dry_run
from igr_rs._simulate.rehearsal.scenarios import Scenario, assumptions, play, scenarios
from igr_rs._simulate.runs import SimulatedRow, pick_runs
from igr_rs._simulate.summary import summarize

_WORK = 600_000
"""What the scenarios' first batches may cost between them, as `_cost` counts it. Further ones may add 60%."""
_UNASKED = 40_000
"""The most that one run may cost in a report or a page, where nobody asked for a rehearsal."""
_POWER = 0.8
_BEYOND_CHANCE = 3.3
"""In standard errors of the simulation."""


class Failure(NamedTuple):
    """A way to fail, by a figure that is `nominal` for a perfect plan and may reach `limit`."""

    code: str
    figure: float
    nominal: float
    limit: float
    error: float
    """The figure's standard error, if it is nominal."""
    words: str

    @property
    def excess(self) -> float:
        return self.figure / self.limit

    @property
    def shown(self) -> bool:
        return self.figure > max(self.limit, self.nominal + _BEYOND_CHANCE * self.error)

    @property
    def in_doubt(self) -> bool:
        """Whether more runs could well change the verdict."""
        return self.limit - self.error < self.figure < self.limit + _BEYOND_CHANCE * self.error


@dataclass(frozen=True, eq=False, repr=False)
class Rehearsal:
    """How a plan did on made-up outcomes, from `Design.rehearse`.

    Attributes:
        plan: The plan that was rehearsed.
        findings: What fails, with the remedy. A sound plan has none.
        notes: If the plan is the suggested one, what it leaves out and why.
        suggested: Each option that `suggest_plan` chooses, given the rest of this plan; None if it leaves it out.
    """

    plan: dict[str, Any]
    findings: tuple[Finding, ...]
    notes: tuple[Message, ...]
    suggested: dict[str, Any]
    _rows: list[dict[str, Any]]
    _assumptions: str

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario.

        | Column | Meaning |
        |---|---|
        | `bias` | In SDs of the estimate, or of its logarithm for a ratio; the worst among the contrasts |
        | `mde` | The first contrast's minimum detectable effect at 80% power, in SDs of the outcome |
        | `rejection` | The chance that p ≤ alpha: the greatest among the contrasts, or with an effect, the first's |
        | `coverage` | The chance that the interval holds the true effect; the least among the contrasts |
        | `undefined` | The chance of no estimate or no test |
        | `runs` | The trials simulated. A scenario gets more while its verdict is in doubt. |
        """
        columns = ["scenario", "bias", "mde", "rejection", "coverage", "undefined", "runs"]
        return pd.DataFrame(self._rows, columns=columns)

    def _view(self) -> View:
        """All but the findings."""
        table = self.table
        cells = table.assign(
            **{
                name: table[name].map(lambda figure: f"{figure:z.2f}".replace("nan", "–"))
                for name in table.columns[1:-1]
            }
        )
        options = (f"{name}: {option_text(value)}" for name, value in self.plan.items() if name != NOTES)
        key = (
            f"{self._assumptions} Bias is in SDs of the estimate. The mde is the effect that has {_POWER:.0%} power, "
            "in SDs of the outcome. Effects that follow something average zero."
        )
        if any(row["scenario"].startswith("spillover") for row in self._rows):
            key += " Spillover that the plan does not assume is shown, but gives no finding."
        return View(
            [f"Rehearsal of the plan on made-up outcomes ({'; '.join(options) or 'the default options'})"],
            cells.drop(columns=[] if table["undefined"].any() else ["undefined"]).astype(str),
            conclusions=[key] if self._rows else [],
            notes=self.notes,
        )

    def __repr__(self) -> str:
        view = self._view()
        return replace(view, departures=[*map(str, self.findings)] or ["No findings."]).text()

    def _repr_html_(self) -> str:
        return replace(self._view(), departures=[*map(str, self.findings)]).html()


_LAST: WeakKeyDictionary[AcceptedSet, tuple[object, Rehearsal]] = WeakKeyDictionary()
"""Each design's last rehearsal, which its report and the command or the page both show."""


def rehearse(
    trial: Trial, plan: Mapping[str, Any] | None, seed: int = 0, *, asked: bool = False
) -> Rehearsal:
    """Rehearse a checked plan, or else the suggested one. A very large trial is simulated only if that was `asked`."""
    key = deepcopy(plan), seed, asked
    if trial.accepted not in _LAST or _LAST[trial.accepted][0] != key:
        with silenced():
            _LAST[trial.accepted] = key, _rehearsal(trial, plan, seed, math.inf if asked else _UNASKED)
    return deepcopy(_LAST[trial.accepted][1])


def _rehearsal(trial: Trial, plan: Mapping[str, Any] | None, seed: int, most: float) -> Rehearsal:
    given = {name: value for name, value in (plan or {}).items() if name not in CHOSEN}
    advice = dry_run.suggest(trial, given)
    plan = advice.plan if plan is None else dict(plan)
    procedure, other = dry_run.procedure_of(trial, plan), dry_run.procedure_of(trial, advice.plan)
    is_suggested = procedure.options == other.options
    notes = list(advice.reasons if is_suggested else ())
    obstacle = dry_run.obstacle(trial, plan)
    try:
        rows, failures = _simulated(dry_run.with_stand_ins(trial, procedure), procedure, seed, most)
    except IGRError as error:
        rows, failures = [], {}
        if obstacle is None:
            notes.append(Message(f"The plan was not simulated. {marked(error)}", "plan_not_simulated"))
    remedy = _remedy(trial, procedure, None if is_suggested else advice.plan)
    found = ({"plan_cannot_run": obstacle} if obstacle else {}) | failures
    findings = tuple(Finding(code, "warning", text, remedy) for code, text in found.items())
    suggested = {name: advice.plan.get(name) for name in CHOSEN}
    return Rehearsal(plan, findings, tuple(notes), suggested, rows, assumptions(trial, procedure))


def _remedy(trial: Trial, procedure: Procedure, suggested: Mapping[str, Any] | None) -> str:
    if suggested is not None:
        options = ", ".join(str(arg(name, suggested[name])) for name in CHOSEN if name in suggested)
        return (
            f"Try the suggested plan{phrase(f', which has {options}', ' that igr design prints', page='')}."
        )
    equally = ""
    if trial.roster and trial.roster.clustered and procedure.options.weighting == "units":
        equally = f" If the estimand may be an average over clusters, {arg('weighting', 'clusters'):pass}."
    return (
        f"This is the suggested plan, so it is the design that must change: randomize more {trial.noun}s, restrict "
        f"less, or ask for fewer comparisons.{equally}"
    )


def _cost(procedure: Procedure, hypotheses: Hypotheses, allocations: int) -> float:
    """Roughly the microseconds that a run takes. Work is counted and not timed, so that a seed fixes the result."""
    ids, rows, width = (
        len(hypotheses.accepted.ids),
        len(hypotheses.weights),
        hypotheses.sample.covariates.shape[1] + 1,
    )
    products = width**2 if rows > ids or hypotheses.accepted.periods > 1 else width / 2
    tests = len(hypotheses.contrasts) * len(hypotheses.sample.groups) * (2 if procedure.doubles else 1)
    # Anything but a plain shift in the whole sample is fitted run by run.
    by_run = 2_000 if procedure.effect.option or procedure.population.option else 0
    return float(tests * (allocations * (1.5 + ids * products / 100) + by_run) + rows / 5)


def _simulated(
    trial: Trial, procedure: Procedure, seed: int, most: float
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The table's rows, and by its code the clearest sign of each kind of failure."""
    hypotheses, accepted = dry_run.hypotheses_of(trial, procedure), trial.accepted
    allocations = min(len(accepted), max(math.ceil(6 / procedure.options.alpha), 120), 10_000)
    if (cost := _cost(procedure, hypotheses, allocations)) > most:
        raise faults.past_limit(
            "That takes long in so large a trial. In Python, `design.rehearse(plan)` does it."
        )
    every, affordable = list(scenarios(trial, procedure, hypotheses, seed)), _WORK / cost
    runs = int(np.clip(affordable / len(every), np.clip(affordable / 2, 20, 50), 200))

    def batch(place: int, number: int) -> list[SimulatedRow]:
        """Each batch draws from, and tests over, its own part of a large set. That test is as exact as the whole's."""
        random = np.random.default_rng([seed, place, number])
        rows = np.sort(random.choice(len(accepted), allocations, replace=False))
        part, own_seed = procedure.assignment.narrowed(trial, rows), int(random.integers(2**32))
        return play(
            every[place], part, procedure, pick_runs(part.accepted, runs, own_seed, random=True), own_seed
        )

    batches = [[batch(place, 0)] for place in range(len(every))]
    judged = [_judged(scenario, own, procedure) for scenario, own in zip(every, batches, strict=True)]
    for _ in range(int(np.clip(0.6 * affordable / runs, 2, 10))):
        doubts = [
            (each.excess, place) for place, (_, own) in enumerate(judged) for each in own if each.in_doubt
        ]
        if doubts:
            place = max(doubts)[1]
            batches[place].append(batch(place, len(batches[place])))
            judged[place] = _judged(every[place], batches[place], procedure)
    shown = sorted((each for _, own in judged for each in own if each.shown), key=lambda each: each.excess)
    found = {failure.code: failure.words for failure in shown}
    if math.isinf(judged[0][0]["mde"]):
        found["plan_has_no_power"] = "The plan's test could not be relied on to detect an effect of any size."
    return [row for row, _ in judged], found


def _joined(parts: tuple[SimulatedRow, ...], *, logarithm: bool) -> SimulatedRow:
    """One contrast's batches as one, each measured from its own truth; for a ratio, on the scale of logarithms."""
    moved = []
    for part in parts:
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.array([part.tests.estimate, part.tests.low, part.tests.high])
            ends = np.log(ends / part.truth) if logarithm else ends - part.truth
        moved.append(part.tests._replace(estimate=ends[0], low=ends[1], high=ends[2]))
    tests = Tests(*np.concatenate(moved, axis=1))
    weights = np.full(len(tests.estimate), 1 / len(tests.estimate))
    return replace(parts[0], tests=tests, weights=weights, truth=0.0, null=0.0)


def _judged(
    scenario: Scenario, batches: list[list[SimulatedRow]], procedure: Procedure
) -> tuple[dict[str, Any], list[Failure]]:
    """A scenario's row of the table, and the ways in which it might fail."""
    joined = [_joined(parts, logarithm=procedure.effect.is_ratio) for parts in zip(*batches, strict=True)]
    rows, alpha = summarize(joined, procedure.options, _POWER, None), procedure.options.alpha
    for row, runs, first in zip(rows, joined, batches[0], strict=True):
        row["bias"] /= math.sqrt(row["variance"]) or math.nan
        row["undefined"] = float(np.isnan(runs.tests.estimate + runs.tests.p_value).mean())
        row["is_null"] = abs(first.truth - first.null) < 1e-9
    nulls = [row for row in rows if row["is_null"]] if not scenario.effect else []
    mde, power, normal = abs(rows[0]["mde"]), rows[0]["rejection"], NormalDist().inv_cdf
    if math.isnan(mde) and scenario.effect and alpha < power < 1 and procedure.effect.margin is None:
        critical = normal(1 - alpha / (2 if procedure.options.alternative == "two-sided" else 1))
        mde = scenario.effect * (critical + normal(_POWER)) / (critical + normal(power))
    row = {
        "scenario": scenario.name,
        "bias": max((row["bias"] for row in rows), key=lambda bias: np.nan_to_num(abs(bias))),
        "mde": mde,
        "rejection": max((row["rejection"] for row in nulls), default=power),
        "coverage": float(np.fmin.reduce([row["coverage"] for row in rows])),
        "undefined": rows[0]["undefined"],
        "runs": rows[0]["runs"],
    }
    return row, list(_failures(scenario, rows, alpha)) if scenario.assumed else []


def _failures(scenario: Scenario, rows: list[dict[str, Any]], alpha: float) -> Iterator[Failure]:
    where = f"In the scenario '{scenario.name}', the plan's"
    for row in rows:
        of = f" of {row['contrast']!r}" if len(rows) > 1 else ""
        bias, root = abs(row["bias"]), math.sqrt(row["runs"])
        words = f"{where} estimate{of} is biased by {bias:.2f} of its SD."
        yield Failure("plan_is_biased", bias, 0, 0.25, 1 / root, words)
        limit, error = 1.6 * alpha, math.sqrt(alpha * (1 - alpha)) / root
        if row["is_null"]:
            often = f"{row['rejection']:.0%} of the time, not {100 * alpha:g}%"
            words = f"{where} test{of} rejects a true null hypothesis {often}."
            yield Failure("plan_rejects_too_often", row["rejection"], alpha, limit, error, words)
        if not row["is_null"] or row["rejection"] <= limit:
            often = f"only {row['coverage']:.0%} of the time"
            words = f"{where} {100 * (1 - alpha):g}% interval{of} holds the true effect {often}."
            yield Failure("plan_intervals_miss", 1 - row["coverage"], alpha, limit, error, words)
