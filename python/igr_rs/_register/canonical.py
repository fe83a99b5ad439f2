"""JSON with one spelling for each value (RFC 8785), so that it can be hashed."""

import json
import math
from collections.abc import Mapping
from typing import Any

import rfc8785

from igr_rs._base import faults
from igr_rs._tables.text import EXACT_INTEGERS

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def canonical(value: Any) -> bytes:
    """The canonical JSON of plain data."""
    try:
        return rfc8785.dumps(value)
    except (rfc8785.CanonicalizationError, UnicodeError) as error:
        raise faults.bad_value(
            f"A value cannot be stored as JSON: {error}. Use plain text and numbers."
        ) from None


def parse(text: str | bytes) -> Any:
    """The data in some JSON; ValueError where it is not JSON, or nests without end."""
    try:
        return json.loads(text, parse_int=_whole)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _whole(digits: str) -> int | float:
    real = float(digits)  # Every JSON number is a double, and 1e20 is written as 21 digits.
    return int(real) if abs(real) < EXACT_INTEGERS else real


def stored(specification: Mapping[str, Any]) -> dict[str, Any]:
    """A design's specification as JSON can hold it, with its seeds and infinite bounds as text."""
    return _with_seeds(_map_leaves(specification, _infinity_as_text), str)


def restored(specification: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `stored`.

    Text is read as a number by its place alone, since a column may be named "inf" and an arm "seed".
    """
    bounded = {key: _map_leaves(specification[key], _text_as_infinity) for key in ("search", "restrict")}
    return _with_seeds({**_map_leaves(specification, lambda leaf: leaf), **bounded}, int)


def _with_seeds(specification: dict[str, Any], kind: type) -> dict[str, Any]:
    for step in (specification["pool"], *specification["search"]):
        if step.get("seed") is not None:
            step["seed"] = kind(step["seed"])
    return specification


def _map_leaves(value: Any, change: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _map_leaves(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_map_leaves(item, change) for item in value]
    return change(value)


def _infinity_as_text(leaf: Any) -> Any:
    return str(float(leaf)) if isinstance(leaf, float) and math.isinf(leaf) else leaf


def _text_as_infinity(leaf: Any) -> Any:
    return _INFINITIES.get(leaf, leaf) if isinstance(leaf, str) else leaf
