"""One analysis, from the table of outcomes to its result."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from igr_rs._analyze.analysis import Analysis, carry_out
from igr_rs._analyze.attrition import Attrition
from igr_rs._analyze.joining.table import read_outcome_table
from igr_rs._analyze.notes import notes_on
from igr_rs._analyze.plans.options import OPTIONS
from igr_rs._analyze.plans.plan import Departures, settle
from igr_rs._analyze.plans.procedure import compile_options
from igr_rs._analyze.plans.suitability import unequal_chances
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._analyze.result import Result
from igr_rs._analyze.rows import Row, rows_of
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.errors import IGRError, silenced, warn
from igr_rs._base.messages import arg
from igr_rs._tables.table import Table

_ALWAYS_MATTER = ("outcome", "alternative", "alpha", "null_effect", "period")
"""Options that change the question, even where the numbers happen to stay."""


def run_analysis(trial: Trial, observed: int, source: object, given: Mapping[str, object]) -> Result:
    """Analyse the outcomes in `source`, seen under row `observed`, with the options that were passed."""
    procedure, departures = settle(given, trial.plan, trial.accepted.arms)
    options = procedure.options
    if not options.outcome:
        raise faults.needs_input(
            f"Name the column to analyse, as in {arg('outcome', 'exam')}. No registered plan names one."
        )
    table = read_outcome_table(
        trial, source, [*options.outcome, *filter(None, [options.by, options.period])], options.by
    )
    analysis = carry_out(trial, observed, table, procedure)
    trial = analysis.trial
    rows, overall = rows_of(analysis)
    cautions, notes = notes_on(analysis, rows)
    for caution in cautions:
        warn(caution, caution.code)
    outcomes = [each.outcome for each in analysis.outcomes]
    reported = Reported(
        trial,
        observed,
        procedure.stored(),
        outcomes,
        rows,
        whole_sample=_whole_sample(analysis),
        as_assigned=_as_assigned(analysis, table),
        overall=overall,
        contrasts=[estimate.contrast for _, estimate in analysis.estimates],
        arms=[arm for each in analysis.outcomes for arm in each.arms],
        attrition={each.name: Attrition.of(trial.compared, observed, each, procedure) for each in outcomes},
        departures=_that_matter(departures, analysis, rows, table),
        notes=(*cautions, *notes),
    )
    return Result._make(reported)


def _whole_sample(analysis: Analysis) -> list[Row]:
    """With subgroups, the rows that there would be without them."""
    procedure = analysis.procedure
    outcomes = [
        replace(each, estimates=procedure.population.whole_sample(procedure.effect, each.runs))
        for each in analysis.outcomes
    ]
    return rows_of(replace(analysis, outcomes=outcomes))[0] if outcomes[0].estimates else []


def _as_assigned(analysis: Analysis, table: Table) -> list[Row]:
    """Where the analysis compares something else, the rows that compare each arm with control."""
    trial, chosen = analysis.trial, {name: getattr(analysis.options, name) for name in OPTIONS}
    if not (changes := analysis.procedure.assignment.plain_comparison()):
        return []
    if unequal_chances(trial.accepted):
        chosen |= {"estimator": "hajek", "covariates": ()}
    else:
        chosen["estimator"] = "ols" if analysis.options.covariates else "difference"
    for studentize in (True, False):
        with silenced(), suppress(IGRError):
            procedure = compile_options({**chosen, **changes, "studentize": studentize})
            return rows_of(carry_out(trial, analysis.observed, table, procedure))[0]
    return []


def _that_matter(departures: Departures, analysis: Analysis, rows: list[Row], table: Table) -> Departures:
    """The departures from the plan, less those without which every number would be the same."""
    arms = analysis.trial.accepted.arms
    options, planned = analysis.options, settle({}, analysis.trial.plan, arms)[0].options
    if callable(options.estimator):
        return departures

    def changes_nothing(names: list[str]) -> bool:
        chosen = {name: getattr(planned if name in names else options, name) for name in OPTIONS}
        with silenced():
            try:
                other = carry_out(analysis.trial, analysis.observed, table, compile_options(chosen, arms))
            except IGRError:
                return False
        ours, theirs = _numbers(rows), _numbers(rows_of(other)[0])
        return len(ours) == len(theirs) and np.allclose(theirs, ours, 1e-8, 0, equal_nan=True)

    # An estimator and its covariates stand or fall together.
    model = [name for name in departures if name in ("estimator", "covariates", "family")]
    doubtful = [name for name in departures if name not in _ALWAYS_MATTER]
    idle = doubtful if doubtful and changes_nothing(doubtful) else []
    parts = [part for part in (model, *([name] for name in doubtful if name not in model)) if part]
    if not idle and len(parts) > 1:
        idle = [name for part in parts if changes_nothing(part) for name in part]
    return {name: change for name, change in departures.items() if name not in idle}


def _numbers(rows: list[Row]) -> list[float]:
    names = ("estimate", "low", "high", "p_value", "p_adjusted", "statistic", "n", "se")
    return [getattr(row, name) for row in rows for name in names]
