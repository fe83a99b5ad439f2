"""The coverage and the speed of hazard ratios and restricted means: python benches/survival.py [RUNS]

The exit status is 1 where an interval covers under 0.93 of the time, an analysis of 1,000 people takes a second of CPU
time, or ten times the rows take over fifteen times as long.
"""

from __future__ import annotations

import sys
import time

import numpy as np

import igr_rs as igr

EFFECTS = {
    "Hazard ratio": {"effect": "hazard_ratio"},
    "Restricted mean": {"effect": "restricted_mean", "horizon": 1},
}
TRIALS = [
    ("100 people", 100, 1, 0.0, 0.5, 0.6),
    ("100 people", 100, 1, 0.0, 0.9, 0.4),
    ("100 people", 100, 1, 0.0, 0.1, 0.5),
    ("20 clusters of 20", 20, 20, 0.05, 0.5, 0.6),
    ("20 clusters of 20", 20, 20, 0.2, 0.5, 0.6),
    ("20 clusters of 20", 20, 20, 0.05, 0.05, 0.5),
]
"""The name, the randomized ids, the people in each, the intracluster correlation, the control risk and the ratio."""


def design(ids: int, size: int, allocations: int) -> igr.Design:
    units = {"id": np.arange(ids * size), "cluster": np.arange(ids * size) // size}
    study = igr.Study(units, id="id", cluster="cluster" if size > 1 else None)
    return igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(allocations)


def coverage(runs: int) -> bool:
    print(f"{'Trial':<20}{'ICC':>6}{'Risk':>6}{'Ratio':>6}" + "".join(f"{name:>17}" for name in EFFECTS))
    met = True
    for name, ids, size, icc, risk, ratio in TRIALS:
        trial, model = (
            design(ids, size, 400),
            igr.Events(risk, ratio, measure="hazard_ratio", icc=icc, censoring=0.2),
        )
        tables = [
            igr.simulate(trial, model, runs=runs, progress=False, **own).table for own in EFFECTS.values()
        ]
        covered = [table["coverage"][0] for table in tables]
        met &= min(covered) >= 0.93
        print(
            f"{name:<20}{icc:>6}{risk:>6}{ratio:>6}" + "".join(f"{share:>17.3f}" for share in covered),
            flush=True,
        )
    return met


def seconds(people: int, options: dict[str, object]) -> float:
    """The least CPU time of three analyses over 10,000 allocations."""
    trial, random, spent = design(people, 1, 10_000), np.random.default_rng(1), []
    times = random.exponential(size=people)
    rows = {"id": np.arange(people), "time": np.minimum(times, 1.5), "event": times < 1.5}
    for _ in range(3):
        start = time.process_time()
        igr.analyze(trial, 0, rows, outcome="event", person_time="time", **options)
        spent.append(time.process_time() - start)
    return min(spent)


def speed() -> bool:
    met = True
    for name, options in EFFECTS.items():
        small, large = seconds(1_000, options), seconds(10_000, options)
        met &= small < 1 and large < 15 * small
        print(f"{name}: {small:.2f} s for 1,000 people, and {large:.2f} s for 10,000")
    return met


if __name__ == "__main__":
    sys.exit(not all([speed(), coverage(int(sys.argv[1]) if sys.argv[1:] else 2_000)]))
