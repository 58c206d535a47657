//! The choice of a screening method, and its settings.

use super::EigenModel;
use crate::Real;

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
