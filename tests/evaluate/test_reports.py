"""What the two reports and the registry paragraph say, against counts made here."""

import html
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import igr_rs as igr
from igr_rs._analyze.reporting import methods
from igr_rs._analyze.reporting.flow import flow_tables
from igr_rs._analyze.reporting.forest import plot_forest
from igr_rs._cli import main
from igr_rs._evaluate.opening import opening
from igr_rs._randomize.baseline import formatted_baseline

pytestmark = pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")
AGE = {"age": igr.MeanDifference("age")}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def people(count):
    rng = np.random.default_rng(count)
    return pd.DataFrame(
        {
            "id": [f"p{it:02}" for it in range(count)],
            "age": rng.normal(40, 10, count).round(1),
            "sex": rng.permutation(["f", "m"] * (count // 2)),
            "site": np.arange(count) % 2,
        }
    )


def design_of(count, mechanism=None, metrics=AGE, rule=None, size=2000, **options):
    pool = igr.Pool(
        igr.Study(people(count), id="id"), mechanism or igr.Complete(), metrics, size=size, seed=1
    )
    return pool.restrict(rule or igr.Top(12), **options)


def opening_of(design):
    return " ".join(opening(design.evaluate()._inspection))


def methods_of(design, observed=0, **options):
    outcomes = {"id": design.ids, "y": np.arange(len(design.ids)) % 7}
    result = igr.analyze(design, observed, outcomes, outcome="y", **options)
    sentences = [*methods.randomization(result._reported.trial), *methods.analysis(result._reported)]
    return " ".join(f"[{it}]" if isinstance(it, methods.Gap) else it for it in sentences)


def rows_of(page):
    """Each table row's cells, by its first."""
    rows = [re.findall("<td.*?>(.*?)</td>", row) for row in re.findall("<tr>(.*?)</tr>", page)]
    return {html.unescape(row[0]): row[1:] for row in rows if row}


@pytest.mark.parametrize(
    "mechanism",
    [
        igr.Complete(),
        igr.Complete(3),
        igr.Complete({"a": 2, "b": 1}, blocks="site"),
        igr.Complete(fixed={"p00": "treated", "p01": "treated"}),
        igr.Complete(5),
        igr.Bernoulli(),
        igr.Factorial(["a", "b"], blocks="site"),
        igr.SteppedWedge(3),
        igr.GroupFormation("sex", [1 / 3, 2 / 3]),
    ],
)
@pytest.mark.parametrize("size", [200, 40_000])
def test_the_candidates_are_counted_as_the_pool_counts_them(mechanism, size):
    pool = igr.Pool(igr.Study(people(12), id="id"), mechanism, AGE, size=size, seed=1)
    paragraph = pool.restrict(igr.Top(12)).register("a.zip", estimand="x").paragraph
    assert paragraph == igr.load("a.zip").paragraph
    told = f"all {pool.size:,} possible" if pool.exhaustive else f"from {pool.size:,} candidate"
    uncounted = isinstance(mechanism, igr.Bernoulli | igr.Factorial)  # Their arms' sizes vary within blocks.
    assert told in paragraph or (uncounted and f"up to {size:,}" in paragraph)


def test_the_opening_gives_the_sizes_and_the_gain():
    units = people(40).assign(school=np.repeat(np.arange(10), [2, 3, 4, 5, 6] * 2))
    study = igr.Study(units, id="id", cluster="school")
    pool = igr.Pool(study, igr.Complete(), {"balance": igr.SMD(["age", "sex"])}, seed=1)
    design, text = pool.restrict(igr.Top(20)), opening_of(pool.restrict(igr.Top(20)))
    sizes = design.allocations @ units.groupby("school").size().to_numpy()
    assert (
        "10 clusters (40 units), identified by school, to 2 arms (control and treated) in the ratio 1:1"
        in text
    )
    assert f"Each arm gets 5 clusters. That is {sizes.min()} to {sizes.max()} units in each." in text
    assert f"from all {math.comb(10, 5)} possible allocations, for balance on age and sex." in text
    own, other = (
        np.quantile(
            igr.score(study, igr.SMD(["age", "sex"], "max"), it.allocations), 0.5, method="inverted_cdf"
        )
        for it in (design, pool.benchmark(252))
    )
    assert f"is {own:.2g} standard deviations, against {other:.2g} without restriction" in text


def test_a_factorials_gain_is_that_of_its_effects():
    design, ages = design_of(12, igr.Factorial(["a", "b"])), people(12)["age"].to_numpy()
    signs = np.array([[-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]])[:, design.allocations]
    worst = np.abs(signs @ ages / 6).max(axis=0) / ages.std(ddof=1)
    typical = np.quantile(worst, 0.5, method="inverted_cdf")
    assert f"a main effect or an interaction in age is {typical:.2g} standard" in opening_of(design)


def test_only_what_decided_the_set_is_called_balanced():
    metrics = AGE | {"sex": igr.Contrast("sex"), "idle": igr.SMD("site")}
    design = design_of(12, metrics=metrics, fitness={"age": 1, "sex": 1, "idle": 0})
    for text in (opening_of(design), methods_of(design), design.register("a.zip", estimand="x").paragraph):
        assert "for balance on age, and for a deliberate difference in a moderator (sex)" in text
        assert "site" not in text
    apart = design_of(12, fitness=igr.Fitness({"age": 0}, require={"age": (5, None)}))
    assert "balance" not in methods_of(apart)
    assert "unless the absolute difference in the mean of age was at least 5." in methods_of(apart)


@pytest.mark.parametrize(
    ("count", "rule"), [(8, igr.Top(70)), (20, igr.Threshold(math.inf)), (20, igr.Top(999))]
)
def test_a_set_of_all_the_candidates_is_not_called_restricted(count, rule):
    design = design_of(count, rule=rule, size=100)
    assert "no further restriction" in opening_of(design)
    assert "balance" not in opening_of(design) + methods_of(design)


def test_unequal_chances_and_earlier_waves_are_told():
    design = design_of(12, igr.Complete(fixed={"p00": "treated", "p01": "treated"}), rule=igr.Top(10))
    chances, text = design.allocations[:, 2:].mean(axis=0), methods_of(design)
    assert "The arms of 2 units were fixed beforehand, and the ratio is that of the other 10." in text
    assert f"assigned to treated was from {chances.min():.0%} to {chances.max():.0%}." in text


@pytest.mark.parametrize(
    ("mechanism", "phrases"),
    [
        (
            igr.Factorial({"dose": ["no", "low", "high"], "text": ["no", "yes"]}),
            ["6 arms of a 3 × 2 factorial design of dose (no, low and high) and text (no and yes), in equal"],
        ),
        (
            igr.Complete(blocks=igr.Matched("age")),
            ["6 blocks of 2 units (matched on age)", "Mahalanobis distance between their units on age."],
        ),
        (igr.SteppedWedge(3), ["3 sequences of a stepped wedge over 4 periods", "one more sequence crosses"]),
        (
            igr.SteppedWedge({"AB": [1, 1, 1, 0], "BA": [0, 1, 0, 1], "never": [0, 0, 0, 0]}),
            ["3 sequences of a schedule", "periods are 1 to 3 for AB; 2 and 4 for BA; none for never."],
        ),
        (
            igr.Complete(["usual", "new"], blocks="site", ratios={1: {"new": 1, "usual": 2}}),
            ["in a ratio that is set by block", "The ratio is 2:1 in block 1; and 1:1 in any other block."],
        ),
    ],
)
def test_each_kind_of_design_is_named(mechanism, phrases):
    design = design_of(12, mechanism, size=200)
    design.register("a.zip", estimand="x")
    for text in (opening_of(design), igr.load("a.zip").paragraph):
        assert all(phrase in text for phrase in phrases), text


def test_a_stepped_wedge_is_counted_by_sequence_and_by_condition():
    design = design_of(6, igr.SteppedWedge(3), {"age": igr.Mahalanobis("age")})
    cells = pd.DataFrame({"id": np.repeat(design.ids, 4), "period": [1, 2, 3, 4] * 6, "y": np.arange(24) % 5})
    cells["sequence"] = design.allocations[0].repeat(4)
    cells = cells.drop(index=[1, 6])
    result = igr.analyze(design, 0, cells, outcome="y", period="period")._reported
    (_, (_, by_sequence)), (conditions, (by_condition,)) = flow_tables(result)
    observed = cells.groupby("sequence").size()
    assert dict(by_sequence.rows)["Observations analysed"] == [str(it) for it in observed]
    assert dict(by_sequence.rows)["Unit-periods with no record"] == [str(8 - it) for it in observed]
    treated = cells.groupby(cells["period"] > cells["sequence"] + 1)["y"]
    assert list(conditions) == ["control", "treated"]
    assert dict(by_condition.rows)["Mean (SD)"] == [f"{y.mean():.2f} ({y.std():.2f})" for _, y in treated]
    text = " ".join([*methods.randomization(result.trial), *methods.analysis(result)])
    assert "distance on age between treated and untreated time" in text
    assert "within each period" in text
    assert "exact only" not in text


def test_what_the_files_do_not_say_is_a_gap():
    study = igr.Study(people(8).assign(arm=[0, 0, 1, 1] * 2), id="id")
    trial = igr.Design.from_trial(study, igr.Complete(blocks="site"), "arm")
    text = methods_of(trial, trial.drawn)
    assert "within 2 blocks of 4 units (by site). [State the method" in text
    assert "36 allocations that the randomization could have given (all of them)" in text
    assert "Inspection-Guided" not in text + trial.register("a.zip", estimand="x").paragraph
    assert "[State how that set was generated" in methods_of(
        igr.Design.from_allocations(study, trial.allocations)
    )
    assert "without regard to any score" in methods_of(igr.Pool(study, igr.Complete(), AGE).benchmark(20))

    registration = design_of(8).register("b.zip", estimand="x", plan={"alpha": 0.1})
    assert "and the seed “dice”." in methods_of(registration, registration.draw("dice"))
    unchecked = methods_of(registration, 0, alpha=0.2)
    assert "[The allocation could not be checked against a draw." in unchecked
    assert "departs from the registered plan in alpha (0.2, where the plan has 0.1). [Give" in unchecked


def test_a_results_report_counts_and_summarizes_as_pandas_does():
    units = people(48).assign(school=np.arange(48) % 8, score=lambda it: it["age"].where(it.index > 2) * 2)
    study = igr.Study(units, id="id", cluster="school")
    design = igr.Pool(study, igr.Complete(["<b>", "new"]), AGE, seed=1).restrict(igr.Top(40))
    draw = design.register("a.zip", estimand="<i>Effect", plan={"outcome": "y"}).draw("1")
    units["arm"] = units["school"].astype(str).map(draw.assignments)
    units["y"] = (np.arange(48) % 3 == 0) * 1.0
    units.loc[(units["school"] == 0) | (units.index == 1), "y"] = np.nan
    endline, arms = units[["id", "y"]].iloc[:-1], units.groupby("arm")
    igr.analyze(igr.load("a.zip"), draw, endline, study=study, effect="risk_ratio").save("results.html")
    page = Path("results.html").read_text("utf-8")
    rows, seen = rows_of(page), units.iloc[:-1].dropna(subset="y").groupby("arm")

    assert (rows["Clusters"], rows["Units in those clusters"]) == (["4", "4"], ["24", "24"])
    assert rows["Clusters analysed"] == [str(it) for it in seen["school"].nunique()]
    assert rows["Left out for lack of an outcome"] == [str(24 - it) for it in seen.size()]
    assert rows["Events / total (%)"] == [f"{y.sum():.0f} / {len(y)} ({y.mean():.1%})" for _, y in seen["y"]]
    assert rows["score, mean (SD)"] == [f"{it.mean():.1f} ({it.std():.1f})" for _, it in arms["score"]]
    assert rows["Missing, n"] == [str(it.isna().sum()) for _, it in arms["score"]]
    assert rows["f"] == [f"{(it == 'f').sum()} ({(it == 'f').mean():.1%})" for _, it in arms["sex"]]
    assert rows["site = 1, n (%)"] == [f"{it.sum() // 6} ({it.mean():.1%})" for _, it in arms["site"]]
    assert rows["effect"] == ["shift", "risk_ratio"]
    assert page.count("<img") == 2
    assert "<b>" not in page
    assert "<i><i>" not in page

    without = igr.analyze(igr.load("a.zip"), draw, endline)
    with pytest.raises(igr.IGRError, match="study="):
        without.save("results.html", baseline="age")


def test_the_roster_of_another_tools_trial_is_not_taken_for_baseline():
    units = people(8).assign(arm=[0, 1] * 4, y=range(8), later=range(8))
    design = igr.Design.from_trial(igr.Study(units, id="id"), igr.Complete(), "arm")
    result = igr.analyze(design, design.drawn, units, outcome="y", estimator="ols", covariates="age")
    for baseline, shown in ((None, ["age, mean (SD)"]), ("sex", ["sex, n (%)"])):
        result.save("results.html", baseline=baseline)
        assert [it for it in rows_of(Path("results.html").read_text("utf-8")) if ", " in it] == shown


def test_a_date_is_shown_as_a_date():
    units = people(8).assign(born=pd.date_range("2010-01-01", periods=8, freq="4D"))
    design = igr.Design.from_allocations(igr.Study(units, id="id"), [[0, 1] * 4, [1, 0] * 4])
    table = formatted_baseline(design.study._roster, np.array([0, 1] * 4, np.uint8), 2, ["born"], ())
    assert dict(table[0].rows)["born, mean (SD in days)"] == ["2010-01-13 (10.33)", "2010-01-17 (10.33)"]


def test_a_metric_that_only_rules_out_is_told_by_its_share():
    apart = igr.Custom(lambda rows: np.where(rows[:, 0] == rows[:, 1], np.inf, 0))
    text = opening_of(design_of(8, metrics={"apart": apart}, rule=igr.Threshold(math.inf)))
    assert f"rules out about {3 / 7:.0%} of the allocations" in text
    assert "On average" not in text


def test_a_forest_plot_puts_ratios_on_a_logarithmic_scale_with_arrows_for_open_ends():
    table = {"id": range(8), "y": [0, 1] * 4}
    design = igr.Pool(igr.Study(table, id="id"), igr.Complete(), {}, seed=1).benchmark(70)
    result = igr.analyze(design, 0, table, outcome="y", effect="risk_ratio", null_effect=4)._reported
    row = replace(result.rows[0], estimate=2, low=0.5, high=math.inf)
    (axes,) = plot_forest(result.procedure, [row]).axes
    none, margin, interval, estimate, arrow = (np.exp(line.get_xdata()) for line in axes.lines)
    assert [none[0], margin[0], interval[0], estimate[0]] == pytest.approx([1, 4, 0.5, 2])
    assert interval[1] == arrow[0] == np.exp(axes.get_xlim()[1])
    assert np.exp(axes.get_xticks()) == pytest.approx([float(it.get_text()) for it in axes.get_xticklabels()])


def test_registering_stamps_the_report_of_that_design_and_no_other():
    people(8).to_csv("roster.csv", index=False)
    settings = {
        "study": {"units": "roster.csv", "id": "id"},
        "pool": {"seed": 1},
        "restrict": {"rule": igr.Top(8)},
    }
    register = {
        "estimand": r"<script>\1",
        "plan": {"outcome": "pain", "estimator": "ols", "covariates": ["age"]},
    }
    igr.Spec(settings | {"metrics": AGE, "register": register}).save("trial.toml")
    assert CliRunner().invoke(main, ["design", "trial.toml"]).exit_code == 0
    report = Path("trial-report.html")
    assert "register it" in report.read_text("utf-8")
    assert "now shows the digest" in CliRunner().invoke(main, ["register", "trial.toml"]).output
    registration, page = igr.load("trial.zip"), report.read_text("utf-8")
    for told in (registration.digest, r"&lt;script&gt;\1", "pain, by linear regression, adjusted for age"):
        assert told in page
    assert "register it" not in page

    registration.stamp(report)
    with pytest.raises(igr.IGRError, match="another design"):
        design_of(8, rule=igr.Top(10)).register("other.zip", estimand="x").stamp(report)
    assert report.read_text("utf-8") == page
    for wrong, message in (("roster.csv", "not a report"), ("absent.html", "cannot be read")):
        with pytest.raises(igr.IGRError, match=message):
            registration.stamp(wrong)
