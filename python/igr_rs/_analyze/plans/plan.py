"""How a registered plan supplies the options of an analysis, and how a call departs from it."""

from collections.abc import Mapping
from typing import Any

from igr_rs._analyze.inference.estimators import make_estimator
from igr_rs._analyze.plans.options import OPTIONS, SIMULATED, Options, check_each, plain_option
from igr_rs._analyze.plans.procedure import Procedure, compile_options, refused
from igr_rs._base import faults
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.arms import Arms
from igr_rs._tables.text import fold

NOTES = "notes"
"""The one entry of a plan that is free text."""

Departures = dict[str, dict[str, Any]]
"""For each option that differs from the plan, its `planned` and its `used` value."""


def _planned(plan: Mapping[str, object]) -> dict[str, Any]:
    return check_each({name: value for name, value in plan.items() if name != NOTES})


def _has_effect(plan: Mapping[str, object]) -> bool:
    return plan.get("effect", "shift") != "shift"


def as_registered(plan: Mapping[str, Any]) -> dict[str, Any]:
    """A checked plan with its `interval` written out, to tell it from one of release 1.1.0, which had only "score"."""
    return {**plan, "interval": plan.get("interval", Options.interval)} if _has_effect(plan) else dict(plan)


def check_plan(plan: object) -> dict[str, Any]:
    """An analysis plan as plain values, or an error where `analyze` could not follow it."""
    if not isinstance(plan, Mapping):
        example = phrase(
            "map the arguments of `analyze` to their values, such as {'outcome': 'exam', 'estimator': 'ols'}",
            'be a table of options, such as { outcome = "exam", estimator = "ols" }',
        )
        raise faults.bad_value(f"{arg('plan')} must {example}, not a {type(plan).__name__}.")
    chosen = _planned(plan)
    if callable(chosen.get("estimator")):
        raise faults.bad_value(
            f"A plan cannot hold a function. Describe it in {arg('estimand')}, and pass it to {phrase('`analyze`')}."
        )
    compile_options(chosen)
    as_typed = {
        name for name in chosen if isinstance(plan[name], str) and chosen[name] in (plan[name], (plan[name],))
    }
    plain = {
        name: str(plan[name]) if name in as_typed else plain_option(name, value)
        for name, value in chosen.items()
        if value is not None
    }
    return plain | ({"exposure": plain["exposure"][0]} if len(plain.get("exposure", ())) == 1 else {})


def settle(
    given: Mapping[str, object], plan: Mapping[str, object] | None = None, arms: Arms | None = None
) -> tuple[Procedure, Departures]:
    """The procedure in force, where None means left out, and each option's departure from the plan.

    A plan fixes the default of whatever it omits, other than the options that locate the outcomes.
    """
    passed, registered = check_each(given), _planned(plan or {})
    if _has_effect(registered):
        registered.setdefault("interval", "score")
    unusable = _unusable(passed, registered)
    procedure = compile_options(
        {name: value for name, value in registered.items() if name not in unusable} | passed, arms
    )
    if not registered:
        return procedure, {}
    # A schedule needs its periods, but in a parallel trial they make another analysis.
    located = {} if arms and not arms.schedule else {"period": procedure.options.period}
    planned = compile_options(located | registered, arms).options.plain()
    used = procedure.options.plain()
    fixed = [name for name in OPTIONS if name in registered or name in SIMULATED or name == "period"]
    changed = [name for name in fixed if _meaning(name, planned[name]) != _meaning(name, used[name])]
    return procedure, {name: {"planned": planned[name], "used": used[name]} for name in changed}


def _unusable(passed: Mapping[str, Any], registered: Mapping[str, Any]) -> list[str]:
    """The planned options that lose their meaning beside those that were passed."""
    merged = {**registered, **passed}
    unusable = []
    if "estimator" in passed:  # What only the planned estimator can use goes with it.
        assignment = "exposure" if merged.get("exposure") else ""
        unusable = [
            name for name in refused(make_estimator(passed["estimator"], {}), assignment) if name in SIMULATED
        ]
        if callable(passed["estimator"]):
            unusable.append("covariates")
    elif (
        registered.get("exposure")
        and not merged["exposure"]
        and registered.get("estimator", "hajek") == "hajek"
    ):
        unusable = ["estimator", "covariates"]  # So does an estimator that was planned for exposure.
    if merged.get("effect") != registered.get("effect"):
        unusable.append("horizon")
    scales = {
        each.get("effect", "shift").replace("risk_difference", "shift") for each in (registered, merged)
    }
    # A margin of 0.8 for a ratio is no margin for a difference.
    return [*unusable, "null_effect"] if len(scales) > 1 else unusable


def _meaning(name: str, value: object) -> object:
    """The letter case of a column's name changes no analysis, and only levels and visits have an order."""
    if isinstance(value, Mapping) or name in ("levels", "earlier"):
        return value
    items = value if isinstance(value, list) else [value]
    columns = OPTIONS[name].kind in ("column", "columns")
    return {fold(item) if columns and isinstance(item, str) else item for item in items}
