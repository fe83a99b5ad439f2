//! The pairs of arms or groups that a balance metric compares.

use rustc_hash::FxHashSet;

use super::incremental::{Combine, Comparison, Scaling};
use crate::Result;
use crate::block::Layout;
use crate::error::check_below;

#[derive(Debug, Clone)]
pub struct Pairs {
    pub list: Vec<[usize; 2]>,
    /// Whether every mirror maps the pairs onto themselves.
    pub symmetric: bool,
}

impl Pairs {
    /// The `chosen` pairs, or else all.
    pub fn new(chosen: Option<Vec<[usize; 2]>>, layout: &Layout) -> Result<Self> {
        let Some(list) = chosen else {
            let list = (0..layout.labels).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
            return Ok(Self { list, symmetric: true });
        };
        let labels = list.iter().flatten().map(|&label| label as u64);
        check_below("An arm or group in the chosen pairs", labels, layout.labels as u64)?;
        let listed: FxHashSet<_> = list.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        let symmetric = (1..layout.mirrors.count()).all(|mirror| {
            list.iter().all(|pair| listed.contains(&pair.map(|label| layout.mirrors.image(label, mirror))))
        });
        Ok(Self { list, symmetric })
    }

    /// The pairs' differences, as the contrasts of a quadratic metric.
    pub fn comparison(&self, scaling: Scaling, combine: Combine) -> Comparison {
        let contrasts = self.list.iter().map(|&[a, b]| vec![(a, 1.0), (b, -1.0)]).collect();
        Comparison { contrasts, scaling, combine, symmetric: self.symmetric }
    }
}
