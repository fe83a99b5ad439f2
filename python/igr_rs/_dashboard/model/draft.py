"""A spec while it is being written: plain data, which may not be complete or valid yet."""

import math
import secrets
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from igr_rs._base import faults
from igr_rs._dashboard.model.project import Data

TABLES = ("units", "network", "distances")
EDGE_OPTIONS = ("edge_columns", "edge_weight")
DESIGN = ("mechanism", "metrics", "pool", "search", "restrict")
"""The tables that decide the accepted set, given the study."""
FIRST_RULE = {"type": "Top", "m": 500}


def blank() -> Data:
    """What a new trial starts from."""
    return {
        "format": 1,
        "study": {},
        "mechanism": {"type": "Complete", "arms": ["control", "treated"]},
        "metrics": {"balance": {"type": "Mahalanobis"}},
        "pool": {"size": 100_000, "seed": new_seed()},
        "restrict": {"rule": dict(FIRST_RULE)},
    }


def first_memory() -> Data:
    """In a new trial, the rule and the plan follow the design until the user chooses them."""
    return {"suggested_rule": True, "suggested_plan": {}}


def new_seed() -> int:
    return secrets.randbelow(10**9)


def completed(data: Data) -> Data:
    """The same spec, with the tables that may be left out, and its searches as a list."""
    data = data | {name: data.get(name, {}) for name in ("study", "metrics", "pool", "restrict")}
    data.setdefault("mechanism", {"type": "Complete"})
    if isinstance(data.get("search"), Mapping):
        data["search"] = [data["search"]]
    if isinstance(notes := data.get("register", {}).get("plan"), str):
        data["register"]["plan"] = {"notes": notes}
    return data


def get(data: Any, path: Sequence[str | int]) -> Any:
    """The value at `path`, or None."""
    for part in path:
        try:
            data = data[part]
        except (KeyError, IndexError, TypeError):
            return None
    return data


def put(data: Any, path: Sequence[str | int], value: Any) -> None:
    """Set the value at `path`; None removes it."""
    for part in path[:-1]:
        data = data[part] if isinstance(part, int) else data.setdefault(part, {})
    if value is None:
        data.pop(path[-1], None)
    else:
        data[path[-1]] = value


def matching(data: Data) -> Data | None:
    """The arguments of `Matched`, if that makes the blocks."""
    blocks = data["mechanism"].get("blocks")
    return dict(blocks) if isinstance(blocks, Mapping) else None


def prognostic(data: Data) -> list[Data]:
    """The tables of the metrics that learn from a history."""
    return [metric for metric in data["metrics"].values() if get(metric, ["type"]) == "Prognostic"]


def histories(data: Data) -> list[str | Data]:
    """The files that they name. One that holds fitted numbers names none."""
    entries = (get(metric, ["history"]) for metric in prognostic(data))
    return [entry for entry in entries if isinstance(entry, str) or get(entry, ["path"])]


def fitness(data: Data) -> Data:
    """The restriction's fitness as the arguments of `Fitness`, with its weights written out."""
    given = data["restrict"].get("fitness") or {}
    if given and all(isinstance(value, int | float) for value in given.values()):
        given = {"weights": given}
    equal = {name: 1 / len(data["metrics"]) for name in data["metrics"]}
    full = {key: value for key, value in given.items() if key != "type"}
    return full | {"weights": dict(given.get("weights", equal))}


def put_fitness(data: Data, path: Sequence[str], value: Any) -> None:
    full = fitness(data)
    put(full, path, value)
    data["restrict"]["fitness"] = {key: part for key, part in full.items() if part != {} or key == "weights"}


def caliper(data: Data, name: str) -> list[Any]:
    """A metric's low and high bounds, with None for an open end."""
    bounds = get(fitness(data), ("require", name)) or (None, None)
    return [None if end in (-math.inf, math.inf) else end for end in bounds]


def put_caliper(data: Data, name: str, side: int, value: Any) -> None:
    ends = caliper(data, name)
    ends[side] = value
    bounds = [limit if end is None else end for end, limit in zip(ends, (-math.inf, math.inf), strict=True)]
    put_fitness(data, ("require", name), None if ends == [None, None] else bounds)


def add_metric(data: Data, name: str, kind: str) -> None:
    names = (name if number == 1 else f"{name} {number}" for number in count(1))
    name = next(free for free in names if free not in data["metrics"])
    if data["restrict"].get("fitness"):
        put_fitness(data, ("weights", name), 0.5)
    data["metrics"][name] = {"type": kind}


def rename_metric(data: Data, old: str, new: str | None) -> None:
    """Rename a metric wherever it is named. None removes it."""
    if new != old and new in data["metrics"]:
        raise faults.conflict(f"Another aim is called {new!r} already. Give each a name of its own.")

    def renamed(table: Data) -> Data:
        return {
            new or name if name == old else name: value for name, value in table.items() if name != old or new
        }

    if data["restrict"].get("fitness"):
        full = data["restrict"]["fitness"] = fitness(data)
        full.update({key: renamed(full[key]) for key in ("weights", "require") if key in full})
    data["metrics"] = renamed(data["metrics"])
    for search in data.get("search", []):
        search.pop("fitness", None)


def ranking(data: Data) -> Data:
    """What a search takes from the restriction unless it has its own."""
    return {"fitness": fitness(data), "mirrors": data["restrict"].get("mirrors", "auto")}


def pool_settings(data: Data) -> Data:
    """All that decides the pool, given the study."""
    searches = [dict(sorted((ranking(data) | step).items())) for step in data.get("search", [])]
    return {name: data[name] for name in ("mechanism", "metrics", "pool")} | {"search": searches}


def sections(data: Data, names: Sequence[str] = DESIGN) -> Data:
    return {name: data[name] for name in names if name in data}
