//! The sampling kernel for two equal arms in pairs: one random bit for each pair.

use std::ops::Range;

use super::sequential::{SequentialSampler, StratumSeats};
use super::streams::Streams;
use crate::random::Purpose;
use crate::simd::{CacheLine, Simd, Vector};

#[derive(Debug)]
pub struct PairSampler {
    /// For the strata before the pairs, if there are any.
    pub others: Option<SequentialSampler>,
    /// The ids of the pairs.
    ids: Range<usize>,
}

impl PairSampler {
    /// None unless there are two labels, and the last strata are pairs with a seat for each.
    pub fn new(strata: &[StratumSeats], labels: usize) -> Option<Self> {
        let is_pair = |stratum: &StratumSeats| {
            labels == 2 && stratum.seats == 2 && stratum.cuts[0] == 1 && stratum.slot.is_none()
        };
        let last_other = strata.iter().rposition(|stratum| !is_pair(stratum));
        let (others, pairs) = strata.split_at(last_other.map_or(0, |place| place + 1));
        let ids = pairs.first()?.ids.start..pairs.last()?.ids.end;
        let others = (!others.is_empty()).then(|| SequentialSampler::new(others.to_vec(), 2, false));
        Some(Self { others, ids })
    }

    /// Draws the pairs of a group of candidates into `planes`, which already hold the other strata.
    #[inline(always)]
    pub fn draw<S: Simd>(&self, simd: S, random: &mut Streams<'_, S>, planes: &mut [CacheLine]) {
        let (zeros, ones) = planes.split_at_mut(planes.len() / 2);
        let words = self.ids.start / 32..self.ids.end.div_ceil(32);
        random.open(Purpose::Coins, 0, words.len());
        // A pair that starts at an odd id may end in the next word.
        let mut carried = simd.splat(0);
        for word in words {
            let from_start = !0u32 << self.ids.start.saturating_sub(32 * word);
            let paired = from_start & !0 >> (32 * word + 32).saturating_sub(self.ids.end);
            let firsts = simd.splat(paired & 0x5555_5555 << (self.ids.start % 2));
            let heads = simd.load(random.word()).and(firsts);
            let tails = heads.xor(firsts);
            let treated = heads.or(tails.shl(1)).or(carried);
            carried = tails.shr(31);
            let earlier = simd.splat(!from_start);
            ones[word] = simd.load(&ones[word]).and(earlier).or(treated).line();
            zeros[word] = simd.load(&zeros[word]).and(earlier).or(treated.xor(simd.splat(paired))).line();
        }
    }
}
