"""Trials with no average effect of b against a, to measure how often an analysis rejects that.

`test_level.py` runs a few data samples of each cell, and `benches/level.py` many.
"""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np

import igr_rs as igr

CONTRAST = "b - a"


@dataclass(frozen=True)
class Layout:
    arms: dict
    ids: int
    block: int = 0
    """Ids in a block."""
    cluster: int = 0
    """The most units in a cluster."""
    balanced: bool = False

    @property
    def smallest_arm(self):
        return self.ids * min(self.arms.values()) // sum(self.arms.values())


TWO, THREE = {"a": 1, "b": 1}, {"a": 1, "b": 1, "c": 1}
LAYOUTS = {
    "simple": Layout(TWO, 40),
    "balanced": Layout(TWO, 60, balanced=True),
    "ten an arm, balanced": Layout(TWO, 20, balanced=True),
    "pairs": Layout(TWO, 40, block=2),
    "blocks of five": Layout(TWO, 40, block=5),
    "clusters": Layout(TWO, 20, cluster=12, balanced=True),
    "paired clusters": Layout(TWO, 24, block=2, cluster=12),
    "2:1": Layout({"a": 2, "b": 1}, 60),
    "3:1": Layout({"a": 3, "b": 1}, 40),
    "3:1, balanced": Layout({"a": 3, "b": 1}, 80, balanced=True),
    "3:1 in blocks": Layout({"a": 3, "b": 1}, 48, block=4),
    "2:1 clusters": Layout({"a": 2, "b": 1}, 30, cluster=12),
    "three arms": Layout(THREE, 45),
    "three arms of four": Layout(THREE, 12),
    "three arms, balanced": Layout(THREE, 60, balanced=True),
    "triples": Layout(THREE, 45, block=3),
    "three arms in blocks": Layout(THREE, 54, block=18),
    "1:1:4 in blocks": Layout({"a": 1, "b": 1, "c": 4}, 72, block=6),
    "three arms of clusters": Layout(THREE, 30, cluster=12),
}
OUTCOMES = [
    "no effect",
    "varying effects",
    "c gains",
    "c follows x",
    "0/1",
    "attrition",
    "selective attrition",
]
EXACT = ("no effect", "attrition")
"""The outcomes that no arm affects, not even in who is lost."""
CELLS = [
    (layout, outcome)
    for layout, outcome in product(LAYOUTS, OUTCOMES)
    if not outcome.startswith("c ") or "c" in LAYOUTS[layout].arms
]


class Scenario:
    """One data sample of a cell."""

    def __init__(self, layout, outcome, seed, allocations):
        self.layout = layout = LAYOUTS[layout]
        rng = np.random.default_rng(seed)
        self.owner = owner = np.repeat(
            np.arange(layout.ids), rng.integers(2, layout.cluster + 1, layout.ids) if layout.cluster else 1
        )
        block, self.ids = owner // (layout.block or layout.ids), np.arange(len(owner))

        def noise():
            """Half of its variance is shared within a cluster."""
            return (rng.normal(size=layout.ids)[owner] + rng.normal(size=len(owner))) / 2**0.5

        x = noise()
        y = 0.8 * x + 0.6 * noise() + 2 * rng.normal(size=layout.ids)[block]
        units = {"id": self.ids, "cluster": owner, "block": block, "x": x}
        study = igr.Study(units, id="id", cluster="cluster" if layout.cluster else None)
        mechanism = igr.Complete(layout.arms, blocks="block" if layout.block else None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", igr.IGRWarning)  # Unequal ratios have no mirrors.
            pool = igr.Pool(
                study,
                mechanism,
                {"x": igr.SMD("x")},
                size=20 * allocations if layout.balanced else 10,
                seed=seed,
                threads=1,
            )
            self.design = (
                pool.restrict(igr.Top(allocations)) if layout.balanced else pool.benchmark(allocations)
            )

        outcomes = dict.fromkeys(layout.arms, y)
        if outcome == "varying effects":
            gain = 2 * noise() + x
            outcomes["b"] = y + gain - gain.mean()
        elif outcome == "c gains":
            outcomes["c"] = y + 3
        elif outcome == "c follows x":
            outcomes["c"] = y.mean() + x
        elif outcome == "0/1":
            events = 1.0 * (y > np.quantile(y, 0.7))
            outcomes = dict.fromkeys(layout.arms, events) | {"b": rng.permutation(events)}
        self.complete, self.seen = outcomes, np.ones((len(layout.arms), len(y)), bool)
        if outcome == "attrition":
            self.seen &= rng.random(len(y)) > 0.15
        elif outcome == "selective attrition":
            self.seen[1] = y > np.quantile(y, 0.3)

    def with_effect(self, effect):
        """The potential outcomes if b adds a constant or, for 0/1 outcomes, gives that share more an event."""
        b, chance = self.complete["b"], np.random.default_rng(0).random(len(self.ids))
        return self.complete | {"b": np.maximum(b, chance < effect) if set(b) <= {0, 1} else b + effect}

    def result(self, row, effect=0, **options):
        arms = self.design.allocations[row, self.owner]
        y = np.array(list(self.with_effect(effect).values()))[arms, self.ids]
        table = {"id": self.ids, "y": np.where(self.seen[arms, self.ids], y, np.nan)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", igr.IGRWarning)
            return igr.analyze(self.design, row, table, outcome="y", contrasts=CONTRAST, **options)

    def p_values(self, runs, effect=0, **options):
        """Some rows of the design, and the p-value under each."""
        if self.seen.all():
            model = self.with_effect(effect)
            found = igr.simulate(self.design, model, contrasts=CONTRAST, runs=runs, **options).runs
            return found.allocation.to_numpy(), found.p_value.to_numpy()
        rows = np.random.default_rng(0).choice(len(self.design), min(runs, len(self.design)), replace=False)
        return rows, np.array([self._p_value(row, effect, options) for row in rows])

    def _p_value(self, row, effect, options):
        try:
            return self.result(row, effect, **options).p_value
        except igr.IGRError:  # Too few are left in an arm.
            return 1.0

    def rejected(self, runs, effect=0, **options):
        """Some rows of the design, and whether the test rejects under each."""
        rows, p_values = self.p_values(runs, effect, **options)
        return rows, p_values <= 0.05

    @property
    def suggested(self):
        return {name: value for name, value in self.design.suggest_plan("y").items() if name != "outcome"}


EXPLANATIONS = (
    "several times too often",
    "can distort a contrast's test",
    "the arms do not affect who is missing",
)


def explains(result):
    """Whether a note says why the test may not hold its level."""
    return any(reason in note for note in result.notes for reason in EXPLANATIONS)
