"""Margins, weights, doubled tails, linear contrasts, subgroups and complier effects, against enumeration."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr
from analysis.reference import analysed, assert_size, cr2, design_of, every_split, listed, row_of

EIGHT, TEN = (
    design_of(every_split(8, 4)),
    design_of(every_split(10, 5), sex=list("mf" * 5), x=[3, 1, 4, 1, 5, 9, 2, 6, 5, 3]),
)
Y = [7, 9, 2, 6, 3, 1, 4, 5]
RNG = np.random.default_rng(0)


def difference(y, z):
    return y[z == 1].mean() - y[z == 0].mean()


def test_a_margin_moves_the_p_value_alone():
    plain, margin = analysed(EIGHT, 0, y=Y), analysed(EIGHT, 0, {"null_effect": 1}, y=Y)
    assert (margin.estimate, margin.p_value) == pytest.approx((2.75, 3 / 7))
    assert (margin.estimate, margin.interval) == (plain.estimate, plain.interval)
    assert margin.null == "The effect of treatment on every unit's y is 1"


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "rank"},
        {"estimator": difference},
        {"estimator": "lin", "covariates": "x", "studentize": True},
    ],
)
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_margin_tests_the_outcomes_with_that_effect_taken_out(options, alternative):
    y, options = np.random.default_rng(1).integers(0, 9, 10), options | {"alternative": alternative}
    shifted = analysed(TEN, 7, options, y=y + 2 * TEN.allocations[7])
    assert analysed(TEN, 7, options | {"null_effect": -2}, y=y).p_value == shifted.p_value


def test_sampling_weights():
    weights = np.array([1, 3, 1, 2, 2, 4, 1, 1])
    result = analysed(EIGHT, 0, {"weights": "w"}, y=Y, w=weights)
    assert (result.estimate, result.p_value) == pytest.approx((251 / 56, 1 / 7))
    assert result.table.se[0] == pytest.approx(
        cr2(np.eye(2)[EIGHT.allocations[0]], np.array(Y), np.arange(8), np.array([-1, 1]), weights)[0]
    )
    assert result.arms["mean"].tolist() == pytest.approx([19 / 8, 48 / 7])


def test_a_row_of_weight_zero_is_left_out():
    result = analysed(EIGHT, 0, {"weights": "w"}, y=Y, w=[0] + [1] * 7)
    assert result.p_value == analysed(EIGHT, 0, y=[np.nan, *Y[1:]]).p_value
    assert "1 row whose weight" in result.notes[0]


def test_the_doubled_tail_is_scipys():
    design, y = design_of(every_split(10, 3)), np.array([1, 2, 3, 20, 9, 8, 4, 5, 6, 7.0])
    assert analysed(design, 0, y=y).p_value == pytest.approx(1 / 12)
    assert analysed(design, 0, {"two_sided": "doubled"}, y=y).p_value == pytest.approx(1 / 60)

    def p_value(row, effect):
        z = design.allocations[row]
        return stats.permutation_test(
            (y[z == 1] - effect, y[z == 0]), lambda a, b, axis: a.mean(axis) - b.mean(axis)
        ).pvalue

    for row in (17, 60):
        result = analysed(design, row, {"two_sided": "doubled", "alpha": 0.1}, y=y)
        assert result.p_value == pytest.approx(p_value(row, 0))
        for end, outward in zip(result.interval, (-1e-6, 1e-6), strict=True):
            assert p_value(row, end - outward) > 0.1 >= p_value(row, end + outward)


def test_linear_contrasts_of_four_cells():
    design = listed(igr.Complete(["none", "A", "B", "AB"]), 8)
    contrasts = {
        "interaction": {"none": 1, "A": -1, "B": -1, "AB": 1},
        "A": {"none": -0.5, "A": 0.5, "B": -0.5, "AB": 0.5},
        "slope": dict(zip(["none", "A", "B", "AB"], (np.array([0, 1, 2, 4]) - 1.75) / 8.75, strict=True)),
    }
    row, y = row_of(design, np.arange(8) // 2), [1, 2, 4, 3, 2, 5, 12, 14]
    table = analysed(design, row, {"contrasts": contrasts, "studentize": False}, y=y).table
    assert table.contrast.tolist() == list(contrasts)
    assert table.estimate.tolist() == pytest.approx([7.5, 5.75, 199 / 70])
    assert table.p_value.tolist() == pytest.approx([3 / 7, 1 / 7, 13 / 2520])


@pytest.mark.parametrize(
    ("weights", "effects"),
    [([-1, 0.5, 0.5], [0, 2, 2]), ([-0.5, 0, 0.5], [0, 0, 4]), ([-5 / 14, -1 / 14, 6 / 14], None)],
)
def test_a_linear_contrasts_interval_covers_the_effect_that_it_describes(weights, effects):
    design = design_of(sorted(set(permutations([0, 0, 1, 1, 2, 2, 2]))), arms=list("abc"))
    effects = effects or 2 * np.array(weights) / np.sum(np.square(weights))
    model = igr.Additive(np.random.default_rng(2).normal(size=7), effects)
    row = igr.simulate(
        design, model, contrasts={"it": dict(zip("abc", weights, strict=True))}, alpha=0.1
    ).table.iloc[0]
    assert row.truth == pytest.approx(2)
    assert 0.9 - 1e-12 <= row.coverage <= 0.92


def test_linear_contrasts_survive_a_registration_and_a_flag(tmp_path):
    design, y = listed(igr.Complete(list("abc")), 30, size=90), RNG.normal(size=30)
    contrasts = {"any": {"a": -1, "b": 0.5, "c": 0.5}}
    design.register(
        tmp_path / "trial.zip", estimand="Any treatment", plan={"outcome": "y", "contrasts": contrasts}
    )
    expected = analysed(design, 0, {"contrasts": contrasts}, y=y).table
    for given in ({}, {"contrasts": ('{"any": {"b": 0.5, "c": 0.5, "a": -1}}',)}):
        result = analysed(igr.load(tmp_path / "trial.zip"), 0, given, y=y)
        assert result.table.equals(expected)
        assert not result.departures


def test_the_complier_effect():
    design, took = design_of(every_split(12, 6)), np.array([1, 1, 1, 1, 1, 0] + [0] * 6)
    y = [9, 11, 8, 12, 10, 4, 3, 5, 2, 6, 4, 5]
    result = analysed(design, 0, {"received": "took"}, y=y, took=took)
    assert (result.estimate, result.p_value, *result.interval) == pytest.approx((5.8, 5 / 462, 3, 8))
    hours = analysed(design, 0, {"received": "took", "null_effect": 0.004}, y=y, took=1000 * took)
    assert (hours.estimate, *hours.interval) == pytest.approx((0.0058, 0.003, 0.008))
    assert hours.p_value == analysed(design, 0, y=y - 4 * took).p_value


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"studentize": True}, {"estimator": "ols", "covariates": "x"}])
def test_the_complier_interval_covers_with_always_takers_and_never_takers(options):
    design = design_of(every_split(9, 4), x=[3, 1, 4, 1, 5, 9, 2, 6, 5])
    base, kinds = np.random.default_rng(3).normal(size=9), np.array(list("ccccccann"))
    covered = []
    for row, z in enumerate(design.allocations):
        took = 1 * ((kinds == "a") | ((kinds == "c") & (z == 1)))
        try:
            low, high = analysed(
                design, row, options | {"received": "d", "alpha": 0.2}, y=base + 2 * took, d=took
            ).interval
        except igr.IGRError:  # The arms took the same.
            low, high = -np.inf, np.inf
        covered.append(low <= 2 <= high)
    assert 0.8 <= np.mean(covered) <= 0.85


def test_subgroups_are_tested_alone_and_adjusted_by_max_t():
    design = listed(igr.Complete(), 40, size=400, sex=list("mf" * 20))
    y, women = RNG.normal(size=40) + design.allocations[3], np.arange(40) % 2 == 1
    result = analysed(design, 3, {"subgroups": "sex"}, y=y)
    table = result.table.set_index("subgroup")
    assert table.index.tolist() == ["f", "m", "m - f"]
    apart = analysed(
        design, 3, {"outcome": ["y", "men"]}, y=np.where(women, y, np.nan), men=np.where(women, np.nan, y)
    ).table
    numbers = ["estimate", "low", "high", "p_value", "p_adjusted", "se", "df", "n"]
    np.testing.assert_allclose(table[numbers][:2], apart[numbers])
    assert table.estimate["m - f"] == pytest.approx(table.estimate["m"] - table.estimate["f"])
    assert table.se["m - f"] == pytest.approx(np.hypot(*apart.se))
    assert result.p_value == apart.p_adjusted.min()
    assert f"{analysed(design, 3, y=y).estimate:.6g}" in repr(result)


def test_a_difference_between_subgroups_is_the_greatest_p_value_over_common_effects():
    design = listed(igr.Complete(), 30, size=3000, sex=list("mf" * 15))
    z, men = design.allocations, np.arange(30) % 2 == 0
    y = np.random.default_rng(4).normal(size=30) + z[0] * (3 + men)
    low, high = analysed(design, 0, {"alpha": 0.001}, y=y).interval
    weights = sum(
        sign * inside * (z / (z @ inside)[:, None] - (1 - z) / ((1 - z) @ inside)[:, None])
        for sign, inside in ((1, men), (-1, ~men))
    )
    a, b = weights @ y, weights @ z[0]
    # The p-value changes only where an allocation's statistic meets the observed one.
    with np.errstate(divide="ignore", invalid="ignore"):
        meetings = np.concatenate([(a - a[0]) / b, (a + a[0]) / b, [low, high]])
    effects = meetings[(meetings >= low) & (meetings <= high)]
    greatest = (np.abs(a - effects[:, None] * b) >= abs(a[0]) - 1e-9).mean(axis=1).max()
    assert analysed(design, 0, {"subgroups": "sex"}, y=y).table.p_value[2] == pytest.approx(greatest + 0.001)


@pytest.mark.parametrize("effect", [0, 7])
@pytest.mark.parametrize("options", [{}, {"studentize": True}, {"two_sided": "doubled"}])
def test_a_difference_between_subgroups_holds_its_size_whatever_the_common_effect(effect, options):
    clusters = np.arange(24) // 3
    design = listed(igr.Complete(), 24, clusters, sex=list("mff" * 8))
    model = igr.Additive(np.random.default_rng(5).normal(size=24), effect)
    runs = igr.simulate(design, model, subgroups="sex", null_effect=effect, **options).runs
    for _, own in runs.groupby("contrast"):
        assert_size(own.p_value)
    assert runs.contrast.nunique() == 3


def test_subgroups_in_the_same_clusters_have_a_joint_standard_error():
    rng, clusters, men = np.random.default_rng(6), np.arange(48) // 4, np.arange(48) % 4 == 0
    design, y = (
        listed(igr.Complete(), 48, clusters, 100, man=men),
        rng.normal(size=48) + 3 * rng.normal(size=12)[clusters],
    )
    row = analysed(design, 0, {"subgroups": "man", "studentize": True}, y=y).table.iloc[2]
    cells = np.eye(4)[design.allocations[0, clusters] + 2 * men]
    assert (row.se, row.df) == pytest.approx(cr2(cells, y, clusters, np.array([1, -1, -1, 1])))
    assert row.estimate / row.statistic == pytest.approx(row.se)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"two_sided": "doubled"},
        {"two_sided": "doubled", "outcome": ["y", "w"]},
        {"subgroups": "sex"},
        {"effect": "risk_ratio"},
    ],
)
def test_each_exact_test_has_size_at_most_alpha(options):
    rng = np.random.default_rng(7)
    space = every_split(12, 4)
    space = space[np.isin(space[:, ::2].sum(axis=1), [1, 2, 3])]
    probabilities = rng.dirichlet(np.full(50, 5))
    design = design_of(space[rng.choice(len(space), 50, replace=False)], probabilities, sex=list("mf" * 6))
    y = rng.integers(0, 2, 12) if "effect" in options else rng.exponential(size=12).round(1)
    weights = rng.uniform(1, 4, 12)
    assert_size([analysed(design, row, options, y=y, w=weights).p_value for row in range(50)], probabilities)


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"weights": "w"}, {"w": [-1] + [1] * 9}, "is negative.*sampling weight"),
        ({"weights": "w"}, {"w": [None] + [1] * 9}, "is missing"),
        ({"weights": "w"}, {"w": [0] * 10}, "a weight, or a size, of 0"),
        ({"weights": "ww"}, {"w": [1] * 10}, "Did you mean 'w'"),
        (
            {"subgroups": "g"},
            {"g": list("aaabbbbbbb")},
            "'control' has no outcomes in 'y' in the subgroup 'a'",
        ),
        ({"subgroups": "g"}, {"g": list("a" * 10)}, "under two levels"),
        ({"subgroups": "y"}, {}, "both an outcome and `subgroups`"),
        ({"contrasts": {"c": {"treated": 1, "control": -0.9}}}, {}, "must sum to 0"),
        ({"contrasts": {"c": {"treat": 1, "control": -1}}}, {}, "Did you mean 'treated'"),
        ({"contrasts": {"c": {"treated": 0}}}, {}, "no arm a weight"),
        ({"contrasts": {"treated": 1, "control": -1}}, {}, "must be a dict"),
        ({"contrasts": '{"c": {treated}}'}, {}, "not valid JSON"),
        ({"contrasts": {"c": {"treated": 2, "control": -2}}, "estimator": "rank"}, {}, "weights 1 and -1"),
        ({"received": "d"}, {"d": [1] * 10}, "nobody complies"),
        ({"received": "d", "alternative": "greater"}, {"d": [0] * 5 + [1] * 5}, "would reverse"),
        ({"received": "d", "estimator": "rank"}, {"d": [1] * 10}, "no complier effect"),
        ({"null_effect": np.inf}, {}, "must lie between"),
        ({"estimator": difference, "weights": "w"}, {"w": [1] * 10}, "its own weighting"),
    ],
)
def test_bad_options_name_their_cause(options, columns, message):
    with pytest.raises(igr.IGRError, match=message):
        analysed(TEN, 0, options, y=np.arange(10), **columns)
