//! Scanning a pool: candidates are made, scored, handed to a sink and dropped, a block at a time.

mod best;
mod fitness;
mod frontier;
mod moments;
mod scorer;
mod summary;

pub use best::{Best, Entry};
pub use fitness::{Aggregate, Fitness, Term};
pub(crate) use scorer::mean;
pub use scorer::{Chunk, Scorer, View};
pub use summary::{Statistics, Summary};

use crate::{Error, Result, Rows, Watch};

/// The user's own functions.
pub trait Host: Sync {
    /// Custom metric `slot` of each row.
    fn metric(&self, slot: usize, rows: Rows) -> Result<Vec<f64>>;

    /// The fitness of each row of `terms`, a row-major matrix with `columns` columns.
    fn aggregate(&self, terms: Vec<f64>, columns: usize) -> Result<Vec<f64>>;
}

/// A host with no functions.
pub struct NoHost;

impl Host for NoHost {
    fn metric(&self, _: usize, _: Rows) -> Result<Vec<f64>> {
        Err(Error::Options("there is no custom metric".into()))
    }

    fn aggregate(&self, _: Vec<f64>, _: usize) -> Result<Vec<f64>> {
        Err(Error::Options("there is no aggregate function".into()))
    }
}

/// The surroundings of running work.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub watch: &'a Watch,
    pub host: &'a dyn Host,
}

/// Locks a mutex. A worker's panic reaches the caller through rayon, so poisoning tells nothing new.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
