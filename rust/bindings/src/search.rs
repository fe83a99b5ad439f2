//! Running a search.

use std::collections::BTreeMap;

use igr_core::Error;
use igr_core::pool::Summary;
use igr_core::random::Key;
use igr_core::search::{self, Context, HistoryRow};
use pyo3::prelude::*;

use crate::fitness::PyFitness;
use crate::rows::PyRows;
use crate::scorer::PyScorer;
use crate::source::PySource;
use crate::summary::PySummary;
use crate::work::Work;

/// The attributes of `igr_rs._enumerate.searches.base.Start`.
#[derive(FromPyObject)]
pub struct Start {
    rows: Py<PyRows>,
    source: Py<PySource>,
    scorer: Py<PyScorer>,
    fitness: Py<PyFitness>,
    mirrors: String,
    seed: u64,
    usage: u32,
}

/// A search's rows, their summary if it has scored them, its history and its diagnostics.
type Searched = (PyRows, Option<PySummary>, Vec<HistoryRow>, BTreeMap<&'static str, f64>);

/// Runs the search that `options` describes in JSON.
#[pyfunction(name = "search")]
pub fn run(options: &str, start: Start, work: Work<'_>) -> PyResult<Searched> {
    let result = work.run(|job| {
        let moves = &start.source.get().0.mechanism.moves().ok_or(Error::Unsearchable)?;
        let evaluator = &start.fitness.get().evaluator(start.scorer.get(), &start.mirrors, job);
        let key = Key::new(start.seed, start.usage);
        search::run(options, &start.rows.get().0, Context { moves, evaluator, key })
    })?;
    let backend = start.scorer.get().0.features.backend;
    let values = result.values.filter(|values| !values.is_empty());
    let summary = values.map(|values| PySummary(Summary::of(&values, backend)));
    Ok((result.rows.into(), summary, result.history, result.diagnostics))
}
