//! The quick way down to a target where two arms are compared on one quadratic metric.
//!
//! Swapping treated `i` for control `j` adds 4·(xⱼ·u + |xⱼ|² − 2·xᵢ·xⱼ − xᵢ·u + |xᵢ|²) to |u|². The most promising
//! treated id, or else each in turn, swaps with its best partner if that helps; at a local optimum one swaps anyway.

use rayon::prelude::*;

use super::engine::Chain;
use super::gram::Gram;
use super::tiles::Tiles;
use super::two_arms::{Partners, TwoArms, list_treated};
use crate::random::{Random, SplitMix};
use crate::sampling::Moves;
use crate::simd::Simd;
use crate::{Result, dispatch};

/// Up to so many ids have a Gram matrix, or with many covariates four times as many. It is part of what a seed means.
const GRAM_IDS: usize = 512;

/// Where `id` is in `ids`, by a pass without branches.
#[inline(always)]
fn place_of(id: u32, ids: &[u32]) -> usize {
    let mut found = 0;
    for (place, &other) in ids.iter().enumerate() {
        found |= if other == id { place as u32 } else { 0 };
    }
    found as usize
}

pub struct Descent<'a> {
    arms: &'a TwoArms<'a>,
    tiles: Tiles<'a>,
    gram: Option<Gram<'a>>,
}

/// The fitness of a chain on its way to a target: at the start, and the least.
#[derive(Clone, Copy)]
pub struct Course {
    pub start: f64,
    pub best: f64,
}

impl<'a> Descent<'a> {
    /// None where this way down would be no quicker than the general one.
    pub fn new(arms: &'a TwoArms<'a>, moves: &Moves) -> Option<Self> {
        let width = arms.form.sizes.len();
        let with_gram = width <= GRAM_IDS || width <= (4 * GRAM_IDS).min(8 * arms.form.axes);
        // In small strata a tile holds too few partners to be worth its products.
        (with_gram || moves.movable() >= 8 * moves.strata.len()).then_some(())?;
        let tiles = Tiles::new(arms.form)?;
        let gram =
            with_gram.then(|| Gram::new(&tiles, moves.movable(), arms.evaluator.scorer.features.backend));
        Some(Self { arms, tiles, gram })
    }

    /// Lowers each chain's fitness until it is under `target`, or it has looked for a partner `passes` times.
    ///
    /// `random` gives a chain's stream, and whether it may go the steepest way, which is the same from one start.
    pub fn run(
        &self,
        chains: &mut [Chain],
        random: impl Fn(usize) -> (SplitMix, bool) + Sync,
        target: f64,
        passes: u64,
    ) -> Result<Vec<Course>> {
        match &self.gram {
            Some(gram) => self.run_with(gram, chains, random, target, passes),
            None => self.run_with(&self.tiles, chains, random, target, passes),
        }
    }

    fn run_with<P: Partners>(
        &self,
        partners: &P,
        chains: &mut [Chain],
        random: impl Fn(usize) -> (SplitMix, bool) + Sync,
        target: f64,
        passes: u64,
    ) -> Result<Vec<Course>> {
        let backend = self.arms.evaluator.scorer.features.backend;
        let descend = |scratch: &mut _, (index, chain): (usize, &mut Chain)| dispatch!(backend, simd => self.kernel(simd, partners, scratch, chain, random(index), (target, passes)));
        chains.par_iter_mut().enumerate().with_max_len(64).map_init(Default::default, descend).collect()
    }

    #[inline(always)]
    fn kernel<S: Simd, P: Partners>(
        &self,
        simd: S,
        partners: &P,
        (state, treated): &mut (P::State, Vec<u32>),
        chain: &mut Chain,
        (mut random, mut steepest): (SplitMix, bool),
        (target, passes): (f64, u64),
    ) -> Result<Course> {
        let (arms, treated) = (self.arms, list_treated(&chain.labels, treated));
        let (movable, mut split) = (arms.movable(treated), arms.split(treated));
        let patience = partners.patience(movable);
        partners.load(simd, state, &chain.labels, treated);
        chain.fitness = arms.fitness(split, partners.squared_norm(state, treated));
        let mut course = Course { start: chain.fitness, best: chain.fitness };
        let (mut turn, mut failures) = (random.below(movable.max(1)), 0);
        for _ in 0..if movable > 0 { passes } else { 0 } {
            arms.evaluator.job.watch.check()?;
            if chain.fitness < target {
                break;
            }
            let forced = failures > patience;
            steepest &= !forced;
            let promising =
                if steepest && failures == 0 { partners.most_promising(simd, state) } else { None };
            let place = if let Some(id) = promising {
                place_of(id as u32, treated)
            } else {
                turn = if forced {
                    random.below(movable)
                } else if turn + 1 < movable {
                    turn + 1
                } else {
                    0
                };
                turn
            };
            let out = treated[place] as usize;
            let among = arms.strata[out].start as usize..arms.strata[out].end as usize;
            let Some(into) = partners.best(simd, state, out, among, forced, &mut random) else {
                failures += 1;
                continue;
            };
            partners.swap(simd, state, out, into);
            treated[place] = into as u32;
            (chain.labels[out], chain.labels[into], failures) = (0, 1, 0);
            split = arms.after_swap(split, out, into);
            chain.fitness = arms.fitness(split, partners.squared_norm(state, treated));
            course.best = course.best.min(chain.fitness);
        }
        Ok(course)
    }
}
