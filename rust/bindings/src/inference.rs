//! Randomization tests as Python functions.

use std::borrow::Cow;

use igr_core::inference::{
    self, Alternative, Blocks, Contrast, Model, Run, Sample, Test, TestResult, estimators,
};
use igr_core::simd::Backend;
use numpy::ndarray::Dimension;
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1, PyReadonlyArray2,
};
use pyo3::prelude::*;

use crate::errors::{IGRError, OrRaise};
use crate::rows::{PyRows, indices};
use crate::run::run;

type Floats<'py> = Bound<'py, PyArray1<f64>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// An array's values in row-major order.
pub fn flat<'a, D: Dimension>(array: &'a PyReadonlyArray<'_, f64, D>) -> Cow<'a, [f64]> {
    let view = array.as_array();
    view.to_slice().map_or_else(|| view.iter().copied().collect(), Cow::Borrowed)
}

/// What `igr_rs._analyze.inference.estimators.base.Estimator` passes for a test.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct KernelInput<'py> {
    rows: PyRef<'py, PyRows>,
    probabilities: PyReadonlyArray1<'py, f64>,
    kernel: String,
    ids: PyReadonlyArray1<'py, i64>,
    strata: PyReadonlyArray1<'py, i64>,
    weights: PyReadonlyArray1<'py, f64>,
    covariates: PyReadonlyArray2<'py, f64>,
    inverse_probabilities: Option<PyReadonlyArray2<'py, f64>>,
    contrasts: Vec<(Vec<f64>, Vec<f64>)>,
    /// Each id's block, the expected counts, and whether the blocks are absorbed and were randomized whole.
    blocks: Option<(PyReadonlyArray1<'py, i64>, PyReadonlyArray2<'py, f64>, [bool; 2])>,
    doses: Option<PyReadonlyArray1<'py, f64>>,
    null_effects: [f64; 2],
    alternative: String,
    alpha: f64,
    studentize: Option<bool>,
    centre: bool,
    outcome_error: f64,
}

/// The fields of `igr_rs._analyze.inference.permutation.Tests`, each with an entry per run and contrast.
#[derive(IntoPyObject)]
struct Tests<'py> {
    estimate: Floats<'py>,
    p_value: Floats<'py>,
    low: Floats<'py>,
    high: Floats<'py>,
    p_far_low: Floats<'py>,
    p_far_high: Floats<'py>,
    slope: Floats<'py>,
    se: Floats<'py>,
    studentized: Floats<'py>,
}

/// The fields of `igr_rs._analyze.inference.permutation.NullDistribution`.
#[derive(IntoPyObject)]
pub struct NullDistribution<'py> {
    estimates: Floats<'py>,
    statistics: Floats<'py>,
    extremity: Floats<'py>,
    threshold: f64,
    tolerance: f64,
}

impl<'py> NullDistribution<'py> {
    pub fn of(py: Python<'py>, null: inference::NullDistribution) -> Self {
        let [estimates, statistics, extremity] =
            [null.estimates, null.statistics, null.extremity].map(|values| values.into_pyarray(py));
        Self { estimates, statistics, extremity, threshold: null.threshold, tolerance: null.tolerance }
    }
}

/// Tests each contrast in each run. Left open, `studentize` is on where every allocation has variances.
#[pyfunction]
fn randomization_test<'py>(
    py: Python<'py>,
    input: KernelInput<'py>,
    outcomes: PyReadonlyArray2<'py, f64>,
    observed: PyReadonlyArray1<'py, i64>,
    keep_null: bool,
) -> PyResult<(Tests<'py>, Vec<NullDistribution<'py>>)> {
    let KernelInput { alpha, null_effects, studentize, centre, outcome_error, .. } = input;
    let alternative = match input.alternative.as_str() {
        "two-sided" => Alternative::TwoSided,
        "greater" => Alternative::Greater,
        "less" => Alternative::Less,
        other => return Err(IGRError::new_err(format!("There is no alternative {other:?}."))),
    };
    let inverse_probabilities = input.inverse_probabilities.as_ref().map(flat);
    let blocks =
        input.blocks.as_ref().map(|(of_id, expected, flags)| (indices(of_id), flat(expected), *flags));
    let doses = input.doses.as_ref().map(flat);
    let sample = Sample {
        ids: &indices(&input.ids),
        strata: &indices(&input.strata),
        weights: &flat(&input.weights),
        covariates: &flat(&input.covariates),
        inverse_probabilities: inverse_probabilities.as_deref(),
        blocks: blocks.as_ref().map(|(of_id, expected_counts, [absorbed, whole])| Blocks {
            of_id,
            expected_counts,
            absorbed: *absorbed,
            whole: *whole,
        }),
    };
    let (probabilities, outcomes) = (flat(&input.probabilities), flat(&outcomes));
    let runs = outcomes.chunks(sample.ids.len().max(1)).zip(indices(&observed));
    let runs: Vec<_> = runs.map(|(outcomes, observed)| Run { outcomes, observed }).collect();
    let contrasts = input.contrasts.into_iter().map(|(coefficients, shift)| Contrast { coefficients, shift });
    let contrasts = &contrasts.collect::<Vec<_>>();
    let (rows, estimator) = (&*input.rows.0, estimators::named(&input.kernel).or_raise()?);

    let (results, studentize) = run(py, None, None, |watch| {
        let model = Model::new(rows, &probabilities, estimator, sample, Backend::chosen()?, watch)?;
        let studentize = studentize.map_or_else(|| model.has_variances(contrasts), Ok)?;
        let doses = doses.as_deref();
        let test = Test {
            contrasts,
            alternative,
            alpha,
            null_effects,
            doses,
            studentize,
            centre,
            outcome_error,
            keep_null,
        };
        Ok((inference::randomization_test(&model, &test, &runs)?, studentize))
    })?;

    let field = |get: &dyn Fn(&TestResult) -> f64| PyArray1::from_iter(py, results.iter().map(get));
    let tests = Tests {
        estimate: field(&|result| result.estimate),
        p_value: field(&|result| result.p_value),
        low: field(&|result| result.interval[0]),
        high: field(&|result| result.interval[1]),
        p_far_low: field(&|result| result.limits[0]),
        p_far_high: field(&|result| result.limits[1]),
        slope: field(&|result| result.slope),
        se: field(&|result| result.standard_error),
        studentized: field(&|_| f64::from(studentize)),
    };
    let nulls =
        results.into_iter().filter_map(|result| result.null).map(|null| NullDistribution::of(py, null));
    Ok((tests, nulls.collect()))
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
    extremity: PyReadonlyArray2<'py, f64>,
    thresholds: Vec<f64>,
) -> PyResult<Floats<'py>> {
    let (probabilities, extremity) = (flat(&probabilities), flat(&extremity));
    let adjusted = py.detach(|| inference::step_down(&probabilities, &extremity, &thresholds));
    Ok(adjusted.or_raise()?.into_pyarray(py))
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(randomization_test, module)?)?;
    module.add_function(wrap_pyfunction!(marginals, module)?)?;
    module.add_function(wrap_pyfunction!(step_down, module)?)
}
