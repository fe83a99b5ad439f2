"""The intervals of ranks and of functions, against tests of every effect on a grid."""

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr
from analysis.reference import design_of, every_split, listed, run

SIDES = [{}, {"alternative": "greater"}, {"two_sided": "doubled"}]


def accepted_effects(statistics, effects, alpha, options):
    """`statistics` has a row per allocation, the observed one first, and a column per effect."""
    upper, lower, both = (
        (side >= side[0] - 1e-9).mean(axis=0) for side in (statistics, -statistics, np.abs(statistics))
    )
    p_values = upper if "alternative" in options else 2 * np.minimum(upper, lower) if options else both
    return effects[p_values > alpha + 1e-12]


def rank_statistics(allocations, y, effects, studentize):
    ranks, found = stats.rankdata(y - effects[:, None] * (allocations[0] == 1), axis=1), []
    for z in allocations:
        a, b = ranks[:, z == 1], ranks[:, z == 0]
        variance = a.var(1, ddof=1) / a.shape[1] + b.var(1, ddof=1) / b.shape[1] if studentize else 1
        found.append((a.mean(1) - b.mean(1)) / np.sqrt(np.maximum(variance, 1e-12)))
    return np.array(found)


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize("options", SIDES, ids=str)
@pytest.mark.parametrize("studentize", [False, True])
@pytest.mark.parametrize("arms", [{"a": 1, "b": 1}, {"a": 3, "b": 1}, {"a": 1, "b": 1, "c": 1}], ids=str)
def test_ranks_on_a_short_scale_span_the_effects_that_are_not_rejected(arms, studentize, options):
    design, effects = listed(igr.Complete(arms), 60, size=120), np.arange(-12, 13) / 2
    z = design.allocations[0]
    for seed in range(6):
        rng = np.random.default_rng(seed)
        y = np.clip(rng.normal(rng.uniform(0, 3, 3)[z], rng.uniform(0.3, 1.2, 3)[z]).round(), 1, 5)
        tested = rng.choice([0, 0.5, 1])
        plan = {"estimator": "rank", "studentize": studentize, "contrasts": "b - a", "null_effect": tested}
        result = run(design, 0, y, **plan, **options)
        kept = accepted_effects(
            rank_statistics(design.allocations, y, effects, studentize), effects, 0.05, options
        )
        assert (tested in kept) == (result.p_value > 0.05) or len(arms) > 2
        if not len(kept):
            assert result.interval is None or np.ptp(result.interval) < 1e-9
            if result.interval is None or result.interval[0] == pytest.approx(tested):
                assert "no_interval" in codes(result)
            continue
        # The ranks change only at whole numbers, so a half stands for all that lies between two of them.
        ends = [np.floor(kept.min()), np.ceil(kept.max())]
        widened = [min(ends[0], result.estimate), max(ends[1], result.estimate)]
        on_the_way = min(result.estimate, ends[1]) <= tested <= max(result.estimate, ends[0])
        expected = ends if on_the_way and tested not in kept else widened
        assert np.clip(result.interval, -6, 6) == pytest.approx(expected), seed


def test_studentized_ranks_find_the_interval_beside_a_rejected_estimate():
    """The values above the scale make too many breakpoints to test them all."""
    scale = [1, 2, 3, 4, 5]
    y = np.r_[np.repeat(scale, [4, 10, 24, 10, 2]), np.repeat(scale, [1, 4, 25, 14, 6])].astype(float)
    rng = np.random.default_rng(0)
    y[y == 5] += rng.uniform(2, 3, 8)
    y[y == 1] -= rng.uniform(2, 3, 5)
    z = np.arange(100) // 50
    design = design_of(np.array([z, *(rng.permutation(z) for _ in range(300))]))
    result = run(design, 0, y, estimator="rank", studentize=True)
    assert result.p_value < 0.05
    assert result.interval == pytest.approx((0, 1))


def medians(y, z):
    return np.median(y[..., z == 1], axis=-1) - np.median(y[..., z == 0], axis=-1)


def welch(y, z):
    a, b = y[..., z == 1], y[..., z == 0]
    return (a.mean(-1) - b.mean(-1)) / np.sqrt(a.var(-1) / a.shape[-1] + b.var(-1) / b.shape[-1])


@pytest.mark.slow
@pytest.mark.parametrize("options", SIDES, ids=str)
@pytest.mark.parametrize("function", [medians, welch])
@pytest.mark.parametrize("treated", [4, 7])
def test_a_functions_interval_spans_the_effects_that_are_not_rejected(function, treated, options):
    effects = np.arange(-3000, 3001) / 100 + 0.003
    for seed in range(2):
        rng = np.random.default_rng(seed)
        allocations = rng.permutation(every_split(14, treated))[:60]
        y = np.round(rng.lognormal(0.5, 1, 14), 2)
        shifted = y - effects[:, None] * allocations[0]
        kept = accepted_effects(np.array([function(shifted, z) for z in allocations]), effects, 0.1, options)
        tested = kept.min() - 0.01 * (seed % 2)
        result = run(
            design_of(allocations), 0, y, estimator=function, alpha=0.1, null_effect=tested, **options
        )
        assert np.clip(result.interval, -30, 30) == pytest.approx([kept.min(), kept.max()], abs=0.0101), seed
        assert (result.p_value > 0.1) == (result.interval[0] <= tested)


@pytest.mark.slow
def test_a_median_far_from_the_mean_keeps_the_effects_that_its_test_accepts():
    y, z = (
        np.array([2.01, 0.27, 3.5, 1.52, 13.96, 1.12, 2.58, 0.46, 9.48, 5.13, 5.89, 0.29, 1.72, 4.95]),
        [1, 0] * 7,
    )
    allocations = every_split(14, 7)
    observed = int(np.flatnonzero((allocations == z).all(axis=1))[0])

    def middles(y, z):
        return np.sort(y[z == 1])[3] - np.sort(y[z == 0])[3]

    assert run(design_of(allocations), observed, y, estimator=middles).interval[0] == pytest.approx(-1.45)


@pytest.mark.parametrize("options", [{}, {"studentize": True}, {"two_sided": "doubled"}], ids=str)
def test_ranks_that_no_shift_fits_say_so(options):
    z, rng = np.arange(100) // 50, np.random.default_rng(0)
    days = [0] * 44 + list(range(1, 7)) + [0] * 32 + list(range(1, 19))
    design = design_of(np.array([z, *(rng.permutation(z) for _ in range(300))]))
    result = run(design, 0, days, estimator="rank", **options)
    assert any("No constant shift fits" in note for note in result.notes)
    assert "no_interval" not in codes(run(design, 0, days))


def test_a_function_that_rejects_every_shift_says_so():
    def spread(y, z):
        return float(np.array_equal(z, every_split(8, 4)[0]))

    result = run(design_of(every_split(8, 4)), 0, np.arange(8), estimator=spread)
    assert result.interval is None
    assert "no_interval" in codes(result)
