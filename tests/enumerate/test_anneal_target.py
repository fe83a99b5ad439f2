"""Annealing to a target, against listed spaces and the chi-square distribution."""

import pickle
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr
from made_up import TWO_METRICS, assert_same_design, everything, numbered, rows_of, town

COLUMNS = ["real", "skewed", "price"]
BALANCE = {"balance": igr.Mahalanobis(COLUMNS)}


def normal_pool(units, covariates, size, mechanism=None):
    x = np.random.default_rng(0).normal(size=(units, covariates))
    columns = {f"x{index}": column for index, column in enumerate(x.T)}
    metrics = {"balance": igr.Mahalanobis(list(columns), scale="chi2")}
    study = igr.Study(columns | {"block": np.arange(units) % 7})
    return x, igr.Pool(study, mechanism or igr.Complete(), metrics, size=size, seed=1)


def chi2_scores(x, z):
    """The scores by NumPy alone."""
    white, treated = np.linalg.qr(x - x.mean(0))[0] * np.sqrt(len(x) - 1), z.sum(1)
    return np.square(z @ white).sum(1) * len(x) / (treated * (len(x) - treated))


def accept_all(pool, fitness=None):
    return pool.restrict(igr.Threshold(np.inf), fitness, mirrors="none")


def listed_region(study, mechanism, metrics, count, fitness=None):
    """A target with about `count` allocations below it, and those allocations."""
    whole = accept_all(igr.Pool(study, mechanism, metrics, size=10**6, seed=1), fitness)
    values = np.unique(whole.fitness.round(9))
    above = np.searchsorted(values, whole.fitness[count].round(9))
    target = values[above : above + 2].mean()
    return target, set(map(bytes, whole.allocations[whole.fitness < target]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "mechanism", "metrics"),
    [
        (14, igr.Complete(), BALANCE),
        (9, igr.Complete(3), BALANCE),
        (12, igr.Complete(blocks="block"), {"smd": igr.SMD(COLUMNS)}),
        (10, igr.Bernoulli(), BALANCE),
        (12, igr.Complete(), {"cut": igr.CutEdges()}),
    ],
    ids=["two arms", "three arms", "general path", "coins", "network"],
)
def test_default_mixing_is_uniform_on_a_listed_region(ids, mechanism, metrics):
    study = town(ids).study
    target, region = listed_region(study, mechanism, metrics, 40)
    counts = Counter()
    for seed in range(40):
        pool = igr.Pool(study, mechanism, metrics, size=30, seed=seed)
        counts.update(map(bytes, accept_all(pool.anneal(keep=12, target=target, mirrors="none")).allocations))
    assert set(counts) <= region
    # Twelve are drawn without replacement, which shrinks the statistic by a known factor.
    statistic = (
        stats.chisquare([counts[row] for row in region]).statistic * (len(region) - 1) / (len(region) - 12)
    )
    assert stats.chi2.sf(statistic, len(region) - 1) > 0.002


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "mechanism"),
    [
        (town(18).study, igr.Complete()),
        (town(23, clustered=True).study, igr.Complete(blocks="flag", fixed={"s0": "treated"})),
    ],
    ids=["units", "clusters in blocks"],
)
def test_single_swaps_mix_uniformly_over_a_wide_region(study, mechanism):
    """So many swaps stay inside that there are no jumps. The chains start from the best twentieth of a pool."""
    whole = accept_all(igr.Pool(study, mechanism, BALANCE, size=10**6, seed=1))
    target = np.quantile(whole.fitness, 0.8) * (1 + 1e-8)
    pools = [igr.Pool(study, mechanism, BALANCE, size=40_000, seed=seed) for seed in range(8)]
    found = [accept_all(pool.anneal(keep=2000, target=target, mirrors="none")) for pool in pools]
    rows, region = np.vstack([it.allocations for it in found]), whole.allocations[whole.fitness < target]
    ranks = {bytes(row): rank for rank, row in enumerate(region)}
    by_fitness = np.bincount([40 * ranks[bytes(row)] // len(region) for row in rows])
    assert stats.chisquare(by_fitness).pvalue > 0.002
    together = [z.T @ z / len(z) for z in (rows, region)]
    assert np.abs(together[0] - together[1]).max() < 4 * 0.5 / np.sqrt(len(rows))


@pytest.mark.slow
def test_points_of_entry_fail_that_test_of_uniformity():
    study, counts = town(14).study, Counter()
    target, region = listed_region(study, igr.Complete(), BALANCE, 40)
    for seed in range(200):
        pool = igr.Pool(study, igr.Complete(), BALANCE, size=30, seed=seed)
        found = pool.anneal(keep=12, target=target, mixing=0, mirrors="none")
        counts.update(map(bytes, accept_all(found).allocations))
    assert stats.chisquare([counts[row] for row in region]).pvalue < 1e-4


def test_mixed_scores_have_the_mean_of_the_truncated_chi_square():
    x, pool = normal_pool(1000, 50, 1000)
    target = stats.chi2.ppf(1e-20, 50)
    found = pool.anneal(keep=1000, target=target, mirrors="none")
    scores = chi2_scores(x, accept_all(found).allocations)
    assert len(scores) == 1000
    assert scores.max() < target
    assert scores.mean() == pytest.approx(50 * stats.chi2.cdf(target, 52) / 1e-20, rel=0.01)
    assert found.history["moved"].iloc[-1] == pytest.approx(1, abs=0.02)


def test_moved_grows_with_mixing():
    pool = normal_pool(200, 5, 100)[1]
    moved = [pool.anneal(keep=100, target=0.5, mixing=it).history["moved"].iloc[-1] for it in (0, 50, 5000)]
    assert moved[0] == 0 < moved[1] < 0.5 < 0.95 < moved[2]


@pytest.mark.slow_except(units=[101, 300, 900])
@pytest.mark.parametrize(
    ("units", "covariates", "share"),
    [(101, 10, 1e-6), (300, 150, 1e-20), (900, 8, 1e-10), (100_000, 20, 1e-20)],
)
@pytest.mark.parametrize("mechanism", [igr.Complete(), igr.Complete({"a": 2, "b": 1}, "block")], ids=repr)
def test_strict_targets_are_met_by_numpy_s_scores(units, covariates, share, mechanism):
    x, pool = normal_pool(units, covariates, 40, mechanism)
    target = stats.chi2.ppf(share, covariates)
    z = accept_all(pool.anneal(keep=40, target=target, mixing=0, mirrors="none")).allocations
    assert len(np.unique(z, axis=0)) == 40
    assert chi2_scores(x, z).max() < target * (1 + 1e-6)
    if mechanism.blocks:
        in_blocks = [
            [tuple(row[block::7].sum() for block in range(7)) for row in it]
            for it in (z, accept_all(pool).allocations)
        ]
        assert set(in_blocks[0]) <= set(in_blocks[1])


@pytest.mark.parametrize(
    "metric",
    [
        igr.Mahalanobis(COLUMNS, scale="squared"),
        igr.Mahalanobis(["count", "price", "flag"]),
        igr.RaabButcher(COLUMNS, weights=[1, 2, 3]),
        igr.RaabButcher(COLUMNS, norm="l1"),
        igr.BetweenArmTrace(COLUMNS),
        igr.MeanDifference("count"),
        igr.MeanDifference("price", total=True, relative=True),
        igr.FracExposed(0.5),
        igr.CutEdges(),
        igr.InvMinDistance(),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    ("ids", "mechanism"), [(12, igr.Complete()), (6, igr.Bernoulli(3))], ids=["two", "three"]
)
def test_a_listed_region_is_found_whole(metric, ids, mechanism):
    study, metrics = town(ids, clustered=True).study, {"metric": metric}
    target, region = listed_region(study, mechanism, metrics, 10)
    pool = igr.Pool(study, mechanism, metrics, size=20, seed=1)
    found = pool.anneal(keep=len(region), target=target, mixing=500, mirrors="none")
    assert set(map(bytes, accept_all(found).allocations)) == region


@pytest.mark.parametrize("metric", [igr.CutEdges(), igr.FracExposed(0.4)], ids=repr)
def test_the_region_of_a_weighted_network_is_found_whole(metric):
    random, pairs = np.random.default_rng(0), np.transpose(np.triu_indices(12, 1))[::2]
    edges = {"source": pairs[:, 0], "target": pairs[:, 1], "tie": random.exponential(size=len(pairs))}
    study = igr.Study({"id": range(12)}, id="id", network=pd.DataFrame(edges), edge_weight="tie")
    target, region = listed_region(study, igr.Complete(), {"metric": metric}, 10)
    pool = igr.Pool(study, igr.Complete(), {"metric": metric}, size=20, seed=1)
    found = pool.anneal(keep=len(region), target=target, mixing=500, mirrors="none")
    assert set(map(bytes, accept_all(found).allocations)) == region


def test_allocations_on_a_caliper_are_inside_and_those_on_the_target_are_not():
    study = igr.Study({"a": np.arange(12) / 10, "b": np.arange(12) % 4 / 10})
    metrics = {name: igr.MeanDifference(name, total=True) for name in "ab"}
    fitness = igr.Fitness({"a": 1}, require={"b": (0.2, 0.2)})
    pool = igr.Pool(study, igr.Complete(), metrics, seed=1)
    region = pool.restrict(igr.Threshold(0.6), fitness, mirrors="none")
    with pytest.warns(igr.IGRWarning, match=f"Only {len(region)} distinct .* lower `keep`"):
        found = pool.anneal(fitness, len(region) + 1, target=0.6, mixing=300, mirrors="none")
    assert rows_of(everything(found)) == rows_of(region)


@pytest.mark.parametrize("metrics", [BALANCE, {"smd": igr.SMD(COLUMNS)}], ids=list)
def test_an_unreachable_target_ends_with_the_best_fitness_and_a_remedy(metrics):
    study = town(12).study
    optimum = accept_all(igr.Pool(study, igr.Complete(), metrics)).fitness[0]
    with pytest.raises(igr.IGRError, match="Raise `target`") as raised:
        igr.Pool(study, igr.Complete(), metrics, size=10, seed=1).anneal(target=optimum / 2)
    assert float(re.search(r"the best was (\S+)\. ", str(raised.value))[1]) == pytest.approx(
        optimum, rel=1e-3
    )


@pytest.mark.slow
def test_chains_that_cannot_move_are_reported():
    with pytest.warns(igr.IGRWarning, match="have moved only .* Raise `target` or `mixing`"):
        normal_pool(40, 8, 50)[1].anneal(keep=10, target=0.1)


def test_mirrors_count_once_and_a_joint_target_holds_for_their_mean():
    pool = igr.Pool(town(60).study, igr.Complete(), TWO_METRICS, size=200, seed=1)
    found = pool.anneal({"spillover": 1}, 30, target=0.45, mirrors="joint")
    design = found.restrict(igr.Top(60), {"spillover": 1}, "joint")
    assert len(rows_of(design)) == 60
    assert design.scores["spillover"].reshape(30, 2).mean(1).max() < 0.45


@pytest.mark.slow
def test_a_custom_metric_and_aggregate_are_the_same_on_any_thread_count():
    x = np.random.default_rng(0).normal(size=30)
    metrics = {"x": igr.Custom(lambda z: np.abs(((2 * z - 1) * x).sum(1))), "m": igr.Mahalanobis("x")}
    fitness = igr.Fitness(normalize="none", aggregate=lambda terms: terms["x"] + terms["m"])
    pools = [igr.Pool(numbered(30), igr.Complete(), metrics, size=100, seed=1, threads=it) for it in (1, 3)]
    first, second = (accept_all(it.anneal(fitness, 70, target=0.3, mixing=20), fitness) for it in pools)
    assert_same_design(first, second)
    assert len(first) == 70
    assert first.fitness.max() < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mixing": 5}, "Give `target`"),
        ({"target": 1, "max_correlation": 0.5}, "cannot be combined with `target`"),
        ({"target": np.inf}, "must be finite"),
        ({"target": np.nan}, "must be a number"),
        ({"target": 1, "mixing": -1}, "`mixing`"),
        ({"effort": 0}, "`effort`"),
        ({"keep": 0}, "`keep`"),
        ({"typical_correlation": 2}, "`typical_correlation`"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(igr.IGRError, match=message):
        normal_pool(10, 1, 10)[1].anneal(**options)


@pytest.mark.parametrize("mirrors", ["none", "joint"])
def test_the_scores_that_the_search_hands_on_are_those_of_a_fresh_scan(mirrors):
    pool = igr.Pool(town(40).study, igr.Complete(), TWO_METRICS, size=700, seed=1)
    searched = pool.anneal(keep=600, target=0.3, mixing=20, mirrors=mirrors)
    rescanned = pickle.loads(pickle.dumps(searched))  # A pickled pool keeps no scores.
    assert_same_design(*(it.restrict(igr.Top(100), mirrors="none") for it in (searched, rescanned)))
