"""Options of the analysis in combination, and columns that are not what an option takes them for."""

import warnings

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(16), rng.integers(3, 9, 16))
    people = pd.DataFrame({"id": range(len(site)), "site": site, "x": rng.normal(size=len(site))})
    people["sex"] = rng.choice(["f", "m"], len(site))
    study = igr.Study(people, id="id", cluster="site")
    design = igr.Pool(study, igr.Complete(), {}, size=500, seed=1).benchmark(200)
    people["z"] = design.allocations[0, site]
    return design, people.assign(y=people["x"] + people["z"] + rng.normal(size=len(site)))


def test_clusters_weigh_equally_within_each_subgroup(trial):
    design, people = trial
    table = igr.analyze(design, 0, people, outcome="y", weighting="clusters", subgroups="sex").table
    means = people.groupby(["sex", "z", "site"])["y"].mean().groupby(["sex", "z"]).mean()
    women, men = (means[sex, 1] - means[sex, 0] for sex in "fm")
    assert table["estimate"].tolist() == pytest.approx([women, men, men - women])
    alone = igr.analyze(design, 0, people[people["sex"] == "f"], outcome="y", weighting="clusters").table
    shared = ["low", "high", "p_value", "se"]
    assert table.loc[0, shared].tolist() == pytest.approx(alone.loc[0, shared].tolist())


def test_the_null_of_a_reversed_contrast_is_not_told_as_the_effect_of_treatment(trial):
    design, people = trial
    harm = {"harm": {"control": 1, "treated": -1}}
    backwards = igr.analyze(design, 0, people, outcome="y", contrasts=harm, null_effect=-1)
    forwards = igr.analyze(design, 0, people, outcome="y", null_effect=1)
    assert backwards.p_value == pytest.approx(forwards.p_value)
    assert backwards.null == "For every unit's y, harm is -1"
    assert forwards.null == "The effect of treatment on every unit's y is 1"


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"estimator": "ols", "covariates": ["x", "after"]}, "One of the `covariates` differs"),
        ({"subgroups": "attended"}, "The subgroup column 'attended' differs"),
        ({"outcome": "twice_x", "estimator": "ols", "covariates": "x"}, "determine twice_x exactly"),
        ({"received": "answer"}, "more of answer"),
        ({"estimator": "ols", "covariates": ["x"], "subgroups": "sex", "received": "attended"}, None),
    ],
)
def test_a_column_in_the_wrong_part_gets_a_note(options, note):
    rng = np.random.default_rng(1)
    people = pd.DataFrame(
        {"id": range(100), "z": [0, 1] * 50, "x": rng.normal(size=100), "sex": list("ffmm") * 25}
    )
    people["attended"] = np.where(rng.random(100) < 0.15, 1 - people["z"], people["z"])
    people["y"] = people["x"] + people["attended"] + rng.normal(size=100)
    people = people.assign(
        after=people["y"] + 2 * people["z"], twice_x=2 * people["x"], answer=2 - people["attended"]
    )
    design = igr.Design.from_trial(igr.Study(people, id="id"), igr.Complete(), "z", size=200, seed=1)
    notes = igr.analyze(design, design.drawn, people, **{"outcome": "y"} | options).notes
    assert [note in it for it in notes] == [True] if note else notes == ()


def test_a_planned_margin_is_not_carried_to_another_scale(trial, tmp_path):
    design, people = trial
    plan = {"outcome": "cured", "effect": "risk_ratio", "null_effect": 0.8, "alternative": "greater"}
    registration = design.register(tmp_path / "a.zip", estimand="Risk ratio", plan=plan)
    people = people.assign(cured=people["y"] > 0)
    result = igr.analyze(registration, 0, people, effect="risk_difference")
    unplanned = igr.analyze(
        design, 0, people, outcome="cured", effect="risk_difference", alternative="greater"
    )
    assert (result.p_value, result.null) == (unplanned.p_value, unplanned.null)
    assert result.departures["null_effect"] == {"planned": 0.8, "used": None}
    assert igr.analyze(registration, 0, people, effect="risk_ratio").options["null_effect"] == 0.8


def test_clustered_events_keep_their_effect_over_a_schedule():
    study = igr.Study({"id": range(12), "people": [500] * 12}, id="id")
    design = igr.Pool(study, igr.SteppedWedge(3), {}, size=100, seed=1).benchmark(40)
    model = igr.Events(0.2, 0.1, icc=0.1)
    table = igr.simulate(design, model, trials="people", estimator="ols", runs=60).table
    assert table["truth"][0] == pytest.approx(0.1)
    assert abs(table["bias"][0]) < 3 * (table["variance"][0] / 60) ** 0.5 < 0.01


def test_doubling_a_tail_allows_for_unbounded_rounding():
    from igr_rs._analyze.inference.permutation import NullDistribution
    from igr_rs._analyze.inference.tails import _tails

    values = np.array([1.0, 2.0, np.inf])
    with warnings.catch_warnings(action="error"):
        tails = _tails(NullDistribution(values, values, values, -np.inf, 0), np.full(3, 1 / 3), 0)
    assert tails == pytest.approx([1, 1, 1])
