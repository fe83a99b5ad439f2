"""The coverage, bias and speed of `earlier` and of `estimator="glm"`: python benches/visits.py [RUNS]

The exit status is 1 where an interval covers under 0.93 of the time, `earlier` leaves a bias, an analysis of 1,000
people takes a second of CPU time, or ten times the rows take over fifteen times as long.
"""

from __future__ import annotations

import sys
import time
from functools import partial

import numpy as np

import igr_rs as igr

EARLIER = {"earlier": ["first", "second", "third"]}
ADJUSTED = {"estimator": "ols", "covariates": ["x"]}
GLM = {"estimator": "glm", "covariates": ["x"]}
DROPOUT = partial(igr.Additive, "x", 0.5, noise=1, correlation=0.7, dropout=0.4)
CELLS = {
    "Visits, 40% drop out": (DROPOUT, EARLIER),
    "The same, adjusted": (DROPOUT, EARLIER | ADJUSTED),
    "Risk difference": (
        lambda icc: igr.Events("risk", 3, measure="odds_ratio", icc=icc),
        GLM | {"effect": "risk_difference"},
    ),
    "Odds ratio": (lambda icc: igr.Events("risk", 3, measure="odds_ratio", icc=icc), GLM),
    "Risk ratio, often separated": (lambda icc: igr.Events("steep", 0.9, measure="risk_ratio", icc=icc), GLM),
    "Rate ratio": (lambda icc: igr.Events("risk", 2, measure="rate_ratio", icc=icc), GLM),
}
"""Each one's model, given the intracluster correlation, and its analysis."""


def design(ids: int, size: int, allocations: int) -> igr.Design:
    """Half of the variance of the covariate x lies between the ids."""
    random, cluster = np.random.default_rng(0), np.arange(ids * size) // size
    x = (random.normal(size=ids)[cluster] + random.normal(size=len(cluster))) / np.sqrt(2)
    units = {"id": np.arange(len(x)), "cluster": cluster, "x": x}
    units |= {"risk": 1 / (1 + np.exp(1 - 1.5 * x)), "steep": np.clip(0.5 + 4 * x, 0.001, 0.999)}
    study = igr.Study(units, id="id", cluster="cluster" if size > 1 else None)
    return igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(allocations)


def coverage(runs: int) -> bool:
    print(f"{'Coverage':<30}{'100 people':>12}{'20 clusters of 20':>20}")
    trials, met = [(design(100, 1, 400), 0.0), (design(20, 20, 400), 0.05)], True
    for name, (model, options) in CELLS.items():
        tables = [
            igr.simulate(trial, model(icc=icc), runs=runs, progress=False, **options).table
            for trial, icc in trials
        ]
        people, clusters = (table["coverage"][0] for table in tables)
        met &= min(people, clusters) >= 0.93
        print(f"{name:<30}{people:>12.3f}{clusters:>20.3f}", flush=True)
    return met


def with_dropout(trial: igr.Design, random: np.random.Generator) -> dict[str, object]:
    """Four visits under the first allocation, with an effect of 1. Those with high values tend to leave."""
    rows: dict[str, object] = {"id": trial.ids}
    noise, present = random.normal(size=len(trial.ids)), np.ones(len(trial.ids), bool)
    for visit in (*EARLIER["earlier"], "last"):
        noise = 0.8 * noise + random.normal(0, 0.6, len(noise))
        values = trial.allocations[0] + noise
        rows[visit] = np.where(present, values, np.nan)
        present &= values + random.logistic(0, 0.5, len(noise)) < 2
    return rows


def bias(runs: int) -> bool:
    trial, random = design(400, 1, 20), np.random.default_rng(1)
    tables = (with_dropout(trial, random) for _ in range(runs))
    errors = np.array(
        [
            [igr.analyze(trial, 0, rows, outcome="last", **own).estimate - 1 for own in ({}, EARLIER)]
            for rows in tables
        ]
    )
    (complete, chained), error = errors.mean(axis=0), errors.std(axis=0).max() / np.sqrt(runs)
    print(
        f"Bias of an effect of 1: {complete:.3f} from complete cases, {chained:.3f} with earlier, each ± {error:.3f}"
    )
    return bool(abs(chained) < 3 * error < abs(complete))


def seconds(people: int, options: dict[str, object]) -> float:
    """The least CPU time of three analyses over 10,000 allocations."""
    trial, random, spent = design(people, 1, 10_000), np.random.default_rng(1), []
    rows = with_dropout(trial, random) | {"event": random.random(people) < 0.3}
    for _ in range(3):
        start = time.process_time()
        igr.analyze(trial, 0, rows, **options)
        spent.append(time.process_time() - start)
    return min(spent)


def speed() -> bool:
    met = True
    for name, options in {
        "earlier": {"outcome": "last"} | EARLIER | ADJUSTED,
        "glm": {"outcome": "event", "effect": "risk_ratio"} | GLM,
    }.items():
        small, large = seconds(1_000, options), seconds(10_000, options)
        met &= small < 1 and large < 15 * small
        print(f"{name}: {small:.2f} s for 1,000 people, and {large:.2f} s for 10,000", flush=True)
    return met


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 2_000
    sys.exit(not all([speed(), bias(count // 10), coverage(count)]))
