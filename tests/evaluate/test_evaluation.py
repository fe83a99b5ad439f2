"""An evaluation's numbers against NumPy, and its figures and reports."""

import base64
import pickle
import re
import tracemalloc
from html.parser import HTMLParser
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import igr_rs as igr

HOSTILE = ["<script>", "$x_1$", "=1+1"]


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    units = {
        "id": rng.permutation(24),
        "x": rng.normal(size=24),
        "y": rng.normal(size=24),
        "kind": list("abc") * 8,
    }
    return igr.Study(
        units | {"gappy": [np.nan] * 5 + list(rng.normal(size=19)), "name": [f"n{i}" for i in range(24)]},
        id="id",
    )


@pytest.fixture(scope="module")
def pool(study):
    return igr.Pool(
        study, igr.Complete(), {"a": igr.MeanDifference("x"), "b": igr.MeanDifference("y")}, size=3000, seed=1
    )


def smd(values, row):
    arms = [values[row == arm] for arm in np.unique(row)]
    gaps = [(abs(a.mean() - b.mean()), (a.var(ddof=1) + b.var(ddof=1)) / 2) for a, b in combinations(arms, 2)]
    return max(gap and gap / np.sqrt(variance) for gap, variance in gaps)


def test_numbers_match_numpy_with_unequal_probabilities(study):
    rng = np.random.default_rng(1)
    rows, repeats = np.array([rng.permutation(np.arange(24) % 3) for _ in range(41)]), rng.integers(1, 4, 41)
    chances = repeats / repeats.sum()
    evaluation = igr.Design.from_allocations(study, rows, chances).evaluate(covariates=["X", "gappy"])

    margins = evaluation.arm_probabilities
    assert list(margins.index) == study.ids
    np.testing.assert_allclose(margins, np.stack([chances @ (rows == arm) for arm in range(3)], axis=1))
    assert len(evaluation.pairs) == 24 * 23 // 2
    for first, second, together, _ in evaluation.pairs.itertuples(index=False):
        assert together == pytest.approx(
            chances @ (rows[:, study.ids.index(first)] == rows[:, study.ids.index(second)])
        )
    gappy = study.units["gappy"]
    columns = {
        "x": study.units["x"],
        "gappy": gappy.fillna(gappy.mean()),
        "gappy (missing)": gappy.isna() * 1.0,
    }
    assert list(evaluation.balance.index) == list(columns)
    for name, column in columns.items():
        values = np.repeat([smd(column.to_numpy(), row) for row in rows], repeats)
        expected = np.quantile(values, [0.5, 0.95], method="inverted_cdf")
        assert list(evaluation.balance.loc[name, ["median", "q95"]]) == pytest.approx(expected, rel=1e-5)
    assert evaluation.summary["least_p_value"] == pytest.approx(chances.min())
    assert list(evaluation.plots) == ["pairs", "balance", "probabilities"]


def test_the_least_p_value_is_what_an_overwhelming_effect_gives(study, pool):
    design = pool.restrict(igr.Top(60))
    result = igr.analyze(design, 0, {"id": design.ids, "out": 1e3 * design.allocations[0]}, outcome="out")
    assert design.evaluate().summary["least_p_value"] == pytest.approx(result.p_value) == 2 / 60


def test_covariates_outside_the_metrics_show_unless_they_are_names(pool):
    design = pool.restrict(igr.Top(100))
    assert design.evaluate().balance["in_metrics"].to_dict() == {
        "x": True,
        "y": True,
        "kind": False,
        "gappy": False,
    }
    assert list(design.evaluate(covariates=[]).balance.index) == ["x", "y"]
    table = design.evaluate().metrics
    assert table.loc["a", "mean"] == pytest.approx(design.scores["a"].mean())
    assert table.loc["a", "benchmark_mean"] == pytest.approx(pool.summary.loc["a", "mean"], rel=0.1)


def test_plot_data_holds_the_whole_listed_pool_and_each_accepted_point():
    study = igr.Study({"x": np.arange(10.0) ** 1.5, "y": np.sin(np.arange(10))})
    pool = igr.Pool(study, igr.Complete(), {"a": igr.MeanDifference("x"), "b": igr.MeanDifference("y")})
    whole, design = pool.restrict(igr.Top(252)), pool.restrict(igr.Top(40))
    bins = design.evaluate().plot_data("fitness")
    counts = np.histogram(whole.fitness, [*bins["left"], bins["right"].iloc[-1]])[0]
    np.testing.assert_allclose(bins["percent"], 100 * counts / 252)
    marks = design.evaluate().plot_data("tradeoffs")
    assert marks["percent"].sum() == pytest.approx(100)
    np.testing.assert_array_equal(marks.loc[marks["series"] == "Accepted", "y"], design.scores["b"])


def test_every_plot_is_drawn_with_infinite_scores_many_metrics_and_a_search():
    rng = np.random.default_rng(2)
    units = {"id": range(16), "east": [0, 0, *rng.random(14)], "north": [0, 0, *rng.random(14)]}
    study = igr.Study(units, id="id", coords=("east", "north"), network=[(i, i + 2) for i in range(12)])
    metrics = {
        "near": igr.InvMinDistance(),
        "cut": igr.CutEdges(),
        "e": igr.SMD(["east"]),
        "n": igr.SMD(["north"]),
    }
    pool = (
        igr.Pool(study, igr.Complete(), metrics, size=500, seed=1)
        .evolve(generations=1)
        .refine(swaps=2, keep=30)
    )
    evaluation = pool.restrict(igr.Top(20)).evaluate()
    assert len(evaluation.plots) == 8
    assert evaluation.to_html().count("<img") == 8
    assert len(evaluation.plot("tradeoffs").axes) == 6


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def test_a_report_is_self_contained_says_what_was_read_and_keeps_labels_as_text():
    rng = np.random.default_rng(3)
    ids = [f"<script>{unit}" for unit in range(12)]
    units = {"id": ids} | {name: rng.normal(size=12) for name in HOSTILE}
    with pytest.warns(igr.IGRWarning):
        study = igr.Study(units, id="id", network=[(ids[0], ids[1]), (ids[0], "<script>stranger")])
    metrics = {name: igr.MeanDifference(name) for name in HOSTILE[:2]}
    design = igr.Pool(study, igr.Complete(HOSTILE), metrics, size=300, seed=1).restrict(igr.Top(30))
    page = Page(igr.compare({"<script>": design}).to_html())
    assert "script" not in page.tags | Page(design.evaluate()._repr_html_()).tags
    assert all(link.startswith("data:") for link in page.links)
    assert "1 (unknown ids)" in page.text
    images = [
        ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
        for link in page.links
        if "svg" in link
    ]
    drawn = {text.strip("\u200b") for image in images for text in image.itertext()}
    assert all(label in page.text and label in drawn for label in HOSTILE)


def test_save_replaces_an_earlier_report_and_nothing_else(tmp_path):
    study = igr.Study({"id": range(4)}, id="id")
    two, three = (
        igr.Design.from_allocations(study, np.eye(4, dtype=int)[:rows]).evaluate() for rows in (2, 3)
    )
    two.save(tmp_path / "report.html")
    three.save(tmp_path / "report.html")
    assert "With 3 allocations" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "mine.html").write_text("<!DOCTYPE html>\n<html>mine")
    with pytest.raises(igr.IGRError, match="never replaced"):
        two.save(tmp_path / "mine.html")
    assert (tmp_path / "mine.html").read_text().endswith("mine")


def test_a_comparison_keeps_different_metrics_of_one_name_apart(study, pool):
    other = igr.Pool(study, igr.Complete(), {"a": igr.SMD(["x"])}, size=500, seed=1).restrict(igr.Top(50))
    first = pool.restrict(igr.Top(100))
    comparison = pickle.loads(pickle.dumps(igr.compare({"first": first, "other": other.evaluate()})))
    table = comparison.table
    assert list(table["allocations"]) == [100, 50]
    assert table.loc["other", "mean a (2)"] == pytest.approx(other.scores["a"].mean())
    assert np.isnan(table.loc["other", "mean a (1)"])
    assert len(comparison.plot("tradeoffs").axes) == 2
    assert comparison.evaluations["first"].findings == first.evaluate().findings


def test_many_units_need_no_square_matrix_and_samples_are_declared():
    study = igr.Study({"x": np.random.default_rng(4).normal(size=20_000)})
    evaluation = (
        igr.Pool(study, igr.Complete(), {"a": igr.SMD(["x"])}, size=300, seed=1)
        .restrict(igr.Top(200))
        .evaluate()
    )
    tracemalloc.start()
    assert evaluation.findings == ()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 / 8
    assert "sample of 400 of the 20,000 units" in evaluation.caption("pairs")
    large = igr.Pool(igr.Study({"x": range(40)}), igr.Complete(), {"a": igr.SMD(["x"])}, size=300_000, seed=1)
    assert "sample of 100,000 of the 300,000" in large.restrict(igr.Top(10)).evaluate().caption("fitness")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda design: design.evaluate(covariates=["knid"]), "Did you mean 'kind'"),
        (lambda design: design.evaluate(alpha=0), "strictly between"),
        (lambda design: design.evaluate().plot("map"), "Choose from 'fitness'"),
        (lambda design: design.evaluate().plot_data("probabilities"), "cannot be"),
        (lambda design: igr.compare([design]), "dict of name to design"),
        (lambda design: igr.compare({"a": design.study}), "must be a Design"),
        (lambda design: igr.compare(dict.fromkeys(range(13), design)), "limit of 12"),
    ],
)
def test_mistakes_are_explained(pool, call, message):
    with pytest.raises(igr.IGRError, match=re.escape(message)):
        call(pool.restrict(igr.Top(10)))
