"""Mirrors: the cyclic relabellings of an allocation's arms."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from igr_rs._base import checks
from igr_rs._base.errors import IGRError, warn
from igr_rs._core import Rows
from igr_rs._specify.fitness import Fitness
from igr_rs._specify.metrics import Metric

MODES = ("auto", "all", "joint", "good", "none")


def resolve_mode(
    mirrors: object, obstacle: str | None, metrics: Mapping[str, Metric], fitness: Fitness
) -> str:
    """The mode that `mirrors` means for a mechanism, which has none where there is an `obstacle`."""
    mode = checks.choice("mirrors", mirrors, MODES)
    if obstacle is not None and mode == "auto":
        warn(
            f"There are no mirrors, because {obstacle}. Restriction may then shift units' chances of each arm: "
            "check them with evaluate(). Pass mirrors='none' to accept this."
        )
        return "none"
    if obstacle is not None and mode != "none":
        raise IGRError(f"mirrors={mode!r} is not possible, because {obstacle}. Use mirrors='none'.")
    if mode == "auto":
        weighted = [name for name, weight in (fitness.weights or {}).items() if weight]
        return "joint" if any(metrics[name]._one_arm for name in weighted) else "all"
    return mode


def with_mirrors(rows: Rows, arms: int) -> Rows:
    """Each row, followed by its mirrors."""
    repeated = rows.take(np.repeat(np.arange(len(rows)), arms))
    return repeated.mirrored(arms, np.tile(np.arange(arms), len(rows)))
