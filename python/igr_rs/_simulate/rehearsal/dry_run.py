"""Whether each accepted allocation can carry out a plan, and the first suggested plan that all of them can."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from igr_rs._analyze.inference.permutation import Hypotheses, marginals
from igr_rs._analyze.inference.runs import Runs
from igr_rs._analyze.plans.advice import Advice, suggestions, with_estimator
from igr_rs._analyze.plans.options import SIMULATED
from igr_rs._analyze.plans.plan import settle
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._base.arrays import Flags, Floats
from igr_rs._base.errors import IGRError, silenced
from igr_rs._base.messages import marked
from igr_rs._base.wording import percent
from igr_rs._evaluate.tally import subsample
from igr_rs._simulate.runs import SimulatedTrial
from igr_rs._tables.table import Column
from igr_rs._tables.text import fold

_CELLS = 4 * 10**6
"""The most allocations times ids that are tried."""


def procedure_of(trial: Trial, plan: Mapping[str, Any]) -> Procedure:
    """The plan's procedure for made-up outcomes, which are in no table."""
    options = {name: value for name, value in plan.items() if name in SIMULATED}
    if plan.get("period") and not trial.accepted.arms.schedule:  # A panel is tried on one of its periods.
        options["estimator"] = "ols"
    return settle(options | ({"period": "period"} if trial.accepted.arms.schedule else {}))[0]


def with_columns(trial: Trial, columns: Mapping[str, Floats]) -> Trial:
    """The trial with these columns in its study, each with a value for each unit, in place of any of their names."""
    roster = trial.roster
    assert roster is not None
    kept = [
        replace(column, name=f"{column.name} as read") if fold(column.name) in map(fold, columns) else column
        for column in roster.table.content
    ]
    added = [Column(name, values[roster.unit_appearance]) for name, values in columns.items()]
    return replace(trial, roster=replace(roster, table=roster.table.with_columns([*kept, *added])))


def with_stand_ins(trial: Trial, procedure: Procedure) -> Trial:
    """The trial with made-up values for each column that the plan names, and that the study cannot supply yet."""
    roster, made = trial.roster, dict[str, Any]()
    assert roster is not None
    count, random = len(roster.unit_ids), np.random.default_rng(0)
    for name in procedure.options.covariates:
        if name not in roster.data and fold(name) not in map(fold, trial.block_columns):
            made[name] = random.normal(size=count)
    if (subgroups := procedure.options.subgroups) and subgroups not in roster.data:
        made[subgroups] = random.permutation(count) % 2.0
    if received := procedure.options.received:
        made[received] = np.sign(random.permutation(count) % 5.0)
    for name in filter(None, [procedure.options.weights, procedure.outcome.size_column]):
        if name not in roster.data or not (roster.data.reading(name).values > 0).all():
            made[name] = np.ones(count)
    return with_columns(trial, made) if made else trial


def hypotheses_of(trial: Trial, procedure: Procedure) -> Hypotheses:
    """What the procedure tests on the study's units."""
    assert trial.roster is not None
    return SimulatedTrial(
        "", trial, trial.roster, None, procedure, (np.zeros(0, np.int64), np.zeros(0)), 0
    )._hypotheses


def _refused(runs: Runs) -> Flags:
    """Whether each allocation leaves an estimate or its test undefined."""
    found = []
    for classes in runs.exposures.values():
        matrix, possible = classes.rows.matrix(), marginals(classes) > 0
        for arm in range(1, classes.rows.labels - 1):
            comparable = possible[0] & possible[arm] if runs.estimator.inverse_probability else True
            found += [~((matrix == side) & comparable).any(axis=1) for side in (0, arm)]
    for rows in () if found else runs.hypotheses.sample.groups:
        part = runs.among(rows).asking(doubled=False, doses=None)
        found += [np.isnan(null.statistics) for null in part.test()[1]]
    return np.asarray(np.any(found, axis=0))


def obstacle(trial: Trial, plan: Mapping[str, Any]) -> str | None:
    """Why the plan could not be carried out after some draw, even with every outcome in hand."""
    procedure = procedure_of(trial, plan)
    try:
        with silenced():
            count = max(_CELLS // len(trial.compared.ids), 50)
            part = procedure.assignment.narrowed(trial, subsample(len(trial.accepted), count))
            part = with_stand_ins(part, procedure)
            hypotheses = hypotheses_of(part, procedure)
            outcomes = np.random.default_rng(0).integers(1, 2**20, (1, len(hypotheses.weights))) / 2**20
            seen = outcomes, np.zeros((*outcomes.shape, 0))
            refused = _refused(procedure.runs(part, hypotheses, seen, np.zeros(1, np.int64), reported=True))
    except IGRError as error:
        return f"The plan cannot be carried out on this study. {marked(error)}"
    if not refused.any():
        return None
    chance = percent(float(part.accepted.probabilities[refused].sum()))
    cause = f"a compared arm is empty, or has too few {trial.noun}s for the plan's covariates or its variance"
    if procedure.assignment.exposures(part):
        cause = "no control is unexposed"
    return f"The plan cannot be carried out after {chance} of the possible draws, in which {cause}."


def candidates(trial: Trial, given: Mapping[str, Any], balanced: Sequence[str]) -> Iterator[Advice]:
    """The plans that suit the design and keep the `given` options, best first."""
    given = {name: value for name, value in given.items() if value is not None}
    checked = with_estimator(given)
    procedure = procedure_of(trial, checked)
    with silenced():
        hypotheses = hypotheses_of(with_stand_ins(trial, procedure), procedure)
    return suggestions(
        trial, {name: checked[name] for name in checked if name in given}, hypotheses, balanced
    )


def suggest(trial: Trial, given: Mapping[str, Any]) -> Advice:
    """The best plan that every allocation can carry out; failing that, the best."""
    tried: list[Advice] = []
    for advice in candidates(trial, given, trial.balanced_columns):
        if all(advice.plan != other.plan for other in tried) and obstacle(trial, advice.plan) is None:
            return advice
        tried.append(advice)
    return tried[0]
