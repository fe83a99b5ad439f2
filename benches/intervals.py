"""What the intervals of risks, odds and rates gain from a restriction: python benches/intervals.py [RUNS]

The exit status is 1 where one covers under 0.93 of the time, or where a restricted trial's is over 1.3 times
3.92 SD of its estimate. Ratios are measured by their logarithms. benches/coverage.py has unrestricted trials.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import igr_rs as igr

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000
EFFECTS = {"risk_difference": -0.07, "risk_ratio": 0.75, "odds_ratio": 0.7, "rate_ratio": 0.75}
SEASONS = {"seasonal": [3, 1, 1, 1.5, 3], "rising": [1, 1.5, 2, 2.5, 3], "falling": [3, 2.5, 2, 1.5, 1]}

Trial = tuple[str, igr.Design, dict[str, igr.Events], dict[str, Any]]


def clinics() -> Iterator[Trial]:
    """20 clinics of 100, balanced on five covariates, the last of which predicts the risk and is not adjusted for."""
    columns = list("abcde")
    units = pd.DataFrame(np.random.default_rng(3).normal(size=(20, 5)), columns=columns)
    units = units.assign(seen=100, risk=1 / (1 + np.exp(0.8 - 0.5 * units["e"])))
    pool = igr.Pool(
        igr.Study(units), igr.Complete(), {"balance": igr.Mahalanobis(columns)}, size=20_000, seed=1
    )
    models = {name: igr.Events("risk", size, measure=name) for name, size in EFFECTS.items()}
    design = pool.restrict(igr.Top(1000))
    yield "20 clinics, the best 5%", design, models, {}
    yield (
        "  adjusted for two others",
        design,
        models,
        {"estimator": "ols", "covariates": ["a", "b"], "studentize": True},
    )
    yield "20 clinics, annealed", pool.anneal(keep=500).restrict(igr.Top(1000)), models, {}


def wedges() -> Iterator[Trial]:
    """24 hospitals in four sequences, with 100 patients in each of five periods."""
    study = igr.Study({"id": range(24), "seen": [100] * 24}, id="id")
    design = igr.Pool(study, igr.SteppedWedge(4), {}, seed=1).benchmark(400)
    for season, times in SEASONS.items():
        models = {}
        for name, size in EFFECTS.items():
            trend = [0.1 * (each - 1) for each in times] if name == "risk_difference" else times
            models[name] = igr.Events(0.1, size, measure=name, icc=0.01, trend=trend)
        yield f"Stepped wedge, {season}", design, models, {}


def weighted() -> Iterator[Trial]:
    """People whose sampling weights are lognormal."""
    for count, spread, risk in ((200, 1.0, 0.3), (200, 1.5, 0.15), (1000, 1.5, 0.3)):
        weights = np.random.default_rng(1).lognormal(0, spread, count)
        study = igr.Study({"weight": weights, "seen": [1] * count})
        design = igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(400)
        models = {name: igr.Events(risk, size, measure=name) for name, size in EFFECTS.items()}
        yield f"{count:,} people, log weights of SD {spread:g}", design, models, {"weights": "weight"}


def measured(design: igr.Design, model: igr.Events, options: dict[str, Any]) -> tuple[float, float]:
    """The coverage, and the median width over 3.92 SD of the estimate."""
    size = "person_time" if model.measure == "rate_ratio" else "trials"
    simulation = igr.simulate(design, model, runs=RUNS, progress=False, **{size: "seen"}, **options)
    runs = simulation.runs[["estimate", "low", "high"]]
    with np.errstate(divide="ignore"):
        runs = runs if model.measure == "risk_difference" else np.log(runs)
    spread = runs["estimate"][np.isfinite(runs["estimate"])].std()
    return simulation.table["coverage"][0], (runs["high"] - runs["low"]).median() / (3.92 * spread)


def seconds() -> Iterator[tuple[str, float]]:
    """Each effect with its interval, over 100,000 allocations of 1,000 people."""
    design = igr.Pool(igr.Study({"id": range(1000)}, id="id"), igr.Complete(), {}, seed=1).benchmark(100_000)
    table = {"id": range(1000), "y": np.random.default_rng(0).random(1000) < 0.3}
    for name in EFFECTS:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            igr.analyze(design, 0, table, outcome="y", effect=name)
            times.append(time.perf_counter() - start)
        yield name, min(times)


def main() -> int:
    missed = False
    print(f"{'Coverage (width over 3.92 SD)':<38}" + "".join(f"{name:>17}" for name in EFFECTS))
    for trials, widest in ((clinics(), 1.3), (wedges(), np.inf), (weighted(), np.inf)):
        for name, design, models, options in trials:
            cells = [measured(design, model, options) for model in models.values()]
            missed |= any(coverage < 0.93 or width > widest for coverage, width in cells)
            print(f"{name:<38}" + "".join(f"{f'{a:.3f} ({b:.2f})':>17}" for a, b in cells), flush=True)
    times = dict(seconds())
    print(
        f"{'Seconds, 100,000 allocations of 1,000':<38}"
        + "".join(f"{each:>17.2f}" for each in times.values())
    )
    return int(missed or max(times.values()) > 1)


if __name__ == "__main__":
    sys.exit(main())
