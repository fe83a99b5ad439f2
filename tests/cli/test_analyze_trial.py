"""`igr analyze-trial`, against SciPy, enumeration and published figures."""

import itertools
import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr
from cli.commands import invoke, refusal
from igr_rs._base.options import declared
from igr_rs._cli import main
from references.figures import from_r

TRIAL = pd.DataFrame(
    {
        "group": ["new"] * 4 + ["old"] * 6,
        "site": list("aababbabab"),
        "y": [7.5, 9, 2, 6, 3, 1, 4, 5, 8, 0.5],
    }
)
WORDS = ["analyze-trial", "trial.csv", "--arm", "group", "--control", "old", "--outcome", "y"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def printed(*words):
    return json.loads(invoke(*words, "--json").stdout)


def test_a_table_without_ids_gives_scipys_exact_test():
    samples = TRIAL.y[:4], TRIAL.y[4:]
    expected = stats.permutation_test(samples, lambda a, b: a.mean() - b.mean(), alternative="greater")
    result = printed(*WORDS, "--alternative", "greater")
    assert (result["estimate"], result["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert (result["allocations"], result["seed"]) == (210, None)


def test_blocks_keep_their_counts():
    sites = [np.flatnonzero(TRIAL.site == site) for site in "ab"]
    choices = itertools.product(itertools.combinations(sites[0], 3), itertools.combinations(sites[1], 1))
    totals = np.array([TRIAL.y[[*first, *second]].sum() for first, second in choices])
    result = printed(*WORDS, "--blocks", "site", "--alternative", "greater")
    assert result["p_value"] == pytest.approx(np.mean(totals >= TRIAL.y[:4].sum()))


def test_the_output_says_what_was_shuffled_and_how_to_repeat_it():
    told = invoke(*WORDS, "--size", 50).stdout
    assert told.startswith("Randomization test over 50 allocations of 10 units, without blocks.")
    assert "regist" not in told
    assert invoke(*WORDS, "--size", 50, "--seed", re.search(r"--seed (\d+)", told)[1]).stdout == told


def test_it_has_every_analysis_option_and_reads_files_as_told():
    assert set(declared(igr.analyze)) <= {it.name for it in main.commands["analyze-trial"].params}
    expected = printed(*WORDS)["estimate"]
    TRIAL.assign(id="same", row=0).to_csv("trial.csv", index=False, sep=";", decimal=",")
    result = printed(*WORDS, "--decimal", ",", "--contrasts", '{"loss": {"old": 1, "new": -1}}')
    assert result["estimate"] == pytest.approx(-expected)


def test_a_fault_is_named_in_the_users_file():
    assert "no column 'sit' in trial.csv. Did you mean 'site'" in refusal(*WORDS, "--blocks", "sit")
    assert "spans more than one trial arm" in refusal(*WORDS, "--cluster", "site")
    assert "--outcome" in invoke(*WORDS[:-2], status=2).stderr


def test_a_result_is_saved_and_a_bad_name_is_refused_before_any_work():
    for _ in range(2):
        estimate = printed(*WORDS, "--save", "result.html")["estimate"]
    assert "<html" in Path("result.html").read_text("utf-8")
    invoke(*WORDS, "--save", "result.csv")
    assert pd.read_csv("result.csv").estimate.tolist() == pytest.approx([estimate])
    Path("mine.html").write_text("mine")
    os.remove("trial.csv")
    faults = {"result.csv": "never replaced", "mine.html": "never replaced", "a.pdf": ".html or .csv"}
    for name, message in (faults | {"absent/a.csv": "does not exist"}).items():
        assert message in refusal(*WORDS, "--save", name)
        assert message in refusal("analyze", "a.zip", "b.csv", "c.csv", "--save", name)


@pytest.mark.parametrize("id", [[], ["--id", "student_id"]])
def test_schools_in_pairs_with_a_pupil_covariate_give_estimatrs_figures(data, id):
    design = ["--arm", "treated", "--cluster", "school_id", "--blocks", "pair", "--size", 200, *id]
    model = [
        "--outcome",
        "Bagrut_status",
        "--estimator",
        "ols",
        "--covariates",
        "pair",
        "--covariates",
        "lagscore",
    ]
    (row,) = printed("analyze-trial", data / "achievement_awards/units.csv", *design, *model)["table"]
    expected = from_r("achievement_awards", "pairs and lagscore", "estimate", "se")
    assert [row["estimate"], row["se"]] == pytest.approx(expected, abs=1e-6)
