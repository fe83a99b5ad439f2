"""Intervals that agree with their test, ratios over a schedule, and rows that must leave the others alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import igr_rs as igr
from analysis.reference import analysed, listed

REGISTERED = Path(__file__).with_name("registered")
LINKS = {
    "risk_difference": (lambda mean: mean, lambda mean: 1),
    "risk_ratio": (np.log, lambda mean: 1 / mean),
    "odds_ratio": (lambda mean: np.log(mean / (1 - mean)), lambda mean: 1 / (mean * (1 - mean))),
}
RATIOS = ["risk_ratio", "odds_ratio", "rate_ratio"]


def codes(result):
    return [note.code for note in result.notes]


@pytest.fixture(scope="module")
def clinics():
    """20 clinics that are balanced on what predicts their risk, with their cases out of 100 under allocation 0."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=20)
    study = igr.Study({"id": [f"{number:02}" for number in range(20)], "x": x}, id="id")
    design = igr.Pool(study, igr.Complete(), {"x": igr.SMD("x")}, size=8000, seed=1).restrict(igr.Top(400))
    cases = rng.binomial(100, 1 / (1 + np.exp(0.8 - 0.5 * x)) - 0.07 * design.allocations[0])
    return design, {"id": design.ids, "cases": cases, "seen": [100] * 20}


def of_clinics(clinics, effect, **options):
    return igr.analyze(clinics[0], 0, clinics[1], outcome="cases", trials="seen", effect=effect, **options)


@pytest.mark.parametrize("effect", list(LINKS))
def test_the_interval_holds_the_effects_that_welchs_t_over_the_accepted_set_accepts(clinics, effect):
    allocations, risks = clinics[0].allocations == 1, clinics[1]["cases"] / 100
    (link, slope), treated = LINKS[effect], allocations[0]
    means = np.where(treated, risks[treated].mean(), risks[~treated].mean())
    linearized = link(means) + slope(means) * (risks - means)

    def p_value(value):
        residuals = np.broadcast_to(linearized - value * treated, allocations.shape)
        arms = (residuals[side].reshape(len(residuals), -1) for side in (allocations, ~allocations))
        t = np.abs(stats.ttest_ind(*arms, axis=1, equal_var=False).statistic)
        return np.mean(t >= t[0] - 1e-12)

    to_link, back = (np.asarray, float) if effect == "risk_difference" else (np.log, np.exp)
    low, high = to_link(of_clinics(clinics, effect).interval)
    for end, inward in ((low, 1e-6), (high, -1e-6)):
        assert p_value(end + inward) > 0.05 >= p_value(end - inward)
        assert of_clinics(clinics, effect, null_effect=back(end - inward)).p_value == pytest.approx(
            p_value(end - inward)
        )


@pytest.mark.parametrize("effect", ["risk_difference", *RATIOS])
def test_the_interval_gains_what_the_restriction_gained_and_the_score_interval_says_that_it_does_not(
    clinics, effect
):
    test, score = (of_clinics(clinics, effect, interval=kind) for kind in ("test", "score"))
    none = float(effect != "risk_difference")
    assert (test.estimate, test.p_value) == (score.estimate, score.p_value)
    assert test.p_value <= 0.05
    assert score.interval[0] < test.interval[0] < test.interval[1] < none < score.interval[1]
    assert not test.notes
    assert codes(score) == ["interval_against_test"]
    assert "balance" in score.notes[0]
    assert score.notes[0].options == ("interval",)


def test_with_few_events_the_score_interval_is_cut_where_the_exact_test_rejects():
    design, cases = listed(igr.Complete(), 16, size=2000), np.zeros(16)
    cases[design.allocations[0] == 0] = [1, 1, 1, 1, 1, 9, 0, 0]
    options = {"effect": "risk_difference", "trials": "n"}
    test, score = (
        analysed(design, 0, options | {"interval": kind}, y=cases, n=[30] * 16) for kind in ("test", "score")
    )
    assert test.p_value <= 0.05
    assert score.interval[0] == test.interval[0] < test.estimate < test.interval[1] < 0 < score.interval[1]
    for margin, rejected in ((test.interval[1] / 2, True), (1.01 * test.interval[1], False), (1e-4, True)):
        found = analysed(design, 0, options | {"null_effect": margin}, y=cases, n=[30] * 16)
        assert (found.p_value <= 0.05) == rejected


def test_with_unequal_arms_a_clash_is_not_blamed_on_balance():
    design = listed(igr.Complete({"control": 1, "treated": 2}), 200, size=8000)
    treated = design.allocations[0] == 1
    y = 1 * np.where(treated, np.cumsum(treated) <= 7, np.cumsum(~treated) <= 10)
    options = {"effect": "risk_ratio", "studentize": True}
    (note,) = analysed(design, 0, options | {"interval": "score"}, y=y).notes
    assert note.options == ("interval", "two_sided")
    assert "balance" not in note
    result = analysed(design, 0, options, y=y)
    assert result.p_value > 0.05
    assert result.interval[1] == 1


@pytest.fixture(scope="module")
def wedge():
    design = igr.Pool(igr.Study({"id": range(24)}, id="id"), igr.SteppedWedge(4), {}, seed=1).benchmark(200)
    rows = pd.DataFrame({"id": np.repeat(design.ids, 5), "period": np.tile(range(1, 6), 24), "seen": 1000})
    return design, rows.assign(treated=design.schedule.to_numpy()[design.allocations[0]].ravel())


@pytest.mark.parametrize("effect", ["risk_ratio", "rate_ratio"])
@pytest.mark.parametrize("estimator", ["within_period", "ols"])
@pytest.mark.parametrize("risks", [[300, 100, 100, 100, 300], [50, 100, 200, 400, 800]])
def test_a_wedge_in_which_every_risk_is_multiplied_alike_gives_that_ratio(wedge, effect, estimator, risks):
    design, rows = wedge
    rows = rows.assign(
        cases=np.tile(risks, 24) * np.where(rows["treated"], 6, 10) // 10, half=rows.index < 60
    )
    options = {
        "outcome": "cases",
        "period": "period",
        "trials": "seen",
        "effect": effect,
        "estimator": estimator,
    }
    result = igr.analyze(design, 0, rows, **options)
    assert result.estimate == pytest.approx(0.6)
    assert result.interval[0] < 0.6 < result.interval[1]
    assert igr.analyze(design, 0, rows, subgroups="half", **options).estimate == pytest.approx([0.6, 0.6, 1])


def test_a_wedges_risk_ratio_is_mantel_and_haenszels_and_its_odds_ratio_near_theirs(wedge):
    design, rows = wedge
    rng = np.random.default_rng(0)
    rows = rows.assign(seen=rng.integers(50, 200, 120))
    rows["cases"] = rng.binomial(
        rows["seen"], np.tile([0.4, 0.1, 0.15, 0.2, 0.5], 24) * 0.6 ** rows["treated"]
    )
    cells = rows.assign(others=rows["seen"] - rows["cases"]).query("1 < period < 5")
    totals = cells.groupby(["period", "treated"])[["cases", "others"]].sum().to_numpy()
    pooled = StratifiedTable(list(totals.reshape(3, 2, 2)[:, ::-1]))
    options = {"outcome": "cases", "period": "period", "trials": "seen"}
    risk, odds = (igr.analyze(design, 0, rows, effect=effect, **options).estimate for effect in RATIOS[:2])
    assert risk == pytest.approx(pooled.riskratio_pooled)
    assert odds == pytest.approx(pooled.oddsratio_pooled, rel=0.02)


def of_release(name, **options):
    registration = igr.load(REGISTERED / f"{name}.zip")
    result = igr.analyze(
        registration, registration.draw("3 5 8"), REGISTERED / f"{name}-outcomes.csv", **options
    )
    return result, pd.read_csv(REGISTERED / f"{name}-table.csv")


def test_a_plan_of_the_last_release_keeps_its_score_interval():
    result, released = of_release("clinics")
    pd.testing.assert_frame_equal(result.table, released, check_dtype=False)
    assert (result.options["interval"], result.departures) == ("score", {})
    assert "corrected_since_registration" not in codes(result)
    assert of_release("clinics", interval="test")[0].departures == {
        "interval": {"planned": "score", "used": "test"}
    }


def test_a_plan_whose_ratio_was_wrong_says_that_it_is_corrected():
    result, released = of_release("wedge")
    assert result.p_value == pytest.approx(released["p_value"][0])
    assert abs(result.estimate - released["estimate"][0]) > 0.05
    assert any("igr_rs 1.1" in note and "each period the same weight" in note for note in result.notes)


def test_a_new_registration_writes_its_interval_into_a_plan_with_an_effect(clinics, tmp_path):
    plan = {"outcome": "cases", "trials": "seen"}
    assert clinics[0].register(tmp_path / "shift.zip", estimand="Any", plan=plan).plan == plan
    clinics[0].register(tmp_path / "ratio.zip", estimand="Any", plan=plan | {"effect": "risk_ratio"})
    registration = igr.load(tmp_path / "ratio.zip")
    assert registration.plan == plan | {"effect": "risk_ratio", "interval": "test"}
    result = igr.analyze(registration, 0, clinics[1])
    assert (result.interval, result.departures) == (of_clinics(clinics, "risk_ratio").interval, {})


@pytest.mark.parametrize("options", [{}, {"two_sided": "doubled"}, {"effect": "risk_difference"}], ids=str)
@pytest.mark.parametrize("arms", [2, 3])
def test_an_outcome_without_events_leaves_the_others_alone(arms, options):
    design = listed(igr.Complete(arms), 60, size=600)
    y = 1 * (np.arange(60) % 6 == 0) ^ (design.allocations[0] == 1)
    options = options | {"studentize": True}
    alone = analysed(design, 0, options, y=y)
    both = analysed(design, 0, options | {"outcome": ["y", "none"]}, y=y, none=[0] * 60).table
    assert both["p_adjusted"].tolist() == pytest.approx([*alone.table["p_adjusted"], *[1] * len(alone.table)])
    once = analysed(design, 0, options | {"outcome": ["y", "once"]}, y=y, once=[1] + [0] * 59).table
    assert once["p_adjusted"][0] <= len(once) * once["p_value"][0] < 0.1


@pytest.fixture(scope="module")
def ring():
    def design(count, reach):
        ties = [(unit, (unit + step) % count) for unit in range(count) for step in range(1, reach + 1)]
        study = igr.Study(
            {"id": range(count), "y": np.random.default_rng(0).normal(size=count)}, id="id", network=ties
        )
        return igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(200)

    return design


def test_a_spillover_interval_is_not_stretched_to_an_estimate_that_strays(ring):
    design = ring(300, 3)
    baseline, strayed = np.random.default_rng(0).normal(50, 1, 300), 0
    for row in range(6):
        table = {"id": design.ids, "y": baseline + design.allocations[row]}
        result = igr.analyze(design, row, table, outcome="y", exposure=0.25, estimator="ht")
        rows = result.table
        assert ((rows["p_value"] <= 0.05) == ((rows["low"] > 0) | (rows["high"] < 0))).all()
        outside = not rows["estimate"].between(rows["low"], rows["high"]).all()
        assert outside == ("estimate_outside" in codes(result))
        strayed += outside
    assert strayed


def test_a_simulated_run_without_an_estimate_is_undefined_and_rejects_nothing(ring):
    simulation = igr.simulate(ring(200, 15), igr.Additive("y", 0.5), exposure=0.25, runs=50)
    runs, row = simulation.runs.query("contrast == 'treated - unexposed'"), simulation.table.iloc[0]
    assert row["undefined"] == pytest.approx(runs["estimate"].isna().mean())
    assert row["undefined"] > 0.5
    assert row["rejection"] <= 1 - row["undefined"] + 1e-12
