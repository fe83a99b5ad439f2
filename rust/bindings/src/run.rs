//! Running a job on worker threads while the calling thread looks after Python.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use igr_core::{Error, Watch};
use pyo3::prelude::*;

use crate::errors::{OrRaise, fault};

const TICK: Duration = Duration::from_millis(50);

type Errand = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// The workers' way to have Python code run: on the calling thread, one errand at a time.
pub struct Caller(Sender<Errand>);

impl Caller {
    /// Waits for `errand`. If it raises, the job is cancelled and [`run_with_caller`] raises that.
    pub fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> igr_core::Result<T> {
        let (reply, answer) = channel();
        let errand: Errand = Box::new(move |py| errand(py).map(|value| drop(reply.send(value))));
        self.0.send(errand).map_err(|_| Error::Cancelled)?;
        answer.recv().map_err(|_| Error::Cancelled)
    }
}

/// Runs `job` without the GIL on `threads` workers (by default one per core).
///
/// Meanwhile signals are answered and `tick` is called with the amount done; an exception from either
/// cancels the job. The workers last for this call only, so a forked child never inherits dead ones.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    tick: Option<Py<PyAny>>,
    job: impl FnOnce(&Watch) -> igr_core::Result<T> + Send,
) -> PyResult<T> {
    run_with_caller(py, threads, tick, |watch, _| job(watch))
}

/// [`run`], for a job that calls back into Python.
pub fn run_with_caller<T: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    tick: Option<Py<PyAny>>,
    job: impl FnOnce(&Watch, &Caller) -> igr_core::Result<T> + Send,
) -> PyResult<T> {
    let workers = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    let workers = workers.map_err(|error| {
        fault(&format!("The worker threads did not start ({error}). Ask for fewer threads."), "unavailable")
    })?;
    let (watch, mut outcome, mut raised) = (Watch::default(), Err(Error::Cancelled), None);
    py.detach(|| {
        workers.in_place_scope(|scope| {
            let (sender, errands) = channel::<Errand>();
            // The channel closes, and the loop below ends, when the job drops its `Caller`.
            scope.spawn(|_| outcome = job(&watch, &Caller(sender)));
            let mut due = Instant::now() + TICK;
            while raised.is_none() {
                let errand = match errands.recv_timeout(due.saturating_duration_since(Instant::now())) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    received => received.ok(),
                };
                let attended = Python::attach(|py| {
                    errand.map_or(Ok(()), |errand| errand(py))?;
                    if Instant::now() >= due {
                        py.check_signals()?;
                        tick.as_ref().map(|tick| tick.call1(py, (watch.done(),))).transpose()?;
                        due = Instant::now() + TICK;
                    }
                    Ok(())
                });
                raised = attended.inspect_err(|_: &PyErr| watch.cancel()).err();
            }
        })
    });
    raised.map_or_else(|| outcome.or_raise(), Err)
}
