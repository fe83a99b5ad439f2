"""A result in words and figures, as Python, the command, the dashboard and the report all show it."""

from collections.abc import Iterator, Mapping

import pandas as pd

from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._analyze.rows import Row
from igr_rs._base.display import View
from igr_rs._base.errors import IGRError
from igr_rs._base.messages import Message, arg, marked, named, phrase
from igr_rs._base.wording import shown


def view_of_result(result: Reported) -> View:
    trial, rows, overall = result.trial, result.rows, result.overall
    kind = "Nominal" if overall.why_nominal else "Exact" if overall.exact else "Approximate"
    headline = {}
    if len(rows) == 1:
        (row,) = rows
        headline[result.procedure.effect.name.capitalize()] = shown(row.estimate)
        ends = f"{shown(row.low)} to {shown(row.high)}" if row.has_interval else "none"
        headline[_mark(level(result.procedure), row.claim.exact_interval)] = ends
    headline[f"{kind} p-value"] = f"{overall.p_value:.4g}"
    conclusions = [
        f"Null hypothesis: {overall.hypothesis}. {kind} p = {overall.p_value:.4g}{overall.source}."
    ]
    if not overall.why_nominal:
        conclusions += dict.fromkeys(line for row in rows for line in row.claim.assumptions)
    conclusions += result.procedure.assignment.timing(trial)
    conclusions += _as_assigned(result)
    conclusions += _lee_bounds(result)
    if result.planned and not result.departures:
        unchecked = ", but the allocation is not known to be its draw" if trial.unchecked_draw else ""
        conclusions.append(f"The analysis follows the registered plan{unchecked}.")
    heading = [
        f"Randomization test over the {len(trial.accepted):,} allocations of {trial.source}",
        _method(result),
    ]
    departures = [_departure(name, change) for name, change in result.departures.items()]
    return View(heading, _table(result), headline, conclusions, departures, result.notes)


def level(procedure: Procedure) -> str:
    return f"{100 * (1 - procedure.options.alpha):g}% interval"


def option_text(value: object) -> str:
    """An option's value, without Python's brackets and quotes."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key} ({option_text(item)})" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(option_text, value)) or "none"
    return "none" if value is None else shown(value) if isinstance(value, bool) else str(value)


def row_name(procedure: Procedure, row: Row) -> str:
    """A row's contrast, and its subgroup if it has one."""
    return f"{row.contrast} ({procedure.options.subgroups}: {row.subgroup})" if row.subgroup else row.contrast


def null_label(row: Row) -> str:
    """What a row's null distribution is of, with the p-value that it gives."""
    p_value = row.p_global if row.claim.joint_test else row.p_value
    return f"{row.claim.statistic} (p = {p_value:.3g})" if row.claim.gives_p else row.claim.statistic


def _departure(name: str, change: Mapping[str, object]) -> Message:
    def on_page(value: object) -> str:
        return (
            named(name, value)
            if isinstance(value, str)
            else "not set"
            if value is None
            else option_text(value)
        )

    used, planned = change["used"], change["planned"]
    text = phrase(
        f"DEPARTURE from the registered plan: {name} is {used!r}, not {planned!r}.",
        f"DEPARTURE from the registered plan: {arg(name, used)}, where the plan has {arg(name, planned)}.",
        page=f"Departure from the registered plan: {arg(name)} is {on_page(used)}, not {on_page(planned)}.",
    )
    return Message(text, "departure")


def _method(result: Reported) -> Message:
    """The estimator and the alternative, in a line."""
    procedure, options = result.procedure, result.procedure.options
    own = procedure.effect.own_estimator
    parts = [
        phrase(f"Estimator: {own or options.estimator}", page=f"Method: {own or procedure.estimator.label}")
    ]
    if options.covariates:
        parts.append(f"adjusted for {', '.join(options.covariates)}")
    if options.family != "gaussian":
        parts.append(options.family)
    if options.weighting == "clusters":
        parts.append("clusters weigh equally")
    if options.weights:
        parts.append(f"weighted by {options.weights}")
    parts += filter(None, [procedure.outcome.coding()])
    parts += [words for part in procedure.parts for words in part.summary()]
    if any(row.studentized and not row.claim.joint_test for row in result.rows):
        parts.append("studentized")
    alternative = {
        "two-sided": "two-sided, twice the smaller tail" if procedure.doubles else "two-sided",
        "greater": "greater, so intervals are open above",
        "less": "less, so intervals are open below",
    }[options.alternative]
    whose = "Each contrast's alternative" if len(result.rows) > 1 else "Alternative"
    return Message(f"{'; '.join(parts)}. {whose}: {alternative}.", "method")


def _table(result: Reported) -> pd.DataFrame:
    """The rows as text."""
    rows, effect = result.in_order, result.procedure.effect
    intervals = [f"[{row.low:.4g}, {row.high:.4g}]" if row.has_interval else "none" for row in rows]
    columns = {
        "outcome": [row.outcome for row in rows],
        "subgroup": [row.subgroup or "(all)" for row in rows],
        "contrast": [row.contrast for row in rows],
        effect.name: [f"{row.estimate:.6g}".replace("nan", "–") for row in rows],
        "se of log" if effect.is_ratio else "se": [shown(row.se) for row in rows],
        **_marked(level(result.procedure), intervals, [row.claim.exact_interval for row in rows]),
        **_marked("p", [f"{row.p_value:.4g}" for row in rows], [row.claim.exact_test for row in rows]),
        "adjusted p": ["" if row in result.whole_sample else f"{row.p_adjusted:.4g}" for row in rows],
        "n": [f"{row.n:,}" for row in rows],
    }
    if not result.whole_sample:
        del columns["subgroup"]
    if result.overall.adjustment is None:
        del columns["adjusted p"]
    return pd.DataFrame(columns)


def _mark(text: str, exact: bool) -> str:
    return text if exact else f"{text} (approx.)"


def _marked(heading: str, cells: list[str], exact: list[bool]) -> dict[str, list[str]]:
    """A column that says once that all its cells are approximate, or else says so in each that is."""
    return {heading: list(map(_mark, cells, exact))} if any(exact) else {_mark(heading, False): cells}


def _as_assigned(result: Reported) -> Iterator[str]:
    for row in result.as_assigned:
        yield (
            f"For comparison, {row.contrast} on {row.outcome}, with all the controls whatever their exposure: "
            f"{shown(row.estimate)} ({level(result.procedure)} {shown(row.low)} to {shown(row.high)}; "
            f"p = {row.p_value:.4g}). That is the global effect only if nothing spills over."
        )


def _lee_bounds(result: Reported) -> Iterator[str]:
    """A line for each row whose outcome has gaps, or else what the table lacks for bounds."""
    lost = {outcome.name for outcome in result.outcomes if len(outcome.lost_ids)}
    try:
        bounds = result.bounds(None) if lost else []
    except IGRError as error:
        if error.code == "needs_input":
            yield Message(f"There are no bounds for the loss. {marked(error)}", "no_bounds")
        return
    for row, (low, high) in zip(result.rows, bounds, strict=False):
        if row.outcome in lost:
            yield (
                f"Lee bounds for the loss, on {row.contrast} in {row.outcome}: {shown(low)} to {shown(high)}, "
                "unadjusted and without sampling error."
            )
