"""From a roster to a registration: `init`, `design` and `register`."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.files import beside, check_writable
from igr_rs._base.messages import worded
from igr_rs._base.wording import NO_FINDINGS, headed, headlines, shown
from igr_rs._cli.options import FILE, file_options, json_flag, running
from igr_rs._cli.output import command, emit, plan_lines, table, wrapped
from igr_rs._cli.wording import CommandWording

KEPT = ".design"
"""The ending of the file in which `design` leaves the inspected design for `register`."""


@click.command()
@click.argument("roster", type=FILE)
@click.option("-o", "--out", type=FILE, default="trial.toml", show_default=True, help="The spec to write.")
@click.option("--id", metavar="COLUMN", help="The column of unit ids.  [default: guessed]")
@click.option("--cluster", metavar="COLUMN", help="The column of clusters, to randomize them whole.")
@click.option("--network", type=FILE, help="An edge list, whose first two columns are unit ids.")
@click.option("--edge-columns", nargs=2, metavar="FROM TO", help="Its columns of ids, if not the first two.")
@click.option("--edge-weight", metavar="COLUMN", help="Its column of weights; 0 is no edge.")
@file_options
@json_flag
def init(roster: Path, out: Path, reading: dict[str, Any], as_json: bool, **study: Any) -> None:
    """Write a commented spec from a roster's columns.

    ROSTER has a row for each unit: a CSV, Excel, Stata, SPSS or Parquet file.
    """
    check_writable(out)
    spec = igr.Spec.template(igr.File(roster, **reading), folder=out.parent, **study)
    summary = spec.study().summary
    spec.save(out)
    data = {"spec": out, "units": summary.rows, "columns": summary.columns, "notes": summary.notes}
    advice = f"Edit it, above all the outcome and what to balance, then run: {command('design', out)}"
    told = dataclasses.replace(summary, notes=tuple(worded(note, CommandWording()) for note in summary.notes))
    emit(as_json, data, [repr(told), "", f"Wrote {out}. {advice}"])


@click.command()
@click.argument("specs", metavar="SPEC...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--out", type=FILE, help="The report to write.  [default: SPEC-report.html]")
@running
@json_flag
def design(specs: tuple[Path, ...], out: Path | None, run: dict[str, Any], as_json: bool) -> None:
    """Enumerate, restrict and evaluate; write the report.

    Run it again after each change to the spec. The last design is kept beside the spec, in SPEC.design,
    for `igr register`. With several specs, one report compares them.
    """
    loaded = {path: igr.Spec.load(path) for path in specs}
    if len(loaded) > 1 and run["checkpoint"]:
        raise click.UsageError("A checkpoint belongs to one scan. Give one SPEC with --checkpoint.")
    report = out or beside(specs[0], "-report.html" if len(loaded) == 1 else "-comparison.html")
    check_writable(report, replace=True)
    pools = {path: spec.pool(**run) for path, spec in loaded.items()}
    designs = {path: spec.design(pools[path]) for path, spec in loaded.items()}
    evaluations = {path: spec.evaluate(designs[path]) for path, spec in loaded.items()}
    named = {str(path): evaluation for path, evaluation in evaluations.items()}
    (igr.compare(named) if len(named) > 1 else evaluations[specs[0]]).save(report)
    found, lines = [], []
    for path, evaluation in evaluations.items():
        with suppress(igr.IGRError):  # If this very design is registered, the new report says so too.
            igr.load(beside(path, ".zip")).stamp(report)
        loaded[path].keep(designs[path], beside(path, KEPT))
        of_plan, plan_advice = _on_the_plan(loaded[path], designs[path])
        found.append(_json(path, pools[path], evaluation) | of_plan)
        lines += [*_lines(path, pools[path], evaluation), "", *plan_advice]
    chosen = specs[0] if len(evaluations) == 1 else "SPEC"
    lines.append(
        f"Read {report}. Change the spec and run this again, or fix the design with: {command('register', chosen)}"
    )
    emit(as_json, {"report": report, "designs": found}, lines)


def _json(path: Path, pool: igr.Pool, evaluation: igr.Evaluation) -> dict[str, Any]:
    return {
        "spec": path,
        "seed": str(pool.seed),
        **evaluation.summary,
        "metrics": evaluation.metrics,
        "findings": list(map(dataclasses.asdict, evaluation.findings)),
    }


def _lines(path: Path, pool: igr.Pool, evaluation: igr.Evaluation) -> list[str]:
    source = "every allocation was scored" if pool.exhaustive else f"seed {pool.seed}"
    figures = [
        f"{heading}: {shown(value)}" + (f" ({remark})" if remark else "")
        for heading, value, remark in headlines(evaluation.summary)
    ]
    findings = [*map(_finding, evaluation.findings)] or [NO_FINDINGS]
    return [f"{path} ({source})", *figures, "", table(headed(evaluation.metrics)), "", *findings]


def _finding(finding: igr.Finding) -> str:
    message, remedy = (worded(text, CommandWording()) for text in (finding.message, finding.remedy))
    return wrapped(f"{finding.level.capitalize()}: {message} {remedy}", "- ")


def _plan_of(spec: igr.Spec) -> dict[str, Any]:
    """The options that the spec's plan fixes."""
    plan = spec.to_dict().get("register", {}).get("plan")
    return {key: value for key, value in plan.items() if key != "notes"} if isinstance(plan, dict) else {}


def _on_the_plan(spec: igr.Spec, design: igr.Design) -> tuple[dict[str, Any], list[str]]:
    """What a rehearsal says of the spec's plan, as data and as lines, with the suggested plan if that differs."""

    def meaning(value: Any) -> Any:
        return set(value) if isinstance(value, list) else {value} - {None}

    notes: Sequence[object]
    try:
        rehearsal = spec.rehearse(design)
        findings, notes, chosen = rehearsal.findings, rehearsal.notes, rehearsal.suggested
    except igr.IGRError as error:
        findings, notes, chosen = (), (error,), design.suggest_plan()
    own, suggested = _plan_of(spec), {key: value for key, value in chosen.items() if value is not None}
    lines = [
        *map(_finding, findings),
        *(wrapped(f"Note: {worded(note, CommandWording())}", "- ") for note in notes),
    ]
    lines = (
        ["The analysis plan, rehearsed:", *lines]
        if lines
        else ["A rehearsal of the analysis plan found no fault."]
    )
    # An empty list turns off what the spec has now.
    wanted: dict[str, Any] = suggested | {
        key: [] for key in ("covariates", "exposure") if key in own and key not in suggested
    }
    if any(meaning(own.get(key)) != meaning(value) for key, value in wanted.items()):
        advice = "The spec's analysis plan is not the one suggested for this design."
        lines += [
            "",
            f"{advice} To take that, set in [register.plan]:",
            *(f"  {line}" for line in plan_lines(wanted)),
        ]
    return {"suggested_plan": suggested, "plan_findings": list(map(dataclasses.asdict, findings))}, [
        *lines,
        "",
    ]


def _rehearse(spec: igr.Spec, kept: Path) -> tuple[igr.Finding, ...]:
    """Say what fails in the spec's plan, while it can still change."""
    findings = spec.rehearse(kept).findings if _plan_of(spec) else ()
    if findings:
        click.echo(
            "\n".join(["A rehearsal of the analysis plan found:", *map(_finding, findings), ""]), err=True
        )
        if sys.stdin.isatty() and sys.stderr.isatty():
            click.confirm("Register it all the same?", abort=True, err=True)
    return findings


def _stamp(registration: igr.Registration, report: Path) -> str:
    """The registration stands even if its report cannot be brought up to date."""
    try:
        registration.stamp(report)
    except igr.IGRError as error:
        return f"The report is unchanged: {CommandWording().told(error)}"
    return f"{report} now shows the digest, the estimand and the plan."


@click.command()
@click.argument("spec", type=FILE)
@click.option("-o", "--out", type=FILE, help="The registration to write.  [default: SPEC.zip]")
@click.option("--report", type=FILE, help="The design's report, to add it to.  [default: SPEC-report.html]")
@json_flag
def register(spec: Path, out: Path | None, report: Path | None, as_json: bool) -> None:
    """Fix the inspected design in a registration.

    It registers the very allocations of the last `igr design SPEC`, with the estimand, plan and beacon
    round in the spec's [register] table. It refuses if the data or the design's settings have changed.
    The plan is rehearsed first. If that finds a fault, it says so, and at a terminal asks whether to go on.
    """
    loaded = igr.Spec.load(spec)
    path = out or beside(spec, ".zip")
    check_writable(path)
    if not beside(spec, KEPT).exists():
        raise faults.needs_input(f"{spec} has no inspected design yet. First run: {command('design', spec)}")
    findings = _rehearse(loaded, beside(spec, KEPT))
    registration = loaded.register(beside(spec, KEPT), path)
    report = report or next(filter(Path.exists, [beside(spec, "-report.html")]), None)
    data = {
        "registration": path,
        "digest": registration.digest,
        "beacon_round": registration.beacon_round,
        "paragraph": registration.paragraph,
        "plan_findings": list(map(dataclasses.asdict, findings)),
    }
    beacon = [] if registration.beacon_round is None else ["--beacon", "round.json"]
    lines = [
        registration.summary,
        "",
        f"Wrote {path}. Publish it, or at least this paragraph, before you draw:",
        "",
        wrapped(registration.paragraph, "  "),
        "",
        *([] if report is None else [_stamp(registration, report)]),
        f"Then run: {command('draw', path, '--spec', spec, *beacon)}",
    ]
    emit(as_json, data, lines)
