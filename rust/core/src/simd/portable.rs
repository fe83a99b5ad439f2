//! Plain arrays, which the compiler turns into NEON or SSE2.

use super::{LANES, Line, Vector};

#[derive(Clone, Copy)]
pub struct Portable([u32; LANES]);

impl Portable {
    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(u32, u32) -> u32) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }
}

macro_rules! binary {
    ($($name:ident: $combine:expr),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            self.zip(other, $combine)
        }
    )*};
}

impl Vector for Portable {
    const LOOKUP_BITS: u32 = 4;
    const MOST_LOOKUPS: usize = 2;
    const AT_ONCE: usize = 1;

    binary!(add: u32::wrapping_add, sub: u32::wrapping_sub, mul: u32::wrapping_mul, max: Ord::max);
    binary!(and: |a, b| a & b, or: |a, b| a | b, xor: |a, b| a ^ b);

    #[inline(always)]
    fn splat(value: u32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn load(line: &Line) -> Self {
        Self(line.0)
    }

    #[inline(always)]
    fn line(self) -> Line {
        Line(self.0)
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.zip(self, |a, _| a << bits)
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.zip(self, |a, _| a >> bits)
    }

    #[inline(always)]
    fn sign(self) -> Self {
        self.zip(self, |a, _| (a as i32 >> 31) as u32)
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0.iter().fold(0, |all, lane| all | lane) != 0
    }

    #[inline(always)]
    fn lookup(self, table: &Line) -> Self {
        self.zip(self, |index, _| table[index as usize % LANES])
    }
}
