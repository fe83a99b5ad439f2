"""The package's one error and one warning."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from itertools import islice

from igr_rs._base.messages import Message, marked, named
from igr_rs._base.wording import joined


def _as_message(args: tuple[object, ...], code: str) -> tuple[object, ...]:
    plain = args and isinstance(args[0], str) and not isinstance(args[0], Message)
    return (Message(str(args[0]), code), *args[1:]) if plain else args


class _Coded(Exception):
    """An exception whose first argument is a `Message`."""

    @property
    def code(self) -> str:
        return str(getattr(next(iter(self.args), None), "code", "bad_input"))

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(getattr(next(iter(self.args), None), "options", ()))


class IGRError(ValueError, _Coded):
    """Something in the input is wrong. The message names the cause and the remedy.

    It is the one error that the package raises for bad arguments, data or files, and a `ValueError`.

    Attributes:
        code: The kind of fault, such as `"unknown_name"`, `"conflict"` or `"bad_file"`.
        options: The names of the arguments that the message mentions.

    Examples:
        >>> try:
        ...     Study({"pupil": ["a", "b"]}, id="pupl")
        ... except IGRError as error:
        ...     print(error)
        There is no column 'pupl' in `units`. Did you mean 'pupil'?
    """

    __module__ = "igr_rs"

    def __init__(self, *args: object, code: str = "bad_input") -> None:
        super().__init__(*_as_message(args, code))


class IGRWarning(UserWarning, _Coded):
    """Something was done to the input, or left undone, that the researcher should know about.

    To stop at each one, call `warnings.simplefilter("error", IGRWarning)`. It has a `code` and `options`, as
    an error has.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     study = Study({"id": ["a", "b"]}, id="id", network=[("a", "b"), ("a", "z")])
        >>> print(caught[0].category.__name__, caught[0].message)
        IGRWarning Dropped 1 of 2 edges of `network`, which name 1 unknown id: 'z'.
    """

    __module__ = "igr_rs"

    def __init__(self, *args: object, code: str = "bad_input") -> None:
        super().__init__(*_as_message(args, code))


_SILENCED = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Give no `IGRWarning` from this thread. A filter would silence the dashboard's other threads too."""
    token = _SILENCED.set(True)
    try:
        yield
    finally:
        _SILENCED.reset(token)


def warn(message: str, code: str = "bad_input") -> None:
    """Raise an `IGRWarning` at the first line on the stack that is outside this package."""
    if _SILENCED.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "igr_rs":
        frame = frame.f_back
        level += 1
    warnings.warn(IGRWarning(message, code=code), stacklevel=level)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Report an exception in the user's own code under its name, with the original traceback."""
    try:
        yield
    except Exception as error:
        message = f"{name} raised {type(error).__name__}: {error}. Its traceback is above."
        raise IGRError(message, code="user_code") from error


@contextmanager
def adding(before: str = "", after: str = "") -> Iterator[None]:
    """Put more words around any error, which keeps its code and its mentions."""
    try:
        yield
    except IGRError as error:
        raise IGRError(before + marked(error) + after, code=error.code) from error.__cause__


def inside(section: str) -> AbstractContextManager[None]:
    """Say which table of a spec an error lies in, such as "[pool]", or which key of that table."""
    return adding(named("section", section))


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(str(item) if isinstance(item, str) else item) for item in islice(items, most + 1)]
    return joined([*shown[:most], "..."] if len(shown) > most else shown, last=", ")


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the known names."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"Choose from {listing(folded.values(), 20)}."
