"""Fitness, rules and mirrors against a naive restriction of the same candidates."""

import pickle

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr
from made_up import TWO_METRICS, assert_same_design, everything, numbered, town

PLACE = town(60, clustered=True, contacts=8)
WEIGHTS = {"balance": 0.25, "spillover": 0.75}


def values_of(z):
    return np.column_stack([igr.score(PLACE.study, metric, z) for metric in TWO_METRICS.values()])


def as_set(z):
    return set(map(bytes, z.astype(np.uint8)))


@pytest.fixture(scope="module", params=[2, 3])
def pool(request):
    return igr.Pool(PLACE.study, igr.Complete(request.param), TWO_METRICS, size=3000, seed=1)


@pytest.mark.parametrize("mirrors", ["all", "joint", "good", "none"])
@pytest.mark.parametrize("bounded", [False, True])
def test_mirror_modes_equal_the_naive_restriction(pool, mirrors, bounded):
    z, arms = everything(pool).allocations, len(pool.mechanism.arms)
    family = np.array([(z + shift) % arms for shift in range(arms)])
    values = np.array([values_of(rows) for rows in family])
    low, high = np.quantile(values[0, :, 1], [0.02, 0.3]) if bounded else (-np.inf, np.inf)
    fitness_of = lambda it: (it - values[0].min(0)) / np.ptp(values[0], axis=0) @ [0.25, 0.75]  # noqa: E731
    own = np.where((low <= values[..., 1]) & (values[..., 1] <= high), fitness_of(values), np.inf)
    if mirrors in ("all", "joint"):
        ranked = np.where(
            np.isfinite(own).all(0), own[0] if mirrors == "all" else fitness_of(values.mean(0)), np.inf
        )
        best = np.argsort(ranked)[: -(-25 // arms)]
        expected = family[:, best].reshape(-1, z.shape[1])
    else:
        ranked = own[: arms if mirrors == "good" else 1].ravel()
        best = np.argsort(ranked)[:25]
        expected = family.reshape(-1, z.shape[1])[best]
    fitness = igr.Fitness(WEIGHTS, require={"spillover": (low, high)})
    design = pool.restrict(igr.Top(25), fitness, mirrors)
    assert len(design) == len(expected)
    assert as_set(design.allocations) == as_set(expected)
    np.testing.assert_array_equal(design.probabilities, 1 / len(expected))
    np.testing.assert_array_equal(
        np.column_stack(list(design.scores.values())), values_of(design.allocations)
    )
    np.testing.assert_allclose(design.fitness, fitness_of(values_of(design.allocations)), rtol=1e-12)
    by_threshold = pool.restrict(igr.Threshold(ranked[best[-1]] + 1e-12), fitness, mirrors)
    assert as_set(by_threshold.allocations) == as_set(expected)


@pytest.mark.parametrize("normalize", ["minmax", "zscore", "none"])
@pytest.mark.parametrize(
    "aggregate", ["sum", "max", lambda terms: terms["balance"] ** 2 + terms["spillover"]]
)
def test_fitness_equals_its_formula(pool, normalize, aggregate):
    design = pool.restrict(igr.Threshold(np.inf), igr.Fitness(WEIGHTS, normalize, aggregate), "none")
    raw = values_of(design.allocations)
    scaled = {"minmax": (raw - raw.min(0)) / np.ptp(raw, axis=0), "zscore": stats.zscore(raw), "none": raw}[
        normalize
    ]
    terms = scaled * [0.25, 0.75]
    expected = (
        terms[:, 0] ** 2 + terms[:, 1] if callable(aggregate) else getattr(np, aggregate)(terms, axis=1)
    )
    np.testing.assert_allclose(design.fitness, expected, atol=1e-12)
    assert (np.diff(design.fitness) >= 0).all()


def test_summary_equals_numpy(pool):
    raw = values_of(everything(pool).allocations)
    expected = np.column_stack([[3000] * 2, raw.min(0), raw.max(0), raw.mean(0), raw.std(0)])
    np.testing.assert_allclose(pool.summary, expected, rtol=1e-12)


def test_a_lone_metric_keeps_its_units_and_a_constant_adds_nothing():
    metrics = {"x": igr.MeanDifference("x"), "flat": igr.Custom(lambda z: np.full(len(z), 7.0))}
    pool = igr.Pool(numbered(8), igr.Complete(), metrics)
    lone, both = (pool.restrict(igr.Top(70), fitness) for fitness in ({"x": 3}, None))
    np.testing.assert_array_equal(lone.fitness, lone.scores["x"])
    np.testing.assert_allclose(
        both.fitness, (both.scores["x"] - lone.fitness.min()) / np.ptp(lone.fitness) / 2
    )


def test_threshold_is_strict_and_bounds_are_inclusive():
    pool = igr.Pool(igr.Study({"x": [1, 2, 3, 4]}), igr.Complete(), {"x": igr.MeanDifference("x")})
    assert set(pool.restrict(igr.Threshold(1)).scores["x"]) == {0}
    assert set(pool.restrict(igr.Threshold(np.inf), igr.Fitness(require={"x": (1, 2)})).scores["x"]) == {1, 2}


def test_infinite_values_are_left_out_of_the_range_and_never_accepted():
    first_treated = igr.Custom(lambda z: np.where(z[:, 0] == 1, z[:, 1], np.inf))
    pool = igr.Pool(numbered(6), igr.Complete(), {"x": igr.MeanDifference("x"), "rule": first_treated})
    assert pool.summary.loc["rule", ["finite", "min", "max"]].tolist() == [10, 0, 1]
    assert pool.restrict(igr.Threshold(np.inf), mirrors="none").allocations[:, 0].tolist() == [1] * 10
    assert len(pool.restrict(igr.Threshold(np.inf), {"x": 1, "rule": 0})) == 20
    with pytest.raises(igr.IGRError, match="empty: no candidate together with its mirrors"):
        pool.restrict(igr.Top(4))


@pytest.mark.slow
@pytest.mark.parametrize("mirrors", ["all", "none"])
def test_ties_at_the_cut_are_broken_by_chance(mirrors):
    study, metrics = igr.Study({"x": np.ones(6)}), {"x": igr.SMD("x")}
    pools = (igr.Pool(study, igr.Complete(), metrics, seed=seed) for seed in range(400))
    chosen = np.vstack([pool.restrict(igr.Top(2), mirrors=mirrors).allocations for pool in pools])
    counts = np.unique(chosen[chosen[:, 0] == 0], axis=0, return_counts=True)[1]
    assert len(counts) == 10
    assert stats.chisquare(counts).pvalue > 1e-3


def test_quantile_is_top_and_mirrors_round_up(pool):
    assert_same_design(pool.restrict(igr.Quantile(0.0101)), pool.restrict(igr.Top(30)))
    assert len(pool.restrict(igr.Top(7))) == {2: 8, 3: 9}[len(pool.mechanism.arms)]


def test_a_listing_keeps_exact_relative_probabilities_under_restriction():
    pool = igr.Pool(numbered(12), igr.Complete({"control": 9, "treated": 1}), {"x": igr.MeanDifference("x")})
    design = pool.restrict(igr.Top(40), mirrors="none")
    expected = np.where(design.allocations.sum(1) == 1, 0.8 / 12, 0.2 / 66)
    np.testing.assert_allclose(design.probabilities, expected / expected.sum())


def test_auto_is_joint_with_travel_distance_and_none_without_mirrors():
    metrics = {"trip": igr.TravelDistance(), "real": igr.SMD("real")}
    pool = igr.Pool(PLACE.study, igr.Complete(), metrics, size=500, seed=1)
    assert_same_design(pool.restrict(igr.Top(20)), pool.restrict(igr.Top(20), mirrors="joint"))
    uneven = igr.Pool(PLACE.study, igr.Complete({"a": 1, "b": 2}), metrics, size=500, seed=1)
    with pytest.warns(igr.IGRWarning, match="no mirrors, because the arms have unequal ratios"):
        assert_same_design(uneven.restrict(igr.Top(20)), uneven.restrict(igr.Top(20), mirrors="none"))
    for mirrors in ("all", "joint", "good"):
        with pytest.raises(igr.IGRError, match="unequal ratios"):
            uneven.restrict(igr.Top(20), mirrors=mirrors)


def test_asking_for_more_than_there_is_warns():
    with pytest.warns(igr.IGRWarning, match="Only 20 distinct allocations are feasible, not 500"):
        assert len(igr.Pool(numbered(6), igr.Complete(), {"x": igr.SMD("x")}).restrict(igr.Top(500))) == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: (igr.Threshold(-1),), "empty: no feasible candidate has a fitness below -1"),
        (lambda: (igr.Quantile(1e-9),), "rounds to 0"),
        (lambda: (igr.Top(5), igr.Fitness(require={"balance": (9, None)})), "empty: 'balance' runs from"),
        (lambda: (igr.Top(5), {"balanse": 1}), "Did you mean 'balance'"),
        (lambda: (igr.Top(5), {"balance": -1}), "between 0 and"),
        (lambda: (igr.Top(5), {"balance": 0}), "Every weight is 0"),
        (lambda: (igr.Top(5), igr.Fitness(require={"balance": 0.1})), r"pair \(low, high\)"),
        (
            lambda: (igr.Top(5), igr.Fitness(aggregate=lambda terms: 1)),
            "aggregate function '<lambda>' returned shape",
        ),
        (lambda: (igr.Top(5), None, "some"), "`mirrors` cannot be 'some'"),
        (lambda: (500,), r"such as Top\(500\)"),
    ],
)
def test_bad_restrictions_are_named(pool, arguments, message):
    with pytest.raises(igr.IGRError, match=message):
        pool.restrict(*arguments())


def test_the_benchmark_is_fresh_unrestricted_and_mirrored(pool):
    arms, benchmark = len(pool.mechanism.arms), pool.benchmark(600)
    assert len(as_set(benchmark.allocations)) == 600
    assert as_set((benchmark.allocations + 1) % arms) == as_set(benchmark.allocations)
    assert not as_set(benchmark.allocations) & as_set(everything(pool).allocations)
    assert (
        stats.ks_2samp(benchmark.scores["balance"][::arms], everything(pool).scores["balance"]).pvalue > 1e-3
    )
    assert len(igr.Pool(numbered(6), igr.Complete(), {}).benchmark(500)) == 20


def test_pools_and_designs_are_immutable_and_picklable(pool):
    design = pool.restrict(igr.Top(12))
    assert_same_design(pickle.loads(pickle.dumps(pool)).restrict(igr.Top(12)), design)
    copy = pickle.loads(pickle.dumps(design))
    assert_same_design(copy, design)
    for array in (copy.allocations, copy.probabilities, copy.fitness, copy.scores["balance"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        pool.size = 1
    assert "3,000 candidates" in repr(pool)
    assert "12 allocations of 60 clusters" in repr(design)


def test_names_stay_text_in_notebooks():
    pool = igr.Pool(numbered(6), igr.Complete(["<i>", "b"]), {"<script>": igr.SMD("x")})
    for page in (pool._repr_html_(), pool.restrict(igr.Top(2))._repr_html_()):
        assert "&lt;script&gt;" in page
        assert "<script>" not in page
        assert "<i>" not in page


def test_a_sampled_pair_of_mirrors_counts_once_though_both_beat_the_cut():
    halves = igr.Sampler(
        lambda rng, count: rng.permuted(np.tile([0, 1] * 3, (count, 1)), axis=1), symmetric=True
    )
    metrics = {"code": igr.Custom(lambda z: z @ 2 ** np.arange(6))}
    design = igr.Pool(numbered(6), halves, metrics, size=40_000, seed=1).restrict(igr.Threshold(38))
    np.testing.assert_allclose(design.probabilities, 1 / 20, rtol=0.1)
