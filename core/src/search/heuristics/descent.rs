//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.
//!
//! It moves one variable at a time, the best first, and no further than the rows allow.

use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::packed::diagonal;
use crate::rules::{IN, Region};
use crate::search::Incumbent;
use crate::search::tuning::{DESCENT_MOVES, INSIDE_ROWS, LEAST_DESCENT_GAIN, OVERSHOOT};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    pub(in crate::search) struct Descent {
        narrow {
            /// 1 for a variable that a row has stopped since the last move that none did.
            is_stopped: [u8; N],
        }
        numbers {
            pub x: [N],
            /// Half the cost's gradient.
            gradient: [N],
            /// The value of each row.
            values: [M],
        }
        state {}
    }
}

impl<T: Real> Descent<'_, T> {
    /// Descends from zero, or from the incumbent if the rows rule zero out, and offers the point. It
    /// leaves the region as it found it.
    pub fn run<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, depth) = (&instance.model, region.depth());
        // The point is offered however the budget ends, so that is paid for first.
        budget.spend(model.n() * (model.s.min(DESCENT_MOVES) + 8) + model.rows_work())?;
        let outcome = self.descend(instance, region, incumbent, budget);
        region.undo_to(instance, depth);
        incumbent.offer_guess(instance, self.x);
        outcome
    }

    fn descend<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, n) = (&instance.model, instance.model.n());
        let mut ends = instance.lower.iter().zip(instance.upper);
        let is_zero_out = ends.any(|(&lower, &upper)| lower > T::ZERO || upper < T::ZERO);
        for j in 0..n {
            (self.x[j], self.gradient[j], self.is_stopped[j]) =
                (T::ZERO, T::HALF * instance.c[j], 0);
        }
        self.values.fill(T::ZERO);
        for j in (0..n).filter(|_| is_zero_out && incumbent.objective.finite()) {
            self.shift(instance, region, j, incumbent.x[j], budget)?;
        }
        if model.m() > 0 && is_zero_out && !incumbent.objective.finite() {
            if model.is_long() {
                self.meet_rows_in_turn(instance, region, budget)?;
            }
            self.meet_rows(instance, region, budget)?;
        }
        let mut gained = T::ZERO;
        for _ in 0..DESCENT_MOVES {
            budget.spend(6 * n + model.m())?;
            let (mut best, mut most) = (None, T::of(LEAST_DESCENT_GAIN) * gained);
            for j in (0..n).filter(|&j| !region.is_out(j) && self.is_stopped[j] == 0) {
                let (switch, curvature) = (
                    region.switches(model).at(j),
                    model.hessian[diagonal(j)] + T::TINY,
                );
                let (step, change) =
                    switch.best_step(self.x[j], T::TWO * self.gradient[j], curvature);
                let gain = -change
                    - if region.is_free(j) {
                        switch.price
                    } else {
                        T::ZERO
                    };
                if gain > most {
                    (best, most) = (Some((j, step)), gain);
                }
            }
            let Some((j, step)) = best else { break };
            let share = self.share_within_rows(instance, j, step);
            if share < T::ONE {
                self.is_stopped[j] = 1;
            } else {
                gained += most;
            }
            if (self.x[j] + share * step).magnitude() >= model.least(j) {
                self.shift(instance, region, j, share * step, budget)?;
            }
        }
        Ok(())
    }

    /// Meets each row by the last of its variables that can help. In a plan that is a slack, or an input
    /// that acts just in time.
    fn meet_rows_in_turn<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, n) = (&instance.model, instance.model.n());
        for i in 0..model.m() {
            for j in model.row_span(i).rev() {
                let (value, entry) = (self.values[i], model.row(i)[j]);
                let shortfall = value.within(instance.lower[n + i], instance.upper[n + i]) - value;
                if shortfall == T::ZERO {
                    break;
                } else if entry == T::ZERO || region.is_out(j) {
                    continue;
                }
                budget.spend(4 * model.m())?;
                let wanted = shortfall / (T::of(INSIDE_ROWS) * entry);
                let step = region.switches(model).at(j).nearest_step(self.x[j], wanted);
                if step * wanted > T::ZERO && self.share_within_rows(instance, j, step) == T::ONE {
                    self.shift(instance, region, j, step, budget)?;
                }
            }
        }
        Ok(())
    }

    /// Lowers the sum of the squared distances to the rows that are violated, aiming just inside them.
    fn meet_rows<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, n) = (&instance.model, instance.model.n());
        for _ in 0..DESCENT_MOVES / 2 {
            let is_met = |(i, &value): (usize, &T)| {
                (instance.lower[n + i]..=instance.upper[n + i]).contains(&value)
            };
            if self.values.iter().enumerate().all(is_met) {
                break;
            }
            budget.spend(n * (2 * model.m() + 8))?;
            let (mut best, mut most) = (None, T::ZERO);
            for j in (0..n).filter(|&j| !region.is_out(j)) {
                let (mut slope, mut curvature) = (T::ZERO, T::TINY);
                for (i, &value) in self.values.iter().enumerate() {
                    let (lower, upper) = (instance.lower[n + i], instance.upper[n + i]);
                    if value < lower || value > upper {
                        let aim = value - T::of(OVERSHOOT) * (value - value.within(lower, upper));
                        slope += T::TWO * model.row(i)[j] * (value - aim.within(lower, upper));
                        curvature += model.row(i)[j].squared();
                    }
                }
                let (step, change) = region
                    .switches(model)
                    .at(j)
                    .best_step(self.x[j], slope, curvature);
                // Of equal gains the last wins, which in a plan is a slack.
                if -change >= most && step != T::ZERO && slope != T::ZERO {
                    (best, most) = (Some((j, step)), -change);
                }
            }
            let Some((j, step)) = best else { break };
            self.shift(instance, region, j, step, budget)?;
        }
        Ok(())
    }

    /// How much of a step of variable `j` keeps every row that holds.
    fn share_within_rows<S: Shape>(&self, instance: &Instance<'_, T, S>, j: usize, step: T) -> T {
        let (model, mut share) = (&instance.model, T::ONE);
        for (i, &value) in self.values[..model.m()].iter().enumerate() {
            let change = step * model.row(i)[j];
            let room = T::of(INSIDE_ROWS) * (instance.side(model.n() + i, change) - value);
            if room.magnitude() < change.magnitude() * share || room * change < T::ZERO {
                share = T::ZERO.at_least(room / change);
            }
        }
        share
    }

    fn shift<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        j: usize,
        step: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &instance.model;
        if step == T::ZERO {
            return Ok(());
        }
        budget.spend(model.n() + model.m() + model.rules_work())?;
        if region.is_free(j) && region.require(instance, j, IN).is_ok() {
            region.close_full_sets(instance);
        }
        self.x[j] += step;
        model.add_column(self.gradient, j, step);
        for (i, value) in self.values[..model.m()].iter_mut().enumerate() {
            *value += step * model.row(i)[j];
        }
        Ok(())
    }
}
