"""The reference set of a trial that another tool drew.

A test over it is exact if, given the set, the observed allocation is each row with that row's probability. That
holds when the observed allocation and the fresh draws are exchangeable.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import warn
from igr_rs._base.messages import Message, arg, named
from igr_rs._core import Rows, Source
from igr_rs._enumerate.work import Work
from igr_rs._restrict.accepted import AcceptedSet, blocks_in
from igr_rs._restrict.mirrors import with_mirrors
from igr_rs._restrict.observed import arms_of, observed_values, read_observed
from igr_rs._restrict.possible import KEEP_COUNTS, check_possible, refuse, stratum_counts
from igr_rs._restrict.state import DesignState
from igr_rs._restrict.undeclared import undeclared
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.roster import Roster

_LIST_THEM_ALL = "Give the arms as they were assigned, and the list that they were drawn from."


@dataclass(frozen=True, eq=False)
class ReferenceState(DesignState):
    """A design around an observed allocation."""

    seed: int | None = None
    """The seed of the fresh draws. There is none where the whole space is listed."""
    doubts: tuple[Message, ...] = ()
    """Where the observed allocation shows clusters or blocks that were not declared."""


def reference_design(
    roster: Roster, mechanism: Mechanism, observed: object, control: object, draws: Draws
) -> ReferenceState:
    """The mechanism's whole space if that is within `draws.size`, or else the observed allocation and draws."""
    space, values = _space_and_values(roster, mechanism, observed, control, draws)
    source = space.source(draws)
    if not source.exhaustive and _rounds_in_its_own_way(space):
        space = _with_counts_kept(space, values)
        source = space.source(draws)
    cells = source.size * len(values)
    limits.within(cells, limits.ALLOCATION_CELLS, "allocations times ids", f"Use a smaller {arg('size')}.")
    own = Rows(values[space.order].astype(np.uint8)[None], len(space.arms.labels))
    listed = source.exhaustive and space.whole
    mirrored = space.why_no_mirrors is None
    if listed:
        indices = np.arange(source.size)
        rows, weights = source.rows(indices, Work()), source.weights(indices)
    else:
        rows = _with_draws(own, space, source, draws)
        rows = with_mirrors(rows, space.mirrors) if mirrored else rows
        weights = np.ones(len(rows))
    kept, merged = np.unique(rows.first_equal(), return_inverse=True)
    rows = rows.take(kept).select(np.argsort(space.order))
    if (drawn := rows.find(values.astype(np.uint8))) is None:
        if space.rows is not None:
            refuse("it is not in the list", _LIST_THEM_ALL)
        refuse("its blocks' leftover ids are shared among the arms in another way", KEEP_COUNTS)
    probabilities: Floats = np.bincount(merged, weights).astype(np.float64) / math.fsum(weights)
    accepted = AcceptedSet(roster.ids, space.arms, rows, probabilities, blocks_in(roster, space))
    seed = None if listed else draws.seed
    for doubt in (doubts := tuple(undeclared(roster, accepted, values))):
        warn(doubt, doubt.code)
    mirrors = "all" if mirrored else "none"
    return ReferenceState(roster, accepted, mirrors=mirrors, drawn=drawn, seed=seed, doubts=doubts)


def _space_and_values(
    roster: Roster, mechanism: Mechanism, observed: object, control: object, draws: Draws
) -> tuple[Space, Indices]:
    """The allocations to compare with, and the observed one by sorted id."""
    if isinstance(getattr(mechanism, "blocks", None), Matched):
        raise faults.conflict(
            f"{named('type', 'Matched')} would form blocks afresh, and they need not be the ones that this trial was "
            f"randomized in. Put the trial's own pairs or blocks in a column, and pass its name as {arg('blocks')}. "
            "For a trial that was drawn from a registration, analyse that."
        )
    if isinstance(mechanism, Complete) and mechanism == Complete(blocks=mechanism.blocks):
        names, values = arms_of(read_observed(roster, observed), control)
        return _with_counts_kept(Complete(names, mechanism.blocks)._space(roster, draws), values), values
    if control is not None:
        remedy = f"Put it first there, and leave {arg('control')} out."
        raise faults.conflict(f"The control is the first of the mechanism's {arg('arms')}. {remedy}")
    space = mechanism._space(roster, draws)
    values = observed_values(roster, observed, space.arms)
    if space.arms.factors or space.arms.schedule:  # Neither has ratios in which to state a trial's counts.
        for arm in np.setdiff1d(np.arange(len(space.arms.labels)), values):
            refuse(f"nobody is in {space.arms.labels[arm]!r}", "Give the mechanism the trial's own arms.")
        return _with_counts_kept(space, values), values
    check_possible(roster, space, values)
    return space, values


def _rounds_in_its_own_way(space: Space) -> bool:
    """Whether only some of the ways to round the blocks' quotas are drawn, so that the observed may not be."""
    if space.options["type"] != "complete" or len(space.strata) < 2:
        return False
    ratios = np.array(space.options.get("block_ratios", [space.options["ratios"]]), np.int64)
    leftovers = np.array(space.strata)[:, None] * ratios % ratios.sum(axis=1, keepdims=True)
    return bool((ratios.shape[1] > 2 or np.ptp(ratios, axis=1).any()) and leftovers.any())


def _with_counts_kept(space: Space, values: Indices) -> Space:
    """The space given each stratum's counts, on which complete randomization is uniform however it rounds."""
    counts = stratum_counts(space, values)
    placed = np.eye(len(space.arms.labels), dtype=np.intp)[values[space.order[sum(space.strata) :]]]
    table = np.vstack([counts, placed])  # A fixed id is a stratum of its own.
    if (table.max(axis=1) == table.sum(axis=1)).all():
        raise faults.undefined(
            "Every block lies wholly in one arm, so there is no other allocation to compare with. If those groups "
            f"were randomized whole, they are the study's {arg('cluster')}, not {arg('blocks')}."
        )
    symmetric = len(space.mirrors) > 1 and (table == table[:, :1]).all()
    return replace(
        space,
        strata=tuple(table.sum(axis=1).tolist()),
        options={"type": "seated", "counts": table.tolist()},
        why_no_mirrors=None if symmetric else "the arms have unequal counts",
    )


def _with_draws(own: Rows, space: Space, source: Source, draws: Draws) -> Rows:
    """The observed allocation, and then as many others as leave room for the mirrors of all."""
    mirrors = space.mirrors if space.why_no_mirrors is None else space.mirrors[:1]
    count = max(2, draws.size // len(mirrors))
    if space.rows is not None and space.whole:  # A list's rows are equally likely, but they may repeat.
        if (place := space.rows.find(own.matrix()[0])) is None:
            refuse("it is not in the list", _LIST_THEM_ALL)
        others = np.random.default_rng(draws.seed).choice(len(space.rows) - 1, count - 1, replace=False)
        return space.rows.take(np.concatenate([[place], others + (others >= place)]))
    rows = Rows.concatenate([own, source.rows(np.arange(source.size), Work())])
    if source.uniform and space.whole:  # By symmetry, the distinct ones are a simple random sample.
        return rows.take(np.unique(rows.canonical(mirrors).first_equal())[:count])
    # Independent draws: one that repeats must count as often as it was drawn.
    return rows.take(np.arange(count))
