"""Joining outcomes, finding the observed allocation, following a plan, and what a result shows."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from analysis.reference import design_of, every_split, run

RNG = np.random.default_rng(0)
PUPILS = pd.DataFrame(
    {
        "pupil": [f"{pupil:03}" for pupil in range(24)],
        "school": np.repeat(list("hgfedcba"), 3),
        "age": RNG.integers(9, 14, 24),
        "town": np.repeat(list("xxyyxyzz"), 3),
    }
)
EXAMS = PUPILS[["pupil"]].assign(exam=RNG.normal(size=24), essay=RNG.normal(size=24))
STUDY = igr.Study(PUPILS, id="pupil", cluster="school")


@pytest.fixture(scope="module")
def design():
    return igr.Design.from_allocations(STUDY, every_split(8, 4))


def registered(design, folder, **options):
    design.register(folder / "trial.zip", estimand="Average effect", **options)
    return igr.load(folder / "trial.zip")


def test_every_way_to_give_the_allocation_and_the_outcomes_agrees(design, tmp_path):
    registration = registered(design, tmp_path)
    draw = registration.draw("seed")
    draw.save(tmp_path / "draw.csv")
    EXAMS.sample(frac=1, random_state=1).to_csv(tmp_path / "exams.csv", index=False)
    expected = igr.analyze(design, draw.index, EXAMS, outcome="exam")
    numbered = pd.Series(design.allocations[draw.index], design.ids)
    for observed in (draw, tmp_path / "draw.csv", draw.assignments, numbered, np.int64(draw.index)):
        for source in (design, registration):
            result = igr.analyze(source, observed, tmp_path / "exams.csv", outcome="exam")
            assert result.table.equals(expected.table)
            assert result.digest == (registration.digest if result.registered else None)
            assert result.registered == (source is registration)
    by_school = EXAMS.assign(place=PUPILS.school).drop(columns="pupil")
    assert igr.analyze(registration, draw, by_school, outcome="exam", by="place").table.equals(expected.table)


def test_cluster_means_join_on_the_cluster(design):
    means = EXAMS.exam.groupby(PUPILS.school).mean().reset_index()
    options = {"outcome": "exam", "estimator": "ols", "covariates": "town"}
    ours, theirs = (igr.analyze(design, 5, table, **options) for table in (means, EXAMS))
    assert (ours.estimate, ours.p_value) == (pytest.approx(theirs.estimate), theirs.p_value)
    averaged = igr.analyze(design, 5, means, **options | {"covariates": "age"})
    by_hand = means.assign(mean_age=PUPILS.age.groupby(PUPILS.school).mean().to_numpy())
    expected = igr.analyze(design, 5, by_hand, **options | {"covariates": "mean_age"})
    assert (averaged.estimate, averaged.p_value) == (pytest.approx(expected.estimate), expected.p_value)
    assert any("cluster's baseline mean of 'age'" in note for note in averaged.notes)
    with pytest.raises(igr.IGRError, match="varies within"):
        igr.analyze(design, 5, means, outcome="exam", subgroups="age")


def test_a_registration_without_units_needs_the_study_or_the_clusters(design, tmp_path):
    registration, expected = (
        registered(design, tmp_path, include_units=False),
        igr.analyze(design, 0, EXAMS, outcome="exam"),
    )
    with pytest.raises(igr.IGRError, match="study="):
        igr.analyze(registration, 0, EXAMS, outcome="exam")
    assert igr.analyze(registration, 0, EXAMS, outcome="exam", study=STUDY).table.equals(expected.table)
    assert igr.analyze(registration, 0, EXAMS.merge(PUPILS), outcome="exam").table.equals(expected.table)


def test_covariates_come_from_the_study_or_the_table_and_must_agree(design, tmp_path):
    registration, both = registered(design, tmp_path), EXAMS.merge(PUPILS)
    options = {"outcome": "exam", "estimator": "ols", "covariates": ["age", "town"]}
    expected = igr.analyze(design, 3, EXAMS, **options).table
    for table, study in [(EXAMS, STUDY), (both, None), (both, STUDY)]:
        assert igr.analyze(registration, 3, table, study=study, **options).table.equals(expected)
    with pytest.raises(igr.IGRError, match="study="):
        igr.analyze(registration, 3, EXAMS, **options)
    for changed in (both.assign(age=both.age + 1), both.assign(town="x")):
        with pytest.raises(igr.IGRError, match="after treatment"):
            igr.analyze(design, 3, changed, **options)
    other = igr.Study(PUPILS.assign(age=0), id="pupil", cluster="school")
    for source in (design, registration):
        with pytest.raises(igr.IGRError, match="not the one"):
            igr.analyze(source, 3, EXAMS, study=other, **options)


def test_missing_outcomes_are_left_out_and_counted(design):
    table = EXAMS.assign(exam=EXAMS.exam.mask(EXAMS.index < 2)).iloc[:-3]
    result = igr.analyze(design, 0, table, outcome=["exam", "essay"])
    assert result.table[["n", "missing"]].to_numpy().tolist() == [[19, 5], [21, 3]]
    assert result.estimate[0] == pytest.approx(EXAMS.exam[2:12].mean() - EXAMS.exam[12:21].mean())
    assert "2 of 21 rows have no exam; the table has no row for 3" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcomes": EXAMS.replace("005", "999")}, "unknown ids.*'999'"),
        ({"outcomes": EXAMS.assign(pupil=range(24))}, "leading zeros"),
        ({"outcomes": EXAMS.replace("005", "004")}, "repeats the id '004'"),
        ({"outcomes": EXAMS.merge(PUPILS).drop(columns="pupil")}, "by='school'"),
        ({"outcomes": EXAMS.drop(columns="pupil")}, "never by position"),
        ({"outcomes": EXAMS[:12]}, "arm 'control' has no outcomes"),
        ({"outcomes": EXAMS[:0]}, "no rows"),
        ({"outcomes": EXAMS.assign(exam=np.nan)}, "no values"),
        ({"outcomes": EXAMS.assign(exam=np.inf)}, "infinite"),
        ({"outcomes": EXAMS.assign(exam="good")}, "must hold numbers"),
        ({"outcome": "exma"}, "Did you mean 'exam'"),
        ({"outcome": None}, "Name the column"),
        ({"observed": 70}, "outside the accepted set"),
        ({"observed": -1}, "outside the accepted set"),
        ({"observed": dict.fromkeys("abcdefgh", "treated")}, "not in the accepted set"),
        ({"observed": dict.fromkeys("abcdefg", "treated")}, "no arm for the ids 'h'"),
        ({"observed": dict.fromkeys("abcdefghi", "treated")}, "does not randomize: 'i'"),
        ({"observed": dict.fromkeys("abcdefgh", "treat")}, "Did you mean 'treated'"),
        ({"observed": [1, 1, 1, 1, 0, 0, 0, 0]}, "must be a Draw"),
        ({"design": "trial.zip"}, "igr.load"),
        ({"estimator": "OLS"}, "Did you mean 'ols'"),
        ({"covariates": "age"}, "uses no covariates"),
        ({"estimator": "ols", "covariates": "aeg"}, "Did you mean 'age'"),
        ({"estimator": "ols", "covariates": "exam"}, "both an outcome and a covariate"),
        ({"estimator": "ols", "covariates": "EXAM"}, "both an outcome and a covariate"),
        ({"outcome": ["exam", "Exam"]}, "names a column twice"),
        ({"estimator": "ols", "covariates": "school"}, "determine the arms"),
        ({"family": "binomial"}, "residual"),
        ({"estimator": "residual", "family": "binomial"}, "between 0 and 1"),
        ({"estimator": "residual", "family": "poisson"}, "never negative"),
        ({"estimator": lambda y: 0}, "raised TypeError"),
        ({"estimator": lambda y, z: y}, "one number"),
        ({"estimator": lambda y, z: np.nan}, "returned NaN"),
        ({"contrasts": "composition"}, "needs groups"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"alpha": 0}, "between 0 and 1"),
    ],
)
def test_bad_input_names_its_cause(design, change, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.analyze(**{"design": design, "observed": 0, "outcomes": EXAMS, "outcome": "exam"} | change)


def test_row_numbers_are_not_confused_with_an_undeclared_id_column():
    table = {"id": [3, 1, 0, 2], "row": range(4), "y": [5, 7, 0, 2]}
    design = igr.Design.from_allocations(igr.Study(table), every_split(4, 2))
    with pytest.raises(igr.IGRError, match="numbered by row"):
        igr.analyze(design, 0, table, outcome="y")
    assert igr.analyze(design, 0, table, outcome="y", by="row").estimate == 5


def test_a_draw_from_another_design_is_refused(design, tmp_path):
    other = igr.Design.from_allocations(STUDY, every_split(8, 4)[::2])
    draw = other.register(tmp_path / "other.zip", estimand="Another").draw("seed")
    for source in (design, registered(design, tmp_path)):
        with pytest.raises(igr.IGRError, match="draw is from"):
            igr.analyze(source, draw, EXAMS, outcome="exam")


def test_unequal_probabilities_warn_and_ht_refuses_the_impossible():
    blocks = np.array([[*a, *b] for a in every_split(4, 1) for b in every_split(4, 3)])
    table = {"id": [f"u{unit:02}" for unit in range(8)], "y": np.arange(8)}
    with pytest.warns(igr.IGRWarning, match=r"0\.25 to 0\.75.*'hajek'"):
        assert "unequal" in igr.analyze(design_of(blocks), 0, table, outcome="y").notes[0]
    estimates = [
        igr.analyze(design_of(blocks), row, table, outcome="y", estimator="ht").estimate for row in range(16)
    ]
    assert np.mean(estimates) == pytest.approx(0, abs=1e-14)
    with pytest.raises(igr.IGRError, match="'u00' can never be in 'control'"):
        run(design_of(every_split(8, 4)[:35]), 0, range(8), estimator="ht")


def test_chance_differences_in_a_sampled_set_raise_no_warning():
    allocations = np.random.default_rng(1).permuted(np.tile(np.arange(60) < 20, (500, 1)), axis=1).astype(int)
    table = {"id": [f"u{unit:02}" for unit in range(60)], "y": np.arange(60)}
    assert igr.analyze(design_of(allocations), 0, table, outcome="y").notes == ()


def test_a_plan_supplies_the_defaults_and_departures_are_marked(design, tmp_path):
    plan = {"outcome": "exam", "estimator": "ols", "covariates": ["age", "town"], "alpha": 0.1}
    registration = registered(design, tmp_path, plan=plan | {"notes": "As randomized."})

    def analysis(**options):
        return igr.analyze(registration, 3, EXAMS, study=STUDY, **options)

    assert analysis().table.equals(igr.analyze(design, 3, EXAMS, **plan).table)
    assert "follows the registered plan" in repr(analysis())
    assert analysis(covariates=["town", "age"], alternative="two-sided", outcome=["exam"]).departures == {}
    assert analysis(alpha=0.05).departures == {"alpha": {"planned": 0.1, "used": 0.05}}
    assert list(analysis(covariates=()).departures) == ["covariates"]
    assert list(analysis(estimator="difference").departures) == ["estimator", "covariates"]
    changed = analysis(outcome="essay", alternative="greater")
    assert list(changed.to_dict()["departures"]) == ["outcome", "alternative"]
    assert "DEPARTURE" in repr(changed)
    assert "DEPARTURE" in changed._repr_html_()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"estimater": "ols"}, "Did you mean 'estimator'"),
        ({"estimator": "anova"}, "cannot be 'anova'"),
        ({"estimator": np.mean}, "cannot hold a function"),
        ({"covariates": ["age"]}, "uses no covariates"),
        ({"contrasts": "b - a"}, "no contrast"),
    ],
)
def test_a_plan_that_cannot_be_followed_is_not_registered(design, tmp_path, plan, message):
    with pytest.raises(igr.IGRError, match=message):
        registered(design, tmp_path, plan=plan)
    assert not list(tmp_path.iterdir())


def test_a_result_is_immutable_picklable_plain_and_keeps_text_as_text():
    design = design_of(every_split(8, 4), arms=["<script>", "$x_{1$"])
    result = run(design, 0, np.arange(8) ** 2)
    copy = pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == result.to_dict()
    with pytest.raises(AttributeError):
        result.p_value = 0
    null = result.null_distribution
    assert null.probability[null.statistic.abs() >= abs(result.estimate)].sum() == pytest.approx(
        result.p_value
    )
    assert "<script>" not in result._repr_html_()
    figure = result.plot()
    figure.savefig(io.BytesIO())
    assert sum(bar.get_height() for bar in figure.axes[0].containers[0]) == pytest.approx(result.p_value)
