"""Risks, odds and rates: their estimates and score intervals, and simulated events."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.proportion import power_proportions_2indep
from statsmodels.stats.rates import confint_poisson_2indep

import igr_rs as igr
from analysis.reference import LINKS, analysed, cr2, listed, score_interval

EFFECTS = [*LINKS, "rate_ratio"]


@pytest.fixture(scope="module")
def people():
    return listed(
        igr.Complete(), 100, size=100, x=np.random.default_rng(0).normal(size=100), sex=list("mf" * 50)
    )


def events(design, treated, control):
    z = design.allocations[0]
    return 1 * np.where(z, np.cumsum(z) <= treated, np.cumsum(1 - z) <= control)


def test_the_reference_gives_newcombes_published_interval():
    assert score_interval("risk_difference", 56, 70, 48, 80) == pytest.approx([0.0528, 0.3382], abs=1e-4)


@pytest.mark.parametrize("effect", list(LINKS))
@pytest.mark.parametrize(("treated", "control"), [(25, 15), (3, 1), (49, 40)])
def test_among_people_the_interval_is_the_score_interval(people, effect, treated, control):
    y = events(people, treated, control)
    result = analysed(people, 0, {"effect": effect, "interval": "score"}, y=y)
    link = LINKS[effect][0]
    difference = link(treated / 50) - link(control / 50)
    assert result.estimate == pytest.approx(difference if effect == "risk_difference" else np.exp(difference))
    critical = stats.t.ppf(0.975, result.table.df[0]) * 0.99**0.5
    assert result.interval == pytest.approx(
        score_interval(effect, treated, 50, control, 50, critical), rel=1e-5
    )
    assert result.p_value == analysed(people, 0, y=y).p_value
    assert "(approx.)" in repr(result)
    low, high = result.interval
    reaching = min(low, effect != "risk_difference") if result.p_value > 0.05 else low
    assert analysed(people, 0, {"effect": effect}, y=y).interval == (reaching, high)


def test_a_rate_ratios_interval_is_near_the_score_interval_for_poisson_counts(people):
    rng, z = np.random.default_rng(1), people.allocations[0]
    time = rng.uniform(1, 3, 100)
    y = rng.poisson(time * (1 + z))
    result = analysed(people, 0, {"effect": "rate_ratio", "person_time": "t"}, y=y, t=time)
    totals = [y @ z, time @ z, y @ (1 - z), time @ (1 - z)]
    assert result.estimate == pytest.approx(totals[0] / totals[1] / (totals[2] / totals[3]))
    assert result.interval == pytest.approx(confint_poisson_2indep(*totals, method="score"), rel=0.04)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize(("treated", "control"), [(0, 0), (3, 0), (0, 3), (50, 50), (50, 0)])
def test_empty_cells_give_an_interval_inside_the_range(people, effect, treated, control):
    result = analysed(people, 0, {"effect": effect}, y=events(people, treated, control))
    low, high = result.interval
    assert (-1 <= low < high <= 1) if effect == "risk_difference" else (0 <= low < high)
    assert np.isnan(result.estimate) or low <= result.estimate <= high
    if treated == control:
        assert low < (effect != "risk_difference") < high
    assert (low == 0 or high == np.inf) == any("no events" in note for note in result.notes)


@pytest.mark.parametrize("effect", EFFECTS)
def test_rows_of_counts_equal_rows_of_people(effect):
    rng = np.random.default_rng(2)
    design, sizes = listed(igr.Complete(), 12, size=200, x=rng.normal(size=12)), rng.integers(10, 40, 12)
    counts = rng.binomial(sizes, rng.uniform(0.1, 0.6, 12))
    options = {"effect": effect, "estimator": "ols", "covariates": "x"}
    grouped = analysed(design, 0, options | {"trials": "n"}, y=counts, n=sizes).table
    y = np.concatenate([np.arange(size) < count for size, count in zip(sizes, counts, strict=True)])
    each = igr.analyze(
        design, 0, {"site": np.repeat(design.ids, sizes), "y": y}, outcome="y", by="site", **options
    ).table
    numbers = ["estimate", "low", "high", "p_value", "se", "df"]
    np.testing.assert_allclose(grouped[numbers], each[numbers], rtol=1e-8)


def test_an_adjusted_ratio_is_marginal_with_the_delta_methods_error(people):
    x, z = people.study.units.x.to_numpy(), people.allocations[0]
    y = 1 * (np.random.default_rng(3).random(100) < stats.norm.cdf(x + 0.5 * z))
    row = analysed(
        people, 0, {"effect": "risk_ratio", "estimator": "lin", "covariates": "x"}, y=y
    ).table.iloc[0]
    means = [np.polyval(np.polyfit(x[z == arm], y[z == arm], 1), x).mean() for arm in (0, 1)]
    assert row.estimate == pytest.approx(means[1] / means[0])
    matrix = np.column_stack([np.eye(2)[z], np.eye(2)[z] * (x - x.mean())[:, None]])
    assert (row.se, row.df) == pytest.approx(
        cr2(matrix, y, np.arange(100), np.array([-1 / means[0], 1 / means[1], 0, 0]))
    )


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_margin_is_rejected_where_the_interval_leaves_it_out(people, effect):
    y, options = events(people, 20, 15), {"effect": effect, "alternative": "less", "alpha": 0.025}
    options["interval"] = "score"
    plain = analysed(people, 0, options, y=y)
    at_the_end = analysed(people, 0, options | {"null_effect": plain.interval[1]}, y=y)
    assert at_the_end.p_value == pytest.approx(0.025)
    assert at_the_end.interval == plain.interval
    assert "Approximate p" in repr(at_the_end)


def test_a_ratio_of_subgroups_ratios_is_near_walds(people):
    y = np.random.default_rng(4).integers(0, 2, 100)
    table = analysed(people, 0, {"effect": "odds_ratio", "subgroups": "sex"}, y=y).table
    assert table.estimate[2] == pytest.approx(table.estimate[1] / table.estimate[0])
    wald = np.log(table.estimate[2]) + np.array([-2, 2]) * np.hypot(*table.se[:2])
    assert np.log([table.low[2], table.high[2]]) == pytest.approx(wald, abs=0.12)


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"effect": "risk_ratio"}, {"y": [2.5] * 100}, "needs an outcome of 0 or 1"),
        ({"effect": "rate_ratio"}, {"y": [2.5] * 100}, "must count events"),
        (
            {"effect": "odds_ratio", "trials": "n"},
            {"y": [3] * 100, "n": [2] * 100},
            "more events than trials",
        ),
        ({"effect": "odds_ratio", "trials": "n"}, {"n": [2.5] * 100}, "not whole"),
        ({"effect": "rate_ratio", "person_time": "t"}, {"t": [0] * 100}, "no 't' at risk"),
        ({"effect": "risk_ratio", "person_time": "t"}, {"t": [1] * 100}, "rates, not risks"),
        ({"trials": "t", "person_time": "t"}, {"t": [1] * 100}, "not both"),
        ({"effect": "risk_ratio", "null_effect": 0}, {}, "positive ratio"),
        ({"effect": "risk_difference", "null_effect": 10}, {}, "between -1 and 1"),
        ({"effect": "risk_ratio", "estimator": "rank"}, {}, "only a shift"),
        ({"effect": "risk_ratio", "received": "x"}, {}, "is a shift"),
        ({"effect": "risk_ratio", "contrasts": {"c": {"treated": 2, "control": -2}}}, {}, "must sum to 1"),
    ],
)
def test_bad_events_name_their_cause(people, options, columns, message):
    with pytest.raises(igr.IGRError, match=message):
        analysed(people, 0, options, **{"y": np.arange(100) % 2} | columns)


@pytest.mark.slow
def test_simulated_power_for_people_is_near_the_textbooks():
    design = listed(igr.Complete(), 400, size=200)
    simulation = igr.simulate(design, igr.Events(0.3, 0.13), runs=400)
    row = simulation.table.iloc[0]
    assert row.truth == pytest.approx(0.13)
    # The exact test is a little conservative on a 2 × 2 table.
    assert row.rejection == pytest.approx(power_proportions_2indep(0.13, 0.3, 200).power - 0.04, abs=0.07)
    assert row.coverage == pytest.approx(0.95, abs=0.03)
    curve = pickle.loads(pickle.dumps(simulation)).power([0, 0.13]).power
    assert curve[0] < 0.07
    assert curve[1] == row.rejection


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "variance"), [("risk_ratio", 0.21), ("rate_ratio", 0.3 / 0.9)])
def test_the_intracluster_correlation_gives_its_design_effect(measure, variance):
    clustered = listed(igr.Complete(), 480, np.arange(480) // 30, 20)
    grouped = listed(igr.Complete(), 16, size=20, n=[30] * 16)
    model, sizes = (
        igr.Events(0.3, measure=measure, icc=0.1),
        {"trials" if measure == "risk_ratio" else "person_time": "n"},
    )
    for design, options in ((clustered, {}), (grouped, sizes)):
        row = igr.simulate(design, model, effect="shift", **options).table.iloc[0]
        assert row.variance == pytest.approx(2 * variance / 240 * (1 + 29 * 0.1), rel=0.1)


def test_random_outcomes_depend_on_the_seed_alone(people, monkeypatch):
    model = igr.Events(0.2, 2, measure="odds_ratio")
    first = igr.simulate(people, model, runs=30)
    assert first.table.truth[0] == pytest.approx(2)
    assert not first.runs.equals(igr.simulate(people, model, runs=30, seed=1).runs)
    monkeypatch.setattr("igr_rs._simulate.runs._OUTCOMES", 700)
    pd.testing.assert_frame_equal(igr.simulate(people, model, runs=30).runs, first.runs)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: igr.Events(30, 0.1), "between 0 and 1"),
        (lambda: igr.Events(0.6, 2, measure="risk_ratio"), "smaller effect"),
        (lambda: igr.Events("x"), "must lie between 0 and 1"),
        (lambda: igr.Events(0.3, icc=0.1), "several people"),
        (lambda: igr.Events(0.3, measure="risk"), "cannot be"),
    ],
)
def test_bad_models_of_events_name_their_cause(people, model, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.simulate(people, model(), runs=5)


def test_a_simulated_complier_effect_scales_the_effect_by_what_is_taken():
    rng = np.random.default_rng(5)
    design = listed(igr.Complete(), 40, size=200, complies=1 * (np.arange(40) % 4 > 0))
    row = igr.simulate(design, igr.Additive(rng.normal(size=40), 2), received="complies").table.iloc[0]
    assert (row.truth, row.coverage) == pytest.approx((2, 0.95))
