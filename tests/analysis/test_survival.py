"""Hazard ratios and restricted means, against R's survival: see the scripts in `tests/references`."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from igr_rs._analyze.inference.survival import Cox
from igr_rs._analyze.parts.outcomes.base import Expected
from igr_rs._analyze.parts.outcomes.times import TimeToEvent
from igr_rs._analyze.reporting import flow
from references.figures import from_r

pytestmark = pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")

TIED = pd.read_csv(Path(__file__).parents[1] / "references" / "tied_times_trial.csv")
TWO = TIED[TIED["arm"] != "c"]
COLUMNS = {"outcome": "event", "person_time": "time"}
HAZARD = {"effect": "hazard_ratio"}
MEAN = {"effect": "restricted_mean", "horizon": 9.5}


def analysis(rows, cluster=None, blocks=None, **options):
    study = igr.Study(
        rows[["id", "site", "region", "urban", "arm", "x", "kind", "w"]], id="id", cluster=cluster
    )
    design = igr.Design.from_trial(study, igr.Complete(blocks=blocks), "arm", size=200, seed=1)
    return igr.analyze(design, design.drawn, rows, **COLUMNS | options)


def first(result, *columns):
    return result.table.loc[0, list(columns)].tolist()


def people(count, allocations=200, size=1, arms=2):
    units = {"id": np.arange(count), "site": np.arange(count) // size, "risk": np.resize([0.1, 0.9], count)}
    study = igr.Study(units, id="id", cluster="site" if size > 1 else None)
    return igr.Pool(study, igr.Complete(arms), {}, seed=1).benchmark(allocations)


def arms_of(design, row=0):
    return pd.Series(design.allocations[row], design.ids)[design.study.units["id"].astype(str)].to_numpy()


def actg175(data, arms=2, **options):
    rows = pd.read_csv(data / "actg175" / "patients.csv").query(f"arms < {arms}")
    study = igr.Study(rows, id="pidnum")
    design = igr.Design.from_trial(study, igr.Complete(blocks="strat"), "arms", size=200, seed=1)
    return igr.analyze(design, design.drawn, rows, outcome="cens", person_time="days", **options)


@pytest.mark.parametrize(
    ("case", "covariates"), [("plain", None), ("stratified", "strat"), ("adjusted", ["cd40", "age"])]
)
def test_the_hazard_ratio_of_actg175_is_coxs(data, case, covariates):
    result, figures = actg175(data, **HAZARD, covariates=covariates), ("estimate", "se", "low", "high")
    assert first(result, *figures) == pytest.approx(from_r("actg175", case, *figures), rel=1e-7)
    assert ("conditional on the covariates" in str(result)) == (case == "adjusted")
    assert ("own baseline hazard" in str(result)) == (case == "stratified")


def test_the_statistic_of_actg175_is_the_log_ranks(data):
    variance, chi_square = from_r("actg175", "log-rank", "variance", "chi_square")
    excess = first(actg175(data, **HAZARD), "statistic")[0] * 522 * 532 / 1054
    assert excess**2 / variance == pytest.approx(chi_square)


def test_the_restricted_mean_and_all_four_arms_of_actg175(data):
    estimate, se = first(actg175(data, effect="restricted_mean", horizon=1000), "estimate", "se")
    assert estimate == pytest.approx(from_r("actg175", "restricted mean", "estimate"))
    assert se == pytest.approx(from_r("actg175", "restricted mean", "se"), rel=0.01)
    four = actg175(data, 4, **HAZARD, contrasts="3 - 0")
    assert first(four, "estimate", "se") == pytest.approx(
        from_r("actg175", "arm 3 of four", "estimate", "se")
    )


@pytest.mark.parametrize(
    ("case", "options", "se_within"),
    [
        ("plain", {}, 1e-7),
        ("pooled", {"contrasts": {"any": {"a": -1, "b": 0.5, "c": 0.5}}}, 1e-7),
        ("adjusted", {"covariates": ["x", "kind"]}, 1e-7),
        ("adjusted", {"covariates": ["x", "kind"], "estimator": "lin"}, 1e-7),
        ("one block column", {"blocks": ["region", "urban"], "covariates": ["x", "region"]}, 1e-7),
        ("one block column", {"blocks": "region", "covariates": ["x", "region"], "estimator": "lin"}, 1e-7),
        ("both block columns", {"blocks": ["region", "urban"], "covariates": ["urban", "region"]}, 1e-7),
        # R's sandwich has no correction for small samples.
        ("weighted", {"weights": "w"}, 0.03),
        ("clustered", {"cluster": "site", "covariates": "x"}, 0.07),
        ("restricted mean", MEAN, 0.015),
    ],
)
def test_tied_times_give_rs_figures(case, options, se_within):
    estimate, se = first(analysis(TIED, **HAZARD | options), "estimate", "se")
    assert estimate == pytest.approx(from_r("tied_times", case, "estimate"), rel=1e-7)
    assert se == pytest.approx(from_r("tied_times", case, "se"), rel=se_within)


def test_weighted_curves_and_residuals_are_rs():
    expected = from_r("tied_times", "weighted restricted mean", "estimate")
    assert analysis(TIED, **MEAN, weights="w").estimate[0] == pytest.approx(expected)
    events, times, x, weights = TIED[["event", "time", "x", "w"]].to_numpy(float).T
    model = Cox(events, times, x[:, None], weights, TIED["region"].to_numpy(), efron=True)
    martingale, scores = model.residuals(model.fit().coefficients)
    totals = [martingale @ TIED["id"], scores[:, 0] @ TIED["id"]]
    assert totals == pytest.approx(from_r("tied_times", "residuals", "martingale", "score"))


def test_the_stratified_statistic_is_the_stratified_log_ranks():
    result = analysis(TWO, blocks="region", covariates="region", **HAZARD)
    excess = first(result, "statistic")[0] * len(TWO) / 4
    assert excess == pytest.approx(from_r("tied_times", "stratified log-rank", "excess"))


def test_each_subgroup_has_its_own_model():
    table = analysis(TIED, **HAZARD, subgroups="kind", contrasts="b - a").table
    (p, p_se), (q, q_se) = (from_r("tied_times", level, "estimate", "se") for level in "pq")
    assert table["estimate"].tolist() == pytest.approx([p, q, q / p])
    assert table["se"].tolist() == pytest.approx([p_se, q_se, np.hypot(p_se, q_se)])


@pytest.mark.parametrize("others", [{}, {"estimator": "lin", "covariates": "x"}, {"subgroups": "kind"}])
def test_without_censoring_a_restricted_mean_is_the_mean_of_the_cut_times(others):
    rows = TIED.assign(event=1, cut=TIED["time"].clip(upper=9.5))
    ours = analysis(rows, "site", **MEAN, **others).table
    shift = analysis(rows, "site", outcome="cut", person_time=None, **others).table
    np.testing.assert_allclose(ours[["estimate", "se"]], shift[["estimate", "se"]], 1e-8)
    effects = ours["kind"] != "subgroup difference"
    np.testing.assert_allclose(ours["p_value"][effects], shift["p_value"][effects])


def test_the_p_value_is_that_of_the_log_rank_over_every_allocation():
    times, events = np.array([1, 1, 2, 2, 2, 3, 5, 5, 6, 8]), np.array([1, 1, 1, 0, 1, 1, 0, 1, 1, 0])

    def excess(treated):
        return sum(treated[row] - treated[times >= times[row]].mean() for row in np.flatnonzero(events))

    null = np.abs([excess(np.isin(range(10), chosen)) for chosen in combinations(range(10), 5)])
    design, rows = people(10, 252), {"id": range(10), "time": times, "event": events}
    for row in range(0, 252, 50):
        expected = np.mean(null >= abs(excess(arms_of(design, row))) - 1e-9)
        assert igr.analyze(design, row, rows, **COLUMNS, **HAZARD).p_value == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("effect", [HAZARD, MEAN | {"horizon": 3}], ids=["hazard", "mean"])
@pytest.mark.parametrize(
    ("mechanism", "ids", "options"),
    [
        (igr.Complete(), 8, {"weights": "w"}),
        (
            igr.Complete(blocks="region"),
            8,
            {"estimator": "ols", "covariates": ["x", "region"], "studentize": True},
        ),
        (igr.Complete(3), 6, {}),
    ],
)
def test_over_every_allocation_the_size_is_at_most_alpha(effect, mechanism, ids, options):
    rows = TIED[TIED["site"] <= ids].assign(region=lambda rows: rows["site"] % 2)
    rows.loc[rows["id"] % 5 == 0, "time"] = 12
    design = igr.Pool(igr.Study(rows, id="id", cluster="site"), mechanism, {}, seed=1).benchmark(100)
    results = [igr.analyze(design, row, rows, **COLUMNS, **effect, **options) for row in range(len(design))]
    p_values = np.array([result.p_value for result in results])
    assert p_values.min() < 0.1  # A test that never rejects would hold its size too.
    assert all(np.mean(p_values <= alpha) <= alpha + 1e-9 for alpha in p_values)


def test_an_arm_without_events_has_a_ratio_of_zero_and_the_score_tests_limit():
    rows = TWO.assign(event=TWO["event"] * (TWO["arm"] == "a"))
    result = analysis(rows, **HAZARD)
    assert [result.estimate, *result.interval] == pytest.approx(
        [0, 0, from_r("tied_times", "no events", "high")]
    )
    assert any("no lower bound" in note for note in result.notes)
    assert analysis(rows, "site", **HAZARD).interval[1] > 2 * result.interval[1]
    assert analysis(rows, **MEAN).interval[0] > 0


def test_a_third_arm_without_events_leaves_the_others_ratio_as_it_was():
    result = analysis(TIED.assign(event=TIED["event"] * (TIED["arm"] != "c")), **HAZARD)
    assert result.estimate.tolist() == pytest.approx([analysis(TWO, **HAZARD).estimate, 0, 0], rel=1e-5)


def test_no_events_at_all_say_nothing():
    result = analysis(TWO.assign(event=0), **HAZARD)
    assert np.isnan(result.estimate)
    assert (result.interval, result.p_value) == ((0, np.inf), 1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"time": TWO["time"] - 1}, HAZARD, "'time' .* is negative in row"),
        ({"time": TWO["time"].where(TWO["id"] > 1)}, MEAN, "is missing in row"),
        ({"time": pd.Timestamp("2024-01-01")}, HAZARD, "holds dates"),
        ({"event": TWO["event"] + 1}, HAZARD, "If 2 is the event and 1 is censoring.*subtract 1"),
        ({}, HAZARD | {"outcome": "time", "person_time": "event"}, "If it holds the times"),
        ({}, HAZARD | {"person_time": None}, "needs two columns"),
        ({}, MEAN | {"horizon": 12.5}, "ends at 12.* at most 12"),
        ({}, MEAN | {"horizon": 12.5, "subgroups": "kind"}, "in the subgroup"),
        ({}, MEAN | {"horizon": 0}, "above 0"),
        ({}, MEAN | {"horizon": None}, "needs a `horizon`"),
        ({}, HAZARD | {"horizon": 5}, "Only a restricted mean"),
        ({}, HAZARD | {"period": "w"}, "not over periods"),
        ({}, HAZARD | {"earlier": "x"}, "is for a plain difference"),
        ({}, HAZARD | {"estimator": "glm"}, "is for risks"),
        ({}, HAZARD | {"estimator": "rank"}, "only a shift"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(changes, options, message):
    with pytest.raises(igr.IGRError, match=message):
        analysis(TWO.assign(**changes), **options)


def test_a_row_without_an_outcome_needs_no_time_and_is_offered_no_bounds():
    known = TWO["id"] > 3
    result = analysis(TWO.assign(event=TWO["event"].where(known), time=TWO["time"].where(known)), **HAZARD)
    assert result.estimate == pytest.approx(analysis(TWO[known], **HAZARD).estimate)
    (note,) = (note for note in result.notes if note.code == "missing_outcomes")
    assert "bounds" not in note


def test_events_in_words_are_read_through_their_levels():
    words = TWO.assign(event=TWO["event"].map({0: "alive", 1: "dead"}))
    result = analysis(words, **HAZARD, levels=["alive", "dead"])
    assert result.estimate == analysis(TWO, **HAZARD).estimate
    assert "“dead” as the event" in str(result)


def test_a_plan_holds_the_horizon_and_another_effect_drops_it(tmp_path):
    design = people(120)
    registration = design.register(tmp_path / "trial.zip", estimand="Time", plan=COLUMNS | MEAN)
    rows, draw = TWO[["time", "event"]].assign(id=range(120)), registration.draw("a seed")
    assert igr.analyze(registration, draw, rows).options["horizon"] == 9.5
    assert set(igr.analyze(registration, draw, rows, **HAZARD).departures) == {"effect", "horizon"}


def test_hazards_that_cross_get_a_note_and_proportional_ones_do_not():
    design, draws = people(400), np.random.default_rng(1).exponential(size=400)
    treated, notes = arms_of(design) == 1, []
    for times in (draws * 2, draws**0.4):
        rows = {"id": range(400), "time": np.where(treated, times, draws), "event": np.ones(400)}
        notes.append(igr.analyze(design, 0, rows, **COLUMNS, **HAZARD).notes)
    assert [[note.code for note in own] for own in notes] == [[], ["hazards_not_proportional"]]
    assert "effect='restricted_mean'" in notes[1][0]


@pytest.mark.slow
def test_the_report_has_the_curves_the_numbers_at_risk_and_the_medians(tmp_path):
    result = analysis(TIED, **MEAN)
    (picture,) = flow.pictures(result._reported)
    panel, numbers = picture.figure.axes
    at_risk = [
        (TIED["time"][TIED["arm"] == arm] >= tick).sum() for arm in "abc" for tick in panel.get_xticks()
    ]
    assert [int(text.get_text()) for text in numbers.texts] == at_risk
    curves = [line.get_data() for line in panel.lines if line.get_label() in ("a", "b")]
    areas = [np.diff(np.minimum(times, 9.5)) @ heights[:-1] for times, heights in curves]
    assert areas[1] - areas[0] == pytest.approx(from_r("tied_times", "restricted mean", "estimate"))
    medians = dict(flow.flow_tables(result._reported)[0][1][1].rows)["Median time to the event"]
    assert list(map(float, medians)) == from_r("tied_times", "medians", "first", "second", "third")
    result.save(tmp_path / "results.html")
    assert "Kaplan–Meier curves: event" in (tmp_path / "results.html").read_text("utf-8")


def test_simulated_times_are_exponential_with_the_models_risk_clustering_and_censoring():
    def draw(**options):
        model, risks = igr.Events(0.4, measure="hazard_ratio", **options), np.full(100_000, 0.4)
        expected = Expected(risks, risks, np.ones(100_000), np.arange(100_000) // 2, 1, model)
        return TimeToEvent(horizon=10).draw(np.random.default_rng(1), expected).T

    events, times = draw(icc=0.3)
    assert [np.mean(times > time) for time in (2, 5)] == pytest.approx([0.6**0.2, 0.6**0.5], abs=0.006)
    assert events.mean() == pytest.approx(0.4, abs=0.006)
    assert np.corrcoef(events[::2], events[1::2])[0, 1] == pytest.approx(0.3, abs=0.015)
    assert np.mean(draw(censoring=0.25)[1] == 10) == pytest.approx(0.6 * 0.75, abs=0.006)


@pytest.mark.slow
def test_simulated_power_is_schoenfelds_and_the_estimates_centre_on_the_truth():
    from scipy.stats import norm

    design, model = people(200), igr.Events(0.6, 0.6, measure="hazard_ratio")
    hazard = igr.simulate(design, model, runs=300).table.iloc[0]
    events = 100 * (0.6 + 1 - 0.4**0.6)
    assert hazard["truth"] == pytest.approx(0.6)
    assert hazard["rejection"] == pytest.approx(norm.cdf(-np.log(0.6) * (events / 4) ** 0.5 - 1.96), abs=0.07)
    mean = igr.simulate(design, model, runs=100, effect="restricted_mean", horizon=24).table.iloc[0]
    grid = np.linspace(0, 1, 10_001)
    assert mean["truth"] == pytest.approx(24 * np.mean(0.4 ** (0.6 * grid) - 0.4**grid), rel=1e-3)
    assert abs(mean["bias"]) < 0.35


@pytest.mark.slow
def test_unlike_risks_draw_the_unadjusted_ratio_towards_one():
    design, model = people(4000, 40), igr.Events("risk", 0.5, measure="hazard_ratio", censoring=0.3)
    plain, adjusted = (
        igr.simulate(design, model, runs=30, covariates=own).table.iloc[0] for own in (None, "risk")
    )
    assert plain["truth"] > 0.6
    assert adjusted["truth"] == pytest.approx(0.5)
    assert max(abs(plain["bias"]), abs(adjusted["bias"])) < 0.02


def test_a_model_must_suit_the_analysis():
    with pytest.raises(igr.IGRError, match="gives no times"):
        igr.simulate(people(20), igr.Events(0.3), **HAZARD)
    with pytest.raises(igr.IGRError, match="is for a time to an event"):
        igr.Events(0.3, censoring=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("effect", [HAZARD, MEAN], ids=["hazard", "mean"])
def test_a_suggested_plan_can_be_rehearsed(effect):
    design = people(60, 100)
    plan = design.suggest_plan("event", person_time="time", **effect)
    table = design.rehearse(plan).table
    assert plan.items() >= effect.items()
    assert table["coverage"].min() > 0.88
    assert table["rejection"][0] < 0.1 < table["rejection"][1]
