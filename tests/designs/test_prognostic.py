"""Balance that is learnt from a history: the fit, the designs that it gives, and its score in an analysis."""

import hashlib
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import igr_rs as igr
import naive_metrics as naive
from made_up import assert_same_design, everything, past, town

COLUMNS = ["real", "skewed", "price", "flag"]
PAST = past()
METRIC = igr.Prognostic(COLUMNS, history=PAST, outcome="y")
HALVES = np.random.RandomState(0).rand(30, 24).argsort(1) % 2


def fitted(history, columns=COLUMNS):
    return igr.Prognostic(columns, history=history, outcome="y").to_spec()["history"]["fitted"]


def design_of(study, metric=METRIC, mechanism=None):
    pool = igr.Pool(study, mechanism or igr.Complete(), {"bias": metric}, size=4000, seed=1)
    return pool.restrict(igr.Top(240))


def naive_scores(units):
    means, sds = PAST[COLUMNS].mean(), PAST[COLUMNS].std()
    beta = naive.ridge((PAST[COLUMNS] / sds).to_numpy(), PAST["y"].to_numpy())[0]
    return ((units[COLUMNS] - means) / sds).to_numpy() @ beta


@pytest.mark.parametrize(("rows", "width"), [(30, 4), (8, 12)])
def test_the_fit_is_the_normal_posterior_and_its_r_squared_that_of_refitting_without_each_row(rows, width):
    rng, names = np.random.default_rng(rows), list("abcdefghijkl"[:width])
    x = naive.standardize(rng.normal(size=(rows, width)))
    y = 5 + 3 * x[:, 0] + rng.normal(size=rows)
    fit = fitted(pd.DataFrame(10 + 7 * x, columns=names).assign(y=y), names)
    beta, sigma, penalty = naive.ridge(x, y)
    assert [term["coefficient"] for term in fit["terms"]] == pytest.approx(beta)
    assert np.concatenate(fit["covariance"]) == pytest.approx(sigma[np.tril_indices(width)])
    errors = []
    for row in range(rows):
        others, known = np.delete(x, row, 0), np.delete(y, row)
        centred = others - others.mean(0)
        slopes = np.linalg.solve(centred.T @ centred + penalty * np.eye(width), centred.T @ known)
        errors.append(y[row] - known.mean() - np.array([(x[row] - others.mean(0)) @ slopes, 0]))
    model, mean = np.square(errors).sum(0)
    assert fit["r_squared"] == pytest.approx(1 - model / mean)


def test_no_order_of_rows_or_columns_changes_a_bit_of_the_fit():
    assert fitted(PAST.sample(frac=1, random_state=1).iloc[:, ::-1], COLUMNS[::-1]) == fitted(PAST)


def test_the_fit_and_its_seeded_designs_never_change(backend):
    def digest(content):
        return hashlib.sha256(content).hexdigest()[:16]

    pool = igr.Pool(town(26, clustered=True).study, igr.Complete(), {"bias": METRIC}, size=600, seed=1)
    designs = [each.restrict(igr.Top(60)) for each in (pool, pool.anneal(keep=60, effort=0.2))]
    found = [digest(each.allocations.astype(np.uint8).tobytes() + each.fitness.tobytes()) for each in designs]
    assert [digest(json.dumps(fitted(PAST)).encode()), *found] == [
        "ebe01641a8ea42f7",
        "2dc95bb04ac4a639",
        "1456777a80462be2",
    ]


def test_it_survives_json_and_pickle_and_a_design_holds_no_row_of_the_history():
    assert igr.Metric.from_spec(json.loads(json.dumps(METRIC.to_spec()))) == METRIC
    assert hash(pickle.loads(pickle.dumps(METRIC))) == hash(METRIC)
    marked = igr.Prognostic(COLUMNS, history=PAST.assign(name="Ada Lovelace"), outcome="y")
    assert b"Lovelace" not in pickle.dumps(design_of(town(12).study, marked))


def test_the_studys_row_order_changes_nothing():
    assert_same_design(*(design_of(town(20, clustered=True, order=order).study) for order in (None, 3)))


@pytest.mark.parametrize(
    ("mechanism", "weights"),
    [
        (igr.Complete(3, "block"), [[1, -1, 0], [1, 0, -1], [0, 1, -1]]),
        (igr.Factorial(["a", "b"]), np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 2),
        (igr.SteppedWedge(3), [[0.5, 0, -0.5]]),
    ],
    ids=["blocks", "factorial", "schedule"],
)
@pytest.mark.parametrize("search", ["anneal", "refine", "evolve"])
def test_searched_designs_of_unequal_clusters_score_as_the_formula_says(mechanism, weights, search):
    place, sds = town(24, clustered=True), PAST[COLUMNS].std().to_numpy()
    beta, sigma, _ = naive.ridge(PAST[COLUMNS].to_numpy() / sds, PAST["y"].to_numpy())
    pool = igr.Pool(place.study, mechanism, {"bias": METRIC}, size=200, seed=1)
    small = {"anneal": {"keep": 24, "effort": 0.2}, "refine": {"keep": 24, "swaps": 50}, "evolve": {}}
    design = getattr(pool, search)(**small[search]).restrict(igr.Top(12))
    assert design.scores["bias"].mean() < pool.restrict(igr.Top(12)).scores["bias"].mean()
    for row, value in zip(design.allocations, design.scores["bias"], strict=True):
        means = [place.x(COLUMNS)[row[place.owner] == arm].mean(0) for arm in range(len(design.arms))]
        expected = max((beta @ d) ** 2 + d @ sigma @ d for d in np.array(weights) @ means / sds)
        assert value == pytest.approx(expected, rel=1e-6)


def test_allocations_with_the_same_totals_tie_exactly():
    study = igr.Study({"count": [0, 1, 2, 3, 4] * 2, "flag": [0, 0, 1, 1, 0, 1, 0, 0, 1, 1]})
    metric = igr.Prognostic(["count", "flag"], history=PAST, outcome="y")
    design = everything(igr.Pool(study, igr.Complete(), {"bias": metric}))
    totals = pd.DataFrame(design.allocations @ study.units.to_numpy()).assign(value=design.scores["bias"])
    assert (totals.groupby([0, 1])["value"].nunique() == 1).all()


def test_a_category_of_two_levels_acts_as_a_flag_and_no_level_is_the_reference():
    def values(**names):
        tables = [
            table.assign(**{column: table[column].map(names[column]) for column in names})
            for table in (town(24).units, PAST)
        ]
        metric = igr.Prognostic(["real", "flag", "block"], history=tables[1], outcome="y")
        return igr.score(igr.Study(tables[0]), metric, HALVES)

    first = values(block=dict(enumerate("abc")))
    assert values(block=dict(enumerate("cab")), flag=dict(enumerate("xy"))) == pytest.approx(first)


def test_numbers_that_the_study_declares_categorical_are_categories_in_the_history():
    study = igr.Study(town(24).units, categorical="block")
    numbers, categories = (
        igr.Prognostic(["real", "block"], history=PAST.astype({"block": kind}), outcome="y")
        for kind in (int, "category")
    )
    assert igr.Pool(study, igr.Complete(), {"bias": numbers}, size=10).metrics["bias"] == categories
    with pytest.raises(igr.IGRError, match="holds a category, but held numbers in the history"):
        igr.score(study, igr.Metric.from_spec(numbers.to_spec()), HALVES)
    with pytest.raises(igr.IGRError, match="holds numbers, but held a category in the history"):
        igr.score(town(24).study, categories, HALVES)


def test_a_level_that_the_history_lacks_keeps_its_prior_and_one_that_the_study_lacks_needs_no_balance():
    history = {"kind": list("aabbcc") * 2, "y": [1, 2, 5, 6, 9, 10] * 2}
    metric, fit = igr.Prognostic("kind", history=history, outcome="y"), fitted(history, ["kind"])
    study = igr.Study({"kind": ["b", "b", "new", "new"]})
    with pytest.warns(igr.IGRWarning, match="says nothing of 'kind=new'"):
        apart, together = igr.score(study, metric, [[0, 0, 1, 1], [0, 1, 0, 1]])
    d = (np.array([0, 1, 0]) - 1 / 3) / fit["terms"][0]["scale"]
    sigma = np.array([[fit["covariance"][max(i, j)][min(i, j)] for j in range(3)] for i in range(3)])
    beta = [term["coefficient"] for term in fit["terms"]]
    assert apart == pytest.approx(
        (beta @ d) ** 2 + d @ sigma @ d + fit["prior_variance"] / np.var([0, 0, 1, 1], ddof=1)
    )
    assert together == 0


@pytest.mark.filterwarnings("ignore:Column .* missing value")
def test_gaps_take_their_own_tables_mean_and_an_indicator():
    def filled(table):
        return table.fillna({"real": table["real"].mean()}).assign(absent=table["real"].isna())

    units, history = (
        table.assign(real=table["real"].mask(table["count"] == 0)) for table in (town(24).units, PAST)
    )
    history.loc[0, "y"] = np.nan
    with pytest.warns(
        igr.IGRWarning, match=r"'y' of `history` has 1 missing value \(row 1\). Those rows are left out"
    ):
        metric = igr.Prognostic("real", history=history, outcome="y")
    by_hand = igr.Prognostic(["real", "absent"], history=filled(history[1:]), outcome="y")
    expected = igr.score(igr.Study(filled(units)), by_hand, HALVES)
    assert igr.score(igr.Study(units), metric, HALVES) == pytest.approx(expected)
    with pytest.warns(igr.IGRWarning, match=r"says nothing of 'real \(missing\)'"):
        igr.score(igr.Study(units), METRIC, HALVES)
    with pytest.raises(igr.IGRError, match="missing values"):
        igr.score(igr.Study(units, missing="error"), metric, HALVES)


def test_a_history_without_noise_gives_the_squared_bias_itself():
    metric = igr.Prognostic(COLUMNS, history=PAST.assign(y=2 * PAST["real"]), outcome="y")
    bias = (2 * HALVES - 1) @ (2 * town(24).units["real"].to_numpy()) / 12
    assert igr.score(town(24).study, metric, HALVES) == pytest.approx(bias**2, abs=1e-3)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (PAST[:4], "'y' of `history` has 4 values, too few to learn from. Give at least 5"),
        (PAST[:0], "has 0 values"),
        (PAST.assign(y=3), "'y' of `history` is constant"),
        (PAST.assign(y=PAST["y"] * 1e200), "too large or too small"),
        (PAST.assign(y=PAST["site"]), "'y' of `history` must hold numbers, but holds 's0'"),
        (PAST.drop(columns="y"), "There is no column 'y' in `history`"),
        (PAST.rename(columns={"price": "prize"}), "no column 'price' in `history`. Did you mean 'prize'"),
        (PAST.assign(price=["12 or so", *PAST["price"][1:]]), "'price' of `history` .*'12 or so'"),
        (PAST.assign(**dict.fromkeys(COLUMNS, 1)), "None of the `columns` varies in `history`"),
        ("absent.csv", "There is no file"),
        (7, "`history` must be a path"),
        ({"fitted": {"rows": 40}}, "fitted numbers in `history` are damaged"),
        ({"fitted": fitted(PAST) | {"covariance": [[1.0]]}}, "are damaged"),
        ({"fitted": fitted(PAST, ["count"])}, "not those of these `columns`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_history_is_refused(history, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Prognostic(COLUMNS, history=history, outcome="y")


def test_the_outcome_is_no_covariate_and_the_score_needs_its_name():
    with pytest.raises(igr.IGRError, match="both the `outcome` and one of the `columns`"):
        igr.Prognostic(["real", "Y"], history=PAST, outcome="y")
    with pytest.raises(igr.IGRError, match=r"'prognostic_score' of `units` has the name.*Rename it"):
        design_of(igr.Study(town(12).units.assign(prognostic_score=1)))


@pytest.mark.slow
def test_the_evaluation_shows_what_matters_and_warns_of_a_useless_or_unlike_history():
    def evaluation(history):
        return design_of(town(24).study, igr.Prognostic(COLUMNS, history=history, outcome="y")).evaluate()

    def codes(found):
        return [finding.code for finding in found.findings if finding.code.endswith("history")]

    sound = evaluation(PAST)
    labels = [label.get_text() for label in sound.plot("prognosis").axes[0].get_yticklabels()]
    assert (set(labels[:2]), codes(sound)) == ({"real", "flag"}, [])
    assert sound.balance.index[0] == "prognostic_score"
    assert f"predict {fitted(PAST)['r_squared']:.0%} of the variance of y" in sound.caption("prognosis")
    assert codes(evaluation(PAST.assign(y=np.random.default_rng(0).normal(size=40)))) == ["weak_history"]
    assert codes(evaluation(PAST.assign(price=PAST["price"] / 100))) == ["unlike_history"]


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [False, True])
def test_the_suggested_plan_adjusts_for_the_score_as_statsmodels_does(clustered, tmp_path):
    place = town(24, clustered=clustered, order=2)
    design = design_of(place.study)
    plan = design.suggest_plan("y")
    assert plan["covariates"] == ["prognostic_score"]
    draw = design.register(tmp_path / "trial.zip", estimand="ATE", plan=plan).draw("1")
    data = place.units.assign(score=naive_scores(place.units), y=place.units["real"] + place.units["east"])
    data["treated"] = 1 * (data["site" if clustered else "id"].map(draw.assignments) == "treated")
    result = igr.analyze(igr.load(tmp_path / "trial.zip"), draw, data[["id", "y"]], study=place.study)
    assert result.table["estimate"][0] == pytest.approx(
        smf.ols("y ~ treated + score", data).fit().params["treated"]
    )
    result.save(tmp_path / "results.html")
    report = (tmp_path / "results.html").read_text("utf-8")
    assert "Here prognostic_score is the prediction from real, skewed, price and flag" in report
    assert "the expected squared bias from imbalance in real, skewed, price and flag" in report


def test_the_note_on_balanced_columns_is_content_with_the_score_or_all_its_columns():
    place = town(36)
    design = design_of(place.study, mechanism=igr.Complete(3))

    def noted(covariates):
        outcomes = place.units[["id"]].assign(y=place.units["east"])
        result = igr.analyze(design, 0, outcomes, outcome="y", estimator="ols", covariates=covariates)
        return any("does not adjust for" in note for note in result.notes)

    assert list(map(noted, ["prognostic_score", COLUMNS, "real"])) == [False, False, True]


def test_a_simulation_lends_the_score_to_designs_without_one():
    units = town(24).units
    study = igr.Study(units.assign(own=naive_scores(units)), id="id")
    designs = {"learnt": design_of(study), "plain": design_of(study, igr.Mahalanobis(COLUMNS))}
    first, second = (
        igr.simulate(designs, igr.Additive("real", 1), estimator="ols", covariates=name).table
        for name in ("prognostic_score", "own")
    )
    assert first["variance"].tolist() == pytest.approx(second["variance"].tolist())


def test_each_metrics_score_can_be_matched_on_or_bounded(tmp_path):
    place = town(24)
    metrics = {
        "second": igr.Prognostic("east", history=PAST, outcome="north"),
        "first": METRIC,
        "gap": igr.MeanDifference("prognostic_score"),
    }
    pool = igr.Pool(place.study, igr.Complete(blocks=igr.Matched("prognostic_score_2")), metrics, seed=1)
    design = pool.restrict(
        igr.Top(50), igr.Fitness({"second": 1}, require={"gap": (None, 0.2), "first": (None, 1)})
    )
    assert design.scores["gap"] == pytest.approx(
        abs((2.0 * design.allocations - 1) @ naive_scores(place.units)) / 12
    )
    assert design.scores["gap"].max() <= 0.2
    design.register(tmp_path / "trial.zip", estimand="ATE")
    assert "design" in igr.verify(tmp_path / "trial.zip", study=place.study).confirmed
