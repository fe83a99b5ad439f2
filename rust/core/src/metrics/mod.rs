//! The built-in metrics. Lower is better, and a value that is undefined is infinite.
//!
//! A metric is a file with an `Options` type, whose fields its Python class supplies, and a `build`
//! function that asks for the column totals and network counts that it is computed from.

mod compositions;
mod contrasts;
mod custom;
mod cut_edges;
mod edge_weights;
mod exposure;
mod exposure_rule;
pub mod incremental;
mod kruskal_wallis;
mod mahalanobis;
mod mean_difference;
mod min_distance;
mod pairs;
mod raab_butcher;
mod smd;
mod trace;
mod travel;

use serde::Deserialize;

pub use self::exposure_rule::ExposureRule;
use self::incremental::Incremental;
use crate::block::Layout;
use crate::features::fixed::Units;
use crate::features::{Features, Mirror, Requests, Values};
use crate::geometry::Sites;
use crate::simd::Backend;
use crate::{Error, Job, Result, Watch, dispatch};

pub trait Metric: Send + Sync {
    /// Whether every mirror of an allocation has exactly the same value.
    fn symmetric(&self) -> bool;

    /// Writes the value of each candidate. NaN stands for undefined.
    ///
    /// Mark it `#[inline(always)]` to have its loops compiled for each back end.
    fn score(&self, mirror: Mirror<'_>, job: Job<'_>, out: &mut Values) -> Result<()>;

    /// [`Metric::score`], run on the mirror's back end.
    fn score_on_backend(&self, mirror: Mirror<'_>, job: Job<'_>, out: &mut Values) -> Result<()> {
        dispatch!(mirror.backend, self.score(mirror, job, out))
    }

    /// A form that prices single changes. Without one, a search scores each proposal in full.
    ///
    /// Whether a metric has one decides the course of a search, so it is part of what a seed means.
    fn incremental(&self, _: &Features) -> Option<Box<dyn Incremental>> {
        None
    }
}

/// What metrics can know of a study.
#[derive(Debug, Clone)]
pub struct Study {
    pub layout: Layout,
    pub units: Units,
    /// The network, as distinct pairs of units. Where `directed`, treating the second exposes the first.
    pub edges: Vec<[u32; 2]>,
    /// Each edge's weight, which is positive.
    pub edge_weights: Option<Vec<f64>>,
    pub directed: bool,
    pub sites: Option<Sites>,
}

/// What a metric is built from.
pub struct Context<'a> {
    pub study: &'a Study,
    /// The metric's covariates: finite, with a value for each unit.
    pub columns: &'a [Vec<f64>],
    pub requests: &'a mut Requests,
    pub backend: Backend,
    pub watch: &'a Watch,
}

impl Context<'_> {
    /// Asks for the number of units with each label.
    fn sizes(&mut self) -> usize {
        self.requests.column(self.study.units.sizes())
    }

    /// Asks for the totals of each column that varies, and gives the factor that turns them into SDs.
    fn standardized(&mut self, columns: &[Vec<f64>]) -> Vec<(usize, f64)> {
        let varying = columns.iter().filter_map(|column| self.study.units.standardized_sums(column));
        varying.map(|(sums, factor)| (self.requests.column(sums), factor)).collect()
    }

    fn only_column(&self) -> Result<&[f64]> {
        crate::error::check_length("The list of columns", self.columns.len(), 1)?;
        Ok(&self.columns[0])
    }

    fn sites(&self) -> Result<&Sites> {
        self.study.sites.as_ref().ok_or(Error::Options("it needs coordinates or distances".into()))
    }
}

macro_rules! metrics {
    ($($name:ident => $options:ty),* $(,)?) => {
        #[derive(Deserialize)]
        #[serde(tag = "type")]
        #[allow(clippy::upper_case_acronyms, reason = "the variants are named after the Python classes")]
        enum Options {
            $($name($options)),*
        }

        /// Builds the metric that a JSON object describes.
        pub fn build(options: &str, context: Context<'_>) -> Result<Box<dyn Metric>> {
            match serde_json::from_str(options).map_err(|error| Error::Options(error.to_string()))? {
                $(Options::$name(options) => Ok(Box::new(options.build(context)?))),*
            }
        }
    };
}

metrics! {
    BetweenArmTrace => trace::Options,
    Contrast => smd::ContrastOptions,
    Custom => custom::Options,
    CutEdges => cut_edges::Options,
    DesiredCompositions => compositions::Options,
    FracExposed => exposure::Options,
    InvMinDistance => min_distance::Options,
    KruskalWallis => kruskal_wallis::Options,
    Mahalanobis => mahalanobis::Options,
    MeanDifference => mean_difference::Options,
    Prognostic => mahalanobis::GivenOptions,
    RaabButcher => raab_butcher::Options,
    SMD => smd::Options,
    TravelDistance => travel::Options,
}

/// The greater of two values, or NaN if either is.
#[inline(always)]
fn worse(a: f64, b: f64) -> f64 {
    if (a > b) | a.is_nan() { a } else { b }
}

/// Rounds to 44 significant bits, so that values tie which differ only in the order of their additions.
#[inline(always)]
fn round_to_tie(value: f64) -> f64 {
    f64::from_bits(value.to_bits().wrapping_add(1 << 8) & !0 << 9)
}
