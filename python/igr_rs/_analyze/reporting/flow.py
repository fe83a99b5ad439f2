"""The numbers randomized and analysed in each arm, as a trial report gives them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from igr_rs._analyze.joining.outcomes import Outcome
from igr_rs._analyze.parts.outcomes.base import Picture, Seen
from igr_rs._analyze.parts.subgroups import uncompared
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._base.arrays import Allocations, Indices
from igr_rs._base.wording import Section, mean_and_sd, shown
from igr_rs._restrict.accepted import AcceptedSet

Lines = Iterator[tuple[str, list[str]]]


def flow_tables(result: Reported) -> list[tuple[Sequence[str], list[Section]]]:
    """A table's headings and sections: those randomized, and for each outcome those analysed and what was seen.

    With a schedule, that table is by sequence, and a second one has the outcomes of treated and untreated periods.
    """
    accepted, compared = result.trial.accepted, result.trial.compared
    by_arm, by_condition = [Section("Randomized", list(_randomized(result)))], []
    for outcome in result.outcomes:
        heading, seen = f"Outcome: {outcome.name}", list(_observed(result, outcome))
        by_arm.append(
            Section(heading, [*_analysed(result, outcome), *(seen if compared is accepted else ())])
        )
        cells = _counts(result, compared, np.unique(outcome.sample.ids))
        by_condition.append(
            Section(heading, [(f"{result.trial.noun.capitalize()}-periods analysed", cells), *seen])
        )
    tables: list[tuple[Sequence[str], list[Section]]] = [(accepted.arms.labels, by_arm)]
    return tables if compared is accepted else [*tables, (compared.arms.labels, by_condition)]


def pictures(result: Reported) -> list[Picture]:
    """The figures that the kind of outcome draws of each outcome."""
    kind, arms = result.procedure.outcome, result.trial.compared.arms.labels
    return [
        picture
        for outcome in result.outcomes
        for picture in kind.pictures(outcome.name, _seen(result, outcome), arms)
    ]


def loss_tests(result: Reported) -> list[str]:
    """A sentence for each outcome that has gaps."""
    p_values = {arm["outcome"]: arm["p_loss"] for arm in result.arms}
    return [
        f"The randomization test that assignment does not affect who lacks {outcome.name} gives "
        f"p = {shown(p_values[outcome.name])}."
        for outcome in result.outcomes
        if len(outcome.complete.lost_ids)
    ]


def _arms(result: Reported, accepted: AcceptedSet, ids: Indices) -> Allocations:
    """The observed arms of these ids of `accepted`."""
    return np.asarray(accepted.rows.matrix(result.observed, result.observed + 1)[0, ids])


def _counts(result: Reported, accepted: AcceptedSet, ids: Indices) -> list[str]:
    return [
        f"{count:,}" for count in np.bincount(_arms(result, accepted, ids), minlength=accepted.rows.labels)
    ]


def _randomized(result: Reported) -> Lines:
    trial, ids = result.trial, np.arange(len(result.trial.accepted.ids))
    yield f"{result.trial.noun.capitalize()}s", _counts(result, trial.accepted, ids)
    if trial.cluster_column and trial.clusters and len(trial.clusters) > len(ids):
        members = np.fromiter(trial.clusters.values(), np.int64)
        yield "Units in those clusters", _counts(result, trial.accepted, members)
    if len(newcomers := result.outcomes[0].absent.newcomer_ids):
        yield "Observations of units that joined later", _counts(result, trial.accepted, newcomers)


def _analysed(result: Reported, outcome: Outcome) -> Lines:
    """A row of outcomes may be a unit, a cluster, or one of many within either: hence "observations"."""
    counts, periods = partial(_counts, result, result.trial.accepted), result.trial.compared.periods
    ids, lost = outcome.sample.ids // periods, outcome.lost_ids // periods
    yield f"{result.trial.noun.capitalize()}s analysed", counts(np.unique(ids))
    if len(np.unique(ids)) < len(ids):
        yield "Observations analysed", counts(ids)
    if len(alone := ids[uncompared(result.trial.compared, outcome.sample, result.observed)]):
        yield "Observations whose block has no other arm", counts(alone)
    if len(outcome.weightless_ids):
        yield "Left out for a weight or size of 0", counts(outcome.weightless_ids // periods)
    if not result.procedure.options.by and periods == 1 and not len(outcome.absent.unsized_ids):
        yield "Left out for lack of an outcome", counts(lost)
        return
    # One who has no row at all may stand for any number of observations, so the two are not added up.
    yield "Observations without an outcome", counts(lost[: outcome.missing])
    if len(absent := lost[outcome.missing :]):
        yield f"{outcome.absent.noun.capitalize()}s with no record", counts(absent)


def _seen(result: Reported, outcome: Outcome) -> Seen:
    compared, sample = result.trial.compared, outcome.sample
    arms, weights = _arms(result, compared, sample.ids), sample.weights(result.procedure.options.weighting)
    return Seen(outcome.values, outcome.details, sample.sizes, arms, compared.rows.labels, weights)


def _observed(result: Reported, outcome: Outcome) -> Lines:
    weighted = result.procedure.options.weights
    yield from (lines := list(result.procedure.outcome.described(_seen(result, outcome))))
    if weighted or not lines:
        own = [arm for arm in result.arms if arm["outcome"] == outcome.name]
        cells = mean_and_sd([arm["mean"] for arm in own], [arm["sd"] for arm in own])
        yield "Weighted mean (SD)" if weighted else "Mean (SD)", cells
