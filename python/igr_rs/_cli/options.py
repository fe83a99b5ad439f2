"""Options that several commands share. Each is named after the argument of the Python API that it sets."""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.errors import inside
from igr_rs._base.options import documented

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
StudyReader = Callable[["igr.Registration"], "igr.Study | None"]
"""What `data_options` gives a command. The names are quoted, since looking them up would import pandas."""

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
CONNECT_SECONDS = 10

json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
threads_option = click.option("--threads", type=int, help="Threads to use.  [default: every core]")
progress_flag = click.option(
    "--progress/--no-progress",
    default=None,
    help="Show progress on standard error.  [default: in a terminal]",
)


def stacked(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order given."""
    return lambda command: functools.reduce(lambda inner, add: add(inner), reversed(decorators), command)


def columns_option(flag: str, help_: str) -> Decorator:
    """A flag that names any number of columns."""
    return click.option(flag, metavar="COLUMN", multiple=True, help=f"{help_} Repeat the flag for several.")


def running(command: Command) -> Command:
    """Add the options of a scan, none of which changes a result. The command gets them as `run`."""

    @functools.wraps(command)
    def wrapper(
        threads: int | None,
        scheduler: str | None,
        checkpoint: Path | None,
        progress: bool | None,
        **rest: Any,
    ) -> None:
        with _cluster(scheduler) as executor:
            run = {"threads": threads, "executor": executor, "checkpoint": checkpoint, "progress": progress}
            command(run=run, **rest)

    return stacked(
        threads_option,
        click.option("--scheduler", metavar="ADDRESS", help="Scan on the Dask cluster at tcp://HOST:PORT."),
        click.option("--checkpoint", type=FILE, help="Save the scan's progress here, and resume from it."),
        progress_flag,
    )(wrapper)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not re.fullmatch(r"(\w+://)?\S+:[0-9]+", address):
        raise faults.bad_value(f"--scheduler must be an address such as tcp://HOST:8786, not {address!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise faults.unavailable(
            '--scheduler needs the "clusters" extra. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, OverflowError) as error:
        raise faults.unavailable(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that it is running."
        ) from None
    with client:
        yield client


def data_options(purpose: str) -> Decorator:
    """Add the ways to name the registered data. The command gets `data`, a function of the registration."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(
            spec: Path | None, units: Path | None, network: Path | None, distances: Path | None, **rest: Any
        ) -> None:
            if (spec and units) or ((network or distances) and not units):
                raise click.UsageError("Give either --spec, or --units with any --network and --distances.")

            def data(registration: igr.Registration) -> igr.Study | None:
                if units is not None:
                    return registration.study(units, network=network, distances=distances)
                if spec is None:
                    return None
                loaded = igr.Spec.load(spec)
                with inside("[study]"):  # The flags that say how to read a file do not apply to these.
                    return loaded.study()

            command(data=data, **rest)

        return stacked(
            click.option("--spec", type=FILE, help=f"The spec that names the registered data, {purpose}."),
            click.option("--units", type=FILE, help="The registered roster, in place of --spec."),
            click.option("--network", type=FILE, help="With --units: the registered edge list."),
            click.option("--distances", type=FILE, help="With --units: the registered distances."),
        )(wrapper)

    return decorate


def file_options(command: Command) -> Command:
    """Add a flag for each option of `File`. The command gets those that were given, as `reading`."""
    fields = dataclasses.fields(igr.File)[1:]

    @functools.wraps(command)
    def wrapper(**rest: Any) -> None:
        given = {field.name: rest.pop(field.name) for field in fields}
        given["where"] = _conditions(given["where"]) or None
        command(reading={name: value for name, value in given.items() if value not in (None, ())}, **rest)

    return stacked(*map(_file_option, fields))(wrapper)


def _conditions(flags: tuple[str, ...]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for flag in flags:
        column, equals, value = flag.partition("=")
        if not equals:
            raise click.UsageError(
                f"--where takes a column and a value, as in --where visit=1, not {flag!r}."
            )
        where.setdefault(column, []).append(value)
    return where


def _file_option(field: dataclasses.Field[Any]) -> Decorator:
    flag = field.name.replace("_", "-")
    kinds = str(field.type)
    help_ = documented(igr.File).get(field.name, "")
    if "bool" in kinds:
        return click.option(f"--{flag}/--no-{flag}", default=None, help=help_)
    if "Mapping" in kinds:
        return click.option(
            f"--{flag}", multiple=True, metavar="COLUMN=VALUE", help=f"{help_} Repeat the flag for each."
        )
    if "Sequence" in kinds:
        return click.option(f"--{flag}", multiple=True, help=f"{help_} Repeat the flag for each.")

    def convert(text: str) -> str | int:
        return int(text) if "int" in kinds and re.fullmatch("[0-9]{1,3}", text) else text.replace("\\t", "\t")

    if "str" not in kinds:
        return click.option(f"--{flag}", type=int, help=help_)
    return click.option(f"--{flag}", type=convert, metavar="TEXT", help=help_)
