"""A design's settings, carried out again on a study of another size."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from igr_rs._api.design import Design
from igr_rs._api.pool import Pool
from igr_rs._base import faults
from igr_rs._base.messages import arg, named, phrase
from igr_rs._base.progress import Progress
from igr_rs._enumerate.candidates import WITH_MIRRORS
from igr_rs._restrict.state import DesignState
from igr_rs._specify.arms import names_and_ratios
from igr_rs._specify.fitness import Fitness
from igr_rs._specify.mechanisms.base import Draws, Mechanism
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.rules import Rule, Top
from igr_rs._specify.study import Study

_POOL_CELLS = 5_000_000
"""Candidates times ids, past which a pool shrinks together with its accepted set."""
_MOST_POOL_CELLS = 100_000_000
"""Past this it shrinks even so, and a larger share of it is accepted."""
_EFFORT = 0.1
"""The share of its effort that the annealing of a whole set gets."""
_LARGEST_STEP = 24
_INSTEAD = phrase("Use `simulate`", "Use igr simulate")
_INSTEAD += " for the power at this size."


@dataclass(eq=False)
class Settings:
    """What made a design. Each design that they make again has about `allocations` at most."""

    mechanism: Mechanism
    metrics: dict[str, Metric]
    specification: dict[str, Any] | None
    """A benchmark has none."""
    arms: int
    accepted: int
    allocations: int
    loosened: bool = False
    """Whether a pool was too large to be scanned with its share accepted."""

    @classmethod
    def of(cls, state: DesignState, allocations: int) -> Self:
        """The settings, unless they cannot be carried to other ids."""
        if (cause := _why_not(state)) or state.origin is None:
            raise faults.conflict(f"{cause}, so the design cannot be made again at another size. {_INSTEAD}")
        metrics = {name: metric for name, metric in state.origin.metrics.items() if _carries_over(metric)}
        arms = len(state.accepted.arms.labels)
        return cls(
            state.origin.mechanism, metrics, state.specification, arms, len(state.accepted), allocations
        )

    @property
    def _matched(self) -> Matched | None:
        blocks = getattr(self.mechanism, "blocks", None)
        return blocks if isinstance(blocks, Matched) else None

    @property
    def blocks(self) -> tuple[str, ...]:
        """The columns whose levels no block mixes."""
        return tuple(
            (self._matched.exact if self._matched else getattr(self.mechanism, "blocks", None)) or ()
        )

    @property
    def has_fixed_blocks(self) -> bool:
        """Whether the settings depend on which blocks there are, or form smaller ones within them."""
        return bool(self._matched or getattr(self.mechanism, "ratios", None))

    @property
    def columns(self) -> list[str]:
        """The covariates that are matched on or scored."""
        scored = [name for metric in self.metrics.values() for name in metric._columns()]
        return [*(self._matched.columns if self._matched else ()), *scored]

    @property
    def step(self) -> int:
        """Multiples of this fill the arms in their ratios, and any matched blocks."""
        seats = sum(names_and_ratios(getattr(self.mechanism, "arms", self.arms))[1])
        seats = seats if seats <= _LARGEST_STEP else self.arms
        return math.lcm(seats, (self._matched and self._matched.size) or 1)

    def check_resolution(self, alpha: float, tails: int) -> None:
        """Refuse a rule that accepts too few allocations for a test to reject, at any size."""
        cut = self.specification["restrict"] if self.specification else {"rule": {}}
        tied = tails if self.arms == 2 and cut.get("mirrors") in WITH_MIRRORS else 1
        if cut["rule"].get("m", math.inf) * alpha < tied:
            raise faults.conflict(
                f"With {cut['rule']['m']} allocations accepted, no p-value can reach {arg('alpha', alpha)} at any "
                f"size. Raise {arg('m')} to {math.ceil(10 * tied / alpha):,} or more."
            )

    def unrestricted(self, study: Study, seed: int, progress: Progress) -> Design:
        pool = Pool(study, self.mechanism, self.metrics, size=self.allocations, seed=seed, progress=progress)
        return pool._benchmark(self.allocations)[0]

    def restricted(self, study: Study, seed: int, progress: Progress) -> Design:
        assert self.specification is not None
        steps, cut = self.specification["search"], self.specification["restrict"]
        draws, rule = Draws(self.specification["pool"]["size"], seed), Rule.from_spec(cut["rule"])
        size, width = self.mechanism._space(study._roster, draws).source(draws).size, len(study.ids)
        asked = self.accepted if steps else rule._cut(size)[0] or self.accepted
        share = min(1.0, max(self.allocations / asked, 0 if steps else _POOL_CELLS / (size * width)))
        if isinstance(rule, Top):
            rule = Top(math.ceil(rule.m * share))
        size = math.ceil(size * share)
        if size > (most := max(_MOST_POOL_CELLS // width, 20 * self.allocations)):
            size = most
            if not steps:
                rule, self.loosened = Top(math.ceil(asked * share)), True
        pool = Pool(study, self.mechanism, self.metrics, size=size, seed=seed, progress=progress)
        for step in steps:
            options = step | {
                name: math.ceil(step[name] * share) for name in ("keep", "population") if name in step
            }
            if "effort" in step and "target" not in step:
                options["effort"] = max(step["effort"] * _EFFORT, 0.001)
            pool = getattr(pool, options.pop("type"))(
                **options | {"fitness": Fitness.from_spec(step["fitness"])}
            )
        return self.thinned(pool.restrict(rule, Fitness.from_spec(cut["fitness"]), cut["mirrors"]), seed)

    def thinned(self, design: Design, seed: int) -> Design:
        """A random part of a large accepted set, in which each allocation keeps the mirrors that follow it."""
        state, accepted = design._state, design._state.accepted
        copies = len(accepted.arms.mirrors) if state.mirrors in WITH_MIRRORS else 1
        chosen = np.random.default_rng(seed).permutation(len(accepted) // copies)[
            : -(-self.allocations // copies)
        ]
        rows = (np.sort(chosen)[:, None] * copies + np.arange(copies)).ravel()
        chances = accepted.probabilities[rows]
        part = replace(accepted, rows=accepted.rows.take(rows), probabilities=chances / chances.sum())
        return Design(design.study, replace(state, accepted=part, scored=None))


def _carries_over(metric: Metric) -> bool:
    return not (metric._opaque or metric._needs)


def _why_not(state: DesignState) -> str | None:
    origin, specification = state.origin, state.specification
    if state.roster.edges is not None:
        return "The ties of a network cannot be resampled"
    if origin is None or origin.mechanism._opaque:
        return "These allocations were supplied, and not drawn from a built-in mechanism by a pool"
    if state.accepted.arms.groups:
        return f"The groups of {named('type', 'GroupFormation')} would change their size with the study's"
    if getattr(origin.mechanism, "fixed", None):
        return f"The arms in {arg('fixed')} belong to this study's own ids"
    if specification is None:
        return None
    for name, metric in origin.metrics.items():
        if not _carries_over(metric):
            return f"The metric {name!r} knows only this study's own {'ids' if metric._opaque else 'places'}"
    steps = (*specification["search"], specification["restrict"])
    if any(step["fitness"]["aggregate"].startswith("function ") for step in steps):
        return f"The fitness has your own function as its {arg('aggregate')}"
    return None
