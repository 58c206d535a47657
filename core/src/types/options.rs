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
}

impl<T: Real> Options<T> {
    /// The default gap and no limits.
    pub const fn new() -> Self {
        Self {
            gap: T::GAP,
            node_limit: None,
            work_limit: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.gap >= T::ZERO && self.gap <= T::ONE {
            Ok(())
        } else {
            Err(Error::OutOfRange {
                field: Field::Gap,
                index: 0,
            })
        }
    }
}

impl<T: Real> Default for Options<T> {
    fn default() -> Self {
        Self::new()
    }
}
