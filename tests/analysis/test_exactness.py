"""P-values against exact enumeration, and the guarantees that hold over a whole design."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import igr_rs as igr
from analysis import reference
from analysis.reference import design_of, every_split, run

ESTIMATORS = ["difference", "ols", "lin", "ht", "hajek", "residual", "rank"]
ALTERNATIVES = ["two-sided", "greater", "less"]


def adjusting(estimator):
    return {"estimator": estimator, "covariates": ["x"] * (estimator in ("ols", "lin", "residual"))}


def awkward_trial(seed, ids=6, rows=16):
    """Clusters of unequal size, arms of varying size, unequal probabilities, ties and a missing outcome."""
    rng = np.random.default_rng(seed)
    clusters = np.sort(np.concatenate([np.arange(ids), rng.integers(0, ids, rng.integers(0, 5))]))
    space = np.concatenate([every_split(ids, treated) for treated in range(2, ids - 1)])
    while True:
        allocations = space[rng.choice(len(space), rows, replace=False)]
        if (np.ptp(allocations, axis=0) == 1).all():
            break
    counts = rng.integers(1, 4, rows) if seed % 2 else np.ones(rows, int)
    x, tenths = rng.integers(0, 6, len(clusters)), rng.integers(0, 5, len(clusters))
    design = design_of(allocations, counts / counts.sum(), clusters, x=x)
    kept = np.arange(len(clusters)) != (rng.integers(len(clusters)) if seed % 3 == 0 else -1)
    return (
        design,
        allocations,
        [Fraction(int(n), int(counts.sum())) for n in counts],
        clusters,
        x,
        tenths,
        kept,
    )


@pytest.mark.slow_except(estimator=["difference", "ols", "rank"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@settings(max_examples=10)
@given(
    seed=st.integers(0, 10**6),
    alternative=st.sampled_from(ALTERNATIVES),
    weighting=st.sampled_from(["units", "clusters"]),
)
def test_p_equals_rational_enumeration_at_any_shift_and_scale(estimator, seed, alternative, weighting):
    design, allocations, probabilities, clusters, x, tenths, kept = awkward_trial(seed)
    ids = clusters[kept]
    sizes = np.bincount(ids)[ids] if weighting == "clusters" else np.ones(len(ids), int)
    weights = np.array([Fraction(1, int(size)) for size in sizes], object)
    chances = (np.array(probabilities, object) @ allocations.astype(object))[ids]
    options = adjusting(estimator) | {"alternative": alternative, "weighting": weighting}
    for shift, scale in [(0, 1), (10**9, 1), (0, Fraction(1, 10**9))]:
        y = np.array([(Fraction(int(value), 10) + shift) * scale for value in tenths], object)
        statistics = [
            reference.statistic(estimator, z[ids], y[kept], x[kept, None].astype(object), weights, chances)
            for z in allocations
        ]
        floats = np.where(kept, y.astype(float), np.nan)
        for observed in range(0, len(allocations), 5):
            if statistics[observed] is None:
                with pytest.raises(igr.IGRError, match=r"undefined|no outcomes"):
                    run(design, observed, floats, **options)
                continue
            result = run(design, observed, floats, **options)
            exact = reference.p_value(statistics, probabilities, observed, alternative)
            assert result.p_value == pytest.approx(float(exact), abs=1e-12)
            error = 1e-5 if shift else 1e-10 * scale
            assert result.table.statistic[0] == pytest.approx(
                float(statistics[observed]), rel=1e-9, abs=1e-10 if estimator == "rank" else float(error)
            )


@pytest.mark.parametrize(
    ("y", "alternative", "expected"),
    [
        ([3, 5, 0, 4, 0, 1], "two-sided", 16 / 20),
        ([0.1, 0.2, 0.3, 0, 0.1, 0.2], "two-sided", 10 / 20),
        ([0.1, 0.2, 0.3, 0], "greater", 4 / 6),
    ],
)
@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e9, 1), (0, 1e-9), (0, 1e300), (0, 1e-300)])
def test_ties_that_rounding_hides_still_count(y, alternative, expected, shift, scale):
    design, y = design_of(every_split(len(y), len(y) // 2)), (np.array(y) + shift) * scale
    assert run(design, 0, y, alternative=alternative).p_value == expected


@pytest.mark.parametrize("shift", [0, 1e9])
def test_a_function_counts_the_same_ties(shift):
    def difference(y, z):
        return y[z == 1].mean() - y[z == 0].mean()

    options = {"estimator": difference, "alternative": "greater"}
    assert (
        run(design_of(every_split(4, 2)), 0, np.array([0.1, 0.2, 0.3, 0]) + shift, **options).p_value == 4 / 6
    )


def test_an_outlier_does_not_tie_the_rest():
    y, allocations = [1e9, 0.011, 0.012, 0.013, 0.014, 0.015], every_split(6, 3)
    assert run(design_of(allocations), 9, y, alternative="greater").p_value == 1 / 20


@pytest.mark.parametrize("studentize", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6), alternative=st.sampled_from(ALTERNATIVES), effect=st.sampled_from([0.3, -2.5])
)
def test_size_and_coverage_over_every_allocation(estimator, studentize, seed, alternative, effect):
    design, _, _, _, _, tenths, _ = awkward_trial(seed, ids=8, rows=40)
    options = adjusting(estimator) | {"alternative": alternative, "studentize": studentize, "alpha": 0.2}
    null = igr.simulate(design, igr.Additive(tenths / 10), **options).runs
    assert not (null.p_value <= 0).any()
    for alpha in null.p_value.dropna().unique():
        assert null.probability[null.p_value <= alpha].sum() <= alpha + 1e-12
    defined = null.dropna(subset="p_value")
    assert ((defined.p_value > 0.2) <= ((defined.low <= 0) & (defined.high >= 0))).all()

    runs = igr.simulate(design, igr.Additive(tenths / 10, effect), **options).runs
    assert runs.probability[(runs.low > effect) | (runs.high < effect)].sum() <= 0.2 + 1e-12


@given(seed=st.integers(0, 10**6), pairs=st.integers(3, 8), accepted=st.integers(1, 5))
@settings(max_examples=10)
def test_proposition_one_mirrors_make_the_difference_unbiased(seed, pairs, accepted):
    rng = np.random.default_rng(seed)
    x, control, treated = rng.normal(size=(3, 2 * pairs))
    study = igr.Study({"id": [f"u{unit:02}" for unit in range(2 * pairs)], "x": x}, id="id")
    lopsided = igr.Custom(lambda allocations: allocations @ x)
    design = igr.Pool(study, igr.Complete(), {"x": lopsided}, size=200, seed=seed).restrict(
        igr.Top(2 * accepted)
    )
    results = [run(design, row, np.where(z, treated, control)) for row, z in enumerate(design.allocations)]
    expected = design.probabilities @ [result.estimate for result in results]
    assert expected == pytest.approx(np.mean(treated - control), abs=1e-12)


def test_unequal_clusters_bias_the_difference_but_not_ht():
    design = design_of(every_split(3, 1), clusters=[0, 1, 2, 2])
    for estimator, expected in [("difference", -1 / 3), ("ht", 0)]:
        estimates = [run(design, row, [0, 0, 3, 3], estimator=estimator).estimate for row in range(3)]
        assert np.mean(estimates) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("count", [1, 2, 127, 129, 2049, 3432])
def test_every_row_is_used_and_p_is_never_zero(count):
    result = run(design_of(every_split(14, 7)[:count]), 0, -np.arange(14), alternative="greater")
    assert result.p_value == 1 / count
    assert len(result.null_distribution) == count


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("studentize", [False, True])
def test_a_constant_outcome_shows_no_effect(estimator, studentize):
    design = design_of(every_split(8, 4), x=[1, 5, 2, 8, 3, 9, 4, 7])
    result = run(design, 3, [7.1] * 8, studentize=studentize, **adjusting(estimator))
    assert (result.estimate, result.p_value) == (0, 1)
    assert result.interval[0] <= 0 <= result.interval[1]


def test_threads_and_instruction_sets_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 70))
    design = design_of(rng.permuted(np.tile(np.arange(70) % 3, (700, 1)), axis=1), x=x)
    seen = []
    for threads, backend in enumerate(igr._core.backends(), 1):
        monkeypatch.setenv("RAYON_NUM_THREADS", str(threads))
        monkeypatch.setenv("IGR_BACKEND", backend)
        results = [run(design, 5, y, **adjusting(estimator)) for estimator in ESTIMATORS]
        seen.append([(it.to_dict(), it.null_distribution.to_numpy(float).tobytes()) for it in results])
    assert all(results == seen[0] for results in seen)
