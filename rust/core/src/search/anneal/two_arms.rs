//! Two arms that are compared on one quadratic metric, for which descent and mixing have quick forms.
//!
//! The fitness then rises with |u|², where u = Σ z·x and z = ±1.

use std::ops::Range;

use super::engine::Engine;
use crate::metrics::incremental::Quadratic;
use crate::random::SplitMix;
use crate::rows::low_bits;
use crate::sampling::Moves;
use crate::search::Evaluator;
use crate::simd::Simd;

pub struct TwoArms<'a> {
    pub evaluator: &'a Evaluator<'a>,
    pub form: &'a Quadratic,
    /// The stratum of each movable id.
    pub strata: Vec<Range<u32>>,
    units: f64,
    /// Whether all ids have as many units.
    even: bool,
}

/// How many units are treated, and the metric's squared norm over |u|² when so many are.
#[derive(Clone, Copy)]
pub struct Split {
    treated: f64,
    factor: f64,
}

impl<'a> TwoArms<'a> {
    /// None where the fitness or the mechanism does not suit.
    pub fn new(engine: &'a Engine<'a>, moves: &Moves) -> Option<Self> {
        let form = engine.sole_quadratic()?;
        (moves.labels == 2 && form.comparison.contrasts.len() == 1).then_some(())?;
        let strata =
            moves.strata.iter().flat_map(|ids| ids.clone().map(|_| ids.start as u32..ids.end as u32));
        let (units, even) = (form.sizes.iter().sum(), form.sizes.iter().all(|&size| size == form.sizes[0]));
        Some(Self { evaluator: engine.evaluator, form, strata: strata.collect(), units, even })
    }

    /// How many of `ids`, which are in order, are not fixed.
    #[inline(always)]
    pub fn movable(&self, ids: &[u32]) -> usize {
        ids.partition_point(|&id| (id as usize) < self.strata.len())
    }

    /// The split where these ids are treated.
    pub fn split(&self, treated: &[u32]) -> Split {
        let sizes = treated.iter().map(|&id| self.form.sizes[id as usize]);
        self.split_of(if self.even { treated.len() as f64 * self.form.sizes[0] } else { sizes.sum() })
    }

    /// The split once `out` has left the treated arm and `into` has joined it.
    #[inline(always)]
    pub fn after_swap(&self, split: Split, out: usize, into: usize) -> Split {
        if self.even {
            split
        } else {
            self.split_of(split.treated + (self.form.sizes[into] - self.form.sizes[out]))
        }
    }

    fn split_of(&self, treated: f64) -> Split {
        let mut weights = [0.0; 2];
        self.form.weigh(0, &[self.units - treated, treated], &mut weights);
        Split { treated, factor: (weights[1] - weights[0]) * (weights[1] - weights[0]) / 4.0 }
    }

    /// The fitness where |u|² is `norm`.
    #[inline(always)]
    pub fn fitness(&self, split: Split, norm: f64) -> f64 {
        self.evaluator.fitness.of(|_| self.form.value(&[split.factor * norm]))
    }
}

/// Writes u, the sum of the treated ids' points less the sum of the controls'.
#[inline(always)]
pub fn signed_sum(form: &Quadratic, treated: &[u32], u: &mut Vec<[f64; 4]>) {
    u.clear();
    u.resize(form.fours(), [0.0; 4]);
    let (u, point) = (u.as_flattened_mut(), |id: u32| form.point(id as usize).as_flattened());
    let (fours, rest) = treated.as_chunks::<4>();
    for &[a, b, c, d] in fours {
        for ((((u, a), b), c), d) in u.iter_mut().zip(point(a)).zip(point(b)).zip(point(c)).zip(point(d)) {
            *u += (a + b) + (c + d);
        }
    }
    for &id in rest {
        u.iter_mut().zip(point(id)).for_each(|(u, value)| *u += value);
    }
    u.iter_mut().zip(form.total.as_flattened()).for_each(|(u, total)| *u = 2.0 * *u - total);
}

/// For each byte, the places of its set bits, in order.
static SET_BITS: [[u32; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0);
    while at < 8 * 256 {
        let (byte, bit) = (at / 8, at % 8);
        if byte >> bit & 1 == 1 {
            table[byte][(byte % (1usize << bit)).count_ones() as usize] = bit as u32;
        }
        at += 1;
    }
    table
};

/// The ids with label 1, in order, written to `room` eight at a time.
#[inline(always)]
pub fn list_treated<'a>(labels: &[u8], room: &'a mut Vec<u32>) -> &'a mut [u32] {
    room.resize(labels.len() + 8, 0);
    let (room, mut len) = (&mut room[..], 0);
    for index in 0..labels.len().div_ceil(8) {
        let byte = byte_of(labels, index);
        let (ids, bits) = (&mut room[len..][..8], SET_BITS[usize::from(byte)]);
        for place in 0..8 {
            ids[place] = 8 * index as u32 + bits[place];
        }
        len += byte.count_ones() as usize;
    }
    &mut room[..len]
}

/// The labels, each 0 or 1, of the eight ids from `8 * index` on, as bits.
#[inline(always)]
pub fn byte_of(labels: &[u8], index: usize) -> u8 {
    match labels[8 * index..].first_chunk() {
        Some(&eight) => low_bits(u64::from_le_bytes(eight)),
        None => labels[8 * index..].iter().rfold(0, |byte, label| byte << 1 | label),
    }
}

/// A way to find a treated id's partner. `treated` lists all the treated ids.
pub trait Partners: Sync {
    /// What is kept of one chain from swap to swap.
    type State: Default;

    /// After how many failures in a row a chain counts as being at a local optimum.
    fn patience(&self, treated: usize) -> usize;

    fn load<S: Simd>(&self, simd: S, state: &mut Self::State, labels: &[u8], treated: &[u32]);

    /// The present |u|².
    fn squared_norm(&self, state: &mut Self::State, treated: &[u32]) -> f64;

    /// The movable treated id whose leaving would help the most, where that is quickly known.
    #[inline(always)]
    fn most_promising<S: Simd>(&self, _: S, _: &Self::State) -> Option<usize> {
        None
    }

    /// The best of some or all controls `among` to swap with `id`, if that lowers |u|² or is `forced`.
    fn best<S: Simd>(
        &self,
        simd: S,
        state: &mut Self::State,
        id: usize,
        among: Range<usize>,
        forced: bool,
        random: &mut SplitMix,
    ) -> Option<usize>;

    /// Records that `out` has left the treated arm and `into` has joined it.
    fn swap<S: Simd>(&self, simd: S, state: &mut Self::State, out: usize, into: usize);
}
