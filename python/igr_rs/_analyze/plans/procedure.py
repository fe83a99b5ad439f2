"""The options of an analysis, compiled once into the parts that carry it out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

from igr_rs._analyze.inference.estimators import Estimator, make_estimator
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.assignments import ASSIGNMENTS, WITHOUT_SCHEDULE, Assignment
from igr_rs._analyze.parts.base import Part
from igr_rs._analyze.parts.effects import EFFECTS, SHIFTS, Effect
from igr_rs._analyze.parts.outcomes.base import OutcomeKind
from igr_rs._analyze.parts.subgroups import Everyone, Subgroups
from igr_rs._analyze.plans.combinations import ESTIMATOR_REFUSALS, refusal
from igr_rs._analyze.plans.options import OPTIONS, Options
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg, named
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.component import as_plain
from igr_rs._specify.contrasts import ArmContrast
from igr_rs._tables.text import fold

P = TypeVar("P", bound=Part)

_FEWER = f"Choose fewer outcomes or {arg('contrasts')}."


@dataclass(frozen=True)
class Procedure:
    """How a trial is analysed. What follows asks these parts, and never which options chose them."""

    options: Options
    assignment: Assignment
    outcome: OutcomeKind
    effect: Effect
    population: Everyone
    estimator: Estimator

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.outcome, self.effect, self.population, self.assignment

    @property
    def doubles(self) -> bool:
        return self.options.alternative == "two-sided" and self.options.two_sided == "doubled"

    @property
    def features(self) -> set[str]:
        """What the table of combinations knows it by."""
        found = {
            name for name in OPTIONS if getattr(self.options, name) not in (getattr(Options, name), False)
        }
        found |= {trait for part in self.parts for trait in part.traits} | set(self.estimator.traits)
        if not self.effect.model:
            found.add("no model")
        found |= {f"no {name}" for name in refused(self.estimator, self.assignment.option)}
        found |= {"ratio"} if self.effect.is_ratio else set()
        if len(self.outcome.levels) > 2 and not self.outcome.is_ordered:
            found.add("too many levels")
        if not hasattr(self.effect, "horizon"):
            found.add("no horizon")
        return found if self.effect.margin is None else found | {"margin"}

    def allows(self, option: str) -> bool:
        """Whether that option could be set too."""
        return refusal(self.features | {option}) is None

    def stored(self) -> Self:
        """The same with any function of the user's as its name, so that a result can be pickled."""
        name = as_plain(self.options.estimator)
        return replace(
            self,
            options=replace(self.options, estimator=name),
            assignment=replace(self.assignment, estimator=name),
            estimator=replace(self.estimator, estimator=name),
        )

    def contrasts_of(self, accepted: AcceptedSet) -> list[ArmContrast]:
        """The contrasts that are asked for, unless they are too many or the parts cannot make them."""
        self.assignment.check(accepted)
        estimator, chosen = self.estimator, self.options.contrasts
        narrow = [str(arg(part.option)) for part in self.parts if not part.compares_compositions]
        if not estimator.linear:
            narrow.append(estimator.title)
        if accepted.arms.factors and self.effect.of_two_sides and chosen == Options.contrasts:
            chosen = ("main",)  # An interaction is no ratio of two means.
        contrasts = self.assignment.contrasts(accepted.arms, chosen, next(iter(narrow), None))
        limits.within(len(contrasts) * max(len(self.options.outcome), 1), limits.CONTRASTS, "tests", _FEWER)
        for contrast in contrasts:
            if not estimator.linear and contrast.pair is None:
                raise faults.conflict(
                    f"{estimator.title} compares two arms, with weights 1 and -1, which {contrast.label!r} does not. "
                    f"Use another estimator, or {arg('contrasts', 'control')}."
                )
            if (name := self.effect.of_two_sides) and not math.isclose(sum(map(abs, contrast.weights)), 2):
                raise faults.conflict(
                    f"A {name} is of one mean of arms to another, so the positive weights of {contrast.label!r} must "
                    f"sum to 1. Rescale them, or {arg('effect', self.effect.as_difference):pass}."
                )
        return contrasts

    def hypotheses(self, accepted: AcceptedSet, contrasts: list[ArmContrast], sample: Sample) -> Hypotheses:
        """What to test on `sample`. By default, two arms are not studentized."""
        options = self.options
        rows = (
            len(contrasts)
            * max(len(options.outcome), 1)
            * max(math.comb(len(sample.subgroup_labels) + 1, 2), 1)
        )
        limits.within(len(accepted) * rows, limits.STATISTICS, "test statistics", _FEWER)
        shift = (self.effect.margin or 0.0) if self.effect.is_shift else 0.0
        return Hypotheses(
            accepted,
            contrasts,
            self.assignment.adjusted(sample, accepted, self.estimator),
            sample.weights(options.weighting),
            False if options.studentize is None and accepted.rows.labels == 2 else options.studentize,
            options.alternative,
            options.alpha,
            null_effects=(shift, shift),
            doses=sample.received,
            doubled=options.two_sided == "doubled",
        )

    def runs(
        self,
        trial: Trial,
        hypotheses: Hypotheses,
        seen: tuple[Floats, Floats],
        observed: Indices,
        *,
        reported: bool,
    ) -> Runs:
        """The runs whose values and details were `seen` under these rows of the accepted set."""
        return Runs(self.estimator, hypotheses, *seen, observed, reported, self.assignment.exposures(trial))

    def estimates(self, runs: Runs) -> list[Estimate]:
        """One for each row that an outcome has in a result."""
        return self.population.estimates(self.effect, runs)


def refused(estimator: Estimator, assignment: str) -> list[str]:
    """The options that an estimator cannot use, under the kind of assignment that the option of that name asks for."""
    accepted = (*estimator.accepts, *estimator.also_accepts.get(assignment, ()))
    return [name for name in ESTIMATOR_REFUSALS if name not in accepted]


def asked_for(kinds: Sequence[type[P]], chosen: Mapping[str, Any]) -> type[P]:
    """The first of the `kinds` whose option is set, or else the first of all."""
    return next((kind for kind in kinds[1:] if chosen.get(kind.option)), kinds[0])


def _made(kind: type[P], options: Options) -> P:
    return kind(**{field.name: getattr(options, field.name) for field in fields(kind)})


def compile_options(chosen: Mapping[str, Any], arms: Arms | None = None) -> Procedure:
    """The procedure of checked options, with the defaults of the rest, unless they contradict each other."""
    assignment = asked_for(WITHOUT_SCHEDULE if arms and not arms.schedule else ASSIGNMENTS, chosen)
    implied = EFFECTS[chosen.get("effect", "shift")].adjusting_estimator if chosen.get("covariates") else None
    name: Any = assignment.estimator_for(chosen.get("estimator") or implied)
    options = Options(**{"weighting": make_estimator(name, {}).weighting, **chosen, "estimator": name})
    effect = _made(
        asked_for(SHIFTS, chosen) if options.effect == "shift" else EFFECTS[options.effect], options
    )
    procedure = Procedure(
        options,
        _made(assignment, options),
        _made(asked_for(effect.outcomes, chosen), options),
        effect,
        _made(asked_for((Everyone, Subgroups), chosen), options),
        make_estimator(name, vars(options) | {"model": effect.model}),
    )
    if why := refusal(procedure.features):
        words = {"estimator": procedure.estimator.title, "effect": effect.name, "family": options.family}
        raise faults.conflict(why.format(**words))
    _check_columns(options)
    procedure.effect.check()
    return procedure


def _check_columns(options: Options) -> None:
    """Refuse a column that has two parts to play."""
    outcomes = set(map(fold, options.outcome))
    if len(outcomes) < len(options.outcome):
        raise faults.bad_value(
            f"{arg('outcome')} names a column twice, in different letter cases. Name each once."
        )
    for name in (name for name, option in OPTIONS.items() if option.kind == "column" and name != "by"):
        if (column := getattr(options, name)) and fold(column) in outcomes:
            raise faults.conflict(
                f"{named('column', column)} is both an outcome and {arg(name)}. Name another column."
            )
    if options.received and fold(options.received) in map(fold, options.covariates):
        raise faults.conflict(
            f"{named('column', options.received)} follows from the arms, so it cannot be a covariate. Take it out of "
            f"{arg('covariates')}."
        )
