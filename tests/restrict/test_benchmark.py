"""A benchmark has as many allocations as were asked for, weighted as its mechanism would."""

import itertools

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr
from made_up import numbered, rows_of

THREE_TO_ONE = igr.Bernoulli({"control": 3, "treated": 1})
SIX = np.array(list(itertools.product([0, 1], repeat=6))[1:-1])


def coins(chance):
    return lambda rng, count: (rng.random((count, 10)) < chance).astype(int) * (np.arange(10) > 0)


def pool_of(count, mechanism, seed=1, size=200):
    return igr.Pool(numbered(count), mechanism, {"x": igr.MeanDifference("x")}, size=size, seed=seed)


@pytest.mark.parametrize(
    ("count", "mechanism", "m", "expected"),
    [
        (10, THREE_TO_ONE, 100, 100),
        (10, THREE_TO_ONE, 500, 500),
        (10, THREE_TO_ONE, 850, 850),
        (10, THREE_TO_ONE, 5000, 2**10 - 2),
        (16, THREE_TO_ONE, 3000, 3000),
        (10, igr.Bernoulli(), 800, 800),
        (8, igr.Complete({"a": 3, "b": 2}), 80, 80),
        (7, igr.Complete(3), 450, 450),
        (6, igr.Listed(np.repeat(SIX, 9, axis=0)), 60, 60),
        (6, igr.Listed(np.repeat(SIX, 9, axis=0)), 100, 62),
        (10, igr.Sampler(coins(0.3)), 300, 300),
    ],
)
def test_repeated_draws_do_not_leave_it_short(count, mechanism, m, expected):
    benchmark = pool_of(count, mechanism).benchmark(m)
    assert len(benchmark) == len(rows_of(benchmark)) == expected


@pytest.mark.slow_except(m=[150])
@pytest.mark.parametrize(("count", "m"), [(10, 150), (10, 500), (14, 500)])
def test_arm_sizes_follow_the_binomial_distribution(count, m):
    found = []
    for seed in range(60):
        benchmark = pool_of(count, THREE_TO_ONE, seed).benchmark(m)
        found.append(np.bincount(benchmark.allocations.sum(axis=1), benchmark.probabilities, count)[1:])
    expected = stats.binom.pmf(np.arange(1, count), count, 0.25)
    np.testing.assert_allclose(np.mean(found, axis=0), expected / expected.sum(), atol=0.012)


def test_a_lists_repeats_count_once_in_the_weights():
    repeats = np.where(SIX[:, 0] == 1, 9, 1)
    listed = igr.Listed(np.repeat(SIX, repeats, axis=0))
    benchmarks = [pool_of(6, listed, seed).benchmark(50) for seed in range(40)]
    assert np.mean([it.probabilities @ it.allocations[:, 0] for it in benchmarks]) == pytest.approx(
        0.9, abs=0.01
    )


@pytest.mark.slow_except(count=[10])
@pytest.mark.parametrize(
    ("count", "mechanism"),
    [(10, igr.Sampler(coins(0.02))), (30, igr.Bernoulli({"control": 999, "treated": 1}))],
)
def test_a_size_that_is_out_of_reach_gets_a_warning(count, mechanism):
    with pytest.warns(igr.IGRWarning, match="not 800: .* draws gave no more.* ask for") as caught:
        benchmark = pool_of(count, mechanism).benchmark(800)
    assert f"has {len(benchmark)} allocations" in str(caught[0].message)


@pytest.mark.parametrize("mechanism", [THREE_TO_ONE, igr.Sampler(coins(0.1))])
def test_an_evaluation_and_a_sweep_find_their_benchmarks_without_a_warning(mechanism):
    metrics = {"x": igr.MeanDifference("x"), "cost": igr.Custom(lambda rows: rows @ np.arange(10.0))}
    pool = igr.Pool(numbered(10), mechanism, metrics, size=2000, seed=1)
    assert pool.restrict(igr.Top(100), mirrors="none").evaluate().summary["benchmark_pair_correlation"]
    igr.sweep(pool, igr.Top(100), igr.Additive("x"), metric="x", weights=[0.5], mirrors="none")
