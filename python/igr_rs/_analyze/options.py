"""The choices of an analysis, and how a registered plan supplies them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from igr_rs._base import checks
from igr_rs._base.errors import IGRError, suggest
from igr_rs._specify.component import as_plain
from igr_rs._tables.text import fold

ESTIMATORS = ("difference", "ols", "lin", "ht", "hajek", "residual", "rank")
ADJUSTING = ("ols", "lin", "residual")
NOTES = "notes"
"""The one entry of a plan that is free text."""

Statistic = Callable[..., float]


@dataclass(frozen=True)
class Options:
    """The arguments of `analyze` that a plan can hold, with their defaults."""

    outcome: tuple[str, ...] = ()
    by: str | None = None
    estimator: str | Statistic = "difference"
    covariates: tuple[str, ...] = ()
    weighting: str = "units"
    family: str = "gaussian"
    studentize: bool | None = None
    """None leaves it to the design."""
    contrasts: tuple[str, ...] = ("all",)
    alternative: str = "two-sided"
    alpha: float = 0.05

    def plain(self) -> dict[str, Any]:
        """The options as lists, text and numbers."""
        return {name: as_plain(getattr(self, name)) for name in NAMES}


NAMES = tuple(field.name for field in fields(Options))


def _checked(name: str, value: object) -> object:
    match name:
        case "outcome" | "covariates" | "contrasts":
            found = tuple(dict.fromkeys(checks.names(name, value)))
            if not found and name != "covariates":
                raise IGRError(f"`{name}` is empty. Name at least one, or leave it out.")
            return found
        case "by":
            return checks.instance(name, value, str, "'county'")
        case "estimator":
            return value if callable(value) else checks.choice(name, value, ESTIMATORS)
        case "weighting":
            return checks.choice(name, value, ("units", "clusters"))
        case "family":
            return checks.choice(name, value, ("gaussian", "binomial", "poisson"))
        case "studentize":
            return checks.flag(name, value)
        case "alternative":
            return checks.choice(name, value, ("two-sided", "greater", "less"))
        case "alpha":
            if (alpha := checks.number(name, value, 0, 1)) in (0, 1):
                raise IGRError(f"`alpha` must lie strictly between 0 and 1, such as 0.05, not {alpha:g}.")
            return alpha
    raise IGRError(f"An analysis has no option {name!r}. {suggest(name, NAMES)}")


def _check_each(given: Mapping[str, object]) -> dict[str, Any]:
    kept = (name for name in given if name != NOTES and (given[name] is not None or name not in NAMES))
    return {name: _checked(name, given[name]) for name in kept}


def _combine(chosen: dict[str, Any]) -> Options:
    estimator = chosen.get("estimator", Options.estimator)
    options = Options(**{"weighting": "clusters" if estimator == "residual" else "units", **chosen})
    if options.covariates and not (callable(estimator) or estimator in ADJUSTING):
        raise IGRError(
            f"The {estimator!r} estimator uses no covariates. "
            "Leave them out, or pass estimator='ols', 'lin' or 'residual'."
        )
    if options.family != "gaussian" and estimator != "residual":
        raise IGRError(f"family={options.family!r} belongs to the residual test. Pass estimator='residual'.")
    if callable(estimator) and (options.studentize or options.weighting != "units"):
        raise IGRError("A function does its own weighting and studentizing. Leave those options out.")
    outcomes = set(map(fold, options.outcome))
    if len(outcomes) < len(options.outcome):
        raise IGRError("`outcome` names a column twice, in different letter cases. Name each once.")
    if shared := [name for name in options.covariates if fold(name) in outcomes]:
        raise IGRError(f"{min(shared)!r} is both an outcome and a covariate. Take it out of `covariates`.")
    return options


def check_plan(plan: object) -> dict[str, Any]:
    """An analysis plan as plain values, or an error where `analyze` could not follow it."""
    if not isinstance(plan, Mapping):
        raise IGRError(
            "`plan` must map the arguments of `analyze` to their values, "
            f"such as {{'outcome': 'exam', 'estimator': 'ols'}}, not a {type(plan).__name__}."
        )
    chosen = _check_each(plan)
    if callable(chosen.get("estimator")):
        raise IGRError("A plan cannot hold a function. Describe it in `estimand`, and pass it to `analyze`.")
    _combine(chosen)
    return {
        name: str(plan[name]) if isinstance(plan[name], str) else as_plain(chosen[name]) for name in chosen
    }


def settle(
    given: Mapping[str, object], plan: Mapping[str, object] | None = None
) -> tuple[Options, dict[str, dict[str, Any]]]:
    """The options in force, where None means left out, and each one's departure from the plan.

    A plan fixes the default of whatever it omits, other than `outcome` and `by`.
    """
    passed, registered = _check_each(given), _check_each(plan or {})
    inherited = dict(registered)
    if "estimator" in passed:  # What only the planned estimator can use goes with it.
        estimator = passed["estimator"]
        unusable = ["family"] * (estimator != "residual") + ["studentize", "weighting"] * callable(estimator)
        unusable += ["covariates"] * (estimator not in ADJUSTING)
        inherited = {name: value for name, value in registered.items() if name not in unusable}
    options = _combine(inherited | passed)
    if not registered:
        return options, {}
    planned, used = _combine(registered).plain(), options.plain()
    fixed = [name for name in NAMES if name in registered or name not in ("outcome", "by")]
    changed = [name for name in fixed if _meaning(name, planned[name]) != _meaning(name, used[name])]
    return options, {name: {"planned": planned[name], "used": used[name]} for name in changed}


def _meaning(name: str, value: object) -> object:
    """Neither the order of a list nor the letter case of a column's name changes an analysis."""
    items = value if isinstance(value, list) else [value]
    columns = name in ("outcome", "covariates", "by")
    return {fold(item) if columns and isinstance(item, str) else item for item in items}
