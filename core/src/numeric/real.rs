//! The two number types.

use core::fmt::Debug;
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use super::tolerances::Tolerances;

// The processor's own instruction, where it can be had: libm's is a call or, on Arm, software.
core::cfg_select! {
    all(feature = "unstable-sqrt", target_arch = "arm") => {
        use core::{f32::math::sqrt as sqrtf, f64::math::sqrt};
    }
    all(feature = "unstable-sqrt-f32", target_arch = "arm") => {
        use {core::f32::math::sqrt as sqrtf, libm::sqrt};
    }
    all(feature = "simd", target_arch = "x86_64") => {
        extern crate std;
        #[expect(non_upper_case_globals)]
        const sqrtf: fn(f32) -> f32 = f32::sqrt;
        #[expect(non_upper_case_globals)]
        const sqrt: fn(f64) -> f64 = f64::sqrt;
    }
    _ => {
        use libm::{sqrt, sqrtf};
    }
}

/// The solver's arithmetic: `f32` or `f64`. No other type can implement it, and only the items
/// listed here are stable.
pub trait Real: Float + Tolerances {
    /// The unsigned integer of the same width, in which a [`Model`](crate::Model) is stored.
    type Word: bytemuck::Pod + Debug + Eq + From<u32> + Into<u64> + Send + Sync;

    /// The nearest value to `value`.
    fn from_f64(value: f64) -> Self;

    /// The same value in double precision.
    fn to_f64(self) -> f64;
}

/// What the algorithms need of a number. Users cannot name it, which seals [`Real`].
#[doc(hidden)]
pub trait Float:
    bytemuck::Pod
    + Debug
    + Default
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    const ZERO: Self;
    const ONE: Self;
    const TWO: Self;
    const HALF: Self;
    const INFINITY: Self;
    const EPSILON: Self;
    /// Below this, products lose digits to underflow.
    const TINY: Self;
    /// One more than the power of two that splits a number's digits in half.
    const SPLITTER: Self;

    /// A literal. Always inlined, so that no double precision reaches an `f32` build.
    fn of(literal: f64) -> Self;
    fn count(count: usize) -> Self;
    fn magnitude(self) -> Self;
    fn root(self) -> Self;
    /// A number whose bits hold an integer, so that one buffer can hold both. It is for storage alone.
    fn from_code(code: u32) -> Self;
    fn code(self) -> u32;
    /// The sign bit. Where comparing numbers is slow, reading that is not.
    fn sign_bit(self) -> usize;
    /// `1 / sqrt(self)` to a few per cent: for heuristic values only.
    fn rough_inverse_root(self) -> Self;
    /// The largest power of two that is not above a positive, normal `self`.
    fn power_of_two(self) -> Self;

    /// The relative error of so many roundings.
    #[inline(always)]
    fn roundings(count: f64) -> Self {
        Self::of(count) * Self::EPSILON
    }

    /// The larger of the two; `self` if `other` is NaN.
    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The smaller of the two; `self` if `other` is NaN.
    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    #[inline(always)]
    fn within(self, lower: Self, upper: Self) -> Self {
        self.at_least(lower).at_most(upper)
    }

    #[inline(always)]
    fn finite(self) -> bool {
        self.magnitude() < Self::INFINITY
    }

    #[cfg_attr(feature = "simd", inline(always))]
    fn if_finite(self) -> Option<Self> {
        self.finite().then_some(self)
    }

    /// False for NaN, so `!a.exceeds(b)` is the safe test for "not known to be above".
    #[inline(always)]
    fn exceeds(self, other: Self) -> bool {
        self > other
    }

    /// 1 above zero, otherwise -1.
    #[inline(always)]
    fn sign(self) -> Self {
        if self > Self::ZERO {
            Self::ONE
        } else {
            -Self::ONE
        }
    }

    #[inline(always)]
    fn squared(self) -> Self {
        self * self
    }
}

macro_rules! real {
    ($float:ty, $word:ty, $root:path) => {
        impl Real for $float {
            type Word = $word;

            #[inline]
            fn from_f64(value: f64) -> Self {
                value as $float
            }

            #[inline]
            fn to_f64(self) -> f64 {
                self.into()
            }
        }

        impl Float for $float {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const TWO: Self = 2.0;
            const HALF: Self = 0.5;
            const INFINITY: Self = <$float>::INFINITY;
            const EPSILON: Self = <$float>::EPSILON;
            const SPLITTER: Self = ((1 << <$float>::MANTISSA_DIGITS.div_ceil(2)) + 1) as $float;
            const TINY: Self = <$float>::MIN_POSITIVE / <$float>::EPSILON;

            #[inline(always)]
            fn of(literal: f64) -> Self {
                literal as $float
            }

            #[inline(always)]
            fn count(count: usize) -> Self {
                count as u32 as $float
            }

            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }

            #[inline]
            fn root(self) -> Self {
                $root(self)
            }

            #[inline(always)]
            fn from_code(code: u32) -> Self {
                Self::from_bits(code.into())
            }

            #[inline(always)]
            fn code(self) -> u32 {
                self.to_bits() as u32
            }

            #[inline(always)]
            fn sign_bit(self) -> usize {
                self.is_sign_negative().into()
            }

            #[inline]
            fn rough_inverse_root(self) -> Self {
                #[cfg(feature = "micromath")]
                return micromath::F32(self as f32).invsqrt().0 as $float;
                #[cfg(not(feature = "micromath"))]
                return 1.0 / self.root();
            }

            #[inline]
            fn power_of_two(self) -> Self {
                Self::from_bits(self.to_bits() & <$float>::INFINITY.to_bits())
            }
        }
    };
}

real!(f32, u32, sqrtf);
real!(f64, u64, sqrt);
