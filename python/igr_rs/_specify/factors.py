"""The factors of a factorial design: its cells, their mirrors, and its main effects and interactions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from igr_rs._base.arrays import Floats, Indices

ON_OR_OFF = ("0", "1")
"""The levels of a factor that was given by its name alone."""


class Term(NamedTuple):
    """A main effect or an interaction."""

    label: str
    order: int
    """How many factors it involves."""
    weights: Floats
    """The weight of each cell's mean."""
    shift: Floats
    """The change in each cell's mean that adds one to this term, and nothing to those of other factors."""


@dataclass(frozen=True)
class Factors:
    """Each factor's name and levels. Cells are numbered with the first factor counting fastest."""

    names: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]

    @property
    def _sizes(self) -> list[int]:
        return list(map(len, self.levels))

    @property
    def codes(self) -> Indices:
        """Factors × cells: the index of each cell's level."""
        return np.array(np.unravel_index(np.arange(math.prod(self._sizes)), self._sizes, order="F"))

    @property
    def columns(self) -> dict[str, list[str]]:
        """By factor, each cell's level."""
        by_factor = zip(self.names, self.levels, self.codes.tolist(), strict=True)
        return {name: [levels[code] for code in codes] for name, levels, codes in by_factor}

    @property
    def cells(self) -> tuple[str, ...]:
        """Labels such as "control" and "cash+text"; or, where levels have names, such as "dose=low, text=no"."""
        cells = [zip(self.names, levels, strict=True) for levels in zip(*self.columns.values(), strict=True)]
        if set(self.levels) == {ON_OR_OFF}:
            given = ([name for name, level in cell if level == "1"] for cell in cells)
            return tuple("+".join(names) or "control" for names in given)
        return tuple(", ".join(f"{name}={level}" for name, level in cell) for cell in cells)

    def cell_of(self, codes: Indices) -> Indices:
        """The cells that have these levels, with a row for each factor. Levels past the last start again."""
        return np.asarray(np.ravel_multi_index(tuple(codes), self._sizes, mode="wrap", order="F"))

    @property
    def mirrors(self) -> tuple[tuple[int, ...], ...]:
        """Every way to move each factor's levels along, which for two levels is to flip them or not."""
        codes = self.codes
        return tuple(tuple(self.cell_of(codes + step[:, None]).tolist()) for step in codes.T)

    def terms(self, *, every_pair: bool = False) -> Iterator[Term]:
        """Main effects and then interactions, each averaged equally over the levels of the other factors.

        A level is compared with its factor's first, or with `every_pair` with each earlier one.
        """
        pairs = [
            [pair for pair in combinations(range(size), 2) if every_pair or pair[0] == 0]
            for size in self._sizes
        ]
        for order in range(1, len(self.names) + 1):
            for involved in combinations(range(len(self.names)), order):
                for chosen in product(*(pairs[factor] for factor in involved)):
                    yield self._term(dict(zip(involved, chosen, strict=True)))

    def _term(self, compared: dict[int, Sequence[int]]) -> Term:
        names = []
        weights = shift = np.ones(1)
        for factor, (name, levels) in enumerate(zip(self.names, self.levels, strict=True)):
            size = len(levels)
            if factor in compared:
                first, second = np.eye(size)[list(compared[factor])]
                names.append(name if size == 2 else f"{name}[{levels[compared[factor][1]]}]")
                own = second - first, second - 1 / size
            else:
                own = np.full(size, 1 / size), np.ones(size)
            weights, shift = np.outer(own[0], weights).ravel(), np.outer(own[1], shift).ravel()
        return Term(":".join(names), len(compared), weights, shift)
