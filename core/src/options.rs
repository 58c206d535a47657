//! What a caller can ask of a solve.

use crate::{EigenModel, Error, Field, Real};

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

/// The paper's settings for best response and the dual program. `None` needs no tuning.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Iteration<T> {
    /// The most iterations, `T`: by default 40 for best response and 2000 for the dual program.
    pub iterations: Option<u32>,
    /// How many last iterations give the candidates, `p`: by default 10 and 100.
    pub window: Option<u32>,
    /// The dual program's `a` in the step `a / sqrt(t)`. By default the step follows the problem's scale.
    pub step: Option<T>,
}

impl<T: Real> Iteration<T> {
    /// All defaults.
    pub const fn new() -> Self {
        Self {
            iterations: None,
            window: None,
            step: None,
        }
    }
}

/// How [`Solver::solve_with`](crate::Solver::solve_with) narrows the problem before the exact search.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Method<'a, T> {
    /// Safe screening where it pays. Without a limit the answer is proved, as by the exact search.
    Auto,
    /// The paper's best response. Its candidates may miss the optimum.
    BestResponse(EigenModel<'a, T>, Iteration<T>),
    /// The paper's dual program. Its candidates may miss the optimum.
    DualProgram(EigenModel<'a, T>, Iteration<T>),
}
