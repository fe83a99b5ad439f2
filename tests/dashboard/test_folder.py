"""The project folder: the command line's files, kept whole whatever happens to them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import igr_rs as igr
from cli.commands import invoke

FROZEN = Path(__file__).parents[1] / "spec" / "format1"


@pytest.fixture
def blocks(tmp_path):
    """The path of a frozen trial's spec, with its roster."""
    for name in ("blocks.toml", "blocks.csv"):
        shutil.copyfile(FROZEN / name, tmp_path / name)
    return tmp_path / "blocks.toml"


@pytest.fixture
def registered(blocks):
    """The same, with the registration that the released version wrote."""
    return igr.load(shutil.copyfile(FROZEN / "blocks.zip", blocks.with_suffix(".zip")))


def test_a_trial_begun_here_is_finished_on_the_command_line(open_desk, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    desk = open_desk(None)
    assert not list(tmp_path.iterdir())
    desk.upload("units", data / "korea_villages" / "units.csv")
    desk.upload("network", data / "korea_villages" / "edges.csv")
    desk.set("study-directed", True)
    assert "Units 1,047" in (text := desk.text("data"))
    assert "Links 3,126" in text
    desk.set("mechanism-blocks", "village")
    desk.set("aim0-columns", "sons", "age")
    desk.do("add_aim", "spillover")
    assert "1 missing value" in desk.text("specify")
    for key, value in {
        "pool-size": 1000,
        "pool-seed": 7,
        "aim1-weight": 0.75,
        "aim0-high": 0.2,
        "rule-m": 100,
    }.items():
        desk.set(key, value)
    desk.do("enumerate")
    desk.set("register-estimand", "Effect on adoption")
    desk.set("plan-outcome", "adopted")

    folder = tmp_path / "igr-trial"
    invoke("register", folder / "trial.toml")
    invoke("draw", folder / "trial.zip", "--seed", "dice")
    registration, made = igr.load(folder / "trial.zip"), desk.trial.designing.inspected.value
    assert registration.plan == made.design.suggest_plan(["adopted"])
    specification = registration.specification
    assert specification["restrict"]["fitness"]["weights"] == {"balance": 0.5, "spillover": 0.75}
    assert specification["restrict"]["fitness"]["require"]["balance"][1] == 0.2
    assert (specification["mechanism"]["blocks"], specification["pool"]) == (
        ["village"],
        {"size": 1000, "seed": 7},
    )

    saved = pd.read_csv(folder / "trial-draw.csv", dtype=str)
    adopted = saved.index % 7 + 0.2 * (saved["arm"] == "treated")
    pd.DataFrame({"id": saved["id"], "adopted": adopted}).to_csv(
        outcomes := tmp_path / "endline.csv", index=False
    )
    desk.upload("outcomes", outcomes)
    desk.do("analyse")
    expected = json.loads(
        invoke(
            "analyze",
            folder / "trial.zip",
            folder / "trial-draw.csv",
            outcomes,
            "--spec",
            folder / "trial.toml",
            "--json",
        ).stdout
    )
    assert [row["contrast"] for row in expected["table"]] == [
        "treated - control"
    ]  # Few controls are unexposed.
    text = desk.text("analyze")
    for row in expected["table"]:
        assert f"{row['contrast']} {row['estimate']:.6g}" in text
        assert f"[{row['low']:.4g}, {row['high']:.4g}]" in text
    assert open_desk(None).text("") == text


def test_opening_a_spec_changes_nothing_in_it(open_desk, data, tmp_path):
    spec = igr.Spec(
        {
            "study": {"units": igr.File(data / "dickinson" / "counties.csv", decimal="."), "id": "county"},
            "mechanism": igr.Complete({"usual, care": 1, "2": 3}, fixed={"3": "2"}),
            "metrics": {
                "score": igr.RaabButcher(
                    ["inciis", "location", "hispanic"], norm="l1", weights=[1, 1 / 3, 2]
                ),
                "rural": igr.MeanDifference("location", total=True, level="Rural", pairs=[(0, 1)]),
            },
            "pool": {"size": 5000, "seed": str(2**64 - 1)},
            "restrict": {
                "rule": igr.Threshold(float("inf")),
                "fitness": igr.Fitness({"score": 1 / 3}, require={"rural": (None, 4)}),
                "mirrors": "none",
            },
            "register": {
                "estimand": "Coverage",
                "plan": {"outcome": "outcome", "by": "county", "studentize": False},
            },
        }
    )
    (path := tmp_path / "start.toml").write_text(text := f"# Agreed on Monday.\n{spec.to_toml()}")
    desk = open_desk(path)
    for step in ("data", "specify", "enumerate", "evaluate", "register"):
        desk.text(step)
    for control in desk.controls():
        if control.field.widget not in ("flag", "choice", "column", "columns"):
            desk.set(control.key, control.text)
    desk.do("enumerate")
    assert path.read_text() == text
    desk.do("register")
    assert desk.trial.store.registration == spec.register(spec.design(), tmp_path / "direct.zip")
    assert desk.trial.store.registration.digest in (tmp_path / "start-report.html").read_text("utf-8")

    desk.do("withdraw", desk.trial.store.registration.digest)
    desk.set("pool-size", 10, 20)
    assert [it.read_text() for it in tmp_path.glob("*.bak")] == [text]
    assert igr.Spec.load(path).to_dict() == spec.to_dict() | {"pool": {"size": 20, "seed": str(2**64 - 1)}}


def test_a_design_that_the_command_line_kept_is_registered_without_a_scan(open_desk, blocks, monkeypatch):
    monkeypatch.setattr("igr_rs._dashboard.model.designing.RESUMED_POOL", 0)
    shutil.copyfile(FROZEN / "blocks.design", blocks.with_suffix(".design"))
    desk = open_desk(blocks)
    assert "the design that was last inspected" in desk.text("register")
    desk.set("aim0-weight", 0.123)
    desk.do("register")
    assert "A setting has changed since the design was inspected" in desk.text("register")
    shutil.copyfile(FROZEN / "blocks.toml", blocks)
    desk.do("register")
    assert (desk.trial.store.registration.allocations == igr.load(FROZEN / "blocks.zip").allocations).all()


def test_the_folder_remembers_a_draw_whose_file_has_gone(open_desk, blocks, registered):
    desk, path = open_desk(blocks), blocks.with_name("blocks-draw.csv")
    assert "has changed since this page showed it" in desk.attempt("draw", "0" * 64)
    desk.do("draw", registered.digest)
    first = path.read_bytes()
    path.unlink()
    desk = open_desk(blocks)
    assert "drawn already" in desk.attempt("draw", registered.digest)
    assert "final" in desk.attempt("withdraw", registered.digest)
    registered.draw("luckier").save(path)
    assert "That is a second draw" in open_desk(blocks).text("randomize")
    desk.upload("outcomes", FROZEN / "blocks-endline.csv")
    assert "That is a second draw" in desk.attempt("analyse")
    assert "That is a second draw" in desk.upload("saved_draw", path.rename(path.with_name("other.csv")))
    desk.do("write_draw_again")
    assert path.read_bytes() == first


def test_a_draw_under_another_name_counts(open_desk, blocks, registered):
    registered.draw("dice").save(path := blocks.with_name("assignments.csv"))
    desk = open_desk(blocks)
    assert "drawn already, in assignments.csv" in desk.text("randomize")
    assert "drawn once" in desk.attempt("draw", registered.digest, despite=True)
    assert "final" in desk.attempt("withdraw", registered.digest)
    assert desk.upload("saved_draw", path) is None
    assert "The seed dice drew" in desk.text("randomize")


def test_a_draw_that_cannot_be_saved_is_not_shown(open_desk, blocks, registered, monkeypatch):
    def full(*arguments, **options):
        raise igr.IGRError("The disk is full.")

    desk = open_desk(blocks)
    monkeypatch.setattr(igr.Draw, "save", full)
    desk.do("draw", registered.digest, source="dice")
    text = desk.text("randomize")
    assert ("The disk is full" in text, "dice drew" in text, desk.trial.store.drawn) == (True, False, False)


def test_a_registration_from_elsewhere_gets_one_folder_and_a_beacon_is_never_a_path(open_desk, tmp_path):
    design = igr.Design.from_allocations(
        igr.Study({"id": list("abcd")}, id="id"), [[0, 0, 1, 1], [1, 1, 0, 0]]
    )
    beacon = design.register(tmp_path / "beacon.zip", estimand="Effect", beacon_round=10**9)
    plain = design.register(tmp_path / "plain.zip", estimand="Effect")
    (home := tmp_path / "home").mkdir()
    desk = open_desk(home)
    desk.upload("saved_registration", tmp_path / "beacon.zip")
    assert "/public/1000000000" in desk.html("randomize")
    assert "Paste the whole text" in desk.attempt("draw", beacon.digest, source=str(tmp_path / "plain.zip"))
    desk.upload("saved_registration", tmp_path / "plain.zip")
    desk.do("draw", plain.digest, source="x")
    for step in ("data", "specify", "enumerate", "evaluate", "register", "analyze", "files", "manual"):
        assert "Drawn" in desk.text(step)
    desk.do("open", "trial.toml")
    desk.upload("saved_registration", tmp_path / "plain.zip")
    assert f"The seed x drew row {plain.draw('x').index}" in desk.text("")
    assert len(list(home.rglob("*.zip"))) == 2
    assert "no longer in the folder" in desk.attempt("open", "../beacon.zip")


def test_a_broken_spec_or_a_failed_save_is_shown_and_nothing_is_written_over(open_desk, blocks, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    desk = open_desk(blocks)
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", refuse)
        desk.set("pool-size", 123)
        assert "Your last change is not saved. blocks.toml was not written: Permission denied" in desk.text(
            "enumerate"
        )
    desk.set("pool-seed", 5)
    assert igr.Spec.load(blocks).to_dict()["pool"] == {"size": 123, "seed": 5}
    assert not list(blocks.parent.glob(".igr-*"))
    blocks.write_text("half [a spec")
    assert "Nothing can be changed" in desk.attempt("set", 7, key="pool-size")
    assert "This is not TOML" in desk.text("data")
    assert blocks.read_text() == "half [a spec"


def test_an_unfinished_spec_and_its_pins_outlast_a_restart(open_desk, blocks):
    desk = open_desk(blocks)
    desk.do("enumerate")
    desk.do("pin")
    pinned = desk.trial.designing.inspected.value.design
    desk.set("aim0-high", -1)
    assert "The accepted set is empty" in desk.text("evaluate")
    assert "Nothing was pinned" in desk.attempt("pin")
    desk.do("add_aim", "limit")
    desk.set("mechanism-arms", "a, b, c")

    desk = open_desk(blocks.parent)
    assert "“Column” is empty" in desk.text("specify")
    assert "Side by side" in desk.text("evaluate/pins")
    desk.do("restore", "Iteration 1")
    assert (desk.trial.designing.inspected.value.design.allocations == pinned.allocations).all()


def test_a_search_keeps_the_weights_that_it_ran_with(open_desk, tmp_path):
    desk = open_desk(tmp_path)
    desk.do("example", "classrooms")
    desk.do("add_aim", "limit")
    desk.do("add_search")
    for key, value in {
        "aim1-column": "exam",
        "pool-size": 500,
        "search0-keep": 20,
        "search0-effort": 0.1,
    }.items():
        desk.set(key, value)
    desk.do("enumerate")
    pool = desk.trial.designing.pool
    desk.set("aim0-weight", 0.9)
    made, spec = desk.trial.designing.inspected.value, igr.Spec.load(desk.project.spec)
    assert made.pool is pool
    assert spec.to_dict()["search"][0]["fitness"]["weights"]["balance"] == 0.5
    with pytest.warns(igr.IGRWarning):
        assert (spec.design().allocations == made.design.allocations).all()
    desk.do("enumerate")
    assert "fitness" not in igr.Spec.load(desk.project.spec).to_dict()["search"][0]
