//! Fisher and Yates's shuffle in each of sixteen lanes: from the last item down, each swaps with one at or before it.

use std::ops::Range;

use crate::simd::{CacheLine, LANES, Simd, Vector};

/// Up to this many words of bits, a vector pass over all of them is quicker than finding each lane's word.
const MOST_SWEPT: usize = 8;

/// The bounds of the random integers that a shuffle of `count` items takes as its `swaps`.
pub fn shuffle_bounds(count: usize) -> impl Iterator<Item = u32> {
    (2..=count as u32).rev()
}

/// Shuffles each lane's `items`, and returns the `swaps` that are left.
#[inline(always)]
pub fn shuffle<'a>(items: &mut [CacheLine], swaps: &'a [CacheLine]) -> &'a [CacheLine] {
    for (last, swap) in (1..items.len()).rev().zip(swaps) {
        for (lane, &other) in swap.iter().enumerate() {
            let item = items[last][lane];
            items[last][lane] = std::mem::replace(&mut items[other as usize][lane], item);
        }
    }
    &swaps[items.len() - 1..]
}

/// Shuffles the `bits` of each lane's `set`, which start in its first word. Returns the swaps that are left.
#[inline(always)]
pub fn shuffle_bits<'a, S: Simd>(
    simd: S,
    set: &mut [CacheLine],
    bits: Range<usize>,
    swaps: &'a [CacheLine],
) -> &'a [CacheLine] {
    let (far, rest) = swaps.split_at(bits.end.saturating_sub(32));
    let (near, rest) = rest.split_at(bits.len() - 1 - far.len());
    let (start, one) = (simd.splat(bits.start as u32), simd.splat(1));
    for (last, swap) in (0..bits.end).rev().zip(far) {
        let (word, shift) = (last / 32, last as u32 % 32);
        let moved = simd.load(&set[word]).shr(shift).and(one);
        let differs = replace_bit(simd, &mut set[..=word], simd.load(swap).add(start), moved);
        set[word] = simd.load(&set[word]).xor(differs.shl(shift)).line();
    }
    // The first word stays in a register.
    let (mut word, mut last) = (simd.load(&set[0]), simd.splat(bits.end.min(32) as u32 - 1));
    for swap in near {
        let other = simd.load(swap).add(start);
        let differs = word.shr_each(other).xor(word.shr_each(last)).and(one);
        word = word.xor(differs.shl_each(other)).xor(differs.shl_each(last));
        last = last.sub(one);
    }
    set[0] = word.line();
    rest
}

/// Sets the bit at `position` of each lane's `set` to `value`, which is 0 or 1. Returns 1 where that changed it.
#[inline(always)]
fn replace_bit<S: Simd>(
    simd: S,
    set: &mut [CacheLine],
    mut position: S::Vector,
    value: S::Vector,
) -> S::Vector {
    if set.len() > MOST_SWEPT {
        return simd.load(&replace_by_lane(set, &position.line(), &value.line()));
    }
    let (mut changed, value) = (simd.splat(0), simd.splat(0).sub(value));
    for line in set {
        let word = simd.load(line);
        let change = word.xor(value).and(simd.splat(1).shl_each(position));
        *line = word.xor(change).line();
        (changed, position) = (changed.or(change), position.sub(simd.splat(32)));
    }
    changed.min(simd.splat(1))
}

/// [`replace_bit`], a lane at a time. Inlined, it would have its arguments unpacked for the vector pass too.
#[inline(never)]
fn replace_by_lane(set: &mut [CacheLine], position: &CacheLine, value: &CacheLine) -> CacheLine {
    let mut changed = CacheLine::default();
    for lane in 0..LANES {
        let (word, shift) = (&mut set[position[lane] as usize / 32][lane], position[lane] % 32);
        changed[lane] = *word >> shift & 1 ^ value[lane];
        *word ^= changed[lane] << shift;
    }
    changed
}
