"""The analysis plans that suit a design, best first."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from igr_rs._analyze.inference.estimators import ESTIMATORS
from igr_rs._analyze.inference.permutation import Hypotheses, block_counts
from igr_rs._analyze.plans import suitability
from igr_rs._analyze.plans.options import plain_option
from igr_rs._analyze.plans.plan import check_plan
from igr_rs._analyze.trial import Trial
from igr_rs._base.errors import IGRError, listing
from igr_rs._base.messages import Message, arg
from igr_rs._tables.text import fold

CHOSEN = ("estimator", "studentize", "covariates", "two_sided", "exposure")
"""The options that a suggestion sets, unless they are given."""
_IDS_PER_OWN_SLOPE = 20
"""Slopes by arm need this many ids each in the smallest arm."""


class Advice(NamedTuple):
    plan: dict[str, Any]
    reasons: tuple[Message, ...] = ()
    """What it leaves out, and why."""


def suggestions(
    trial: Trial, given: Mapping[str, Any], hypotheses: Hypotheses, balanced: Sequence[str]
) -> Iterator[Advice]:
    """The plans that keep the `given` options, and adjust for the `balanced` columns as far as they can.

    The `hypotheses` are those of the given options on the study's units. Each later plan asks less of an allocation.
    """
    exposure, why_not = _exposure(trial, given)
    for rule, studentize in product(dict.fromkeys([exposure, None]), (True, False)):
        test = _test(trial, given, studentize=studentize) if rule is None else {}
        for model, reasons in _models(trial, given, hypotheses, balanced, rule):
            with suppress(IGRError):  # The given options rule this model out.
                plan = check_plan({**model, **given})
                for name, value in test.items():
                    with suppress(IGRError):
                        plan = check_plan({name: value, **plan})
                order = dict.fromkeys(name for name in ("outcome", *CHOSEN, *plan) if name in plan)
                yield Advice({name: plan[name] for name in order}, (*reasons, *why_not))
    yield Advice(with_estimator(given))


def with_estimator(given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked plan of these options. If they rule out the default estimator, it has the first that suits."""
    for estimator in (None, *ESTIMATORS):
        with suppress(IGRError):
            return check_plan({"estimator": estimator, **given})
    return check_plan(given)


def _exposure(trial: Trial, given: Mapping[str, Any]) -> tuple[object, tuple[Message, ...]]:
    """The plan's exposure rule, or else any reason for leaving out the design's."""
    if "exposure" in given:
        return (None if given["exposure"] == [] else "as given"), ()
    if (rule := trial.exposure_rule) is None or trial.accepted.arms.schedule:
        return None, ()
    share = plain_option("exposure", [rule])[0]
    try:
        check_plan({"estimator": "hajek", "exposure": share, **given})
    except IGRError:
        obstacle: str | None = f"{arg('exposure')} does not combine with the other options"
    else:
        obstacle = suitability.exposure_obstacle(trial, rule)
    if obstacle is None:
        return share, ()
    text = (
        f"The plan compares treated with all controls, not with the unexposed ones: {obstacle}. Any spillover that "
        "reaches the controls will bias it as a measure of treating everyone."
    )
    return None, (Message(text, "exposure_left_out"),)


def _test(trial: Trial, given: Mapping[str, Any], *, studentize: bool) -> dict[str, Any]:
    """How to test, given the arms' sizes."""
    counts = block_counts(trial.accepted).round(6)
    sizes = counts.sum(axis=0).round(4)
    if (
        trial.accepted.arms.schedule
    ):  # It compares treated with untreated, and about half of the ids inform each side.
        return {"studentize": studentize and len(trial.accepted.ids) >= 8}
    unequal = sizes.max() > sizes.min() + 1
    # A variance needs two ids in each arm. One that rests on under four wastes power, unless the level needs it.
    test: dict[str, Any] = {
        "studentize": studentize and bool(sizes.min() >= (2 if unequal or len(sizes) > 2 else 4))
    }
    if len(sizes) > 2 and not test["studentize"]:
        test = {}  # By default, many arms are studentized wherever they can be.
    # Between unequal arms a skewed outcome has a skewed null, and absolute values would waste one of its tails.
    # But doubling errs where a measurement's effects vary and one arm is far smaller, or alone in its blocks.
    mild = sizes.max() <= 2 * sizes.min() + 2 and counts.min() >= 2
    doubles = unequal and (mild or given.get("effect", "shift") != "shift")
    return test | {"two_sided": "doubled"} if doubles and len(trial.accepted) >= 100 else test


def _models(
    trial: Trial, given: Mapping[str, Any], hypotheses: Hypotheses, balanced: Sequence[str], exposure: object
) -> Iterator[Advice]:
    """Estimators with their covariates."""
    accepted, blocks = trial.accepted, list(trial.block_columns)
    counts, by_id = block_counts(accepted).round(6), suitability.weights_by_id(hypotheses)
    # With unequal weights, an arm's own slopes rest on fewer ids than it has.
    effective = (counts * min(map(suitability.effective_count, by_id)) / len(accepted.ids)).round(6)
    least = effective.sum(axis=0).min()
    exact = list(trial.matched.exact or ()) if trial.matched else []
    matched = [*trial.matched.columns, *exact] if trial.matched else []
    within = [name for name in balanced if fold(name) not in map(fold, [*blocks, *exact])]
    without = list({fold(name): name for name in [*within, *matched]}.values())

    def fit(
        estimator: str, columns: Sequence[str], room: int, first: Sequence[str] = (), *reasons: Message
    ) -> Advice:
        """It takes the `first` columns, and then each of the others while it has `room` for their slopes."""
        taken = suitability.columns_that_fit(trial.roster, columns, room)
        if (left := [name for name in columns if name not in taken]) and "covariates" not in given:
            text = (
                f"The plan does not adjust for {listing(left, 6)}: a slope needs {suitability.IDS_PER_SLOPE} "
                f"{trial.noun}s to spare, so there is room for {room}. The test still gains from their balance. "
                "Columns are taken in the design's order, so list first those that best predict the outcome."
            )
            reasons += (Message(text, "no_room_for_columns"),)
        covariates = given.get("covariates", [*first, *taken])
        if estimator == "ols" and not covariates:
            estimator = "difference"
        elif estimator == "ols" and not first and _own_slopes(trial, taken, least):
            estimator = "lin"
        return Advice({"estimator": estimator} | ({"covariates": covariates} if covariates else {}), reasons)

    room, blocked_room = (suitability.spare_slopes(hypotheses, count) for count in (1, len(counts)))
    if exposure is not None:  # Only weights undo the link between a unit's neighbours and its exposure.
        few = not trial.matched and 2 * len(counts) <= room
        plan, why = fit("hajek", within, blocked_room, blocks) if few else fit("hajek", without, room)
        yield Advice(plan | {"exposure": exposure}, why)
        return
    if (
        accepted.arms.schedule
    ):  # An effect for each id would waste the balance, and is more biased if the effect grows.
        if len(counts) > 1 and np.count_nonzero(counts.sum(axis=1) < 1.5) <= 0.05 * counts.sum():
            yield fit("within_period", within, blocked_room, blocks)
        yield fit("within_period", without, room)
        yield Advice({"estimator": "within_period"})
        return

    uneven, uneven_in_blocks = (
        suitability.unequal_chances(accepted, within_blocks=each) is not None for each in (False, True)
    )
    reweighed, reasons = suitability.blocks_reweigh(hypotheses), list[Message]()
    if len(counts) > 1 and not uneven_in_blocks:
        own_room = int(least - len(counts)) // suitability.IDS_PER_SLOPE
        if not reweighed:
            yield fit("ols", within, blocked_room, blocks)
        elif len(blocks) == 1 and effective.min() >= 4 and own_room > 0 and (within or not uneven):
            yield fit("lin", within, own_room, blocks)  # Slopes by arm weigh the blocks by their size.
    if reweighed and not uneven:
        text = (
            f"The plan has no effect for each block. Such a fit gives little weight to a large {trial.noun} in a small "
            "block, and none to whoever is alone in a block or in its subgroup there, so it would not estimate the "
            "average effect. The test still keeps to the blocks."
        )
        reasons.append(Message(text, "blocks_left_out"))
    if uneven:
        unused = f" It takes no covariates, but its test gains from the balance of {listing(without, 6)}."
        text = f"The {trial.noun}s' chances of each arm differ, so the plan weighs by them.{unused if without else ''}"
        yield Advice({"estimator": "hajek"}, (Message(text, "weighs_by_chances"),))
        if len(counts) > 1:
            yield fit("ols", within, blocked_room, blocks)
    yield fit("ols", without, room, (), *reasons)
    yield Advice({"estimator": "difference"}, tuple(reasons))


def _own_slopes(trial: Trial, columns: Sequence[str], least: float) -> bool:
    """Whether an arm of `least` ids can have its own slopes, with no risk that a column is constant in it."""
    if not columns or trial.roster is None:
        return False
    matrix = trial.roster.covariates(columns, quiet=True).matrix
    varied = (len(np.unique(trial.roster.unit_cluster[column != np.median(column)])) for column in matrix.T)
    return least >= _IDS_PER_OWN_SLOPE * matrix.shape[1] and min(varied, default=0) * least >= 8 * len(
        trial.accepted.ids
    )
