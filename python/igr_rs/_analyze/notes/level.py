"""Notes on tests that are exact for no effect on anyone, but not for the question that a reader has in mind."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import block_counts, marginals
from igr_rs._analyze.notes.compare import relative_widths
from igr_rs._analyze.plans import suitability
from igr_rs._analyze.plans.options import plain_option
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._base.phrases import give_study
from igr_rs._tables.text import fold

_UNEQUAL = 1.2
"""Up to this ratio of arm sizes, no variances can raise a plain test's error from 0.05 past about 0.07."""
_VERY_UNEQUAL = 2.5
"""From here the smaller arm's variance is too poorly known for the data to show that all is well."""
_FEW_IDS = 8


def off_centre(analysis: Analysis) -> Iterator[str]:
    options, probabilities = analysis.options, analysis.trial.accepted.probabilities
    if options.alternative != "two-sided" or analysis.procedure.doubles:
        return
    for outcome, estimate in analysis.estimates:
        assert estimate.null is not None
        values, known = estimate.null.estimates, np.isfinite(estimate.null.estimates)
        signs = np.sign(np.nan_to_num(values)) * (np.abs(values) > estimate.null.tolerance)
        if estimate.contrast.between_strata or abs(probabilities @ signs) < 0.38 or not known.any():
            continue
        scaled = values[known] / (np.abs(values[known]).max() or 1.0)
        mean = np.average(scaled, weights=probabilities[known])
        if (
            mean**2 > 0.06 * np.average((scaled - mean) ** 2, weights=probabilities[known])
            or abs(probabilities @ signs) > 0.9
        ):
            remedy = f"{arg('two_sided', 'doubled'):Pass}."
            if callable(options.estimator):
                remedy += (
                    f" For a ratio, return its logarithm, or {arg('effect'):pass}; if only large values are evidence, "
                    f"{arg('alternative', 'greater'):pass}."
                )
            yield (
                f"Under no effect the statistic for {outcome.name} is centred on {np.median(values[known]):.3g}, "
                "not on zero. The two-sided test compares absolute values, so it can miss even a large effect "
                f"in one direction. {remedy}"
            )
            return


def _arm_sizes(analysis: Analysis, arms: list[int]) -> Floats:
    """How many ids those arms have, on average over the design."""
    return np.asarray(marginals(analysis.trial.accepted).sum(axis=1)[arms])


def unequal_arms(analysis: Analysis) -> Iterator[str]:
    if "studentize" not in analysis.procedure.estimator.accepts:
        return
    for each in analysis.outcomes:
        plain = [estimate.contrast for estimate in each.estimates if not estimate.tests.studentized[0]]
        sizes = [_arm_sizes(analysis, contrast.arms) for contrast in plain]
        least, most = max(
            ((min(own), max(own)) for own in sizes),
            key=lambda own: own[1] / max(own[0], 1e-9),
            default=(1, 1),
        )
        if most <= max(_UNEQUAL * least, least + 1) + 1e-6 or least < 2:
            continue
        if most >= _VERY_UNEQUAL * least or not (relative_widths(each.runs, studentize=True) < 1.05).all():
            yield (
                f"The arms are unequal ({least:.0f} against {most:.0f} ids) and the test is not studentized. If "
                "the effect varies from unit to unit, it can reject a zero average effect several times too "
                f"often. {arg('studentize', True):Pass}."
            )


def unequal_clusters(analysis: Analysis) -> Iterator[str]:
    """A few large clusters hold most of the weight, so studentizing has too little to go on."""
    hypotheses = analysis.outcomes[0].runs.hypotheses
    weights, arms = np.bincount(hypotheses.sample.ids, hypotheses.weights), hypotheses.accepted.rows.labels
    count, effective = np.count_nonzero(weights), suitability.effective_count(weights)
    if analysis.trial.cluster_column and effective < min(_FEW_IDS * arms, 0.6 * count):
        yield (
            f"The {count} clusters are so unequal that they count as about {effective:.0f} of one size. If the effect "
            "depends on a cluster's size, the estimate leans towards that in the small ones, and the test can reject "
            "a zero average effect about twice too often. As a test of no effect on anyone, it stays exact."
        )


def many_arms(analysis: Analysis) -> Iterator[str]:
    """A contrast's test holds its level, whatever the other arms do, only under these conditions."""
    options, trial = analysis.options, analysis.trial
    if trial.accepted.rows.labels == 2:
        return
    estimates = [estimate for _, estimate in analysis.estimates]
    distorts = "so another arm's effect can distort a contrast's test"
    if not all(each.tests.studentized[0] for each in estimates):
        if "studentize" not in analysis.procedure.estimator.accepts:
            yield f"A function is not studentized, {distorts}."
        elif options.studentize is None:
            yield f"Arms that can hold under two ids are not studentized, {distorts}."
        else:
            yield f"The statistic is not studentized, {distorts}. {arg('studentize', True):Pass}."
    elif (
        least := min(min(_arm_sizes(analysis, each.contrast.arms)) for each in estimates)
    ) < _FEW_IDS - 1e-6:
        yield (
            f"An arm has only {least:.0f} ids, too few for studentizing to work well, {distorts}. "
            "The test of no effect in any arm stays exact."
        )
    adjusted = set(map(fold, [*options.covariates, *trial.block_columns]))
    # Adjusting for all the columns of a prognostic score adjusts for the score.
    adjusted |= {name for name, metric in trial.scores.items() if adjusted >= set(map(fold, metric.columns))}
    if ignored := [name for name in trial.balanced_columns if fold(name) not in adjusted]:
        remedy = (
            f"{phrase('Pass them as', page='Choose them under')} {arg('covariates')}, "
            f"with {arg('estimator', 'ols', 'lin')}."
        )
        if not _could_adjust(analysis, ignored):
            remedy = "No regression on them suits this design. The test of no effect in any arm stays exact."
        yield (
            f"The design balances {listing(ignored, 4)}, which the analysis does not adjust for, {distorts}. {remedy}"
        )


def _could_adjust(analysis: Analysis, columns: list[str]) -> bool:
    """Whether the ids' chances allow a regression, and it has room for one of these columns."""
    trial, blocked = analysis.trial, analysis.adjusts_for_blocks
    if suitability.unequal_chances(trial.accepted, within_blocks=blocked):
        return False
    used = [name for name in analysis.options.covariates if fold(name) not in map(fold, trial.block_columns)]
    blocks = len(block_counts(trial.accepted)) if blocked else 1
    room = suitability.spare_slopes(analysis.outcomes[0].runs.hypotheses, blocks)
    return bool(set(columns) & set(suitability.columns_that_fit(trial.roster, [*used, *columns], room)))


def spillover_ignored(analysis: Analysis) -> Iterator[str]:
    if guards := {
        name: metric for name, metric in analysis.trial.restricting.items() if metric._limits_spillover
    }:
        rule = analysis.trial.exposure_rule
        remedy = f"With a network, {arg('exposure'):pass}"
        if rule:
            remedy = f"{arg('exposure', plain_option('exposure', [rule])[0]):Pass}"
        if analysis.trial.roster is None:
            remedy += phrase(f" and {arg('study=')}", f", and {give_study('pass')},")
        if not analysis.procedure.effect.is_shift:
            remedy += f", and no {arg('effect')},"
        remedy += " to estimate both effects."
        if (
            rule
            and analysis.trial.roster
            and (obstacle := suitability.exposure_obstacle(analysis.trial, rule))
        ):
            remedy = f"A comparison with the unexposed controls would not serve: {obstacle}."
        yield (
            f"The design guards against spillover ({listing(guards)}), but the estimate and its interval assume "
            "that there is none. Whatever still reaches the controls biases them as measures of treating "
            f"everyone, though the test of no effect stays exact. {remedy}"
        )


def one_group_per_cell(analysis: Analysis) -> Iterator[str]:
    sides = (np.sign(each.contrast.weights) for _, each in analysis.estimates)
    lone = (min(np.count_nonzero(signs > 0), np.count_nonzero(signs < 0)) == 1 for signs in sides)
    if analysis.trial.accepted.arms.groups and (
        any(lone) or any(each.contrast.kind == "interaction" for _, each in analysis.estimates)
    ):
        yield (
            "Each arm and composition that is compared is a single group. Anything that a group's members "
            "share, such as a teacher or a room, cannot be told from its arm's effect, and can make the tests "
            "reject several times too often. Repeat the shares in the design, and pool the groups with "
            f"{arg('contrasts')}, to lessen that."
        )
