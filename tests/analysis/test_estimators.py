"""Estimates against statsmodels, SciPy and R."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import igr_rs as igr
from analysis.reference import design_of, every_split, run
from references.figures import from_r

DICKINSON = ["location", "inciis", "uptodateonimmunizations", "hispanic", "incomecat"]


@pytest.mark.parametrize("estimator", ["difference", "ols", "lin"])
def test_lalonde(data, estimator):
    path = data / "lalonde" / "units.csv"
    treated = pd.read_csv(path).treat.to_numpy()
    allocations = [treated, *np.random.default_rng(0).permuted(np.tile(treated, (999, 1)), axis=1)]
    design = igr.Design.from_allocations(igr.Study(path, id="id"), allocations)
    baseline = ["age", "educ", "black", "hisp", "married", "nodegr", "re74", "re75"]
    covariates = [] if estimator == "difference" else baseline
    result = igr.analyze(design, 0, path, outcome="re78", estimator=estimator, covariates=covariates)
    assert result.estimate == pytest.approx(from_r("lalonde", estimator, "estimate"), abs=1e-3)
    assert 0 < result.interval[0] < result.estimate < result.interval[1]


def test_dickinson_as_cvcrand_publishes(data):
    folder = data / "dickinson"
    design = igr.Design.from_cvcrand(
        igr.Study(folder / "counties.csv", id="county"), folder / "cvcrand_space.csv"
    )
    arguments, options = (
        (design, design.drawn, folder / "outcomes.csv"),
        {"outcome": "outcome", "by": "county"},
    )
    plain = igr.analyze(*arguments, **options)
    assert plain.estimate == pytest.approx(from_r("dickinson", "difference", "estimate"))
    adjusted = igr.analyze(
        *arguments, **options, estimator="residual", family="binomial", covariates=DICKINSON
    )
    assert [plain.p_value, adjusted.p_value] == pytest.approx(
        from_r("dickinson", "cptest", "plain", "adjusted"), abs=1e-12
    )
    assert adjusted.interval is None


@pytest.fixture(scope="module")
def clustered():
    """Three arms of four clusters of unequal size."""
    rng = np.random.default_rng(5)
    clusters = np.repeat(np.arange(12), rng.integers(3, 9, 12))
    x, y = rng.normal(size=(len(clusters), 2)), rng.normal(size=len(clusters))
    allocations = np.unique(rng.permuted(np.tile(np.arange(12) % 3, (30, 1)), axis=1), axis=0)
    design = design_of(allocations, None, clusters, a=x[:, 0], b=x[:, 1])
    return design, allocations[:, clusters], clusters, x, y + x @ [1, -2]


@pytest.mark.parametrize("weighting", ["units", "clusters"])
@pytest.mark.parametrize("estimator", ["difference", "ols", "lin"])
def test_estimates_and_cluster_robust_errors_equal_statsmodels(clustered, estimator, weighting):
    design, arms, clusters, x, y = clustered
    covariates = ["a", "b"] * (estimator != "difference")
    result = run(design, 0, y, estimator=estimator, covariates=covariates, weighting=weighting)
    weights = np.ones(len(y)) if weighting == "units" else 1 / np.bincount(clusters)[clusters]
    x = x - np.average(x, axis=0, weights=weights)
    contrasts = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])
    for row, z in enumerate(arms):
        dummies = np.eye(3)[z]
        slopes = {"difference": [], "ols": [x], "lin": [x * dummies[:, [arm]] for arm in range(3)]}[estimator]
        model = sm.WLS(y, np.hstack([dummies, *slopes]), weights)
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters, "use_correction": False})
        estimates = contrasts @ fit.params[:3]
        errors = np.sqrt(4 / 3 * np.diag(contrasts @ fit.cov_params()[:3, :3] @ contrasts.T))
        assert result.null_distribution.iloc[row, 2:].tolist() == pytest.approx(estimates / errors, rel=1e-9)
        assert row or result.estimate == pytest.approx(estimates, rel=1e-10)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_residuals_equal_statsmodels(clustered, family):
    design, arms, clusters, x, y = clustered
    y = {"gaussian": y, "binomial": 1.0 * (y > 0), "poisson": np.floor(np.exp(y / 2))}[family]
    fit = sm.GLM(y, sm.add_constant(x), getattr(sm.families, family.title())()).fit(tol=1e-13)
    means = pd.Series(fit.resid_response).groupby([arms[0], clusters]).mean().groupby(level=0).mean()
    result = run(
        design, 0, y, estimator="residual", family=family, covariates=["a", "b"], contrasts="control"
    )
    assert result.estimate == pytest.approx(means[1:] - means[0], abs=1e-8)


def test_a_separating_covariate_leaves_nothing_to_explain():
    design = design_of(every_split(8, 4), x=np.arange(8))
    result = run(design, 0, np.arange(8) > 3, estimator="residual", family="binomial", covariates="x")
    assert (result.estimate, result.p_value) == (0, 1)


@pytest.mark.parametrize("estimator", ["difference", "ht", "hajek"])
def test_the_studentized_difference_is_welchs(estimator):
    y = np.random.default_rng(6).normal(size=9) * np.arange(9)
    result = run(design_of(every_split(9, 3)), 0, y, estimator=estimator, studentize=True)
    oracle = stats.permutation_test(
        (y[:3], y[3:]),
        lambda a, b, axis: np.abs(stats.ttest_ind(a, b, equal_var=False, axis=axis).statistic),
        alternative="greater",
    )
    assert abs(result.table.statistic[0]) == pytest.approx(oracle.statistic)
    assert result.p_value == pytest.approx(oracle.pvalue)


@pytest.mark.parametrize("estimator", ["ols", "lin", "residual"])
def test_constant_collinear_and_shifted_covariates_change_nothing(estimator):
    rng = np.random.default_rng(7)
    x, y = rng.integers(0, 99, 10), rng.normal(size=10)
    design = design_of(every_split(10, 5), x=x, constant=[0.1] * 10, twice=0.2 * x + 1, far=x + 1e12)
    plain = run(design, 4, y, estimator=estimator, covariates="x")
    for covariates in (["x", "constant", "twice"], ["far"]):
        other = run(design, 4, y, estimator=estimator, covariates=covariates)
        assert (other.estimate, *other.interval) == pytest.approx((plain.estimate, *plain.interval))
        assert other.p_value == plain.p_value


def test_a_function_can_have_covariates():
    x, y = np.random.default_rng(8).normal(size=(2, 8))
    design = design_of(every_split(8, 4), x=x)

    def regression(y, z, x):
        return np.linalg.lstsq(np.column_stack([z, np.ones(len(z)), x]), y, rcond=None)[0][0]

    ours, theirs = (
        run(design, 2, y, estimator=estimator, covariates="x") for estimator in ("ols", regression)
    )
    assert (theirs.estimate, theirs.p_value) == (pytest.approx(ours.estimate), ours.p_value)
