//! The linear contrasts of the arms that a balance metric compares, in place of pairs.

use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::incremental::{Combine, Comparison, Scaling};
use super::pairs::Pairs;
use crate::Result;
use crate::block::Layout;
use crate::error::check_below;

/// Each label's weight is `unit` times its coefficient, and the weights sum to zero.
///
/// Whole coefficients keep a sum of exact totals exact, so that equally balanced allocations tie.
#[derive(Debug, Clone, Deserialize)]
pub struct Contrast {
    pub terms: Vec<(usize, f64)>,
    pub unit: f64,
}

#[derive(Debug, Clone)]
pub struct Contrasts {
    pub list: Vec<Contrast>,
    /// Whether every mirror maps each contrast onto one of them, or onto its negative.
    pub symmetric: bool,
}

impl Contrast {
    /// What identifies the contrast, with its labels as `mirror` leaves them and its weights times `sign`.
    fn key(&self, layout: &Layout, mirror: usize, sign: f64) -> Vec<(usize, u64)> {
        let term = |&(label, weight): &(usize, f64)| {
            (layout.mirrors.image(label, mirror), (sign * weight * self.unit).to_bits())
        };
        let mut key: Vec<_> = self.terms.iter().map(term).collect();
        key.sort_unstable();
        key
    }
}

impl Contrasts {
    pub fn new(list: Vec<Contrast>, layout: &Layout) -> Result<Self> {
        let labels = list.iter().flat_map(|contrast| &contrast.terms).map(|term| term.0 as u64);
        check_below("An arm or group in the chosen contrasts", labels, layout.labels as u64)?;
        let listed: FxHashSet<_> =
            list.iter().flat_map(|own| [1.0, -1.0].map(|sign| own.key(layout, 0, sign))).collect();
        let symmetric = (1..layout.mirrors.count())
            .all(|mirror| list.iter().all(|own| listed.contains(&own.key(layout, mirror, 1.0))));
        Ok(Self { list, symmetric })
    }

    /// These contrasts as a quadratic metric takes them, with their weights times `factor`.
    pub fn comparison(&self, factor: f64, scaling: Scaling, combine: Combine) -> Comparison {
        let weights =
            |own: &Contrast| own.terms.iter().map(|term| (term.0, term.1 * own.unit * factor)).collect();
        let contrasts = self.list.iter().map(weights).collect();
        Comparison { contrasts, scaling, combine, symmetric: self.symmetric }
    }
}

/// What a balance metric takes the worst over.
pub enum Compared {
    Pairs(Pairs),
    Contrasts(Contrasts),
}

impl Compared {
    /// The `contrasts` if there are any, or else the `pairs`, which are all by default.
    pub fn new(pairs: Option<Vec<[usize; 2]>>, contrasts: Vec<Contrast>, layout: &Layout) -> Result<Self> {
        Ok(if contrasts.is_empty() {
            Self::Pairs(Pairs::new(pairs, layout)?)
        } else {
            Self::Contrasts(Contrasts::new(contrasts, layout)?)
        })
    }

    pub fn symmetric(&self) -> bool {
        match self {
            Self::Pairs(pairs) => pairs.symmetric,
            Self::Contrasts(contrasts) => contrasts.symmetric,
        }
    }

    /// The comparison of a quadratic metric. `factor` multiplies the weights of contrasts, but not of pairs.
    pub fn comparison(&self, factor: f64, scaling: Scaling, combine: Combine) -> Comparison {
        match self {
            Self::Pairs(pairs) => pairs.comparison(scaling, combine),
            Self::Contrasts(contrasts) => contrasts.comparison(factor, scaling, combine),
        }
    }
}
