//! What the compiler knows of a problem, so that firmware holds only the code that it can reach.

use crate::Sizes;

/// The problems that a [`Solver`](crate::Solver) is compiled for: [`AnyShape`] or a [`Fixed`] one.
/// A shape only removes code, so it never changes a result. No other type can implement it.
pub trait Shape: Known + 'static {}

/// Every problem.
#[derive(Clone, Copy, Debug)]
pub struct AnyShape;

/// Problems of `N` variables and `M` rows whose [features](crate::Model::features) are among `FEATURES`.
/// With an `N` of 0 they may have any sizes.
#[derive(Clone, Copy, Debug)]
pub struct Fixed<const N: usize, const M: usize, const FEATURES: u32>;

/// The constants of a [`Shape`]. Users cannot name it, which seals that trait.
#[doc(hidden)]
pub trait Known: Copy + core::fmt::Debug {
    const SIZES: Option<Sizes>;
    const FEATURES: u32;

    /// Whether a problem of this shape may use any of `features`.
    #[inline]
    fn may_use(features: u32) -> bool {
        Self::FEATURES & features != 0
    }
}

impl Shape for AnyShape {}

impl Known for AnyShape {
    const SIZES: Option<Sizes> = None;
    const FEATURES: u32 = u32::MAX;
}

impl<const N: usize, const M: usize, const FEATURES: u32> Shape for Fixed<N, M, FEATURES> {}

impl<const N: usize, const M: usize, const FEATURES: u32> Known for Fixed<N, M, FEATURES> {
    const SIZES: Option<Sizes> = if N == 0 { None } else { Some(Sizes::new(N, M)) };
    const FEATURES: u32 = FEATURES;
}

/// The solver's features, in the low 16 bits. Generated code stores them, so a bit keeps its meaning.
pub(crate) mod feature {
    pub const PRICES: u32 = 1;
    pub const LEAST: u32 = 1 << 1;
    /// Sets inside other sets, or variables that are decided but not counted.
    pub const NESTED: u32 = 1 << 2;
    pub const RUNS: u32 = 1 << 3;
    /// A Hessian that is not safely definite, so that a proximal term guides the relaxation.
    pub const PROXIMAL: u32 = 1 << 4;
    /// An image of an earlier format.
    pub const OLD_FORMAT: u32 = 1 << 5;
    /// Enough variables for a long search.
    pub const LONG: u32 = 1 << 6;
    /// An overall limit that binds where the sets' own do not.
    pub const TOTAL: u32 = 1 << 7;
    /// Some limit that binds.
    pub const LIMITS: u32 = 1 << 8;
}
