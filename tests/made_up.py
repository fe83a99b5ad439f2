"""Seeded studies for the tests of pools."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import igr_rs as igr


@dataclass
class Town:
    """A study, and the arrays that it was made from."""

    study: igr.Study
    units: pd.DataFrame
    adjacency: np.ndarray
    owner: np.ndarray
    """Each unit's column in an allocation."""

    def x(self, columns):
        return self.units[columns].to_numpy(float)


def town(ids, *, clustered=False, directed=False, contacts=4, seed=0, order=None):
    """`ids` units or clusters, with covariates of every kind, a network and places."""
    rng = np.random.RandomState(seed)  # NumPy promises to keep this stream.
    owner = np.repeat(np.arange(ids), rng.randint(1, 5, ids) if clustered else 1)
    n = len(owner)
    units = pd.DataFrame(
        {
            "id": [f"u{unit}" for unit in range(n)],
            "site": [f"s{site}" for site in owner],
            "real": 47 + 2 * rng.rand(3, n).sum(0),
            "skewed": 1 / (0.01 + rng.rand(n)),
            "count": rng.permutation(np.arange(n) % 5),
            "price": np.round(100 * rng.rand(n), 2),
            "flag": rng.permutation(np.arange(ids) % 2)[owner],
            "block": (owner % 3),
            "east": 30 + 2 * rng.rand(n),
            "north": 50 + rng.rand(n),
        }
    )
    adjacency = (rng.rand(n, n) < contacts / n) & ~np.eye(n, dtype=bool)
    adjacency[0, 1] = True
    adjacency = (adjacency if directed else np.triu(adjacency) | np.triu(adjacency).T).astype(int)
    edges = pd.DataFrame(units["id"].to_numpy()[np.argwhere(adjacency)], columns=["source", "target"])
    rows = units if order is None else units.sample(frac=1, random_state=order)
    study = igr.Study(
        rows,
        id="id",
        cluster="site" if clustered else None,
        network=edges if order is None else edges.sample(frac=1, random_state=order),
        directed=directed,
        coords=["east", "north"],
    )
    return Town(study, units, adjacency, owner)


def past(rows=40, seed=7):
    """A history with a town's columns, whose outcome `y` follows `real` and `flag`."""
    units = town(rows, seed=seed).units
    return units.assign(y=3 * units["real"] - 4 * units["flag"] + 6 * np.random.RandomState(seed).rand(rows))


def numbered(n, **columns):
    """`n` units in row order, with a continuous covariate `x`."""
    return igr.Study({"x": np.random.default_rng(0).normal(size=n), **columns})


TWO_METRICS = {"balance": igr.Mahalanobis(["real", "skewed"]), "spillover": igr.FracExposed()}


def everything(pool):
    """The design of all a pool's distinct candidates."""
    return pool.restrict(igr.Threshold(np.inf), igr.Fitness({}), mirrors="none")


def rows_of(design):
    """The design's rows as a set, with its columns in sorted order."""
    return set(map(tuple, design.allocations[:, np.argsort(design.ids)].tolist()))


def assert_same_design(first, second):
    np.testing.assert_array_equal(
        first.allocations[:, np.argsort(first.ids)], second.allocations[:, np.argsort(second.ids)]
    )
    np.testing.assert_array_equal(first.probabilities, second.probabilities)
    np.testing.assert_array_equal(first.fitness, second.fitness)
    np.testing.assert_equal(first.scores, second.scores)
