//! Local search for a linear cost: switches one variable on, off, or one for another, and keeps the
//! other values.
//!
//! With no curvature a tableau prices no move, but an on/off schedule needs none: it is enough to shift
//! one period of running to a cheaper one wherever the rows allow.

use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::packed::{self, product_work};
use crate::rules::{Rule, Rules, Switches, is_free};
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::search::tuning::{GAIN_ROUNDINGS, MOST_PASSES};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Swaps {
        narrow {}
        numbers {
            x: [LongN],
            /// Half the cost's gradient.
            gradient: [LongN],
            /// The value of each row.
            values: [LongM],
        }
        state {}
    }
}

impl<T: Real> Swaps<'_, T> {
    /// Improves the incumbent until no move gains.
    pub fn improve<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &instance.model;
        for _ in 0..MOST_PASSES {
            let before = incumbent.objective;
            budget.spend(2 * (product_work(incumbent.x) + model.rows_work()))?;
            self.x.copy_from_slice(incumbent.x);
            for (entry, &c) in self.gradient.iter_mut().zip(instance.c) {
                *entry = T::HALF * c;
            }
            model.add_product(self.gradient, self.x);
            for (i, value) in self.values.iter_mut().enumerate() {
                *value = model.row_value(i, self.x);
            }
            let least_gain = T::roundings(GAIN_ROUNDINGS) * before.magnitude();
            // The pass is offered however the budget ends.
            let outcome =
                (0..model.n()).try_for_each(|i| self.give_turn(instance, i, least_gain, budget));
            incumbent.consider(instance, self.x, Source::Partial);
            outcome?;
            if incumbent.objective >= before {
                break;
            }
        }
        Ok(())
    }

    /// Switches `i` on or off, together with the one other variable that gains most, if that gains at all.
    fn give_turn<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        i: usize,
        least_gain: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &instance.model;
        let Some((step, own)) = self.flip(instance, i) else {
            return Ok(());
        };
        let (mut best, mut least) = (None, -least_gain);
        let was_on = self.x[i] != T::ZERO;
        budget.spend(if was_on { 12 * model.n() } else { 0 })?;
        for j in (0..model.n()).filter(|&j| j == i || was_on) {
            let (other, change) = match self.flip(instance, j) {
                _ if j == i => (T::ZERO, own),
                Some((other, change)) if self.x[j] == T::ZERO => (
                    other,
                    own + change + T::TWO * step * other * packed::entry(model.hessian, i, j),
                ),
                _ => continue,
            };
            if change < least && self.allows(instance, [(i, step), (j, other)], budget)? {
                (best, least) = (Some((j, other)), change);
            }
        }
        for (j, step) in best.into_iter().flat_map(|other| [(i, step), other]) {
            budget.spend(model.n() + 2 * model.m())?;
            self.x[j] += step;
            model.add_column(self.gradient, j, step);
            for (row, value) in self.values.iter_mut().enumerate() {
                *value += step * model.row(row)[j];
            }
        }
        Ok(())
    }

    /// The step that switches `j` alone on or off, and what it changes the cost by.
    fn flip<S: Shape>(&self, instance: &Instance<'_, T, S>, j: usize) -> Option<(T, T)> {
        let (switch, x) = (Switches::of(instance).at(j), self.x[j]);
        let (slope, curvature) = (
            T::TWO * self.gradient[j],
            instance.model.hessian[packed::diagonal(j)],
        );
        let (step, price) = match x == T::ZERO {
            true => (
                switch.best_step(x, slope, curvature + T::TINY).0,
                switch.price,
            ),
            false => (-x, -switch.price),
        };
        (is_free(switch.possible()) && step != T::ZERO)
            .then(|| (step, step * (slope + curvature * step) + price))
    }

    /// Whether the two steps break no rule, and take no row further past a side.
    fn allows<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        [(i, first), (j, second)]: [(usize, T); 2],
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (model, n) = (&instance.model, instance.model.n());
        for (row, &value) in self.values.iter().enumerate() {
            budget.spend_more(6)?;
            let moved = value + (first * model.row(row)[i] + second * model.row(row)[j]);
            if moved > instance.upper[n + row].at_least(value)
                || moved < instance.lower[n + row].at_most(value)
            {
                return Ok(false);
            }
        }
        budget.spend(2 * n + Rules::work(instance))?;
        let before = (self.x[i], self.x[j]);
        self.x[i] += first;
        self.x[j] += second;
        let is_allowed = Rules::allows(instance, self.x);
        (self.x[i], self.x[j]) = before;
        Ok(is_allowed)
    }
}
