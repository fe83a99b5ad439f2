"""What the assignment, the outcome and the effect of an analysis have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from igr_rs._analyze.inference.sample import Sample
from igr_rs._base.arrays import Floats, Indices
from igr_rs._tables.levels import Levels


class Reader(Protocol):
    """The columns of the observations, from a table of outcomes or from a study that is simulated."""

    def numbers(self, column: str, role: str, least: float = -np.inf) -> Floats: ...

    def levels(self, column: str, role: str) -> Levels: ...

    def units(self) -> Indices: ...


@dataclass(frozen=True)
class Part:
    """One part of an analysis. Each field holds the option of its name."""

    option: ClassVar[str] = ""
    """The option that asks for it, unless it is the default."""
    traits: ClassVar[tuple[str, ...]] = ()
    """What the table of combinations knows it by, besides the options that are set."""
    compares_compositions: ClassVar[bool] = True
    """Whether, in a group formation, it can compare groups of different make-up."""
    has_bounds: ClassVar[bool] = True
    """Whether bounds on the arms' means, for missing outcomes, are bounds on what it estimates."""

    def read(self, sample: Sample, reader: Reader) -> Sample:
        """The sample with the columns that this part needs."""
        return sample

    def summary(self) -> Iterator[str]:
        """A few words for the heading of a printed result, such as "events out of patients"."""
        yield from ()

    def clauses(self) -> Iterator[str]:
        """What it adds to the sentence of the methods that says what was estimated."""
        yield from ()

    def sentences(self) -> Iterator[str]:
        """Any sentences of its own in the methods."""
        yield from ()
