"""Stepped wedges, and other schedules of treatment over periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.arms import check_labels
from igr_rs._specify.component import as_in, literal
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space, check_room, use_complete
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.roster import Roster
from igr_rs._specify.schedule import Schedule
from igr_rs._tables.text import label

_EXAMPLE = {"early": [0, 1, 1], "late": [0, 0, 1]}


@dataclass(frozen=True)
class SteppedWedge(Mechanism):
    """Sequences of treated and untreated periods, shared equally among the clusters of each block.

    The arms are the sequences, and are filled as by `Complete`. `Mahalanobis` and `RaabButcher` weigh a sequence
    by 2p − 1, where p is its share of treated periods, and so balance treated against untreated time. The mirror
    of an allocation has its sequences in reverse. Analyse the trial with `period=`.

    Args:
        sequences: A count k, for k steps over k + 1 periods: all start untreated, and `sequence_1` is the first to
            cross. Or any schedule, crossovers included, as a dict of label to a 0 or a 1 for each period.
        blocks: As for `Complete`.

    Raises:
        IGRError: If no period has both a treated and an untreated sequence. When a pool is made, if there are more
            sequences than clusters.

    References:
        Hussey, M. A. and Hughes, J. P. (2007). Design and analysis of stepped wedge cluster randomized trials.
        Contemporary Clinical Trials 28(2), 182–191.

    Examples:
        >>> design = Pool(Study({"beds": [20, 35, 50]}), SteppedWedge(3), {}, seed=1).benchmark(6)
        >>> design.arms, design.schedule.values.tolist()
        (['sequence_1', 'sequence_2', 'sequence_3'], [[0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]])
    """

    sequences: int | Mapping[str, Sequence[int]]
    blocks: str | Sequence[str] | Matched | None = None

    def __post_init__(self) -> None:
        names, schedule = _check_sequences(self.sequences)
        counted = (names, schedule) == _steps(len(names))
        plain = len(names) if counted else tuple(zip(names, schedule.rows, strict=True))
        self._tidy(sequences=plain, blocks=Complete(blocks=self.blocks).blocks)

    def _space(self, roster: Roster, draws: Draws) -> Space:
        names, schedule = _check_sequences(self.sequences)
        check_room(roster, len(names), "sequences")
        space = Complete(names, self.blocks)._space(roster, draws)
        why_no_mirrors = None if len(schedule.mirrors) > 1 else "the schedule has no symmetry"
        return replace(space, arms=replace(space.arms, schedule=schedule), why_no_mirrors=why_no_mirrors)


def _steps(count: int) -> tuple[tuple[str, ...], Schedule]:
    steps = range(1, count + 1)
    rows = tuple((0,) * step + (1,) * (count + 1 - step) for step in steps)
    return tuple(f"sequence_{step}" for step in steps), Schedule(rows)


def _check_sequences(given: object) -> tuple[tuple[str, ...], Schedule]:
    """From a count, a dict or a frame with a row for each label, or such pairs as a list."""
    if isinstance(given, Real):
        return _steps(checks.whole("sequences", given, 2, limits.ARMS))
    if isinstance(given, pd.DataFrame):
        given = list(zip(given.index, given.to_numpy().tolist(), strict=True))
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], list | tuple | np.ndarray)
        for pair in pairs
    ):
        table = f"{phrase('a dict', 'a table')} of label to a 0/1 list by period, such as {literal(_EXAMPLE)}"
        page = "a number, or a line for each sequence, such as “early: 0, 1, 1”"
        raise faults.bad_value(f"{arg('sequences')} must be {phrase(f'a count, or {table}', page=page)}.")
    names, rows = tuple(label(name) for name, _ in pairs), [list(row) for _, row in pairs]
    limits.within(len(names), limits.ARMS, "sequences", "Use fewer sequences.")
    check_labels(names, arg("sequences"))
    for name, row in zip(names, rows, strict=True):
        if wrong := [cell for cell in row if not isinstance(cell, Real | np.bool_) or cell not in (0, 1)]:
            raise faults.bad_value(
                f"The sequence {name!r} holds {listing(wrong, 1)}. Give each period a 1 for treated or a 0 for not."
            )
        if len(row) != len(rows[0]) or len(row) < 2:
            raise faults.bad_value(
                f"The sequences have {listing(dict.fromkeys(map(len, rows)))} periods. Give them all the same "
                f"periods, two or more; for a single period, {use_complete('use')}."
            )
    limits.within(len(rows[0]), limits.PERIODS, "periods", "Use longer periods.")
    schedule = Schedule(tuple(tuple(map(int, row)) for row in rows))
    if not schedule.compares:
        raise faults.bad_value(
            "All the sequences are the same, so treatment could not be told from the passing of time. Let some be "
            f"treated while others are not{as_in(_EXAMPLE)}."
        )
    return names, schedule
