"""The analysis of a trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from igr_rs._analyze.joining.allocation import find_observed
from igr_rs._analyze.plans.options import OPTIONS
from igr_rs._analyze.result import Result
from igr_rs._analyze.run import run_analysis
from igr_rs._analyze.trial import Trial
from igr_rs._api.design import Design
from igr_rs._api.draw import Draw
from igr_rs._api.registration import Registration
from igr_rs._base import checks, faults
from igr_rs._base.files import PathLike
from igr_rs._base.messages import arg
from igr_rs._base.options import takes
from igr_rs._base.phrases import PASS
from igr_rs._randomize.pick import CanonicalSet
from igr_rs._randomize.saved import registered_index, saved_index
from igr_rs._register import quicknet
from igr_rs._restrict.accepted import blocks_of, specified_blocks
from igr_rs._restrict.reference import ReferenceState
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.study import Study
from igr_rs._tables.file import File
from igr_rs._tables.read import is_file


@takes(OPTIONS, after="study")
def analyze(
    design: Registration | Design,
    observed: Draw | PathLike | File | Mapping[Any, Any] | int,
    outcomes: Any,
    *,
    outcome: str | Sequence[str] | None = None,
    levels: Sequence[Any] | Literal[False] | None = None,
    by: str | None = None,
    period: str | None = None,
    study: Study | None = None,
    estimator: str | Callable[..., float] | None = None,
    covariates: str | Sequence[str] | None = None,
    weighting: Literal["units", "clusters"] | None = None,
    family: Literal["gaussian", "binomial", "poisson"] | None = None,
    studentize: bool | None = None,
    contrasts: str | Sequence[str] | Mapping[str, Mapping[Any, float]] | None = None,
    alternative: Literal["two-sided", "greater", "less"] | None = None,
    alpha: float | None = None,
    effect: str | None = None,
    interval: Literal["test", "score"] | None = None,
    trials: str | None = None,
    person_time: str | None = None,
    horizon: float | None = None,
    weights: str | None = None,
    null_effect: float | None = None,
    two_sided: Literal["absolute", "doubled"] | None = None,
    subgroups: str | None = None,
    received: str | None = None,
    earlier: str | Sequence[str] | Literal[False] | None = None,
    exposure: FracExposed | float | Sequence[FracExposed | float] | None = None,
) -> Result:
    """Estimate the effects, and test them by randomization over the accepted set.

    With T the test statistic, z the observed allocation and π the accepted set's probabilities,

        p = Σ π(z′) over the accepted z′ with |T(z′)| ≥ |T(z)|.

    Ties count, and so do undefined statistics. The interval spans the constant additive effects that this
    test does not reject.

    An option left at None comes from the registered plan, or else takes the default named below.
    False turns off a column, the levels or an exposure rule that the plan names.
    Whatever differs from the plan is marked in `Result.departures`.

    Args:
        design: The Registration, or a Design, that the allocation was drawn from.
        observed: A Draw, the path of a saved one, a mapping of id to arm, or a row of `allocations`.
        outcomes: A path, `File`, frame or dict of columns, joined by the study's id or cluster column.
            Rows without an outcome are left out and counted.
        outcome: The column to analyse, or several, whose p-values are then adjusted together.
        levels: The values of an outcome in words, lowest first. Of two, the second is the event; more are scored
            0, 1, 2 and so on. For a column with value labels, give the labels or the codes.
        by: A column of randomized ids that may repeat, such as the county of each child.
        period: For a stepped wedge or another schedule, the column with each row's period: numbers, dates, or
            labels such as "month 3". The contrast is then `treated - control`. The default estimator is
            "within_period", the mean of the periods' differences weighted by n₀n₁/(n₀ + n₁), which can take
            covariates; "ols" has an effect for each period and each randomized id. In a parallel trial the first
            period is the baseline, and the default is "ols": the difference in differences.
        study: The registered data, as a source of covariates for a registration that was loaded.
        estimator: "difference" in means (the default); "ols" with common slopes; "lin" with slopes by
            arm; "glm", for risks, rates or a ratio of means, a logistic or Poisson fit averaged over everyone
            under each arm; "ht" or "hajek", which weigh by the design's own assignment probabilities; "residual",
            the difference in mean residuals from a fit without treatment; or "rank", Wilcoxon's test
            with the Hodges–Lehmann estimate. A function is called for each allocation as
            `function(y, z)`, with the outcomes in the two arms compared and 1 or 0 for each one's arm,
            and with the covariate matrix third if there is one. It returns a number. Its rows are
            sorted by randomized id, as text ("1", "10", "2"), and then by outcome: not as in the table.
            A parameter named `ids` gets their randomized ids, and one named `rows` a frame of their columns.
        covariates: Columns of the study or of `outcomes`, for "ols", "lin", "glm", "residual" or a function.
        weighting: "units" weighs rows equally, and "clusters" the randomized ids. The default is
            "units", but "clusters" for the residual test.
        family: The residual test's fit: "gaussian" (the default), "binomial" or "poisson".
        studentize: Whether to divide the estimate by its cluster-robust standard error. By default, only
            with more than two arms or groups, and then only if no arm can hold under two ids.
        contrasts: "all" (the default), "control" for each arm against the first, a kind ("treatment",
            "composition" or "interaction"), a label from `Result.table` such as "b - a", or a list.
            In a factorial, "all" is the kinds "main" and "interaction", and "treatment" each pair of cells.
            Or linear contrasts by name, each a dict of arm to weight that sums to 0, such as
            `{"any": {"low": 0.5, "high": 0.5, "control": -1}}`.
        alternative: "two-sided" (the default), "greater" or "less".
        alpha: One minus the interval's level; 0.05 by default.
        effect: "shift" (the default) is a constant added to every unit's outcome. "risk_difference",
            "risk_ratio" and "odds_ratio" are for events, and "rate_ratio" for counts. Those are marginal
            effects, also with covariates; the test of no effect stays exact, and the interval is approximate.
            "win_probability" is P(treated higher) + ½ P(tie), for an ordered scale; "mean_ratio" the ratio of
            means of an outcome that is never negative; and "standardized" the shift over the control arm's SD.
            "hazard_ratio" (Cox's, with the log-rank test) and "restricted_mean" are for a time to an event,
            where the outcome is 1 for an event and 0 for censoring.
        interval: For an effect other than a shift, "test" (the default) excludes a value exactly when the
            test rejects it, and gains what the restriction gained. "score" is the score interval, which does
            neither; a plan that release 1.1.0 registered keeps it.
        trials: A column with the number of people that each row's events are out of.
        person_time: A column with the time at risk behind each row's events; or, for a time to an event, with
            the time to the event or to censoring.
        horizon: For a restricted mean, the time up to which it counts, in the units of `person_time`.
        weights: A column of sampling weights.
        null_effect: The effect under test, on the scale of `effect`, such as a non-inferiority margin. The
            estimate and the interval do not move.
        two_sided: "absolute" (the default) compares absolute values; "doubled" is twice the smaller tail.
        subgroups: A baseline column. Each level is tested, and so is each difference between two.
        received: A column that says who took the treatment, or how much. The estimate is then the complier
            effect, and the interval holds each β for which outcome − β × received is not rejected.
        earlier: Columns of the outcome at earlier visits after randomization, in order. Those who dropped out then
            count through them, if the loss is at random given what was seen. With monotone dropout the estimate is
            that of a mixed model for repeated measures. The test of no effect stays exact.
        exposure: The rule by which a control is exposed to spillover, or its q. The contrasts are then
            `treated - unexposed`, the global effect, and `exposed - unexposed`, the spillover. The default
            estimator is "hajek", which can take covariates here. Several rules show how the results change.

    Returns:
        A `Result`, with a row of its `table` for each outcome and contrast.

    Raises:
        IGRError: If the allocation is not in the accepted set, an id is unknown or repeated, an arm has no
            outcomes, or the observed statistic is undefined.

    References:
        Fisher (1935), The Design of Experiments, for the test.
        Angrist, Imbens and Rubin (1996), JASA 91, 444–455, for the complier effect.
        Aronow and Samii (2017), Annals of Applied Statistics 11, 1912–1947, for exposure classes.
        Bell and McCaffrey (2002), Survey Methodology 28, 169–181, for the standard errors.
        Miettinen and Nurminen (1985), Statistics in Medicine 4, 213–226, for the intervals of risks and rates.
        Lin (2013), Annals of Applied Statistics 7, 295–318, for "lin".
        Westfall and Young (1993), Resampling-Based Multiple Testing, for the adjusted p-values.

    Examples:
        Three of six units are treated, so there are 20 allocations. Here the treated have the three
        greatest outcomes, and only the mirror image is as extreme.

        >>> study = Study({"id": list("abcdef")}, id="id")
        >>> design = Pool(study, Complete(), {}, seed=1).benchmark(20)
        >>> arms = dict(zip("abcdef", ["treated"] * 3 + ["control"] * 3))
        >>> result = analyze(design, arms, {"id": list("abcdef"), "y": [9, 8, 7, 1, 2, 3]}, outcome="y")
        >>> round(result.estimate, 6), result.p_value
        (6.0, 0.1)
    """
    given = {name: value for name, value in locals().items() if name in OPTIONS}
    trial = trial_of(design, study)
    row, seed = _observed_row(design, trial, observed)
    if isinstance(design, Registration):
        unchecked = _unchecked_draw(design._record.beacon_round, seed is not None)
        trial = replace(trial, unchecked_draw=unchecked, record=design._record, draw_seed=seed)
    return run_analysis(trial, row, outcomes, given)


def trial_of(design: object, study: Study | None) -> Trial:
    """A Design or a Registration, with its data where they are at hand."""
    roster = None if study is None else checks.instance("study", study, Study, "igr.Study(...)")._roster
    if isinstance(design, Registration):
        record, specification = design._record, design.specification
        if roster is not None:
            roster = record.check_data(roster)
        accepted, roster = record.accepted, roster or design._roster
        if roster is not None and accepted.blocks is None:  # Format 1 does not record them.
            accepted = replace(accepted, blocks=blocks_of(roster, specified_blocks(specification)))
        columns = record.id_column, record.cluster_column
        return Trial(accepted, *columns, roster, record.members, record.digest, design.plan, specification)
    if not isinstance(design, Design):
        raise faults.bad_value(
            f"A design must be a Registration or a Design, not a {type(design).__name__}. "
            "Open a saved one with igr.load(path), or make one with pool.restrict(...)."
        )
    state, own = design._state, design._state.roster
    if roster is not None and roster is not own and roster.fingerprint != own.fingerprint:
        raise faults.mismatch(
            f"{arg('study')} is not the one that this design was made for. Leave it out: a Design has its own."
        )
    trial = Trial.of(state)
    if isinstance(state, ReferenceState):
        return replace(trial, drawn_elsewhere=True, seed=state.seed, doubts=state.doubts)
    return replace(trial, benchmark=state.origin is not None and state.specification is None)


def _observed_row(design: Registration | Design, trial: Trial, observed: object) -> tuple[int, str | None]:
    """The row of the accepted set, and the seed of a draw that was seen to give it."""
    if isinstance(observed, Draw):
        if trial.digest is not None and observed.digest != trial.digest:
            raise faults.mismatch(
                f"The draw is from the registration {observed.digest[:12]}, not from this one "
                f"({trial.digest[:12]}). Use the registration and the draw that belong together."
            )
        row = observed.index if trial.digest else find_observed(trial, observed.assignments)
        if trial.digest is None and row != CanonicalSet(trial.accepted).draw(observed.seed):
            raise faults.mismatch(
                "The draw is from another accepted set. Pass the design that it was drawn from."
            )
        return row, observed.seed
    if not is_file(observed):
        return find_observed(trial, observed), None
    if isinstance(design, Registration):
        row, provenance = registered_index(observed, design._record)
        return row, provenance.seed if provenance else None
    return saved_index(observed, trial.accepted, trial.id_column, trial.cluster_column), None


def _unchecked_draw(beacon_round: int | None, from_seed: bool) -> str | None:
    chosen = "The test is valid only for an allocation that chance picked."
    if beacon_round is not None and not quicknet.is_past(beacon_round):
        return (
            f"This allocation cannot be the trial's draw: the registered beacon round is not due until "
            f"{quicknet.due_text(beacon_round)}. {chosen} Wait for the round, and draw with it."
        )
    if from_seed:
        return None
    return (
        "The allocation was not checked against a draw: it is in the accepted set, but comes without its seed. "
        f"{chosen} {PASS} the draw, or its file as it was saved."
    )
