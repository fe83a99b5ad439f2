//! The small changes that keep an allocation inside its mechanism.

use std::ops::Range;

use crate::features::Change;
use crate::random::Random;
use crate::sampling::{Mechanism, Source};
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub struct Moves {
    /// Labels are swapped only within these; ids past the last are fixed.
    pub strata: Vec<Range<usize>>,
    /// Whether arm sizes may change, so long as no arm is empty: only where that keeps the probability.
    pub free: bool,
    pub labels: usize,
}

impl Moves {
    pub fn of(source: &Source) -> Result<Self> {
        let (strata, free) = match &source.mechanism {
            Mechanism::Quotas(quotas) => (quotas.strata(), false),
            Mechanism::Bernoulli(_) => (std::iter::once(0..source.layout.width).collect(), source.uniform),
            Mechanism::Listed(_) => return Err(Error::Unsearchable),
        };
        Ok(Self { strata, free, labels: source.layout.labels })
    }

    /// How many ids are not fixed.
    pub fn movable(&self) -> usize {
        self.strata.last().map_or(0, |last| last.end)
    }

    pub fn stratum_of(&self, id: usize) -> Range<usize> {
        self.strata[self.strata.partition_point(|stratum| stratum.end <= id)].clone()
    }

    /// A random swap, or with free sizes half the time a single id's move. None where the id drawn has none.
    pub fn propose(&self, label: impl Fn(usize) -> usize, random: &mut impl Random) -> Option<Change> {
        let id = (self.movable() > 0).then(|| random.below(self.movable()))?;
        let (stratum, from) = (self.stratum_of(id), label(id));
        if self.free && random.chance(0.5) {
            let to = (from + 1 + random.below(self.labels - 1)) % self.labels;
            let has_company = stratum.into_iter().any(|other| other != id && label(other) == from);
            return has_company.then_some(Change { ids: [id; 2], from: [from; 2], to: [to; 2] });
        }
        let mut other = id;
        for _ in 0..8 {
            other = stratum.start + random.below(stratum.len());
            if label(other) != from {
                break;
            }
        }
        let other = (other..stratum.end).chain(stratum.start..other).find(|&other| label(other) != from)?;
        Some(Change { ids: [id, other], from: [from, label(other)], to: [label(other), from] })
    }
}
