"""All that a result holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from igr_rs._analyze.attrition import Attrition
from igr_rs._analyze.joining.outcomes import Outcome
from igr_rs._analyze.plans.plan import NOTES, Departures
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.rows import Overall, Row
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Allocations
from igr_rs._base.messages import Message, arg
from igr_rs._specify.contrasts import ArmContrast


@dataclass(frozen=True, eq=False)
class Reported:
    """What `Result` shows, and what its report is written from."""

    trial: Trial
    observed: int
    procedure: Procedure
    outcomes: list[Outcome]
    rows: list[Row]
    whole_sample: list[Row]
    """With subgroups, the rows that there would be without them."""
    as_assigned: list[Row]
    """Beside an analysis by exposure, the rows that compare each arm with all the controls."""
    overall: Overall
    contrasts: list[ArmContrast]
    """One for each of the `rows`."""
    arms: list[dict[str, Any]]
    attrition: dict[str, Attrition]
    departures: Departures
    notes: tuple[Message, ...]

    @cached_property
    def allocation(self) -> Allocations:
        """The observed arm of each randomized id."""
        return np.asarray(self.trial.accepted.rows.matrix(self.observed, self.observed + 1)[0])

    @property
    def planned(self) -> bool:
        """Whether a registered plan fixes any options."""
        return bool(set(self.trial.plan or ()) - {NOTES})

    @property
    def in_order(self) -> list[Row]:
        """The rows by outcome. With subgroups, each outcome's start with those of the whole sample."""
        names = self.procedure.options.outcome
        return sorted([*self.whole_sample, *self.rows], key=lambda row: names.index(row.outcome))

    def bounds(self, scale: tuple[float, float] | None) -> list[tuple[float, float]]:
        """For each row, worst-case bounds on `scale`, or else Lee's."""
        if self.trial.compared.periods > 1:
            raise faults.conflict(
                "Bounds compare arms, and over a schedule they would mix the effect with the passing of time. Fill "
                "the gaps with the least and the greatest outcomes, and analyse each table."
            )
        if not self.procedure.effect.compares_means:
            raise faults.conflict(
                f"Bounds are on the arms' means, which do not fix the {self.procedure.effect.name}. Fill the gaps "
                "with the worst and the best outcomes, and analyse each table."
            )
        if not all(part.has_bounds for part in self.procedure.parts) or any(
            each.levels for each in self.contrasts
        ):
            raise faults.conflict(
                f"Bounds are for the effect of assignment on everyone. Analyse the trial without {arg('subgroups')}, "
                f"{arg('received')}, {arg('exposure')}, {arg('earlier')} and contrasts of compositions, or give one "
                "subgroup's rows alone."
            )
        pairs = zip(self.rows, self.contrasts, strict=True)
        return [
            self.attrition[row.outcome].bounds(contrast, self.procedure.effect, scale)
            for row, contrast in pairs
        ]
