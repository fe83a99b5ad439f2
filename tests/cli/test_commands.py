"""Each command's options, messages and refusals."""

import inspect
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import igr_rs as igr
from cli.commands import invoke, refusal
from igr_rs._cli import main
from register.handmade import AWKWARD, ROUND_1000, pupils, registered, unzipped, zipped

SPEC = """
study = { units = "pupils.csv", id = "pupil", cluster = "school" }
metrics.age = { type = "SMD", columns = ["age"] }
pool = { size = 2000, seed = 1 }
restrict.rule = { type = "Top", m = 100 }
[register]
estimand = "ATE"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pupils(AWKWARD).units.to_csv("pupils.csv", index=False)
    write("trial.toml", SPEC)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the plots is most of what `design` costs here."""
    monkeypatch.setattr(igr.Evaluation, "save", lambda self, path: None)


def write(name, text):
    Path(name).write_text(text, "utf-8")


def printed(*words):
    return json.loads(invoke(*words, "--json").stdout)


def register():
    spec = igr.Spec.load("trial.toml")
    return spec.register(spec.design(), "trial.zip")


def test_every_option_has_help():
    for name, command in main.commands.items():
        assert name in invoke("--help").stdout
        assert "Usage" in invoke(name, "-h").stdout
        assert all(option.help for option in command.params if option.param_type_name == "option")
    assert igr.__version__ in invoke("--version").stdout
    assert "--seed" in invoke("draw", "--sede", "1", status=2).stderr


def test_analyze_has_a_flag_for_each_option_of_the_python_call():
    options = {
        name for name, it in inspect.signature(igr.analyze).parameters.items() if it.kind == it.KEYWORD_ONLY
    }
    assert options - {option.name for option in main.commands["analyze"].params} == {"study"}


def test_starting_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "igr_rs", "--help"], capture_output=True, text=True
    )
    assert "Usage: igr" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"scipy", "matplotlib", "networkx", "jinja2", "shiny", "dask", "py_ecc"}


def test_init_passes_file_options_on_and_never_replaces_a_spec():
    write("semi.csv", "Baseline survey;\nid;score\n1;1,234\n2;-99\n3;2,345\n4;3,456\n")
    assert "never replaced" in refusal("init", "semi.csv")
    invoke("init", "semi.csv", "-o", "semi.toml", "--decimal", ",", "--gaps", "-99", "--header", 2)
    assert igr.Spec.load("semi.toml").study().units.score.dropna().tolist() == [1.234, 2.345, 3.456]
    assert "Did you mean 'school'" in refusal("init", "pupils.csv", "-o", "b.toml", "--cluster", "scool")
    write("bare.csv", "1,2\n3,4\n")
    assert "--header" in refusal("init", "bare.csv", "-o", "b.toml")


def test_a_misspelt_key_or_column_gets_a_suggestion():
    write("trial.toml", SPEC.replace('["age"]', '["aeg"]'))
    assert "Did you mean 'age'" in refusal("design", "trial.toml")
    write("trial.toml", SPEC.replace("size", "sise"))
    assert "trial.toml: [pool]: There is no key 'sise'. Did you mean 'size'" in refusal(
        "design", "trial.toml"
    )
    assert sorted(os.listdir()) == ["pupils.csv", "trial.toml"]


@pytest.mark.usefixtures("no_report")
def test_register_locks_what_was_inspected():
    assert "igr design trial.toml" in refusal("register", "trial.toml")
    invoke("design", "trial.toml")
    assert "not registered" in refusal("draw", "trial.design")
    write("trial.toml", SPEC.replace("100", "102"))
    assert "[restrict] has changed" in refusal("register", "trial.toml")
    write("trial.toml", "# A comment.\n" + SPEC + "plan.outcome = 'exam'")
    roster = Path("pupils.csv").read_bytes()
    pupils(AWKWARD).units.assign(age=range(42)).to_csv("pupils.csv", index=False)
    assert "The data" in refusal("register", "trial.toml")
    Path("pupils.csv").write_bytes(roster)
    told = invoke("register", "trial.toml").stdout
    assert igr.load("trial.zip").digest in told
    assert igr.load("trial.zip").plan == {"outcome": "exam"}
    assert "never replaced" in refusal("register", "trial.toml")


def test_several_specs_share_a_report_and_paths_start_at_the_spec(monkeypatch):
    monkeypatch.setattr(igr.Comparison, "save", lambda self, path: write(path, repr(self)))
    os.mkdir("other")
    write("other/wide.toml", SPEC.replace("100", "200").replace("pupils.csv", "../pupils.csv"))
    found = printed("design", "trial.toml", "other/wide.toml")
    assert [design["allocations"] for design in found["designs"]] == [100, 200]
    assert "wide.toml" in Path(found["report"]).read_text("utf-8")
    assert len(igr.load(printed("register", "other/wide.toml")["registration"])) == 200


@pytest.mark.usefixtures("no_report")
def test_threads_and_checkpoints_change_nothing_and_progress_stays_off_stdout():
    expected = register().digest
    for number in range(2):
        result = invoke(
            "design", "trial.toml", "--threads", 1, "--checkpoint", "scan", "--progress", "--json"
        )
        assert json.loads(result.stdout)["designs"][0]["pool"] == 2000
        assert number or "100%" in result.stderr
        assert printed("register", "trial.toml", "-o", f"{number}.zip")["digest"] == expected
    write("trial.toml", SPEC.replace("seed = 1", "seed = 2"))
    assert "checkpoint" in refusal("design", "trial.toml", "--checkpoint", "scan")


@pytest.mark.usefixtures("no_report")
def test_a_scheduler_does_the_scan_and_changes_nothing():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        invoke("design", "trial.toml", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert printed("register", "trial.toml", "-o", "a.zip")["digest"] == register().digest


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("igr_rs._cli.options.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in refusal(
            "design", "trial.toml", "--scheduler", address
        )
    assert "such as tcp" in refusal("design", "trial.toml", "--scheduler", "")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in refusal("design", "trial.toml", "--scheduler", address)


def test_awkward_ids_go_from_the_draw_into_the_analysis():
    registration = register()
    drawn = printed("draw", "trial.zip", "--seed", "007", "--units", "pupils.csv")
    assert drawn["index"] == registration.draw("007").index
    assert "drawn once" in refusal("draw", "trial.zip")
    endline = pd.read_csv(drawn["draw"], dtype=str, keep_default_na=False).assign(exam=range(len(AWKWARD)))
    endline[["school", "exam"]].to_excel("endline.xlsx", sheet_name="Results", index=False)
    words = ["analyze", "trial.zip", drawn["units"], "endline.xlsx", "--outcome", "exam", "--sheet", 1]
    result = printed(*words, "--alpha", 0.001, "--plot", "null.png")
    assert result["estimate"] == pytest.approx(endline.groupby("arm").exam.mean().diff().iloc[1])
    assert result["interval"] == ["-inf", "inf"]
    assert Path("null.png").read_bytes().startswith(b"\x89PNG")
    assert "never replaced" in refusal(*words, "--plot", "null.png")
    assert "Did you mean 'hajek'" in refusal(*words, "--estimator", "hajeck")


def test_a_draw_that_cannot_write_all_its_files_writes_none():
    register()
    write("trial-draw-units.csv", "mine")
    assert "never replaced" in refusal("draw", "trial.zip")
    write("other.csv", "pupil,school\n1,a\n2,b\n")
    assert "not the one that was registered" in refusal(
        "draw", "trial.zip", "-o", "b.csv", "--units", "other.csv"
    )
    assert "does not exist" in refusal("draw", "trial.zip", "-o", "absent/b.csv")
    assert not {"trial-draw.csv", "b.csv"} & set(os.listdir())


@pytest.mark.usefixtures("no_report")
def test_a_beacon_round_from_the_spec_to_the_audit():
    write("trial.toml", SPEC + "beacon_round = 2023-08-23T15:59:24Z")
    invoke("design", "trial.toml")
    assert "Warning: Beacon round 1000 is in the past" in invoke("register", "trial.toml").stderr
    assert "public/1000" in refusal("draw", "trial.zip", "--seed", "1")
    invoke("draw", "trial.zip", "--beacon", "-", stdin=json.dumps(ROUND_1000))
    assert (
        "signature holds" in printed("verify", "trial.zip", "--draw", "trial-draw.csv")["confirmed"]["draw"]
    )


def test_verify_fails_on_an_edit_and_tells_what_it_left_unchecked():
    registered("a.zip", plan={"outcome": "exam"})
    assert "Not checked  digest" in invoke("verify", "a.zip").stdout
    assert "has been altered" in refusal("verify", "a.zip", "--digest", "0" * 64)
    files = unzipped("a.zip")
    zipped("b.zip", files | {"manifest.json": files["manifest.json"].replace(b"exam", b"quiz")})
    assert "has been altered" in refusal("verify", "b.zip")


def test_simulate_takes_its_model_from_the_spec_and_the_flags():
    assert "--baseline" in refusal("simulate", "trial.toml", "--effect", 1)
    write("trial.toml", "simulate.model = { baseline = 'age', effect = 1 }\n" + SPEC)
    table = pd.DataFrame(printed("simulate", "trial.toml", "--effect", 2)["table"]).set_index("design")
    assert table.truth.tolist() == pytest.approx([2, 2])
    assert table.variance["design"] < table.variance["benchmark"] / 10


@pytest.mark.slow
def test_sample_size_takes_its_model_from_the_flags_and_its_analysis_from_the_spec():
    write("trial.toml", "simulate = { alternative = 'greater', runs = 900 }\n" + SPEC)
    found = printed(
        "sample-size", "trial.toml", "--noise", 2, "--effect", 1, "--power", 0.9, "--plot", "size.png"
    )
    per_school = pd.read_csv("pupils.csv").groupby("school").size().mean()
    assert found["unrestricted"] == pytest.approx(
        4 * (1.645 + 1.282) ** 2 / 0.5**2 / per_school + 2, rel=0.12
    )
    assert Path("size.png").read_bytes().startswith(b"\x89PNG")
    assert "as --noise" in refusal("sample-size", "trial.toml", "--baseline", "age", "--icc", 0.1)
    assert "--effect worth" in refusal("sample-size", "trial.toml", "--baseline", "age")


def test_ctrl_c_ends_quietly(monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(igr.Spec, "pool", interrupt)
    assert invoke("design", "trial.toml", status=130).stderr == "Stopped.\n"


def test_dashboard_and_reproduce_pass_their_options_on(monkeypatch):
    calls = []
    monkeypatch.setattr("igr_rs._dashboard.serve", lambda *given, **named: calls.append((given, named)))
    invoke("dashboard", "trial.toml", "--port", 0, "--no-browser")
    assert calls == [((Path("trial.toml"),), {"port": 0, "open_browser": False})]
    os.mkdir("igr-reproduce")
    monkeypatch.setattr(
        igr, "reproduce", lambda folder, samples, progress: pd.DataFrame({"ours": [samples, None]})
    )
    assert printed("reproduce", "--samples", 2) == {
        "folder": "igr-reproduce-2",
        "figures": [{"ours": 2}, {"ours": None}],
    }


def test_a_small_demo_goes_through_every_step(monkeypatch):
    module = sys.modules["igr_rs._cli.demo"]
    small = module.SPEC.replace("1_000_000", "1000").replace("keep = 250", "keep = 30\neffort = 0.01")
    monkeypatch.setattr(module, "SPEC", small.replace("m = 500", "m = 60"))
    monkeypatch.setattr(igr.Evaluation, "save", lambda self, path: None)
    monkeypatch.setattr(igr.Registration, "stamp", lambda self, path: None)
    demo = printed("demo")
    assert igr.load("igr-demo/trial.zip").digest == demo["digest"]
    assert [row["low"] < demo["effect"] < row["high"] for row in demo["result"]["table"]] == [True, True]


@pytest.mark.slow
def test_the_demo_leaves_a_trial_that_passes_its_audit():
    demo = printed("demo")
    assert [row["low"] < demo["effect"] < row["high"] for row in demo["result"]["table"]] == [True, True]
    assert demo["result"]["table"][0]["estimate"] == pytest.approx(demo["effect"], rel=0.2)
    suggested = igr.Spec.load("igr-demo/trial.toml").design().suggest_plan("exam")
    assert igr.load("igr-demo/trial.zip").plan == suggested
    assert "<html" in Path("igr-demo/report.html").read_text("utf-8")
    audit = [
        "--spec",
        "igr-demo/trial.toml",
        "--draw",
        "igr-demo/assignments.csv",
        "--digest",
        demo["digest"],
    ]
    assert printed("verify", "igr-demo/trial.zip", *audit)["unchecked"] == {}
    assert "not empty" in refusal("demo", "--out", "igr-demo")
    files = ["igr-demo/trial.zip", "igr-demo/assignments.csv", "igr-demo/endline.csv"]
    both = printed(
        "analyze", *files, "--spec", "igr-demo/trial.toml", "--exposure", "0.25", "--exposure", ">=0.5"
    )
    assert [row["low"] for row in both["table"][:2]] == [row["low"] for row in demo["result"]["table"]]
    assert both["departures"]["exposure"] == {"planned": [0.25], "used": [0.25, ">=0.5"]}
