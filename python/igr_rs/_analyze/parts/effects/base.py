"""What every effect declares."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.base import Part
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.base import OutcomeKind
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import Message, arg


@dataclass(frozen=True)
class Effect(Part, ABC):
    """What is estimated: its estimate, its test at any value, its scale and its words."""

    effect: str = "shift"
    null_effect: float | None = None
    alternative: str = "two-sided"
    alpha: float = 0.05
    covariates: tuple[str, ...] = ()

    name: ClassVar[str]
    """What its estimates are called, such as "risk ratio"."""
    label: ClassVar[str] = ""
    """What its choice is called, if not by its name."""
    outcomes: ClassVar[tuple[type[OutcomeKind], ...]]
    """The kind of outcome that it takes, and then any that an option can ask for."""
    is_ratio: ClassVar[bool] = False
    is_shift: ClassVar[bool] = False
    """Whether it is a constant that is added to each outcome, so that another size only moves the interval."""
    compares_means: ClassVar[bool] = True
    """Whether it is a function of the arms' means, and so is bounded where those are."""
    none: ClassVar[float] = 0.0
    """Its value where the arms are alike."""
    limits: ClassVar[tuple[float, float]] = (-1e300, 1e300)
    """What it lies strictly between."""
    limits_in_words: ClassVar[str] = "a number"
    greatest_mean: ClassVar[float] = 0.0
    """The greatest risk or rate that `igr.Events` can apply it to, or 0 if it cannot."""
    as_difference: ClassVar[str] = "risk_difference"
    """If it is a ratio, the effect that takes a difference of the same outcome."""
    own_estimator: ClassVar[str] = ""
    """What a printed result calls the estimator, if the effect fits a model of its own."""
    adjusting_estimator: ClassVar[str | None] = None
    """The estimator that covariates imply, where none is chosen."""

    @property
    def of_two_sides(self) -> str:
        """What to call it if it sets one mix of arms against another, and so has no other linear contrast."""
        return "ratio" if self.is_ratio else ""

    @property
    def margin(self) -> float | None:
        """The effect under test, unless that is no effect."""
        return None if self.null_effect == self.none else self.null_effect

    @property
    def model(self) -> str:
        """The regression that can standardize it, "logistic" or "Poisson", if there is one."""
        return ""

    @property
    def under_test(self) -> float:
        return self.none if self.margin is None else self.margin

    def check(self) -> None:
        """Refuse options of its own that cannot serve."""
        if self.margin is not None and not self.limits[0] < self.margin < self.limits[1]:
            raise faults.bad_value(
                f"With {arg('effect', self.effect)}, {arg('null_effect')} must be {self.limits_in_words}, not "
                f"{self.margin:g}."
            )

    @abstractmethod
    def estimates(self, runs: Runs) -> list[Estimate]:
        """The estimate, test and interval of each contrast."""

    def difference(self, runs: Runs, first: Estimate, second: Estimate) -> Estimate | None:
        """The `second` subgroup's effect against the `first`'s, if it has a test of that.

        The runs ask for that one contrast, and their sample's attribute is 1 in the second subgroup.
        """
        return None

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        """Refuse a real trial whose data give no such effect."""

    def notes(self, runs: Runs, estimates: list[Estimate], outcome: str) -> Iterator[Message]:
        """What the reader of a real trial must know about this effect on one outcome."""
        yield from ()

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        """Why an interval lacks these `ends`, or is the effect's whole range, if the design is not the reason."""
        return None

    def why_weak(self, least_p: float) -> str | None:
        """Why even an overwhelming effect would give only `least_p`, if the reason is its own."""
        return None

    def of_means(self, first: float, second: float) -> float:
        """The effect between two arms with these means."""
        return first - second

    def applied(self, means: Floats, effect: float) -> Floats:
        """The means that `effect` makes of these."""
        return means + effect

    def truth(self, estimate: Estimate, world: World) -> float:
        """What an estimate is of, where every outcome is known."""
        if self.is_ratio:
            return self.of_means(*(world.contrast(estimate, world.means, side) for side in (1, -1)))
        return world.contrast(estimate, world.means)

    def estimand(self, outcomes: str) -> str:
        """Such as "the risk ratio for fever"."""
        return f"the {self.name} for {outcomes}"

    def estimated_by(self, estimator: Estimator) -> str:
        """Such as "linear regression"."""
        return estimator.in_words

    def is_sharp(self, setting: Setting) -> bool:
        """Whether the contrasts' tests are all exact under one hypothesis."""
        return self.margin is None

    def hypothesis(self, setting: Setting, contrast: str | None) -> str:
        """The null hypothesis of one contrast, or of all, in the whole sample."""
        if self.margin is None:
            return no_effect(setting)
        side = {"greater": "at most ", "less": "at least "}.get(self.alternative, "")
        what = "effect" if self.is_shift else self.name
        return f"The {what} on {setting.outcome} is {side}{self.margin:g} for {contrast or 'every contrast'}"

    @abstractmethod
    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        """What a row's numbers mean."""

    def _row_hypothesis(self, setting: Setting, estimate: Estimate) -> str:
        label = estimate.contrast.label
        null = self.hypothesis(setting, label)
        if estimate.subgroup:
            null += f" in the subgroup {estimate.subgroup}"
        if not self.is_sharp(setting):
            return f"{null} (approximate)"
        if not setting.two_arms:
            return f"{null} ({setting.exact}); {label} is {self.none:g} (approximate)"
        return null if self.is_shift and setting.exact == "exact" else f"{null} ({setting.exact})"

    def _test_methods(self, setting: Setting, statistic: str | None) -> tuple[str, ...]:
        """The sentences on a randomization test, with any on its `statistic`."""
        null = "no effect" if self.margin is None else f"a constant effect of {self.margin:g}"
        sentences = [
            f"P-values are {setting.sides}, from a randomization test of {null} over {setting.allocations}."
        ]
        if statistic:
            sentences.append(statistic)
        if not setting.two_arms:
            exact = "exact only under the hypothesis that no arm has any effect"
            sentences.append(f"A contrast's test is {exact if self.margin is None else 'approximate'}.")
        return tuple(sentences)

    def _many_arms(self, setting: Setting) -> tuple[str, ...]:
        """The assumption that a contrast among more than two arms needs."""
        if setting.two_arms:
            return ()
        if self.margin is not None:
            return (
                "With more than two arms, a contrast's interval and its test of an effect are approximate.",
            )
        return (
            "With more than two arms, a row's p-value is exact only when no arm has any effect. As statements "
            "about its contrast alone, it and the interval are approximate.",
        )

    @property
    def _intervals(self) -> str:
        return f"The {100 * (1 - self.alpha):g}% confidence intervals"


def no_effect(setting: Setting) -> str:
    return f"No {'group' if setting.arms.groups else 'arm'} has any effect on any unit's {setting.outcome}"


def statistic_words(setting: Setting, estimate: Estimate) -> str | None:
    """The sentences of the methods on the test statistic, unless that is just the estimate."""
    studentized = "The statistic was divided by its standard error in each allocation."
    sentences = [setting.estimator.statistic_in_words, studentized if estimate.tests.studentized[0] else None]
    return " ".join(filter(None, sentences)) or None


def over_error(estimate: Estimate) -> str:
    return " / standard error" if estimate.tests.studentized[0] else ""


def difference_claim(setting: Setting, hypothesis: str, test: str, *, exact: bool, permuted: bool) -> Claim:
    """The claim of a difference between subgroups, whose `test` allows any common effect."""
    adjusted = ", with Holm's adjustment" if setting.differences > 1 else ""
    return Claim(
        hypothesis,
        exact_test=exact,
        exact_interval=False,
        sharp=False,
        assumptions=(
            f"A difference between subgroups has an {'exact' if exact else 'approximate'} test that allows a common "
            "effect, and an approximate interval. Only that test, not a comparison of the subgroups' own p-values, is "
            "evidence that their effects differ.",
        ),
        test_methods=(
            f"Subgroups were compared by {test}{adjusted}, and the intervals of their differences are approximate.",
        ),
        interval_methods="",
        statistic=f"Between subgroups, under {'one' if permuted else 'no'} effect",
        gives_p=permuted,
    )


def same_in_both(setting: Setting, estimate: Estimate) -> str:
    return f"{estimate.contrast.label} on {setting.outcome} is the same in both subgroups (approximate, two-sided)"
