"""Treatment that changes over periods: those of a schedule, or before and after in a parallel trial."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.periods import with_period_effects
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.assignments.base import Assignment
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.messages import arg
from igr_rs._base.wording import joined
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
        """Any design can be analysed over periods."""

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


class Panel(Scheduled):
    """Each row of a parallel trial was untreated in the first period, and had its id's arm in the later ones."""

    traits = ("panel",)
    default_estimator = "ols"
    constancy = " in every period after the baseline"

    def check(self, accepted: AcceptedSet) -> None:
        if accepted.arms.groups:
            raise faults.conflict(
                f"A group formation has no control arm to stand for the baseline. Leave {arg('period')} out, and "
                f"give the baseline as one of the {arg('covariates')}."
            )

    def adjusted(self, sample: Sample, accepted: AcceptedSet, estimator: Estimator) -> Sample:
        ids, periods = np.divmod(sample.ids, accepted.periods)
        if not np.isin(ids[periods == 0], ids[periods > 0]).any():
            raise faults.bad_data(
                f"With {arg('period')}, a parallel trial compares each id with its own baseline, but none has outcomes "
                "from both the first period and a later one. Give a row for each id and period, or leave it out."
            )
        return super().adjusted(sample, accepted, estimator)

    def timing(self, trial: Trial) -> Iterator[str]:
        baseline, *later = trial.periods
        yield f"The baseline, before treatment, was the period “{baseline}”; the effect is that in {joined(later, 8)}."
