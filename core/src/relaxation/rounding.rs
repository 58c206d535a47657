//! A running estimate of the relaxation's rounding error. `docs/rounding.md` derives it.

use super::tableau::Lengths;
use crate::Real;
use crate::numeric::tolerances::{
    MOST_TRUSTED_NOISE, POINT_ERROR_SHARE, STEP_ERRORS, factor_error,
};

#[derive(Clone, Copy, Default)]
pub(super) struct Rounding<T> {
    /// The value's error so far, in multiples of epsilon.
    pub terms: T,
    /// Bounds on the traces that the loose and the held part of the tableau have had. An entry is off
    /// by about epsilon times the root of the product of its two diagonal entries.
    pub loose: T,
    pub held: T,
    /// The length of the gradient that the tableau started from, which is off by epsilon times that.
    pub gradient: T,
    /// The largest that an entry of the point has been, or has moved.
    pub size: T,
}

impl<T: Real> Rounding<T> {
    /// Counts a move of `step` along a column. `change` is that of the value, and `pushes` and `moves`
    /// are the squares by which a step of 1 changes the multipliers and the values.
    #[inline]
    fn step(&mut self, step: T, change: T, pushes: T, moves: T) {
        let moved = step.magnitude() * moves.root();
        let spread = step * step * (self.loose * pushes + self.held * moves);
        self.terms += T::of(STEP_ERRORS) * (spread + self.gradient * moved + change.magnitude());
        self.size = self.size.at_least(moved);
    }

    /// A step of a loose item's multiplier. The deleted variables' multipliers move too, by about the
    /// root of the `pivot`.
    pub fn push(&mut self, step: T, change: T, pivot: T, lengths: Lengths<T>) {
        self.step(step, change, T::ONE + pivot + lengths.held, lengths.loose);
    }

    /// A step of a held item's value.
    pub fn shift(&mut self, step: T, change: T, pivot: T, lengths: Lengths<T>) {
        self.step(step, change, pivot + lengths.held, T::ONE + lengths.loose);
    }

    /// The error that `push` allows for in the pivot of a dependent item.
    pub fn of_pivot(&self, lengths: Lengths<T>) -> T {
        T::roundings(STEP_ERRORS) * self.loose * (T::ONE + lengths.held)
    }

    /// For a step along a column that is mostly rounding, or has more of it than this estimate knows.
    pub fn distrust(&mut self) {
        self.terms = T::INFINITY;
    }

    pub fn value_error(&self, n: usize) -> T {
        if self.loose * factor_error(n) < T::of(MOST_TRUSTED_NOISE) {
            T::EPSILON * self.terms
        } else {
            T::INFINITY
        }
    }

    pub fn point_error(&self) -> T {
        let error = T::of(POINT_ERROR_SHARE) * T::EPSILON * self.loose.root() * self.terms.root();
        (T::EPSILON.root() * self.size).at_most(error)
    }

    pub fn noise(&self) -> T {
        T::EPSILON * (self.loose + self.held)
    }
}
