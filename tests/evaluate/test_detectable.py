"""The report's minimum detectable effect, against the t-test and against `simulate`."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr


def effects(design, **options):
    """The figures in the last row of the report's table."""
    last = design.evaluate(**options).to_html("power").rpartition("<tr>")[2]
    return [float(figure) for figure in re.findall(r"<td>([0-9.]+) SD", last)]


def test_without_restriction_it_is_that_of_a_t_test_with_the_design_effect():
    study = igr.Study({"cluster": np.arange(20).repeat(10)}, cluster="cluster")
    design = igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(4_000)
    multiple = stats.t.ppf(0.995, 18) + stats.t.ppf(0.8, 18)
    assert effects(design, alpha=0.01) == pytest.approx(
        [multiple * math.sqrt(4 / 200 * (1 + 9 * 0.2))], abs=0.01
    )
    assert "Minimum detectable effect" in design.evaluate().to_html()


def test_a_set_too_small_to_reject_detects_nothing():
    design = igr.Design.from_allocations(igr.Study({"age": [7, 8, 9, 12]}), [[0, 1, 1, 0], [1, 0, 0, 1]])
    assert "<td>none</td>" in design.evaluate().to_html("power")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "units", "options"),
    [
        (igr.Complete(), 1, {}),
        (igr.Complete(), 8, {}),
        (igr.Complete(blocks=igr.Matched(["a", "b"])), 1, {}),
        (igr.Complete(3), 1, {"contrasts": "control"}),
        (igr.Factorial(["cash", "text"]), 1, {"contrasts": "cash"}),
        (igr.SteppedWedge(3), 3, {}),
    ],
    ids=["people", "clusters", "pairs", "arms", "factorial", "schedule"],
)
def test_simulating_the_assumed_outcome_gives_the_same(mechanism, units, options):
    random, icc = np.random.default_rng(0), 0.2 if units > 1 else 1
    cluster, x = np.arange(24).repeat(random.integers(1, 2 * units, 24)), random.normal(size=(24, 2))
    study = igr.Study({"cluster": cluster, "a": x[cluster, 0], "b": x[cluster, 1]}, cluster="cluster")
    pool = igr.Pool(study, mechanism, {"balance": igr.Mahalanobis(["a", "b"])}, size=10_000, seed=1)
    standard = np.linalg.qr(x - x.mean(axis=0))[0] * math.sqrt(23)

    def outcomes(arms):
        angle = random.uniform(0, 2 * math.pi, len(arms))
        foretold = np.column_stack([np.cos(angle), np.sin(angle)]) @ standard.T
        shared = (math.sqrt(0.8) * foretold + math.sqrt(0.2) * random.normal(size=foretold.shape))[:, cluster]
        shared = shared[:, :, None] if arms.ndim == 3 else shared
        return math.sqrt(icc) * shared + math.sqrt(1 - icc) * random.normal(size=arms.shape)

    designs = {"design": pool.restrict(igr.Top(600)), "benchmark": pool.benchmark(600)}
    simulated = (
        igr.simulate(designs, outcomes, truth=0, **options).table.groupby("design", sort=False).mde.mean()
    )
    assert effects(designs["design"]) == pytest.approx(simulated.tolist(), rel=0.1)
