//! Picks the violated constraint to enforce next.

use super::{FALLING, IDLE, KINK, LOWER, RISING, Relaxation, UPPER, WATCHED, half_slope};
use crate::Real;
use crate::numeric::kernels::{best_score, largest_magnitude, vectorised};
use crate::numeric::tolerances::LEAF_SHARE_OF_TOLERANCE;
use crate::rules::{Region, is_free, is_out, row_tolerance};
use crate::types::budget::{Budget, Stopped};

/// Which constraints a solve looks at, and how closely.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    WatchedRows,
    AllRows,
    /// To the tolerance of a finished point; this needs a refined one.
    Final,
}

impl<T: Real> Relaxation<'_, T> {
    /// The constraint to move next, and the place to move it to.
    pub(super) fn most_violated(
        &mut self,
        region: &Region<'_, T>,
        check: Check,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<(usize, u8)>, Stopped> {
        budget.spend(4 * self.instance.model.n)?;
        let (mut size, mut tolerance) = (T::ZERO, self.point_error());
        if check == Check::Final {
            size = largest_magnitude(self.factors.x);
            tolerance = T::EPSILON * size;
        }
        let found = vectorised(
            #[inline(always)]
            || self.most_violated_bound(region, tolerance),
        );
        if found.is_some() || (check == Check::WatchedRows && !self.watching) {
            return Ok(found);
        }
        vectorised(
            #[inline(always)]
            || self.most_violated_row(region, check, tolerance, size, budget),
        )
    }

    /// `size` is the largest entry of the point, and matters only for the final check.
    #[inline(always)]
    fn most_violated_row(
        &self,
        region: &Region<'_, T>,
        check: Check,
        tolerance: T,
        size: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<(usize, u8)>, Stopped> {
        let (n, instance) = (self.instance.model.n, self.instance);
        let (mut found, mut most) = (None, T::ZERO);
        // The cuts follow from the rules, which a finished point is checked against.
        let end = if check == Check::Final {
            n + instance.model.m
        } else {
            region.len
        };
        for i in n..end {
            if self.active.marks[i] == WATCHED
                || (self.active.marks[i] == IDLE && check != Check::WatchedRows)
            {
                budget.spend_more(n + 10)?;
                let value = self.evaluate(region, i);
                let (excess, place) = if value > region.upper[i] {
                    (value - region.upper[i], UPPER)
                } else {
                    (region.lower[i] - value, LOWER)
                };
                let allowed = || match check {
                    Check::Final => {
                        T::of(LEAF_SHARE_OF_TOLERANCE)
                            * row_tolerance(instance, i - n, self.factors.x, size)
                    }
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
    fn most_violated_bound(&mut self, region: &Region<'_, T>, tolerance: T) -> Option<(usize, u8)> {
        let (instance, n) = (self.instance, self.instance.model.n);
        let (x, compliance) = (&self.factors.x[..n], &self.factors.compliance[..n]);
        let (lower, upper) = (&region.lower[..n], &region.upper[..n]);
        let decisions = &region.decisions[..n];
        let (marks, theta, priced) = (
            &self.active.marks[..n],
            &instance.model.theta[..n],
            self.priced,
        );
        // Without vector instructions, it pays to pass over the many that are plainly in place.
        let may_be_violated = |j: usize| {
            cfg!(feature = "simd")
                || priced
                || is_out(decisions[j])
                || x[j] > upper[j]
                || x[j] < lower[j]
        };
        let (j, _) = best_score(
            &mut self.active.residuals[..n],
            -T::ONE,
            |j| marks[j] < LOWER && may_be_violated(j),
            #[inline(always)]
            |j| {
                let (x, lower, upper, mark) = (x[j], lower[j], upper[j], marks[j]);
                let (decision, price, compliance) = (decisions[j], theta[j], compliance[j]);
                let on_other_slope = priced && {
                    let (slope, side) = if x > T::ZERO {
                        (RISING, upper)
                    } else {
                        (FALLING, lower)
                    };
                    let pays = is_free(decision) & (half_slope(price, side) != T::ZERO);
                    (mark != slope) & ((mark != IDLE) | pays)
                };
                let outside = (x - upper).at_least(lower - x);
                let excess = if is_out(decision) | on_other_slope {
                    x.magnitude()
                } else {
                    outside
                };
                let rise = excess.squared() / compliance.at_least(T::EPSILON);
                if excess > tolerance { rise } else { -T::ONE }
            },
        )?;
        let x = x[j];
        let place = if is_out(decisions[j]) || self.idle_multiplier(j) != self.slope(region, j, x) {
            KINK
        } else if x > upper[j] {
            UPPER
        } else {
            LOWER
        };
        Some((j, place))
    }
}
