//! Where candidates come from. Candidate `i` is a pure function of the mechanism, the seed and `i`.
//!
//! A mechanism is a file with an `Options` type, whose fields its Python class supplies, and a `build`
//! function that returns a [`Mechanism`].

mod bernoulli;
mod coins;
mod leftovers;
mod listed;
mod moves;
mod pairs;
mod permutation;
mod quotas;
mod ranks;
mod rounding;
mod sequential;
mod shuffle;
mod source;
mod streams;

use std::sync::Arc;

use serde::Deserialize;

pub use self::moves::Moves;
pub use self::quotas::Quotas;
pub use self::source::Source;
use crate::block::{Block, Layout};
use crate::random::Key;
use crate::simd::Backend;
use crate::{Error, Result, Rows, Watch};

/// A distribution over allocations. It is called once for a block of candidates, never for each.
pub trait Mechanism: Send + Sync {
    /// The number of ids, and of labels.
    fn shape(&self) -> (usize, usize);

    /// Whether all allocations are known to be equally likely, without numbering them.
    fn uniform(&self) -> bool {
        false
    }

    /// A numbering of all its allocations, unless there are more than `limit`.
    fn numbering(self: Arc<Self>, limit: u64) -> Option<Arc<dyn Numbering>>;

    /// Fills `block` with an independent draw for each candidate in `request`.
    fn draw(&self, backend: Backend, request: Request<'_>, block: &mut Block) -> Result<()>;

    /// The changes that a search may make, or None where the mechanism's rules are not known.
    fn moves(&self) -> Option<Moves>;
}

/// The candidates that a mechanism is asked to draw.
pub struct Request<'a> {
    pub key: Key,
    /// The candidates' indices, which fill whole groups of lanes.
    pub indices: &'a [u64],
    pub watch: &'a Watch,
}

/// A one-to-one map from the ranks `0..count` to the allocations of a mechanism.
pub trait Numbering: Send + Sync {
    fn count(&self) -> u64;

    /// Whether all allocations are equally likely.
    fn uniform(&self) -> bool;

    /// A number in proportion to the probability of the allocation at `rank`.
    fn weight(&self, rank: u64) -> f64;

    /// Fills `block` with the allocations at `ranks`, which fill whole groups of lanes.
    fn unrank(&self, backend: Backend, ranks: &[u64], block: &mut Block);
}

/// What a mechanism is built from, beside its options.
pub struct Context<'a> {
    pub layout: &'a Layout,
    /// Allocations that were supplied, which are too many to pass as options.
    pub rows: Option<Arc<Rows>>,
}

macro_rules! mechanisms {
    ($($name:ident => $options:ty),* $(,)?) => {
        #[derive(Deserialize)]
        #[serde(tag = "type", rename_all = "snake_case")]
        enum Options {
            $($name($options)),*
        }

        /// Builds the mechanism that a JSON object describes.
        pub fn build(options: &str, context: Context<'_>) -> Result<Arc<dyn Mechanism>> {
            match serde_json::from_str(options).map_err(|error| Error::Settings(error.to_string()))? {
                $(Options::$name(options) => Ok(options.build(context)?)),*
            }
        }
    };
}

mechanisms! {
    Bernoulli => bernoulli::Options,
    Complete => quotas::CompleteOptions,
    Listed => listed::Options,
    Seated => quotas::SeatedOptions,
}
