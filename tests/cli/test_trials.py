"""Whole trials through the installed command, against the Python API and pandas."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from cli.commands import installed, invoke, refusal

UNADJUSTED = {"estimator": '"difference"', "studentize": "true", "covariates": "[]"}


def edit(path, **settings):
    """Set keys in the spec that `init` wrote, as its reader would."""
    text = path.read_text("utf-8")
    for key, value in settings.items():
        text, count = re.subn(rf"^(# )?{key} = (\[[^]]*\]|.*)", f"{key} = {value}", text, count=1, flags=re.M)
        assert count
    path.write_text(text, "utf-8")


@pytest.mark.slow
def test_achievement_awards_in_matched_pairs_of_schools(data, tmp_path):
    roster = data / "achievement_awards/units.csv"
    installed(tmp_path, "init", roster, "--cluster", "school_id")
    columns = '["lagscore", "sex", "father_ed"]'
    edit(
        tmp_path / "trial.toml",
        blocks='"pair"',
        columns=columns,
        size=20_000,
        seed=5,
        outcome='"Bagrut_status"',
        **UNADJUSTED,
    )
    (designed,) = installed(tmp_path, "design", "trial.toml")["designs"]
    assert (designed["allocations"], designed["mirror_property"]) == (1000, True)
    digest = installed(tmp_path, "register", "trial.toml")["digest"]

    study = igr.Study(roster, id="student_id", cluster="school_id")
    metrics = {"balance": igr.Mahalanobis(["lagscore", "sex", "father_ed"])}
    design = igr.Pool(study, igr.Complete(blocks="pair"), metrics, size=20_000, seed=5).restrict(
        igr.Top(1000)
    )
    plan = {"outcome": "Bagrut_status", "estimator": "difference", "studentize": True, "covariates": []}
    assert (
        design.register(tmp_path / "b.zip", estimand="Average treatment effect", plan=plan).digest == digest
    )

    installed(tmp_path, "draw", "trial.zip", "--spec", "trial.toml", "--seed", "dice")
    students = pd.read_csv(roster).merge(pd.read_csv(tmp_path / "trial-draw-units.csv"))
    assert len(students) == 3821
    assert (students.groupby("pair").arm.nunique() == 2).all()
    baseline = pd.read_csv(tmp_path / "trial-draw-baseline.csv", index_col=[0, 1])
    assert baseline.loc["lagscore", "mean"].to_dict() == pytest.approx(
        students.groupby("arm").lagscore.mean().to_dict()
    )

    result = installed(tmp_path, "analyze", "trial.zip", "trial-draw.csv", roster)
    assert result["estimate"] == pytest.approx(students.groupby("arm").Bagrut_status.mean().diff().iloc[1])
    assert (result["registered"], result["departures"]) == (True, {})
    audit = ["--digest", digest, "--units", roster, "--draw", "trial-draw-units.csv"]
    assert installed(tmp_path, "verify", "trial.zip", *audit)["unchecked"] == {}


@pytest.mark.slow
def test_star_in_three_arms_within_schools(data, tmp_path):
    roster = data / "star/units.csv"
    igr.Spec.template(roster, folder=tmp_path).save(tmp_path / "trial.toml")
    edit(
        tmp_path / "trial.toml",
        arms='["regular", "small", "aide"]',
        blocks='"schoolidk"',
        columns='["gender", "birth", "lunchk"]',
        size=1000,
        seed=2,
        rule='{ type = "Top", m = 90 }',
        outcome='"readk"',
        **UNADJUSTED,
    )
    installed(tmp_path, "design", "trial.toml")
    installed(tmp_path, "register", "trial.toml")
    assert sorted(installed(tmp_path, "draw", "trial.zip")["arms"].values()) == [2108, 2108, 2109]
    pupils = pd.read_csv(roster).merge(pd.read_csv(tmp_path / "trial-draw.csv"))
    sizes = pd.crosstab(pupils.schoolidk, pupils.arm)
    assert (sizes.max(axis=1) - sizes.min(axis=1)).max() == 1

    result = installed(tmp_path, "analyze", "trial.zip", "trial-draw.csv", roster, "--outcome", "mathk")
    means = pupils.groupby("arm").mathk.mean()
    assert len(result["table"]) == 3
    for row in result["table"]:
        first, second = row["contrast"].split(" - ")
        assert row["estimate"] == pytest.approx(means[first] - means[second])
    assert result["departures"] == {"outcome": {"planned": ["readk"], "used": ["mathk"]}}


def test_the_suggested_plan_follows_an_edit_and_the_printed_commands_reach_the_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(igr.Evaluation, "save", lambda self, path: None)
    rng = np.random.default_rng(1)
    pupils = pd.DataFrame({"id": range(80), "site": list("abcd") * 20, "score": rng.normal(size=80)})
    pupils.to_csv("pupils.csv", index=False)
    invoke("init", "pupils.csv")
    edit(tmp_path / "trial.toml", size=2000, outcome='"exam"')
    assert "suggested" not in invoke("design", "trial.toml").stdout
    edit(tmp_path / "trial.toml", blocks='"site"', columns='["score"]', covariates="[]")
    advice = invoke("design", "trial.toml").stdout.partition("set in [register.plan]:")[2]
    edit(tmp_path / "trial.toml", **dict(re.findall(r"^  (\w+) = (.*)", advice, re.M)))
    told = invoke("register", "trial.toml").stdout
    assert igr.load("trial.zip").plan == igr.Spec.load("trial.toml").design().suggest_plan("exam")
    told = invoke(*shlex.split(told.rpartition("run: igr ")[2])).stdout

    treated = pupils.merge(pd.read_csv("trial-draw.csv")).arm == "treated"
    exam = pupils.score + treated + rng.normal(size=80)
    pupils[["id"]].assign(exam=exam).to_csv("OUTCOMES", index=False)
    assert "--spec trial.toml" in refusal("analyze", "trial.zip", "trial-draw.csv", "OUTCOMES")
    told = invoke(*shlex.split(told.rpartition("run: igr ")[2]), "--save", "result.csv").stdout
    assert "follows the registered plan" in told
    model = np.column_stack([treated, pupils.score, pd.get_dummies(pupils.site)]).astype(float)
    assert pd.read_csv("result.csv").estimate[0] == pytest.approx(np.linalg.lstsq(model, exam)[0][0])


GROUPS = """
study = { units = "students.csv", id = "student" }
mechanism = { type = "GroupFormation", attribute = "man", shares = [0.3, 0.5, 0.7] }
metrics.balance = { type = "SMD", columns = ["age", "major", "homework"] }
pool = { size = 5000 }
restrict.rule = { type = "Top", m = 200 }
register = { estimand = "Effect within each composition", plan = { outcome = "exam", contrasts = "treatment" } }
"""


@pytest.mark.slow
def test_group_formation_without_a_seed(tmp_path):
    students = igr.datasets.classrooms(seed=1).units
    students.drop(columns="exam").to_csv(tmp_path / "students.csv", index=False)
    (tmp_path / "groups.toml").write_text(GROUPS)
    (designed,) = installed(tmp_path, "design", "groups.toml")["designs"]
    installed(tmp_path, "register", "groups.toml")
    assert igr.load(tmp_path / "groups.zip").specification["pool"]["seed"] == int(designed["seed"])
    installed(tmp_path, "draw", "groups.zip")
    students = students.merge(pd.read_csv(tmp_path / "groups-draw.csv"))
    groups = students.groupby("group")
    assert groups.size().tolist() == [20] * 6
    assert groups.man.mean().tolist() == groups.share.first().tolist() == [0.3, 0.3, 0.5, 0.5, 0.7, 0.7]

    students[["student", "exam"]].to_csv(tmp_path / "endline.csv", index=False)
    result = installed(tmp_path, "analyze", "groups.zip", "groups-draw.csv", "endline.csv")
    assert [row["estimate"] for row in result["table"]] == pytest.approx(
        groups.exam.mean().diff()[1::2].tolist()
    )
    assert (
        "design"
        in igr.verify(
            tmp_path / "groups.zip", study=igr.Spec.load(tmp_path / "groups.toml").study()
        ).confirmed
    )


def test_design_and_register_say_what_fails_in_the_specs_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(igr.Evaluation, "save", lambda self, path: None)
    pupils = pd.DataFrame(np.random.default_rng(1).normal(size=(12, 9)).round(3), columns=list("abcdefghi"))
    pupils.assign(id=range(12)).to_csv("pupils.csv", index=False)
    invoke("init", "pupils.csv")
    spec = (tmp_path / "trial.toml").read_text("utf-8")
    assert 'columns = ["a", "b", "c", "d"]' in spec
    assert 'Left out: ["e", "f", "g", "h", "i"]' in spec
    assert "# The plan does not adjust for 'b', 'c', 'd'" in spec
    (tmp_path / "trial.toml").write_text(f'{spec}subgroups = "rare"\n', "utf-8")
    pupils.assign(id=range(12), rare=["yes"] * 2 + ["no"] * 10).to_csv("pupils.csv", index=False)
    assert "The plan cannot be carried out after" in invoke("design", "trial.toml").stdout
    told = invoke("register", "trial.toml", "--json")
    assert told.stderr.startswith("A rehearsal of the analysis plan found:")
    assert json.loads(told.stdout)["plan_findings"][0]["code"] == "plan_cannot_run"
