"""One analysis, from the table of outcomes to its result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from igr_rs._analyze import multiple
from igr_rs._analyze.contrasts import Contrast, choose_contrasts
from igr_rs._analyze.engine import Engine
from igr_rs._analyze.findings import P_VALUE, Findings, Null
from igr_rs._analyze.options import NOTES, Options, settle
from igr_rs._analyze.outcomes import Outcome, read_outcomes
from igr_rs._analyze.result import Result
from igr_rs._analyze.trial import Trial
from igr_rs._analyze.unequal import unequal_probabilities
from igr_rs._base import limits
from igr_rs._base.errors import IGRError, warn


def run_analysis(trial: Trial, observed: int, source: object, given: Mapping[str, object]) -> Result:
    """Analyse the outcomes in `source`, seen under row `observed`, with the options that were passed."""
    options, departures = settle(given, trial.plan)
    if not options.outcome:
        raise IGRError("Name the column to analyse, as in outcome='exam'. No registered plan names one.")
    accepted, cautions = trial.accepted, []
    contrasts = choose_contrasts(accepted.arms, options)
    statistics = len(accepted) * len(contrasts) * len(options.outcome)
    limits.within(statistics, limits.STATISTICS, "test statistics", "Choose fewer `contrasts` or outcomes.")
    needs_attribute = any(contrast.levels for contrast in contrasts)
    outcomes = read_outcomes(trial, source, options, attribute=needs_attribute)
    if accepted.arms.groups and needs_attribute and outcomes[0].sample.attribute is None:
        need = (
            f"Compositions are compared within levels of {accepted.arms.groups.attribute!r}, which a "
            "registration does not hold. Pass `study=`, or add that column to the outcomes."
        )
        if options.contrasts != Options.contrasts:
            raise IGRError(need)
        cautions.append(f"{need} Those contrasts are left out.")
        contrasts = [contrast for contrast in contrasts if not contrast.levels]

    engine = Engine(accepted, options, contrasts)
    rows: list[dict[str, Any]] = []
    nulls: list[Null] = []
    for outcome in outcomes:
        _check_arms(engine, outcome, observed)
        found = engine.run(
            outcome.sample, outcome.values[None], np.array([observed], np.int64), keep_null=True
        )
        rows += _rows(engine, outcome, found, observed)
        nulls += found.nulls
    if len(rows) > 1:
        family = multiple.adjusted(accepted.probabilities, nulls, [row["studentized"] for row in rows])
        for row, p_value in zip(rows, family.tolist(), strict=True):
            row["p_adjusted"] = p_value

    cautions += filter(
        None, [unequal_probabilities(engine, np.concatenate([it.sample.ids for it in outcomes]))]
    )
    for caution in cautions:
        warn(caution)
    return Result._make(
        rows=rows,
        statistics=np.array([null.statistics for null in nulls]),
        probabilities=accepted.probabilities,
        observed=observed,
        options=options.plain(),
        digest=trial.digest,
        planned=bool(set(trial.plan or ()) - {NOTES}),
        departures=departures,
        notes=(*cautions, *_notes(engine, outcomes, rows, nulls)),
    )


def _check_arms(engine: Engine, outcome: Outcome, observed: int) -> None:
    accepted = engine.accepted
    seen = np.bincount(accepted.rows.matrix(observed, observed + 1)[0, outcome.sample.ids], minlength=256)
    for value in sorted({value for it in engine.contrasts for value in it.plus + it.minus}):
        if not seen[value]:
            remedy = "" if engine.is_exact else ", or leave that arm out with `contrasts=`"
            raise IGRError(
                f"The arm {accepted.arms.labels[value]!r} has no outcomes in {outcome.name!r}, so there is "
                f"nothing to compare. Check that the table is complete{remedy}."
            )


def _rows(engine: Engine, outcome: Outcome, found: Findings, observed: int) -> list[dict[str, Any]]:
    rows = []
    for place, contrast in enumerate(engine.contrasts):
        if np.isnan(found.numbers[0, place, P_VALUE]):
            raise IGRError(_undefined(engine, outcome, contrast, found.nulls[place].plain[observed]))
        estimate, p_value, low, high, smallest_p = found.numbers[0, place].tolist()
        null = f"No arm has any effect on any unit's {outcome.name}"
        if not engine.is_exact:
            kind = "group" if engine.accepted.arms.groups else "arm"
            null = f"No {kind} has any effect on any unit's {outcome.name} (exact)"
            null += f"; {contrast.label} is 0 (approximate)"
        rows.append(
            {
                "outcome": outcome.name,
                "contrast": contrast.label,
                "kind": contrast.kind,
                "estimate": estimate,
                "low": low,
                "high": high,
                "p_value": p_value,
                "p_adjusted": p_value,
                "p_global": p_value,
                "smallest_p": smallest_p,
                "statistic": float(found.nulls[place].statistics[observed]),
                "studentized": bool(found.studentized[place]),
                "approximate": not engine.is_exact,
                "n": len(outcome.values),
                "missing": outcome.missing,
                "null": null,
            }
        )
    if len(rows) > 1:
        p_global = multiple.global_p(engine.accepted.probabilities, found.nulls, observed)
        rows = [row | {"p_global": p_global} for row in rows]
    return rows


def _undefined(engine: Engine, outcome: Outcome, contrast: Contrast, plain: float) -> str:
    start = (
        f"The statistic for {contrast.label!r} on {outcome.name!r} is undefined in the observed allocation: "
    )
    if callable(engine.options.estimator):
        return start + "the function returned NaN. Have it return a number there."
    if not np.isnan(plain):
        return start + "a variance needs outcomes from two ids or more in each arm. Pass studentize=False."
    if engine.options.estimator == "lin":
        return start + "a covariate is constant or collinear within an arm. Use fewer covariates, or 'ols'."
    if engine.options.estimator == "ols":
        return start + "the covariates determine the arms. Use fewer covariates."
    return start + "a group has no outcomes at one level of the attribute. Leave it out with `contrasts=`."


def _notes(
    engine: Engine, outcomes: list[Outcome], rows: list[dict[str, Any]], nulls: list[Null]
) -> list[str]:
    options, notes = engine.options, []
    lost = [
        f"{it.missing:,} of {it.missing + len(it.values):,} rows have no {it.name}"
        for it in outcomes
        if it.missing
    ]
    lost += [f"the table has no row for {outcomes[0].absent:,} of the design's ids"] * (
        outcomes[0].absent > 0
    )
    if lost:
        notes.append(
            f"Left out: {'; '.join(lost)}. The test assumes that the arms do not affect who is missing."
        )
    if (smallest := max(row["smallest_p"] for row in rows)) > options.alpha:
        notes.append(
            f"The accepted set is too small for alpha = {options.alpha:g}: even an overwhelming effect gives "
            f"p = {smallest:.4g}, so the interval is unbounded."
        )
    if not engine.is_exact:
        notes.append(
            "With more than two arms, a contrast's p-value is exact only when no arm has any effect. "
            "As statements about that contrast alone, it and its interval are approximate."
        )
        if options.studentize is None and not all(row["studentized"] for row in rows):
            why = "A function is" if callable(options.estimator) else "Arms that can hold under two ids are"
            notes.append(f"{why} not studentized, so another arm's effect can distort a contrast's test.")
    undefined = max(float(engine.accepted.probabilities[np.isnan(null.plain)].sum()) for null in nulls)
    if undefined > 0:
        notes.append(f"The statistic is undefined with probability {undefined:.3g}, which counts towards p.")
    if options.family != "gaussian":
        notes.append(f"A {options.family} residual test gives no interval for an additive effect.")
    if callable(options.estimator):
        notes.append("The interval is for a constant shift in the outcome, and was found by bisection.")
    return notes
