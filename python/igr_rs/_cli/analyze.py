"""`igr analyze` and `igr analyze-trial`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base.options import Option, declared
from igr_rs._base.wording import id_noun
from igr_rs._cli.options import (
    FILE,
    Command,
    StudyReader,
    columns_option,
    data_options,
    file_options,
    json_flag,
    stacked,
)
from igr_rs._cli.output import check_picture, check_result, emit, result_text, save_picture, wrapped


class _WithAnalysisOptions(click.Command):
    """Adds a flag for each option of `igr.analyze` when they are first needed, since that import is slow."""

    _params: list[click.Parameter]
    _complete = False

    @property
    def params(self) -> list[click.Parameter]:
        if not self._complete:
            self._complete = True
            place = [parameter.name for parameter in self._params].index("save")
            self._params[place:place] = [
                _flag(name, option) for name, option in declared(igr.analyze).items()
            ]
        return self._params

    @params.setter
    def params(self, params: list[click.Parameter]) -> None:
        self._params = params


def _flag(name: str, option: Option) -> click.Option:
    flag = name.replace("_", "-")
    if option.kind == "flag":
        return click.Option([f"--{flag}/--no-{flag}"], default=None, help=option.help)
    if option.kind == "number":
        return click.Option([f"--{flag}"], type=float, help=option.help)
    several = option.kind in ("columns", "names")
    metavar = "|".join(option.choices) or option.kind.removesuffix("s").upper()
    told = f"{option.help} Repeat the flag for several." if several else option.help
    return click.Option([f"--{flag}"], metavar=metavar, multiple=several, help=told)


def _saving(command: Command) -> Command:
    """Add the files that a result can be saved to. The command gets `keep`, which writes them."""

    @functools.wraps(command)
    def wrapper(save: Path | None, baseline: tuple[str, ...], plot: Path | None, **rest: Any) -> None:
        def keep(result: igr.Result) -> None:
            if save is not None:
                result.save(save, baseline=baseline or None)
            if plot is not None:
                save_picture(result.plot(), plot)

        check_result(save)
        check_picture(plot)
        command(keep=keep, **rest)

    return stacked(
        click.option("--save", type=FILE, help="Save a report as an HTML file, or the table as CSV."),
        columns_option("--baseline", "A column of the roster for the report's baseline table."),
        click.option("--plot", type=FILE, help="Save the null distribution as a PNG, PDF or SVG file."),
    )(wrapper)


@click.command(cls=_WithAnalysisOptions)
@click.argument("path", metavar="REGISTRATION", type=FILE)
@click.argument("draw", type=FILE)
@click.argument("outcomes", type=FILE)
@_saving
@data_options("as a source of covariates")
@file_options
@json_flag
def analyze(
    path: Path,
    draw: Path,
    outcomes: Path,
    keep: Callable[[igr.Result], None],
    data: StudyReader,
    reading: dict[str, Any],
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate the effect, with its exact test and interval.

    OUTCOMES is a table that is joined to the DRAW by id; the options from --sheet on say how to read it.
    An option that is left out comes from the registered plan, and any departure from the plan is marked.
    """
    registration = igr.load(path)
    table = igr.File(outcomes, **reading)
    result = igr.analyze(registration, draw, table, study=data(registration), **_given(options))
    keep(result)
    emit(as_json, result.to_dict(), [result_text(result)])


@click.command(cls=_WithAnalysisOptions)
@click.argument("roster", type=FILE)
@click.option("--arm", metavar="COLUMN", required=True, help="The column of arms, as they were assigned.")
@click.option("--control", metavar="LABEL", help="The control arm.  [default: such as 0, control or placebo]")
@click.option("--id", "id_", metavar="COLUMN", help="The column of unit ids.  [default: the row numbers]")
@click.option("--cluster", metavar="COLUMN", help="The column of clusters, if they were randomized whole.")
@columns_option("--blocks", "The blocks, strata or pairs.")
@click.option("--blank-block", is_flag=True, help="Units with a gap in --blocks form a block of their own.")
@columns_option("--categorical", "A covariate whose numbers stand for categories.")
@click.option(
    "--size", type=int, default=10_000, show_default=True, help="The most allocations to test over."
)
@click.option("--seed", type=int, help="Decides those allocations.  [default: from the system, and printed]")
@_saving
@file_options
@json_flag
def analyze_trial(
    roster: Path,
    arm: str,
    control: str | None,
    id_: str | None,
    cluster: str | None,
    blocks: tuple[str, ...],
    blank_block: bool,
    categorical: tuple[str, ...],
    size: int,
    seed: int | None,
    keep: Callable[[igr.Result], None],
    reading: dict[str, Any],
    as_json: bool,
    **options: Any,
) -> None:
    """Analyse a trial that was randomized with another tool.

    ROSTER has a row for everyone who was randomized, with the arm and the outcomes; leave a lost outcome empty.
    The test shuffles the arms among the units, or whole clusters, within each block.
    """
    if not options["outcome"]:
        raise click.UsageError("Name the column to analyse, as in --outcome exam.")
    table: Any = igr.File(roster, **reading)
    study = igr.Study(table, id=id_, cluster=cluster, categorical=categorical, blank_block=blank_block)
    if id_ is None:  # Outcomes are joined by id, so the rows get one.
        table = study.units
        id_ = "row" + "_" * max(map(len, table.columns))
        table.insert(0, id_, range(1, len(table) + 1))
        study = igr.Study(table, id=id_, cluster=cluster, blank_block=blank_block)
    design = igr.Design.from_trial(
        study, igr.Complete(blocks=blocks), arm, size=size, seed=seed, control=control
    )
    assert design.drawn is not None
    result = igr.analyze(design, design.drawn, table, **_given(options))
    keep(result)
    body = result_text(result).partition("\n")[2]  # Its first line is about the registration.
    data = result.to_dict() | {"seed": None if design.seed is None else str(design.seed)}
    emit(as_json, data, [*_heading(design, cluster, blocks), body])


def _heading(design: igr.Design, cluster: str | None, blocks: tuple[str, ...]) -> list[str]:
    """What was shuffled, so that a forgotten flag shows, and how to get the same numbers again."""
    what = f"{len(design.ids):,} {id_noun(cluster)}s" + (f" ({cluster})" if cluster else "")
    within = f"within blocks of {', '.join(blocks)}" if blocks else "without blocks"
    if design.seed is None:
        return [wrapped(f"Randomization test over all {len(design):,} allocations of {what}, {within}.")]
    return [
        wrapped(f"Randomization test over {len(design):,} allocations of {what}, {within}."),
        f"They are a sample. To get the same again, pass --seed {design.seed}",
    ]


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value != ()}
