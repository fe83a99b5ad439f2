"""The dashboard in headless Chromium, at the size of a laptop's screen. No page may speak Python: see `Tab`."""

import signal

import pandas as pd
import pytest

import igr_rs as igr
from cli.commands import invoke


def counties(folder, data, *, registered=False, prefix=""):
    """A trial of Dickinson's 16 counties, begun in Python."""
    folder.mkdir()
    roster = pd.read_csv(data / "dickinson" / "counties.csv", dtype=str)
    roster.assign(county=prefix + roster["county"]).to_csv(folder / "counties.csv", index=False)
    settings = {
        "study": {"units": "counties.csv", "id": "county"},
        "metrics": {"balance": igr.Mahalanobis(["inciis", "income"])},
        "pool": {"size": 2000, "seed": 1},
        "restrict": {"rule": igr.Top(200)},
        "register": {"estimand": "Coverage", "plan": {"outcome": "outcome"}},
    }
    (spec := igr.Spec(settings, folder=folder)).save(folder / "trial.toml")
    spec.keep(design := spec.design(), folder / "trial.design")
    return spec.register(design, folder / "trial.zip") if registered else None


def opened(tab, name):
    tab.go("Open")
    tab.press(f"{name}/trial.toml")
    return tab


def started(tab, name):
    tab.go("Start again")
    tab.control("Name of the new trial").fill(name)
    tab.press("Start a new trial")
    return tab


def draw(tab, seed):
    tab.control("Seed of the draw (optional)").fill(seed)
    tab.press("Draw the allocation…")
    tab.press("Draw now")


def in_view(locator):
    """Whether nothing of it is off the screen, or under the bar at the top."""
    box, bar = locator.bounding_box(), locator.page.locator("header").bounding_box()
    return bar["height"] <= box["y"] <= 768 - box["height"]


def test_a_reload_or_a_second_tab_loses_nothing(open_tab, server, data):
    tab = started(open_tab(server.address), "reload")
    tab.upload("units", data / "dickinson" / "counties.csv")
    tab.go("Specify")
    tab.control("Arms").fill("8")
    tab.settle()
    assert tab.text("#sentence") == "16 counties in 8 arms of 2."
    tab.page.keyboard.press("Control+a")
    tab.page.keyboard.type("usual, reminder")  # The redrawn page has kept the cursor in the box.
    tab.choose("Columns to balance", "inciis", "hispanic", "location")
    tab.press("Remove hispanic")
    sentence = "16 counties, 8 against 8, balanced on inciis and location."
    assert tab.text("#sentence") == sentence
    tab.page.reload()
    tab.settle()
    assert (tab.text("#sentence"), tab.control("Arms").input_value()) == (sentence, "usual, reminder")

    tab.go("Enumerate")
    tab.type("Candidates", "2,000")
    tab.go("Restrict and evaluate")
    tab.press("Enumerate the pool")
    assert tab.page.locator("#checks svg").count() == 4
    other = open_tab(f"{server.address}#evaluate")
    other.type("Allocations to accept", 20)
    tab.see("no result can be significant")
    assert tab.control("Allocations to accept").input_value() == "20"
    tab.control("Slider: Weight").fill("75")
    tab.settle()
    saved = igr.Spec.load(server.home / "reload" / "trial.toml").to_dict()
    assert saved["restrict"] == {"rule": {"type": "Top", "m": 20}, "fitness": {"weights": {"balance": 0.75}}}
    assert (saved["mechanism"]["arms"], saved["pool"]["size"]) == (["usual", "reminder"], 2000)
    tab.page.keyboard.press("Tab")
    assert tab.page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"


@pytest.mark.slow
def test_the_power_panel_finds_the_size_that_python_does(open_tab, server, data):
    counties(folder := server.home / "power", data)
    tab = opened(open_tab(server.address), "power")
    tab.page.get_by_role("link", name="Power", exact=True).click()
    tab.see("Minimum detectable effect")
    tab.press("Find the sample size")
    tab.see("“Effect to detect” needs a number")
    tab.type("Effect to detect", 6)
    tab.type("SD of the outcome", 4)
    tab.choose("Expected outcome", "inciis")
    tab.press("Find the sample size")
    size = igr.sample_size(igr.Spec.load(folder / "trial.toml").design(), igr.Additive("inciis", 6, noise=4))
    tab.see(f"Restriction saves about {size.unrestricted - size.needed} ")
    assert tab.page.locator("#sized svg circle").count() >= 6
    tab.choose("Kind of effect", "Risk ratio")
    assert tab.control("Rate without treatment").is_visible()
    assert not tab.page.locator("#sized").count()  # The answer went with its question.


def test_a_click_is_not_lost_to_a_page_that_arrives_with_it(open_tab, server):
    tab = open_tab(f"{server.address}#data")
    tab.page.get_by_role("link", name="Open", exact=True).evaluate(
        "link => { link.click(); state.news.held = true; show(); }"
    )
    tab.page.locator("#page[data-place='files/open']").wait_for()


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="this system has no SIGHUP")
def test_a_restart_loses_no_draw_and_leaves_no_temporary_files(open_tab, launch, data, tmp_path):
    registration = counties(folder := tmp_path / "counties", data, registered=True)
    first = launch(tmp_path)
    assert str(folder) in first.greeting
    tab = open_tab(first.address)
    tab.press("Draw the allocation…")
    tab.press("Not yet")
    assert not (folder / "trial-draw.csv").exists()
    draw(tab, "")
    seed, assignments = tab.text("#seed"), tab.text("#draw-result")
    assert str(folder / "trial-draw.csv") in tab.text()
    tab.go("Analyse")
    tab.upload("outcomes", data / "dickinson" / "outcomes.csv")
    first.stop(signal.SIGHUP)
    tab.see("Your work is saved in the trial's folder")
    assert first.process.returncode == 0
    assert not list(first.temporary.iterdir())
    assert not list(tmp_path.rglob(".igr-*"))

    tab = open_tab(launch(tmp_path).address)
    assert "outcomes.csv" in tab.text("#outcomes-upload")
    tab.go("Randomize")
    assert (tab.text("#seed"), tab.text("#draw-result")) == (seed, assignments)
    assert registration.load_draw(tab.download("Assignments")) == registration.draw(seed)
    tab.choose("Columns to add", "location")
    copy = pd.read_excel(tab.download("Excel"), engine="openpyxl", dtype=str)
    assert dict(zip(copy["county"], copy["arm"], strict=True)) == registration.draw(seed).assignments
    assert copy["location"].tolist() == pd.read_csv(folder / "counties.csv")["location"].tolist()


def test_a_second_draw_is_refused_or_marked(open_tab, server, data):
    for name in ("once", "again"):
        counties(server.home / name, data, registered=name == "once", prefix="c")
    tab = opened(open_tab(server.address), "once")
    other = open_tab(server.address)
    other.press("Draw the allocation…")
    digest = other.button("Draw now").get_attribute("data-value")
    draw(tab, "dice 4 1 6")
    other.see("The assignments are saved")
    assert other.button("Draw now").count() == 0
    saved = (server.home / "once" / "trial-draw.csv").read_bytes()
    other.page.evaluate(
        "value => send({do: 'draw', value, source: 'luckier'})", digest
    )  # A click that came late.
    other.see("This trial has been drawn already")
    other.go("Restrict and evaluate")
    assert other.control("Weight").is_disabled()
    other.page.close()
    assert (server.home / "once" / "trial-draw.csv").read_bytes() == saved
    (server.home / "once" / "trial-draw.csv").unlink()  # The folder still remembers.

    spec = server.home / "again" / "trial.toml"
    spec.write_text(spec.read_text().replace("m = 200", "m = 100"))
    (spec := igr.Spec.load(spec)).register(spec.design(), server.home / "again" / "trial.zip")
    opened(tab, "again").see("These counties have been drawn before")
    draw(tab, "luckier")
    assert "tick the box" in tab.text()
    assert not (server.home / "again" / "trial-draw.csv").exists()
    tab.page.get_by_label("Draw all the same").check()
    draw(tab, "luckier")
    tab.go("Analyse")
    assert "This is a second draw. The same counties were drawn before, in once/trial-draw.csv" in tab.text()


def test_the_page_shows_the_registered_plan_and_no_other(open_tab, server, data):
    counties(folder := server.home / "plan", data)
    tab = opened(open_tab(server.address), "plan")
    tab.go("Pre-register")
    tab.type("Adjust for", "inciis")
    assert "set “Method” to “Regression”" in tab.text()
    tab.choose("Method", "Regression")
    tab.type("Estimand", "")
    tab.press("Register this design")
    assert tab.control("Estimand").evaluate("box => box === document.activeElement")
    tab.type("Estimand", "<b class=markup>Coverage</b>")
    tab.press("Register this design")
    digest, shown = tab.text("#digest"), tab.text("#registered-plan")
    assert shown.endswith("Analysis plan Outcome outcome Method Regression Adjust for inciis")
    assert tab.page.locator("main").locator("input, select, textarea, .markup").count() == 0
    invoke("register", folder / "trial.toml", "-o", folder / "again.zip")
    assert igr.load(folder / "again.zip").digest == digest
    assert igr.load(tab.download("Registration (zip)")).digest == digest

    spec = folder / "trial.toml"
    spec.write_text(spec.read_text().replace('"ols"', '"lin"').replace('"income"', '"hispanic"'))
    tab.page.reload()
    tab.settle()
    tab.page.evaluate("send({do: 'set', key: 'plan-estimator', value: 'rank'})")  # A change that came late.
    tab.see("its data, design and plan cannot change")
    assert tab.text("#registered-plan") == shown
    assert tab.text("#sentence").endswith("balanced on inciis and income.")

    tab.press("Withdraw the registration…")
    tab.press("Withdraw it")
    assert tab.text(".standing") == "Not registered"
    assert tab.control("Method").input_value() == "lin"
    assert igr.load(folder / f"trial-withdrawn-{digest[:8]}.zip").digest == digest


def test_a_yes_or_no_outcome_by_county(open_tab, server, data):
    registration = counties(folder := server.home / "events", data, registered=True)
    (drawn := registration.draw("dice")).save(folder / "trial-draw.csv")
    tab = opened(open_tab(server.address), "events")
    tab.go("Analyse")
    tab.upload("outcomes", outcomes := data / "dickinson" / "outcomes.csv")
    tab.press("Analyse")
    assert "set “Rows belong to” to 'county'" in tab.text("#analysis-result")
    assert tab.control("Rows belong to").evaluate("box => box === document.activeElement")
    tab.choose("Rows belong to", "county")
    tab.press("Analyse")
    tab.page.get_by_role("link", name="Go to “Kind of effect”").click()
    tab.choose("Kind of effect", "Risk ratio")
    assert in_view(tab.page.get_by_text("This result is out of date"))
    assert tab.page.get_by_role("link", name="Results report").count() == 0
    tab.control("Exposed above this share").scroll_into_view_if_needed()
    tab.press("Analyse")
    assert in_view(tab.page.locator("#analysis-result .tiles"))
    assert "“Kind of effect” is “Risk ratio”, not “Difference in a measurement”" in tab.text()

    children = pd.read_csv(outcomes, dtype={"county": str})
    risks = children.groupby(children["county"].map(drawn.assignments))["outcome"].mean()
    ratio = risks["treated"] / risks["control"]
    expected = igr.analyze(registration, drawn, outcomes, by="county", effect="risk_ratio")
    assert tab.page.get_by_role("img", name="Null distribution").evaluate("image => image.naturalWidth") > 0
    figures = tab.page.locator("#analysis-result .tiles dd").all_inner_texts()
    assert (figures[0], figures[2]) == (f"{ratio:.4g}", f"{expected.p_value:.4g}")
    assert pd.read_csv(tab.download("Table (CSV)"))["estimate"].tolist() == pytest.approx([ratio])
    report = tab.download("Results report").read_text("utf-8")
    assert registration.digest in report
    assert report == (folder / "trial-results.html").read_text("utf-8")


def test_a_stepped_wedge_from_roster_to_result(open_tab, server, tmp_path):
    pd.DataFrame({"ward": list("abcdef"), "beds": [12, 30, 18, 25, 40, 9]}).to_csv(
        tmp_path / "wards.csv", index=False
    )
    tab = started(open_tab(server.address), "wedge")
    tab.upload("units", tmp_path / "wards.csv")
    tab.go("Specify")
    tab.choose("Kind of trial", "Stepped wedge or crossover")
    tab.choose("Columns to balance", "beds")
    assert tab.text("#sentence") == "6 wards in 3 sequences of 2 over 4 periods, balanced on beds."
    assert "sequence_1 2 – ● ● ● sequence_2 2 – – ● ● sequence_3 2 – – – ●" in tab.text("#arms")
    tab.go("Restrict and evaluate")
    tab.press("Enumerate the pool")
    tab.go("Pre-register")
    for label, value in {"Estimand": "Effect on falls", "Outcome": "falls", "Rows belong to": "ward"}.items():
        tab.type(label, value)
    tab.press("Register this design")
    tab.go("Randomize")
    draw(tab, "dice")

    rows = pd.read_csv(tab.download("Assignments")).merge(
        pd.DataFrame({"quarter": [1, 2, 3, 4]}), how="cross"
    )
    treated = rows["quarter"] >= rows["start_period"]
    rows["falls"] = 20 + 3 * rows["quarter"] - 5 * treated + rows.index * 7 % 5
    rows[["ward", "quarter", "falls"]].to_csv(tmp_path / "falls.csv", index=False)
    tab.go("Analyse")
    tab.upload("outcomes", tmp_path / "falls.csv")
    tab.press("Analyse")
    assert tab.control("Period").evaluate("box => box === document.activeElement")
    tab.choose("Period", "quarter")
    tab.press("Analyse")
    means = rows.groupby(["quarter", treated.rename("treated")])["falls"].mean().unstack().dropna()
    estimate = (
        means[True] - means[False]
    ).mean()  # Both mixed periods have two against four, so they weigh equally.
    assert tab.page.locator("#analysis-result .tiles dd").first.inner_text() == f"{estimate:.4g}"
    assert "The analysis follows the registered plan" in tab.text("#analysis-result")


def test_a_long_scan_can_be_cancelled(open_tab, server):
    tab = open_tab(f"{server.address}#files")
    tab.press("Classrooms")
    tab.go("Enumerate")
    tab.type("Candidates", 10**11)
    tab.button("Enumerate the pool").click()
    tab.see("of 100,000,000,000")
    tab.press("Cancel")
    assert "Cancelled." in tab.text("#pool")
