"""Validation of arguments at the door."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from igr_rs._base import faults
from igr_rs._base.errors import suggest
from igr_rs._base.messages import arg, phrase

T = TypeVar("T")


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """`value` as an int within bounds. A float such as 1e7 passes where it is whole."""
    if isinstance(value, bool) or not (
        isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    ):
        raise faults.bad_value(f"{arg(name)} must be a whole number, not {value!r}.")
    count = int(value) if isinstance(value, Integral) else int(float(value))
    if count < least:
        raise faults.bad_value(f"{arg(name)} must be at least {least:,}, not {count:,}.")
    if most is not None and count > most:
        raise faults.past_limit(f"{arg(name)} is {count:,}, past the limit of {most:,}. Use a smaller value.")
    return count


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """`value` as a float within inclusive bounds, never NaN."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise faults.bad_value(f"{arg(name)} must be a number, not {value!r}.")
    try:
        # A float32 counts as the decimal that was typed, not as its binary neighbour.
        real = float(str(value) if isinstance(value, np.float32 | np.float16) else value)
    except OverflowError:
        raise faults.bad_value(f"{arg(name)} is too large to be a number. Use a smaller value.") from None
    if not least <= real <= most:
        raise faults.bad_value(f"{arg(name)} must lie between {least:g} and {most:g}, not {real:g}.")
    return real


def alpha(value: object) -> float:
    """`value` as the level of a test."""
    if not 0 < (level := number("alpha", value, 0, 1)) < 1:
        raise faults.bad_value(
            f"{arg('alpha')} must lie strictly between 0 and 1, such as 0.05, not {level:g}."
        )
    return level


def flag(name: str, value: object) -> bool:
    """`value` as a bool; text such as "false" is refused rather than read as true."""
    if not isinstance(value, bool | np.bool_):
        either = phrase("True or False", "true or false", page="yes or no")
        raise faults.bad_value(f"{arg(name)} must be {either}, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise faults.bad_value(f"{arg(name)} cannot be {value!r}. {suggest(value, options)}")
    return value


def sequence(name: str, value: object) -> tuple[object, ...]:
    """The items of a list, tuple or array."""
    if isinstance(value, str | bytes | Mapping | set | frozenset) or not isinstance(value, Iterable):
        raise faults.bad_value(f"{arg(name)} must be a list, not {value!r}.")
    return tuple(value)


def labelled(value: Any) -> Any:
    """A pandas Series whose index names its values as a dict; anything else as it is."""
    index = getattr(value, "index", None) if getattr(value, "ndim", None) == 1 else None
    if index is None or (index.name is None and index.dtype.kind in "iu"):
        return value
    if not index.is_unique:
        raise faults.bad_value(
            f"A Series has the label {index[index.duplicated()][0]!r} twice. Give each once."
        )
    return dict(value.items())


def names(name: str, value: object) -> tuple[str, ...]:
    """One column name or several, as a tuple."""
    found = (value,) if isinstance(value, str) else sequence(name, value)
    for item in found:
        if not isinstance(item, str):
            raise faults.bad_value(f"{arg(name)} must hold column names as text, not {item!r}.")
    return tuple(map(str, found))


def name(argument: str, value: object) -> str:
    """The name of one column."""
    if not isinstance(value, str):
        raise faults.bad_value(f"{arg(argument)} must be the name of one column, not {value!r}.")
    return str(value)


def mapping(name: str, value: object, example: str) -> Mapping[object, object]:
    """`value`, which must be a dict; `example` shows the user one."""
    if not isinstance(value, Mapping):
        form = phrase(
            f"must be a dict, such as {example}, not a {type(value).__name__}",
            f"must be a table of names and values, as in {{ name = value }}, not {value!r:.60}",
            page="is not in the form that its hint shows",
        )
        raise faults.bad_value(f"{arg(name)} {form}.")
    return value


def function(name: str, value: T, example: str) -> T:
    """`value`, which must be callable; `example` shows its arguments."""
    if not callable(value):
        raise faults.bad_value(f"{arg(name)} must be a {example}, not {value!r}.")
    return value


def instance(name: str, value: object, kind: type[T], example: str) -> T:
    """`value`, which must be a `kind`; `example` shows the user one."""
    if not isinstance(value, kind):
        got = f"the class {value.__name__}" if isinstance(value, type) else f"a {type(value).__name__}"
        raise faults.bad_value(f"{arg(name)} must be a {kind.__name__}, such as {example}, not {got}.")
    return value
