"""Designs on public data, against R and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import igr_rs as igr
import naive_metrics as naive
from made_up import assert_same_design, everything
from references.figures import from_r

COUNTY = ["location", "inciis", "uptodateonimmunizations", "hispanic", "incomecat"]


@pytest.fixture(scope="module")
def counties(data):
    return igr.Study(data / "dickinson" / "counties.csv", id="county")


def test_dickinson_scores_as_cvcrand_publishes(counties, data):
    metrics = {norm: igr.RaabButcher(COUNTY, norm) for norm in ("l2", "l1")}
    pool = igr.Pool(counties, igr.Complete(), metrics, seed=1)
    l2, l1 = everything(pool).scores.values()
    assert (pool.exhaustive, pool.size) == (True, 12_870)
    assert [l2.min(), l2.mean(), l2.std(ddof=1), l2.max()] == pytest.approx(
        from_r("dickinson", "l2", "min", "mean", "sd", "max")
    )
    assert [l1.min(), l1.mean()] == pytest.approx(from_r("dickinson", "l1", "min", "mean"))
    best = pool.restrict(igr.Quantile(0.1), {"l2": 1}, mirrors="none")
    assert len(best) == 1287
    assert best.fitness.max() == pytest.approx(from_r("dickinson", "l2", "cutoff"))
    theirs = igr.Design.from_cvcrand(counties, data / "dickinson" / "cvcrand_space.csv")
    assert len(theirs) == 1287
    assert theirs.drawn is not None


def test_dickinson_calipers_as_cvcrand_publishes(counties):
    metrics = {
        "rural": igr.MeanDifference("location", total=True, level="Rural"),
        "inciis": igr.MeanDifference("inciis", relative=True),
        "income": igr.MeanDifference("income", relative=True),
    }
    fitness = igr.Fitness(require={"rural": (None, 5), "inciis": (None, 0.5), "income": (None, 0.4)})
    design = igr.Pool(counties, igr.Complete(), metrics).restrict(igr.Threshold(np.inf), fitness)
    assert len(design) == from_r("dickinson", "calipers", "accepted")


def test_dickinson_goes_through_all_six_steps(counties, data, tmp_path):
    pool = igr.Pool(counties, igr.Complete(), {"balance": igr.RaabButcher(COUNTY)}, seed=1)
    design = pool.restrict(igr.Quantile(0.1))
    design.evaluate().save(tmp_path / "report.html")
    draw = design.register(tmp_path / "trial.zip", estimand="Average treatment effect").draw("1")
    outcomes = pd.read_csv(data / "dickinson" / "outcomes.csv")
    result = igr.analyze(igr.load(tmp_path / "trial.zip"), draw, outcomes, outcome="outcome", by="county")
    null = (2 * design.allocations - 1) @ outcomes.groupby("county")["outcome"].sum().to_numpy()
    assert result.estimate == pytest.approx(null[draw.index] / 2400)
    assert result.p_value == pytest.approx(np.mean(np.abs(null) >= abs(null[draw.index])))


@pytest.mark.slow
def test_korea_goes_through_all_six_steps(data, tmp_path):
    folder = data / "korea_villages"
    metrics = {"balance": igr.Mahalanobis(["age", "sons", "wiferel"]), "spillover": igr.FracExposed()}

    def design_with(edges):
        study = igr.Study(folder / "units.csv", id="id", network=folder / edges, directed=True)
        with pytest.warns(igr.IGRWarning, match="'age'.*1 missing"):
            pool = igr.Pool(study, igr.Complete(blocks="village"), metrics, size=20_000, seed=1)
        return pool.restrict(igr.Top(200))

    design = design_with("edges.csv")
    with pytest.warns(igr.IGRWarning, match="634"):
        assert_same_design(design, design_with("edges_all_nominations.csv"))
    units = pd.read_csv(folder / "units.csv", keep_default_na=False).set_index("id", drop=False)
    edges, ties = pd.read_csv(folder / "edges.csv"), np.zeros((1047, 1047), int)
    ties[units.index.get_indexer(edges["source"]), units.index.get_indexer(edges["target"])] = 1
    assert ((ties + ties.T).sum(1) == 0).sum() == 30
    np.testing.assert_allclose(
        design.scores["spillover"][:4], [naive.frac_exposed(ties, z) for z in design.allocations[:4]]
    )
    surplus = (2 * design.allocations - 1) @ pd.get_dummies(units["village"]).to_numpy(int)
    assert np.abs(surplus).max() == np.abs(surplus.sum(1)).max() == 1
    design.evaluate().save(tmp_path / "report.html")
    draw = design.register(tmp_path / "trial.zip", estimand="Global average treatment effect").draw("1")
    result = igr.analyze(igr.load(tmp_path / "trial.zip"), draw, folder / "units.csv", outcome="toa")
    null = np.array([np.diff(units["toa"].groupby(z).mean())[0] for z in design.allocations])
    assert result.p_value == pytest.approx(np.mean(np.abs(null) >= abs(null[draw.index]) - 1e-12))


def test_workplace_departments_are_listed_in_full(data):
    folder = data / "workplace"
    study = igr.Study(folder / "units.csv", id="id", cluster="department", network=folder / "edges.csv")
    pool = igr.Pool(study, igr.Complete(), {"cut": igr.CutEdges(), "degree": igr.SMD("degree")})
    assert (pool.exhaustive, pool.size, len(everything(pool))) == (True, 924, 924)


def test_achievement_awards_splits_every_pair(data):
    path = data / "achievement_awards" / "units.csv"
    study = igr.Study(path, id="student_id", cluster="school_id")
    pool = igr.Pool(study, igr.Complete(blocks="pair"), {"balance": igr.SMD(["lagscore", "sex"])}, seed=1)
    design = pool.restrict(igr.Top(1000))
    sets = pd.get_dummies(pd.read_csv(path).groupby("school_id", sort=False)["pair"].first()).to_numpy(int)
    treated, sizes = design.allocations @ sets, sets.sum(0)
    assert (treated[:, sizes == 2] == 1).all()
    assert set(treated[:, sizes == 3].ravel()) == {1, 2}
    np.testing.assert_allclose(design.probabilities @ design.allocations, 0.5)


def test_star_puts_each_pupil_in_each_arm_a_third_of_the_time(data):
    study = igr.Study(data / "star" / "units.csv", id="id")
    metrics = {"balance": igr.Mahalanobis(["gender", "ethnicity", "birth", "lunchk"])}
    with pytest.warns(igr.IGRWarning, match="missing"):
        pool = igr.Pool(study, igr.Complete(3, blocks="schoolidk"), metrics, size=5000, seed=1)
    design = pool.restrict(igr.Top(300))
    for arm in range(3):
        np.testing.assert_allclose(design.probabilities @ (design.allocations == arm), 1 / 3)
        assert set((design.allocations == arm).sum(1)) == {2108, 2109}


def test_kenya_distances_equal_scipy(data):
    path = data / "kenya_locations" / "units.csv"
    far = squareform(pdist(pd.read_csv(path)[["x", "y"]]))
    metrics = {"near": igr.InvMinDistance(), "trip": igr.TravelDistance()}
    design = everything(
        igr.Pool(igr.Study(path, id="id", coords=["x", "y"]), igr.Complete(), metrics, size=5, seed=1)
    )
    np.testing.assert_allclose(
        design.scores["near"], [naive.inv_min_distance(far, z) for z in design.allocations]
    )
    np.testing.assert_allclose(
        design.scores["trip"], [naive.travel_distance(far, z) for z in design.allocations]
    )


def test_gaps_are_balanced_on_value_and_on_missingness():
    x = np.random.default_rng(0).normal(size=20)
    x[[2, 9, 15]] = np.nan
    with pytest.warns(igr.IGRWarning, match="3 missing values"):
        pool = igr.Pool(igr.Study({"x": x}), igr.Complete(), {"balance": igr.Mahalanobis("x")}, seed=1)
    design, filled = (
        pool.restrict(igr.Top(100)),
        np.column_stack([np.nan_to_num(x, nan=np.nanmean(x)), np.isnan(x)]),
    )
    np.testing.assert_allclose(design.fitness, [naive.mahalanobis(filled, z) for z in design.allocations])
    assert set(design.allocations[:, [2, 9, 15]].sum(1)) == {1, 2}
