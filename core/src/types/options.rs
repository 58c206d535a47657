//! What a caller can ask of a solve.

use crate::{Error, Field, Real};

/// When a solve may end. Start from [`Options::new`] and set fields.
///
/// ```
/// let mut options = cardqp::Options::<f32>::new();
/// options.work_limit = Some(100_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Options<T> {
    /// The relative gap that counts as optimal, from 0 to 1: by default 1e-6 in `f64`, 1e-4 in `f32`.
    pub gap: T,
    /// The most nodes of the search tree.
    pub node_limit: Option<u64>,
    /// The most work. A unit is about one multiply-add, and the count is the same on every machine.
    pub work_limit: Option<u64>,
    /// A distance from the objective to its bound that counts as optimal, however small the objective.
    /// Set it where a large constant cancels the rest. Without it, only an optimum that is zero up to
    /// rounding gets one, of at most 1e-10 in `f64` and 1e-7 in `f32`.
    pub absolute_gap: Option<T>,
    /// One bit for each part of the search that is switched off. Not stable.
    #[cfg(feature = "statistics")]
    #[doc(hidden)]
    pub parts_off: u32,
}

impl<T: Real> Options<T> {
    /// The default gap and no limits.
    pub const fn new() -> Self {
        Self {
            gap: T::GAP,
            node_limit: None,
            work_limit: None,
            absolute_gap: None,
            #[cfg(feature = "statistics")]
            parts_off: 0,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let field = match self.absolute_gap {
            _ if !(self.gap >= T::ZERO && self.gap <= T::ONE) => Field::Gap,
            Some(gap) if !(gap >= T::ZERO && gap.finite()) => Field::AbsoluteGap,
            _ => return Ok(()),
        };
        Err(Error::OutOfRange { field, index: 0 })
    }
}

impl<T: Real> Default for Options<T> {
    fn default() -> Self {
        Self::new()
    }
}
