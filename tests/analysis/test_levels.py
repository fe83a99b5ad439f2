"""Outcomes in words, read through `levels`."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import igr_rs as igr
from igr_rs._cli import main

GRADES = ["None", "mild", "severe"]
SCORES = np.random.default_rng(0).integers(0, 3, 30)
NUMBERS = ["estimate", "low", "high", "p_value", "n"]


@pytest.fixture(scope="module")
def design():
    return igr.Pool(igr.Study({"id": range(30)}, id="id"), igr.Complete(), {}, size=300, seed=1).benchmark(
        200
    )


def analyse(design, values, **options):
    return igr.analyze(design, 0, {"id": range(30), "y": values}, outcome="y", **options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table[NUMBERS], second.table[NUMBERS])


@pytest.mark.parametrize("effect", ["shift", "risk_difference", "risk_ratio", "odds_ratio", "rate_ratio"])
@pytest.mark.parametrize("levels", [["poor", "good"], ["yes", "no"], [2, 1], [True, False]])
def test_the_second_of_two_levels_is_the_event(design, effect, levels):
    events = 1 * (SCORES > 0)
    result = analyse(design, [levels[event] for event in events], levels=levels, effect=effect)
    assert_same(result, analyse(design, events, effect=effect))
    assert f"“{levels[1]}” as the event" in str(result)


@pytest.mark.parametrize(
    "options", [{"effect": "hazard_ratio"}, {"effect": "restricted_mean", "horizon": 20}]
)
def test_the_event_of_a_time_may_be_in_words(design, options):
    rows = {
        "id": range(30),
        "days": range(1, 31),
        "y": 1 * (SCORES > 0),
        "end": np.where(SCORES, "dead", "alive"),
    }
    words = igr.analyze(
        design, 0, rows, outcome="end", levels=["alive", "dead"], person_time="days", **options
    )
    assert_same(words, igr.analyze(design, 0, rows, outcome="y", person_time="days", **options))


def test_a_level_that_looks_like_a_gap_counts_and_a_gap_does_not(design, tmp_path):
    words = ["NA", "", *(GRADES[score].upper() for score in SCORES[2:])]
    pd.DataFrame({"id": range(30), "y": words}).to_csv(tmp_path / "y.csv", index=False)
    result = igr.analyze(design, 0, tmp_path / "y.csv", outcome="y", levels=[*GRADES, "dead"])
    assert_same(result, analyse(design, [np.nan, np.nan, *SCORES[2:]]))


@pytest.mark.parametrize("levels", [GRADES, [9, 1, 5]])
@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_are_named_by_label_or_by_code(design, tmp_path, levels, suffix):
    table, path = pd.DataFrame({"id": range(30), "y": np.array([9, 1, 5])[SCORES]}), tmp_path / f"y.{suffix}"
    labels = {"y": dict(zip([9, 1, 5], GRADES, strict=True))}
    if suffix == "dta":
        table.to_stata(path, write_index=False, value_labels=labels)
    else:
        pytest.importorskip("pyreadstat").write_sav(table, path, variable_value_labels=labels)
    assert_same(igr.analyze(design, 0, path, outcome="y", levels=levels), analyse(design, SCORES))


def test_labels_and_codes_are_never_mixed(design, tmp_path):
    table = pd.DataFrame({"id": range(30), "y": 1 + (SCORES > 0)})
    table.to_stata(tmp_path / "y.dta", write_index=False, value_labels={"y": {1: "0", 2: "1"}})
    result = igr.analyze(design, 0, tmp_path / "y.dta", outcome="y", levels=[1, 2])
    assert_same(result, analyse(design, 1 * (SCORES > 0)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "`levels` with its values in order.*the second is the event"),
        ({"levels": GRADES[:2]}, r"holds 'severe' \(row 1\).*lists only 'None', 'mild'"),
        ({"levels": "None, mild, severe"}, "two or more different values"),
        ({"levels": [*GRADES, "Mild"]}, "two or more different values"),
        ({"levels": set(GRADES)}, "must be a list"),
        ({"levels": GRADES, "effect": "risk_ratio"}, "just two `levels`"),
        ({"levels": GRADES[:2], "trials": "id"}, "has no `levels`"),
    ],
)
def test_levels_that_cannot_serve_are_refused(design, options, message):
    with pytest.raises(igr.IGRError, match=message):
        analyse(design, np.array(GRADES)[SCORES], **options)


def test_a_plan_fixes_the_order_of_the_levels(design, tmp_path):
    registration = design.register(tmp_path / "a.zip", estimand="Grade", plan={"levels": GRADES})
    words = np.array(GRADES)[SCORES]
    planned, turned = analyse(registration, words), analyse(registration, words, levels=GRADES[::-1])
    assert not planned.departures
    assert turned.departures["levels"] == {"planned": GRADES, "used": GRADES[::-1]}
    assert turned.estimate == pytest.approx(-planned.estimate)
    assert_same(analyse(registration, SCORES, levels=False), planned)


def test_the_command_asks_for_the_levels_and_takes_them(tmp_path):
    rows = {"id": range(30), "arm": [0, 1] * 15, "y": np.where(SCORES > 0, "1_yes", "0_no")}
    pd.DataFrame(rows).to_csv(tmp_path / "trial.csv", index=False)
    words = ["analyze-trial", str(tmp_path / "trial.csv"), "--id", "id", "--arm", "arm", "--outcome", "y"]
    words += ["--effect", "risk_ratio", "--seed", "1"]
    assert "--levels" in CliRunner().invoke(main, words).output
    ratio = np.mean(SCORES[1::2] > 0) / np.mean(SCORES[::2] > 0)
    assert (
        f"{ratio:.6g}" in CliRunner().invoke(main, [*words, "--levels", "0_no", "--levels", "1_yes"]).output
    )
