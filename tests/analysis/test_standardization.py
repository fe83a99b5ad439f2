"""Standardization by a logistic or Poisson fit, against R's glm and over whole designs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from analysis.reference import design_of, every_split, run
from references.figures import from_r

ROWS = pd.read_csv(Path(__file__).parents[1] / "references" / "visits_trial.csv")
GLM = {"estimator": "glm", "covariates": ["x"]}
EFFECTS = {
    "risk_difference": lambda treated, control: treated - control,
    "risk_ratio": lambda treated, control: treated / control,
    "odds_ratio": lambda treated, control: treated / (1 - treated) / (control / (1 - control)),
    "rate_ratio": lambda treated, control: treated / control,
}


def analyze(rows=ROWS, **options):
    study = igr.Study(rows[["id", "block", "arm", "x", "kind"]], id="id")
    design = igr.Design.from_trial(study, igr.Complete(blocks="block"), "arm", size=300, seed=1, control="a")
    return igr.analyze(design, design.drawn, rows, contrasts="control", **GLM | options)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("logistic", {"outcome": "event", "effect": "risk_difference", "covariates": ["x", "kind"]}),
        ("logistic", {"outcome": "event", "effect": "odds_ratio", "covariates": ["x", "kind"]}),
        (
            "weighted",
            {"outcome": "event", "effect": "risk_ratio", "covariates": ["x", "block"], "weights": "w"},
        ),
        ("trials", {"outcome": "cases", "effect": "odds_ratio", "trials": "people"}),
        ("poisson", {"outcome": "count", "effect": "rate_ratio", "person_time": "time"}),
    ],
)
def test_estimates_match_r(case, options):
    control, *treated = from_r("visits", case, "a", "b", "c")
    table = analyze(**options).table
    np.testing.assert_allclose(
        table["estimate"], EFFECTS[options["effect"]](np.array(treated), control), 1e-8
    )
    assert ((table["low"] < table["estimate"]) & (table["estimate"] < table["high"])).all()


def test_a_ratio_of_means_is_the_poisson_fits_in_any_unit():
    counts = analyze(outcome="count", effect="rate_ratio")
    amounts = analyze(ROWS.assign(count=12.5 * ROWS["count"]), outcome="count", effect="mean_ratio")
    columns = ["estimate", "se", "p_value"]
    np.testing.assert_allclose(amounts.table[columns], counts.table[columns], 1e-8)


def test_each_subgroup_has_its_own_fit_as_in_r():
    table = analyze(outcome="event", effect="risk_ratio", subgroups="kind").table
    first, second = (np.divide(*from_r("visits", f"logistic {level}", "b", "a")) for level in "pq")
    found = table[table["contrast"] == "b - a"]["estimate"]
    np.testing.assert_allclose(found, [first, second, second / first], 1e-8)


def test_a_covariates_units_change_nothing():
    options = {"outcome": "event", "effect": "risk_ratio"}
    columns = ["estimate", "low", "high", "p_value"]
    moved = analyze(ROWS.assign(x=1e9 + 1e6 * ROWS["x"]), **options)
    np.testing.assert_allclose(moved.table[columns], analyze(**options).table[columns], 1e-6)


@pytest.mark.parametrize(
    ("effect", "outcomes"),
    [
        ("risk_difference", [0, 1, 0, 0, 1, 1, 0, 1]),
        ("risk_ratio", [0, 0, 0, 0, 1, 1, 1, 1]),
        ("rate_ratio", [0, 2, 0, 1, 7, 3, 0, 9]),
    ],
)
@pytest.mark.slow
def test_size_over_every_allocation(effect, outcomes):
    """The second outcome is separated by the covariate, and some allocations leave an arm without events."""
    design = design_of(every_split(8, 4), x=[0, 1, 2, 3, 5, 8, 9, 14])
    p_values = np.array(
        [run(design, row, outcomes, effect=effect, **GLM).p_value for row in range(len(design))]
    )
    assert p_values.min() < 0.1
    assert all(np.mean(p_values <= alpha) <= alpha + 1e-12 for alpha in p_values)


def test_complete_separation_leaves_an_interval_with_some_width():
    """Maximum likelihood fits every outcome here, and its residuals would give a standard error of 0."""
    rows = ROWS.assign(event=1 * (ROWS["x"] + 0.5 * (ROWS["arm"] == "b") > 0))
    truth = np.mean(rows["x"] > -0.5) - np.mean(rows["x"] > 0)
    row = analyze(rows, outcome="event", effect="risk_difference").table.iloc[0]
    linear = analyze(rows, outcome="event", effect="risk_difference", estimator="ols").table.iloc[0]
    assert row["low"] < truth < row["high"]
    assert 0.4 * linear["se"] < row["se"] < linear["se"]


def test_an_arm_without_events_has_a_risk_of_zero():
    rows = ROWS.assign(event=ROWS["event"] * (ROWS["arm"] != "b"))
    row = analyze(rows, outcome="event", effect="risk_ratio").table.iloc[0]
    assert row["estimate"] == row["low"] == 0
    assert 0 < row["high"] < 0.5
    assert analyze(rows.assign(event=0), outcome="event", effect="risk_difference").p_value == 1


def test_a_simulation_takes_the_effect_from_its_model():
    design = design_of(every_split(8, 4), x=range(8))
    simulation = igr.simulate(design, igr.Events(3, 2, measure="rate_ratio"), runs=5, **GLM)
    assert simulation.table["truth"][0] == pytest.approx(2)


def test_the_methods_name_the_model(tmp_path):
    analyze(outcome="count", effect="rate_ratio", person_time="time").save(tmp_path / "report.html")
    assert "standardization (a Poisson regression" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "is for risks, odds, rates"),
        ({"effect": "risk_ratio", "family": "binomial"}, "takes its model from `effect`"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(igr.IGRError, match=message):
        analyze(outcome="event", **options)
