//! Mechanisms with quotas: in each stratum, a set number of places, or seats, for each label.

use std::sync::Arc;

use serde::Deserialize;

use super::coins::{Bias, CoinSampler};
use super::leftovers::{Leftovers, Scratch};
use super::pairs::PairSampler;
use super::ranks::QuotaRanks;
use super::sequential::{SequentialSampler, StratumSeats};
use super::streams::Streams;
use super::{Context, Mechanism, Moves, Numbering, Request};
use crate::block::Block;
use crate::error::{check_below, check_length, check_within};
use crate::simd::{Backend, CacheLine, LANES, Simd};
use crate::{Error, Result, dispatch};

/// The arguments of [`Quotas::complete`], or of [`Quotas::by_block`].
#[derive(Deserialize)]
pub struct CompleteOptions {
    sizes: Vec<u32>,
    ratios: Vec<u32>,
    fixed: Vec<u8>,
    /// Each block's own ratios, in place of `ratios`. Some may be zero.
    block_ratios: Option<Vec<Vec<u32>>>,
    /// Whether the pairs that come last are drawn by one coin each, which gives a seed other candidates.
    #[serde(default)]
    pair_coins: bool,
}

impl CompleteOptions {
    pub fn build(self, _: Context<'_>) -> Result<Arc<Quotas>> {
        let mut quotas = match self.block_ratios {
            None => Quotas::complete(&self.sizes, &self.ratios, &self.fixed),
            Some(ratios) => Quotas::by_block(&self.sizes, &ratios, &self.fixed),
        }?;
        if self.pair_coins {
            quotas.pairs = PairSampler::new(&quotas.sequential.strata, quotas.sequential.labels);
        }
        Ok(Arc::new(quotas))
    }
}

/// For each stratum, how many of its ids get each label.
#[derive(Deserialize)]
pub struct SeatedOptions {
    counts: Vec<Vec<u32>>,
}

impl SeatedOptions {
    pub fn build(self, context: Context<'_>) -> Result<Arc<Quotas>> {
        Quotas::exact(&self.counts, context.layout.labels).map(Arc::new)
    }
}

/// Complete randomization or group formation.
///
/// The strata take up the first ids, in order; the ids after them have fixed labels.
#[derive(Debug)]
pub struct Quotas {
    pub(super) sequential: SequentialSampler,
    coins: Option<CoinSampler>,
    pairs: Option<PairSampler>,
    pub(super) leftovers: Option<Leftovers>,
    /// For each label, the fixed ids that have it, as words.
    fixed: Vec<Vec<u32>>,
    width: usize,
}

impl Quotas {
    /// Blocks of the given sizes, each shared among the arms in proportion to `ratios`.
    pub fn complete(sizes: &[u32], ratios: &[u32], fixed: &[u8]) -> Result<Self> {
        check_ratios(ratios)?;
        let blocks: Vec<_> = sizes.iter().map(|&size| (size, ratios)).collect();
        Self::rounded(&blocks, ratios.len(), fixed, Bias::Common)
    }

    /// Blocks that each have their own `ratios`. The ratios of the blocks with leftovers must all have one sum.
    pub fn by_block(sizes: &[u32], ratios: &[Vec<u32>], fixed: &[u8]) -> Result<Self> {
        check_length("The list of the blocks' ratios", ratios.len(), sizes.len().max(1))?;
        let (labels, sum) = (ratios[0].len(), |own: &[u32]| own.iter().copied().map(u64::from).sum::<u64>());
        check_within("The number of arms", labels as u64, 2, 256)?;
        let mut common = None;
        for (&size, own) in sizes.iter().zip(ratios) {
            check_length("A block's ratios", own.len(), labels)?;
            check_within("The sum of the ratios", sum(own), 1, (1 << 24) - 1)?;
            let uneven = own.iter().any(|&ratio| u64::from(size) * u64::from(ratio) % sum(own) > 0);
            if uneven && *common.get_or_insert(sum(own)) != sum(own) {
                return Err(Error::Damaged("The list of the blocks' ratios"));
            }
        }
        let blocks: Vec<_> = sizes.iter().zip(ratios).map(|(&size, own)| (size, &own[..])).collect();
        Self::rounded(&blocks, labels, fixed, Bias::ByStratum)
    }

    /// Blocks of these sizes and ratios, whose quotas are rounded down and whose other seats are leftovers.
    fn rounded(blocks: &[(u32, &[u32])], labels: usize, fixed: &[u8], bias: Bias) -> Result<Self> {
        let floors = |&(size, ratios): &(u32, &[u32])| {
            let total: u64 = ratios.iter().copied().map(u64::from).sum();
            ratios.iter().map(|&ratio| (u64::from(size) * u64::from(ratio) / total) as u32).collect()
        };
        let counts: Vec<Vec<u32>> = blocks.iter().map(floors).collect();
        let short = blocks.iter().zip(&counts).filter(|(block, counts)| counts.iter().sum::<u32>() < block.0);
        let short: Vec<_> = short.map(|(&block, _)| block).collect();
        let leftovers = (!short.is_empty()).then(|| Leftovers::new(&short));
        let sizes: Vec<u32> = blocks.iter().map(|block| block.0).collect();
        Self::new(&sizes, &counts, labels, leftovers, fixed, bias)
    }

    /// Strata with `counts[stratum][label]` seats.
    pub fn exact(counts: &[Vec<u32>], labels: usize) -> Result<Self> {
        check_within("The number of labels", labels as u64, 2, 256)?;
        counts.iter().try_for_each(|counts| check_length("A stratum's seats", counts.len(), labels))?;
        let sizes: Vec<u32> = counts.iter().map(|counts| counts.iter().sum()).collect();
        Self::new(&sizes, counts, labels, None, &[], Bias::Common)
    }

    fn new(
        sizes: &[u32],
        counts: &[Vec<u32>],
        labels: usize,
        leftovers: Option<Leftovers>,
        fixed: &[u8],
        bias: Bias,
    ) -> Result<Self> {
        sizes.iter().try_for_each(|&size| check_within("A stratum's size", size.into(), 1, 1 << 29))?;
        check_below("A fixed label", fixed.iter().map(|&label| label.into()), labels as u64)?;
        let (mut strata, mut start, mut slots) = (Vec::new(), 0, 0);
        for (&size, counts) in sizes.iter().zip(counts) {
            let slot = (counts.iter().sum::<u32>() < size).then_some(slots);
            slots += usize::from(slot.is_some());
            strata.push(StratumSeats::new(start..start + size as usize, counts, size, slot));
            start += size as usize;
        }
        let width = start + fixed.len();
        let mut sets = vec![vec![0; width.div_ceil(32)]; if fixed.is_empty() { 0 } else { labels }];
        for (id, &label) in (start..).zip(fixed) {
            sets[usize::from(label)][id / 32] |= 1 << (id % 32);
        }
        let coins = CoinSampler::new(&strata, labels, bias);
        let sequential = SequentialSampler::new(strata, labels, false);
        Ok(Self { sequential, coins, pairs: None, leftovers, fixed: sets, width })
    }

    #[inline(always)]
    fn draw_groups<S: Simd>(&self, simd: S, request: Request<'_>, block: &mut Block) -> Result<()> {
        let Request { key, indices, watch } = request;
        let mut open = vec![CacheLine::default(); self.sequential.labels - 1];
        let (mut random, mut scratch) = (Streams::new(simd, key), Scratch::default());
        let sequential = match &self.pairs {
            Some(pairs) => pairs.others.as_ref(),
            None => self.coins.is_none().then_some(&self.sequential),
        };
        for (group, indices) in indices.as_chunks::<LANES>().0.iter().enumerate() {
            watch.check()?;
            random.indices = indices;
            if let Some(leftovers) = &self.leftovers {
                leftovers.draw(simd, &mut random, &mut scratch);
            }
            let (extras, planes) = (&scratch.extras, block.group_mut(group));
            // There is one call of each kernel, since every call is a copy of it.
            if let Some(sequential) = sequential {
                sequential.draw(simd, &mut random, extras, &mut open, planes);
            }
            if let Some(pairs) = &self.pairs {
                pairs.draw(simd, &mut random, planes);
            } else if let Some(coins) = &self.coins {
                coins.draw(simd, &mut random, &self.sequential.strata, extras, planes);
            }
        }
        Ok(())
    }

    /// Writes the fixed ids' labels into candidates whose strata have been written.
    pub(super) fn place_fixed(&self, block: &mut Block) {
        let (free, words) =
            (self.sequential.strata.last().map_or(0, |last| last.ids.end), block.layout.words());
        if self.fixed.is_empty() {
            return;
        }
        for group in 0..block.groups() {
            for (plane, set) in block.group_mut(group).chunks_mut(words).zip(&self.fixed) {
                for word in free / 32..words {
                    let keep = if 32 * word < free { !0 } else { 0 };
                    plane[word].iter_mut().for_each(|lane| *lane = *lane & keep | set[word]);
                }
            }
        }
    }
}

impl Mechanism for Quotas {
    fn shape(&self) -> (usize, usize) {
        (self.width, self.sequential.labels)
    }

    fn uniform(&self) -> bool {
        self.leftovers.is_none()
    }

    fn numbering(self: Arc<Self>, limit: u64) -> Option<Arc<dyn Numbering>> {
        Some(Arc::new(QuotaRanks::new(&self, limit)?))
    }

    fn draw(&self, backend: Backend, request: Request<'_>, block: &mut Block) -> Result<()> {
        dispatch!(backend, simd => self.draw_groups(simd, request, block))?;
        self.place_fixed(block);
        Ok(())
    }

    fn moves(&self) -> Option<Moves> {
        let strata = self.sequential.strata.iter().map(|stratum| stratum.ids.clone()).collect();
        Some(Moves { strata, sizes_vary: false, labels: self.sequential.labels })
    }
}

/// The sum of valid `ratios`.
pub(super) fn check_ratios(ratios: &[u32]) -> Result<u64> {
    let total = ratios.iter().copied().map(u64::from).sum();
    check_within("The number of arms", ratios.len() as u64, 2, 256)?;
    ratios.iter().try_for_each(|&ratio| check_within("A ratio", ratio.into(), 1, 1 << 24))?;
    check_below("The sum of the ratios", [total], 1 << 24)?;
    Ok(total)
}
