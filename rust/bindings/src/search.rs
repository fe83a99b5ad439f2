//! The two searches.

use igr_core::Rows;
use igr_core::random::Key;
use igr_core::search::{self, Evolution, Found, Judge, Moves, Refinement};
use pyo3::prelude::*;

use crate::fitness::PyFitness;
use crate::rows::PyRows;
use crate::scorer::PyScorer;
use crate::source::PySource;
use crate::work::Work;

/// The attributes of `igr_rs._enumerate.search.Start`.
#[derive(FromPyObject)]
pub struct Start {
    rows: Py<PyRows>,
    mechanism: Py<PySource>,
    scorer: Py<PyScorer>,
    fitness: Py<PyFitness>,
    mirrors: String,
    seed: u64,
    usage: u32,
}

/// The rows, each recorded step with its best, mean and worst fitness, and the pairs past the bound.
type Outcome = (PyRows, Vec<(u64, f64, f64, f64)>, u64);

impl Start {
    fn run(
        &self,
        py: Python<'_>,
        work: Work,
        search: impl FnOnce(&Rows, &Moves, &Judge<'_>, Key) -> igr_core::Result<Found> + Send,
    ) -> PyResult<Outcome> {
        let found = work.run(py, |job| {
            let judge = self.fitness.get().judge(self.scorer.get(), &self.mirrors, job);
            search(
                &self.rows.get().0,
                &Moves::of(&self.mechanism.get().0)?,
                &judge,
                Key::new(self.seed, self.usage),
            )
        })?;
        let history = found.history.iter().map(|it| (it.step, it.best, it.mean, it.worst)).collect();
        Ok((found.rows.into(), history, found.correlated))
    }
}

#[pyfunction]
pub fn evolve(
    py: Python<'_>,
    start: Start,
    plan: (u32, usize, usize, f64, f64),
    work: Work,
) -> PyResult<Outcome> {
    let (generations, population, tournament, crossover, mutation) = plan;
    let plan = Evolution { generations, population, tournament, crossover, mutation };
    start.run(py, work, |rows, moves, judge, key| search::evolve(rows, moves, judge, plan, key))
}

#[pyfunction]
pub fn refine(
    py: Python<'_>,
    start: Start,
    swaps: u64,
    max_correlation: Option<f64>,
    work: Work,
) -> PyResult<Outcome> {
    let plan = Refinement { swaps, max_correlation };
    start.run(py, work, |rows, moves, judge, key| search::refine(rows, moves, judge, plan, key))
}
