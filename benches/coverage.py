"""The coverage of intervals for risks, odds and rates: python benches/coverage.py

The exit status is 1 where one covers under 0.93 of the time, or is over 10% wider than the score interval.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import igr_rs as igr

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from analysis.reference import score_interval

RUNS = 2_000
RISKS = [(0.005, 0.01), (0.01, 0.03), (0.3, 0.5)]
MEASURES = ["risk_difference", "risk_ratio", "odds_ratio", "rate_ratio"]


def design(clusters: int, size: int, allocations: int = 100) -> igr.Design:
    units = {"id": np.arange(clusters * size), "cluster": np.arange(clusters * size) // size}
    study = igr.Study(units, id="id", cluster="cluster" if size > 1 else None)
    return igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(allocations)


def widest_against_score(people: igr.Design, effect: str) -> float:
    """Over likely tables at 30% against 50%, our interval's width over the score interval's, for a ratio in logs."""
    treated, ratios = people.allocations[0] == 1, []
    for control, active in np.random.default_rng(0).binomial(50, [0.3, 0.5], (60, 2)).tolist():
        y = np.zeros(100)
        y[np.flatnonzero(~treated)[:control]] = y[np.flatnonzero(treated)[:active]] = 1
        ours = igr.analyze(people, 0, {"id": np.arange(100), "y": y}, outcome="y", effect=effect).interval
        score = score_interval(effect, active, 50, control, 50)
        widths = np.ptp([ours, score] if effect == "risk_difference" else np.log([ours, score]), axis=1)
        ratios.append(widths[0] / widths[1])
    return float(max(ratios))


def main() -> int:
    missed, people = False, design(100, 1)
    print(f"{'Trial':<20}{'Risks':<16}" + "".join(f"{name:>17}" for name in MEASURES))
    for name, trial, icc in (("100 people", people, 0.0), ("16 clusters of 30", design(16, 30), 0.05)):
        for control, treated in RISKS:
            models = [igr.Events(control, treated - control, icc=icc)] * 3
            models.append(igr.Events(control, treated / control, measure="rate_ratio", icc=icc))
            pairs = zip(models, MEASURES, strict=True)
            covered = [
                igr.simulate(trial, model, effect=it, runs=RUNS, progress=False).table["coverage"][0]
                for model, it in pairs
            ]
            missed |= min(covered) < 0.93
            print(
                f"{name:<20}{f'{control:.1%}, {treated:.0%}':<16}"
                + "".join(f"{it:>17.3f}" for it in covered),
                flush=True,
            )
    # An interval must agree with its test, so the test's own chance error would widen it in a small set.
    widths = [widest_against_score(design(100, 1, 2_000), effect) for effect in MEASURES[:3]]
    print(f"{'Greatest width over the score interval':<36}" + "".join(f"{it:>17.3f}" for it in widths))
    return int(missed or max(widths) > 1.10)


if __name__ == "__main__":
    sys.exit(main())
