"""Counts of events, each over one unit of time or over its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.base import Reader
from igr_rs._analyze.parts.outcomes.base import Expected, OutcomeKind, Seen
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import shown


@dataclass(frozen=True)
class Counts(OutcomeKind):
    """What is analysed is each row's rate, which weighs by its time at risk."""

    person_time: str | None = None

    option = "person_time"

    @property
    def size_column(self) -> str | None:
        return self.person_time

    def read(self, sample: Sample, reader: Reader) -> Sample:
        if self.person_time is None:
            return sample
        return replace(sample, sizes=reader.numbers(self.person_time, "person-time", least=0))

    def checked(self, name: str, values: Floats, details: Floats, sizes: Floats) -> Floats:
        check_counts(name, values)
        if ((values > 0) & (sizes == 0)).any():
            time = named("column", str(self.person_time))
            raise faults.bad_data(f"A row has events in {name!r}, but no {time} at risk. Correct it.")
        return np.asarray(values / np.where(sizes > 0, sizes, 1))

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        if self.person_time is None:
            yield from super().described(seen)
            return
        pairs = zip(seen.totals(seen.values * seen.sizes), seen.totals(seen.sizes), strict=True)
        yield f"Events / {self.person_time}", [f"{count:,.0f} / {shown(time)}" for count, time in pairs]

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """Poisson counts, whose rates share a gamma-distributed factor within each randomized id."""
        means, sizes, ids = expected.means, expected.sizes, expected.cells // expected.periods
        if icc := expected.model.icc:
            control = np.bincount(ids, sizes * expected.control) / np.maximum(np.bincount(ids, sizes), 1e-300)
            shape = np.maximum(control, 1e-12) * (1 / icc - 1)
            means = means * random.gamma(shape, 1 / shape)[ids]
        return random.poisson(np.minimum(means * sizes, 1e15)).astype(np.float64)[:, None]

    def summary(self) -> Iterator[str]:
        if self.person_time:
            yield f"events per {self.person_time}"

    def clauses(self) -> Iterator[str]:
        if self.person_time:
            yield f"with events counted per unit of {self.person_time}"


def check_counts(name: str, values: Floats) -> None:
    if (wrong := (values < 0) | (values != np.round(values))).any():
        raise faults.bad_data(
            f"{named('column', name)} must count events for this analysis, but holds {values[wrong][0]:g}. Give whole "
            f"numbers of 0 or more, or analyse it as a shift, without {arg('trials')} or {arg('person_time')}."
        )
