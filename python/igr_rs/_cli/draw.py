"""`igr draw` and `igr export`."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.errors import adding, warn
from igr_rs._base.files import beside, check_writable
from igr_rs._base.handouts import DRAW_TYPES, columns_of_ids, has_units
from igr_rs._base.messages import marked
from igr_rs._cli.options import FILE, StudyReader, columns_option, data_options, json_flag
from igr_rs._cli.output import command, emit, table

_ONCE = "A trial is drawn once, and a saved draw is never replaced."


@click.command()
@click.argument("path", metavar="REGISTRATION", type=FILE)
@click.option("--seed", help="Any text that was unknown at registration.  [default: from the system]")
@click.option(
    "--beacon", metavar="JSON", help="The registered beacon round: a file, the text, or - to paste it."
)
@click.option(
    "-o",
    "--out",
    type=FILE,
    help="The assignments to write, as .csv, .xlsx or .dta.  [default: REGISTRATION-draw.csv]",
)
@data_options("for a baseline table and --columns")
@json_flag
@columns_option("--columns", "A column of the roster to add to the assignments.")
@click.option("--from", "source", metavar="DRAW", type=FILE, help="Draw nothing, but copy this saved draw.")
def draw(
    path: Path,
    seed: str | None,
    beacon: str | None,
    out: Path | None,
    data: StudyReader,
    as_json: bool,
    columns: Sequence[str],
    source: Path | None,
) -> None:
    """Draw the trial's allocation from a registration.

    Beside the assignments it writes OUT-units, with a row for each unit of a cluster trial, and, given the
    data, OUT-baseline.csv. No file is ever replaced. Where OUT holds a draw already, in any of the three
    formats, nothing is drawn, and the files that are missing are made from that draw.
    """
    registration = igr.load(path)
    settings = _settings()
    out = out or beside(path, f"-draw.{settings.get('format', 'csv')}")
    units = beside(out, "-units" + (out.suffix if out.suffix.lower() in DRAW_TYPES[1:] else ".csv"))
    baseline = beside(out, "-baseline.csv")
    saved = _saved_draws(registration, path, out, source)
    if not os.path.lexists(out):
        check_writable(out, units, *([] if saved else [baseline]))
    study = data(registration)
    if saved and seed is None and beacon is None:
        drawn = next(iter(saved.values()))
    else:
        drawn = registration.draw(seed, beacon=sys.stdin.buffer.read() if beacon == "-" else beacon)
    for file, earlier in saved.items():
        if earlier != drawn:
            raise faults.cannot_write(f"{file} exists already, and is a draw from another seed. {_ONCE}")
    if not saved:
        _check_first(registration, drawn, path, out)

    covariates = None if study is None else drawn.baseline(study)
    by_unit = has_units(drawn, study)
    columns = columns or settings.get("columns", [])
    columns = [columns] if isinstance(columns, str) else columns
    of_ids = columns_of_ids(drawn, study, columns)  # It refuses a wrong column before any file is written.
    writers: dict[Path, Callable[[Path], None]]
    writers = {out: partial(drawn.save, study=study, columns=of_ids)}
    if by_unit:
        writers[units] = partial(drawn.save, units=True, study=study, columns=columns)
    if study is not None:
        writers[baseline] = partial(drawn.save_baseline, study=study)
    missing = {file: write for file, write in writers.items() if not (saved and os.path.lexists(file))}
    if not missing:
        raise faults.cannot_write(
            f"{out} exists already. {_ONCE} For a copy with other columns or in another format, run: "
            f"{command('draw', path, '--from', out, '--out', 'COPY.xlsx')}"
        )
    _write(missing, out)

    counts = Counter(drawn.assignments.values())
    sizes = {arm: counts[arm] for arm in registration.arms}
    files = {
        "draw": out,
        "units": units if by_unit else None,
        "baseline": None if study is None else baseline,
    }
    lines = [
        *([f"Nothing was drawn now: this is the draw in {next(iter(saved))}."] if saved else []),
        f"The seed {drawn.seed!r} drew row {drawn.index} of the {len(registration):,} accepted allocations.",
        ", ".join(f"{count:,} {arm}" for arm, count in sizes.items()),
        *([] if covariates is None else ["", table(covariates)]),
        "",
        f"Wrote {', '.join(map(str, missing))}. Keep {out} for the analysis.",
        f"After the trial, run: {command('analyze', path, out, 'OUTCOMES', *_analysis_flags(registration))}",
    ]
    found = {"digest": drawn.digest, "seed": drawn.seed, "index": drawn.index, "arms": sizes}
    emit(as_json, {**found, **files, "new": not saved}, lines)


def _settings() -> dict[str, Any]:
    """The [draw] table of the spec, if the command was given one."""
    spec = click.get_current_context().params["spec"]
    return dict(igr.Spec.load(spec).to_dict().get("draw", {})) if spec else {}


def _in_each_format(path: Path) -> list[Path]:
    """The files that exist under this name but for its ending."""
    return [file for file in (beside(path, ending) for ending in DRAW_TYPES) if os.path.lexists(file)]


def _saved_draws(
    registration: igr.Registration, path: Path, out: Path, source: Path | None
) -> dict[Path, igr.Draw]:
    """The draw to copy, and those that stand under the name `out` in any format."""
    saved = {source: registration.load_draw(source)} if source else {}
    for file in dict.fromkeys(filter(os.path.lexists, [out, *_in_each_format(out)])):
        try:
            saved[file] = registration.load_draw(file)
        except igr.IGRError as error:
            # Beside a name of the user's own choice, another format may well be the roster.
            if file == out or out.stem == beside(path, "-draw").name:
                raise faults.cannot_write(
                    f"{file} exists already. {_ONCE} Nor can it be reopened: {marked(error)}"
                ) from None
    return saved


def _check_first(registration: igr.Registration, drawn: igr.Draw, path: Path, out: Path) -> None:
    """Tell of another draw under the usual name: whoever asks for Excel or Stata then wants a copy of it."""
    for file in _in_each_format(beside(path, "-draw.csv")):
        earlier = drawn
        with suppress(igr.IGRError):
            earlier = registration.load_draw(file)
        if earlier != drawn:
            told = f"This trial was drawn before, in {file}."
            remedy = f"To copy that draw, add --from {file}"
            if out.suffix.lower() in DRAW_TYPES[1:]:
                raise faults.cannot_write(f"{told} {remedy}")
            return warn(
                f"{told} {out} is a second draw, which the trial must not use. {remedy}", "second_draw"
            )


def _write(writers: dict[Path, Callable[[Path], None]], out: Path) -> None:
    """Write each file, the draw first. Once that is saved, any failure says that it stands."""
    stands = (
        f"The trial is drawn all the same, and {out} is whole: keep it. Run this command again to make the "
        "missing files from it."
    )
    for file, write in writers.items():
        try:
            with adding(after="" if file == out else f" {stands}"):
                write(file)
        except (KeyboardInterrupt, MemoryError):
            if out.exists():
                click.echo(stands, err=True)
            raise


def _analysis_flags(registration: igr.Registration) -> list[object]:
    """What `igr analyze` will need: the data, as this command was given them, and the columns that the plan lacks."""
    given = click.get_current_context().params
    flags: list[object] = []
    for name in filter(given.get, ("spec", "units", "network", "distances")):
        flags += [f"--{name}", given[name]]
    if not flags and any(map(registration.plan.get, ("covariates", "subgroups", "exposure"))):
        flags = ["--spec", "SPEC"]
    for name in ("outcome",) if registration.schedule is None else ("period", "outcome"):
        if name not in registration.plan:
            flags += [f"--{name}", "COLUMN"]
    return flags


@click.command()
@click.argument("path", metavar="REGISTRATION", type=FILE)
@click.option(
    "-o", "--out", type=FILE, help="The file to write, as .csv or .dta.  [default: REGISTRATION-accepted.csv]"
)
@json_flag
def export(path: Path, out: Path | None, as_json: bool) -> None:
    """Write the accepted set for Stata's ritest or R's ri2.

    It has a row for each randomized id and a column for each allocation: Z1, Z2 and so on. A set whose
    allocations are not equally likely is refused, since those tools would ignore that.
    """
    registration = igr.load(path)
    out = out or beside(path, "-accepted.csv")
    registration.export(out)
    count, arms = len(registration), registration.arms
    lines = [
        f"Wrote {out}: a row for each of {len(registration.ids):,} ids, and the allocations Z1 to Z{count}.",
        f"In its cells, {', '.join(f'{value} is {arm}' for value, arm in enumerate(arms))}.",
    ]
    emit(as_json, {"file": out, "ids": len(registration.ids), "allocations": count, "arms": arms}, lines)
