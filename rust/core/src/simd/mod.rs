//! Sixteen 32-bit lanes, on whichever instruction set the processor has.
//!
//! A kernel is an `#[inline(always)]` function, generic over [`Simd`] or made of plain loops that the
//! compiler vectorizes, and is called through [`dispatch!`](crate::dispatch). Rust never fuses or
//! reorders floating-point operations, so such loops give the same bits on every back end.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Deref, DerefMut};

pub use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512, Shorts};

use crate::{Error, Result};

/// Lanes in a vector.
pub const LANES: usize = 16;

/// A vector in memory: one cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct CacheLine(pub [u32; LANES]);

impl Deref for CacheLine {
    type Target = [u32; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for CacheLine {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// An instruction set, from which a kernel makes its vectors. Holding one proves that the processor has it.
///
/// Only [`Backend::available`] makes these tokens, and [`dispatch!`](crate::dispatch) hands them out:
///
/// ```
/// use igr_core::dispatch;
/// use igr_core::simd::{Backend, Simd, Vector};
///
/// let sums = dispatch!(Backend::chosen()?, simd => simd.splat(2).add(simd.splat(3)).line());
/// assert_eq!(*sums, [5; 16]);
/// # Ok::<(), igr_core::Error>(())
/// ```
///
/// Naming an instruction set is not enough to make a vector,
///
/// ```compile_fail,E0061
/// use igr_core::simd::{Avx512, Simd};
///
/// Avx512::splat(2);
/// ```
///
/// and a token cannot be made without the check:
///
/// ```compile_fail,E0423
/// use igr_core::simd::{Avx512, Simd};
///
/// Avx512(()).splat(2);
/// ```
pub trait Simd: Copy {
    type Vector: Vector;
    type Register: Register;
    /// How many registers a vector takes.
    const REGISTERS: usize;
    /// How many low bits of an index [`Vector::lookup`] reads.
    const LOOKUP_BITS: u32;
    /// Up to how many tables [`Vector::lookup`] is quicker than loading one lane's entries side by side.
    const MOST_LOOKUPS: usize;
    /// How many sets of six vectors fit in the registers.
    const AT_ONCE: usize;

    /// Calls `kernel`, compiling whatever is inlined into it for this instruction set.
    fn run<R>(self, kernel: impl FnOnce(Self) -> R) -> R;
    /// `value` in every lane.
    fn splat(self, value: u32) -> Self::Vector;
    fn load(self, line: &CacheLine) -> Self::Vector;
    /// The lanes of `line` that go in a vector's register number `index`.
    fn register(self, line: &CacheLine, index: usize) -> Self::Register;
    /// Writes those lanes.
    fn store(self, register: Self::Register, line: &mut CacheLine, index: usize);

    /// This token, if it is that of AVX2, which has [`Shorts`] too.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn avx2(self) -> Option<Avx2> {
        None
    }

    /// Writes the first `count` columns of `rows` to `columns`. The other lines of `columns` may change too.
    #[inline(always)]
    fn transpose(self, rows: &[CacheLine; LANES], count: usize, columns: &mut [CacheLine; LANES]) {
        for (index, column) in columns.iter_mut().enumerate().take(count) {
            for lane in 0..LANES {
                column[lane] = rows[lane][index];
            }
        }
    }
}

/// Lane-wise operations on wrapping 32-bit integers. Shifts are by fewer than 32 bits.
///
/// Every vector descends from a [`Simd`] token, so it too proves that the processor has its instructions.
pub trait Vector: Copy {
    /// The instruction set that made this vector.
    fn simd(self) -> impl Simd<Vector = Self>;
    fn line(self) -> CacheLine;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// The unsigned maximum.
    fn max(self, other: Self) -> Self;
    /// The unsigned minimum.
    fn min(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;
    /// All ones in the lanes whose top bit is set.
    fn sign(self) -> Self;
    /// Whether any bit is set.
    fn any(self) -> bool;
    /// The entries of `table` at the low [`Simd::LOOKUP_BITS`] bits of each lane.
    fn lookup(self, table: &CacheLine) -> Self;

    #[inline(always)]
    fn not(self) -> Self {
        self.xor(self.simd().splat(!0))
    }

    /// The high 32 bits of each lane's unsigned product with `factor`.
    #[inline(always)]
    fn mul_high(self, factor: u32) -> Self {
        let mut line = self.line();
        for lane in 0..LANES {
            line[lane] = ((u64::from(line[lane]) * u64::from(factor)) >> 32) as u32;
        }
        self.simd().load(&line)
    }

    /// Each lane shifted left by its lane of `bits`: zero where that is 32 or more.
    #[inline(always)]
    fn shl_each(self, bits: Self) -> Self {
        let (line, bits) = (self.line(), bits.line());
        self.simd().load(&CacheLine(std::array::from_fn(|lane| line[lane].unbounded_shl(bits[lane]))))
    }

    /// Each lane shifted right by its lane of `bits`: zero where that is 32 or more.
    #[inline(always)]
    fn shr_each(self, bits: Self) -> Self {
        let (line, bits) = (self.line(), bits.line());
        self.simd().load(&CacheLine(std::array::from_fn(|lane| line[lane].unbounded_shr(bits[lane]))))
    }
}

/// As many 32-bit lanes as one register holds, with the operations of ChaCha, whose state takes sixteen.
pub trait Register: Copy {
    /// `value` in every lane.
    fn all(self, value: u32) -> Self;
    /// The wrapping sum.
    fn plus(self, other: Self) -> Self;
    /// The exclusive or, rotated left by 1 to 31 bits.
    fn xor_rotate(self, other: Self, bits: u32) -> Self;

    /// The state after ChaCha's rounds two to seven, if these registers have a quicker way than the operations above.
    #[inline(always)]
    fn tuned_rounds(self, _state: [Self; 16]) -> Option<[Self; 16]> {
        None
    }
}

impl Register for u32 {
    #[inline(always)]
    fn all(self, value: u32) -> Self {
        value
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn xor_rotate(self, other: Self, bits: u32) -> Self {
        (self ^ other).rotate_left(bits)
    }
}

/// An instruction set, chosen at run time. Holding one proves that the processor has it, as its token does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Portable(Portable),
}

impl Backend {
    /// Every back end of this processor, fastest first.
    pub fn available() -> Vec<Self> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            found.extend(Avx512::detect().map(Self::Avx512));
            found.extend(Avx2::detect().map(Self::Avx2));
        }
        found.push(Self::Portable(Portable(())));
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
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable(_) => "portable",
        }
    }
}

/// Evaluates an expression compiled for a [`Backend`]. Only what is inlined gains the instructions.
///
/// - `dispatch!(backend, kernel(..))` is for plain loops.
/// - `dispatch!(backend, simd => kernel(simd, ..))` binds the [`Simd`] token.
/// - `dispatch!(backend, simd: S => ..)` also names its type, for the sake of its constants.
#[macro_export]
macro_rules! dispatch {
    ($backend:expr, $simd:tt: $name:ident => $body:expr) => {
        match $backend {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx512(token) => $crate::dispatch!(@on token, Avx512, $simd: $name => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx2(token) => $crate::dispatch!(@on token, Avx2, $simd: $name => $body),
            $crate::simd::Backend::Portable(token) => $crate::dispatch!(@on token, Portable, $simd: $name => $body),
        }
    };
    ($backend:expr, $simd:tt => $body:expr) => {
        $crate::dispatch!($backend, $simd: Unused => $body)
    };
    ($backend:expr, $body:expr) => {
        $crate::dispatch!($backend, _ => $body)
    };
    (@on $token:ident, $kind:ident, $simd:tt: $name:ident => $body:expr) => {{
        #[allow(dead_code)]
        type $name = $crate::simd::$kind;
        $crate::simd::Simd::run(
            $token,
            #[inline(always)]
            |$simd| $body,
        )
    }};
}
