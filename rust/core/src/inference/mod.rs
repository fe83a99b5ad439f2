//! Randomization tests over an accepted set, and the intervals that come from inverting them.
//!
//! Every built-in estimator is linear in the outcomes once the allocation is fixed. So under the
//! hypothesis of a constant effect `t`, an allocation's estimate is `a - t b`, where `a` is its estimate
//! from the outcomes and `b` its estimate from the indicator of the observed arm; its variance is
//! quadratic in `t`. One pass over the accepted set finds these `Line`s, and the p-value of every `t`
//! follows from them.

mod fit;
mod interval;
mod line;
mod linear;
mod marginals;
mod masses;
mod model;
mod rank;
mod roots;
mod solve;
mod stratum;
mod totals;

pub use line::Alternative;
pub use marginals::marginals;
pub use masses::step_down;
pub use model::{Contrast, Model, Question};
pub use stratum::{Estimator, Sample};

/// The answer for one contrast in one trial.
#[derive(Debug, Clone, PartialEq)]
pub struct Finding {
    pub estimate: f64,
    /// NaN where the observed statistic is undefined.
    pub p_value: f64,
    /// The least and the greatest constant effect that the test does not reject.
    pub interval: [f64; 2],
    /// The p-value that an overwhelming effect would give.
    pub least_p: f64,
    pub null: Option<Null>,
}

/// A null distribution, with an entry per allocation.
#[derive(Debug, Clone, PartialEq)]
pub struct Null {
    /// The statistic before studentizing.
    pub plain: Vec<f64>,
    pub statistics: Vec<f64>,
    /// How extreme each statistic may be, given rounding: infinite where it is undefined.
    pub reach: Vec<f64>,
    /// How extreme the observed statistic is at the least. The p-value is the mass that reaches this.
    pub threshold: f64,
    /// Values of `plain` this close are tied.
    pub tolerance: f64,
}
