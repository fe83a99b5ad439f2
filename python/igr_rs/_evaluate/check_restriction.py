"""Whether the accepted set is still random enough, judged against the mechanism and against chance."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._base.arrays import Flags, Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import alternatives, arg, phrase
from igr_rs._base.wording import counted, percent
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.pairs import PairSample, tied_pairs

FALSE_ALARM = 0.001
"""The family-wise error rate of the tests on units, and of those on pairs."""
RARE_PAIR = 0.1
RARE_ARM = 0.2
"""An event is nearly ruled out where it keeps at most this part of its probability under the mechanism."""
LEAST_VARIATION = 0.5
"""The share of an unrestricted set's independent variation below which the allocations are too alike."""
FEW_P_VALUES = 5
"""With fewer attainable p-values than this up to alpha, they are coarse."""
SLIGHT_ASYMMETRY = 0.02
"""The probability without mirrors up to which their lack is a note and not a warning."""

LOOSEN = "Accept more allocations, lower the weight of the metric that causes it, or search less hard."


def check_size(design: Inspection) -> Iterator[Finding]:
    """Too few allocations for a test at level alpha."""
    splits, count = design.accepted.tally.splits, len(design.accepted)
    alpha = design.alpha
    origin, arms = design.state.origin, design.state.accepted.arms
    test = "two-sided p-value" if len(arms.labels) == 2 or arms.schedule else "p-value of a global test"
    fact = f"With {counted(count, 'allocation')}, the least possible {test} is {design.least_p:.3g}"
    enough = math.ceil(count / len(splits) * FEW_P_VALUES / alpha - 1e-9)
    remedy = f"Accept at least {enough:,} allocations, from a larger pool or with wider calipers if need be."
    if origin is not None and origin.exhaustive and origin.size < enough:
        loosen = "accept more of them, or " if count < origin.size else ""
        remedy = (
            f"{phrase('The mechanism', page='This design')} has only {counted(origin.size, 'allocation')} in all: "
            f"{loosen}randomize more {design.id_noun}s or use fewer blocks."
        )
    testable = float(splits[splits <= alpha * (1 + 1e-9)].sum())
    if testable < 0.5:
        verdict = "no result can" if testable == 0 else f"only {percent(testable)} of draws could ever"
        message = f"{fact}: {verdict} be significant at {alpha:g}."
        yield Finding("too_few_allocations", "warning", message, remedy)
    elif design.least_p * FEW_P_VALUES > alpha * (1 + 1e-9):
        message = f"{fact}. A test at {alpha:g} is possible, but its p-values come in coarse steps."
        yield Finding("coarse_p_values", "note", message, remedy)


def check_pairs(design: Inspection) -> Iterator[Finding]:
    """Pairs that the restriction, and not the mechanism, keeps together or apart."""
    accepted, reference = design.accepted, design.reference
    ids, pairs = design.state.accepted.ids, design.pairs
    first, second = pairs.ends
    restricted = design.together(accepted)
    if not len(restricted):
        return
    average = restricted.mean()
    unrestricted = np.full_like(restricted, average) if reference is None else design.together(reference)
    if not pairs.exhaustive:  # A sample of pairs would miss the few that always move together, so add those.
        tied = PairSample(tied_pairs(accepted.tally, None if reference is None else reference.tally), 0)
        if len(tied.columns):
            one, other = tied.ends
            new = ~(np.isin(one, pairs.columns) & np.isin(other, pairs.columns))
            usual = (
                np.full(len(new), average) if reference is None else tied.together(reference.state.accepted)
            )
            first, second = np.append(first, one[new]), np.append(second, other[new])
            restricted = np.append(restricted, tied.together(design.state.accepted)[new])
            unrestricted = np.append(unrestricted, usual[new])

    tests = len(ids) * (len(ids) - 1)
    events = {"always": (1 - restricted, 1 - unrestricted), "never": (restricted, unrestricted)}
    for word, (event, usual) in events.items():
        found = np.flatnonzero(_suppressed(event, usual, RARE_PAIR, accepted, reference, tests))
        if not len(found):
            continue
        found = found[np.argsort(event[found], kind="stable")]
        worst = found[0]
        how = word if event[found].max() == 0 else f"{word}, or almost {word},"
        message = (
            f"{'' if pairs.exhaustive else 'At least '}{counted(len(found), 'pair')} of {design.id_noun}s "
            f"{'is' if len(found) == 1 else 'are'} {how} in the same {design.arm_noun}. "
            f"{ids[first[worst]]!r} and {ids[second[worst]]!r} are together in {percent(restricted[worst])} of "
            f"allocations, against {percent(unrestricted[worst])} "
            f"{'for the average pair' if reference is None else 'without restriction'}."
        )
        if reference is None and word == "never":
            remedy = "Matched pairs and small blocks do this by design. If there were none, accept more allocations."
            yield Finding("never_together", "note", message, remedy)
        else:
            intent = "make them one cluster" if word == "always" else "make them a matched pair"
            yield Finding(f"{word}_together", "warning", message, f"{LOOSEN} If it is meant, {intent}.")


def check_units(design: Inspection) -> Iterator[Finding]:
    """Units that the restriction all but shuts out of an arm."""
    accepted, reference = design.accepted, design.reference
    restricted = accepted.tally.arm_probabilities
    average = np.broadcast_to(restricted.mean(axis=0), restricted.shape)
    unrestricted = average if reference is None else reference.tally.arm_probabilities
    shut_out = _suppressed(restricted, unrestricted, RARE_ARM, accepted, reference, restricted.size)
    found = np.flatnonzero(shut_out.any(axis=1))
    if not len(found):
        return
    ids, labels = design.state.accepted.ids, design.state.accepted.arms.labels
    unit, arm = np.unravel_index(np.argmin(np.where(shut_out, restricted, np.inf)), restricted.shape)
    yield Finding(
        "nearly_fixed",
        "warning",
        f"{counted(len(found), design.id_noun)} ({listing((ids[index] for index in found), 4)}) "
        f"{'is' if len(found) == 1 else 'are'} nearly fixed, or nearly shut out of some {design.arm_noun}. "
        f"{ids[unit]!r} is in {labels[arm]!r} with probability {percent(restricted[unit, arm])}, against "
        f"{percent(unrestricted[unit, arm])} {'on average' if reference is None else 'without restriction'}. "
        f"The trial says little about the effect on such {design.id_noun}s.",
        f"{'Add mirrors. ' if accepted.tally.unmirrored and _has_mirrors(design) else ''}{LOOSEN}",
    )


def check_similarity(design: Inspection) -> Iterator[Finding]:
    """Allocations that resemble each other far more than the benchmark's do.

    With n ids whose assignments have mean squared correlation r², a set varies in about
    n / (1 + (n − 1)·r²) independent directions.
    """
    accepted, benchmark = design.accepted, design.benchmark
    if benchmark is None or len(design.pairs.columns) < 3 or accepted.tally.effective_size < 10:
        return
    restricted, unrestricted = design.squared_correlation(accepted), design.squared_correlation(benchmark)
    size_effect = max(0.0, 1 / accepted.tally.effective_size - 1 / benchmark.tally.effective_size)
    by_chance = unrestricted + size_effect / (design.state.accepted.rows.labels - 1)
    partners = design.pairs.movable - 1
    kept = (1 + partners * by_chance) / (1 + partners * restricted)
    if kept < LEAST_VARIATION:
        yield Finding(
            "similar_allocations",
            "warning",
            f"The accepted allocations resemble each other: the typical correlation between two {design.id_noun}s' "
            f"assignments is {math.sqrt(restricted):.2f}, against {math.sqrt(by_chance):.2f} without restriction. "
            f"That leaves {percent(kept)} of the independent variation, and can cost power.",
            f"{LOOSEN} A simulation shows whether the gain is worth it.",
        )


def check_mirrors(design: Inspection) -> Iterator[Finding]:
    """A set whose allocations are not as likely as their mirrors."""
    unmirrored = design.accepted.tally.unmirrored
    if unmirrored == 0:
        return
    ids, possible = f"{design.id_noun}s", _has_mirrors(design)
    reweight = f"analyse with {_estimator('ht', 'hajek')}, which weigh by the design's own probabilities."
    biased = "the difference in means"
    if design.state.accepted.arms.schedule:
        lack = f"lacks the mirror property, so some {ids} may tend to be treated for longer"
        biased = "the difference within periods"
        analyse = f"{_set_mirrors('all')}, or analyse" if possible else "Analyse"
        remedy = f"{analyse} with {_estimator('ols')}, which removes lasting differences between {ids}."
    elif possible:
        lack = f"lacks the mirror property: {percent(unmirrored)} of the accepted set is not matched by its mirror"
        add = "Add the mirrors" if design.state.origin is None else _set_mirrors("all", "joint")
        remedy = f"{add}, or {reweight}"
    else:
        lack = "has no mirror property, and cannot have one, since its arms are not interchangeable"
        remedy = f"Look at the arm probabilities. If they differ between {ids}, {reweight} "
        remedy += f"They cannot use {ids} whose arm is fixed."
    message = f"The design {lack}. The exact test stays valid, but {biased} can be biased."
    serious = possible and unmirrored > SLIGHT_ASYMMETRY
    yield Finding("no_mirrors", "warning" if serious else "note", message, remedy)


def _set_mirrors(*modes: str) -> str:
    return phrase(f"Set mirrors to {alternatives([*map(repr, modes)])}", f"{arg('mirrors', *modes):Use}")


def _estimator(*names: str) -> str:
    return phrase(f"the {alternatives([*map(repr, names)])} estimator", f"{arg('estimator', *names)}")


def _has_mirrors(design: Inspection) -> bool:
    """Whether the arms are interchangeable, so that mirrors could be added."""
    if design.state.origin is not None:
        return design.state.origin.has_mirrors
    sizes = design.accepted.tally.arm_probabilities.sum(axis=0)
    return bool(np.ptp(sizes) <= max(1 + 1e-6, 0.05 * sizes.mean()))


def _suppressed(
    restricted: Floats,
    unrestricted: Floats,
    ratio: float,
    accepted: AllocationSet,
    reference: AllocationSet | None,
    tests: int,
) -> Flags:
    """Which events keep at most `ratio` of their usual probability, by more than chance can explain.

    Chance is judged by the likelihood ratio of two binomial samples, one trial per distinct split,
    with Bonferroni's allowance for the number of `tests`. Without a reference, `unrestricted` is taken as known.
    """
    found = (restricted <= ratio * unrestricted) & (unrestricted > 0)
    restricted, unrestricted = restricted[found], unrestricted[found]
    trials = accepted.tally.effective_size
    if reference is None:
        log_ratio = trials * _divergence(restricted, unrestricted)
    else:
        others = reference.tally.effective_size
        pooled = (trials * restricted + others * unrestricted) / (trials + others)
        log_ratio = trials * _divergence(restricted, pooled) + others * _divergence(unrestricted, pooled)
    found[found] = log_ratio > math.log(tests / FALSE_ALARM)
    return found


def _divergence(observed: Floats, expected: Floats) -> Floats:
    """The Kullback–Leibler divergence of Bernoulli(observed) from Bernoulli(expected)."""
    p, q = (probability.clip(1e-15, 1 - 1e-15) for probability in (observed, expected))
    return np.asarray(p * np.log(p / q) + (1 - p) * np.log((1 - p) / (1 - q)))
