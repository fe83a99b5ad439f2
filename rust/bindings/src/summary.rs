//! Summaries of scans.

use igr_core::pool::Summary;
use igr_core::simd::Backend;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::OrRaise;
use crate::fitness::{Entries, PyFitness, Query, entries};
use crate::rows::{Floats, Indices};
use crate::run::run;
use crate::scorer::{PyScorer, view};
use crate::source::{PySource, candidates};
use crate::work::Work;

#[pyclass(name = "Summary", module = "igr_rs._core", frozen)]
pub struct PySummary(pub Summary);

#[pymethods]
impl PySummary {
    #[new]
    fn new(metrics: usize, keep_all: bool) -> Self {
        Self(Summary::new(metrics, keep_all))
    }

    fn for_shard(&self) -> Self {
        Self(self.0.for_shard())
    }

    fn scanned(
        &self,
        scorer: &PyScorer,
        source: &PySource,
        shard: (u64, u64),
        mirror: Option<usize>,
        work: Work<'_>,
    ) -> PyResult<Self> {
        work.run(|job| self.0.clone().scan(&scorer.0, &source.0, shard.0..shard.1, view(mirror), job))
            .map(Self)
    }

    fn merged(&self, py: Python<'_>, other: &Self) -> PyResult<Self> {
        let (backend, mut merged) = (Backend::chosen().or_raise()?, self.0.clone());
        run(py, Some(1), None, |watch| merged.merge(other.0.clone(), backend, watch))?;
        Ok(Self(merged))
    }

    /// For each metric, the count, least, greatest, mean and SD of its finite values.
    fn statistics(&self) -> Vec<(u64, f64, f64, f64, f64)> {
        self.0.moments.iter().map(|own| (own.finite, own.least, own.most, own.mean(), own.sd())).collect()
    }

    fn best<'py>(
        &self,
        fitness: &PyFitness,
        source: &PySource,
        query: Query,
        work: Work<'py>,
    ) -> PyResult<(Entries<'py>, f64)> {
        let (found, proven) = work.run(|job| self.0.best(query.best(fitness, source), job))?;
        Ok((entries(work.py(), &found), proven))
    }

    fn values<'py>(&self, indices: Indices<'py>) -> Option<Floats<'py>> {
        Some(self.0.values(&candidates(&indices))?.into_pyarray(indices.py()))
    }

    #[staticmethod]
    fn from_bytes(packed: &[u8]) -> PyResult<Self> {
        Summary::from_bytes(packed).or_raise().map(Self)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.0.to_bytes().or_raise()?))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>().getattr("from_bytes")?, (self.to_bytes(py)?,)))
    }
}
