"""One analysis as it was carried out: all that its rows and its notes are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from igr_rs._analyze.attrition import arm_rows
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.joining.outcomes import Outcome, read_outcomes
from igr_rs._analyze.joining.period_order import with_periods
from igr_rs._analyze.plans.options import Options
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.messages import Message, arg, named
from igr_rs._base.phrases import give_study
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold


@dataclass(frozen=True, eq=False)
class AnalysedOutcome:
    outcome: Outcome
    runs: Runs
    estimates: list[Estimate]

    @cached_property
    def arms(self) -> list[dict[str, Any]]:
        """Its rows of `Result.arms`."""
        return arm_rows(self.runs.hypotheses.accepted, int(self.runs.observed[0]), self.outcome)


@dataclass(frozen=True, eq=False)
class Analysis:
    trial: Trial
    procedure: Procedure
    observed: int
    outcomes: list[AnalysedOutcome]
    joining: tuple[Message, ...]
    """What joining the table to the trial found."""
    unchecked: tuple[str, ...]
    """The baseline columns that came from the table of outcomes alone."""
    left_out: str | None
    """Why some of the default contrasts could not be made."""

    @property
    def options(self) -> Options:
        return self.procedure.options

    @property
    def adjusts_for_blocks(self) -> bool:
        return set(map(fold, self.trial.block_columns)) <= set(map(fold, self.options.covariates))

    @property
    def why_nominal(self) -> tuple[str, ...]:
        """The reasons, if any, why no p-value or interval has its stated level."""
        reasons = {
            "loss to follow-up differed by arm": any(
                each.arms[0]["p_loss"] <= 0.05 for each in self.outcomes
            ),
            "the allocation shows clusters that the test ignores": any(
                doubt.code == "undeclared_clusters" for doubt in self.trial.doubts
            ),
        }
        return tuple(reason for reason, holds in reasons.items() if holds)

    @property
    def estimates(self) -> list[tuple[Outcome, Estimate]]:
        """Each row's outcome and estimate, in the result's order."""
        return [(each.outcome, estimate) for each in self.outcomes for estimate in each.estimates]


def carry_out(trial: Trial, observed: int, table: Table, procedure: Procedure) -> Analysis:
    """Estimate and test what the procedure asks for, from the outcomes seen under row `observed`."""
    trial = with_periods(trial, table, procedure.options)
    accepted, left_out = trial.compared, None
    contrasts = procedure.contrasts_of(accepted)
    needs_attribute = any(contrast.levels for contrast in contrasts)
    outcomes, columns = read_outcomes(trial, table, procedure, attribute=needs_attribute)
    if accepted.arms.groups and needs_attribute and outcomes[0].sample.attribute is None:
        need = (
            f"Compositions are compared within levels of {accepted.arms.groups.attribute!r}, which a "
            f"registration does not hold. {give_study()}, or add that column to the outcomes."
        )
        if procedure.options.contrasts != Options.contrasts:
            raise faults.needs_input(need)
        left_out = f"{need} Those contrasts are left out."
        contrasts = [contrast for contrast in contrasts if not contrast.levels]
    analysed = []
    for outcome in outcomes:
        hypotheses = procedure.hypotheses(accepted, contrasts, outcome.sample)
        seen = outcome.values[None], outcome.details[None]
        runs = procedure.runs(trial, hypotheses, seen, np.array([observed], np.int64), reported=True)
        if not runs.exposures:  # An empty class of exposure leaves the other effect to be estimated.
            _check_arms(procedure, hypotheses, outcome.name, observed)
        analysed.append(AnalysedOutcome(outcome, runs, procedure.estimates(runs)))
        for estimate in analysed[-1].estimates:
            _check_defined(procedure, runs, estimate, outcome.name)
    joining = (*columns.joined.notes, *columns.notes())
    return Analysis(trial, procedure, observed, analysed, joining, tuple(columns.unchecked), left_out)


def _check_arms(procedure: Procedure, hypotheses: Hypotheses, name: str, observed: int) -> None:
    """Refuse an arm without outcomes, in the whole sample or in a subgroup."""
    sample, labels, arms = hypotheses.sample, hypotheses.accepted.arms.labels, hypotheses.arms(observed)
    parts = [(np.ones(len(arms), bool), "", "Check that the table is complete")]
    if sample.subgroups is not None:
        column = named("column", str(procedure.options.subgroups))
        for level in np.unique(sample.subgroups[sample.subgroups >= 0]):
            where = f" in the subgroup {sample.subgroup_labels[level]!r} of {column}"
            parts.append(
                (sample.subgroups == level, where, "Merge it with another level, or leave its rows out")
            )
    compared = {arm for contrast in hypotheses.contrasts for arm in contrast.arms}
    for rows, where, remedy in parts:
        if empty := compared - set(np.unique(arms[rows]).tolist()):
            other = f", or leave that arm out with {arg('contrasts=')}" if len(labels) > 2 else ""
            raise faults.undefined(
                f"The arm {labels[min(empty)]!r} has no outcomes in {name!r}{where}, so there is nothing to compare. "
                f"{remedy}{other}."
            )


def _check_defined(procedure: Procedure, runs: Runs, estimate: Estimate, name: str) -> None:
    where = f"{estimate.contrast.label!r} on {name!r}"
    if estimate.subgroup:
        where += f" in the subgroup {estimate.subgroup!r}"
    if np.isnan(estimate.tests.p_value[0]):
        assert estimate.null is not None
        lone = (
            "a variance needs outcomes from two ids or more in each arm, and from two blocks if those are "
            f"small. {arg('studentize', False):Pass}."
        )
        cause = procedure.estimator.undefined if np.isnan(estimate.null.estimates[runs.observed[0]]) else lone
        raise faults.undefined(f"The statistic for {where} is undefined in the observed allocation: {cause}")
    procedure.effect.refuse_undefined(runs, estimate, where)
