"""What every kind of outcome declares, and the usual kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from igr_rs._analyze.parts.base import Part
from igr_rs._analyze.parts.outcomes.levels import places_among, plain_outcome
from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._base.wording import count_and_share, joined
from igr_rs._tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Seen(NamedTuple):
    """One outcome's observations, as `OutcomeKind.checked` gave them, with their arms."""

    values: Floats
    details: Floats
    sizes: Floats
    arms: Allocations
    arm_count: int
    weights: Floats
    """What each weighs in the analysis."""

    def totals(self, amounts: Floats) -> Floats:
        return np.bincount(self.arms, amounts, self.arm_count).astype(np.float64)


class Picture(NamedTuple):
    """A figure of one outcome for the results report."""

    heading: str
    caption: str
    figure: "Figure"


class Expected(NamedTuple):
    """What a random outcome is drawn from, with an entry for each observation."""

    means: Floats
    control: Floats
    """The means without treatment."""
    sizes: Floats
    cells: Indices
    """The randomized id times `periods`, plus the period."""
    periods: int
    model: Any
    """The user's model, with its `icc`."""


@dataclass(frozen=True)
class OutcomeKind(Part):
    """How an outcome is read, checked, summarized and simulated.

    An observation is a row of numbers: its value, which is NaN if it is missing, and then any details.
    """

    levels: tuple[str, ...] = ()

    is_ordered: ClassVar[bool] = False
    """Whether it can have more than two `levels`."""

    @property
    def size_column(self) -> str | None:
        """The column of the trials, or the time, that each value is a mean over."""
        return None

    @property
    def visits(self) -> tuple[str, ...]:
        """If it was measured repeatedly, the visits that its details hold, in order."""
        return ()

    def values(self, table: Table, name: str) -> Floats:
        """The observation in each row of the table."""
        return self.numbers(table, name)[:, None]

    def numbers(self, table: Table, name: str) -> Floats:
        """A column of this outcome as numbers, which with `levels` count from 0."""
        return places_among(self.levels, table, name) if self.levels else plain_outcome(table, name)

    def coding(self) -> str:
        """What the `levels` were taken to mean, or nothing if there are none."""
        if len(self.levels) == 2:
            return f"“{self.levels[1]}” as the event, against “{self.levels[0]}”"
        steps = joined(f"“{level}”" for level in self.levels)
        return steps and f"{steps} {self._steps()}"

    def _steps(self) -> str:
        return f"scored from 0 to {len(self.levels) - 1}"

    def checked(self, name: str, values: Floats, details: Floats, sizes: Floats) -> Floats:
        """The values to analyse, once they are seen to be of this kind. They may have a row for each run."""
        return values

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        """Lines for a report, with a cell for each arm. If there are none, it gives the means."""
        if np.isin(seen.values, [0, 1]).all():
            yield events_out_of_total(seen)

    def on_missing(self) -> str:
        """What the methods say where some outcomes are missing."""
        return "Missing outcomes were left out, and not imputed."

    def pictures(self, name: str, seen: Seen, arms: Sequence[str]) -> Iterator[Picture]:
        """Any figures of the outcome `name` for a report, given the arms' labels."""
        yield from ()

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """One run's observations. Those of a kind with no chance of its own are their means."""
        return expected.means[:, None]


class Measurement(OutcomeKind):
    """Any number."""

    is_ordered = True


def events_out_of_total(seen: Seen) -> tuple[str, list[str]]:
    pairs = zip(seen.totals(seen.values * seen.sizes), seen.totals(seen.sizes), strict=True)
    return "Events / total (%)", [count_and_share(count, size, out_of=True) for count, size in pairs]
