"""Balance that is learnt from an uploaded history."""

import pytest

import igr_rs as igr
from made_up import past, town


@pytest.mark.slow
def test_an_uploaded_history_gives_pythons_design_and_an_edit_is_noticed(
    open_desk, tmp_path, tmp_path_factory
):
    desk = open_desk(tmp_path)
    folder = tmp_path_factory.mktemp("uploads")
    town(12).units.to_csv(folder / "roster.csv", index=False)
    past().to_csv(folder / "past.csv", index=False)
    desk.upload("units", folder / "roster.csv")
    desk.set("aim0-columns", "real", "flag")
    desk.set("aim0-type", "Prognostic")
    assert "Still to do. “Past data” is empty" in desk.text("specify")
    desk.upload("history", folder / "past.csv")
    assert "y" in next(control for control in desk.controls() if control.key == "aim0-outcome").options
    desk.set("aim0-outcome", "y")
    desk.do("enumerate")
    made = desk.trial.designing.inspected.value
    assert made.pool.metrics["balance"] == igr.Prognostic(
        ["real", "flag"], history=folder / "past.csv", outcome="y"
    )
    assert made.plan["covariates"] == ["prognostic_score"]
    assert "What predicts the outcome" in desk.text("evaluate/more")
    assert igr.Spec.load(desk.project.spec).to_dict()["metrics"]["balance"]["history"] == "past.csv"

    past()[:3].to_csv(desk.project.folder / "past.csv", index=False)
    desk.do("cancel")
    assert desk.trial.designing.pool is None
    assert "'y' of past.csv has 3 values, too few to learn from" in desk.text("specify")
