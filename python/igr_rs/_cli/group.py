"""The list of commands, and how they all report errors and warnings."""

import glob
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import click

import igr_rs as igr
from igr_rs._cli import analyze, demo, design, draw, launch, simulate, verify
from igr_rs._cli.wording import CommandWording

INTERRUPTED = 130
ON_WINDOWS = os.name == "nt"


def _windows_arguments(typed: Sequence[str]) -> list[str]:
    """Expand what a Windows shell leaves alone, but only ~ in a path and wildcards in the specs of `design`.

    click would also expand %, $ and wildcards in every argument, and so change a typed seed.
    """
    words = []
    for before, word in pairwise(["", *typed]):
        if before != "--seed" and word.startswith(("~/", "~\\")):
            word = os.path.expanduser(word)
        pattern = typed[0] == "design" and word.endswith(".toml") and not os.path.exists(word)
        words += (pattern and sorted(glob.glob(word))) or [word]
    return words


def _reporting(work: Callable[..., None]) -> Callable[..., None]:
    """A command's work, with its errors and warnings told in the command's own words."""

    def run(**given: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # An old code page must not fail a finished step.
                stream.reconfigure(errors="backslashreplace")
        wording = CommandWording()
        shown: set[str] = set()

        def show(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {wording.told(message)}", err=True)

        with warnings.catch_warnings(action="always", category=igr.IGRWarning):
            warnings.showwarning = show
            try:
                work(**given)
            except igr.IGRError as error:
                raise click.ClickException(wording.told(error)) from None
            except MemoryError:
                raise click.ClickException("Memory ran out. Use a smaller pool or accepted set.") from None
            except KeyboardInterrupt:
                click.echo("Stopped.", err=True)
                sys.exit(INTERRUPTED)

    return run


class Steps(click.Group):
    """Commands in the order in which a trial uses them."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        if args is None and ON_WINDOWS:
            args = _windows_arguments(sys.argv[1:])
        return super().main(args, *rest, **options)


@click.group(cls=Steps, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(igr.__version__, message="igr_rs %(version)s")
def main() -> None:
    """Inspection-Guided Randomization, from a roster to an analysed trial.

    \b
      igr init roster.csv        write trial.toml, then edit it
      igr design trial.toml      read the report; edit and repeat
      igr register trial.toml    fix the design in trial.zip
      igr draw trial.zip         randomize, once
      igr analyze trial.zip trial-draw.csv endline.csv --spec trial.toml

    For a trial that was randomized with another tool, see igr analyze-trial.
    """


_BEFORE_THE_TRIAL = (
    design.init,
    design.design,
    simulate.simulate,
    simulate.sample_size,
    design.register,
    draw.draw,
)
_AFTER_THE_TRIAL = (analyze.analyze, analyze.analyze_trial, verify.verify, draw.export)
for step in (*_BEFORE_THE_TRIAL, *_AFTER_THE_TRIAL, launch.dashboard, demo.demo, launch.reproduce):
    assert step.callback is not None
    step.callback = _reporting(step.callback)
    main.add_command(step)
