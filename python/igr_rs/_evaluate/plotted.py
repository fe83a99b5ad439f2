"""The bins, points and boxes of the four main plots, as tidy frames that any tool can draw."""

from itertools import combinations

import numpy as np
import pandas as pd

from igr_rs._base.arrays import Floats
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.spread import finite
from igr_rs._evaluate.tally import subsample

POOL, ACCEPTED, UNRESTRICTED = "Pool", "Accepted", "Unrestricted"
BINS = 60
CELLS = 40
POINTS = 1_000
METRICS = 6
FEW_METRICS = 3
"""Up to this many metrics, each pair has room for two panels and all its points."""
COVARIATES = 40
QUANTILES = ["q05", "q25", "median", "q75", "q95"]


def fitness(design: Inspection) -> pd.DataFrame:
    """The pool's histogram, over a range that holds the accepted set too."""
    assert design.state.scored is not None
    return bins(POOL, design.pool.fitness, _edges(design.pool.fitness, design.state.scored.fitness))


def trade_offs(design: Inspection) -> pd.DataFrame:
    """For each pair of metrics, the pool's occupied cells and two sets of points; for one, two histograms."""
    assert design.benchmark is not None
    assert design.reference is not None
    pool = design.pool.scores
    names = sorted(list(design.weights)[:METRICS])
    if len(names) == 1:
        edges = _edges(design.reference.scores[names[0]], design.accepted.scores[names[0]])
        sets = {ACCEPTED: design.accepted, UNRESTRICTED: design.reference}
        parts = [bins(label, own.scores[names[0]], edges, own.probabilities) for label, own in sets.items()]
        return pd.concat(parts, ignore_index=True)
    grid = {name: _edges(pool[name], design.accepted.scores[name], CELLS) for name in names}
    parts = []
    for across, up in combinations(names, 2):
        axes = {"x_metric": across, "y_metric": up}
        parts.append(pd.DataFrame({**axes, **_cells(pool[across], pool[up], grid[across], grid[up])}))
        for label, each in ((UNRESTRICTED, design.benchmark), (ACCEPTED, design.accepted)):
            shown = subsample(len(each), points_shown(len(names)))
            x, y = each.scores[across][shown], each.scores[up][shown]
            parts.append(pd.DataFrame({**axes, "series": label, "x": x, "y": y}))
    return pd.concat(parts, ignore_index=True)


def pairs(design: Inspection) -> pd.DataFrame:
    """Histograms of how often pairs share an arm, in the accepted set and an unrestricted one of its size."""
    edges = pair_edges(design.accepted)
    sets = {ACCEPTED: design.accepted, UNRESTRICTED: design.benchmark}
    parts = [bins(label, design.together(each), edges) for label, each in sets.items() if each is not None]
    return pd.concat(parts, ignore_index=True)


def balance(design: Inspection) -> pd.DataFrame:
    """Quantiles of each covariate's SMD."""
    rows = [
        (label, name, *each.balance.box(name))
        for label, each in ((ACCEPTED, design.accepted), (UNRESTRICTED, design.reference))
        if each is not None
        for name in list(design.covariates)[:COVARIATES]
    ]
    return pd.DataFrame(rows, columns=["series", "covariate", *QUANTILES])


FRAMES = {"fitness": fitness, "tradeoffs": trade_offs, "pairs": pairs, "balance": balance}


def points_shown(metrics: int) -> int:
    """How many allocations of each set the scatter plots hold."""
    return POINTS if metrics <= FEW_METRICS else POINTS // 8


def pair_edges(allocations: AllocationSet) -> Floats:
    """Bins that each hold equally many of the frequencies that a set of this size can give."""
    splits = len(allocations.tally.splits)
    step = max(1, round(splits / 80))
    return np.arange(-0.5, splits + step, step) / splits


def histogram(values: Floats, edges: Floats, weights: Floats | None = None) -> Floats:
    """The percentage of all the values, infinite ones included, that falls in each bin."""
    total = max(1, len(values)) if weights is None else weights.sum()
    counts = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]), weights=weights)[0]
    return np.asarray(100 * counts / total)


def _edges(values: Floats, accepted: Floats, count: int = BINS) -> Floats:
    """Equal bins over all the finite values, but for a far tail of `values` that would squash the rest."""
    kept = finite(values)
    if len(kept):
        low, tail = np.quantile(kept, [0, 0.999])
        kept = kept[kept <= tail + (tail - low)] if tail > low else kept
    kept = np.concatenate([kept, finite(accepted)])
    low, high = (float(kept.min()), float(kept.max())) if len(kept) else (0.0, 1.0)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = low - max(0.5, abs(low) / 2), high + max(0.5, abs(high) / 2)
    return np.linspace(low, high, count + 1)


def bins(series: str, values: Floats, edges: Floats, weights: Floats | None = None) -> pd.DataFrame:
    heights = histogram(values, edges, weights)
    return pd.DataFrame({"series": series, "left": edges[:-1], "right": edges[1:], "percent": heights})


def _cells(x: Floats, y: Floats, across: Floats, up: Floats) -> dict[str, object]:
    counts = np.histogram2d(x, y, [across, up])[0]
    i, j = np.nonzero(counts)
    width, height = across[1] - across[0], up[1] - up[0]
    return {
        "series": POOL,
        "x": across[i] + width / 2,
        "y": up[j] + height / 2,
        "width": width,
        "height": height,
        "percent": 100 * counts[i, j] / len(x),
    }
