//! Randomization tests as Python functions.

use std::borrow::Cow;

use igr_core::inference::{self, Alternative, Contrast, Estimator, Finding, Model, Question, Sample};
use igr_core::simd::Backend;
use numpy::ndarray::Dimension;
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1, PyReadonlyArray2,
};
use pyo3::prelude::*;

use crate::errors::{IGRError, OrRaise};
use crate::rows::{PyRows, indices};
use crate::run::run;

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;
type Null<'py> = (Vector<'py>, Vector<'py>, Vector<'py>, f64, f64);

/// An array's values in row-major order.
fn flat<'a, D: Dimension>(array: &'a PyReadonlyArray<'_, f64, D>) -> Cow<'a, [f64]> {
    let view = array.as_array();
    view.to_slice().map_or_else(|| view.iter().copied().collect(), Cow::Borrowed)
}

/// The attributes of `igr_rs._analyze.engine.Job`.
#[derive(FromPyObject)]
struct Job<'py> {
    rows: PyRef<'py, PyRows>,
    probabilities: PyReadonlyArray1<'py, f64>,
    kernel: String,
    ids: PyReadonlyArray1<'py, i64>,
    strata: PyReadonlyArray1<'py, i64>,
    weights: PyReadonlyArray1<'py, f64>,
    covariates: PyReadonlyArray2<'py, f64>,
    inverse: Option<PyReadonlyArray2<'py, f64>>,
    contrasts: Vec<(Vec<f64>, u8)>,
    alternative: String,
    alpha: f64,
    studentize: Option<bool>,
    centre: bool,
    noise: f64,
}

/// Tests each contrast in each trial. Left open, `studentize` is on where every allocation has variances.
#[pyfunction]
fn randomization_test<'py>(
    py: Python<'py>,
    job: Job<'py>,
    outcomes: PyReadonlyArray2<'py, f64>,
    observed: PyReadonlyArray1<'py, i64>,
    keep_null: bool,
) -> PyResult<(Matrix<'py>, Vec<Null<'py>>, bool)> {
    let estimator = match job.kernel.as_str() {
        "means" | "ranks" => Estimator::Means,
        "totals" => Estimator::Totals,
        "residual" => Estimator::Residual,
        "ols" => Estimator::Ols,
        "lin" => Estimator::Lin,
        other => return Err(IGRError::new_err(format!("There is no kernel {other:?}."))),
    };
    let alternative = match job.alternative.as_str() {
        "two-sided" => Alternative::TwoSided,
        "greater" => Alternative::Greater,
        "less" => Alternative::Less,
        other => return Err(IGRError::new_err(format!("There is no alternative {other:?}."))),
    };
    let (ids, strata, observed) = (indices(&job.ids), indices(&job.strata), indices(&observed));
    let (probabilities, outcomes) = (flat(&job.probabilities), flat(&outcomes));
    let (weights, covariates, inverse) =
        (flat(&job.weights), flat(&job.covariates), job.inverse.as_ref().map(flat));
    let sample = Sample {
        ids: &ids,
        strata: &strata,
        weights: &weights,
        covariates: &covariates,
        inverse: inverse.as_deref(),
    };
    let contrasts =
        job.contrasts.into_iter().map(|(coefficients, shifted)| Contrast { coefficients, shifted });
    let contrasts: Vec<_> = contrasts.collect();
    let (rows, ranks, backend) = (&*job.rows.0, job.kernel == "ranks", Backend::chosen().or_raise()?);
    let (alpha, studentize, centre, noise) = (job.alpha, job.studentize, job.centre, job.noise);

    let (findings, studentize) = run(py, None, None, |watch| {
        let model = Model::new(rows, &probabilities, estimator, sample, backend, watch)?;
        let studentize = studentize.map_or_else(|| model.has_variances(&contrasts), Ok)?;
        let question = Question {
            contrasts: &contrasts,
            alternative,
            alpha,
            studentize,
            centre,
            ranks,
            noise,
            keep_null,
        };
        Ok((model.test(&question, &outcomes, &observed)?, studentize))
    })?;

    let numbers = |it: &Finding| [it.estimate, it.p_value, it.interval[0], it.interval[1], it.least_p];
    let summary: Vec<_> = findings.iter().flat_map(numbers).collect();
    let summary = summary.into_pyarray(py).reshape([findings.len(), 5])?;
    let nulls = findings.into_iter().filter_map(|finding| finding.null).map(|null| {
        let [plain, statistics, reach] =
            [null.plain, null.statistics, null.reach].map(|all| all.into_pyarray(py));
        (plain, statistics, reach, null.threshold, null.tolerance)
    });
    Ok((summary, nulls.collect(), studentize))
}

#[pyfunction]
fn marginals<'py>(
    py: Python<'py>,
    rows: &PyRows,
    probabilities: PyReadonlyArray1<'py, f64>,
) -> PyResult<Matrix<'py>> {
    let (rows, probabilities) = (&*rows.0, flat(&probabilities));
    let shares = run(py, None, None, |watch| inference::marginals(rows, &probabilities, watch))?;
    shares.into_pyarray(py).reshape([rows.labels(), rows.width()])
}

#[pyfunction]
fn step_down<'py>(
    py: Python<'py>,
    probabilities: PyReadonlyArray1<'py, f64>,
    reach: PyReadonlyArray2<'py, f64>,
    thresholds: Vec<f64>,
) -> PyResult<Vector<'py>> {
    let (probabilities, reach) = (flat(&probabilities), flat(&reach));
    let adjusted = py.detach(|| inference::step_down(&probabilities, &reach, &thresholds));
    Ok(adjusted.or_raise()?.into_pyarray(py))
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(randomization_test, module)?)?;
    module.add_function(wrap_pyfunction!(marginals, module)?)?;
    module.add_function(wrap_pyfunction!(step_down, module)?)
}
