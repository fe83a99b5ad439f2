"""`igr analyze`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._cli.options import FILE, data_options, file_options, json_flag
from igr_rs._cli.output import check_picture, emit, save_picture


@click.command()
@click.argument("path", metavar="REGISTRATION", type=FILE)
@click.argument("draw", type=FILE)
@click.argument("outcomes", type=FILE)
@click.option("--outcome", metavar="COLUMN", multiple=True, help="The outcome. Repeat the flag for several.")
@click.option("--by", metavar="COLUMN", help="A column of randomized ids that may repeat.")
@click.option(
    "--estimator", metavar="NAME", help="difference (the default), ols, lin, ht, hajek, residual or rank."
)
@click.option(
    "--covariates", metavar="COLUMN", multiple=True, help="A covariate. Repeat the flag for several."
)
@click.option("--weighting", metavar="units|clusters", help="What weighs equally.")
@click.option("--family", metavar="NAME", help="The residual test's fit: gaussian, binomial or poisson.")
@click.option("--studentize/--no-studentize", default=None, help="Divide the estimate by its standard error.")
@click.option(
    "--contrasts", metavar="NAME", multiple=True, help="all (the default), control, or one such as 'b - a'."
)
@click.option("--alternative", metavar="NAME", help="two-sided (the default), greater or less.")
@click.option("--alpha", type=float, help="One minus the interval's level.  [default: 0.05]")
@click.option("--plot", type=FILE, help="Save the null distribution as a PNG, PDF or SVG file.")
@data_options("as a source of covariates")
@file_options
@json_flag
def analyze(
    path: Path,
    draw: Path,
    outcomes: Path,
    plot: Path | None,
    data: Callable[[igr.Registration], igr.Study | None],
    reading: dict[str, Any],
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate the effect, with its exact test and interval.

    OUTCOMES is a table that is joined to the DRAW by id; the options from --sheet on say how to read it.
    An option that is left out comes from the registered plan, and any departure from the plan is marked.
    """
    check_picture(plot)
    registration = igr.load(path)
    given = {name: value for name, value in options.items() if value != ()}
    result = igr.analyze(registration, draw, igr.File(outcomes, **reading), study=data(registration), **given)
    if plot is not None:
        save_picture(result.plot(), plot)
    emit(as_json, result.to_dict(), [repr(result)])
