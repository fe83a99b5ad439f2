"""The methods section of a results report.

The paragraph on randomization answers the items of the CONSORT checklist on the method of generating the sequence and
on the type of randomization and its restriction: 8a and 8b in 2010, and 17a and 17b in 2025. Who did what, and how the
allocation was concealed, only the investigators know, so those are left as gaps.
"""

from collections.abc import Iterator, Mapping

from igr_rs._analyze.inference.permutation import marginals
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._analyze.reporting.view import option_text
from igr_rs._analyze.trial import Trial
from igr_rs._base.wording import joined
from igr_rs._core import __version__
from igr_rs._evaluate.description import METHOD, Description, Source
from igr_rs._register import quicknet
from igr_rs._tables.text import fold


class Gap(str):
    """A sentence that the investigators must write, because nothing in the files says it."""

    __slots__ = ()
    is_gap = True


def describe(trial: Trial) -> Description:
    source: Source = "pool" if trial.specification else "benchmark" if trial.benchmark else "unknown"
    if trial.record is not None:
        units = trial.record.manifest["study"]["units"]
    else:
        units = len(trial.roster.unit_ids if trial.roster else trial.accepted.ids)
    source = "trial" if trial.drawn_elsewhere else source
    return Description(
        trial.accepted, trial.specification, source, trial.id_column, trial.cluster_column, units
    )


def randomization(trial: Trial) -> Iterator[str]:
    """The sentences on how the allocation was generated."""
    described = describe(trial)
    yield f"We assigned {described.identified} to {described.layout()}."
    yield from described.details()
    if described.source == "trial":
        yield Gap(
            "State the method and the software that generated the allocation, and any other restriction."
        )
    else:
        yield from _accepted_set(described)
        yield described.chances(marginals(trial.accepted).T, past=True)
        yield from _draw(trial)
    yield Gap("State who generated the allocation, who enrolled the participants and who assigned them.")
    yield Gap("State how the allocation was concealed until assignment, and who had access to it.")


def _accepted_set(described: Description) -> Iterator[str]:
    if (selection := described.selection) is None:
        yield f"The allocation was one of a set of {described.allocations}."
        if described.source == "benchmark":
            yield "That set was made by computer, without regard to any score."
            yield Gap("Name the type of randomization that it was made by, such as complete or simple.")
        else:
            yield Gap("State how that set was generated, and what it was restricted on.")
        return
    assert described.specification is not None
    if selection.restricts:
        yield f"The randomization was restricted, by {METHOD}, {selection.aims()}."
    seed = f", from the seed {described.specification['pool']['seed']}" if selection.space is None else ""
    verb, by = ("generated", "by") if selection.space is None else ("listed", "under")
    yield f"A computer {verb} {described.candidates} {by} {described.mechanism}{seed}."
    yield from selection.sentences()
    yield f"The accepted set held {described.allocations}."


def _draw(trial: Trial) -> Iterator[str]:
    if (record := trial.record) is None:
        yield Gap("The analysis was given no registration. State how one allocation was drawn from the set.")
        return
    plan = ", the estimand and the analysis plan" if record.manifest["plan"] else " and the estimand"
    yield (
        f"The set{plan} were fixed in a registration file (igr_rs {record.about['version']}) with the SHA-256 "
        f"digest {record.digest}."
    )
    yield Gap("State where and when that digest was published.")
    if trial.unchecked_draw is not None:
        yield Gap("The allocation could not be checked against a draw. State how it was drawn from the set.")
    elif (round_ := record.beacon_round) is not None:
        late = (
            " That round was already public when the registration was written."
            if record.about["past_beacon"]
            else ""
        )
        yield (
            f"One allocation was drawn from the set by a SHA-256 hash of the set and of round {round_} of the drand "
            f"quicknet randomness beacon ({quicknet.due_text(round_)}).{late}"
        )
    else:
        yield f"One allocation was drawn from the set by a SHA-256 hash of the set and the seed “{trial.draw_seed}”."
        yield Gap("State how that seed was obtained.")


def estimation(procedure: Procedure) -> str:
    """What is estimated and how, such as "the effect on exam, by linear regression, adjusted for age"."""
    options, effect, estimator = procedure.options, procedure.effect, procedure.estimator
    parts = [
        effect.estimand(joined(options.outcome) or "the outcome"),
        f"by {effect.estimated_by(estimator)}{procedure.assignment.fitted(estimator)}",
    ]
    if options.covariates:
        parts.append(f"adjusted for {joined(options.covariates)}")
    if coding := procedure.outcome.coding():
        parts.append(f"with {coding}")
    parts += [clause for part in procedure.parts for clause in part.clauses()]
    if options.weights:
        parts.append(f"with {options.weights} as sampling weights")
    return ", ".join(parts)


def analysis(result: Reported) -> Iterator[str]:
    """The sentences on how the outcomes were analysed."""
    procedure, options, trial = result.procedure, result.procedure.options, result.trial
    yield f"We estimated {estimation(procedure)}."
    yield from procedure.assignment.timing(trial)
    if trial.matched and (block := trial.block_columns[0]) in options.covariates:
        yield f"Here {block} is a fixed effect for each matched block."
    for name, metric in trial.scores.items():
        if name in map(fold, options.covariates):
            yield (
                f"Here {name} is the prediction from {joined(metric.columns)} of {metric._model}, which was "
                "fixed with the design."
            )
    yield f"Each {trial.noun} was analysed under the assignment that it was randomized to."
    several_rows = any(each.sample.ids.size > len(set(each.sample.ids)) for each in result.outcomes)
    if options.weighting == "clusters" and several_rows:
        weighed = procedure.assignment.weighed.format(noun=trial.noun)
        yield f"Each {weighed} had the same weight, whatever its number of observations."
    if any(len(outcome.complete.lost_ids) for outcome in result.outcomes):
        yield procedure.outcome.on_missing()
    roster = trial.roster
    known = [name for name in options.covariates if roster and name in roster.data]
    if roster and (gappy := [name for name in known if (roster.levels(name).codes < 0).any()]):
        yield f"Missing values of {joined(gappy)} were handled by the missing-indicator method."
    yield from _contrasts(result)
    for part in procedure.parts:
        yield from part.sentences()
    yield from _inference(result)
    if result.overall.why_nominal:
        yield f"The p-values and intervals are nominal, not exact, since {joined(result.overall.why_nominal)}."
    if result.departures:
        changes = (
            f"{name} ({option_text(change['used'])}, where the plan has {option_text(change['planned'])})"
            for name, change in result.departures.items()
        )
        yield f"This departs from the registered plan in {joined(changes)}."
        yield Gap("Give the reason.")
    yield f"The analysis used igr_rs {__version__}."


def _contrasts(result: Reported) -> Iterator[str]:
    kinds, arms = {row.kind for row in result.rows}, result.trial.accepted.arms
    if arms.groups and "composition" in kinds:
        yield f"Compositions were compared within each level of {arms.groups.attribute}."
    if "main" in kinds:
        yield "A main effect is averaged equally over the levels of the other factors."
    if "interaction" in kinds:
        yield "A two-way interaction is a difference in differences."
    if isinstance(chosen := result.procedure.options.contrasts, Mapping):
        for name, weights in chosen.items():
            told = joined(f"{arm} by {weight:.4g}" for arm, weight in weights.items())
            yield f"The contrast “{name}” weighs the mean of {told}."


def _inference(result: Reported) -> Iterator[str]:
    """The rows' own sentences. One on the tests must hold for every effect."""
    effects = [row for row in result.rows if row.is_effect]
    for sentence in effects[0].claim.test_methods:
        if all(sentence in row.claim.test_methods for row in effects):
            yield sentence
    yield from dict.fromkeys(row.claim.interval_methods for row in effects if row.has_interval)
    if method := result.overall.adjustment:
        yield f"Adjusted p-values allow for the several comparisons by {method}; intervals are not adjusted."
    yield from dict.fromkeys(
        line for row in result.rows if not row.is_effect for line in row.claim.test_methods
    )
