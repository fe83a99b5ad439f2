"""Errors, warnings, notes and findings carry codes and options, and the command words them in its own way."""

import ast
import json
import pickle
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from cli.commands import invoke, refusal
from igr_rs._base import faults

SOURCE = Path(igr.__file__).parent
MARKS = re.compile(r"[\ufdd0\ufdd1]|\\ufdd[01]")
PYTHON = re.compile(
    r"`|\b[a-z_]+=[^= ]|\b(igr|Design|Result|design|pool)\.[a-z_]+\(|\b[A-Z]\w+\(|\b(True|False|None|dict)\b"
)
"""What a user of the command must never be shown."""


def calls():
    for path in sorted(SOURCE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                yield f"{path.relative_to(SOURCE)}:{node.lineno}", ast.unparse(node.func), node


def prose(node):
    """The literal text of an expression, outside its mentions and other calls."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not isinstance(node, ast.Call):
        for child in ast.iter_child_nodes(node):
            yield from prose(child)


def test_every_error_and_warning_has_a_code():
    uncoded = [
        place
        for place, name, call in calls()
        if name.removeprefix("igr.") in ("IGRError", "IGRWarning", "warn")
        and len(call.args) < 2
        and "code" not in [keyword.arg for keyword in call.keywords]
        and not any(isinstance(given, ast.Starred) for given in call.args)
    ]
    assert not uncoded


def test_no_error_or_warning_names_an_option_outside_a_mention():
    unmarked = [
        (place, text)
        for place, name, call in calls()
        if name.startswith("faults.") or name in ("IGRError", "warn", "Message", "Finding", "limits.within")
        for given in call.args
        for text in prose(given)
        if re.search(r"\b[a-z_]+=(?!=)", text)
    ]
    assert not unmarked


def literals(node):
    """Every text in some code, but for docstrings and Python's own form of a phrase."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        is_phrase = isinstance(node, ast.Call) and ast.unparse(node.func) == "phrase"
        for child in ast.iter_child_nodes(node):
            if not (is_phrase and child is node.args[0]):
                yield from literals(child)


def test_no_text_at_all_holds_an_option_in_backticks():
    texts = [
        (path, text) for path in SOURCE.rglob("*.py") for text in literals(ast.parse(path.read_text("utf-8")))
    ]
    assert not [(path, text) for path, text in texts if re.search(r"`[a-z_]+(=[^`]*)?`", text)]


def test_the_manual_lists_every_kind_of_error():
    listed = re.findall(
        r"^\| `(\w+)` \|", (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8"), re.M
    )
    assert {name for name, kind in vars(faults).items() if isinstance(kind, partial)} <= set(listed)


def test_an_error_keeps_its_code_and_options_within_a_spec_and_through_a_pickle():
    with pytest.raises(igr.IGRError) as raised:
        igr.Spec({"metrics": {"age": igr.SMD(["age"])}, "restrict": {"rule": {"type": "Top", "m": 0}}})
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert str(error) == "[restrict]: `m` must be at least 1, not 0."
        assert (error.code, error.options) == ("bad_value", ("m",))


SPEC = """
study = { units = "roster.csv", id = "pupil" }
mechanism = { type = "Complete" }
metrics.age = { type = "SMD", columns = ["age"] }
pool = { size = 200, seed = 1 }
restrict = { rule = { type = "Top", m = 20 } }
register = { estimand = "ATE" }
"""
USERS_OWN = ["Pass rate", "`x`", "estimator='ols'", "SteppedWedge"]


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """A folder with a small trial that has been registered and drawn."""
    folder = tmp_path_factory.mktemp("trial")
    random = np.random.default_rng(1)
    roster = pd.DataFrame(
        {"pupil": [f"p{row}" for row in range(24)], "age": random.normal(10, 1, 24).round(2)}
    )
    roster["site"] = ["a", "b", "c"] * 7 + ["a", "b", ""]
    roster.to_csv(folder / "roster.csv", index=False)
    exam = np.where(np.arange(24) < 4, np.nan, random.normal(50, 9, 24).round(1))
    outcomes = roster[["pupil"]].assign(exam=exam, passed=[0, 1, 1] * 8, **dict.fromkeys(USERS_OWN, exam))
    outcomes.to_csv(folder / "outcomes.csv", index=False)
    roster.merge(outcomes).assign(arm=[0, 1] * 12).to_csv(folder / "done.csv", index=False)
    (folder / "bare.csv").write_text("1,2\n3,4\n")
    (folder / "twice.csv").write_text("pupil,exam\n" + "".join(f"p{row % 24},{row}\n" for row in range(48)))
    (folder / "trial.toml").write_text(SPEC)
    spec = igr.Spec.load(folder / "trial.toml")
    design = spec.design()
    spec.register(design, folder / "trial.zip").draw("1").save(folder / "draw.csv")
    design.register(folder / "beacon.zip", estimand="ATE", beacon_round=10**9)
    design.register(folder / "planned.zip", estimand="ATE", plan={"outcome": "exam", "studentize": True})
    return folder


@pytest.fixture
def inside(trial, monkeypatch):
    monkeypatch.chdir(trial)


ANALYZE = "analyze trial.zip draw.csv outcomes.csv"
ELSEWHERE = "analyze-trial done.csv --arm arm --size 50 --outcome exam"
BAD_FLAGS = {
    "init bare.csv -o new.toml": "--header 1",
    "init roster.csv -o new.toml --header -1": "--header must be at least 0",
    "init roster.csv -o new.toml --edge-weight w": "--network",
    "design trial.toml --threads 0": "--threads must be at least 1",
    "register trial.toml -o new.zip": "igr design trial.toml",
    "draw trial.zip -o new.csv --beacon x": "--seed",
    "draw beacon.zip -o new.csv": "give it as --beacon",
    "draw trial.zip -o new.csv --columns age": "--spec trial.toml",
    ANALYZE: "--outcome",
    f"{ANALYZE} --outcome exam --estimator olss": "--estimator cannot be 'olss'",
    f"{ANALYZE} --outcome exam --alpha 2": "--alpha must lie",
    f"{ANALYZE} --outcome exam --covariates passed": "pass --estimator ols or lin",
    f"{ANALYZE} --outcome exam --estimator ols --covariates age": "--spec trial.toml",
    f"{ANALYZE} --outcome exam --effect risk_ratio": "--",
    f"{ANALYZE} --outcome exam --trials passed": "--trials",
    f"{ANALYZE} --outcome exam --exposure some": "--exposure must be",
    f"{ANALYZE} --outcome exam --family poisson": "--family",
    f"{ANALYZE} --outcome exam --period passed": "--period",
    f"{ANALYZE} --outcome exam --estimator ht --weighting clusters --received passed": "--received",
    "analyze trial.zip draw.csv twice.csv --outcome exam": "--by",
    f"{ELSEWHERE} --blocks site": "--blank-block",
    f"{ELSEWHERE} --blocks sit": "no column 'sit' in done.csv",
    f"{ELSEWHERE} --outcome exan": "no column 'exan' in done.csv",
    f"{ELSEWHERE} --control 2": "--control",
    f"{ELSEWHERE} --size 1": "--size must be at least 2",
    "simulate trial.toml --rate 0.3 --icc 2": "--icc must lie",
    "simulate trial.toml --rate 0.3 --icc 0.1": "trials",
    "simulate trial.toml --rate 0.3 --measure odds": "--measure cannot be 'odds'",
    "simulate trial.toml --effect 1": "--baseline",
    "verify trial.zip --digest abc": "--digest must be",
    "verify trial.zip --units outcomes.csv": "registered",
}


@pytest.mark.usefixtures("inside")
@pytest.mark.parametrize("words", BAD_FLAGS)
def test_a_mistake_in_a_command_is_told_by_its_flags(words):
    told = refusal(*words.split())
    assert BAD_FLAGS[words] in told
    assert not PYTHON.search(told), told
    assert not MARKS.search(told)


BAD_KEYS = [
    ('"roster.csv"', '"bare.csv"', '{ path = "roster.csv", header = 3 }'),
    ('id = "pupil"', 'id = "pupil", radius = 2', "radius under [study]"),
    ('id = "pupil"', 'id = "pupil", lonlat = "yes"', "lonlat under [study] must be true or false"),
    ('"Complete"', '"Complete", blocks = "site"', "blank_block = true under [study]"),
    ('"Complete"', '"Complete", arms = [12, 12]', "[mechanism]: "),
    ('"Complete"', '"Complete", fixed = 3', "[mechanism]: fixed must be a table"),
    ('"Complete"', '"Complete", ratios = { a = { control = 2, treated = 1 } }', "blocks"),
    ('"Complete"', '"Factorial", factors = ["cash"]', "[mechanism]: "),
    ('"Complete"', '"SteppedWedge", sequences = "a"', "[mechanism]: sequences"),
    (', columns = ["age"]', "", "[metrics.age]: SMD needs columns"),
    ('"SMD", columns = ["age"]', '"FracExposed"', "network"),
    ('"SMD", columns = ["age"]', '"TravelDistance"', "coords"),
    ("seed = 1", "seed = -1", "[pool]: seed must be at least 0"),
    ("m = 20 }", "m = 0 }", "[restrict]: m must be at least 1"),
    ("m = 20 }", "m = 20 }, fitness = { require = { age = [8, 9] } }", "fitness.require"),
    ("m = 20 }", "m = 20 }, fitness = { require = { age = 1 } }", "[restrict]: fitness: require.age"),
    ("m = 20 }", "m = 20 }, fitness = { height = 1 }", "[restrict]: "),
    (
        '"ATE"',
        '"ATE", plan = { estimator = "rank", covariates = ["age"], alpha = 3 }',
        "[register]: plan: alpha",
    ),
    ('"ATE"', '"ATE", beacon_round = "soon"', "[register]: beacon_round"),
    ("register =", 'search = [{ type = "anneal", keep = 0 }]\nregister =', "[[search]]: keep"),
]


@pytest.mark.usefixtures("inside")
@pytest.mark.parametrize(("old", "new", "expected"), BAD_KEYS)
def test_a_mistake_in_a_spec_is_told_by_its_keys(old, new, expected):
    Path("wrong.toml").write_text(SPEC.replace(old, new))
    told = refusal("design", "wrong.toml")
    assert expected in told
    assert not PYTHON.search(told), told
    assert not MARKS.search(told)


@pytest.mark.usefixtures("inside")
def test_a_key_of_the_spec_is_not_taken_for_the_flag_of_the_same_name():
    Path("wrong.toml").write_text(SPEC.replace("seed = 1", "seed = -1"))
    assert "[pool]: seed must" in refusal(
        "draw", "trial.zip", "--seed", 1, "-o", "new.csv", "--spec", "wrong.toml"
    )
    Path("wrong.toml").write_text(SPEC.replace("roster.csv", "bare.csv"))
    assert "--header" not in refusal(*ANALYZE.split(), "--spec", "wrong.toml")


@pytest.mark.usefixtures("inside")
def test_a_departure_is_told_by_its_flag():
    igr.load("planned.zip").draw("1").save("planned-draw.csv")
    told = invoke("analyze", "planned.zip", "planned-draw.csv", "outcomes.csv", "--no-studentize").stdout
    assert re.search("DEPARTURE.*: --no-studentize, where the plan has --studentize", told)
    assert not PYTHON.search(told), told


@pytest.mark.usefixtures("inside")
@pytest.mark.parametrize("column", USERS_OWN)
def test_the_users_own_words_come_through_the_command_untouched(column):
    told = " ".join(invoke(*ANALYZE.split(), "--outcome", column).stdout.split())
    usual = " ".join(invoke(*ANALYZE.split(), "--outcome", "exam").stdout.split())
    assert "Note:" in told
    assert told.replace(repr(column), "'exam'").replace(column, "exam") == usual
    assert repr(f"{column}?") in refusal(*ANALYZE.split(), "--outcome", f"{column}?")


@pytest.mark.usefixtures("inside")
def test_no_mark_reaches_anything_that_is_shown_or_stored():
    Path("odd.csv").write_text(
        "id,age,dose\n" + "".join(f"{n},{n % 7},{n % 3 or 'NA'}\n" for n in range(8)) + "Total,21,\n"
    )
    Path("marks.toml").write_text(SPEC)
    commands = [
        "init odd.csv -o odd.toml",
        "design marks.toml",
        "register marks.toml",
        "draw marks.zip --seed 1 --spec marks.toml",
        "analyze marks.zip marks-draw.csv outcomes.csv --outcome exam --spec marks.toml --save marks.html",
        "simulate marks.toml --baseline age --effect 1",
        "verify marks.zip --spec marks.toml --draw marks-draw.csv",
    ]
    printed = [invoke(*words.split()).output for words in commands]
    # What is registered is described in the words that its file holds, whatever the front end.
    told = [text for text in printed if not re.search("^Mechanism ", text, re.M)]
    assert len(told) == len(commands) - 2
    assert not [line for text in told for line in text.splitlines() if PYTHON.search(line)]
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        result = igr.analyze(igr.load("marks.zip"), "marks-draw.csv", "outcomes.csv", outcome="exam")
        summary = igr.Study("odd.csv").summary
        findings = igr.Spec.load("marks.toml").design().evaluate().findings
    assert result.notes
    assert summary.notes
    assert findings
    notes = [*result.notes, *summary.notes, *(text for f in findings for text in (f.message, f.remedy))]
    assert all(note.code and isinstance(note.options, tuple) for note in notes)
    stored = [Path(name).read_text("utf-8") for name in ("odd.toml", "marks-report.html", "marks.html")]
    stored += [json.dumps(result.to_dict()), result._repr_html_(), repr(summary), summary._repr_html_()]
    assert not [text for text in (*printed, *notes, *stored) if MARKS.search(text)]
