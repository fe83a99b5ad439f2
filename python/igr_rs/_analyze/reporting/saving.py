"""A result as a report."""

from collections.abc import Sequence
from itertools import islice

from igr_rs._analyze.plans.options import Options
from igr_rs._analyze.plans.plan import NOTES
from igr_rs._analyze.reporting import flow, forest, methods
from igr_rs._analyze.reporting.plot import PANELS, plot_nulls
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._analyze.reporting.view import option_text, row_name, view_of_result
from igr_rs._base import checks, faults
from igr_rs._base.display import View
from igr_rs._base.messages import arg
from igr_rs._base.phrases import give_study
from igr_rs._base.wording import Section, shown
from igr_rs._evaluate.covariates import OTHERS
from igr_rs._evaluate.description import LISTED
from igr_rs._evaluate.report import render
from igr_rs._randomize.baseline import MOST_LEVELS, formatted_baseline, usual_columns
from igr_rs._restrict.criteria import columns_of
from igr_rs._tables.text import fold

_COLUMNS = {"se": "SE", "se of log": "SE of log"} | {name: name for name in ("n", "p", "p (approx.)")}


def result_page(result: Reported, baseline: str | Sequence[str] | None = None) -> str:
    """The report, as one self-contained page."""
    trial, procedure, view = result.trial, result.procedure, view_of_result(result)
    described, nulls = methods.describe(trial), plot_nulls(result.rows, trial.accepted.probabilities)
    defaults = Options().plain()
    settings = [
        (name, option_text(value))
        for name, value in procedure.options.plain().items()
        if value != defaults[name] or name in ("estimator", "alpha")
    ]
    return render(
        "result.html",
        lead=f"The trial randomized {described.identified} to {described.layout(LISTED)}.",
        view=view,
        estimand=trial.record.manifest["estimand"] if trial.record else None,
        plan=_plan_status(result),
        plan_notes=(trial.plan or {}).get(NOTES),
        departures=[
            (name, option_text(change["planned"]), option_text(change["used"]))
            for name, change in result.departures.items()
        ],
        estimates=_estimates(result, view),
        forest=forest.plot_forest(procedure, result.in_order),
        forest_caption=forest.caption(procedure, result.in_order),
        arms=trial.accepted.arms.labels,
        flow=flow.flow_tables(result),
        pictures=flow.pictures(result),
        loss_tests=flow.loss_tests(result),
        baseline=_baseline(result, baseline),
        has_study=trial.roster is not None,
        nulls=nulls,
        null_panels=PANELS if len(nulls.axes) == PANELS < len(result.rows) else None,
        randomization=list(methods.randomization(trial)),
        analysis=list(methods.analysis(result)),
        settings=[*settings, ("registration", trial.digest or "none")],
    )


def _estimates(result: Reported, view: View) -> tuple[list[str], list[Section]]:
    """The headings of the figures, and a section of them for each outcome."""
    procedure, rows = result.procedure, result.in_order
    table = view.table.drop(columns=["outcome", "subgroup", "contrast"], errors="ignore")
    table[procedure.effect.name] = [shown(row.estimate) for row in rows]
    table = table.replace(r"\binf\b", "∞", regex=True)
    by_outcome: dict[str, list[tuple[str, list[str]]]] = {}
    for row, cells in zip(rows, table.to_numpy().tolist(), strict=True):
        by_outcome.setdefault(row.outcome, []).append((row_name(procedure, row), cells))
    headings = [_COLUMNS.get(name, name[0].upper() + name[1:]) for name in table.columns]
    return headings, [Section(f"Outcome: {name}", own) for name, own in by_outcome.items()]


def _plan_status(result: Reported) -> str:
    if result.trial.digest is None:
        return "This analysis is not linked to a registration, so there is no plan to compare it with."
    if not result.planned:
        return "The registration fixes no options of the analysis, so there are none to depart from."
    if result.departures:
        return "This analysis departs from the registered plan. A paper must report each departure, with its reason."
    unnamed = (
        ""
        if "outcome" in (result.trial.plan or {})
        else " It names no outcome, so that was chosen at analysis."
    )
    return f"None: the numbers are those that the registered plan gives.{unnamed}"


def _baseline(result: Reported, asked: str | Sequence[str] | None) -> list[Section]:
    trial, roster = result.trial, result.trial.roster
    if roster is None:
        if asked is not None:
            raise faults.needs_input(
                f"A registration holds no covariates for {arg('baseline')}. {give_study()} to the analysis."
            )
        return []
    columns = _baseline_columns(result) if asked is None else checks.names("baseline", asked)
    return formatted_baseline(
        roster, result.allocation, trial.accepted.rows.labels, columns, trial.block_columns
    )


def _baseline_columns(result: Reported) -> list[str]:
    """The columns that the design or the analysis takes as baseline, and then others if the roster predates the draw.

    The roster of a trial that was drawn elsewhere may well hold outcomes, so its other columns are not shown.
    """
    trial, options, roster = result.trial, result.procedure.options, result.trial.roster
    assert roster is not None
    groups, matched = trial.accepted.arms.groups, trial.matched
    used = [
        *columns_of(trial.restricting.values()),
        *trial.balanced_columns,
        *((*matched.columns, *(matched.exact or ())) if matched else ()),
        *options.covariates,
        options.subgroups,
        groups.attribute if groups else None,
    ]
    named = [name for name in (*used, *trial.block_columns) if name and name in roster.data]
    later = [*options.outcome, options.received, options.trials, options.person_time]
    taken = {fold(name) for name in (*named, *later, *(roster.coord_columns or ())) if name}
    others = (name for name in usual_columns(roster) if fold(name) not in taken)
    chosen = [*named, *islice(others, 0 if trial.specification is None else OTHERS)]
    blocks = set(map(fold, trial.block_columns))
    return [
        name
        for name in {fold(name): name for name in chosen}.values()
        if (fold(name) not in blocks and roster.data.kind(name) != "category")
        or len(roster.levels(name).labels) <= MOST_LEVELS
    ]
