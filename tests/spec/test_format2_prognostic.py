"""A frozen trial that was balanced on a history, and the spec that names that history."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import statsmodels.formula.api as smf

import igr_rs as igr
from register.handmade import resealed, unzipped, zipped

HERE = Path(__file__).parent
ZIP, DRAW = HERE / "format2" / "prognostic.zip", HERE / "format2" / "prognostic-draw.csv"
ENDLINE = HERE / "format1" / "blocks-endline.csv"
SPEC = igr.Spec.load(HERE / "format2" / "prognostic.toml")
DIGEST = "06b6d2146a073b7d75eb45e9528974fb5c2b319c8fd65f5988aee6b03b87da2b"


@pytest.fixture
def copied(tmp_path):
    """The spec in a folder of its own, and its history there."""
    shutil.copytree(HERE / "format1", tmp_path / "format1")
    folder = shutil.copytree(HERE / "format2", tmp_path / "format2")
    return igr.Spec.load(folder / "prognostic.toml"), folder / "prognostic-history.csv"


def test_it_verifies_and_draws_the_same_file_without_the_history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    registration = igr.load(ZIP)
    assert not igr.verify(registration, digest=DIGEST, study=SPEC.study(), draw=DRAW).unchecked
    registration.draw("4 1 6").save("draw.csv")
    assert Path("draw.csv").read_bytes() == DRAW.read_bytes()
    assert "for balance on beds and region" in registration.paragraph
    assert "history=<fit to 30 rows>" in registration.summary


def test_its_plan_is_statsmodels_fit_on_the_score_that_the_manifest_defines():
    manifest = json.loads(unzipped(ZIP)["manifest.json"])
    data = pd.read_csv(DRAW).merge(pd.read_csv(ENDLINE)).merge(pd.read_csv(HERE / "format1" / "blocks.csv"))
    data["score"] = 0.0
    for term in manifest["specification"]["metrics"]["bias"]["history"]["fitted"]["terms"]:
        value = data[term["column"]] == int(term["level"]) if "level" in term else data[term["column"]]
        data["score"] += term["coefficient"] * (value - term["mean"]) / term["scale"]
    fit = smf.ols("visits ~ text + score", data.assign(text=1 * (data["arm"] == "text"))).fit(cov_type="HC2")
    row = igr.analyze(igr.load(ZIP), DRAW, ENDLINE, study=SPEC.study()).table.iloc[0]
    assert [row["estimate"], row["se"]] == pytest.approx([fit.params["text"], fit.bse["text"]])
    with pytest.raises(igr.IGRError, match=r"'prognostic_score' is worked out from the study.*`study=`"):
        igr.analyze(igr.load(ZIP), DRAW, ENDLINE)


def test_a_kept_design_notices_an_edited_history_but_not_a_sorted_one(copied, tmp_path):
    spec, history = copied
    spec.keep(spec.design(), tmp_path / "kept.design")
    rows = pd.read_csv(history).sort_values("beds")
    rows.to_csv(history, index=False)
    assert spec.register(tmp_path / "kept.design", tmp_path / "trial.zip").digest == DIGEST
    rows[1:].to_csv(history, index=False)
    with pytest.raises(igr.IGRError, match=r"\[metrics\], or the history, has changed"):
        spec.register(tmp_path / "kept.design", tmp_path / "other.zip")


def test_a_spec_opens_its_history_only_when_it_needs_it(copied):
    spec, history = copied
    history.unlink()
    again = igr.Spec(spec.to_dict(), folder=spec.folder)
    assert igr.Spec.from_toml(again.to_toml()).to_dict()["metrics"]["bias"]["history"] == history.name
    with pytest.raises(igr.IGRError, match=r"\[metrics.bias\]: There is no file .*prognostic-history.csv"):
        again.pool()


def test_a_history_takes_reading_options(copied):
    spec, history = copied
    settings = spec.to_dict()
    settings["metrics"]["bias"]["history"] = igr.File(history.name, where={"region": [2, 7, 30, 100]})
    metric = igr.Spec(settings, folder=spec.folder).pool().metrics["bias"]
    assert metric.to_spec()["history"]["fitted"]["rows"] == 24


@pytest.mark.parametrize("history", ["prognostic-history.csv", {"path": "prognostic-history.csv"}], ids=str)
def test_a_registration_cannot_name_a_file_to_read(history, tmp_path):
    specification = json.loads(unzipped(ZIP)["manifest.json"])["specification"]
    specification["metrics"]["bias"]["history"] = history
    with pytest.raises(igr.IGRError, match="altered or damaged"):
        igr.load(zipped(tmp_path / "damaged.zip", resealed(unzipped(ZIP), specification=specification)))
