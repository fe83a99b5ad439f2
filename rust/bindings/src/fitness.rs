//! Fitness functions, and ranking by them.

use igr_core::Job;
use igr_core::pool::{Aggregate, Best, Entry, Fitness, Term};
use igr_core::search::{Evaluator, MirrorMode};
use igr_core::simd::Backend;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::rows::{Floats, PyRows};
use crate::scorer::{PyScorer, view};
use crate::source::PySource;
use crate::work::Work;

#[pyclass(name = "Fitness", module = "igr_rs._core", frozen)]
pub struct PyFitness(pub Fitness);

/// The fitness, tie-breaking key and index of ranked candidates.
pub type Entries<'py> = (Floats<'py>, Bound<'py, PyArray1<u64>>, Bound<'py, PyArray1<i64>>);

pub fn entries<'py>(py: Python<'py>, entries: &[Entry]) -> Entries<'py> {
    (
        PyArray1::from_iter(py, entries.iter().map(|entry| entry.fitness)),
        PyArray1::from_iter(py, entries.iter().map(|entry| entry.tie_break)),
        PyArray1::from_iter(py, entries.iter().map(|entry| entry.index as i64)),
    )
}

/// The attributes of `igr_rs._enumerate.scan.Query`.
#[derive(FromPyObject)]
pub struct Query {
    pub mirror: Option<usize>,
    count: usize,
    below: f64,
}

impl Query {
    pub fn best<'a>(&self, fitness: &'a PyFitness, source: &PySource) -> Best<'a> {
        Best::new(&fitness.0, self.count, self.below, source.0.key, self.mirror.unwrap_or(0))
    }
}

impl PyFitness {
    pub fn evaluator<'a>(&'a self, scorer: &'a PyScorer, mirrors: &str, job: Job<'a>) -> Evaluator<'a> {
        let mirrors = match mirrors {
            "all" => MirrorMode::All,
            "joint" => MirrorMode::Joint,
            _ => MirrorMode::Ignored,
        };
        Evaluator::new(&scorer.0, &self.0, mirrors, job)
    }
}

#[pymethods]
impl PyFitness {
    #[new]
    fn new(
        terms: Vec<(usize, f64, f64, f64)>,
        bounds: Vec<(usize, f64, f64)>,
        aggregate: &str,
    ) -> PyResult<Self> {
        let terms =
            terms.into_iter().map(|(metric, weight, offset, scale)| Term { metric, weight, offset, scale });
        let aggregate = match aggregate {
            "sum" => Aggregate::Sum,
            "max" => Aggregate::Max,
            _ => Aggregate::Function,
        };
        let backend = Backend::chosen().or_raise()?;
        Ok(Self(Fitness { terms: terms.collect(), bounds, aggregate, backend }))
    }

    fn apply<'py>(&self, values: PyReadonlyArray2<'_, f64>, work: Work<'py>) -> PyResult<Floats<'py>> {
        let mut out = vec![0.0; values.shape()[1]];
        let values = Vec::from_iter(values.as_array().iter().copied());
        work.run(|job| self.0.apply(&values, job, &mut out))?;
        Ok(out.into_pyarray(work.py()))
    }

    fn of_rows<'py>(
        &self,
        scorer: &PyScorer,
        rows: &PyRows,
        mirrors: &str,
        work: Work<'py>,
    ) -> PyResult<Floats<'py>> {
        Ok(work.run(|job| self.evaluator(scorer, mirrors, job).rows(&rows.0))?.into_pyarray(work.py()))
    }

    fn scan<'py>(
        &self,
        scorer: &PyScorer,
        source: &PySource,
        shard: (u64, u64),
        query: Query,
        work: Work<'py>,
    ) -> PyResult<Entries<'py>> {
        let found = work.run(|job| {
            let best = query.best(self, source);
            scorer.0.scan(&source.0, shard.0..shard.1, view(query.mirror), job, |chunk| {
                best.absorb(chunk, job)
            })?;
            Ok(best.finish())
        })?;
        Ok(entries(work.py(), &found))
    }
}
