//! The values that a variable may take when it is on, and what it gains by them.

use crate::Real;
use crate::model::ModelView;
use crate::numeric::kernels::vectorised;

/// The rules of one variable.
#[derive(Clone, Copy)]
pub(crate) struct Switch<T> {
    pub lower: T,
    pub upper: T,
    pub price: T,
}

impl<T: Real> Switch<T> {
    /// The step from `from` to the allowed value that is nearest to `from + step`.
    #[inline(always)]
    pub fn nearest_step(self, from: T, step: T) -> T {
        step.within(self.lower - from, self.upper - from)
    }

    /// The allowed value that is nearest to `value`.
    #[inline(always)]
    pub fn nearest(self, value: T) -> T {
        self.nearest_step(T::ZERO, value)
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

    /// The allowed step from `from` at which `slope * step + curvature * step^2` is least, and that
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
    price: &'a [T],
}

impl<'a, T: Real> Switches<'a, T> {
    #[inline(always)]
    pub fn new(model: &ModelView<'a, T>, lower: &'a [T], upper: &'a [T]) -> Self {
        let n = model.n;
        Self {
            lower: &lower[..n],
            upper: &upper[..n],
            price: &model.theta[..n],
        }
    }

    #[inline(always)]
    pub fn at(&self, j: usize) -> Switch<T> {
        Switch {
            lower: self.lower[j],
            upper: self.upper[j],
            price: self.price[j],
        }
    }

    /// Each variable's best value when on, and what that gains over zero, for the separable cost
    /// `(linear + 2 coupling) x + curvature x^2`. A slope may be off by `slope_error`, which can only
    /// raise a gain.
    pub fn respond(
        &self,
        curvature: &[T],
        [linear, coupling]: [&[T]; 2],
        slope_error: T,
        x: &mut [T],
        gains: &mut [T],
    ) {
        vectorised(
            #[inline(always)]
            || {
                let n = self.price.len();
                let all = Self {
                    lower: &self.lower[..n],
                    upper: &self.upper[..n],
                    ..*self
                };
                let (curvature, linear, coupling) = (&curvature[..n], &linear[..n], &coupling[..n]);
                let (x, gains) = (&mut x[..n], &mut gains[..n]);
                for j in 0..n {
                    let (switch, slope) = (all.at(j), linear[j] + T::TWO * coupling[j]);
                    let (value, change) = switch.best_step(T::ZERO, slope, curvature[j]);
                    x[j] = value;
                    gains[j] = slope_error * value.magnitude() - change - switch.price;
                }
            },
        );
    }
}
