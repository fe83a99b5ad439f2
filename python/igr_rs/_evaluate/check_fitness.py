"""Whether the metrics tell candidates apart, and what the weights trade away."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._base.wording import counted, percent
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.spread import finite, level_shares, tolerance
from igr_rs._restrict.state import DesignState

COARSE_LEVELS = 10
"""A metric is coarse where two candidates tie as often as they would among this many equally likely values."""
TIED_SHARE = 0.25
"""The share of the accepted set, tied at the cut, from which the tie is reported."""
WORSE_SDS = 0.5
"""How many SDs worse than no restriction a metric's mean must be for a trade-off to be reported."""


def check_metrics(design: Inspection) -> Iterator[Finding]:
    """Metrics in the fitness that are constant or coarse."""
    if design.reference is None:
        return
    if design.state.specified("restrict").get("rule", {}).get("s") == math.inf:
        return  # The calipers alone decide, so nothing is ranked.
    # A search narrows its pool on purpose, so there the mechanism's own candidates are judged.
    candidates = design.reference.scores if design.history else design.pool.scores
    for name, weight in design.weights.items():
        if weight == 0:
            continue
        shares, count = level_shares(candidates[name]), len(candidates[name])
        splits = min(count, design.reference.tally.effective_size)
        if len(shares) == 1 and splits > 1.5:
            yield Finding(
                "constant_metric",
                "warning",
                f"The metric {name!r} is {candidates[name][0]:.4g} for all {count:,} candidates checked, "
                "so it does nothing to choose among them.",
                "Drop it, or check its columns and settings: blocks may already fix what it measures.",
            )
        elif 1 / np.square(shares).sum() < min(COARSE_LEVELS, splits / 4):
            yield Finding(
                "coarse_metric",
                "warning",
                f"The metric {name!r} is coarse: {count:,} candidates take {counted(len(shares), 'value')}, "
                f"and {percent(shares.max())} of them share one. It can screen candidates, but hardly rank them.",
                "To be more selective, use a finer metric, such as exposure over a network in place of the "
                "least distance. If screening is all you need, give it a caliper and no weight.",
            )


def check_ties(design: Inspection) -> Iterator[Finding]:
    """A cut that falls inside a large tie, so that chance and not the fitness picks much of the set."""
    state = design.state
    if state.origin is None or state.scored is None or state.cut is None:
        return
    pool = design.pool
    gap = tolerance(pool.fitness)
    at_cut = np.abs(_ranking_fitness(state, state.scored.fitness) - state.cut) <= gap
    sampled = int((np.abs(pool.fitness - state.cut) <= gap).sum())
    tied = sampled * state.origin.size / len(pool.fitness)
    share = float(design.accepted.probabilities[at_cut].sum())
    # The relabellings of one split tie under any symmetric metric, and a pool of draws repeats itself.
    labels = 2 if state.accepted.arms.schedule else min(state.accepted.rows.labels, 5)
    expected_ties = 2 * math.factorial(labels)
    left_out = tied > 1.5 * at_cut.sum() and state.specified("restrict")["rule"]["type"] != "Threshold"
    if share >= TIED_SHARE and sampled > expected_ties and left_out:
        about = "" if len(pool.fitness) == state.origin.size else "About "
        yield Finding(
            "ties_at_cut",
            "warning",
            f"{about}{tied:,.0f} candidates tie at the cut of {state.cut:.4g}, so chance, not the fitness, "
            f"picked {percent(share)} of the accepted set.",
            "Add a metric that tells them apart, or accept them all with a threshold just above the cut.",
        )


def _ranking_fitness(state: DesignState, fitness: Floats) -> Floats:
    """The score that each row was accepted on. A candidate's mirrors follow it in the accepted set."""
    if state.mirrors not in ("all", "joint"):
        return fitness
    mirror_sets = fitness.reshape(-1, len(state.accepted.arms.mirrors))
    ranked = mirror_sets.mean(axis=1) if state.mirrors == "joint" else mirror_sets[:, 0]
    return np.repeat(ranked, mirror_sets.shape[1])


def check_trade_offs(design: Inspection) -> Iterator[Finding]:
    """Metrics in the fitness on which the accepted set is clearly worse than no restriction at all."""
    if design.reference is None or len(design.weights) < 2:
        return
    for name, weight in design.weights.items():
        reference = design.reference.scores[name]
        if weight <= 0 or len(level_shares(finite(reference))) < 2:
            continue
        restricted, unrestricted = design.accepted.mean(name), design.reference.mean(name)
        if restricted - unrestricted > WORSE_SDS * finite(reference).std():
            yield Finding(
                "trade_off",
                "note",
                f"The accepted set is worse on {name!r} than unrestricted randomization: "
                f"{restricted:.3g} on average, against {unrestricted:.3g}. The other metrics pull against it.",
                "If that is too high a price, raise its weight or give it a caliper.",
            )
