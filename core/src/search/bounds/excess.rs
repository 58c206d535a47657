//! The least that obeying the sparsity rules adds to a solved relaxation.
//!
//! Around the relaxation's point the Lagrangian is at least its value plus a sum over the variables,
//! each with its own part of the curvature. So each variable's cost of being off, and of being on,
//! can be found alone, and the limits then choose the cheapest support.

use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::tolerances::{POSITIVE_SUM_ROUNDINGS, SAFE_FACTOR_ERRORS, factor_error};
use crate::relaxation::{Item, Relaxation};
use crate::rules::{IN, Region, Relaxed, is_free};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Excess {
        narrow {
            undecided: [u16; N],
        }
        numbers {
            /// The relaxation's, with its tiny entries as zero.
            pub point: [N],
            /// What switching each free variable on takes back.
            pub gains: [N],
            losses: [N],
            pub curvatures: [N],
        }
        state {
            len: usize,
        }
    }
}

impl<T: Real> Excess<'_, T> {
    /// Returns the excess, and leaves the best support in the region's limits. An entry of at most
    /// `zero` counts as zero.
    pub fn weigh<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        relaxation: &mut Relaxation<'_, T, S>,
        zero: T,
    ) -> T {
        let (model, n) = (&instance.model, instance.model.n());
        if !model.run_steps().is_empty() {
            self.point.copy_from_slice(relaxation.point());
        }
        // The tableau is of a Hessian that is this much lower, and its point is inexact.
        let lowered = T::of(SAFE_FACTOR_ERRORS) * factor_error(n);
        let share = T::ZERO
            .at_least(T::ONE - T::TWO * relaxation.noise() - T::roundings(POSITIVE_SUM_ROUNDINGS));
        let (switches, separable, decisions) = (
            region.switches(model),
            &model.separable[..n],
            &region.decisions[..n],
        );
        let (point, gains) = (&mut self.point[..n], &mut self.gains[..n]);
        let (mut all_off, mut len) = (T::ZERO, 0);
        for (at, item) in relaxation.items().iter().enumerate() {
            let j = item.id();
            let Some(&decision) = decisions.get(j) else {
                continue;
            };
            let (x, multiplier) = (item.value(), item.multiplier());
            let is_zero = x.magnitude() <= zero;
            point[j] = if is_zero { T::ZERO } else { x };
            let is_sign_open = decision == IN && model.least(j) > T::ZERO;
            if !is_free(decision) && !is_sign_open {
                continue;
            }
            let curvature = (share * (separable[j] - lowered)).at_least(T::TINY);
            let (mut linear_loss, mut on) = (T::TWO * multiplier * x, T::ZERO);
            if model.price(j) + model.least(j) > T::ZERO {
                let switch = switches.at(j);
                let unpaid = if is_sign_open {
                    switch.price
                } else {
                    switch.unpaid(x)
                };
                linear_loss -= switch.price - unpaid;
                on = switch.best_step(x, -T::TWO * multiplier, curvature).1;
                on = T::ZERO.at_least(if is_sign_open { on } else { on + unpaid });
            }
            if is_sign_open {
                all_off += on;
            } else if is_zero {
                gains[j] = -on;
                continue;
            } else {
                let off = (linear_loss + curvature * x * x).at_least(T::TINY);
                (gains[j], all_off) = (off - on, all_off + off);
            }
            let diagonal = relaxation.diagonal(at);
            let (own, linear) = match item.is_held() {
                true => (diagonal, linear_loss),
                false => (T::ONE / diagonal.at_least(T::HALF), T::ZERO),
            };
            (self.undecided[len], self.curvatures[len], self.losses[len]) =
                (j as u16, own, linear + own * x * x);
            len += 1;
        }
        self.len = len;
        (all_off - region.limits.choose(model, gains))
            - T::roundings(POSITIVE_SUM_ROUNDINGS) * all_off
    }

    pub fn relaxed(&self, zero: T) -> Relaxed<'_, T> {
        Relaxed {
            point: self.point,
            undecided: &self.undecided[..self.len],
            losses: self.losses,
            curvatures: self.curvatures,
            zero,
        }
    }

    /// Whether taking `j` to zero might add `slack` to the relaxation in one step. Without an incumbent
    /// it might, once there is one.
    pub fn may_reach(&self, j: usize, slack: T) -> bool {
        let at = self.undecided[..self.len]
            .iter()
            .position(|&other| usize::from(other) == j);
        at.is_some_and(|at| self.losses[at] >= slack || !slack.finite())
    }
}
