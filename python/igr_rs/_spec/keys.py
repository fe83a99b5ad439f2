"""Checking the tables of a spec against the Python signatures that they stand for."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from igr_rs._base import faults
from igr_rs._base.errors import suggest

RUNNING = ("threads", "executor", "checkpoint", "progress")
"""Arguments that say how to run and never change a result, so that no spec holds them."""


def arguments(function: Callable[..., Any], *, skip: Collection[str] = ()) -> list[str]:
    """The names that a spec may pass to `function`."""
    left_out = {"self", *RUNNING, *skip}
    return [name for name in inspect.signature(function).parameters if name not in left_out]


def defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """The default of each argument of `function` that has one."""
    parameters = inspect.signature(function).parameters
    return {name: given.default for name, given in parameters.items() if given.default is not given.empty}


def table(
    value: object, known: Collection[str] | None = None, needed: Collection[str] = ()
) -> dict[str, Any]:
    """`value`, which must be a table of `known` keys that has the `needed` ones."""
    if not isinstance(value, Mapping):
        raise faults.bad_value(f"This must be a table of keys and values, not {value!r:.60}.")
    for key in value:
        if known is not None and key not in known:
            raise faults.unknown_name(f"There is no key {key!r}. {suggest(key, known)}")
    for key in needed:
        if key not in value:
            raise faults.needs_input(f"The key {key!r} is missing. Add it.")
    return dict(value)
