"""What every kind of assignment declares, and the usual kind."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.permutation import some_allocations
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.base import Part
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.messages import arg
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import ArmContrast, Chosen, choose_contrasts
from igr_rs._specify.metrics.network import FracExposed


@dataclass(frozen=True)
class Assignment(Part):
    """What each row received under each accepted allocation."""

    estimator: object = None

    default_estimator: ClassVar[str] = "difference"
    absorbs_blocks: ClassVar[bool] = True
    """Whether its tests can fit an effect for each block, without a column for each."""
    constancy: ClassVar[str] = ""
    """What a constant effect means beyond being the same on every unit."""
    weighed: ClassVar[str] = "{noun}"
    """What weighs equally where clusters do."""

    @classmethod
    def estimator_for(cls, chosen: object) -> object:
        """The estimator in force, given any that was chosen."""
        return cls.default_estimator if chosen is None else chosen

    def check(self, accepted: AcceptedSet) -> None:
        """Refuse a design of another kind."""
        if accepted.periods > 1:
            raise faults.needs_input(
                "The design has a schedule, so treatment is compared within periods. Name the column that gives each "
                f"row's period, as {arg('period')}."
            )
        if self.estimator == "within_period":
            raise faults.conflict(
                f"{arg('estimator', 'within_period')} compares within periods. Name the column that gives each row's "
                f"period, as {arg('period')}, or use another estimator."
            )

    def contrasts(self, arms: Arms, chosen: Chosen, treatment_only: str | None) -> list[ArmContrast]:
        return choose_contrasts(arms, chosen, treatment_only=treatment_only)

    def adjusted(self, sample: Sample, accepted: AcceptedSet, estimator: Estimator) -> Sample:
        """The sample with the covariates that a fair comparison needs."""
        return sample

    def exposures(self, trial: Trial) -> Mapping[FracExposed, AcceptedSet]:
        """Under each of its exposure rules, the accepted set as each unit's class."""
        return {}

    def narrowed(self, trial: Trial, rows: Indices) -> Trial:
        """The trial with only these allocations, in which each row keeps the chances that it has in the whole set."""
        return replace(trial, accepted=some_allocations(trial.accepted, rows))

    def plain_comparison(self) -> Mapping[str, object]:
        """The changes to the options that compare the arms as they were assigned, if it compares something else."""
        return {}

    def fitted(self, estimator: Estimator) -> str:
        """What it adds to the words for the estimator in the methods."""
        return ""

    def timing(self, trial: Trial) -> Iterator[str]:
        """Sentences on when it takes treatment to have begun, where the design does not say."""
        yield from ()


class Parallel(Assignment):
    """Each row received the arm, or the group, of its randomized id."""
