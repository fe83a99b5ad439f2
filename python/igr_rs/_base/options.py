"""Options that are declared once, for Python, plans, the command line and the dashboard."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from inspect import Parameter
from typing import Annotated, Any, Literal, TypeVar

from igr_rs._base import checks

F = TypeVar("F", bound=Callable[..., Any])

Kind = Literal["column", "columns", "names", "choice", "flag", "number"]


@dataclass(frozen=True)
class Option:
    """What an option holds, and what to tell someone who sets it without Python."""

    kind: Kind
    help: str
    choices: tuple[str, ...] = ()
    check: Callable[[str, Any], Any] | None = None
    """From the name and a value to its settled form, where the kind does not say enough."""
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Each choice in plain words, such as "Risk ratio"."""

    def checked(self, name: str, value: object) -> Any:
        """`value` in its settled form, or an error."""
        if self.check is not None:
            return self.check(name, value)
        if self.kind == "column" and isinstance(value, str | bool) and not value:  # It turns off a plan's.
            return None
        match self.kind:
            case "columns" | "names":
                return tuple(dict.fromkeys(checks.names(name, value)))
            case "choice":
                return checks.choice(name, value, self.choices)
        return {"column": checks.name, "flag": checks.flag, "number": checks.number}[self.kind](name, value)


def takes(options: dict[str, Option], *, after: str) -> Callable[[F], F]:
    """Annotate a function's signature with its options, where the front ends read them.

    Those that it takes as `**options` are listed `after` the argument of that name.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = {
            name: given for name, given in signature.parameters.items() if given.kind is not given.VAR_KEYWORD
        }
        order = list(own)
        order[order.index(after) + 1 : 0] = [name for name in options if name not in own]
        for name, option in options.items():
            own[name] = Parameter(
                name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Any, option]
            )
        vars(function)["__signature__"] = signature.replace(parameters=[own[name] for name in order])
        return function

    return decorate


def declared(function: Callable[..., Any]) -> dict[str, Option]:
    """The options of a function that `takes` them, or of a class whose fields are annotated with them, by name."""
    hints = {name: parameter.annotation for name, parameter in inspect.signature(function).parameters.items()}
    return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}


def documented(call: object) -> dict[str, str]:
    """What a docstring says of each argument, as plain text. Its opening paragraph is under ""."""
    text = (inspect.getdoc(call) or "").replace("`", "")
    section = text.partition("Args:\n")[2].split("\n\n")[0]
    entries = [("", text.split("\n\n")[0]), *re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", section, re.M)]
    return {name: " ".join(words.split()) for name, words in entries}
