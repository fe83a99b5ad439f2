"""Mirrors: the relabellings of an allocation's arms that its mechanism supplies."""

from collections.abc import Mapping
from typing import get_args

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg, phrase
from igr_rs._core import Rows
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._specify.arms import Relabellings
from igr_rs._specify.fitness import Fitness
from igr_rs._specify.metrics.base import Metric


def resolve_mode(
    mirrors: object, why_no_mirrors: str | None, metrics: Mapping[str, Metric], fitness: Fitness
) -> str:
    """The mode that `mirrors` means for a mechanism, where `why_no_mirrors` is None if it has mirrors."""
    mode = checks.choice("mirrors", mirrors, get_args(Mirrors))
    if why_no_mirrors is not None and mode != "none":
        none = arg("mirrors", "none")
        if mode != "auto":
            raise faults.conflict(
                f"{arg('mirrors', mode)} is not possible, because {why_no_mirrors}. {none:Use}."
            )
        check = phrase("check them with evaluate()", "check them in the report", page="look at the checks")
        shift = f"Restriction may then shift units' chances of each arm: {check}."
        warn(
            f"There are no mirrors, because {why_no_mirrors}. {shift} {none:Pass} to accept this.",
            "no_mirrors",
        )
        return "none"
    if mode == "auto":
        weighted = [name for name, weight in (fitness.weights or {}).items() if weight]
        return "joint" if any(metrics[name]._mirrors_may_differ for name in weighted) else "all"
    return mode


def with_mirrors(rows: Rows, mirrors: Relabellings) -> Rows:
    """Each row, followed by its mirrors."""
    repeated = rows.take(np.repeat(np.arange(len(rows)), len(mirrors)))
    return repeated.mirrored(mirrors, np.tile(np.arange(len(mirrors)), len(rows)))
