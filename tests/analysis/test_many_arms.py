"""Pairwise contrasts, the global test, max-T, and group formations."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr
from analysis.reference import design_of, every_split, run

THREE_ARMS = np.array(sorted(set(permutations([0, 0, 1, 1, 2, 2, 2]))))


@pytest.fixture(scope="module")
def three():
    return design_of(THREE_ARMS, arms=["a", "b", "c"])


@pytest.mark.parametrize(("estimator", "oracle"), [("difference", stats.f_oneway), ("rank", stats.kruskal)])
def test_the_global_test_is_the_permutation_f_or_kruskal_wallis(three, estimator, oracle):
    y = np.array([0.3, 1.1, 0.9, 2.5, 2.5, 4.0, 1.7])
    statistics = np.array([oracle(*(y[z == arm] for arm in range(3))).statistic for z in THREE_ARMS])
    for row in (0, 31, 200):
        expected = np.mean(statistics >= statistics[row] - 1e-9)
        assert run(three, row, y, estimator=estimator).p_value == pytest.approx(expected)


def test_pairwise_contrasts_are_studentized_and_labelled_approximate(three):
    result = run(three, 0, [1, 2, 4, 6, 9, 10, 14])
    assert result.table.contrast.tolist() == ["b - a", "c - a", "c - b"]
    assert result.estimate.tolist() == pytest.approx([3.5, 9.5, 6])
    assert result.interval.shape == (3, 2)
    assert result.table.studentized.all()
    assert result.table.approximate.all()
    assert result.null == "No arm has any effect on any unit's y"
    assert "approx" in repr(result)
    assert run(three, 0, range(7), contrasts="control").table.contrast.tolist() == ["b - a", "c - a"]
    with pytest.raises(igr.IGRError, match="Did you mean 'c - b'"):
        run(three, 0, range(7), contrasts="c-b")


def test_arms_that_can_hold_one_id_are_not_studentized(three):
    y = [1, 2, 4, 6, 9, 10, np.nan]
    result = run(three, 0, y)
    assert not result.table.studentized.any()
    assert any("not studentized" in note for note in result.notes)
    with pytest.raises(igr.IGRError, match="studentize=False"):
        run(three, 0, y[::-1], studentize=True)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_step_down_equals_a_naive_westfall_young(alternative):
    rng, allocations = np.random.default_rng(0), every_split(10, 5)
    y = (rng.normal(size=(3, 10)) + np.outer([2, 1, 0], allocations[0])) * [[1], [1e6], [1e-6]]
    table = {"id": [f"u{unit:02}" for unit in range(10)], "p": y[0], "q": y[1], "r": y[2]}
    result = igr.analyze(design_of(allocations), 0, table, outcome=["p", "q", "r"], alternative=alternative)

    statistics = y @ (2 * allocations - 1).T
    statistics /= statistics.std(axis=1, keepdims=True)
    statistics = np.abs(statistics) if alternative == "two-sided" else statistics
    order = np.argsort(-statistics[:, 0])
    steps = [np.mean(statistics[order[i:]].max(axis=0) >= statistics[order[i], 0] - 1e-9) for i in range(3)]
    assert result.table.p_adjusted[order].tolist() == pytest.approx(np.maximum.accumulate(steps))
    assert result.p_value == pytest.approx(steps[0])


def test_global_and_familywise_errors_are_at_most_alpha():
    rng = np.random.default_rng(1)
    probabilities = rng.uniform(1, 4, 60)
    probabilities /= probabilities.sum()
    design, y = (
        design_of(THREE_ARMS[rng.choice(210, 60, replace=False)], probabilities),
        rng.integers(0, 4, 7),
    )
    tables = [run(design, row, y).table for row in range(60)]
    for column in ("p_global", "p_adjusted"):
        least = np.array([table[column].min() for table in tables])
        assert all(probabilities[least <= alpha].sum() <= alpha + 1e-12 for alpha in least)
    assert all((table.p_adjusted >= table.p_value).all() for table in tables)


@pytest.fixture(scope="module")
def classrooms():
    study = igr.datasets.classrooms(1)
    balance = {"balance": igr.Mahalanobis(["age", "major", "homework"])}
    pool = igr.Pool(study, igr.GroupFormation("man", [0.5, 0.3, 0.7]), balance, size=10_000, seed=1)
    return study.units, pool.restrict(igr.Top(100))


def test_group_contrasts_equal_their_definitions(classrooms):
    units, design = classrooms
    table = igr.analyze(design, 3, units, outcome="exam").table.set_index("contrast")
    assert table.kind.value_counts().to_dict() == {"composition": 6, "treatment": 3, "interaction": 3}
    means = units.exam.groupby(design.allocations[3]).mean()
    assert table.estimate["treated at 0.3 - control at 0.3"] == pytest.approx(means[3] - means[2])
    interaction = (means[5] - means[4]) - (means[3] - means[2])
    assert table.estimate["(treated - control) at 0.7 - at 0.3"] == pytest.approx(interaction)
    cells = [units.exam.groupby([z, units.man]).mean().unstack() for z in design.allocations]
    within = np.array([(cell.loc[5] - cell.loc[3]).mean() for cell in cells])
    assert table.estimate["treated at 0.7 - treated at 0.3"] == pytest.approx(within[3] - within.mean())


def test_the_members_own_attribute_does_not_pass_for_a_composition_effect(classrooms):
    units, design = classrooms
    y = units.exam + units.man
    assert np.mean([y[z == 4].mean() - y[z == 2].mean() for z in design.allocations]) > 0.4
    table = igr.simulate(design, igr.Additive(y), contrasts="composition").table
    assert (table.bias == 0).all()
    assert (table.rejection <= 0.05).all()


def test_a_composition_effect_is_found_and_covered(classrooms):
    model = igr.Additive("exam", {"control at 0.7": 3})
    row = igr.simulate(classrooms[1], model, contrasts="control at 0.7 - control at 0.3").table.iloc[0]
    assert (row.truth, row.rejection) == (pytest.approx(3), 1)
    assert abs(row.bias) < 0.1
    assert row.coverage >= 0.95


def test_single_sex_groups_are_compared_on_the_level_that_they_share():
    units = pd.DataFrame({"id": range(24), "man": [0, 1] * 12, "y": np.random.default_rng(2).normal(size=24)})
    pool = igr.Pool(
        igr.Study(units, id="id"), igr.GroupFormation("man", [0, 0.5, 1]), {"y": igr.SMD(["y"])}, size=200
    )
    design = pool.benchmark(50)
    table = igr.analyze(design, 0, units, outcome="y", contrasts="composition").table.set_index("contrast")
    assert not any("at 1" in name and name.endswith("at 0") for name in table.index)
    women = np.array(
        [units.y[(z == 2) & (units.man == 0)].mean() - units.y[z == 0].mean() for z in design.allocations]
    )
    assert table.estimate["control at 0.5 - control at 0"] == pytest.approx(women[0] - women.mean())


def test_a_loaded_registration_needs_the_attribute_for_compositions(classrooms, tmp_path):
    units, design = classrooms
    design.register(tmp_path / "trial.zip", estimand="Effects by composition")
    loaded, exams = igr.load(tmp_path / "trial.zip"), units[["student", "exam"]]
    assert igr.analyze(loaded, 0, units, outcome="exam").table.equals(
        igr.analyze(design, 0, exams, outcome="exam").table
    )
    with pytest.warns(igr.IGRWarning, match="left out"):
        assert len(igr.analyze(loaded, 0, exams, outcome="exam").table) == 6
    with pytest.raises(igr.IGRError, match="study="):
        igr.analyze(loaded, 0, exams, outcome="exam", contrasts="composition")
