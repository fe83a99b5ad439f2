"""The best distinct candidates of a pool, in a given mirror mode."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import limits
from igr_rs._base.errors import IGRError
from igr_rs._core import Rows
from igr_rs._enumerate.engine import Engine
from igr_rs._enumerate.objective import Objective
from igr_rs._enumerate.survey import Entries, Query, Survey, first_of
from igr_rs._enumerate.work import Floats

TOGETHER = ("all", "joint")
"""The mirror modes in which an allocation and its mirrors are accepted as one."""


@dataclass(frozen=True, eq=False)
class Leaders:
    """Candidates in order of rank, distinct also as mirrors where those go together."""

    rows: Rows
    fitness: Floats
    """On the scale that the mode ranks by."""
    weights: Floats
    """Relative probabilities that keep the mechanism's."""


def leaders(survey: Survey, objective: Objective, mirrors: str, wanted: int | None, below: float) -> Leaders:
    """The first `wanted` with fitness under `below`, or all of them."""
    engine = survey.engine
    copies = engine.arms if mirrors in TOGETHER else 1
    room = min(limits.ACCEPTED, limits.ALLOCATION_CELLS // engine.width)
    if wanted is not None and min(wanted, engine.source.size) * copies > room + copies - 1:
        raise _too_many(room, engine)
    # A listing holds each candidate's mirrors too; the margin allows for repeats.
    count = (
        room + 1 if wanted is None else (wanted + wanted // 16 + 16) * (copies if engine.exhaustive else 1)
    )
    while True:
        entries, shifts = _first(survey, objective, mirrors, count, below)
        complete = len(entries.indices) < count
        if wanted is None and not complete:
            raise _too_many(room, engine)
        rows = engine.source.rows(entries.indices, engine.work())
        rows = rows.mirrored(engine.arms, shifts) if shifts.any() else rows
        first = _first_alike(rows, copies)
        kept = np.flatnonzero(first == np.arange(len(rows)))
        if copies > 1 and not engine.scorer.symmetric:
            work = objective.within(engine.work())
            kept = kept[np.isfinite(objective.core().of_rows(engine.scorer, rows.take(kept), mirrors, work))]
        if complete or len(kept) > (wanted or 0):
            break
        if count > 2 * room:
            raise IGRError(
                f"The best {count:,} candidates hold only {len(kept):,} distinct allocations with feasible "
                "mirrors. Accept fewer, relax `require`, or use mirrors='good'."
            )
        count = min(4 * count, 2 * room + 1)
    if wanted is None and len(kept) * copies > room:
        raise _too_many(room, engine)
    above_cut = kept[wanted] if wanted is not None and wanted < len(kept) else len(rows)
    kept = kept[:wanted]
    weights = _known_weights(engine, entries.indices[kept])
    if weights is None:
        weights = np.bincount(first[:above_cut])[kept].astype(np.float64)
        if mirrors == "all" and not engine.scorer.symmetric:
            # One, some or all of a candidate's mirrors may be above the cut, so count the draws per mirror.
            weights /= np.bincount(first[np.unique(rows.first_equal()[:above_cut])])[kept]
    return Leaders(rows.take(kept), entries.fitness[kept], weights)


def _known_weights(engine: Engine, indices: NDArray[np.int64]) -> Floats | None:
    """None for a sample of a mechanism that is not uniform, whose candidates weigh by their counts."""
    space, source = engine.recipe.space, engine.source
    if space.weights is not None:
        return space.weights[indices] if source.exhaustive else None
    return source.weights(indices) if space.whole and (source.uniform or source.exhaustive) else None


def _first(
    survey: Survey, objective: Objective, mirrors: str, count: int, below: float
) -> tuple[Entries, NDArray[np.int64]]:
    """The start of the ranking, and which mirror of its candidate each entry is."""
    engine = survey.engine
    shifts: list[int | None] = [None if mirrors == "joint" else 0]
    if mirrors == "good" and not engine.exhaustive:
        shifts = list(range(engine.arms))
    return first_of([survey.best(objective, Query(shift, count, below)) for shift in shifts], count)


def _first_alike(rows: Rows, copies: int) -> NDArray[np.int64]:
    """For each row, the first that equals it or, with several `copies`, one of its mirrors."""
    if copies > 1:
        rows = rows.mirrored(copies, -rows.column(0).astype(np.int64) % copies)
    return rows.first_equal()


def _too_many(room: int, engine: Engine) -> IGRError:
    return IGRError(
        f"More than {room:,} allocations of {engine.width:,} ids would be held, which is past the limit. "
        "Accept fewer; some thousands are enough for any test."
    )


def why_empty(objective: Objective, mirrors: str, below: float) -> str:
    """The likeliest reason that a pool has no leaders, with its remedy."""
    for name, (low, high) in (objective.fitness.require or {}).items():
        finite, least, most = objective.statistics[name][:3]
        if finite and ((high is not None and least > high) or (low is not None and most < low)):
            return f"{name!r} runs from {least:.6g} to {most:.6g} in the pool, outside its bounds. Relax `require`."
    for name in objective.counted:
        if not objective.statistics[name].finite:
            return (
                f"{name!r} is infinite or undefined for every candidate. Use another metric, or larger arms."
            )
    if below < math.inf:
        return f"no feasible candidate has a fitness below {below:g}. Raise the threshold, or use Top."
    among = " together with its mirrors" if mirrors in TOGETHER else ""
    return f"no candidate{among} has a finite fitness. Relax `require`, or sample a larger pool."
