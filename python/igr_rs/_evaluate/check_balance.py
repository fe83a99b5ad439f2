"""Whether the restriction leaves some covariates less balanced than no restriction does."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._base.errors import listing
from igr_rs._evaluate.balance import Balance
from igr_rs._evaluate.check_restriction import FALSE_ALARM
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.spread import mean
from igr_rs._specify.metrics.base import Metric

CLEARLY_WORSE = 2 / 3
"""How often an accepted allocation must have a larger SMD than an unrestricted one. By chance it is half."""
DECIMALS = 6
"""SMDs that agree to so many places are tied."""
NAMED = 8


def check_covariates(design: Inspection) -> Iterator[Finding]:
    """Covariates whose SMD is clearly larger than without restriction, and by more than chance explains.

    The measure is Mann and Whitney's. With m and n independent splits, chance takes it past 1/2 + t with
    probability at most about exp(−6t² / (1/m + 1/n)); Bonferroni's allowance covers the number of covariates.
    """
    if design.reference is None or not design.covariates:
        return
    restricted, unrestricted = design.accepted.balance, design.reference.balance
    noise = _inverse_size(design.accepted) + _inverse_size(design.reference)
    by_chance = 0.5 + math.sqrt(noise / 6 * math.log(len(design.covariates) / FALSE_ALARM))
    meant = _unbalanced_on_purpose(design)
    chances = {
        name: _chance_of_larger(restricted, unrestricted, name)
        for name, covariate in design.covariates.items()
        if design.state.roster.data.place(covariate.column) not in meant
    }
    worse = [name for name, chance in chances.items() if chance >= max(CLEARLY_WORSE, by_chance)]
    if not worse:
        return
    worse.sort(key=lambda name: -chances[name])
    own, other = (mean(each.smds[worse[0]], each.probabilities) for each in (restricted, unrestricted))
    more = f" and {len(worse) - NAMED:,} more" if len(worse) > NAMED else ""
    they, them = ("it", "it") if len(worse) == 1 else ("they", "them")
    balance = f"add {them} to a balance metric or to the blocks"
    if all(map(design.in_metrics, worse)):
        balance = f"give more weight to a metric that balances {them}"
    yield Finding(
        "worse_balance",
        "note",
        f"The restriction leaves {listing(worse[:NAMED], NAMED)}{more} less balanced than no restriction does. "
        f"The mean absolute SMD of {worse[0]!r} is {own:.2g}, against {other:.2g}.",
        f"If {they} may predict the outcome, {balance}, or lower the weight of the metric "
        f"that pulls against {them}. Otherwise, plan to adjust for {them} in the analysis.",
    )


def check_uneven_blocks(design: Inspection) -> Iterator[Finding]:
    """Balanced covariates in which the blocks' own ratios set the arms apart by more than chance does."""
    state, blocks = design.state, design.state.accepted.blocks
    if blocks is None or design.reference is None or "ratios" not in state.specified("mechanism"):
        return
    block = blocks.codes[state.roster.unit_cluster]
    chances = design.reference.tally.arm_probabilities
    counts = np.column_stack([np.bincount(block, arm) for arm in chances[state.roster.unit_cluster].T])
    by_chance = math.sqrt(np.sum(np.sort(1 / chances.sum(axis=0))[-2:]))
    apart = []
    for name in state.columns:
        for column in state.roster.covariates([name], quiet=True).matrix.T:
            means = np.bincount(block, column) / np.bincount(block)
            spread = float(np.std(column - means[block]))
            # A covariate that is constant within blocks cannot be traded against anything.
            if 1e-9 * np.std(column) < spread < np.ptp(means @ counts / counts.sum(axis=0)) / by_chance:
                apart.append(name)
    if apart:
        yield Finding(
            "uneven_blocks",
            "warning",
            f"The blocks differ in their ratios and in {listing(dict.fromkeys(apart), NAMED)}, so the arms "
            "differ there by design. Balancing them as a whole makes up for that by unbalancing each block.",
            "Subtract each block's mean from such a column, and balance the result.",
        )


def _chance_of_larger(restricted: Balance, unrestricted: Balance, name: str) -> float:
    """The probability that an accepted allocation has the larger SMD, with ties counted as half."""
    ours, theirs = (balance.smds[name].round(DECIMALS) for balance in (restricted, unrestricted))
    order = np.argsort(theirs)
    below = np.append(0, np.cumsum(unrestricted.probabilities[order]))
    smaller, no_larger = np.searchsorted(theirs[order], ours), np.searchsorted(theirs[order], ours, "right")
    ranks = (below[smaller] + below[no_larger]) / (2 * below[-1])
    return float(np.average(ranks, weights=restricted.probabilities))


def _inverse_size(allocations: AllocationSet) -> float:
    """One over the effective number of splits, with the added noise where only a sample was measured."""
    every, sampled = allocations.probabilities, allocations.balance.probabilities
    measured = sampled / sampled.sum()
    return 1 / allocations.tally.effective_size + max(0.0, float(measured @ measured - every @ every))


def _unbalanced_on_purpose(design: Inspection) -> set[int]:
    """The places of the columns in which some metric wants the arms to differ."""
    separating = {name for name, kind in Metric.kinds().items() if kind._separates_arms}
    specs = (spec for spec in design.state.specified("metrics").values() if spec["type"] in separating)
    return {
        design.state.roster.data.place(name) for spec in specs for name in Metric.from_spec(spec)._columns()
    }
