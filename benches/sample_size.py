"""Sample sizes against the design-effect formula, and the time that one takes: python benches/sample_size.py

The exit status is 1 where a size is over 10% from the formula's, or 100 clusters take 20 seconds.
"""

from __future__ import annotations

import sys
import time
from functools import partial

import numpy as np
from harness import header, row, timed
from scipy import stats

import igr_rs as igr

Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)
CASES = {
    "0.3 SD; clusters of 20, ICC 0.1": (20, igr.Additive(0, 0.3, noise=1, icc=0.1), 2 / 0.3**2),
    "0.25 SD; people": (1, igr.Additive(0, 0.25, noise=1), 2 / 0.25**2),
    "Risks of 30% and 40%; clusters of 20, ICC 0.05": (20, igr.Events(0.3, 0.1, icc=0.05), 0.45 / 0.1**2),
    "Risks of 10% and 5%; people": (1, igr.Events(0.1, 0.5, measure="risk_ratio"), 0.1375 / 0.05**2),
}
"""The cluster size, the model, and the sum of the arms' variances over the squared effect."""


def main() -> int:
    missed = False
    header("Trial", "Formula", "`sample_size`")
    for name, (size, model, ratio) in CASES.items():
        study = igr.Study({"cluster": np.arange(40).repeat(size)}, cluster="cluster")
        needed = igr.sample_size(igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(1_000), model).needed
        formula = 2 * Z**2 * ratio * (1 + (size - 1) * model.icc) / size
        missed |= needed is None or abs(needed / formula - 1) > 0.1
        row(name, f"{formula:.0f}", str(needed))

    random, cluster = np.random.default_rng(0), np.arange(100).repeat(20)
    x = random.normal(size=(100, 3))[cluster]
    units = {"cluster": cluster, "a": x[:, 0], "b": x[:, 1], "c": x[:, 2], "y": 0.3 * x[:, 0]}
    study = igr.Study(units | {"risk": 1 / (1 + np.exp(1 - units["y"]))}, cluster="cluster")
    pool = igr.Pool(study, igr.Complete(), {"balance": igr.Mahalanobis(["a", "b", "c"])}, seed=1)
    design, measured = pool.restrict(igr.Top(1_000)), igr.Additive("y", 0.18, noise=1, icc=0.05)
    adjusted = {"estimator": "ols", "covariates": ["a", "b", "c"], "studentize": True}
    jobs = {
        "Measurements": partial(igr.sample_size, design, measured),
        "Events": partial(igr.sample_size, design, igr.Events("risk", 0.08, icc=0.05)),
        "A studentized regression": partial(igr.sample_size, design, measured, **adjusted),
        "After `anneal`": partial(igr.sample_size, pool.anneal().restrict(igr.Top(1_000)), measured),
    }
    header(
        "100 clusters of 20, balanced on three covariates", "Needed", "Unrestricted", "Seconds", "CPU seconds"
    )
    for name, job in jobs.items():
        start = time.process_time()
        seconds, found = timed(job)
        cpu = time.process_time() - start
        missed |= (
            min(seconds, cpu) >= 20
        )  # Other work on the machine lengthens the one, and threads the other.
        row(name, str(found.needed), str(found.unrestricted), f"{seconds:.1f}", f"{cpu:.1f}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
