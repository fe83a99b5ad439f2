"""Values as a user types them, and back. What fits no form stays text, for the library to accept or explain."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import tomli_w

LINES = {"lines": ":", "contrasts": "="}
"""The boxes that take a line for each entry, if they hold this mark. A contrast's own name can be `cash:text`."""


def parsed(text: str, widget: str) -> Any:
    """The value of what was typed in a box, or None for an empty one."""
    if not (text := text.strip()):
        return None
    if widget in ("word", "paragraph"):
        return text
    if widget == "seed":
        return int(text) if re.fullmatch("[0-9]{1,18}", text) else text
    if widget == "time":
        return _time(text)
    if widget in ("count", "number"):
        return _number(text, whole=widget == "count")
    if text[0] in '[{"':
        try:
            value = json.loads(text)
            tomli_w.dumps({"value": value})  # A spec cannot hold null.
            return value
        except (ValueError, TypeError, RecursionError):
            return text
    if widget == "pairs":
        return [[arm.strip() for arm in pair.split(" vs ")] for pair in _items(text)]
    if LINES.get(widget, "\0") in text:
        return _table(text.splitlines(), ":", _line, first=True) or text
    items = _items(text.replace("\n", ","))
    if widget == "contrasts":
        return items if len(items) > 1 else text
    if all(":" in item for item in items):
        return _table(items, ":", _scalar) or text
    return list(map(_scalar, items)) if widget == "list" or len(items) > 1 else _scalar(text)


def written(value: Any, widget: str) -> str:
    """The reverse of `parsed`, in JSON where the short forms would lose something."""
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
    if widget == "count" and isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, Mapping | list | tuple):
        return "" if value is None else str(value)
    if widget in ("arms", *LINES) and value and all(isinstance(pair, list) for pair in value):
        with suppress(ValueError, TypeError):
            value = dict(value)
    if isinstance(value, Mapping):
        short = ("\n" if widget in LINES else ", ").join(
            f"{key}: {_part(item)}" for key, item in value.items()
        )
    else:
        short = ", ".join(
            " vs ".join(map(str, item)) if isinstance(item, list) else str(item) for item in value
        )
    full = json.dumps(value, ensure_ascii=False)
    return short if parsed(short, widget) in (json.loads(full), *(value if len(value) == 1 else ())) else full


def _part(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {item}" for key, item in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _table(
    entries: list[str], mark: str, read: Callable[[str], Any], *, first: bool = False
) -> dict[str, Any] | None:
    """Entries of the form `key: value`; None if one is not, or a key repeats. The `first` mark splits, or the last."""
    parts = [entry.partition(mark) if first else entry.rpartition(mark) for entry in entries if entry.strip()]
    table = {key.strip(): read(value.strip()) for key, found, value in parts if found}
    return table if len(table) == len(parts) else None


def _line(text: str) -> Any:
    return _table(_items(text), "=", _scalar) or list(map(_scalar, _items(text)))


def _scalar(text: str) -> str | float:
    """A number where the text is plainly one; `007` stays text."""
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?(inf|[0-9]*\.[0-9]+|[0-9]+(\.[0-9]+)?e-[0-9]+)", text) else text


def _number(text: str, *, whole: bool) -> str | float:
    """A count may have its thousands set apart."""
    if whole and re.fullmatch(r"[1-9][0-9]{0,2}([, _][0-9]{3})+", text):
        text = re.sub("[, _]", "", text)
    text = text.replace("−", "-")
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    return (
        float(text) if re.fullmatch(r"[-+]?(inf|([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?)", text) else text
    )


def _time(text: str) -> str | int | datetime:
    """A round's number, or a moment, which is in UTC unless it says otherwise."""
    if re.fullmatch("[0-9]{1,18}", text):
        return int(text)
    try:
        moment = datetime.fromisoformat(text.removesuffix("UTC").strip())
    except ValueError:
        return text
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
