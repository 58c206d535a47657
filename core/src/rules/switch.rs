//! The values that a variable may take when it is on, and what it gains by them.

use super::{Decision, IN, NEGATIVE, OUT, POSITIVE};
use crate::model::{Instance, ModelView};
use crate::numeric::kernels::AVOIDS_BRANCHES;
use crate::{Real, Shape};

/// The rules of one variable. It is zero or, at its price, on: within its bounds and at least `least`
/// in magnitude.
#[derive(Clone, Copy)]
pub(crate) struct Switch<T> {
    pub lower: T,
    pub upper: T,
    pub price: T,
    /// `None` if no variable has one, so that the compiler can take the test out of a loop.
    least: Option<T>,
}

impl<T: Real> Switch<T> {
    #[inline(always)]
    pub fn least(self) -> T {
        self.least.unwrap_or(T::ZERO)
    }

    /// What the bounds leave of the variable's values; 0 if nothing.
    pub fn possible(self) -> Decision {
        let Self { lower, upper, .. } = self;
        let bit = |bit: Decision, possible: bool| if possible && lower <= upper { bit } else { 0 };
        bit(OUT, lower <= T::ZERO && upper >= T::ZERO)
            | match self.least {
                Some(least) if least > T::ZERO => {
                    bit(NEGATIVE, lower <= -least) | bit(POSITIVE, upper >= least)
                }
                _ => bit(IN, lower != T::ZERO || upper != T::ZERO),
            }
    }

    /// The value that obeys the rules and is nearest to `value`, on or not. `None` if there is none.
    #[inline(always)]
    pub fn project(self, value: T) -> Option<T> {
        let allowed = |x: &T| self.lower <= *x && *x <= self.upper;
        let mut value = value.within(self.lower, self.upper);
        if self.least.is_some_and(|least| value.magnitude() < least) {
            let on = self.nearest(value);
            let zero_is_nearer = allowed(&T::ZERO) && value.magnitude() <= (on - value).magnitude();
            value = if zero_is_nearer || !allowed(&on) {
                T::ZERO
            } else {
                on
            };
        }
        // Adding zero turns -0 into 0.
        Some(value + T::ZERO).filter(allowed)
    }

    /// The step from `from` to the value that is on and nearest to `from + step`.
    #[inline(always)]
    pub fn nearest_step(self, from: T, step: T) -> T {
        let step = step.within(self.lower - from, self.upper - from);
        let Some(least) = self.least else { return step };
        let value = from + step;
        let positive = (self.upper >= least) & ((value > T::ZERO) | (self.lower > -least));
        let edge = if positive { least } else { -least };
        if value.magnitude() < least {
            edge - from
        } else {
            step
        }
    }

    /// The value that is on and nearest to `value`.
    #[inline(always)]
    pub fn nearest(self, value: T) -> T {
        self.nearest_step(T::ZERO, value)
    }

    /// The same on the sides of zero that `decision` leaves.
    #[inline(always)]
    pub fn under(mut self, decision: Decision) -> Self {
        if self.least.is_some() && decision & NEGATIVE == 0 {
            self.lower = self.lower.at_least(T::ZERO);
        }
        if self.least.is_some() && decision & POSITIVE == 0 {
            self.upper = self.upper.at_most(T::ZERO);
        }
        self
    }

    /// The part of the price that a relaxation does not charge a free variable at `value`.
    #[inline(always)]
    pub fn unpaid(self, value: T) -> T {
        let end = if value > T::ZERO {
            self.upper
        } else {
            self.lower
        };
        self.price - self.price * T::ZERO.at_least(value / end).at_most(T::ONE)
    }

    /// The most that `slope * x` can be.
    #[inline(always)]
    pub fn farthest(self, slope: T) -> T {
        let end = if slope > T::ZERO {
            self.upper
        } else {
            self.lower
        };
        if slope == T::ZERO {
            T::ZERO
        } else {
            slope * end
        }
    }

    /// The step from `from` to the value that is on and at which `slope * step + curvature * step^2` is least, and that
    /// least change. The price is not in it.
    #[inline(always)]
    pub fn best_step(self, from: T, slope: T, curvature: T) -> (T, T) {
        let step = self.nearest_step(from, -T::HALF * slope / curvature);
        (step, step * (slope + curvature * step))
    }
}

/// The rules of all the variables, cut to one length so that loops over them need no index checks.
#[derive(Clone, Copy)]
pub(crate) struct Switches<'a, T> {
    lower: &'a [T],
    upper: &'a [T],
    price: Option<&'a [T]>,
    least: Option<&'a [T]>,
}

impl<'a, T: Real> Switches<'a, T> {
    #[inline(always)]
    pub fn new<S: Shape>(model: &ModelView<'a, T, S>, lower: &'a [T], upper: &'a [T]) -> Self {
        let n = model.n();
        Self {
            lower: &lower[..n],
            upper: &upper[..n],
            price: model.theta.get(..n).filter(|_| model.is_priced()),
            least: model.least.get(..n).filter(|_| model.has_least()),
        }
    }

    /// Within the problem's own bounds.
    #[inline(always)]
    pub fn of<S: Shape>(instance: &Instance<'a, T, S>) -> Self {
        Self::new(&instance.model, instance.lower, instance.upper)
    }

    #[inline(always)]
    pub fn at(&self, j: usize) -> Switch<T> {
        Switch {
            lower: self.lower[j],
            upper: self.upper[j],
            price: self.price.map_or(T::ZERO, |price| price[j]),
            least: self.least.map(|least| least[j]),
        }
    }

    /// Each variable's best value when on, and what that gains over zero, for the separable cost
    /// `(linear + 2 coupling) x + curvature x^2`. A slope may be off by `slope_error`, which can only
    /// raise a gain. The entries of the variables that are out mean nothing.
    #[inline(always)]
    pub fn respond(
        self,
        decisions: &[Decision],
        [curvature, linear, coupling]: [&[T]; 3],
        slope_error: T,
        x: &mut [T],
        gains: &mut [T],
    ) {
        let n = self.lower.len();
        let (curvature, linear, coupling) = (&curvature[..n], &linear[..n], &coupling[..n]);
        let (decisions, x, gains) = (&decisions[..n], &mut x[..n], &mut gains[..n]);
        for j in 0..n {
            if AVOIDS_BRANCHES || decisions[j] != OUT {
                let (switch, slope) = (self.at(j), linear[j] + T::TWO * coupling[j]);
                let (value, change) = switch.best_step(T::ZERO, slope, curvature[j]);
                x[j] = value;
                gains[j] = slope_error * value.magnitude() - change - switch.price;
            }
        }
    }
}

#[cfg(test)]
mod tests;
