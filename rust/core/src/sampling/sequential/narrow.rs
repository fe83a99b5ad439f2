//! Sequential draws in 16-bit lanes, where AVX2 fits sixteen candidates in one register instead of two.
//!
//! With `u` the first sixteen bits of `U`, the high half of `u·m` is the seat that an id takes. Further digits
//! can add less than `m` to the low half, so they matter only if that could carry into a seat past the cut.

use super::{IdWord, Segment, SequentialSampler};
use crate::sampling::streams::Streams;
use crate::simd::{Avx2, CacheLine, Shorts, Simd, Vector};

/// Times a 16-bit value, this gives a word that holds it twice.
const TWICE: u32 = 0x0001_0001;

/// The tables of a sampler whose seats can be counted in sixteen bits.
#[derive(Debug, Clone)]
pub struct Narrow {
    words: Vec<NarrowWord>,
}

/// The 32 ids whose labels are stored in one word.
#[derive(Debug, Clone)]
struct NarrowWord {
    /// For each id, the seats left, times [`TWICE`].
    left: [u32; 32],
    /// The most seats that any of the ids has left.
    most_left: u32,
    /// By cut, the strata that start in this word.
    openings: Vec<Vec<Opening>>,
    occupied: u32,
}

/// The seats below a cut with which a stratum starts.
#[derive(Debug, Clone)]
struct Opening {
    /// The stratum's first id's place in the word.
    bit: u32,
    /// The seats that are not leftovers, times [`TWICE`].
    fixed: u32,
    /// The index of the leftover ones in `extras`. Where there are none, it is past the end.
    extra: usize,
}

impl Narrow {
    /// None unless seats are used up, and each stratum's count fits in a signed 16-bit lane.
    pub(super) fn new(sampler: &SequentialSampler) -> Option<Self> {
        (!sampler.replace && sampler.strata.iter().all(|stratum| stratum.seats < 1 << 15)).then_some(())?;
        let opening = |segment: &Segment, cut: usize| {
            let stratum = &sampler.strata[segment.stratum];
            let extra = stratum.slot.map_or(usize::MAX, |slot| cut * sampler.slots + slot);
            Opening { bit: segment.bits.start as u32, fixed: stratum.cuts[cut] * TWICE, extra }
        };
        let narrow = |word: &IdWord| {
            let first = || word.segments.iter().filter(|segment| segment.opens_stratum);
            NarrowWord {
                // Such strata have a scale of 16, so a factor is the number of seats left.
                left: word.factors.map(|left| left * TWICE),
                most_left: word.factors.into_iter().fold(0, u32::max),
                openings: (0..sampler.labels - 1)
                    .map(|cut| first().map(|stratum| opening(stratum, cut)).collect())
                    .collect(),
                occupied: word.occupied,
            }
        };
        Some(Self { words: sampler.words.iter().map(narrow).collect() })
    }
}

/// Sixteen candidates' progress through the ids of a word, for one cut.
struct Seating {
    simd: Avx2,
    /// The seats left below the cut.
    seats: Shorts,
    /// The ids that took one, as bits that enter at the top.
    taken: Shorts,
    /// The greatest low half of a product whose carry would matter.
    nearest: Shorts,
}

impl Seating {
    /// Seats all the ids for which there are `draws`, and returns those that went below the cut.
    ///
    /// `left` has each id's seats of all labels, and `added` the seats that open before it.
    #[inline(always)]
    fn word(&mut self, draws: &[CacheLine], left: &[u32; 32], added: Option<&[Shorts; 32]>) -> CacheLine {
        let mut halves = [self.simd.splat_shorts(0); 2];
        for (half, (draws, taken)) in draws.chunks(8).zip(&mut halves).enumerate() {
            let (left, added) =
                (&left.as_chunks::<16>().0[half], added.map(|ids| &ids.as_chunks::<16>().0[half]));
            self.taken = *taken;
            if let Ok(draws) = <&[CacheLine; 8]>::try_from(draws) {
                macro_rules! written_out {
                    ($($pair:literal)*) => {$(self.pair(&draws[$pair], 2 * $pair, left, added);)*};
                }
                written_out!(0 1 2 3 4 5 6 7);
                *taken = self.taken;
            } else {
                for (pair, draw) in draws.iter().enumerate() {
                    self.pair(draw, 2 * pair, left, added);
                }
                *taken = self.taken.shr(16 - 2 * draws.len() as u32);
            }
        }
        halves[0].join(halves[1])
    }

    /// Seats the two ids that share a `draw`.
    #[inline(always)]
    fn pair(&mut self, draw: &CacheLine, first: usize, left: &[u32; 16], added: Option<&[Shorts; 16]>) {
        let digits = self.simd.split(draw);
        for (id, digits) in [(first, digits[0]), (first + 1, digits[1])] {
            if let Some(added) = added {
                self.seats = self.seats.add(added[id]);
            }
            let left = self.simd.splat_shorts(left[id]);
            let seat = digits.mul_high(left);
            let takes = seat.less(self.seats);
            self.seats = self.seats.add(takes);
            // The last seat below the cut, if the id took it, now equals the count.
            self.nearest = self.nearest.max(digits.mul(left.and(seat.equals(self.seats))));
            // The mean shifts the earlier ids' bits down, and puts this one's on top.
            self.taken = self.taken.mean(takes);
        }
    }
}

impl SequentialSampler {
    /// [`SequentialSampler::draw`] in 16-bit lanes.
    #[inline(always)]
    pub(super) fn draw_narrow(
        &self,
        simd: Avx2,
        narrow: &Narrow,
        random: &mut Streams<'_, impl Simd>,
        extras: &[CacheLine],
        open: &mut [CacheLine],
        planes: &mut [CacheLine],
    ) {
        let (key, indices) = (random.key, random.indices);
        let (stride, cuts, zero) = (planes.len() / self.labels, self.labels - 1, simd.splat_shorts(0));
        for (index, word) in narrow.words.iter().enumerate() {
            // An id past the last stratum has no seats left, and takes none.
            let draws = random.words(word.occupied.count_ones().div_ceil(2) as usize);
            let mut earlier = simd.splat(0);
            for (cut, openings) in word.openings.iter().enumerate() {
                let seats_of = |opening: &Opening| {
                    let fixed = simd.splat_shorts(opening.fixed);
                    extras.get(opening.extra).map_or(fixed, |extra| fixed.add(simd.split(extra)[0]))
                };
                let seats = match openings.first() {
                    Some(first) if first.bit == 0 => seats_of(first),
                    _ => simd.split(&open[cut])[1],
                };
                let mut seating = Seating { simd, seats, taken: zero, nearest: zero };
                let mut below = if openings.last().is_none_or(|last| last.bit == 0) {
                    seating.word(draws, &word.left, None)
                } else {
                    // A stratum ends with no seats left, so the next one's can be added without a branch.
                    let mut added = [zero; 32];
                    for opening in openings {
                        added[opening.bit as usize % 32] = seats_of(opening);
                    }
                    added[0] = zero;
                    seating.word(draws, &word.left, Some(&added))
                };
                let mut seats = zero.join(seating.seats);
                let carry = simd.load(&seating.nearest.join(zero)).add(simd.splat(word.most_left)).shr(16);
                if carry.any() {
                    let estimated = [seats, below, carry.shl(31).line()];
                    [seats, below] = self.correct(key, indices, [index, cut], &open[cut], extras, estimated);
                }
                open[cut] = seats;
                planes[cut * stride + index] = simd.load(&below).xor(earlier).line();
                earlier = simd.load(&below);
            }
            planes[cuts * stride + index] = earlier.xor(simd.splat(word.occupied)).line();
        }
    }
}
