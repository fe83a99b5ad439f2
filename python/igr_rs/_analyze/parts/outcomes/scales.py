"""Ordered scales, of which only the order counts."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from igr_rs._analyze.parts.outcomes.base import Expected, OutcomeKind, Picture, Seen
from igr_rs._base import plots
from igr_rs._base.arrays import Floats
from igr_rs._base.wording import count_and_share, shown

_LISTED = 12
"""A report gives quartiles for an outcome with more values than this."""


def placements(values: Floats, weights: Floats) -> Floats:
    """The share of the weight that lies below each value, with half of that which ties with it."""
    places = np.unique(values, return_inverse=True)[1]
    shares = np.bincount(places, weights) / weights.sum()
    return np.asarray((np.cumsum(shares) - shares / 2)[places])


@lru_cache(maxsize=256)
def shares_with(control: tuple[float, ...], win_probability: float) -> Floats:
    """The levels' shares once a normal trait behind them has moved far enough to give that win probability."""
    from scipy.optimize import brentq
    from scipy.special import ndtr, ndtri

    cuts = ndtri(np.minimum(np.cumsum(control[:-1]), 1))
    beaten = np.cumsum(control) - np.array(control) / 2

    def shares(shift: float) -> Floats:
        return np.asarray(np.diff(ndtr(cuts - shift), prepend=0, append=1))

    return shares(brentq(lambda shift: shares(shift) @ beaten - win_probability, -40, 40, xtol=1e-14))


class Scale(OutcomeKind):
    """Numbers, or the places of `levels`."""

    is_ordered = True

    def _steps(self) -> str:
        return "in rising order"

    def _listed(self, seen: Seen) -> list[tuple[float, str]]:
        """Each level's value and name, unless the outcome is numbers with many values."""
        values = np.unique(seen.values).tolist()
        return list(enumerate(self.levels)) or [
            (value, shown(value)) for value in values if len(values) <= _LISTED
        ]

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        totals = seen.totals(seen.sizes)
        for value, name in (listed := self._listed(seen)):
            yield name, list(map(count_and_share, seen.totals(seen.sizes * (seen.values == value)), totals))
        if not listed:
            by_arm = (seen.values[seen.arms == arm] for arm in range(seen.arm_count))
            quartiles = (np.quantile(own if len(own) else math.nan, [0.5, 0.25, 0.75]) for own in by_arm)
            yield "Median (quartiles)", ["{} ({} to {})".format(*map(shown, own)) for own in quartiles]

    def pictures(self, name: str, seen: Seen, arms: Sequence[str]) -> Iterator[Picture]:
        from matplotlib import colormaps

        listed, totals = self._listed(seen), np.maximum(seen.totals(seen.weights), 1e-300)
        figure, (panel,) = plots.new_figure(height=1.3 + 0.45 * len(arms) if listed else 3.2)
        left = np.zeros(len(arms))
        for (value, level), shade in zip(listed, np.linspace(0.1, 0.95, len(listed)), strict=True):
            shares = 100 * seen.totals(seen.weights * (seen.values == value)) / totals
            style = {
                "color": colormaps["Purples"](shade),
                "edgecolor": "white",
                "label": plots.literal(level, 30),
            }
            bars = panel.barh(range(len(arms)), shares, 0.7, left, **style)
            labels = [f"{share:.0f}" if share >= 3 else "" for share in shares]
            ink = "white" if shade > 0.6 else plots.INK
            panel.bar_label(bars, labels, label_type="center", color=ink, fontsize=8.5)
            left += shares
        if listed:
            panel.set_yticks(range(len(arms)), [plots.wrapped(arm, 20) for arm in arms])
            panel.set(xlim=(0, 100), ylim=(len(arms) - 0.5, -0.5), xlabel="Per cent of the arm")
            caption = (
                "Each arm's share at each level, from the lowest on the left to the highest on the right."
            )
        else:
            for arm in np.unique(seen.arms).tolist():
                rows, colour = seen.arms == arm, plots.ARMS[arm % len(plots.ARMS)]
                panel.ecdf(
                    seen.values[rows], seen.weights[rows], color=colour, label=plots.literal(arms[arm])
                )
            panel.set(xlabel=plots.literal(name), ylabel="Share at or below")
            caption = (
                "Each arm's cumulative distribution. A curve that lies to the right has the higher outcomes."
            )
        plots.add_legend(figure, 3 if self.levels else 6)
        yield Picture(f"The distribution of {name}", caption, figure)

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """Levels cut from a normal trait, of whose variance the share `icc` lies between randomized ids."""
        from scipy.special import ndtr

        ids, model = expected.cells // expected.periods, expected.model
        shared = math.sqrt(model.icc) * random.normal(size=ids.max() + 1)[ids]
        quantiles = ndtr(shared + math.sqrt(1 - model.icc) * random.normal(size=len(ids)))
        wins, places = np.unique(expected.means, return_inverse=True)
        cuts = np.cumsum([shares_with(model.rate, win)[:-1] for win in wins.tolist()], axis=1)
        return np.asarray((quantiles[:, None] > cuts[places]).sum(axis=1, keepdims=True), np.float64)
