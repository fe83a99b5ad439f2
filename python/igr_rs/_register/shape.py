"""The shape that a registration's manifest.json and about.json must have."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from types import UnionType
from typing import Any

import numpy as np

from igr_rs._base import limits
from igr_rs._register import quicknet

FORMAT = 2
"""The latest format. A registration that needs none of its entries is in format 1, and keeps its digest."""


class FormatError(ValueError):
    """A stored file breaks the format. The message is a clause, which the reader completes with the remedy."""


Validator = Callable[[Any], bool]


def _a(kind: type | UnionType) -> Validator:
    return lambda value: isinstance(value, kind)


_text, _flag, _mapping = _a(str), _a(bool), _a(dict)


def _matching(pattern: str) -> Validator:
    return lambda value: _text(value) and re.fullmatch(pattern, value) is not None


def _number(value: Any) -> bool:
    """Infinities are stored as text."""
    return type(value) in (int, float) or value in ("inf", "-inf")


def _count(most: float) -> Validator:
    return lambda value: type(value) is int and 1 <= value <= most


def _optional(valid: Validator) -> Validator:
    return lambda value: value is None or valid(value)


def _list(valid: Validator, least: int = 0, most: float = np.inf) -> Validator:
    return lambda value: isinstance(value, list) and least <= len(value) <= most and all(map(valid, value))


def _values(valid: Validator) -> Validator:
    return lambda value: _mapping(value) and all(map(valid, value.values()))


def _open_object(extra: Mapping[str, Validator] | None = None, /, **required: Validator) -> Validator:
    """An object with all the `required` entries and any of the `extra` ones. Unknown entries pass."""
    validators = {**(extra or {}), **required}
    return lambda value: (
        _mapping(value)
        and required.keys() <= value.keys()
        and all(valid(value[key]) for key, valid in validators.items() if key in value)
    )


def _object(extra: Mapping[str, Validator] | None = None, /, **required: Validator) -> Validator:
    """An object with all the `required` entries, any of the `extra` ones, and no other."""
    valid = _open_object(extra, **required)
    return lambda value: valid(value) and value.keys() <= {*(extra or ()), *required}


def _labels(value: Any) -> bool:
    return _list(_text, 1, limits.ARMS)(value) and len(set(value)) == len(value)


_sha256 = _matching("[0-9a-f]{64}")

_STEP: dict[str, Validator] = {
    "fitness": _open_object(
        {"require": _values(_list(_number, 2, 2))},
        weights=_values(_number),
        normalize=_matching("minmax|zscore|none"),
        aggregate=_text,
    ),
    "mirrors": _text,
}
"""The entries that a search and the restriction both have."""

_SPECIFICATION = _object(
    mechanism=_open_object({"blocks": _a(list | dict), "fixed": _mapping}, type=_text),
    metrics=_values(_open_object({"history": _object(fitted=_mapping)}, type=_text)),
    pool=_open_object(size=_count(np.inf), seed=_matching("[0-9]{1,40}")),
    search=_list(_open_object({"target": _number, "seed": lambda _: False}, type=_text, **_STEP)),
    restrict=_open_object(rule=_open_object(dict.fromkeys("mqs", _number), type=_text), **_STEP),
)
"""A later release may add types and arguments to a file of the same format, so those that are unknown pass."""

_MANIFEST: dict[str, Validator] = {
    "kind": _text,
    "format": _count(FORMAT),
    "estimand": _text,
    "plan": _mapping,
    "beacon": _optional(
        _object(chain=lambda chain: chain == quicknet.CHAIN, round=_count(quicknet.LAST_ROUND))
    ),
    "ids": lambda ids: _list(_text, 1)(ids) and all(a < b for a, b in pairwise(["", *ids])),
    "arms": lambda arms: _labels(arms) and len(arms) > 1,
    "groups": _optional(
        _object(
            arms=_labels,
            attribute=_text,
            level=_text,
            shares=_list(lambda share: type(share) in (int, float) and 0 <= share <= 1, 1, limits.ARMS),
        )
    ),
    "allocations": _count(np.inf),
    "study": _object(
        id=_optional(_text), cluster=_optional(_text), units=_count(np.inf), fingerprint=_sha256
    ),
    "specification": _optional(_SPECIFICATION),
    "files": _values(_sha256),
}

_ADDED_IN_2: dict[str, Validator] = {
    "blocks": _object(
        {"matched": _object(on=_list(_text, 1), exact=_list(_text))},
        columns=_list(_text, 1),
        of_ids=_list(lambda code: type(code) is int and 0 <= code < limits.UNITS),
    ),
    "factors": _list(_object(name=_text, levels=lambda levels: _labels(levels) and len(levels) > 1), 2, 8),
    "schedule": _list(_list(lambda cell: type(cell) is int and cell in (0, 1), 2, limits.PERIODS)),
}
"""Format 2 may have any of these."""

_ABOUT: dict[str, Validator] = {
    "digest": _sha256,
    "summary": _sha256,
    "version": _text,
    "past_beacon": _flag,
    "covariates": _list(_text),
    "reading": _object(
        {
            "edge_columns": _list(_text, 2, 2),
            "edge_weight": _text,
            "blank_block": _flag,
            "radius": lambda radius: type(radius) in (int, float),
        },
        network=_flag,
        directed=_flag,
        coords=_optional(_list(_text, 2, 2)),
        lonlat=_flag,
        distances=_flag,
        categorical=_list(_text),
        missing=_text,
    ),
}

_DATA = {"files": _values(_mapping), "checks": _values(_text)}
"""The entry `data` of about.json, which the first release did not write."""


def check_manifest(manifest: dict[str, Any]) -> None:
    """Raise a `FormatError` unless `manifest` has exactly the entries of the format."""
    added = {key: _ADDED_IN_2[key] for key in _ADDED_IN_2 if key in manifest and manifest.get("format") == 2}
    if unknown := sorted(manifest.keys() - _MANIFEST.keys() - added.keys()):
        raise FormatError(f"its manifest has an unknown entry {unknown[0]!r}")
    _check(manifest, _MANIFEST | added, "manifest.json")
    if specification := manifest["specification"]:
        mechanism = specification["mechanism"]
        arms = mechanism.get("arms") if mechanism["type"] in ("Complete", "Bernoulli") else manifest["arms"]
        agree = isinstance(arms, list | dict) and len(arms) == len(manifest["arms"])
        if not agree or not all(map(_text, mechanism.get("blocks", ()))):
            raise FormatError("the entry 'specification' of manifest.json is missing or malformed")


def check_about(about: Any) -> None:
    """Raise a `FormatError` unless about.json has the entries of the format, to which later releases may add."""
    _check(about if _mapping(about) else {}, _ABOUT, "about.json")
    if "data" in about:
        _check(about["data"] if _mapping(about["data"]) else {}, _DATA, "about.json")


def _check(entries: dict[str, Any], validators: Mapping[str, Validator], name: str) -> None:
    for key, valid in validators.items():
        if key not in entries or not valid(entries[key]):
            raise FormatError(f"the entry {key!r} of {name} is missing or malformed")
