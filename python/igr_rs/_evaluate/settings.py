"""A design's specification in words, for its report and its registration."""

import json
from collections.abc import Mapping
from typing import Any

from igr_rs._specify.metrics.history import FITTED
from igr_rs._specify.metrics.prognostic import is_fitted

LONGEST_VALUE = 400


def settings(specification: Mapping[str, Any], *, pool: str) -> list[tuple[str, str]]:
    """A heading and a text for each step, with `pool` as the pool's."""
    return [
        ("Mechanism", _call(specification["mechanism"])),
        *(("Metric", f"{name}: {_call(spec)}") for name, spec in specification["metrics"].items()),
        ("Pool", pool),
        *(("Search", _call(step)) for step in specification["search"]),
        *((key.capitalize(), _call(value)) for key, value in specification["restrict"].items()),
    ]


def _call(spec: Any) -> str:
    if not isinstance(spec, Mapping):
        return str(spec)
    given = arguments({key: value for key, value in spec.items() if key != "type"})
    return f"{spec['type']}({given})" if "type" in spec else given


def arguments(given: Mapping[str, Any], *, shorten: bool = True) -> str:
    """The arguments that are set, as they would be written in a call."""
    shown = []
    for name, value in given.items():
        if value is not None:
            nested = name in ("fitness", "blocks") and isinstance(value, Mapping)
            text = _call(value) if nested else json.dumps(value, ensure_ascii=False)
            if name == "history" and is_fitted(value):
                text = f"<fit to {value[FITTED].get('rows')} rows>"
            cut = shorten and len(text) > LONGEST_VALUE
            shown.append(f"{name}={text[:LONGEST_VALUE]}..." if cut else f"{name}={text}")
    return ", ".join(shown)
