"""Intervals against the tests that they invert."""

import numpy as np
import pytest
from scipy import stats

from analysis.reference import design_of, every_split, run

ALL_OF_TEN = every_split(10, 5)


def difference(y, z):
    return y[z == 1].mean() - y[z == 0].mean()


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("studentize", [False, True])
@pytest.mark.parametrize("estimator", ["difference", "ols", "lin", "ht", "hajek", "residual", "rank"])
def test_the_ends_are_where_p_crosses_alpha(estimator, studentize, alternative):
    rng = np.random.default_rng(1)
    clusters = np.repeat(np.arange(10), rng.integers(2, 5, 10))
    x, noise = rng.normal(size=(2, len(clusters)))
    probabilities = rng.uniform(1, 3, len(ALL_OF_TEN))
    design = design_of(ALL_OF_TEN, probabilities / probabilities.sum(), clusters, x=x)
    treated = ALL_OF_TEN[17][clusters]
    y = 4 + x + noise + treated
    options = {"estimator": estimator, "studentize": studentize, "alternative": alternative, "alpha": 0.1}
    options["covariates"] = ["x"] * (estimator in ("ols", "lin", "residual"))
    ends = run(design, 17, y, **options).interval
    assert np.isinf(ends).tolist() == [alternative == "less", alternative == "greater"]
    for end, outward in zip(ends, (-1, 1), strict=True):
        if np.isfinite(end):
            inside, *outside = (
                run(design, 17, y - (end + outward * step) * treated, **options).p_value
                for step in (-1e-7, 1e-7, 0.05, 0.3, 2, 100)
            )
            assert inside > 0.1 >= max(outside)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("estimator", "studentize"), [("difference", False), ("difference", True), ("rank", False)]
)
def test_the_hull_takes_in_outlying_islands(seed, estimator, studentize):
    """With very unequal arms the p-value need not fall steadily, so the accepted effects can have gaps."""
    rng = np.random.default_rng(seed)
    space = np.concatenate([every_split(8, treated) for treated in (2, 3, 6)])
    allocations = space[rng.choice(len(space), 14, replace=False)]
    design, y = design_of(allocations), rng.integers(0, 9, 8)
    low, high = run(design, 0, y, estimator=estimator, studentize=studentize, alpha=0.25).interval

    effects = np.arange(-48, 49) / 4
    shifted = y - effects[:, None] * allocations[0]
    shifted = stats.rankdata(shifted, axis=1) if estimator == "rank" else shifted
    statistics = []
    for z in allocations.astype(bool):
        a, b = shifted[:, z], shifted[:, ~z]
        error = np.sqrt(a.var(1, ddof=1) / z.sum() + b.var(1, ddof=1) / (~z).sum()) if studentize else 1
        statistics.append(np.abs(a.mean(1) - b.mean(1)) / np.maximum(error, 1e-100))
    accepted = effects[(np.array(statistics) >= statistics[0] - 1e-9).mean(axis=0) > 0.25]
    assert low <= accepted.min()
    assert accepted.max() <= high
    if estimator == "rank":  # Its breaks are whole numbers, so the grid has missed nothing.
        assert np.clip([low, high], -12, 12) == pytest.approx([accepted.min(), accepted.max()], abs=0.26)


def test_ranks_give_wilcoxon_and_hodges_lehmann():
    y = np.random.default_rng(2).normal(size=10) + ALL_OF_TEN[0]
    result, gaps = run(design_of(ALL_OF_TEN), 0, y, estimator="rank"), np.sort((y[:5, None] - y[5:]).ravel())
    assert result.p_value == pytest.approx(stats.mannwhitneyu(y[:5], y[5:], method="exact").pvalue)
    assert result.estimate == pytest.approx(np.median(gaps))
    # Two samples of five reject at the 5% level when U is 2 or less.
    assert result.interval == pytest.approx((gaps[2], gaps[-3]))


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_a_function_gets_the_interval_of_the_built_in(alternative):
    design, y = design_of(ALL_OF_TEN), np.random.default_rng(3).normal(size=10)
    ours, theirs = (
        run(design, 8, y, estimator=it, alternative=alternative) for it in ("difference", difference)
    )
    assert (theirs.p_value, theirs.smallest_p) == (ours.p_value, ours.smallest_p)
    assert theirs.interval == pytest.approx(ours.interval, abs=1e-7)


@pytest.mark.parametrize(
    "options", [{}, {"estimator": "rank"}, {"studentize": True}, {"estimator": difference}]
)
def test_a_small_set_gives_an_unbounded_interval_and_its_smallest_p(options):
    result = run(design_of(every_split(6, 3)), 0, [9, 8.5, 7, 1, 2.25, 3], **options)
    assert result.interval == (-np.inf, np.inf)
    assert result.smallest_p == result.p_value == 2 / 20
    assert "too small" in result.notes[0]
    assert result.to_dict()["interval"] == ["-inf", "inf"]


def test_a_level_that_is_just_attainable_gives_a_bounded_interval():
    result = run(design_of(every_split(6, 3)), 0, [9, 8.5, 7, 1, 2.25, 3], alpha=0.1)
    assert result.interval == pytest.approx((4, 8))


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9)])
@pytest.mark.parametrize("studentize", [False, True])
def test_the_interval_follows_a_change_of_units(shift, scale, studentize):
    design, y = design_of(ALL_OF_TEN), np.random.default_rng(4).normal(size=10)
    plain, moved = (run(design, 8, it, studentize=studentize) for it in (y, (y + shift) * scale))
    assert np.array(moved.interval) / scale == pytest.approx(plain.interval, abs=1e-5)
    assert moved.p_value == plain.p_value
