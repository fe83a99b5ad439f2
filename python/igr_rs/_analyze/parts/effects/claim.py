"""What the numbers in a row of a result mean, and what is known of the trial when that is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import ArmContrast


@dataclass(frozen=True)
class Claim:
    """What a row's p-value and interval guarantee, in the words that tables and reports use."""

    hypothesis: str
    exact_test: bool
    """Whether the p-value is exact as a statement about this row alone."""
    exact_interval: bool
    sharp: bool
    """Whether the test is exact under one hypothesis that the other such rows share, and that fixes all outcomes."""
    assumptions: tuple[str, ...]
    """Sentences that say when the test and the interval hold."""
    test_methods: tuple[str, ...]
    interval_methods: str
    statistic: str
    """What the row's null distribution is of."""
    gives_p: bool = True
    """Whether the p-value comes from that distribution."""
    joint_test: str | None = None
    """The name of a test of several effects at once, if this row's test is a projection of it."""


@dataclass(frozen=True)
class Setting:
    """What a claim depends on, besides the effect and its estimate."""

    outcome: str
    arms: Arms
    """Those that are compared: with a schedule, treated and untreated periods."""
    contrasts: Sequence[ArmContrast]
    estimator: Estimator
    allocations: str
    """Such as "the 500 allocations of the accepted set"."""
    sides: str
    """Such as "two-sided"."""
    constancy: str
    """What a constant effect means beyond being the same on every unit."""
    differences: int
    """How many rows are differences between subgroups."""
    exact: str
    """The word for a test that is exact by design: "nominal" where the data show that it is not."""

    @property
    def two_arms(self) -> bool:
        return len(self.arms.labels) == 2
