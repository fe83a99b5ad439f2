//! Sixteen 32-bit lanes, on whichever instruction set the processor has.
//!
//! A kernel is an `#[inline(always)]` function, generic over [`Vector`] or made of plain loops that the
//! compiler vectorizes, and is called through [`dispatch!`](crate::dispatch). Rust never fuses or
//! reorders floating-point operations, so such loops give the same bits on every back end.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Deref, DerefMut};

#[doc(hidden)]
pub use portable::Portable;
#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
pub use x86::{Avx2, Avx512};

use crate::{Error, Result};

/// Lanes in a vector.
pub const LANES: usize = 16;

/// A vector in memory: one cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Line(pub [u32; LANES]);

impl Deref for Line {
    type Target = [u32; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Line {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// Lane-wise operations on wrapping 32-bit integers.
///
/// The implementing types are named only by [`dispatch!`](crate::dispatch), under a [`Backend`] that
/// proves the processor has their instructions.
pub trait Vector: Copy {
    /// How many low bits of an index [`Vector::lookup`] reads.
    const LOOKUP_BITS: u32;
    /// Up to how many tables [`Vector::lookup`] is quicker than loading one lane's entries side by side.
    const MOST_LOOKUPS: usize;
    /// How many sets of six vectors fit in the registers.
    const AT_ONCE: usize;

    fn splat(value: u32) -> Self;
    fn load(line: &Line) -> Self;
    fn line(self) -> Line;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// The unsigned maximum.
    fn max(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;
    /// All ones in the lanes whose top bit is set.
    fn sign(self) -> Self;
    /// Whether any bit is set.
    fn any(self) -> bool;
    /// The entries of `table` at the low [`Vector::LOOKUP_BITS`] bits of each lane.
    fn lookup(self, table: &Line) -> Self;

    #[inline(always)]
    fn not(self) -> Self {
        self.xor(Self::splat(!0))
    }

    #[inline(always)]
    fn rotl(self, bits: u32) -> Self {
        self.shl(bits).or(self.shr(32 - bits))
    }
}

#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::HasAvx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::HasAvx2),
    Portable,
}

/// An instruction set. Holding one proves that the processor has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Backend(Kind);

impl Backend {
    /// Every back end of this processor, fastest first.
    pub fn available() -> Vec<Self> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            found.extend(x86::HasAvx512::detect().map(Kind::Avx512).map(Self));
            found.extend(x86::HasAvx2::detect().map(Kind::Avx2).map(Self));
        }
        found.push(Self(Kind::Portable));
        found
    }

    /// The back end that `IGR_BACKEND` names, or else the fastest.
    pub fn chosen() -> Result<Self> {
        let available = Self::available();
        let Some(asked) = std::env::var("IGR_BACKEND").ok().filter(|name| !name.is_empty()) else {
            return Ok(available[0]);
        };
        available.iter().copied().find(|backend| backend.name() == asked).ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|backend| backend.name()).collect();
            Error::Backend { asked, offered: names.join(", ") }
        })
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2(_) => "avx2",
            Kind::Portable => "portable",
        }
    }

    #[doc(hidden)]
    pub fn kind(self) -> Kind {
        self.0
    }
}

/// Evaluates an expression compiled for a [`Backend`]: `dispatch!(backend, V => kernel::<V>(..))`, or
/// `dispatch!(backend, kernel(..))` for plain loops. Only what is inlined gains the instructions.
#[macro_export]
macro_rules! dispatch {
    ($backend:expr, $vector:ident => $body:expr) => {
        match $crate::simd::Backend::kind($backend) {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Kind::Avx512(proof) => $crate::dispatch!(@on proof, Avx512, $vector => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Kind::Avx2(proof) => $crate::dispatch!(@on proof, Avx2, $vector => $body),
            $crate::simd::Kind::Portable => {
                #[allow(dead_code)]
                type $vector = $crate::simd::Portable;
                $body
            }
        }
    };
    ($backend:expr, $body:expr) => {
        $crate::dispatch!($backend, Unused => $body)
    };
    (@on $proof:ident, $kind:ident, $vector:ident => $body:expr) => {{
        #[allow(dead_code)]
        type $vector = $crate::simd::$kind;
        $proof.run(
            #[inline(always)]
            || $body,
        )
    }};
}
