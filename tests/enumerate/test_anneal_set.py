"""Annealing a set as a whole, against NumPy's correlations and the report's checks."""

import numpy as np
import pytest

import igr_rs as igr
from made_up import TWO_METRICS, assert_same_design, everything, numbered, rows_of, town

CUT = {"cut": igr.CutEdges()}
OVER_RESTRICTION = {"always_together", "never_together", "nearly_fixed", "similar_allocations"}


def correlations(design):
    """(f − f₀)/(1 − f₀) for each pair, where the arms are equally likely."""
    z, arms = design.allocations, len(design.arms)
    together = sum((z == arm).T.astype(float) @ (z == arm) for arm in range(arms)) / len(z)
    return ((together - 1 / arms) / (1 - 1 / arms))[np.triu_indices(z.shape[1], 1)]


def typical(design):
    return np.sqrt(np.square(correlations(design)).mean())


def accepted(pool, mirrors="auto", fitness=None):
    return pool.restrict(igr.Threshold(np.inf), fitness, mirrors)


@pytest.mark.slow_except(keep=[100])
@pytest.mark.parametrize(
    ("ids", "keep", "mechanism", "metrics", "bound"),
    [
        (40, 100, igr.Complete(), CUT, 0.15),
        (150, 30, igr.Complete(), CUT, 0.2),
        (42, 60, igr.Complete(3, blocks="block"), CUT, 0.15),
        (40, 60, igr.Bernoulli(), CUT, 0.17),
        (30, 600, igr.Complete(), CUT, 0.1),
        (30, 60, igr.Complete(), {"far": igr.InvMinDistance(), **CUT}, 0.15),
    ],
    ids=["few ids", "many ids", "three arms", "coins", "many allocations", "general path"],
)
def test_the_typical_correlation_is_held_and_used(ids, keep, mechanism, metrics, bound):
    pool = igr.Pool(town(ids).study, mechanism, metrics, size=2000, seed=1)
    design = accepted(pool.anneal(keep=keep, typical_correlation=bound))
    assert len(rows_of(design)) == keep * len(design.arms)
    assert 0.93 * bound < typical(design) <= bound + 1e-9
    assert design.fitness.mean() < pool.restrict(igr.Top(len(design))).fitness.mean()


@pytest.mark.slow
def test_each_correlation_is_held_at_less_cost_than_by_refine():
    pool = igr.Pool(town(40).study, igr.Complete(), CUT, size=1000, seed=1)
    free, bounded = (pool.anneal(keep=200, typical_correlation=0.5, max_correlation=it) for it in (None, 0.3))
    assert np.abs(correlations(accepted(free))).max() > 0.8
    assert np.abs(correlations(accepted(bounded))).max() <= 0.3 + 1e-9
    assert (
        accepted(bounded).fitness.mean() < accepted(pool.refine(keep=200, max_correlation=0.3)).fitness.mean()
    )
    with pytest.warns(igr.IGRWarning, match="holds over all 400"):
        free.restrict(igr.Top(100))


def test_bounds_that_cannot_hold_are_reported():
    pool = igr.Pool(town(40).study, igr.Complete(), CUT, size=100, seed=1)
    with pytest.warns(igr.IGRWarning, match="typical correlation is still"):
        pool.anneal(keep=10, typical_correlation=0.01)
    with pytest.warns(igr.IGRWarning, match="still correlated beyond"):
        pool.anneal(keep=10, max_correlation=0.01)
    with pytest.warns(igr.IGRWarning, match="only 100 distinct feasible candidates"):
        pool.anneal(keep=101, effort=0.01)


def test_the_bound_allows_what_pairs_impose():
    pool = igr.Pool(
        numbered(30, pair=np.arange(30) // 2),
        igr.Complete(blocks="pair"),
        {"x": igr.SMD("x")},
        size=1000,
        seed=1,
    )
    z = accepted(pool.anneal(keep=200, max_correlation=0.3)).allocations
    assert np.abs(np.corrcoef(z[:, ::2].T) - np.eye(15)).max() <= 0.3 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "mirrors"),
    [
        (igr.Complete(), "joint"),
        (igr.Complete(), "none"),
        (igr.Complete(3, blocks="block"), "all"),
        (igr.Complete({"a": 2, "b": 1}, fixed={"u3": "a", "u4": "b"}), "none"),
        (igr.Bernoulli(), "joint"),
        (igr.GroupFormation("flag", [0.25, 0.5, 0.75]), "all"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("metrics", [TWO_METRICS, CUT], ids=list)
def test_by_default_the_report_finds_no_over_restriction(mechanism, mirrors, metrics):
    pool = igr.Pool(town(48, contacts=2).study, mechanism, metrics, size=2000, seed=1)
    design = accepted(pool.anneal(keep=150, mirrors=mirrors), mirrors)
    assert not OVER_RESTRICTION & {finding.code for finding in design.evaluate().findings}
    assert design.fitness.mean() < pool.restrict(igr.Top(len(design)), mirrors=mirrors).fitness.mean()


@pytest.mark.slow
def test_the_schools_lose_a_third_of_their_bias():
    study, weights = igr.datasets.schools(1), {"balance": 0.5, "spillover": 0.5}
    metrics = {"balance": igr.Mahalanobis(["x1", "x2"]), "spillover": igr.FracExposed(0.25)}
    pool = igr.Pool(study, igr.Complete(), metrics, seed=1)
    design = accepted(
        pool.anneal(weights, 250, effort=0.3, typical_correlation=0.14, mirrors="joint"), "joint", weights
    )
    effect = 0.3 * study.units["baseline"].std()
    model = igr.Additive("baseline", effect, spillover=effect)
    ours, unrestricted = (igr.simulate(it, model).table.iloc[0] for it in (design, pool.benchmark(1000)))
    assert ours["bias"] / unrestricted["bias"] <= 0.68
    assert ours["variance"] <= 0.003
    assert typical(design) <= 0.14 + 1e-9


@pytest.mark.slow
def test_many_ids_need_no_matrix_of_pairs():
    pool = igr.Pool(numbered(100_000), igr.Complete(), {"x": igr.Mahalanobis("x")}, size=50, seed=1)
    history = pool.anneal(keep=3, effort=0.01).history
    assert history["mean"].iloc[-1] < history["mean"].iloc[0] / 10


def test_calipers_hold_in_every_mirror():
    pool = igr.Pool(town(40).study, igr.Complete(), TWO_METRICS, size=2000, seed=1)
    floor = pool.summary.loc["spillover", "mean"]
    fitness = igr.Fitness(
        {"balance": 1, "spillover": 1}, aggregate="max", require={"spillover": (floor, None)}
    )
    design = accepted(pool.anneal(fitness, 40, mirrors="all"), "all", fitness)
    assert len(design) == 80
    assert design.scores["spillover"].min() >= floor


@pytest.mark.slow
def test_a_custom_metric_is_the_same_on_any_thread_count():
    x = np.random.default_rng(0).normal(size=20)
    custom = {"x": igr.Custom(lambda z: np.abs(((2 * z - 1) * x).sum(1)))}
    pools = [igr.Pool(numbered(20), igr.Complete(), custom, size=500, seed=1, threads=it) for it in (1, 3)]
    first, second = (accepted(pool.anneal(keep=50, effort=0.1)) for pool in pools)
    assert_same_design(first, second)
    assert first.fitness.mean() < pools[0].restrict(igr.Top(100)).fitness.mean() / 2


@pytest.mark.parametrize("options", [{}, {"target": 1e9, "mixing": 30}], ids=["set", "target"])
@pytest.mark.parametrize(
    "mechanism", [igr.Complete({"c": 3, "t": 1}, "b"), igr.Bernoulli({"c": 3, "t": 1})], ids=repr
)
def test_the_probabilities_of_a_listed_space_are_kept(options, mechanism):
    pool = igr.Pool(numbered(7, b=list("aaabbbc")), mechanism, {"x": igr.MeanDifference("x")}, seed=1)
    before, after = everything(pool), everything(pool.anneal(keep=pool.size, **options))
    chances = [dict(zip(map(bytes, it.allocations), it.probabilities, strict=True)) for it in (before, after)]
    assert np.ptp(before.probabilities) > 0
    assert chances[1] == pytest.approx(chances[0])


@pytest.mark.parametrize(("options", "total"), [({}, 100), ({"target": 0.01}, 20)], ids=["set", "target"])
def test_progress_is_reported_and_a_list_refused(options, total):
    pool, ticks = igr.Pool(numbered(40), igr.Complete(), {"x": igr.Mahalanobis("x")}, size=500, seed=1), []
    pool.anneal(keep=20, progress=lambda *tick: ticks.append(tick), **options)
    assert ticks[-1] == (total, total)
    assert ticks == sorted(ticks)
    with pytest.raises(igr.IGRError, match="cannot know the rules of Listed"):
        igr.Pool(numbered(2), igr.Listed([[0, 1], [1, 0]]), {}).anneal(**options)


@pytest.mark.parametrize("options", [{}, {"target": 1e9}], ids=["set", "target"])
@pytest.mark.parametrize(
    "metrics", [{}, {"flat": igr.Mahalanobis("flat")}, {"x": igr.Mahalanobis("x")}], ids=list
)
@pytest.mark.parametrize("ids", [2, 3, 9])
def test_one_allocation_of_a_tiny_or_flat_study(options, metrics, ids):
    pool = igr.Pool(numbered(ids, flat=np.ones(ids)), igr.Complete(), metrics, seed=1)
    assert pool.anneal(keep=1, **options).size == 1
