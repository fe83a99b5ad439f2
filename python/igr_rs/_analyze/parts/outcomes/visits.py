"""A measurement that was also taken at earlier visits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from igr_rs._analyze.parts.outcomes.base import Measurement, Seen
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg
from igr_rs._base.wording import joined, mean_and_sd
from igr_rs._tables.table import Table

ASSUMPTION = (
    "those who dropped out would have gone on like those who stayed and had the same arm, covariates and earlier "
    "values (missing at random)"
)


@dataclass(frozen=True)
class Visits(Measurement):
    """The details are all the visits, with NaN for each that was missed. The value is the latest that was seen."""

    earlier: tuple[str, ...] = ()
    outcome: tuple[str, ...] = ()

    option = "earlier"

    @property
    def visits(self) -> tuple[str, ...]:
        return *self.earlier, next(iter(self.outcome), "the outcome")

    def values(self, table: Table, name: str) -> Floats:
        visits = np.column_stack([self.numbers(table, column) for column in self.visits])
        for column, values in zip(self.visits, visits.T, strict=True):
            if np.isnan(values).all():
                remedy = (
                    f"Choose another {arg('outcome')}"
                    if column == name
                    else f"Take it out of {arg('earlier')}"
                )
                raise faults.bad_data(f"{table.title(column)} has no values. {remedy}.")
        return with_latest(visits)

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        for name, values in zip(self.visits, seen.details.T, strict=True):
            by_arm = [values[(seen.arms == arm) & ~np.isnan(values)] for arm in range(seen.arm_count)]
            means = [float(own.mean()) if len(own) else np.nan for own in by_arm]
            spreads = [float(own.std(ddof=1)) if len(own) > 1 else np.nan for own in by_arm]
            yield f"Seen at {name}", [f"{len(own):,}" for own in by_arm]
            yield f"Mean (SD) of those seen at {name}", mean_and_sd(means, spreads)

    def summary(self) -> Iterator[str]:
        yield f"dropouts count through {', '.join(self.earlier)}"

    def clauses(self) -> Iterator[str]:
        yield f"using the earlier visits {joined(self.earlier)}"

    def on_missing(self) -> str:
        return (
            f"Everyone who was seen at any visit was analysed, on the assumption that {ASSUMPTION}. Each visit was "
            "regressed on the arms, any covariates and the visits before it, and the regressions were chained; with "
            "monotone dropout, that gives the estimate of a mixed model for repeated measures with an unstructured "
            "covariance. Any visit that was missed before a later one was predicted by the same regression."
        )


def with_latest(visits: Floats) -> Floats:
    """The observations of people with these visits."""
    latest = visits.shape[1] - 1 - np.argmax(~np.isnan(visits[:, ::-1]), axis=1)
    return np.column_stack([visits[np.arange(len(visits)), latest], visits])
