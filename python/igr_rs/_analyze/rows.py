"""One record for each row of a result, and the tests of several rows at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from igr_rs import _core
from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference import multiple
from igr_rs._analyze.inference.permutation import NullDistribution
from igr_rs._analyze.inference.runs import Estimate
from igr_rs._analyze.joining.outcomes import Outcome
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.subgroups import DIFFERENCE, unused
from igr_rs._base.arrays import Floats

_GLOBAL = ", from the global test, which looks in every direction"


@dataclass(frozen=True, eq=False)
class Row:
    """All that tables, notes and reports know of one estimate. `Result.table` explains the numbers."""

    outcome: str
    subgroup: str | None
    contrast: str
    kind: str
    estimate: float
    low: float
    high: float
    p_value: float
    p_adjusted: float
    p_global: float
    smallest_p: float
    statistic: float
    studentized: bool
    n: int
    missing: float
    se: float
    df: float
    claim: Claim
    null: NullDistribution

    @property
    def is_effect(self) -> bool:
        """Whether it is an effect, as opposed to a difference between two subgroups' effects."""
        return self.kind != DIFFERENCE

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.low)

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [self.outcome, self.subgroup, self.contrast]))

    def plain(self) -> dict[str, Any]:
        """Its row of `Result.table`."""
        cells = {field.name: getattr(self, field.name) for field in fields(self)[:13]}
        if self.subgroup is None:
            del cells["subgroup"]
        cells |= {"approximate": not self.claim.exact_interval, "n": self.n, "missing": self.missing}
        return cells | {"null": self.claim.hypothesis, "se": self.se, "df": self.df}


class Overall(NamedTuple):
    """The one test of all the rows."""

    p_value: float
    hypothesis: str
    exact: bool
    source: str
    """How its p-value comes from several rows, such as ", the least adjusted one"."""
    adjustment: str | None
    """The method behind the rows' adjusted p-values, if there is anything to adjust for."""
    why_nominal: tuple[str, ...] = ()


def setting_of(analysis: Analysis, outcome: str) -> Setting:
    procedure, trial = analysis.procedure, analysis.trial
    sides = {
        "two-sided": "two-sided (twice the smaller tail)" if procedure.doubles else "two-sided",
        "greater": "one-sided (against a greater effect)",
        "less": "one-sided (against a smaller effect)",
    }[analysis.options.alternative]
    contrasts = [estimate.contrast for _, estimate in analysis.estimates]
    return Setting(
        outcome,
        trial.compared.arms,
        contrasts,
        procedure.estimator,
        trial.allocations,
        sides,
        constancy=procedure.population.constancy + procedure.assignment.constancy,
        differences=sum(contrast.between_strata for contrast in contrasts),
        exact="nominal" if analysis.why_nominal else "exact",
    )


def rows_of(analysis: Analysis) -> tuple[list[Row], Overall]:
    """The result's rows with their adjusted p-values, and the test of them all."""
    effect, probabilities = analysis.procedure.effect, analysis.trial.accepted.probabilities
    setting = setting_of(analysis, " or ".join(analysis.options.outcome))
    rows = [
        _row(analysis, replace(setting, outcome=outcome.name), outcome, estimate)
        for outcome, estimate in analysis.estimates
    ]
    hypothesis = effect.hypothesis(setting, rows[0].contrast if len(rows) == 1 else None)
    if rows[0].claim.joint_test:
        rows, overall = _projected(rows, probabilities, hypothesis)
        return rows, overall._replace(why_nominal=analysis.why_nominal)

    effects = _adjusted([row for row in rows if row.is_effect], analysis)
    differences = iter(_adjusted([row for row in rows if not row.is_effect], analysis))
    in_turn = iter(effects)
    rows = [next(in_turn if row.is_effect else differences) for row in rows]
    sharp, several = effects[0].claim.sharp, len({(row.outcome, row.subgroup) for row in rows}) > 1
    source = ", the least adjusted one" if len(rows) > 1 else ""
    if source and sharp and not several:
        source = _GLOBAL
    method = "the step-down max-T method (Westfall and Young, 1993)" if sharp else "Holm's method"
    p_value = min(row.p_adjusted if several else row.p_global for row in effects)
    return rows, Overall(
        p_value, hypothesis, sharp, source, method if len(effects) > 1 else None, analysis.why_nominal
    )


def _row(analysis: Analysis, setting: Setting, outcome: Outcome, estimate: Estimate) -> Row:
    test = {name: float(values[0]) for name, values in estimate.tests._asdict().items()}
    assert estimate.null is not None
    return Row(
        outcome=outcome.name,
        subgroup=estimate.subgroup,
        contrast=estimate.contrast.label,
        kind=estimate.contrast.kind,
        **{name: test[name] for name in ("estimate", "low", "high", "p_value", "se")},
        p_adjusted=test["p_value"],
        p_global=test["p_value"],
        smallest_p=float(np.minimum(test["p_far_low"], test["p_far_high"])),
        statistic=float(estimate.null.statistics[analysis.observed]),
        studentized=bool(test["studentized"]),
        n=len(estimate.rows) - unused(estimate, analysis.observed),
        missing=outcome.left_out(np.ones(len(analysis.trial.compared.ids), bool)),
        df=float(estimate.df[0]),
        claim=analysis.procedure.effect.claim(setting, estimate),
        null=estimate.null,
    )


def _projected(rows: Sequence[Row], probabilities: Floats, hypothesis: str) -> tuple[list[Row], Overall]:
    """Rows that are projections of one joint test hold their level together, so only such tests are paid for."""
    looks = len({(row.outcome, row.claim.joint_test) for row in rows})
    adjusted = [
        replace(
            row,
            p_global=float(_core.step_down(probabilities, row.null.extremity[None], [row.null.threshold])[0]),
            p_adjusted=min(looks * row.p_value, 1.0),
        )
        for row in rows
    ]
    p_value = min(looks * min(row.p_global for row in adjusted), 1.0)
    source = _GLOBAL if len(rows) > 1 else ""
    if looks > 1:
        source = f", which is {looks} times the least of the {looks} global tests' p-values"
    return adjusted, Overall(p_value, hypothesis, True, source, "Bonferroni's method" if looks > 1 else None)


def _adjusted(family: list[Row], analysis: Analysis) -> list[Row]:
    """Max-T and the global test need one hypothesis that fixes every outcome; Holm and Bonferroni need none."""
    if len(family) < 2:
        return family
    probabilities, sharp = analysis.trial.accepted.probabilities, family[0].claim.sharp
    # A row with nothing to compare, such as an outcome without events, costs the others nothing.
    idle = [row.null.is_constant and row.p_value == 1 for row in family]
    live, p_values = [row for row, left in zip(family, idle, strict=True) if not left], np.ones(len(family))
    if sharp and live:
        comparable = [row.studentized or analysis.procedure.doubles for row in live]
        p_values[~np.array(idle)] = multiple.adjusted(probabilities, [row.null for row in live], comparable)
    elif live:
        p_values[~np.array(idle)] = multiple.holm([row.p_value for row in live])
    family = [
        replace(row, p_adjusted=max(p, row.p_value)) for row, p in zip(family, p_values.tolist(), strict=True)
    ]
    found = []
    for _, group in groupby(family, lambda row: (row.outcome, row.subgroup)):
        own = list(group)
        p_global = min(len(own) * min(row.p_value for row in own), 1.0)
        if sharp and len(own) > 1:
            p_global = multiple.global_p(probabilities, [row.null for row in own], analysis.observed)
        found += [replace(row, p_global=p_global) for row in own]
    return found
