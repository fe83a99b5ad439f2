"""The paragraphs that open a design's report, for a reader who may read no further."""

from collections.abc import Iterator, Sequence

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._base.wording import counted, joined, percent
from igr_rs._evaluate.balance import Balance
from igr_rs._evaluate.description import LISTED, Description
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.selection import Selection
from igr_rs._evaluate.spread import quantiles
from igr_rs._evaluate.tally import chunks, totals_by_label
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._restrict.criteria import deciding_names
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.compared import own_contrasts
from igr_rs._tables.text import fold


def opening(design: Inspection) -> list[str]:
    """Who is randomized to what, and then what the restriction gained."""
    described = Description.of(design.state)
    drawn = described.source == "trial"
    layout = [
        f"This design assigns {described.identified} to {described.layout(LISTED)}.",
        *described.details(LISTED),
        *_arm_sizes(design),
        described.chances(design.accepted.tally.arm_probabilities, past=False),
    ]
    use = "Its tests compare" if drawn else "The trial's allocation is drawn from"
    selection = [f"{use} {described.allocations}.", described.origin(LISTED)]
    if described.selection is not None and described.selection.restricts:
        selection += _gains(design, described.selection)
    return [" ".join(layout), " ".join(selection)]


def next_steps(design: Inspection, findings: Sequence[Finding]) -> str:
    """What to do with a design that is not registered."""
    warnings = sum(finding.level == "warning" for finding in findings)
    read = f"Read the {counted(warnings, 'warning').removeprefix('1 ')} below"
    if Description.of(design.state).source == "trial":
        first = f"{read}, and then analyse" if warnings else "Analyse"
        return f"This trial has been randomized already. {first} its outcomes."
    if warnings:
        first = f"{read}, and change the design if you can. Once you are content, register it"
    else:
        first = "No check raised a warning. If this is the design that you want, register it"
    return (
        f"{first} with its estimand and analysis plan. Publish the registration's digest, a code that identifies "
        "it, and only then draw the allocation."
    )


def _arm_sizes(design: Inspection) -> Iterator[str]:
    accepted, roster = design.state.accepted, design.state.roster
    if accepted.arms.groups is None:
        yield f"{_sizes(accepted, np.ones(len(accepted.ids)), design.id_noun)}."
    if len(roster.unit_ids) > len(accepted.ids):
        units = np.bincount(roster.unit_cluster).astype(np.float64)
        yield f"{_sizes(accepted, units, 'unit', again=accepted.arms.groups is None)}."


def _sizes(accepted: AcceptedSet, amounts: Floats, noun: str, again: bool = False) -> str:
    """Each arm's total of the ids' `amounts`, as a range where it differs between allocations."""
    labels = accepted.arms.labels
    least, most = np.full(len(labels), np.inf), np.zeros(len(labels))
    for block in chunks(accepted):
        totals = totals_by_label(block, amounts, len(labels))
        least, most = np.minimum(least, totals.min(axis=0)), np.maximum(most, totals.max(axis=0))

    def span(low: float, high: float) -> str:
        return (f"{low:,.0f} to " if low < high else "") + counted(round(high), noun)

    spans = list(map(span, least, most))
    if len(set(spans)) == 1 or len(spans) > LISTED:
        each = span(least.min(), most.max())
        return f"That is {each} in each" if again else f"Each {accepted.arms.noun} gets {each}"
    sizes = joined(f"{size} in {label}" for size, label in zip(spans, labels, strict=True))
    return f"That is {sizes}" if again else f"It puts {sizes}"


def _gains(design: Inspection, selection: Selection) -> Iterator[str]:
    """Each aim, in the accepted set and without restriction."""
    if (reference := design.reference) is None:
        return
    without = "with the blocks alone" if design.state.accepted.blocks else "without restriction"
    used = set(map(fold, selection.balanced))
    names = [name for name, (column, gaps) in design.covariates.items() if fold(column) in used and not gaps]
    gaps = [_typical_gap(each.balance, names) for each in (design.accepted, reference)] if names else [np.inf]
    # A metric of chosen pairs or contrasts promises nothing about the others, so it speaks for itself.
    specs = [selection.specification["metrics"][name] for name in selection.balancing]
    by_gap = np.isfinite(gaps).all() and not any("pairs" in spec or "contrasts" in spec for spec in specs)
    if by_gap:
        sides, several = _sides(design.state.accepted.arms)
        largest = "largest " if len(names) > 1 or several else ""
        what = "any of these covariates" if len(names) > 1 else names[0]
        own, other = map(_rounded, gaps)
        yield (
            f"In a typical accepted allocation, the {largest}difference between {sides} in {what} is {own} "
            f"standard deviations, against {other} {without}."
        )
    for name in deciding_names(selection.specification):
        if not (by_gap and name in selection.balancing):
            own, other = _rounded(design.accepted.mean(name)), _rounded(reference.mean(name))
            if ruled_out := float(reference.probabilities[np.isinf(reference.scores[name])].sum()):
                yield f"The metric “{name}” rules out about {percent(ruled_out)} of the allocations {without}."
            if own != other or not ruled_out:
                yield f"On average, {selection.measure(name)} is {own}, against {other} {without}."


def _sides(arms: Arms) -> tuple[str, bool]:
    """What the report's balance compares, and whether it is the worst of several comparisons."""
    if arms.factors:
        return "the two sides of a main effect or an interaction", True
    if own_contrasts(arms):
        return "the sequences that are treated longer and the others", False
    return (f"the {arms.noun}s", False) if len(arms.labels) == 2 else (f"two {arms.noun}s", True)


def _typical_gap(balance: Balance, names: Sequence[str]) -> float:
    """The median over allocations of the largest standardized mean difference."""
    largest = np.max([balance.smds[name] for name in names], axis=0)
    return float(quantiles(largest, balance.probabilities, [0.5])[0])


def _rounded(value: float) -> str:
    """A number to two digits, which is all that the unrestricted sample supports."""
    return f"{value:,.0f}" if abs(value) >= 10 else "0" if abs(value) < 1e-12 else f"{value:.2g}"
