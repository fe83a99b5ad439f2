"""How far a pairwise test strays when a third arm has an effect: python benches/pairwise_size.py

Arms a and b have the same outcomes, so every rejection of "b - a" is an error, and the interval covers as often as the
test does not reject. The table in docs/analysis.md comes from it.
"""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd

import igr_rs as igr

SAMPLES, ACCEPTED = 5, 600
TESTS = {"plain": {"studentize": False}, "studentized": {}, "lin": {"estimator": "lin", "covariates": "x"}}


def rejections(units: int, sample: int) -> list[dict[str, object]]:
    random = np.random.default_rng([units, sample])
    x, noise = random.normal(size=(2, units))
    y = 0.8 * x + 0.6 * noise
    third = {
        "none": y,
        "+1 SD": y + 1,
        "+3 SD": y + 3,
        "SD tripled": 3 * y,
        "made constant": 0 * y + y.mean(),
    }
    third["made predictable"] = 1.4 * x
    study, arms = igr.Study({"x": x}), igr.Complete(["a", "b", "c"])
    pool = igr.Pool(study, arms, {"balance": igr.Mahalanobis(["x"])}, size=20_000, seed=sample)
    designs = {"unrestricted": pool.benchmark(ACCEPTED), "balanced": pool.restrict(igr.Top(ACCEPTED))}
    rows = []
    for (effect, outcomes), (test, options) in product(third.items(), TESTS.items()):
        table = igr.simulate(designs, [y, y, outcomes], contrasts="b - a", **options).table
        setting = {"effect of c": effect, "units": units, "test": test}
        rows += [setting | {"design": it.design, "size": it.rejection} for it in table.itertuples()]
    return rows


if __name__ == "__main__":
    runs = pd.DataFrame(
        row for units, sample in product((12, 90), range(SAMPLES)) for row in rejections(units, sample)
    )
    sizes = runs.groupby(["units", "effect of c", "design", "test"], sort=False)["size"].agg(["mean", "max"])
    print(sizes.unstack(["design", "test"], sort=False).round(3).to_string())
