//! Picks the violated constraint to enforce next.

use super::{ActiveSet, FALLING, IDLE, KINK, LOWER, RISING, UPPER, WATCHED, half_slope};
use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::incumbent::row_tolerance;
use crate::kernels::{best_score, largest_magnitude, vectorised};
use crate::pattern::{FREE, OUT};

/// Which constraints a solve looks at, and how closely.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Care {
    WatchedRows,
    AllRows,
    /// To the tolerance of a finished point; this needs a refined one.
    Final,
}

impl<T: Real> ActiveSet<'_, T> {
    /// The constraint to move next, and the place to move it to.
    pub(super) fn most_violated(
        &mut self,
        state: &[u8],
        care: Care,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<(usize, u8)>, Stopped> {
        let (n, instance) = (state.len(), self.instance);
        budget.spend(4 * n)?;
        let (mut size, mut tolerance) = (T::ZERO, self.noise());
        if care == Care::Final {
            size = largest_magnitude(self.basis.x);
            tolerance = T::EPSILON * size;
        }
        let found = vectorised(
            #[inline(always)]
            || self.most_violated_bound(state, tolerance),
        );
        if found.is_some() || (care == Care::WatchedRows && !self.watching) {
            return Ok(found);
        }
        let (mut found, mut most) = (None, T::ZERO);
        for i in n..self.marks.len() {
            if self.marks[i] == WATCHED || (self.marks[i] == IDLE && care != Care::WatchedRows) {
                budget.spend(n + 8)?;
                let value = self.evaluate(i);
                let (excess, place) = if value > instance.upper[i] {
                    (value - instance.upper[i], UPPER)
                } else {
                    (instance.lower[i] - value, LOWER)
                };
                let allowed = || match care {
                    Care::Final => T::of(0.25) * row_tolerance(instance, i - n, self.basis.x, size),
                    _ => tolerance,
                };
                if excess > most && excess > allowed() {
                    (found, most) = (Some((i, place)), excess);
                }
            }
        }
        Ok(found)
    }

    /// Of the variables that are out of place by more than `tolerance`, the dearest to bring back.
    #[inline(always)]
    fn most_violated_bound(&mut self, state: &[u8], tolerance: T) -> Option<(usize, u8)> {
        let (instance, n) = (self.instance, state.len());
        let (x, freedom) = (&self.basis.x[..n], &self.basis.freedom[..n]);
        let (lower, upper) = (&instance.lower[..n], &instance.upper[..n]);
        let (marks, theta, priced) = (
            &self.marks[..n],
            &instance.model.theta[..n],
            self.use_prices,
        );
        let (j, _) = best_score(
            &mut self.weights[..n],
            -T::ONE,
            |j| marks[j] < LOWER,
            #[inline(always)]
            |j| {
                let (x, lower, upper, mark) = (x[j], lower[j], upper[j], marks[j]);
                let (state, price, freedom) = (state[j], theta[j], freedom[j]);
                let on_other_slope = priced && {
                    let (slope, side) = if x > T::ZERO {
                        (RISING, upper)
                    } else {
                        (FALLING, lower)
                    };
                    let pays = (state == FREE) & (half_slope(price, side) != T::ZERO);
                    (mark != slope) & ((mark != IDLE) | pays)
                };
                let outside = (x - upper).at_least(lower - x);
                let excess = if (state == OUT) | on_other_slope {
                    x.magnitude()
                } else {
                    outside
                };
                let rise = excess.squared() / freedom.at_least(T::EPSILON);
                if excess > tolerance { rise } else { -T::ONE }
            },
        )?;
        let x = x[j];
        let place = if state[j] == OUT || self.idle_multiplier(j) != self.slope(state, j, x) {
            KINK
        } else if x > upper[j] {
            UPPER
        } else {
            LOWER
        };
        Some((j, place))
    }
}
