//! The sampling kernel for two labels in large strata: a coin for every id, then a correction.
//!
//! While a stratum has too many ids of one label, one of them, chosen uniformly, takes the other. No step
//! tells one id of a stratum from another, so every way to fill its seats is equally likely, whatever the
//! coin's bias. A bias near the wanted share only keeps the correction short: about √n steps.

use super::sequential::StratumSeats;
use super::streams::Streams;
use crate::random::Purpose;
use crate::simd::{CacheLine, LANES, Simd, Vector};

/// In strata smaller than this on average, sequential sampling is quicker.
const LEAST_SIZE: usize = 160;

/// Whether the strata share one coin, or each has its own. That is part of what a seed means.
#[derive(Debug, Clone, Copy)]
pub enum Bias {
    Common,
    ByStratum,
}

#[derive(Debug)]
pub struct CoinSampler {
    /// An id starts with label 0 with probability `numerator / 2^digits`. For each word of ids, and each
    /// digit from the lowest up, these are the ids whose numerator has that digit.
    numerators: Vec<u32>,
    digits: usize,
    width: usize,
}

impl CoinSampler {
    /// None unless there are two labels and the strata are large.
    pub fn new(strata: &[StratumSeats], labels: usize, bias: Bias) -> Option<Self> {
        let width = strata.last()?.ids.end;
        (labels == 2 && width >= LEAST_SIZE * strata.len()).then_some(())?;
        let most = (width / strata.len()).ilog2() / 2 + 1;
        let coin = |strata: &[StratumSeats]| {
            // The seats of label 0 are counted in halves, since a leftover seat has either label about as often.
            let halves: u64 =
                strata.iter().map(|own| 2 * u64::from(own.cuts[0]) + u64::from(own.slot.is_some())).sum();
            let ids = strata[0].ids.start..strata[strata.len() - 1].ids.end;
            let numerator = ((halves << most) + ids.len() as u64) / (2 * ids.len() as u64);
            (ids, (numerator as u32).clamp(1, (1 << most) - 1))
        };
        let sharing = if matches!(bias, Bias::Common) { strata.len() } else { 1 };
        let coins: Vec<_> = strata.chunks(sharing).map(coin).collect();
        let zeros = coins.iter().fold(0, |all, coin| all | coin.1).trailing_zeros();
        let digits = (most - zeros) as usize;
        let mut numerators = vec![0; width.div_ceil(32) * digits];
        for (ids, numerator) in coins {
            for (id, digit) in ids.flat_map(|id| (0..digits).map(move |digit| (id, digit))) {
                numerators[id / 32 * digits + digit] |= (numerator >> zeros >> digit & 1) << (id % 32);
            }
        }
        Some(Self { numerators, digits, width })
    }

    /// Draws a group of candidates into its `planes`. `extras` has the leftover seats.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        simd: S,
        random: &mut Streams<'_, S>,
        strata: &[StratumSeats],
        extras: &[CacheLine],
        planes: &mut [CacheLine],
    ) {
        let (first, second) = planes.split_at_mut(planes.len() / 2);
        let first = &mut first[..self.width.div_ceil(32)];
        random.open(Purpose::Coins, 0, self.numerators.len());
        for (line, numerators) in first.iter_mut().zip(self.numerators.chunks_exact(self.digits)) {
            let mut heads = simd.splat(0);
            for &digit in numerators {
                // A digit of one adds a fair coin's heads, and a digit of zero keeps only those.
                let fair = simd.load(random.word());
                heads = heads.and(fair).or(heads.or(fair).and(simd.splat(digit)));
            }
            *line = heads.line();
        }
        for (part, stratum) in (1..).zip(strata) {
            let mut surplus = count(simd, first, stratum).sub(simd.splat(stratum.cuts[0]));
            if let Some(slot) = stratum.slot {
                surplus = surplus.sub(simd.load(&extras[slot]));
            }
            random.open(Purpose::Coins, part, usize::MAX);
            correct(random, stratum, surplus.line(), first);
        }
        for (word, (first, second)) in first.iter_mut().zip(second).enumerate() {
            let occupied = simd.splat(!0 >> (32 * word + 32).saturating_sub(self.width));
            (*first, *second) =
                (simd.load(first).and(occupied).line(), simd.load(first).not().and(occupied).line());
        }
    }
}

/// How many of a stratum's ids are in each lane's set.
#[inline(always)]
fn count<S: Simd>(simd: S, set: &[CacheLine], stratum: &StratumSeats) -> S::Vector {
    let (ids, mut total) = (&stratum.ids, simd.splat(0));
    for (word, line) in set.iter().enumerate().take(ids.end.div_ceil(32)).skip(ids.start / 32) {
        let inside =
            !0 << ids.start.saturating_sub(32 * word) & !0 >> (32 * word + 32).saturating_sub(ids.end);
        let bits = simd.load(line).and(simd.splat(inside));
        let twos = bits.sub(bits.shr(1).and(simd.splat(0x5555_5555)));
        let fours = twos.and(simd.splat(0x3333_3333)).add(twos.shr(2).and(simd.splat(0x3333_3333)));
        total = total
            .add(fours.add(fours.shr(4)).and(simd.splat(0x0f0f_0f0f)).mul(simd.splat(0x0101_0101)).shr(24));
    }
    total
}

/// Takes each lane's `surplus` of a stratum's ids out of its set, or puts them in where it is negative.
#[inline(always)]
fn correct(
    random: &mut Streams<'_, impl Simd>,
    stratum: &StratumSeats,
    surplus: CacheLine,
    set: &mut [CacheLine],
) {
    let (mut left, mut tries) =
        (surplus.map(|surplus| (surplus as i32).unsigned_abs()), [CacheLine::default(); 16]);
    while left != [0; LANES] {
        random.below(&[stratum.ids.len() as u32; 16], &mut tries);
        for (lane, left) in left.iter_mut().enumerate() {
            let adding = surplus[lane] >> 31;
            for line in &tries {
                if *left == 0 {
                    break;
                }
                let id = stratum.ids.start + line[lane] as usize;
                let word = &mut set[id / 32][lane];
                let hit = (*word >> (id % 32) ^ adding) & 1;
                *word ^= hit << (id % 32);
                *left -= hit;
            }
        }
    }
}
