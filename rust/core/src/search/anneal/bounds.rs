//! Bounds on each pair's correlation, and on each id's share of each label.
//!
//! Before each bound lies a ramp. An augmented Lagrangian holds a count part of the way up: an allocation pays
//! for adding to it by a multiplier, adjusted between sweeps, and by the count's present height.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::pairs::{Baseline, Members};
use crate::search::{Context, MirrorMode};
use crate::{Result, dispatch};

/// Up to so many ids, single pairs are bounded by default.
const BOUNDED_IDS: usize = 5000;

/// By default a pair keeps this part of its chances of being together and of being apart, and an id of each label.
const LEAST_PART: f64 = 0.25;

/// An event has no default bound where the set is expected to hold it fewer times than this.
const FEWEST: f64 = 12.0;

/// The height on a ramp at which a count is held, which leaves room for it to waver.
const AIM: f64 = 0.8;

/// The most pairs for each id that are watched at a time.
const WATCHED: usize = 32;

pub struct Bounds<'a> {
    baseline: &'a Baseline<'a>,
    /// The user's bound. Without one, pairs and ids are kept from being nearly ruled out of anything.
    limit: Option<f64>,
    on_pairs: bool,
    on_ids: bool,
    /// What was near its bound or past it at the last review, with its multiplier.
    watched: Vec<(Watched, f64)>,
}

/// Two ids, or an id and a label.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Watched {
    Pair(usize, usize),
    Share(usize, usize),
}

/// What it costs an allocation, in units of [`Conditions::bounds`](super::turn::Conditions::bounds), to be as it is.
pub struct Pressure {
    /// For each id, some others and the cost of sharing a label with them.
    pub pairs: Vec<Vec<(u32, f64)>>,
    /// By id and label, the cost of having it; or empty.
    pub labels: Vec<f64>,
}

/// The cost of adding to a count that is so far `above` its aim. A ramp steepens as its multiplier grows.
fn weight(multiplier: f64, above: f64) -> f64 {
    (multiplier + (1.0 + 0.15 * multiplier) * above).max(0.0)
}

impl<'a> Bounds<'a> {
    /// `guarded` asks for the default bounds.
    pub fn new(baseline: &'a Baseline<'a>, limit: Option<f64>, guarded: bool) -> Self {
        let Context { moves, evaluator, .. } = baseline.context;
        let on_pairs = limit.is_some() || (guarded && moves.movable() <= BOUNDED_IDS);
        let on_ids = guarded && evaluator.mode == MirrorMode::Ignored;
        Self { baseline, limit, on_pairs, on_ids, watched: Vec::new() }
    }

    /// Where a pair lies on the ramp before its nearer bound: 0 at the foot and 1 on the bound. And that side's sign.
    #[inline(always)]
    fn ramp(&self, members: &Members, a: usize, b: usize) -> (f64, f64) {
        let Baseline { len, span, .. } = *self.baseline;
        let (independent, built_in) = (self.baseline.independent(a, b), self.baseline.built_in(a, b));
        let correlation = (members.shared(a, b) / len - independent) / span;
        let together = correlation > 0.0;
        let rarer = if together { 1.0 - independent } else { independent - built_in * span };
        let bound = match self.limit {
            Some(limit) => limit + if together || built_in <= limit / 2.0 { 0.0 } else { built_in },
            None if rarer * len < FEWEST || correlation.abs() * span < 0.4 * rarer => return (-9.0, 1.0),
            None if together => (1.0 - LEAST_PART) * (1.0 - independent) / span,
            None => (1.0 - LEAST_PART) * independent / span + LEAST_PART * built_in,
        };
        let width = (0.15 * bound).max(2.0 / (len * span));
        (1.0 + (correlation.abs() - bound) / width, if together { 1.0 } else { -1.0 })
    }

    /// Where an id's share of a label lies on the ramp before its lower bound: 0 at the foot and 1 on the bound.
    fn shortfall(&self, members: &Members, id: usize, label: usize) -> f64 {
        let expected = self.baseline.len * self.baseline.shares(id)[label];
        if expected < FEWEST { -9.0 } else { 2.0 - members.count(id, label) / (LEAST_PART * expected) }
    }

    /// Chooses what to watch, and adjusts its multiplier: by `urgency` more steps where it is past its bound.
    ///
    /// Returns how many pairs and shares are past their bounds.
    pub fn review(&mut self, members: &Members, urgency: f64) -> Result<usize> {
        let Context { moves, evaluator, .. } = self.baseline.context;
        let of_id = |id: usize| {
            evaluator.job.watch.check()?;
            let mut near = Vec::new();
            dispatch!(
                evaluator.scorer.features.backend,
                for other in 0..if self.on_pairs { id } else { 0 } {
                    let height = self.ramp(members, id, other).0;
                    if height > -1.5 {
                        near.push((height, Watched::Pair(id, other)));
                    }
                }
            );
            let labels = 0..if self.on_ids { moves.labels } else { 0 };
            near.extend(labels.map(|label| (self.shortfall(members, id, label), Watched::Share(id, label))));
            let beyond = near.iter().filter(|near| near.0 > 1.0 + 1e-9).count();
            near.sort_by(|a, b| b.0.total_cmp(&a.0));
            Ok((beyond, near[..near.len().min(WATCHED)].to_vec()))
        };
        let found: Vec<_> = (0..moves.movable()).into_par_iter().map(of_id).collect::<Result<_>>()?;
        let multipliers: FxHashMap<_, _> = self.watched.drain(..).collect();
        for &(height, watched) in found.iter().flat_map(|(_, near)| near) {
            let step = 0.5 * (height - AIM).min(2.0) + if height > 1.0 + 1e-9 { urgency } else { 0.0 };
            self.watched
                .push((watched, weight(multipliers.get(&watched).copied().unwrap_or(0.0), step).min(1e6)));
        }
        Ok(found.iter().map(|(beyond, _)| beyond).sum())
    }

    /// How far past their bounds the watched counts are, in all.
    pub fn excess(&self, members: &Members) -> f64 {
        let heights = self.watched.iter().map(|&(watched, _)| match watched {
            Watched::Pair(a, b) => self.ramp(members, a, b).0,
            Watched::Share(id, label) => self.shortfall(members, id, label),
        });
        heights.map(|height| (height - 1.0 - 1e-9).max(0.0)).sum()
    }

    pub fn pressure(&self, members: &Members) -> Pressure {
        let moves = self.baseline.context.moves;
        let mut pairs = vec![Vec::new(); moves.movable()];
        let mut labels = vec![0.0; if self.on_ids { moves.movable() * moves.labels } else { 0 }];
        for &(watched, multiplier) in &self.watched {
            match watched {
                Watched::Share(id, label) => {
                    labels[id * moves.labels + label] =
                        -weight(multiplier, self.shortfall(members, id, label) - AIM);
                }
                Watched::Pair(a, b) => {
                    let (height, sign) = self.ramp(members, a, b);
                    let weight = weight(multiplier, height - AIM);
                    if weight > 0.0 {
                        pairs[a].push((b as u32, sign * weight));
                        pairs[b].push((a as u32, sign * weight));
                    }
                }
            }
        }
        Pressure { pairs, labels }
    }
}
