"""Time the randomization tests: python benches/inference.py

Each row is the best of five calls through the public functions, after one to warm up. The exit status is 1
where a row misses its target.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import igr_rs as igr

Case = tuple[str, float | None, Callable[[], object]]


def one_trial() -> Iterator[Case]:
    """A test with its interval over 100,000 allocations of 1,000 units."""
    random = np.random.default_rng(0)
    covariates = {f"x{index}": random.normal(size=1_000) for index in range(5)}
    study = igr.Study({"id": np.arange(1_000), **covariates}, id="id")
    outcomes = {"id": np.arange(1_000), "y": sum(covariates.values()) + random.normal(size=1_000)}
    for arms in (2, 3):
        labels = np.tile((np.arange(1_000) % arms).astype(np.uint8), (100_000, 1))
        design = igr.Design.from_allocations(study, random.permuted(labels, axis=1))
        analyze = partial(igr.analyze, design, 0, outcomes, outcome="y")
        if arms == 3:
            yield "100,000 x 1,000: three arms, studentized", None, analyze
            continue
        yield "100,000 x 1,000: difference", 0.2, analyze
        yield "100,000 x 1,000: studentized", None, partial(analyze, studentize=True)
        for name in ("ols", "lin", "residual"):
            call = partial(analyze, estimator=name, covariates=list(covariates))
            yield f"100,000 x 1,000: {name}, 5 covariates", None, call
        for name in ("ht", "hajek", "rank"):
            yield f"100,000 x 1,000: {name}", None, partial(analyze, estimator=name)


def simulations() -> Iterator[Case]:
    """500 trials of the schools study, each with outcomes, a test over 500 allocations and an interval."""
    study = igr.datasets.schools(0)
    metrics = {"balance": igr.Mahalanobis(["x1", "x2"]), "exposure": igr.FracExposed()}
    design = igr.Pool(study, igr.Complete(), metrics, seed=0).restrict(igr.Top(500))
    simulate = partial(igr.simulate, design, igr.Additive("baseline", 1.0, spillover=1.0), progress=False)
    yield "500 x 500 simulated: ols", 0.1, partial(simulate, estimator="ols", covariates=["x1", "x2"])
    yield "500 x 500 simulated: difference", None, simulate


def seconds(call: Callable[[], object]) -> tuple[float, float]:
    """The wall-clock and the processor time of one call."""
    wall, processor = time.perf_counter(), time.process_time()
    call()
    return time.perf_counter() - wall, time.process_time() - processor


def main() -> int:
    missed = False
    print(f"{'Job':<44}{'Seconds':>9}{'CPU':>9}{'Target':>9}")
    for cases in (one_trial, simulations):
        for name, target, call in cases():
            wall, processor = min([seconds(call) for _ in range(6)][1:])
            late = target is not None and wall > target
            missed |= late
            print(f"{name:<44}{wall:>9.3f}{processor:>9.3f}{target or '':>9}{'  missed' * late}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
