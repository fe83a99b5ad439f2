"""Coverage and speed of win probabilities, ratios of means and standardized effects: python benches/scales.py

The exit status is 1 where an interval covers under 0.93 of the time, 1,000 units take over a second, or ten times
the rows take over twenty times as long.
"""

import sys
import time

import numpy as np
import pandas as pd

import igr_rs as igr

RUNS = 2_000
SHARES = [0.1, 0.2, 0.3, 0.25, 0.15]


def design_of(clusters: int, size: int, allocations: int) -> igr.Design:
    units = {"id": np.arange(clusters * size), "cluster": np.arange(clusters * size) // size}
    study = igr.Study(units, id="id", cluster="cluster" if size > 1 else None)
    return igr.Pool(study, igr.Complete(), {}, size=2 * allocations, seed=1).benchmark(allocations)


def coverage(clusters: int, size: int) -> dict[str, float]:
    design, icc = design_of(clusters, size, 200), 0.1 if size > 1 else 0.0
    cluster = np.arange(clusters * size) // size
    random = np.random.default_rng(0)

    def scores(arms: np.ndarray) -> np.ndarray:
        shared = icc**0.5 * random.normal(size=(len(arms), clusters))[:, cluster]
        return arms + shared + (1 - icc) ** 0.5 * random.normal(size=arms.shape)

    models = {
        "Win probability of 0.6": igr.Events(SHARES, 0.6, measure="win_probability", icc=icc),
        "Win probability of 0.8": igr.Events(SHARES, 0.8, measure="win_probability", icc=icc),
        "Ratio of means of 1.3": igr.Events(500, 1.3, measure="mean_ratio", cv=1.3, icc=icc),
    }
    found = {
        name: igr.simulate(design, model, runs=RUNS, progress=False).table for name, model in models.items()
    }
    # A function is run once under each allocation, so it takes several rounds.
    rounds = (
        igr.simulate(design, scores, effect="standardized", truth=1, progress=False).table
        for _ in range(RUNS // len(design))
    )
    found["Standardized effect of 1"] = pd.concat(rounds)
    return {name: table["coverage"].mean() for name, table in found.items()}


def seconds(count: int) -> dict[str, float]:
    design, found = design_of(count, 1, 10_000), {}
    rows = {"id": np.arange(count), "y": np.random.default_rng(0).lognormal(size=count).round(1)}
    for effect in [
        "win_probability",
        "mean_ratio",
        "standardized",
    ] * 2:  # The first round pays for the imports.
        start = time.process_time()
        igr.analyze(design, 0, rows, outcome="y", effect=effect)
        found[effect] = time.process_time() - start
    return found


def main() -> int:
    covered = pd.DataFrame({"100 people": coverage(100, 1), "20 clusters of 20": coverage(20, 20)})
    print(covered.round(3), flush=True)
    times = pd.DataFrame({count: seconds(count) for count in (1_000, 10_000)})
    print(f"CPU seconds over 10,000 allocations, by units:\n{times.round(2)}")
    slow = times[1_000].max() > 1 or (times[10_000] > 20 * times[1_000]).any()
    return int(covered.min(axis=None) < 0.93 or slow)


if __name__ == "__main__":
    sys.exit(main())
