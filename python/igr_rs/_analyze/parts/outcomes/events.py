"""Events that happen to a person or do not: a row for each person, or for so many trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.base import Reader
from igr_rs._analyze.parts.outcomes.base import Expected, OutcomeKind, Seen, events_out_of_total
from igr_rs._analyze.parts.outcomes.counts import check_counts
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg, named


@dataclass(frozen=True)
class YesOrNo(OutcomeKind):
    """What is analysed is each row's share of events, which weighs by its trials."""

    trials: str | None = None
    effect: str = ""

    option = "trials"

    @property
    def size_column(self) -> str | None:
        return self.trials

    def read(self, sample: Sample, reader: Reader) -> Sample:
        if self.trials is None:
            return sample
        return replace(sample, sizes=reader.numbers(self.trials, "number of trials", least=0))

    def checked(self, name: str, values: Floats, details: Floats, sizes: Floats) -> Floats:
        if self.trials is None:
            if (wrong := (values != 0) & (values != 1)).any():
                raise faults.bad_data(
                    f"{arg('effect', self.effect)} needs an outcome of 0 or 1, but {named('column', name)} holds "
                    f"{values[wrong][0]:g}. Recode it, or give its two values as {arg('levels')}, the event second; "
                    f"or {arg('trials'):pass} for events out of so many, or "
                    f"{arg('effect', 'rate_ratio')} for counts."
                )
            return values
        check_counts(name, values)
        if (wrong := (values > sizes) | (sizes != np.round(sizes))).any():
            seen, out_of = values[wrong][0], np.broadcast_to(sizes, values.shape)[wrong][0]
            problem = "more events than trials" if seen > out_of else "a number of trials that is not whole"
            raise faults.bad_data(
                f"A row has {problem}: {name!r} is {seen:g} where {self.trials!r} is {out_of:g}. Correct it or, "
                f"if one person can have several events, {arg('person_time'):pass} in place of {arg('trials')}."
            )
        return np.asarray(values / np.where(sizes > 0, sizes, 1))

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        yield events_out_of_total(seen)

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """Binomial events."""
        risks = clustered_risks(random, expected)
        return np.asarray(random.binomial(expected.sizes.astype(np.int64), risks), np.float64)[:, None]

    def summary(self) -> Iterator[str]:
        if self.trials:
            yield f"events out of {self.trials}"

    def clauses(self) -> Iterator[str]:
        if self.trials:
            yield f"with events counted out of {self.trials}"


def clustered_risks(random: np.random.Generator, expected: Expected) -> Floats:
    """Each observation's risk, once each randomized id has drawn its own mean risk from a beta distribution."""
    risks, _, sizes, cells, periods, model = expected
    if model.icc:
        if np.bincount(cells // periods, sizes).max() <= 1:
            raise faults.conflict(
                f"{arg('icc')} needs several people in a randomized id. Give the study its {arg('cluster')}, or pass "
                f"the column with each row's number of people as {arg('trials')}."
            )
        mean = np.bincount(cells, sizes * risks) / np.maximum(np.bincount(cells, sizes), 1e-300)
        mean = np.clip(mean, 1e-12, 1 - 1e-12)
        drawn = _cell_risks(random, mean, 1 / model.icc - 1, periods)
        # A cell's risks all move the same part of the way to 0, or to 1, so that their mean is the one drawn.
        lowered, raised = risks * (drawn / mean)[cells], 1 - (1 - risks) * ((1 - drawn) / (1 - mean))[cells]
        risks = np.where((drawn < mean)[cells], lowered, raised)
    return np.clip(risks, 0, 1)


def _cell_risks(random: np.random.Generator, means: Floats, precision: float, periods: int) -> Floats:
    """Beta-distributed risks with these means. An id keeps one quantile over its periods, so each keeps its mean."""
    shapes = means * precision, (1 - means) * precision
    if periods == 1:
        return random.beta(*shapes)
    from scipy.special import betaincinv

    return np.asarray(betaincinv(*shapes, random.random(len(means) // periods).repeat(periods)))
