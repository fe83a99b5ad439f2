//! Each unit's exposure class, and the joint test of the two effects.

use igr_core::inference::JointTest;
use igr_core::metrics::ExposureRule;
use igr_core::simd::Backend;
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::inference::{NullDistribution, flat};
use crate::rows::{Indices, PyRows, indices};
use crate::run::run;
use crate::scorer::StudyArrays;

#[pyclass(name = "ExposureRule", module = "igr_rs._core", frozen)]
pub struct PyExposureRule(ExposureRule);

#[pymethods]
impl PyExposureRule {
    #[new]
    fn new(py: Python<'_>, study: StudyArrays<'_>, q: [u64; 2], inclusive: bool) -> PyResult<Self> {
        let study = study.study().or_raise()?;
        run(py, None, None, |watch| ExposureRule::new(&study, q, inclusive, watch)).map(Self)
    }

    fn classes(&self, py: Python<'_>, rows: &PyRows) -> PyResult<PyRows> {
        run(py, None, None, |watch| self.0.classes(Backend::chosen()?, &rows.0, watch)).map(PyRows::from)
    }
}

/// What `igr_rs._analyze.spillover` passes for a test.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct JointInput<'py> {
    classes: PyRef<'py, PyRows>,
    probabilities: PyReadonlyArray1<'py, f64>,
    instruments: PyReadonlyArray3<'py, f64>,
    alpha: f64,
    keep_null: bool,
}

/// One trial's answer, with an entry of each list for each effect.
#[derive(IntoPyObject)]
pub struct JointAnswer<'py> {
    p_values: [f64; 2],
    intervals: [[f64; 2]; 2],
    null: Option<NullDistribution<'py>>,
}

#[pyfunction]
pub fn joint_test<'py>(
    py: Python<'py>,
    input: JointInput<'py>,
    columns: PyReadonlyArray3<'py, f64>,
    observed: Indices<'py>,
    null_effects: PyReadonlyArray2<'py, f64>,
) -> PyResult<Vec<JointAnswer<'py>>> {
    let JointInput { alpha, keep_null, .. } = input;
    let (probabilities, instruments) = (&flat(&input.probabilities), &flat(&input.instruments));
    let test = JointTest { classes: &input.classes.0, probabilities, instruments, alpha, keep_null };
    let (columns, observed, null_effects) = (flat(&columns), indices(&observed), flat(&null_effects));
    let results = run(py, None, None, |watch| {
        test.run(&columns, &observed, null_effects.as_chunks().0, Backend::chosen()?, watch)
    })?;
    let answers = results.into_iter().map(|result| JointAnswer {
        p_values: result.p_values,
        intervals: result.intervals,
        null: result.null.map(|null| NullDistribution::of(py, null)),
    });
    Ok(answers.collect())
}
