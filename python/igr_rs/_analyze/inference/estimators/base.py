"""What every estimator declares, and how its kernel in the core is run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from igr_rs import _core
from igr_rs._analyze.inference.permutation import Hypotheses, NullDistribution, Tested, Tests, marginals
from igr_rs._base import faults
from igr_rs._base.arrays import Allocations, Flags, Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._specify.contrasts import ArmContrast

WEIGHTED = ("studentize", "weighting", "weights", "trials", "person_time")
"""The options that every kernel can follow."""


@dataclass(frozen=True)
class Estimator:
    """A way to estimate and test contrasts. Each field holds the analysis option of its name."""

    estimator: Any

    label: ClassVar[str]
    """What its choice is called."""
    words: ClassVar[str]
    """What completes "We estimated the effect by". It may hold its fields in braces."""
    kernel: ClassVar[str] = "means"
    """Its name in `rust/core/src/inference/estimators`."""
    accepts: ClassVar[tuple[str, ...]] = (*WEIGHTED, "effect", "received", "exposure")
    also_accepts: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Further options, by the option that asks for the kind of assignment under which it accepts them."""
    traits: ClassVar[tuple[str, ...]] = ()
    """What the table of combinations knows it by."""
    weighting: ClassVar[str] = "units"
    """What weighs equally by default."""
    inverse_probability: ClassVar[bool] = False
    """Whether it weighs each id by one over its probability of its arm."""
    unequal_probabilities_bias: ClassVar[bool] = True
    linear: ClassVar[bool] = True
    """Whether it is linear in the outcomes. If not, it compares only two arms, and has no standard error."""
    least_squares: ClassVar[bool] = True
    """Whether it is a regression's coefficient. If not, its standard error is the one that studentizes it."""
    needs_covariates: ClassVar[bool] = False
    steadier: ClassVar[str | None] = None
    """An estimator of the same effect that can have far less variance."""
    slopes_by_arm: ClassVar[bool] = False
    absorbs_blocks: ClassVar[bool] = False
    """Whether its kernel can fit an effect for each block, without a column for each."""
    is_plain: ClassVar[bool] = False
    """Whether it compares the arms' means as they are."""
    statistic: ClassVar[str] = "Estimate"
    statistic_in_words: ClassVar[str | None] = None
    """A sentence for the methods, if the test statistic is not the estimate."""
    undefined: ClassVar[str] = (
        f"a group has no outcomes at one level of the attribute. Leave it out with {arg('contrasts=')}."
    )
    """Why the observed estimate can be undefined, and the remedy."""

    @property
    def title(self) -> str:
        """What to call it at the start of a sentence."""
        return f"The {named('estimator', self.estimator)} estimator"

    @property
    def in_words(self) -> str:
        return self.words.format(**vars(self))

    @property
    def wants_columns(self) -> bool:
        """Whether the sample must hold its observations' ids and columns."""
        return False

    def interval_note(self) -> str | None:
        """What a reader should know, if the interval is not found by exactly inverting the test."""
        return None

    def regression(self, hypotheses: Hypotheses, outcomes: Floats) -> tuple[Floats, Floats]:
        """The outcomes and the covariates that it regresses on the arms."""
        return outcomes, hypotheses.sample.covariates

    def scores(self, hypotheses: Hypotheses, outcomes: Floats) -> tuple[Floats, float]:
        """For a marginal effect, what each run's test of no effect permutes, and the error that this may have."""
        return outcomes, hypotheses.outcome_error

    def adjusted(
        self, hypotheses: Hypotheses, outcomes: Floats, arms: Allocations, strata: Indices
    ) -> Floats:
        """For a marginal effect, the values whose linear fit gives the means of the arms in each stratum."""
        return outcomes

    def test(
        self, hypotheses: Hypotheses, outcomes: Floats, observed: Indices, keep_null: bool = False
    ) -> Tested:
        """Test runs, each a row of `outcomes` seen under the allocation in `observed`."""
        contrasts, nulls = hypotheses.contrasts, dict[int, NullDistribution]()
        tests = Tests(*np.empty((len(Tests._fields), len(observed), len(contrasts))))
        for stratified in (False, True):
            if places := [place for place, each in enumerate(contrasts) if each.stratified == stratified]:
                given = self._kernel_input(hypotheses, [contrasts[place] for place in places])
                found, kept = _core.randomization_test(given, outcomes, observed, keep_null)
                for name, values in found.items():
                    getattr(tests, name)[:, places] = values.reshape(len(observed), -1)
                nulls |= {place: NullDistribution(**null) for place, null in zip(places, kept, strict=False)}
        return tests, [nulls[place] for place in sorted(nulls)]

    def _kernel_input(self, hypotheses: Hypotheses, contrasts: list[ArmContrast]) -> dict[str, Any]:
        """The fields of `KernelInput` in the bindings."""
        accepted, sample = hypotheses.accepted, hypotheses.sample
        strata, blocks = sample.strata(contrasts[0].stratified), None
        coefficients = np.array(
            [each.coefficients(sample.attribute, hypotheses.weights) for each in contrasts]
        )
        compared = np.abs(coefficients).sum(axis=0)[strata] > 0
        if accepted.periods > 1:  # An id's periods are a block that was randomized whole.
            codes = np.arange(len(accepted.ids), dtype=np.int64) // accepted.periods
            blocks = codes, np.zeros((codes[-1] + 1, accepted.rows.labels)), (sample.block_effects, True)
        elif accepted.blocks and (sample.block_effects or hypotheses.studentize is not False):
            present, codes = np.bincount(sample.ids, minlength=len(accepted.ids)) > 0, accepted.blocks.codes
            expected = np.column_stack([np.bincount(codes, arm * present) for arm in marginals(accepted)])
            blocks = codes, expected, (sample.block_effects, False)
        return vars(hypotheses) | {
            "rows": accepted.rows,
            "probabilities": accepted.probabilities,
            "kernel": self.kernel,
            "ids": sample.ids,
            "strata": strata,
            "blocks": blocks,
            "covariates": np.ascontiguousarray(sample.covariates.T),
            "inverse_probabilities": self._inverse(hypotheses, compared)
            if self.inverse_probability
            else None,
            "contrasts": [
                (row.ravel().tolist(), each.shift) for row, each in zip(coefficients, contrasts, strict=True)
            ],
            "centre": bool(contrasts[0].levels),
        }

    def _inverse(self, hypotheses: Hypotheses, compared: Flags) -> Floats:
        """One over each probability. An observation needs a chance of every arm that `compared` marks for it."""
        accepted, ids = hypotheses.accepted, hypotheses.sample.ids
        probabilities = marginals(accepted)
        if (never := compared & (probabilities.T[ids] == 0)).any():
            arm = int(np.argmax(never.any(axis=0)))
            names = listing(accepted.ids[place] for place in np.unique(ids[never[:, arm]]))
            raise faults.undefined(
                f"{self.title} divides by each id's probability of its arm, but "
                f"{names} can never be in {accepted.arms.labels[arm]!r}. Leave those ids out of the "
                "outcomes, which narrows the estimand to the rest, or use another estimator."
            )
        return np.divide(1, probabilities, out=np.zeros_like(probabilities), where=probabilities > 0)
