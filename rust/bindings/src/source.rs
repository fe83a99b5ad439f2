//! Sources of candidates.

use igr_core::block::Layout;
use igr_core::error::check_below;
use igr_core::random::Key;
use igr_core::sampling::{self, Context, Source};
use igr_core::simd::Backend;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::rows::{Floats, Indices, PyRows};
use crate::work::Work;

#[pyclass(name = "Source", module = "igr_rs._core", frozen)]
pub struct PySource(pub Source);

/// The attributes of `igr_rs._specify.mechanisms.base.Draws`.
#[derive(FromPyObject)]
pub struct Draws {
    size: u64,
    seed: u64,
    usage: u32,
}

pub fn candidates(indices: &Indices<'_>) -> Vec<u64> {
    indices.as_array().iter().map(|&index| index as u64).collect()
}

#[pymethods]
impl PySource {
    #[new]
    fn new(
        py: Python<'_>,
        options: &str,
        rows: Option<&PyRows>,
        layout: (usize, usize, Vec<Vec<usize>>),
        draws: Draws,
    ) -> PyResult<Self> {
        let ((width, labels, mirrors), rows) = (layout, rows.map(|rows| rows.0.clone()));
        let source = || {
            let layout = Layout::new(width, labels, &mirrors)?;
            let mechanism = sampling::build(options, Context { layout: &layout, rows })?;
            Source::new(layout, mechanism, draws.size, Key::new(draws.seed, draws.usage), Backend::chosen()?)
        };
        py.detach(source).or_raise().map(Self)
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.size
    }

    #[getter]
    fn exhaustive(&self) -> bool {
        self.0.exhaustive()
    }

    #[getter]
    fn uniform(&self) -> bool {
        self.0.uniform
    }

    fn rows(&self, indices: Indices<'_>, work: Work<'_>) -> PyResult<PyRows> {
        let indices = candidates(&indices);
        work.run(|job| self.0.rows(&indices, job.watch)).map(PyRows::from)
    }

    fn weights<'py>(&self, py: Python<'py>, indices: Indices<'_>) -> PyResult<Floats<'py>> {
        let indices = candidates(&indices);
        check_below("A candidate's index", indices.iter().copied(), self.0.size).or_raise()?;
        let weights: Vec<_> = py.detach(|| indices.iter().map(|&index| self.0.weight(index)).collect());
        Ok(weights.into_pyarray(py))
    }

    fn spread<'py>(&self, py: Python<'py>, count: u64) -> Bound<'py, PyArray1<i64>> {
        PyArray1::from_iter(py, self.0.spread(count).into_iter().map(|index| index as i64))
    }
}
