"""The schedule of a stepped wedge or a crossover: which sequence is treated in which period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._base.arrays import Floats

CONDITIONS = ("control", "treated")
"""What a 0 and a 1 of a schedule stand for."""


@dataclass(frozen=True)
class Schedule:
    """A row for each sequence, with a 0 or a 1 for each period."""

    rows: tuple[tuple[int, ...], ...]

    @property
    def matrix(self) -> NDArray[np.uint8]:
        return np.array(self.rows, np.uint8)

    @property
    def periods(self) -> int:
        return len(self.rows[0])

    @property
    def is_stepped(self) -> bool:
        """Whether treatment, once started, never stops."""
        return all(list(row) == sorted(row) for row in self.rows)

    @property
    def compares(self) -> bool:
        """Whether some period has both a treated and an untreated sequence."""
        return len(set(self.rows)) > 1

    @property
    def starts(self) -> list[int | None]:
        """Each sequence's first treated period, counted from 1; None if it has none."""
        return [row.index(1) + 1 if 1 in row else None for row in self.rows]

    @property
    def weights(self) -> Floats:
        """2p − 1 for a sequence that is treated in a share p of the periods, less the mean of those."""
        treated = self.matrix.sum(axis=1, dtype=np.int64)
        return np.asarray(2 * (len(treated) * treated - treated.sum()) / (len(treated) * self.periods))

    @property
    def mirrors(self) -> tuple[tuple[int, ...], ...]:
        """The identity and, if there is one, a relabelling that turns the sign of every sequence's weight.

        It swaps each sequence with its opposite, as in a crossover; failing that, with its opposite read backwards,
        as in a stepped wedge; failing that, the most treated with the least.
        """
        places, weights = range(len(self.rows)), self.weights
        opposites = [tuple(1 - treated for treated in row) for row in self.rows]
        keys: tuple[tuple[Sequence[object], Sequence[object]], ...] = (
            (self.rows, opposites),
            (self.rows, [row[::-1] for row in opposites]),
            (weights.tolist(), (-weights).tolist()),
        )
        for own, wanted in keys:
            alike = {key: [place for place in places if own[place] == key] for key in own}
            if all(len(alike.get(key, ())) == wanted.count(key) for key in wanted):
                # Sequences that are alike pair off in reverse order, so that the swap undoes itself.
                swap = tuple(alike[key].pop() for key in wanted)
                if swap != tuple(places):
                    return tuple(places), swap
        return (tuple(places),)

    def frame(self, sequences: Sequence[str]) -> pd.DataFrame:
        """The schedule with its sequences' labels, and periods counted from 1."""
        periods = pd.RangeIndex(1, self.periods + 1, name="period")
        return pd.DataFrame(self.matrix.astype(np.int64), pd.Index(sequences, name="sequence"), periods)
