"""Whether the accepted set is still random enough, judged against the mechanism and against chance."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.errors import listing
from igr_rs._evaluate.findings import Finding, counted, percent
from igr_rs._evaluate.inspection import Allocations, Inspection
from igr_rs._evaluate.pairs import PairSample, tied_pairs
from igr_rs._evaluate.tally import Floats

FALSE_ALARM = 0.001
"""A bound on the chance that a check blames the restriction for what a set of this size does anyway."""
RARE_PAIR = 0.1
RARE_ARM = 0.2
"""An event is nearly ruled out where it keeps at most this part of its probability under the mechanism."""
LEAST_VARIETY = 0.5
FEW_P_VALUES = 5
SLIGHT_ASYMMETRY = 0.02

LOOSEN = "Accept more allocations, lower the weight of the metric that causes it, or search less hard."


def check_size(seen: Inspection) -> Iterator[Finding]:
    """Too few allocations for a test at level alpha."""
    splits, alpha = seen.accepted.tally.splits, seen.alpha
    count, origin = len(seen.accepted), seen.state.origin
    test = "two-sided p-value" if seen.state.accepted.rows.labels == 2 else "p-value of a global test"
    fact = f"With {counted(count, 'allocation')}, the least possible {test} is {seen.least_p:.3g}"
    enough = math.ceil(count / len(splits) * FEW_P_VALUES / alpha - 1e-9)
    remedy = f"Accept at least {enough:,} allocations, from a larger pool or with wider calipers if need be."
    if origin is not None and origin.exhaustive and origin.size < enough:
        loosen = "accept more of them, or " if count < origin.size else ""
        remedy = (
            f"The mechanism has only {counted(origin.size, 'allocation')} in all: "
            f"{loosen}randomize more {seen.noun}s or use fewer blocks."
        )
    able = float(splits[splits <= alpha * (1 + 1e-9)].sum())
    if able < 0.5:
        verdict = "no result can" if able == 0 else f"only {percent(able)} of draws could ever"
        message = f"{fact}: {verdict} be significant at {alpha:g}."
        yield Finding("too_few_allocations", "warning", message, remedy)
    elif seen.least_p * FEW_P_VALUES > alpha * (1 + 1e-9):
        message = f"{fact}. A test at {alpha:g} is possible, but its p-values come in coarse steps."
        yield Finding("coarse_p_values", "note", message, remedy)


def check_pairs(seen: Inspection) -> Iterator[Finding]:
    """Pairs that the restriction, and not the mechanism, keeps together or apart."""
    accepted, reference = seen.accepted, seen.reference
    ids, pairs = seen.state.accepted.ids, seen.pairs
    first, second = pairs.ends
    ours = seen.together(accepted)
    if not len(ours):
        return
    theirs = np.full_like(ours, ours.mean()) if reference is None else seen.together(reference)
    if not pairs.whole:
        suspects = PairSample(tied_pairs(accepted.tally, None if reference is None else reference.tally), 0)
        if len(suspects.columns):
            more = suspects.together(seen.state.accepted)
            usual = (
                np.full_like(more, ours.mean())
                if reference is None
                else suspects.together(reference.state.accepted)
            )
            one, other = suspects.ends
            new = ~(np.isin(one, pairs.columns) & np.isin(other, pairs.columns))
            first, second = np.append(first, one[new]), np.append(second, other[new])
            ours, theirs = np.append(ours, more[new]), np.append(theirs, usual[new])

    tests = len(ids) * (len(ids) - 1)
    for word, event, usual in (("always", 1 - ours, 1 - theirs), ("never", ours, theirs)):
        found = np.flatnonzero(_ruled_out(event, usual, RARE_PAIR, accepted, reference, tests))
        if not len(found):
            continue
        found = found[np.argsort(event[found], kind="stable")]
        worst = found[0]
        how = word if event[found].max() == 0 else f"{word}, or almost {word},"
        message = (
            f"{'' if pairs.whole else 'At least '}{counted(len(found), 'pair')} of {seen.noun}s "
            f"{'is' if len(found) == 1 else 'are'} {how} in the same {seen.place}. "
            f"{ids[first[worst]]!r} and {ids[second[worst]]!r} are together in {percent(ours[worst])} of "
            f"allocations, against {percent(theirs[worst])} "
            f"{'for the average pair' if reference is None else 'without restriction'}."
        )
        if reference is None and word == "never":
            remedy = "Matched pairs and small blocks do this by design. If there were none, accept more allocations."
            yield Finding("never_together", "note", message, remedy)
        else:
            intent = "make them one cluster" if word == "always" else "make them a matched pair"
            yield Finding(f"{word}_together", "warning", message, f"{LOOSEN} If it is meant, {intent}.")


def check_units(seen: Inspection) -> Iterator[Finding]:
    """Units that the restriction all but shuts out of an arm."""
    accepted, reference = seen.accepted, seen.reference
    ours = accepted.tally.arm_probabilities
    theirs = (
        np.broadcast_to(ours.mean(axis=0), ours.shape)
        if reference is None
        else reference.tally.arm_probabilities
    )
    shut_out = _ruled_out(ours, theirs, RARE_ARM, accepted, reference, ours.size)
    found = np.flatnonzero(shut_out.any(axis=1))
    if not len(found):
        return
    ids, labels = seen.state.accepted.ids, seen.state.accepted.arms.labels
    unit, arm = np.unravel_index(np.argmin(np.where(shut_out, ours, np.inf)), ours.shape)
    yield Finding(
        "nearly_fixed",
        "warning",
        f"{counted(len(found), seen.noun)} ({listing((ids[index] for index in found), 4)}) "
        f"{'is' if len(found) == 1 else 'are'} nearly fixed, or nearly shut out of some {seen.place}. "
        f"{ids[unit]!r} is in {labels[arm]!r} with probability {percent(ours[unit, arm])}, against "
        f"{percent(theirs[unit, arm])} {'on average' if reference is None else 'without restriction'}. "
        f"The trial says little about the effect on such {seen.noun}s.",
        f"{'Add mirrors. ' if accepted.tally.unmirrored and _has_mirrors(seen) else ''}{LOOSEN}",
    )


def check_variety(seen: Inspection) -> Iterator[Finding]:
    """Allocations that resemble each other far more than the benchmark's do.

    With n ids whose assignments have mean squared correlation r², a set varies in about
    n / (1 + (n − 1)·r²) independent directions.
    """
    accepted, benchmark = seen.accepted, seen.benchmark
    if benchmark is None or len(seen.pairs.columns) < 3 or accepted.tally.effective < 10:
        return
    ours, theirs = (float(np.square(seen.correlations(each)).mean()) for each in (accepted, benchmark))
    smaller = max(0.0, 1 / accepted.tally.effective - 1 / benchmark.tally.effective)
    chance = theirs + smaller / (seen.state.accepted.rows.labels - 1)
    others = seen.pairs.movable - 1
    kept = (1 + others * chance) / (1 + others * ours)
    if kept < LEAST_VARIETY:
        yield Finding(
            "similar_allocations",
            "warning",
            f"The accepted allocations resemble each other: the typical correlation between two {seen.noun}s' "
            f"assignments is {math.sqrt(ours):.2f}, against {math.sqrt(chance):.2f} without restriction. "
            f"That leaves {percent(kept)} of the independent variation, and can cost power.",
            f"{LOOSEN} A simulation shows whether the gain is worth it.",
        )


def check_mirrors(seen: Inspection) -> Iterator[Finding]:
    """A set whose allocations are not as likely as their mirrors."""
    unmirrored = seen.accepted.tally.unmirrored
    if unmirrored == 0:
        return
    weigh = "analyse with the 'ht' or 'hajek' estimator, which weigh by the design's own probabilities."
    if not _has_mirrors(seen):
        yield Finding(
            "no_mirrors",
            "note",
            "The design has no mirror property, and cannot have one, since its arms are not interchangeable. "
            "The exact test stays valid, but the difference in means can be biased.",
            f"Look at the arm probabilities. If they differ between {seen.noun}s, {weigh} "
            f"They cannot use {seen.noun}s whose arm is fixed.",
        )
        return
    add = "Add the mirrors" if seen.state.origin is None else "Set mirrors to 'all' or 'joint'"
    yield Finding(
        "no_mirrors",
        "warning" if unmirrored > SLIGHT_ASYMMETRY else "note",
        f"The design lacks the mirror property: {percent(unmirrored)} of the accepted set is not matched by "
        "its mirror. The exact test stays valid, but the difference in means can be biased.",
        f"{add}, or {weigh}",
    )


def _has_mirrors(seen: Inspection) -> bool:
    """Whether the arms are interchangeable, so that mirrors could be added."""
    if seen.state.origin is not None:
        return seen.state.origin.has_mirrors
    margins = seen.accepted.tally.arm_probabilities
    sizes = margins.sum(axis=0)
    return bool(np.ptp(sizes) <= max(1 + 1e-6, 0.05 * sizes.mean()))


def _ruled_out(
    ours: Floats,
    theirs: Floats,
    part: float,
    accepted: Allocations,
    reference: Allocations | None,
    tests: int,
) -> NDArray[np.bool_]:
    """Which events keep at most `part` of their usual probability, by more than chance can explain.

    Chance is judged by the likelihood ratio of two binomial samples, one trial per distinct split,
    with Bonferroni's allowance for the number of `tests`. Without a reference, `theirs` is taken as known.
    """
    found = (ours <= part * theirs) & (theirs > 0)
    ours, theirs, trials = ours[found], theirs[found], accepted.tally.effective
    if reference is None:
        evidence = trials * _divergence(ours, theirs)
    else:
        more = reference.tally.effective
        pooled = (trials * ours + more * theirs) / (trials + more)
        evidence = trials * _divergence(ours, pooled) + more * _divergence(theirs, pooled)
    found[found] = evidence > math.log(tests / FALSE_ALARM)
    return found


def _divergence(seen: Floats, expected: Floats) -> Floats:
    """The Kullback–Leibler divergence of one coin from another."""
    seen, expected = (chance.clip(1e-15, 1 - 1e-15) for chance in (seen, expected))
    return np.asarray(seen * np.log(seen / expected) + (1 - seen) * np.log((1 - seen) / (1 - expected)))
