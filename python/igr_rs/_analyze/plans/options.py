"""The options of an analysis. Plans, specs, flags, controls and `simulate` all derive from `Options`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from igr_rs._analyze.inference.estimators import ESTIMATORS
from igr_rs._analyze.parts.effects import EFFECTS
from igr_rs._analyze.parts.outcomes.levels import check_levels
from igr_rs._analyze.plans.synonyms import choice_among
from igr_rs._base import checks, faults
from igr_rs._base.errors import suggest
from igr_rs._base.messages import arg, phrase
from igr_rs._base.options import Option
from igr_rs._specify.component import as_plain
from igr_rs._specify.contrasts import Chosen, check_contrasts
from igr_rs._specify.metrics.network import FracExposed


def _declare(default: Any, option: Option, *, locates: bool = False) -> Any:
    """An option that `locates` the outcomes in their table is no part of a simulation, and a plan may omit it."""
    return field(default=default, metadata={"option": option, "locates": locates})


def _some(name: str, value: object) -> tuple[str, ...]:
    if not (found := tuple(dict.fromkeys(checks.names(name, value)))):
        raise faults.bad_value(f"{arg(name)} is empty. Name at least one, or leave it out.")
    return found


def _visits(name: str, value: object) -> tuple[str, ...]:
    """False, or nothing, turns off those of a plan."""
    return (
        () if value is False or (isinstance(value, str) and not value) else tuple(checks.names(name, value))
    )


def _estimator(name: str, value: object) -> object:
    return value if callable(value) else choice_among(list(ESTIMATORS))(name, value)


def _exposure(name: str, value: object) -> tuple[FracExposed, ...]:
    """One rule or several: each a `FracExposed`, its plain data, or its q as a number or as text such as ">=0.5"."""
    rules = []
    for item in value if isinstance(value, list | tuple | np.ndarray) else [value]:
        if item is False or (isinstance(item, str) and item.lower() in ("", "none")):
            continue
        if isinstance(item, str):
            with suppress(ValueError):
                item = FracExposed(float(item.removeprefix(">=")), inclusive=item.startswith(">="))
        if isinstance(item, Mapping):
            item = FracExposed.from_spec(item)
        rule = FracExposed(float(item)) if isinstance(item, Real) and not isinstance(item, bool) else item
        if not isinstance(rule, FracExposed):
            python = f"a FracExposed, such as igr.FracExposed(q=0.25), or that q, not a {type(rule).__name__}"
            raise faults.bad_value(f"{arg(name)} must be {phrase(python, 'a share, such as 0.25, or none')}.")
        rules.append(rule)
    return tuple(dict.fromkeys(rules))


def plain_option(name: str, value: Any) -> Any:
    """A settled option as lists, text and numbers."""
    if name == "exposure":
        return [f">={rule.q}" if rule.inclusive else rule.q for rule in value]
    return as_plain(value)


def _finite(name: str, value: object) -> float:
    return checks.number(name, value, -1e100, 1e100)


def _positive(name: str, value: object) -> float:
    if (number := _finite(name, value)) <= 0:
        raise faults.bad_value(f"{arg(name)} must be above 0, not {number:g}.")
    return number


def _level(name: str, value: object) -> float:
    return checks.alpha(value)


_FAMILIES = ("gaussian", "binomial", "poisson")
_ESTIMATOR_LABELS = {name: kind.label for name, kind in ESTIMATORS.items()}
_EFFECT_LABELS = {name: kind.label or kind.name.capitalize() for name, kind in EFFECTS.items()}
_ADJUSTING = ", ".join(name for name, kind in ESTIMATORS.items() if "covariates" in kind.accepts)


@dataclass(frozen=True)
class Options:
    """The arguments of `analyze` that a plan can hold, with their defaults."""

    outcome: tuple[str, ...] = _declare(
        (), Option("columns", "What was measured.", check=_some), locates=True
    )
    levels: tuple[str, ...] = _declare(
        (),
        Option(
            "names",
            "For an outcome in words: its values, lowest first. Of two, the second is the event.",
            check=check_levels,
        ),
        locates=True,
    )
    by: str | None = _declare(
        None, Option("column", "A column of randomized ids that may repeat."), locates=True
    )
    period: str | None = _declare(
        None,
        Option("column", "Each row's period, in a stepped wedge or before and after treatment."),
        locates=True,
    )
    estimator: str | Callable[..., float] = _declare(  # noqa: RUF009 (it returns a field)
        "difference",
        Option(
            "choice", "By default, the difference in means.", tuple(ESTIMATORS), _estimator, _ESTIMATOR_LABELS
        ),
    )
    covariates: tuple[str, ...] = _declare((), Option("columns", f"Baseline columns, for {_ADJUSTING}."))
    weighting: str = _declare("units", Option("choice", "What weighs equally.", ("units", "clusters")))
    family: str = _declare(
        "gaussian", Option("choice", "The residual test's fit.", _FAMILIES, choice_among(_FAMILIES))
    )
    studentize: bool | None = _declare(
        None, Option("flag", "Divide the estimate by its standard error. By default, with over two arms.")
    )
    contrasts: Chosen = _declare(  # noqa: RUF009 (it returns a field)
        ("all",),
        Option(
            "names",
            'all (the default), control, one such as "b - a", or weights by name, '
            'such as {"any": {"a": -1, "b": 0.5, "c": 0.5}}.',
            check=check_contrasts,
        ),
    )
    alternative: str = _declare(
        "two-sided", Option("choice", "Which effects count as evidence.", ("two-sided", "greater", "less"))
    )
    alpha: float = _declare(
        0.05, Option("number", "One minus the interval's level; 0.05 by default.", (), _level)
    )
    effect: str = _declare(
        "shift",
        Option(
            "choice",
            "A shift suits measurements; the others, events and counts.",
            tuple(EFFECTS),
            choice_among(tuple(EFFECTS)),
            labels=_EFFECT_LABELS,
        ),
    )
    interval: str = _declare(
        "test",
        Option(
            "choice",
            "For an effect other than a shift: an interval that agrees with the test (the default), or the score "
            "interval, which takes no credit for the restriction.",
            ("test", "score"),
            labels={"test": "The one that agrees with the test", "score": "Score interval"},
        ),
    )
    trials: str | None = _declare(
        None, Option("column", "For rows of counts: how many people the events are out of.")
    )
    person_time: str | None = _declare(
        None, Option("column", "The time at risk, or the time to the event or to censoring.")
    )
    horizon: float | None = _declare(
        None, Option("number", "For a restricted mean: the time up to which it counts.", (), _positive)
    )
    weights: str | None = _declare(None, Option("column", "Sampling weights."))
    null_effect: float | None = _declare(
        None,
        Option(
            "number",
            "The effect under test, such as a non-inferiority margin. By default, none.",
            (),
            _finite,
        ),
    )
    two_sided: str = _declare(
        "absolute",
        Option("choice", "Compare absolute values, or double the smaller tail.", ("absolute", "doubled")),
    )
    subgroups: str | None = _declare(None, Option("column", "A baseline column, to test each of its levels."))
    received: str | None = _declare(
        None, Option("column", "Who took the treatment, or how much, for the complier effect.")
    )
    earlier: tuple[str, ...] = _declare(
        (),
        Option(
            "columns",
            "The outcome at earlier visits, in order, so that those who dropped out count.",
            check=_visits,
        ),
    )
    exposure: tuple[FracExposed, ...] = _declare(
        (),
        Option(
            "names",
            "To estimate spillover: the share of its neighbours, such as 0.25, past which a control is exposed; "
            "'>=0.25' counts that share too; or none.",
            check=_exposure,
        ),
    )

    def plain(self) -> dict[str, Any]:
        """The options as lists, text and numbers."""
        return {name: plain_option(name, getattr(self, name)) for name in OPTIONS}


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}
SIMULATED = {each.name: OPTIONS[each.name] for each in fields(Options) if not each.metadata["locates"]}


def check_each(given: Mapping[str, object]) -> dict[str, Any]:
    """The settled form of each option that is not None."""
    for name in given.keys() - OPTIONS.keys():
        raise faults.unknown_name(f"An analysis has no option {name!r}. {suggest(name, OPTIONS)}")
    return {name: OPTIONS[name].checked(name, value) for name, value in given.items() if value is not None}
