//! A problem's dimensions, and their limits.

use crate::{Error, LONG_SIZES};

/// The most variables that a problem may have.
pub const MAX_VARIABLES: usize = 10_000;
/// The most rows that a problem may have.
pub const MAX_ROWS: usize = 50_000;

/// A problem's dimensions, and the buffer lengths that follow from them.
///
/// Every length counts elements of `T`. It is `usize::MAX` past [`MAX_VARIABLES`] or [`MAX_ROWS`],
/// or when the buffer could not be addressed.
///
/// ```
/// const LEN: usize = cardqp::Sizes::new(16, 0).solver_len::<f32>();
/// assert!(size_of::<[f32; LEN]>() <= 11 * 1024);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sizes {
    pub(crate) n: usize,
    pub(crate) m: usize,
}

impl Sizes {
    /// `n` variables and `m` rows.
    pub const fn new(n: usize, m: usize) -> Self {
        Self { n, m }
    }

    /// The number of variables, `n`.
    pub const fn variables(self) -> usize {
        self.n
    }

    /// What the `_short` calls ask of a problem.
    #[doc(hidden)]
    pub fn check_short(self) -> Result<(), Error> {
        match self.n {
            variables if variables >= LONG_SIZES[0] => Err(Error::NotShort { variables }),
            _ => Ok(()),
        }
    }

    /// The number of rows, `m`.
    pub const fn rows(self) -> usize {
        self.m
    }
}
