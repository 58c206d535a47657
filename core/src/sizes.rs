//! How much memory a problem needs.

use crate::Real;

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
/// assert!(size_of::<[f32; LEN]>() <= 4096);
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

    /// The number of rows, `m`.
    pub const fn rows(self) -> usize {
        self.m
    }

    /// The read-only [`Model`](crate::Model).
    pub const fn model_len<T: Real>(self) -> usize {
        let (n, m) = self.bounded();
        self.checked::<T>(n * (n + 4) + m * (n + 1) + 2 + packed::<T>(6 * n + 32))
    }

    /// What a solve writes to, for [`Solver::with_model`](crate::Solver::with_model).
    pub const fn workspace_len<T: Real>(self) -> usize {
        let (n, m) = self.bounded();
        let padded = n.div_ceil(4) * 4;
        self.checked::<T>(
            padded * (n + 2)
                + n * (n + 1) / 2
                + 10 * n
                + if m > 0 { n + 3 * m } else { 0 }
                + 3
                + packed::<T>(12 * n + 10 + m + padded / 4 * (n + m)),
        )
    }

    /// The model and the workspace together, for [`Solver::new`](crate::Solver::new).
    pub const fn solver_len<T: Real>(self) -> usize {
        self.checked::<T>(
            (self.model_len::<T>() as u32).saturating_add(self.workspace_len::<T>() as u32),
        )
    }

    /// The scratch memory of [`Solver::solve_with`](crate::Solver::solve_with) and
    /// [`Solver::screen`](crate::Solver::screen).
    pub const fn screening_len<T: Real>(self) -> usize {
        let (n, m) = self.bounded();
        self.checked::<T>((self.model_len::<T>() as u32).saturating_add(16 * n + 5 * m + 8))
    }

    /// The memory of [`EigenModel::compute`](crate::EigenModel::compute).
    pub const fn eigen_len<T: Real>(self) -> usize {
        let (n, _) = self.bounded();
        self.checked::<T>(n * (n + 3))
    }

    /// The dimensions, or zeros past the limits. Within them no formula overflows 32 bits.
    const fn bounded(self) -> (u32, u32) {
        if self.allowed() {
            (self.n as u32, self.m as u32)
        } else {
            (0, 0)
        }
    }

    const fn allowed(self) -> bool {
        self.n <= MAX_VARIABLES && self.m <= MAX_ROWS
    }

    const fn checked<T>(self, len: u32) -> usize {
        if self.allowed() && len as u64 <= isize::MAX as u64 / size_of::<T>() as u64 {
            len as usize
        } else {
            usize::MAX
        }
    }
}

/// The elements of `T` that hold so many bytes.
const fn packed<T>(bytes: u32) -> u32 {
    bytes.div_ceil(size_of::<T>() as u32)
}
