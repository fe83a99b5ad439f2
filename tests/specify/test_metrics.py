"""Every metric against its naive reference, on every back end."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import igr_rs as igr
import naive_metrics as naive
from made_up import everything, numbered, past, town

MIXED, COARSE = ["real", "skewed", "count", "price", "flag"], ["count", "price", "flag"]


def cases(place, arms):
    """Each metric, with its reference as a function of the units' arms."""
    mixed, coarse, ties = place.x(MIXED), place.x(COARSE), place.adjacency
    far, pairs = squareform(pdist(place.x(["east", "north"]))), [(0, arms - 1)]
    real, price, flag = place.x(["real", "price", "flag"]).T
    history = past(20)
    learnt = [
        (igr.Prognostic(names, history=history, outcome="y"), place.x(names), history[names].to_numpy(float))
        for names in (MIXED, COARSE)
    ]
    return [
        *((metric, naive.prognostic(x, past_x, history["y"].to_numpy())) for metric, x, past_x in learnt),
        (igr.Mahalanobis(MIXED), lambda z: naive.mahalanobis(mixed, z)),
        (igr.Mahalanobis(COARSE, "chi2"), lambda z: naive.mahalanobis(coarse, z, "chi2")),
        (
            igr.Mahalanobis(MIXED, "squared", pairs=pairs),
            lambda z: naive.mahalanobis(mixed, z, "squared", pairs),
        ),
        (igr.SMD(MIXED), lambda z: naive.smd(mixed, z)),
        (igr.SMD(COARSE, "max", pairs=pairs), lambda z: naive.smd(coarse, z, "max", pairs)),
        (igr.RaabButcher(MIXED), lambda z: naive.raab_butcher(mixed, z)),
        (
            igr.RaabButcher(COARSE, "l1", {"price": 3}),
            lambda z: naive.raab_butcher(coarse, z, "l1", [1, 3, 1]),
        ),
        (igr.MeanDifference("real"), lambda z: naive.mean_difference(real, z)),
        (igr.MeanDifference("real", True), lambda z: naive.mean_difference(real, z, True)),
        (igr.MeanDifference("price", True, True), lambda z: naive.mean_difference(price, z, True, True)),
        (igr.MeanDifference("real", relative=True), lambda z: naive.mean_difference(real, z, False, True)),
        (igr.BetweenArmTrace(MIXED), lambda z: naive.between_arm_trace(mixed, z)),
        (igr.KruskalWallis(MIXED), lambda z: naive.kruskal_wallis(mixed, z)),
        (igr.Contrast("real"), lambda z: naive.contrast(real, z)),
        (igr.FracExposed(), lambda z: naive.frac_exposed(ties, z)),
        (igr.FracExposed(0.6, inclusive=True), lambda z: naive.frac_exposed(ties, z, 0.6, True)),
        (igr.FracExposed(0, inclusive=True), lambda z: naive.frac_exposed(ties, z, 0, True)),
        (igr.CutEdges(), lambda z: naive.cut_edges(ties, z)),
        (igr.InvMinDistance(2), lambda z: naive.inv_min_distance(far, z, 2)),
        (igr.TravelDistance(arms - 1), lambda z: naive.travel_distance(far, z, arms - 1)),
        (igr.DesiredCompositions("flag", [0.5]), lambda z: naive.desired_compositions(flag, z, [0.5])),
    ]


def shuffled(ids, arms, rows, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.concatenate([np.arange(2 * arms) % arms, rng.integers(0, arms, ids - 2 * arms)])
    return rng.permuted(np.tile(labels, (rows, 1)), axis=1)


def test_every_built_in_metric_has_a_reference():
    assert {type(metric).__name__ for metric, _ in cases(town(12), 2)} == set(igr.Metric.kinds())


@settings(max_examples=15)
@given(
    ids=st.sampled_from([12, 31, 32, 33, 63, 64, 65, 129]),
    rows=st.sampled_from([1, 15, 16, 17, 511, 512, 513]),
    arms=st.integers(2, 6),
    clustered=st.booleans(),
    directed=st.booleans(),
    contacts=st.sampled_from([2, 8, 40]),
)
def test_metrics_equal_the_naive_reference(backend, ids, rows, arms, clustered, directed, contacts):
    place = town(ids, clustered=clustered, directed=directed, contacts=contacts, seed=rows)
    z, checked = shuffled(ids, arms, rows), sorted({0, rows // 3, rows - 1})
    for metric, reference in cases(place, arms):
        expected = [reference(z[row, place.owner]) for row in checked]
        found = igr.score(place.study, metric, z)[checked]
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11, err_msg=repr(metric))


@pytest.mark.parametrize("mechanism", [igr.Complete(), igr.Complete(3, blocks="block")], ids=repr)
def test_large_pools_round_to_a_millionth_of_the_spread(backend, mechanism, monkeypatch):
    monkeypatch.setattr("igr_rs._api.pool.PRECISE_CELLS", 0)
    place = town(700, clustered=True)
    listed = cases(place, len(mechanism.arms))[:14]
    metrics = {str(index): metric for index, (metric, _) in enumerate(listed)}
    design = everything(igr.Pool(place.study, mechanism, metrics, size=20, seed=1))
    for (metric, reference), found in zip(listed, design.scores.values(), strict=True):
        expected = np.array([reference(z[place.owner]) for z in design.allocations])
        assert np.abs(found - expected).max() <= 1e-6 * np.ptp(expected), metric


def test_a_covariate_that_the_pairs_match_on_keeps_its_precision(monkeypatch):
    monkeypatch.setattr("igr_rs._api.pool.PRECISE_CELLS", 0)
    rng, pair = np.random.default_rng(0), np.arange(200) // 2
    x = pair + rng.normal(0, 1e-4, 200)
    pool = igr.Pool(
        igr.Study({"x": x, "pair": pair}), igr.Complete(blocks="pair"), {"m": igr.Mahalanobis("x")}, size=50
    )
    design = everything(pool)
    expected = np.array([naive.mahalanobis(x[:, None], z) for z in design.allocations])
    assert np.abs(design.scores["m"] - expected).max() <= 1e-6 * np.ptp(expected)


def test_many_covariates_equal_the_naive_reference(backend):
    x = np.random.default_rng(0).normal(size=(300, 37))
    study, z = igr.Study(pd.DataFrame(x).add_prefix("x")), shuffled(300, 3, 300)
    found = igr.score(study, igr.Mahalanobis([f"x{j}" for j in range(37)]), z)[::60]
    np.testing.assert_allclose(found, [naive.mahalanobis(x, row) for row in z[::60]], rtol=1e-10)


@pytest.mark.parametrize("arms", [2, 3, 5])
def test_mirrors_tie_exactly_on_symmetric_metrics(arms):
    place, z = town(40, clustered=True), shuffled(40, arms, 200)
    for metric, _ in cases(place, arms):
        if not isinstance(metric, igr.FracExposed | igr.TravelDistance) and not getattr(
            metric, "pairs", None
        ):
            mirrored = igr.score(place.study, metric, (z + 1) % arms)
            np.testing.assert_array_equal(mirrored, igr.score(place.study, metric, z), err_msg=repr(metric))


@pytest.mark.parametrize("kind", [igr.Mahalanobis, igr.SMD, igr.RaabButcher, igr.BetweenArmTrace])
def test_allocations_with_equal_totals_tie_exactly(kind):
    study = igr.Study({"a": [0, 1, 0, 1, 0, 1, 1, 1], "b": [0, 1, 1, 0, 1, 1, 0, 1]})
    first, second = igr.score(study, kind(["a", "b"]), [[1, 1, 0, 0, 1, 0, 0, 1], [0, 0, 1, 1, 1, 0, 0, 1]])
    assert first == second


@pytest.mark.parametrize(
    "kind", [igr.Mahalanobis, igr.SMD, igr.RaabButcher, igr.BetweenArmTrace, igr.KruskalWallis]
)
@pytest.mark.parametrize("scale", [1e-90, 1, 1e90])
def test_constant_columns_and_units_change_nothing(kind, scale):
    x, z = np.random.default_rng(0).normal(size=20), shuffled(20, 2, 10)
    study = igr.Study({"x": x, "scaled": x * scale, "same": np.full(20, 0.1)})
    np.testing.assert_allclose(
        igr.score(study, kind(["scaled", "same"]), z), igr.score(study, kind("x"), z), rtol=1e-9
    )
    assert not igr.score(study, kind("same"), z).any()


@pytest.mark.parametrize("decimals", [1, 15])
def test_collinear_columns_add_nothing_to_mahalanobis(decimals):
    a, b = np.round(np.random.default_rng(0).normal(size=(2, 30)), decimals)
    study, z = (
        igr.Study({"a": a, "b": b, "sum": np.round(a + b, decimals), "twice": 2 * a}),
        shuffled(30, 2, 10),
    )
    with_all = igr.score(study, igr.Mahalanobis(["a", "twice", "b", "sum"]), z)
    np.testing.assert_allclose(with_all, igr.score(study, igr.Mahalanobis(["a", "b"]), z), rtol=1e-9)


@pytest.mark.parametrize("values", [(0, 1), (1 / 3, np.pi)])
def test_smd_without_variance(values):
    study = igr.Study({"x": np.repeat(values, 4)})
    assert igr.score(study, igr.SMD("x"), [[0, 0, 0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 0, 0, 1, 1]]).tolist() == [
        np.inf,
        0,
    ]
    assert igr.score(study, igr.SMD("x"), [0, 0, 0, 0, 0, 0, 0, 1]) == np.inf


def test_an_empty_arm_is_infinite():
    place = town(12)
    for metric in (
        igr.Mahalanobis("real"),
        igr.MeanDifference("real"),
        igr.FracExposed(),
        igr.InvMinDistance(),
    ):
        assert igr.score(place.study, metric, np.ones(12)) == np.inf


def test_a_caliper_is_exact_on_its_bound():
    study = igr.Study({"x": [0.1, 0.2, 0.3, 0.6]})
    assert igr.score(study, igr.MeanDifference("x", total=True), [[1, 1, 0, 0], [1, 0, 1, 0]]).tolist() == [
        0.6,
        0.4,
    ]
    assert igr.score(study, igr.MeanDifference("x"), [1, 1, 0, 0]) == 0.3


@pytest.mark.parametrize(
    ("q", "degree", "treated"), [(0.3, 10, 3), (0.29, 100, 29), (0.07, 100, 7), (1 / 3, 3, 1)]
)
def test_q_is_read_as_typed(q, degree, treated):
    study = igr.Study({"x": range(degree + 1)}, network=[(0, j) for j in range(1, degree + 1)], directed=True)
    z = [0] + [1] * treated + [0] * (degree - treated)
    assert igr.score(study, igr.FracExposed(q), z) == 0
    assert igr.score(study, igr.FracExposed(q, inclusive=True), z) == 1 / (1 + degree - treated)


def test_with_groups_spillover_is_between_arms_and_balance_between_groups(backend):
    place, mechanism = town(24), igr.GroupFormation("flag", [0.25, 0.5, 0.75])
    far = squareform(pdist(place.x(["east", "north"])))
    references = {
        igr.FracExposed(): lambda z: naive.frac_exposed(place.adjacency, z % 2),
        igr.CutEdges(): lambda z: naive.cut_edges(place.adjacency, z % 2),
        igr.InvMinDistance(): lambda z: naive.inv_min_distance(far, z % 2),
        igr.TravelDistance(): lambda z: naive.travel_distance(far, z % 2),
        igr.SMD("real", pairs=[(0, "treated at 0.5")]): lambda z: naive.smd(
            place.x(["real"]), z, pairs=[(0, 3)]
        ),
        igr.DesiredCompositions("flag", [0.25, 0.75]): lambda z: 0,
    }
    design = everything(
        igr.Pool(place.study, mechanism, {repr(it): it for it in references}, size=20, seed=1)
    )
    for metric, reference in references.items():
        expected = [reference(z) for z in design.allocations]
        np.testing.assert_allclose(design.scores[repr(metric)], expected, rtol=1e-9)
        np.testing.assert_allclose(
            igr.score(place.study, metric, design.allocations, arms=mechanism), expected
        )


@pytest.mark.parametrize("sites", [40, 1600])
@pytest.mark.parametrize("shape", ["scattered", "grid", "line", "globe"])
def test_distance_metrics_equal_scipy(sites, shape):
    rng = np.random.default_rng(0)
    at = {
        "scattered": rng.normal(size=(sites, 2)) + 10 * rng.integers(0, 3, (sites, 2)),
        "grid": rng.integers(0, 30, (sites, 2)).astype(float),
        "line": np.outer(rng.random(sites), [1, 2]),
        "globe": rng.uniform([-180, -90], [180, 90], (sites, 2)),
    }[shape]
    study = igr.Study({"x": at[:, 0], "y": at[:, 1]}, coords=["x", "y"], lonlat=shape == "globe")
    far = naive.great_circle(at) if shape == "globe" else squareform(pdist(at))
    z = np.array([rng.integers(0, 2, sites), at[:, 0] > np.median(at[:, 0])])
    np.testing.assert_allclose(
        igr.score(study, igr.InvMinDistance(), z), [naive.inv_min_distance(far, r) for r in z]
    )
    np.testing.assert_allclose(
        igr.score(study, igr.TravelDistance(), z), [naive.travel_distance(far, r) for r in z]
    )


def test_supplied_distances_are_keyed_by_id_under_blocks():
    place = town(14, clustered=True)
    times = squareform(np.random.default_rng(0).uniform(1, 9, 14 * 13 // 2))
    table = pd.DataFrame(times, place.study.ids, place.study.ids).iloc[::-1, ::-1]
    study = igr.Study(place.units, id="id", cluster="site", distances=table)
    metrics = {"near": igr.InvMinDistance(), "trip": igr.TravelDistance("control")}
    design = everything(igr.Pool(study, igr.Complete(blocks="block"), metrics, size=30, seed=1))
    np.testing.assert_allclose(
        design.scores["near"], [naive.inv_min_distance(times, z) for z in design.allocations]
    )
    np.testing.assert_allclose(
        design.scores["trip"], [naive.travel_distance(times, z, 0) for z in design.allocations]
    )


def test_degree_is_a_covariate():
    place, z = town(30), shuffled(30, 2, 5)
    expected = [naive.mean_difference(place.adjacency.sum(1), row) for row in z]
    np.testing.assert_allclose(igr.score(place.study, igr.MeanDifference("degree"), z), expected)


def test_a_frame_of_allocations_is_matched_by_id():
    place, z = town(12), shuffled(12, 2, 5)
    frame = pd.DataFrame(z, columns=place.study.ids).iloc[:, ::-1]
    np.testing.assert_array_equal(*(igr.score(place.study, igr.SMD("real"), it) for it in (z, frame)))


@pytest.mark.parametrize(
    ("metric", "z", "message"),
    [
        (igr.SMD("y"), [0, 1, 0, 1], "'y'"),
        (igr.SMD("inf"), [0, 1, 0, 1], "'inf'"),
        (igr.FracExposed(), [0, 1, 0, 1], "needs a network"),
        (igr.InvMinDistance(), [0, 1, 0, 1], "`coords` or `distances`"),
        (igr.SMD("x"), [0, 1, 0], "3 columns, but the study randomizes 4"),
        (igr.SMD("x"), [0, 1, 0, -1], "holds -1 in row 0, column 3"),
        (igr.SMD("x"), [0, 1, 0, 0.5], "holds 0.5"),
        (igr.SMD("x"), [0, 1, 0, np.nan], "holds nan"),
        (igr.SMD("x"), ["a", "b", "a", "b"], "matrix of arm numbers"),
        (igr.SMD("x"), [[0, 1, 0, 1], [0, 1]], "equal length"),
        (igr.SMD("x", pairs=[(0, 2)]), [0, 1, 0, 1], "the arm 2"),
        (igr.SMD("x", pairs=[(1, "treated")]), [0, 1, 0, 1], "with itself"),
        (igr.MeanDifference("kind"), [0, 1, 0, 1], "Say which counts with `level`"),
        (igr.MeanDifference("zero", relative=True), [0, 1, 0, 1], "has mean 0"),
        (igr.SMD, [0, 1, 0, 1], "not the class SMD"),
    ],
)
def test_bad_input_is_named(metric, z, message):
    study = numbered(4, inf=[1, np.inf, 2, 3], kind=list("aabc"), zero=[-1, 1, 2, -2])
    with pytest.raises(igr.IGRError, match=message):
        igr.score(study, metric, z)


def test_travel_distance_needs_an_arm_among_many():
    with pytest.raises(igr.IGRError, match="needs `arm`"):
        igr.score(town(12).study, igr.TravelDistance(), shuffled(12, 3, 1))
