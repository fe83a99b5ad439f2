"""Errors, notes and findings as data: a code, the options that they name, and the prose around those.

Write a message as an f-string, with `arg` wherever it names an option, `named` for a column, a kind or a choice,
and `phrase` wherever it says something that only Python can do:

    f"The arms are unequal. {arg('studentize', True):Pass}."

A `Message` made from that reads as it does in Python. The command and the dashboard pass their own `Wording` to
`worded`, and so never have to search the prose, which may hold the user's own words.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

from igr_rs._base.wording import joined

# Unicode keeps these two for a program's internal use, and `repr` escapes them in any text that a message quotes.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_MENTION = re.compile(f"({_OPEN}[ -~]*{_CLOSE})")


class Arg(NamedTuple):
    """An option that a message names, with any values that it offers for it."""

    written: str
    """As in Python: "weights", "study=" or "ratios['north']"."""
    values: Sequence[Any] = ()
    verb: str = ""
    """The word that asks for it in Python, such as "Pass". In an f-string, it follows the colon."""

    @property
    def name(self) -> str:
        return self.written.removesuffix("=").partition("[")[0]

    def __format__(self, verb: str) -> str:
        return _mark(self._replace(verb=verb))

    def __str__(self) -> str:
        return _mark(self)


class Named(NamedTuple):
    """A value that a message names.

    Its `role` is "column", the name of an option of which it is a choice, or one of these, which Python does not
    quote: a "type" such as SteppedWedge, a "time", an "address", or the "section" of a spec that holds the fault.
    """

    role: str
    value: str


class Phrase(NamedTuple):
    """A part of a message as each front end says it."""

    python: str
    command: str
    page: str


Mention = Arg | Named | Phrase
_KINDS = {kind.__name__: kind for kind in (Arg, Named, Phrase)}


def _mark(mention: Mention) -> str:
    return f"{_OPEN}{json.dumps([type(mention).__name__, *mention], default=str)}{_CLOSE}"


def arg(name: str, *values: object) -> Arg:
    """In Python, `arg("weights")` reads `weights`, and `arg("estimator", "ols", "lin")` estimator='ols' or 'lin'."""
    return Arg(name, values)


def named(role: str, value: str) -> str:
    """In Python, `named("column", "age")` reads 'age', and `named("type", "Complete")` Complete."""
    return _mark(Named(role, value))


def phrase(python: str, command: str | None = None, *, page: str | None = None) -> str:
    """Words that differ by front end. The dashboard's `page` defaults to the command's, and that to Python's."""
    command = python if command is None else command
    return _mark(Phrase(python, command, command if page is None else page))


def alternatives(words: Sequence[str]) -> str:
    """Such as "a, b or c"."""
    return joined(words, last=" or ")


class Wording:
    """How Python words what a message mentions. A front end overrides what it words otherwise."""

    def arg(self, option: Arg) -> str:
        if option.values:
            text = f"{option.name}={alternatives([repr(value) for value in option.values])}"
        else:
            text = f"`{option.written}`"
        return f"{option.verb} {text}".lstrip()

    def named(self, name: Named) -> str:
        if name.role == "section":
            return f"{name.value}: "
        return name.value if name.role in ("type", "time", "address") else repr(name.value)

    def phrase(self, words: Phrase) -> str:
        """Its own form of the phrase, which may mention more."""
        return words.python

    def link(self, message: str) -> str:
        """HTML to follow a note on a page, which leads to where its option is set."""
        return ""


class _InOptions(Wording):
    """The command's form of a phrase marks each option, even where Python's only describes it."""

    def phrase(self, words: Phrase) -> str:
        return words.python + words.command


PYTHON = Wording()


class Message(str):
    """A message as it reads in Python, with its `code` and the `options` that it names."""

    code: str
    _marked: str

    def __new__(cls, text: str, code: str) -> Self:
        message = super().__new__(cls, worded(text))
        message.code, message._marked = code, marked(text)
        return message

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self._marked, self.code)

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(part.name for part in parts(self, _InOptions()) if isinstance(part, Arg)))


def marked(source: object) -> str:
    """The text of a message, an error or a warning with its mentions kept, to go inside another message."""
    if isinstance(source, BaseException) and len(source.args) == 1 and isinstance(source.args[0], Message):
        source = source.args[0]
    return source._marked if isinstance(source, Message) else str(source)


def parts(source: object, wording: Wording = PYTHON) -> Iterator[str | Arg | Named]:
    """The prose and the mentions of a message in order, with each phrase as `wording` has it."""
    for place, piece in enumerate(_MENTION.split(marked(source))):
        part: str | Mention = piece
        if place % 2:
            with suppress(ValueError, TypeError, KeyError, RecursionError):  # It only looks like a mention.
                kind, *fields = json.loads(piece[1:-1])
                part = _KINDS[kind](*fields)
        yield from parts(wording.phrase(part), wording) if isinstance(part, Phrase) else [part]


def mentioned(source: object, role: str) -> list[str]:
    """The values that a message names in one role."""
    return [part.value for part in parts(source) if isinstance(part, Named) and part.role == role]


def section_of(source: object) -> str | None:
    """The table of a spec that a message opens with, such as "[pool]"."""
    opening = next(filter(None, parts(source)), None)
    return opening.value if isinstance(opening, Named) and opening.role == "section" else None


def worded(source: object, wording: Wording = PYTHON) -> str:
    """A message, an error or a warning in a front end's words."""
    return "".join(
        part if isinstance(part, str) else wording.arg(part) if isinstance(part, Arg) else wording.named(part)
        for part in parts(source, wording)
    )
