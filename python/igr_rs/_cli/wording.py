"""The library's messages as the command words them: an option is a flag, or else a key of the spec."""

import inspect
import json
import os
import shlex
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import igr_rs as igr
from igr_rs._base.messages import Arg, Phrase, Wording, mentioned, parts, section_of, worded
from igr_rs._base.options import declared
from igr_rs._base.wording import as_toml, joined

_STANDS_FOR = {
    "study": "spec",
    "executor": "scheduler",
    "observed": "arm",
    "units": "roster",
    "outcomes": "roster",
}
"""The parameter that gives an argument of the library's, in a command that has none of the same name."""
_READING = inspect.signature(igr.File).parameters.keys() - {"path"}


def quoted(*words: object) -> str:
    """Words that can be pasted into this system's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))


class SpecWording(Wording):
    """An option is a key, followed by its table if only one table has such a key."""

    def __init__(self, tables: dict[str, str]) -> None:
        self._tables = tables

    def arg(self, option: Arg) -> str:
        table, _, within = self._tables.get(option.name, "").partition(".")
        inner = option.written.removesuffix("=").replace("['", ".").replace("']", "")
        text = f"{within}.{inner}" if within else inner
        if option.values:
            text += " = " + joined(map(as_toml, option.values), last=" or ")
        verb = {"Pass": "Set", "pass": "set"}.get(option.verb, option.verb)
        return f"{verb} {text} under [{table}]".lstrip() if table else f"{verb} {text}".lstrip()

    def phrase(self, words: Phrase) -> str:
        return words.command


class CommandWording(Wording):
    """An option is a flag of the running command, or the file that it was given. Failing that, it is a key."""

    def __init__(self) -> None:
        self._context = click.get_current_context()
        self._parameters = {str(given.name).rstrip("_"): given for given in self._context.command.params}

    def arg(self, option: Arg) -> str:
        parameter = self._parameters.get(option.name) or self._parameters.get(
            _STANDS_FOR.get(option.name, "")
        )
        # The --effect of `simulate` is a size, whereas the `effect` of an analysis is a word.
        words = any(isinstance(value, str) for value in option.values)
        if parameter is None or (words and parameter.type is click.FLOAT):
            return SpecWording(_tables_of_keys(self._context.command.name)).arg(option)
        if isinstance(parameter, click.Argument):
            return f"{option.verb} {Path(self._context.params[str(parameter.name)]).name}".lstrip()
        flags = [_flag(parameter, value) for value in option.values] or [parameter.opts[-1]]
        flags[1:] = [flag.removeprefix(f"{parameter.opts[-1]} ") for flag in flags[1:]]
        return f"{option.verb} {joined(flags, last=' or ')}".lstrip()

    def phrase(self, words: Phrase) -> str:
        return words.command

    def told(self, fault: object) -> str:
        """An error or a warning. One that lies in a table of the spec names keys, unless a flag overrode them."""
        names = [part.name for part in parts(fault, self) if isinstance(part, Arg)]
        own = "simulate" if self._context.command.name == "sample-size" else self._context.command.name
        overridden = section_of(fault) == f"[{own}]" and any(
            self._context.get_parameter_source(name) is ParameterSource.COMMANDLINE for name in names
        )
        in_spec = mentioned(fault, "section") and not overridden
        text = worded(fault, SpecWording({}) if in_spec else self)
        if _READING & {*names} and (in_spec or "header" not in self._parameters):
            text += ' In a spec, such keys go with the path: units = { path = "roster.csv", header = 3 }.'
        return text


def _flag(parameter: click.Parameter, value: Any) -> str:
    """The words that give a flag this value."""
    flag = parameter.opts[-1]
    if value is True:
        return flag
    if value is False and parameter.secondary_opts:
        return parameter.secondary_opts[-1]
    if value is None:
        return f"no {flag}"
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()] if flag == "--where" else json.dumps(value)
    values = value if isinstance(value, list) else [] if value is False else [value]
    if parameter.nargs > 1:
        return quoted(flag, *values)
    return " ".join(quoted(flag, item) for item in values) or f'{flag} ""'


@cache
def _tables_of_keys(command: str | None) -> dict[str, str]:
    """The table of each key that only one table has. "restrict.rule" means within `rule`, under [restrict]."""
    owners: dict[str, list[Any]] = {
        "study": [igr.Study],
        "mechanism": [*igr.Mechanism.kinds().values(), igr.Listed],
        "mechanism.blocks": [igr.Matched],
        "pool": [igr.Pool],
        "restrict": [igr.Pool.restrict],
        "restrict.rule": [*igr.Rule.kinds().values()],
        "restrict.fitness": [igr.Fitness],
        "evaluate": [igr.Design.evaluate],
        "register": [igr.Design.register],
        "": [*igr.Metric.kinds().values(), igr.File, igr.Spec.pool],
    }
    found: dict[str, str] = {}
    for table, calls in owners.items():
        for key in {key for call in calls for key in inspect.signature(call).parameters}:
            found[key] = "" if key in found else table
    if command in ("simulate", "sample-size"):
        found |= dict.fromkeys(
            [*inspect.signature(igr.simulate).parameters, *declared(igr.analyze)], "simulate"
        )
        for model in (igr.Additive, igr.Events):
            found |= dict.fromkeys(inspect.signature(model).parameters.keys() - {"effect"}, "simulate.model")
    elif command == "register":
        found |= dict.fromkeys(declared(igr.analyze), "register.plan")
    return found
