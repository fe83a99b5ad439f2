"""What the pages offer and say, through the requests that a browser sends."""

import gzip
import html
import re
import warnings
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

import igr_rs as igr

FROZEN = Path(__file__).parents[1] / "spec" / "format1"
LACKS = "This analysis lacks the registered data"


@pytest.fixture
def desk(open_desk, tmp_path):
    (tmp_path / "home").mkdir()
    return open_desk(tmp_path / "home")


@pytest.fixture
def roster(tmp_path):
    steps = {"age": 1, "income": 3, "weight": 7}
    columns = {name: [row * step % 17 for row in range(120)] for name, step in steps.items()}
    pd.DataFrame({"id": range(120), "site": list("abc") * 40, **columns}).to_csv(
        tmp_path / "roster.csv", index=False
    )
    return tmp_path / "roster.csv"


def about(desk, place):
    """The control that the page's error opens."""
    return re.search(r'class="message error"[^>]*data-about="(.*?)"', desk.html(place))[1]


def test_nothing_of_an_example_carries_into_ones_own_roster(desk, roster):
    desk.do("example", "schools")
    example = desk.project
    assert re.search(r"schools, .* balanced on x1 and x2, with little spillover\.", desk.text("data"))
    desk.upload("units", roster)
    saved = desk.project.read_spec()
    assert saved["study"] == {"units": "roster.csv", "id": "id"}
    assert (saved["metrics"], "register" in saved) == ({"balance": {"type": "Mahalanobis"}}, False)
    assert igr.Spec.load(example.spec).to_dict()["study"]["units"] == "schools.csv"


def test_columns_that_have_gone_are_flagged_at_once_on_every_step(desk, roster):
    desk.upload("units", roster)
    desk.set("mechanism-blocks", "site")
    desk.set("aim0-columns", "age", "income")
    first = roster.read_bytes()
    pd.read_csv(roster).drop(columns=["site", "income"]).rename(columns={"age": "AGE"}).to_csv(
        roster, index=False
    )
    desk.upload("units", roster)
    for step in ("data", "specify", "register"):
        assert (
            "gone from the roster. site: Go to “Blocks” . income: Go to “Columns to balance” ."
            in desk.text(step)
        )
    assert (desk.project.folder / "roster.csv").read_bytes() == first
    desk.do("set", "site", key="mechanism-blocks", how="drop")
    desk.do("set", "income", key="aim0-columns", how="drop")
    assert "gone" not in desk.text("specify")


def test_a_bad_upload_loses_nothing_and_labels_stay_text(desk, tmp_path):
    label = "<b class=markup>$x_1$</b>"
    frame = pd.DataFrame(
        {"id": [f"{label}{row}" for row in range(12)], label: range(12), "site": list("abc") * 4}
    )
    frame.to_csv(tmp_path / "good.csv", index=False)
    (tmp_path / "bad.xlsx").write_bytes(b"PK\x03\x04 cut short")
    (tmp_path / "strangers.csv").write_text("from,to\nx,y\n")
    with pytest.raises(igr.IGRError) as refusal:
        igr.Study(tmp_path / "bad.xlsx")

    desk.upload("units", tmp_path / "good.csv")
    desk.set("aim0-name", label)
    desk.set("mechanism-arms", f"control, {label}")
    desk.set("aim0-columns", label)
    desk.upload("units", tmp_path / "bad.xlsx")
    desk.upload("network", tmp_path / "strangers.csv")
    page = html.unescape(desk.html("data"))
    assert str(refusal.value).replace(f"{tmp_path}/", "") in page
    assert "strangers.csv is not in use" in page
    assert desk.project.read_spec()["study"] == {"units": "good.csv", "id": "id"}
    desk.do("discard", "units")
    assert not (desk.project.folder / "bad.xlsx").exists()

    desk.do("enumerate")
    desk.do("pin")
    desk.set("register-estimand", label)
    pages = [desk.html(step) for step in ("data", "specify", "enumerate", "evaluate", "register")]
    desk.do("register")
    desk.do("draw", desk.trial.store.registration.digest, source=label)
    for page in (*pages, desk.html("register"), desk.html("randomize")):
        assert label in html.unescape(page)
        assert "<b class=markup" not in page


def test_rows_can_be_selected_in_a_compressed_file_and_a_doubted_row_is_shown(desk, tmp_path):
    rows = [f"p{row},{visit},{row + visit}" for row in range(8) for visit in (1, 2)]
    (tmp_path / "visits.csv.gz").write_bytes(
        gzip.compress("\n".join(["id,visit,kg", *rows]).replace(",", " ").encode())
    )
    desk.upload("units", tmp_path / "visits.csv.gz")
    desk.set("units-delimiter", " ")
    desk.set("study-id", "id")
    assert "repeats" in desk.text("data")
    desk.set("units-where", "visit: 2")
    assert "Units 8" in desk.text("data")
    assert desk.trial.tables.study.units["kg"].tolist() == list(range(2, 10))

    (tmp_path / "totals.csv").write_text("id,kg\na,1\nb,2\nc,4\nd,8\nTotal,15\n")
    desk.upload("units", tmp_path / "totals.csv")
    assert re.search(r'message (warning|note)"[^<]*Total', desk.html("data"))


def test_links_come_with_weights_or_from_a_radius(desk, tmp_path):
    (tmp_path / "units.csv").write_text("id,east,north\na,0,0\nb,0,1\nc,5,0\nd,5,1\n")
    (tmp_path / "pairs.csv").write_text("who,whom,minutes\na,b,30\na,c,0\nc,d,5\n")
    desk.upload("network", tmp_path / "pairs.csv")
    desk.upload("units", tmp_path / "units.csv")
    assert "If 0 means no tie, set “Strength of a link” to 'minutes'" in desk.text("data")
    desk.set("study-edge_columns", "whom, who")
    desk.set("study-edge_weight", "minutes")
    assert "weights the edges" in desk.text("data")
    desk.do("remove_network")
    desk.set("study-radius", 1.5)
    assert about(desk, "data") == "study-radius"
    desk.set("study-coords", "east", "north")
    assert "every two units within 1.5" in desk.text("data")


@pytest.mark.parametrize(
    ("key", "typed", "step", "words"),
    [
        ("mechanism-arms", "60, 60", "specify", "Give ratios with names, such as “control: 2, treated: 1”"),
        ("mechanism-fixed", "seven", "specify", "“Already assigned” is not in the form that its hint shows"),
        (
            "mechanism-ratios",
            "a: control = 2, treated = 1",
            "specify",
            "“Other ratios in some blocks” are by block",
        ),
        ("aim0-pairs", "control vs placebo", "specify", "“Pairs of arms” names the arm 'placebo'"),
        ("pool-size", "many", "enumerate", "“Candidates” must be a whole number"),
        ("aim0-weight", "0,5", "evaluate", "“Weight” must be a number"),
        ("aim0-high", "wide", "evaluate", "“Caliper: at most” must be a number"),
        ("aim0-low", "99", "evaluate", "outside its bounds. Relax “Caliper: at least”"),
        ("aim0-contrasts", "b - a", "specify", "“Comparisons” cannot be 'b - a'"),
        ("plan-exposure", "some", "register", "“Exposed above this share” must be a share"),
        ("rule-m", "0", "evaluate", "“Allocations to accept” must be at least 1"),
        ("plan-alpha", "5", "register", "“Significance level” must lie between 0 and 1"),
        ("register-beacon_round", "soon", "register", "“Beacon time or round” must be"),
    ],
)
def test_an_error_names_its_control_and_opens_it(desk, roster, key, typed, step, words):
    desk.upload("units", roster)
    desk.set("aim0-columns", "age")
    desk.set("pool-size", 100)
    desk.set(key, typed)
    desk.do("enumerate")
    assert words in desk.text(step)
    assert about(desk, step) == key


def test_every_kind_can_be_chosen_and_is_described_in_plain_words(desk, roster):
    desk.upload("units", roster)
    reached = set()
    for aim in ("balance", "limit", "spillover", "travel", "difference"):
        desk.do("add_aim", aim)
    desk.do("add_search")
    for chooser in [it for it in desk.controls() if it.field.name == "type" and it.key != "aim0-type"]:
        for kind in chooser.field.choices:
            desk.set(chooser.key, kind)
            assert not re.search(r"\b([A-Z][a-z]+){2,}\b", desk.text(chooser.step))
            reached.add(kind)
    assert reached >= {
        *igr.Metric.kinds(),
        *igr.Mechanism.kinds(),
        *igr.Rule.kinds(),
        "anneal",
        "evolve",
        "refine",
    }


def test_a_limit_is_a_caliper(desk, roster):
    desk.upload("units", roster)
    desk.do("remove_aim", "balance")
    desk.do("add_aim", "limit")
    for key, value in {
        "aim0-column": "age",
        "aim0-limit": 0.25,
        "pool-size": 500,
        "rule-type": "Threshold",
        "rule-s": "inf",
    }.items():
        desk.set(key, value)
    desk.do("enumerate")
    assert "120 units, 60 against 60, at most 0.25 apart on age." in desk.text("specify")
    treated = desk.trial.designing.inspected.value.design.allocations
    assert abs((2 * treated - 1) @ pd.read_csv(roster)["age"].to_numpy() / 60).max() <= 0.25


def test_the_page_rehearses_the_plan_and_its_suggestion_suits_the_rest_of_it(desk, tmp_path):
    def rehearsed():
        desk._settled(desk.trial.designing.rehearse)
        return desk.text("register")

    people = {"id": range(24), "age": range(24), "site": ["north"] * 22 + ["south"] * 2}
    pd.DataFrame(people).to_csv(tmp_path / "people.csv", index=False)
    desk.upload("units", tmp_path / "people.csv")
    desk.set("pool-size", 800)
    desk.set("aim0-columns", "age")
    desk.do("enumerate")
    assert "The plan was rehearsed on made-up outcomes, and no fault was found" in rehearsed()
    desk.set("plan-subgroups", "site")
    assert "was rehearsed" not in desk.text("register")
    assert "The plan fails its rehearsal. The plan cannot be carried out after" in rehearsed()
    desk.do("suggest_plan")
    plan = desk.project.read_spec()["register"]["plan"]
    assert plan == desk.trial.designing.inspected.value.design.suggest_plan(subgroups="site")


def test_the_plan_follows_the_design_until_it_is_edited_and_takes_every_option(desk, roster):
    def plan_balancing_also(column):
        desk.set("aim0-columns", column)
        desk.do("enumerate")
        return igr.Spec.load(desk.project.spec).to_dict()["register"]["plan"]

    desk.upload("units", roster)
    desk.set("pool-size", 200)
    desk.set("plan-outcome", "visits")
    assert plan_balancing_also("age")["covariates"] == ["age"]
    assert plan_balancing_also("income")["covariates"] == ["age", "income"]
    assert "follows the design until you change it" in desk.text("register")
    typed = {"estimator": "residual", "person_time": "years", "null_effect": "-0.5", "two_sided": "doubled"}
    for name, value in (typed | {"contrasts": "gain: treated = 1, control = -1"}).items():
        desk.set(f"plan-{name}", value)
    assert plan_balancing_also("weight") == typed | {
        "null_effect": -0.5,
        "contrasts": {"gain": {"treated": 1, "control": -1}},
        "outcome": ["visits"],
        "covariates": ["age", "income"],
        "studentize": True,
    }
    desk.set("plan-covariates", "height")
    assert "The plan uses height, which the roster does not have" in desk.text("register")
    desk.do("suggest_plan")
    desk.set("register-beacon_round", "2031-05-01 12:00")
    saved = desk.project.read_spec()["register"]
    assert (saved["plan"]["covariates"], saved["plan"]["outcome"]) == (
        ["age", "income", "weight"],
        ["visits"],
    )
    assert saved["beacon_round"] == datetime(2031, 5, 1, 12, tzinfo=UTC)


DESIGNS = {
    "ratios": (
        {"mechanism-blocks": "site", "mechanism-ratios": "a: control = 3, treated = 1"},
        igr.Complete(blocks="site", ratios={"a": {"control": 3, "treated": 1}}),
        "120 units, 70 against 50, within blocks of site, with other ratios in a, balanced on age.",
    ),
    "matched": (
        {"mechanism-blocks": "site", "match-columns": "income", "match-size": "4"},
        igr.Complete(blocks=igr.Matched(["income"], size=4, exact=["site"])),
        "120 units, 60 against 60, matched in sets of 4 on income within site, balanced on age.",
    ),
    "factorial": (
        {"mechanism-type": "Factorial", "mechanism-factors": "cash: none, some, more\ntext: no, yes"},
        igr.Factorial({"cash": ["none", "some", "more"], "text": ["no", "yes"]}),
        "120 units in 6 combinations of 20, balanced on age.",
    ),
    "contrasts": (
        {"mechanism-arms": "none, low, high", "aim0-contrasts": "any: none = -1, low = 0.5, high = 0.5"},
        igr.Complete(["none", "low", "high"]),
        "120 units in 3 arms of 40, balanced on age.",
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_each_design_goes_from_set_up_to_result_as_in_python(desk, roster, tmp_path, monkeypatch, name):
    monkeypatch.setattr(
        igr.Evaluation, "save", lambda *_: None
    )  # Other tests check the report, which is slow.
    typed, mechanism, sentence = DESIGNS[name]
    desk.upload("units", roster)
    usual = {
        "aim0-columns": "age",
        "pool-size": 400,
        "pool-seed": 1,
        "rule-m": 60,
        "register-estimand": "Effect",
    }
    for key, value in (usual | typed | {"plan-outcome": "y"}).items():
        desk.set(key, value)
    assert sentence in desk.text("specify")
    desk.do("enumerate")
    assert "Accepted allocations" in desk.text("evaluate")
    assert "which the roster does not have" not in desk.text("register")
    desk.do("register")
    contrasts = {"any": {"none": -1, "low": 0.5, "high": 0.5}} if name == "contrasts" else None
    study = igr.Study(roster, id="id")
    pool = igr.Pool(
        study, mechanism, {"balance": igr.Mahalanobis(["age"], contrasts=contrasts)}, size=400, seed=1
    )
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        design = pool.restrict(igr.Top(60))
    registration = design.register(
        tmp_path / "direct.zip", estimand="Effect", plan=design.suggest_plan(["y"])
    )
    desk.do("draw", registration.digest, source="dice")
    assert "The seed dice drew" in desk.text("randomize")
    pd.DataFrame({"id": range(120), "y": [row * 5 % 13 for row in range(120)]}).to_csv(
        tmp_path / "y.csv", index=False
    )
    desk.upload("outcomes", tmp_path / "y.csv")
    desk.do("analyse")
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        expected = igr.analyze(registration, registration.draw("dice"), tmp_path / "y.csv", study=study)
    for row in expected.table.itertuples():
        assert f"{row.contrast} {row.estimate:.6g}" in desk.text("analyze")


def frozen(name, folder, **plan):
    """A frozen trial's registration and draw; with a plan, registered and drawn again under that."""
    if not plan:
        return FROZEN / f"{name}.zip", FROZEN / f"{name}-draw.csv"
    design = igr.Spec.load(FROZEN / f"{name}.toml").design()
    design.register(folder / "trial.zip", estimand="ATE", plan=plan).draw(1).save(folder / "draw.csv")
    return folder / "trial.zip", folder / "draw.csv"


def analysed(desk, name, files, roster):
    """The text of the page, and whether its result is the one that Python gives with the study, and without."""
    for role, path in zip(("saved_registration", "saved_draw"), files, strict=True):
        desk.upload(role, path)
    desk.upload("outcomes", outcomes := FROZEN / f"{name}-endline.csv")
    if roster:
        desk.upload("units", FROZEN / f"{roster}.csv")
    desk.do("analyse")
    if (shown := desk.trial.analysing.current) is not None:
        registration = igr.load(files[0])
        study = registration.study(FROZEN / f"{name}.csv") if roster == name else None
        with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
            assert (
                shown.result.to_dict() == igr.analyze(registration, files[1], outcomes, study=study).to_dict()
            )
        assert f"{shown.result.p_value:.4g}" in desk.text("analyze")
    return desk.text("analyze")


@pytest.mark.parametrize(("name", "plan"), [("groups", {"outcome": "exam"}), ("blocks", {})])
def test_a_result_is_pythons_with_the_registered_study_or_without(desk, tmp_path, name, plan):
    files = frozen(name, tmp_path, **plan)
    for roster in (None, "clusters", name):
        text = analysed(desk, name, files, roster)
        assert "Null hypothesis" in text
        assert (LACKS in text) == (roster != name)
        assert ("is not the registered one" in text) == (roster == "clusters")


def test_another_study_is_not_mentioned_where_it_changes_nothing(desk, tmp_path):
    text = analysed(desk, "blocks", frozen("blocks", tmp_path, outcome="visits"), "groups")
    assert ("Null hypothesis" in text, "registered one" in text) == (True, False)


@pytest.mark.parametrize("option", [{"subgroups": "region"}, {"weights": "beds"}])
def test_planned_columns_come_from_the_study_and_can_be_left_out(desk, tmp_path, option):
    files = frozen("blocks", tmp_path, outcome="visits", **option)
    assert "pload the registered files under Data" in analysed(desk, "blocks", files, None)
    assert "The analysis follows the registered plan" in analysed(desk, "blocks", files, "blocks")
    desk.set(f"analysis-{next(iter(option))}", "False")
    desk.do("analyse")
    assert desk.trial.analysing.current.result.departures.keys() == option.keys()
    desk.do("follow_plan")
    assert "This result is out of date" in desk.text("analyze")


def test_a_plain_table_of_arms_is_analysed_but_is_not_taken_for_the_draw(desk, tmp_path):
    pd.read_csv(FROZEN / "blocks-draw.csv", dtype=str).drop(columns="draw").to_csv(
        tmp_path / "arms.csv", index=False
    )
    assert "Null hypothesis" in analysed(
        desk, "blocks", (FROZEN / "blocks.zip", tmp_path / "arms.csv"), "blocks"
    )
    assert "have been drawn before , in arms.csv" in desk.text("randomize")


def test_the_field_team_and_the_statistician_get_their_files(desk, tmp_path):
    registration = igr.load(FROZEN / "clusters.zip")
    for role, name in (("saved_registration", "clusters.zip"), ("saved_draw", "clusters-draw.csv")):
        desk.upload(role, FROZEN / name)
    drawn = registration.load_draw(FROZEN / "clusters-draw.csv")
    for name in ("-assignments.dta", "-assignments-units.xlsx"):
        assert registration.load_draw(desk.download(name, tmp_path)) == drawn
    assert len(pd.read_excel(tmp_path / "trial-assignments-units.xlsx", engine="openpyxl")) == len(
        drawn.to_frame(units=True)
    )
    with pytest.raises(igr.IGRError, match="unequal probabilities"):
        desk.download("-accepted.csv", tmp_path)
    desk.upload("saved_registration", FROZEN / "groups.zip")
    registration = igr.load(FROZEN / "groups.zip")
    accepted = pd.read_csv(desk.download("-accepted.csv", tmp_path), index_col=0, converters={0: str})
    assert (registration.allocations == accepted.loc[registration.ids].to_numpy().T).all()


@pytest.mark.parametrize("column", ["Pass rate", "`x`", "estimator='ols'", "SteppedWedge"])
def test_the_users_own_words_come_through_untouched(desk, tmp_path, column):
    def result_for(name):
        outcomes = pd.read_csv(FROZEN / "blocks-endline.csv", dtype=str)
        outcomes.assign(**{name: outcomes["visits"][3:]}).to_csv(tmp_path / "outcomes.csv", index=False)
        desk.upload("outcomes", tmp_path / "outcomes.csv")
        desk.do("follow_plan")
        desk.set("analysis-outcome", name)
        desk.do("analyse")
        page = html.unescape(desk.html("analyze"))
        return re.findall(r'<p class="(?:hint|message \w+)">(.*?)</p>', page.partition("Table (CSV)")[2])

    for role, name in (("saved_registration", "blocks.zip"), ("saved_draw", "blocks-draw.csv")):
        desk.upload(role, FROZEN / name)
    usual, told = result_for("plain_name"), result_for(column)
    assert sum(column in line for line in told) > 2
    assert [
        line.replace(repr(column), "'plain_name'").replace(column, "plain_name") for line in told
    ] == usual


def test_a_choice_without_plain_words_in_the_vocabulary_takes_those_of_its_option():
    from igr_rs._base.options import Option, takes
    from igr_rs._dashboard.forms.fields import options_of

    @takes(
        {"effect": Option("choice", "", ("hazard", "odd"), labels={"hazard": "Hazard ratio"})}, after="data"
    )
    def analyse(data, **options):
        pass

    (field,) = options_of(analyse, "plan")
    assert (field.label, field.choices) == ("Kind of effect", {"hazard": "Hazard ratio", "odd": "odd"})
