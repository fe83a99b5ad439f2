//! Randomization tests over an accepted set, and the intervals that come from inverting them.
//!
//! Every built-in estimator is linear in the outcomes once the allocation is fixed. So under the
//! hypothesis of a constant effect `t`, an allocation's estimate is `a - t b`, where `a` is its estimate
//! from the outcomes and `b` its estimate from what a unit of effect would have added to them; its variance is
//! quadratic in `t`. One pass over the accepted set finds each allocation's `Statistic` in that form, and
//! the p-value of every `t` follows from them.

pub mod estimators;
mod fit;
mod hypothesis;
mod interval;
mod joint;
mod linear;
mod marginals;
mod masses;
mod midranks;
mod model;
mod pass;
mod rank;
mod regression;
mod roots;
mod sample;
mod scale;
mod solve;
mod statistic;
mod totals;
mod variance;

use estimators::Inversion;
pub use hypothesis::{Alternative, Contrast, NullDistribution, Run, Test, TestResult};
pub use joint::{JointResult, JointTest};
pub use marginals::marginals;
pub use masses::step_down;
pub use model::Model;
pub use sample::{Blocks, Sample};

use crate::Result;
use crate::error::check_length;

/// Tests each contrast in each run. The results of one run are neighbours.
pub fn randomization_test(model: &Model, test: &Test, runs: &[Run]) -> Result<Vec<TestResult>> {
    model.check(test.contrasts, runs)?;
    test.doses
        .map_or(Ok(()), |doses| check_length("The list of doses", doses.len(), model.sample.ids.len()))?;
    match model.estimator.inversion() {
        _ if runs.is_empty() || test.contrasts.is_empty() => Ok(Vec::new()),
        Inversion::Roots => linear::test(model, test, runs),
        Inversion::Ranks => rank::test(model, test, runs),
    }
}
