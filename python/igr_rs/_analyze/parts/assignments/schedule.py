"""Treatment that changes over the periods of a stepped wedge or a crossover."""

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.periods import with_period_effects
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.assignments.base import Assignment, no_schedule
from igr_rs._restrict.accepted import AcceptedSet


class Scheduled(Assignment):
    """Each row was treated or not, as its id's sequence has it in that row's period."""

    option = "period"
    has_bounds = False
    default_estimator = "within_period"
    constancy = " in every treated period, and leaves no trace in the others"
    weighed = "{noun}-period"

    @classmethod
    def estimator_for(cls, chosen: object) -> object:
        """Across periods, a difference in means would measure the passing of time."""
        return super().estimator_for(None if chosen == "difference" else chosen)

    def check(self, accepted: AcceptedSet) -> None:
        if accepted.periods == 1:
            raise no_schedule()

    def adjusted(self, sample: Sample, accepted: AcceptedSet, estimator: Estimator) -> Sample:
        if not estimator.linear:
            return sample
        return with_period_effects(sample, accepted.periods, id_effects=estimator.absorbs_blocks)

    def fitted(self, estimator: Estimator) -> str:
        return (
            " with fixed effects for the periods and for what was randomized"
            if estimator.absorbs_blocks
            else ""
        )
