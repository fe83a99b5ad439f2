"""The paper's published figures."""

import pandas as pd
import pytest

import igr_rs as igr
from igr_rs._reproduce import figures, published, studies


def test_a_folder_with_an_earlier_table_is_refused_before_any_work(tmp_path):
    (tmp_path / "groups.csv").write_text("mine")
    with pytest.raises(igr.IGRError, match=r"groups\.csv exists already"):
        igr.reproduce(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["groups.csv"]


def test_small_studies_fill_every_row_and_panel(monkeypatch):
    monkeypatch.setattr(studies, "POOL", 2000)
    monkeypatch.setattr(studies, "ACCEPTED", 60)
    monkeypatch.setattr(studies, "WEIGHTS", (0.125, 0.75, 0.875, 1))
    schools, groups = studies.schools(0), studies.classrooms(0)
    ours = published.compare(schools, groups).set_index("figure").ours
    assert ours.notna().sum() == 25
    assert ours["bias %, weight 1"] < 100
    assert ours["variance, weight 0.125"] < ours["variance, unrestricted"]
    assert ours["RMSE %, SMD, 50% men"] < 100
    assert len(figures.weights_chart(schools[schools.estimator == "difference"]).panels) == 6


@pytest.mark.slow
def test_the_reproduction_agrees_with_the_paper_and_replaces_nothing(tmp_path):
    folder = tmp_path / "new" / "paper"
    table = igr.reproduce(folder, samples=2).set_index("figure")
    # The published figure needs the label columns among the covariates: see docs/reproduction.md.
    assert table.index[~table.agrees].tolist() == ["bias %, weight 0.75, regression"]
    assert len(table) == 25
    assert table.ours["bias %, weight 0.75"] == pytest.approx(88.31, abs=1.5)
    assert table.ours["variance, weight 0.125"] == pytest.approx(0.003, abs=0.002)

    assert pd.read_csv(folder / "comparison.csv").ours.tolist() == pytest.approx(table.ours.tolist())
    assert len(pd.read_csv(folder / "schools.csv").query("estimator == 'ols'")) == 2 * (2 * 9 + 1)
    findings = pd.read_csv(folder / "iterations.csv").findings
    assert findings.str.contains("is coarse").tolist() == [True, False, False]
    assert findings.str.fullmatch(
        r"The restriction leaves [^.]* less balanced .* against [\d.]+"
    ).tolist() == [False, True, True]
    assert len(list(folder.glob("*.png"))) == 12
    with pytest.raises(igr.IGRError, match="exists already"):
        igr.reproduce(folder)
