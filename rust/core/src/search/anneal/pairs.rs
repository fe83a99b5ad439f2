//! The correlations between ids' assignments over a set.
//!
//! Two ids that share a label in a fraction `f` of the allocations, where independent ids would in `f₀`, have
//! correlation `(f − f₀) / (1 − f₀)`. Ids of one stratum count as having its mean share of each label.

use rayon::prelude::*;

use super::engine::Chain;
use crate::sampling::Moves;
use crate::search::{Context, MirrorMode};
use crate::{Result, dispatch};

/// A set of allocations of the movable ids as bits: by id and label, the allocations that give it that label.
pub struct Members {
    words: Vec<u64>,
    per_label: usize,
    labels: usize,
}

impl Members {
    pub fn new(chains: &[Chain], moves: &Moves) -> Self {
        let (per_label, labels) = (chains.len().div_ceil(64), moves.labels);
        let mut members = Self { words: vec![0; moves.movable() * labels * per_label], per_label, labels };
        chains.iter().enumerate().for_each(|(index, chain)| members.toggle(index, chain));
        members
    }

    /// Adds an allocation at `index`, or takes it out.
    pub fn toggle(&mut self, index: usize, chain: &Chain) {
        for (words, &label) in self.words.chunks_mut(self.labels * self.per_label).zip(&chain.labels) {
            words[usize::from(label) * self.per_label + index / 64] ^= 1 << (index % 64);
        }
    }

    /// In how many allocations two ids have the same label.
    #[inline(always)]
    pub fn shared(&self, a: usize, b: usize) -> f64 {
        let of = |id: usize| &self.words[id * self.labels * self.per_label..][..self.labels * self.per_label];
        common(of(a), of(b)).into()
    }

    pub fn count(&self, id: usize, label: usize) -> f64 {
        let words = &self.words[(id * self.labels + label) * self.per_label..][..self.per_label];
        common(words, words).into()
    }
}

#[inline(always)]
fn common(a: &[u64], b: &[u64]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a & b).count_ones()).sum()
}

/// What the mechanism alone would give a set of `len` allocations.
pub struct Baseline<'a> {
    pub context: Context<'a>,
    pub len: f64,
    /// The stratum of each movable id, and by stratum its share of each label.
    stratum: Vec<usize>,
    shares: Vec<f64>,
    /// `1 − f₀`, on average.
    pub span: f64,
}

impl<'a> Baseline<'a> {
    pub fn new(chains: &[Chain], context: Context<'a>) -> Self {
        let (moves, mirrors) = (context.moves, &context.evaluator.scorer.layout().mirrors);
        let copies = if context.evaluator.mode == MirrorMode::Ignored { 1 } else { mirrors.count() };
        let stratum = Vec::from_iter(
            moves.strata.iter().enumerate().flat_map(|(at, ids)| ids.clone().map(move |_| at)),
        );
        let (len, mut shares) = (chains.len() as f64, vec![0.0; moves.strata.len() * moves.labels]);
        for (ids, shares) in moves.strata.iter().zip(shares.chunks_mut(moves.labels)) {
            for &label in chains.iter().flat_map(|chain| &chain.labels[ids.clone()]) {
                (0..copies).for_each(|mirror| shares[mirrors.image(label.into(), mirror)] += 1.0);
            }
            shares.iter_mut().for_each(|share| *share /= len * (copies * ids.len().max(1)) as f64);
        }
        let mut baseline = Self { context, len, stratum, shares, span: 1.0 };
        let apart: f64 = (0..moves.movable()).map(|id| 1.0 - baseline.independent(id, id)).sum();
        baseline.span = (apart / moves.movable().max(1) as f64).max(1e-9);
        baseline
    }

    #[inline(always)]
    pub fn shares(&self, id: usize) -> &[f64] {
        &self.shares[self.stratum[id] * self.context.moves.labels..][..self.context.moves.labels]
    }

    /// `f₀`.
    #[inline(always)]
    pub fn independent(&self, a: usize, b: usize) -> f64 {
        self.shares(a).iter().zip(self.shares(b)).map(|(a, b)| a * b).sum()
    }

    /// The size of the negative correlation that fixed arm sizes give two ids.
    #[inline(always)]
    pub fn built_in(&self, a: usize, b: usize) -> f64 {
        let moves = self.context.moves;
        let linked = self.stratum[a] == self.stratum[b] && !moves.sizes_vary;
        if linked { 1.0 / (moves.strata[self.stratum[a]].len().max(2) - 1) as f64 } else { 0.0 }
    }

    /// The number of ordered pairs of ids.
    pub fn pairs(&self) -> f64 {
        (self.stratum.len() * self.stratum.len().saturating_sub(1)).max(1) as f64
    }

    /// The mean squared correlation of an unrestricted set.
    pub fn chance(&self) -> f64 {
        let strata = self.context.moves.strata.iter().filter(|ids| ids.len() > 1);
        let built_in: f64 = strata.map(|ids| ids.len() as f64 * self.built_in(ids.start, ids.start)).sum();
        built_in / self.pairs() + 1.0 / (self.len * (self.context.moves.labels - 1) as f64)
    }

    /// The mean squared correlation, from the pairs of ids or of allocations, whichever are the less work.
    pub fn mean_square(&self, chains: &[Chain], members: &Members) -> Result<f64> {
        let Context { moves, evaluator, .. } = self.context;
        let (ids, labels, backend) = (moves.movable(), moves.labels, evaluator.scorer.features.backend);
        let in_order = |count: usize, part: &(dyn Fn(usize) -> f64 + Sync)| {
            let parts =
                (0..count).into_par_iter().map(|index| evaluator.job.watch.check().map(|()| part(index)));
            Ok(parts.collect::<Result<Vec<_>>>()?.iter().sum::<f64>())
        };
        let square = |value: f64| value * value;
        let scale = self.pairs() * square(self.span);
        if ids <= chains.len() * labels {
            let deviation = |a, b| square(members.shared(a, b) / self.len - self.independent(a, b));
            return Ok(
                2.0 * in_order(ids, &|a| dispatch!(backend, (0..a).map(|b| deviation(a, b)).sum()))? / scale
            );
        }
        // Σ (f − f₀)² = Σ f² − 2 Σ f·f₀ + Σ f₀², and each sum is that of a cross-tabulation's squares.
        let words = ids.div_ceil(64);
        let mut sets = vec![0u64; chains.len() * labels * words];
        sets.par_chunks_mut(labels * words).zip(chains).for_each(|(sets, chain)| {
            (0..ids).for_each(|id| sets[usize::from(chain.labels[id]) * words + id / 64] |= 1 << (id % 64));
        });
        let observed = in_order(chains.len() * labels, &|a| {
            let (own, mut sum) = (&sets[a * words..][..words], 0.0);
            dispatch!(
                backend,
                for other in sets[..a * words].chunks(words) {
                    sum += 2.0 * square(common(own, other).into());
                }
            );
            sum + square(common(own, own).into())
        })?;
        let crossed = in_order(chains.len(), &|index| {
            let mut table = vec![0.0; labels * labels];
            for (id, &label) in chains[index].labels[..ids].iter().enumerate() {
                table[usize::from(label) * labels..]
                    .iter_mut()
                    .zip(self.shares(id))
                    .for_each(|(sum, share)| *sum += share);
            }
            table.into_iter().map(square).sum()
        })?;
        let expected = in_order(labels * labels, &|cell| {
            square((0..ids).map(|id| self.shares(id)[cell / labels] * self.shares(id)[cell % labels]).sum())
        })?;
        let diagonal: f64 = (0..ids).map(|id| square(1.0 - self.independent(id, id))).sum();
        Ok((observed / square(self.len) - 2.0 * crossed / self.len + expected - diagonal).max(0.0) / scale)
    }
}
