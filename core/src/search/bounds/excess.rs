//! The least that obeying the sparsity rules adds to a solved relaxation.
//!
//! Around the relaxation's point the Lagrangian is at least its value plus a sum over the variables,
//! each with its own part of the curvature. So each variable's cost of being off, and of being on,
//! can be found alone, and the limits then choose the cheapest support.

use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::tolerances::{POSITIVE_SUM_ROUNDINGS, SAFE_FACTOR_ERRORS, factor_error};
use crate::relaxation::{Item, Relaxation};
use crate::rules::{IN, Region, Relaxed, Rule, Rules, Switches, Undecided, is_free};
use crate::search::tuning::{BRANCH_COMPLIANCE, LEAST_COMPLIANCE};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Excess {
        narrow {}
        numbers {
            /// Scratch; and the relaxation's point, if a rule needs it.
            pub point: [N],
            /// What switching each free variable on takes back.
            pub gains: [N],
            records: [4 * N],
        }
        state {
            len: usize,
            /// What the Lagrangian rises by with every free variable off,
            all_off: T,
            /// when so many variables are in.
            taken: usize,
        }
    }
}

impl<T: Real> Excess<'_, T> {
    /// Lists the undecided variables and writes the gains. An entry of at most `zero` counts as zero.
    #[inline(never)]
    pub fn measure<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxation: &mut Relaxation<'_, T, S>,
        zero: T,
    ) {
        let (model, n) = (&instance.model, instance.model.n());
        let decisions = &region.decisions[..n];
        if Rules::work(instance) > 0 {
            for (copy, &x) in self.point.iter_mut().zip(&*relaxation.point()) {
                *copy = if x.magnitude() > zero { x } else { T::ZERO };
            }
        }
        // The tableau is of a Hessian that is this much lower, and its point is inexact.
        let lowered = T::of(SAFE_FACTOR_ERRORS) * factor_error(n);
        let share = T::ZERO.at_least(T::ONE - T::TWO * relaxation.noise());
        let (switches, separable, gains) = (
            Switches::of(instance),
            &model.separable[..n],
            &mut self.gains[..n],
        );
        let (mut all_off, mut records) = (T::ZERO, self.records.as_chunks_mut().0.iter_mut());
        for (at, item) in relaxation.items().iter().enumerate() {
            let j = item.id();
            let Some(&decision) = decisions.get(j) else {
                continue;
            };
            let is_sign_open = model.has_least() && decision == IN && model.least(j) > T::ZERO;
            if !(is_free(decision) || is_sign_open) {
                continue;
            }
            let (x, multiplier) = item.value_and_multiplier();
            let curvature = share * (separable[j] - lowered);
            let (mut linear_loss, mut on) = (T::TWO * multiplier * x, T::ZERO);
            if (model.is_priced() || model.has_least()) && model.price(j) + model.least(j) > T::ZERO
            {
                let switch = switches.at(j).under(decision);
                let unpaid = if is_sign_open {
                    T::ZERO
                } else {
                    switch.unpaid(x)
                };
                linear_loss -= switch.price - unpaid;
                let change = switch
                    .best_step(x, -T::TWO * multiplier, curvature.at_least(T::TINY))
                    .1;
                on = T::ZERO.at_least(change + unpaid);
            }
            if is_sign_open {
                all_off += on;
            } else if x.magnitude() <= zero {
                gains[j] = -on;
                continue;
            } else {
                let off = (linear_loss + curvature * x * x).at_least(T::TINY);
                (gains[j], all_off) = (off - on, all_off + off);
            }
            let diagonal = relaxation.diagonal(at);
            let (mut curvature, mut loss) = (diagonal, linear_loss + diagonal * x * x);
            if !item.is_held() {
                curvature = T::ONE / (diagonal + T::of(LEAST_COMPLIANCE));
                loss = x * x / (diagonal + T::of(BRANCH_COMPLIANCE));
            }
            // The excess counts the separable part again, whatever the other variables do.
            loss += separable[j] * x * x;
            if let Some(record) = records.next() {
                *record = Undecided {
                    variable: j,
                    value: x,
                    loss,
                    curvature,
                }
                .into_record();
            }
        }
        (self.len, self.taken) = (n - records.len(), region.limits.taken().len());
        self.all_off = all_off * (T::ONE - T::roundings(POSITIVE_SUM_ROUNDINGS));
    }

    /// The excess. Since the last measure, only variables with no price or least magnitude may have
    /// gone in. Leaves the best support in the limits.
    pub fn choose<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
    ) -> T {
        for &j in &region.limits.taken()[self.taken..] {
            self.all_off -= self.gains[usize::from(j)] + T::EPSILON * self.all_off.magnitude();
            self.taken += 1;
        }
        self.all_off - region.limits.choose(&instance.model, self.gains)
    }

    #[inline]
    pub fn relaxed(&self, zero: T) -> Relaxed<'_, T> {
        Relaxed {
            point: self.point,
            records: &self.records.as_chunks().0[..self.len],
            zero,
        }
    }

    /// Whether taking `j` to zero might add `slack` to the relaxation in one step.
    pub fn may_reach(&self, j: usize, slack: T) -> bool {
        let own = self
            .relaxed(T::ZERO)
            .undecided()
            .find(|other| other.variable == j);
        own.is_some_and(|own| own.loss.at_least(own.curvature * own.value.squared()) >= slack)
    }
}
