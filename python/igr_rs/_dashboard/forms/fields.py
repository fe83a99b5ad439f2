"""What a form asks for. The library's signatures give the fields, and `vocabulary.toml` their plain words.

A field that the vocabulary does not know still gets a control, with the words of its docstring.
"""

import inspect
import tomllib
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from igr_rs._base.options import declared, documented

VOCABULARY: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("vocabulary.toml").read_text("utf-8")
)
YES_OR_NO = {True: "Yes", False: "No"}


@dataclass(frozen=True)
class Field:
    """One argument. An empty control leaves it out."""

    name: str
    label: str
    widget: str = "word"
    """flag, choice, column, columns, or one of the ways of typing that `typed.parsed` knows."""
    default: Any = None
    help: str = ""
    choices: Mapping[Any, str] = field(default_factory=dict)
    """The words for each value."""
    main: bool = False
    """Whether it shows at once, or is folded away."""
    example: str = ""
    empty: str = "(none)"
    """What the choice of no value is called."""
    slider: Sequence[float] | None = None
    """The ends of a slider beside a number; logarithmic unless it starts at 0."""


def plain_field(owner: str, name: str, **facts: Any) -> Field:
    """A field in the vocabulary's words: those for `owner`'s own field, or else those for any of that name."""
    entries = VOCABULARY["field"]
    words = entries.get(name, {}) | entries.get(f"{owner} {name}", {})
    labels = words.get("choices", {})
    choices = {value: labels.get(str(value), text) for value, text in facts.get("choices", {}).items()}
    usual = {"label": name.replace("_", " ").capitalize()}
    return Field(name, **usual | facts | words | {"choices": choices or labels})


@cache
def fields_of(call: Callable[..., Any], owner: str, skip: tuple[str, ...] = ()) -> list[Field]:
    """The arguments of a function, or the fields of a mechanism, metric or rule."""
    source = call.__init__ if isinstance(call, type) and not hasattr(call, "__dataclass_fields__") else call  # type: ignore[misc]
    hints = typing.get_type_hints(source)
    found = []
    for name, parameter in inspect.signature(call).parameters.items():
        if name not in {"self", *skip}:
            widget, choices = _widget(hints[name])
            needed = parameter.default is parameter.empty
            facts = {"default": None if needed else parameter.default, "help": documented(call).get(name, "")}
            found.append(plain_field(owner, name, widget=widget, choices=choices, main=needed, **facts))
    return found


@cache
def options_of(call: Callable[..., Any], owner: str) -> list[Field]:
    """The options that a function's signature declares. A flag is a choice, since it can be left unset."""
    found = []
    for name, option in declared(call).items():
        widget = {"names": "text", "flag": "choice"}.get(option.kind, option.kind)
        labels = {choice: option.labels.get(choice, choice) for choice in option.choices}
        choices = YES_OR_NO if option.kind == "flag" else labels
        found.append(plain_field(owner, name, widget=widget, help=option.help, choices=choices))
    return found


def kind_words(name: str, kind: Callable[..., Any] | None = None) -> dict[str, str]:
    """The `title` and `help` of a mechanism, metric, rule or search, and the `aim` that a metric serves."""
    synopsis = documented(kind)[""] if kind else ""
    return {"title": name, "help": synopsis, "aim": "other", **VOCABULARY["kind"].get(name, {})}


def _widget(hint: Any) -> tuple[str, Mapping[Any, str]]:
    hints = typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else [hint]
    kinds = set(hints) - {type(None)}
    literals = [typing.get_args(kind) for kind in hints if typing.get_origin(kind) is Literal]
    if literals:
        return "choice", {value: value for values in literals for value in values}
    if kinds == {bool}:
        return ("choice", YES_OR_NO) if type(None) in hints else ("flag", {})
    if kinds <= {int, float}:
        return "count" if kinds == {int} else "number", {}
    if kinds == {str}:
        return "column", {}
    if kinds >= {str, Sequence[str]}:
        return "columns", {}
    return "text" if kinds & {str, int} else "list", {}
