//! Running pool work, with the user's own functions called on the calling thread.

use std::sync::Arc;

use igr_core::{Job, Rows, UserFunctions};
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::rows::PyRows;
use crate::run::{Caller, run_with_caller};

/// The attributes of `igr_rs._enumerate.work.Work`.
#[derive(FromPyObject)]
pub struct Work<'py> {
    threads: Option<usize>,
    tick: Option<Bound<'py, PyAny>>,
    metric: Bound<'py, PyAny>,
    aggregate: Bound<'py, PyAny>,
}

/// The user's Python functions, which a worker asks the calling thread to run.
struct PythonFunctions<'a> {
    caller: &'a Caller,
    metric: Arc<Py<PyAny>>,
    aggregate: Arc<Py<PyAny>>,
}

fn numbers(result: Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    Ok(result.extract::<PyReadonlyArray1<'_, f64>>()?.as_array().to_vec())
}

impl UserFunctions for PythonFunctions<'_> {
    fn metric(&self, slot: usize, rows: Rows) -> igr_core::Result<Vec<f64>> {
        let function = self.metric.clone();
        self.caller.ask(move |py| numbers(function.bind(py).call1((slot, PyRows::from(rows)))?))
    }

    fn aggregate(&self, terms: Vec<f64>, columns: usize) -> igr_core::Result<Vec<f64>> {
        let (function, shape) = (self.aggregate.clone(), [terms.len() / columns.max(1), columns]);
        self.caller
            .ask(move |py| numbers(function.bind(py).call1((terms.into_pyarray(py).reshape(shape)?,))?))
    }
}

impl<'py> Work<'py> {
    pub fn py(&self) -> Python<'py> {
        self.metric.py()
    }

    pub fn run<T: Send>(&self, job: impl FnOnce(Job<'_>) -> igr_core::Result<T> + Send) -> PyResult<T> {
        let [metric, aggregate] = [&self.metric, &self.aggregate].map(|own| Arc::new(own.clone().unbind()));
        run_with_caller(self.py(), self.threads, self.tick.clone().map(Bound::unbind), |watch, caller| {
            let functions = &PythonFunctions { caller, metric: metric.clone(), aggregate: aggregate.clone() };
            job(Job { watch, functions })
        })
    }
}
