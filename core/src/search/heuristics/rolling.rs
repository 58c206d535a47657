//! A plan in time order: one step after another is decided, with the past fixed and the future free.
//!
//! With `H^-1 = CC'` and `C` lower triangular, fixing a variable moves the best values of the later
//! ones along its column of `C`. So a step is a problem of a few variables, and the whole plan takes
//! `n^2 / 2` multiply-adds beside those. A row counts once its last variable is in sight.

use super::exchange::Exchange;
use crate::model::layout::buffers;
use crate::model::{EXEMPT, ModelView};
use crate::numeric::kernels::add_scaled;
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Rolling {
        narrow {
            /// For each row, one past its last variable.
            row_ends: [u16; LongM],
            /// For each variable, one past the last that some limit ties it to.
            ties: [u16; LongN],
        }
        numbers {
            /// The plan so far, and after it the best values without constraints.
            pub point: [LongN],
        }
        state {}
    }
}

/// A price or a total makes a step depend on all later ones, which a free future does not show.
pub(super) fn suits<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> bool {
    !model.has_old_format()
        && !model.has_total_limit()
        && (model.is_limited() || !model.is_priced())
}

impl<T: Real> Rolling<'_, T> {
    /// Makes the plan and offers it. Says whether it is feasible.
    pub fn plan<S: Shape>(
        &mut self,
        exchange: &mut Exchange<'_, T, S>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (instance, model, n) = (
            exchange.instance,
            &exchange.instance.model,
            self.point.len(),
        );
        budget.spend(n * (8 + model.m() / 2))?;
        self.find_ends(model);
        exchange.clear();
        exchange.relaxation.solve_freely(budget)?;
        self.point.copy_from_slice(exchange.relaxation.raw_point());
        let mut start = 0;
        for steps_left in (0..n).rev() {
            let end = self.step_end(start);
            // A wider window sees more of the future's bounds and limits, if the budget has room.
            let steps_left = (steps_left + 1).min((n - start).div_ceil(end - start)) as u64;
            let mut sight = end;
            for _ in 0..crate::search::tuning::knob(0, 2) {
                let wider = self.step_end(sight.min(n - 1));
                let len = (wider - start) as u64;
                if wider - start <= crate::search::tuning::knob(1, 16)
                    && steps_left * len * (len * len + 60 * len + 400)
                        < budget.left() / crate::search::tuning::knob(2, 2) as u64
                {
                    sight = wider;
                }
            }
            budget.spend(model.m() + (end - start) * (n - start))?;
            exchange.relaxation.raw_point()[start..sight]
                .copy_from_slice(&self.point[start..sight]);
            let in_sight = |i: usize| (start + 1..=sight).contains(&self.row_ends[i].into());
            exchange.relaxation.select_rows(in_sight);
            if !exchange.solve_window(start..sight, end, budget)? {
                // The support may still serve, once its values are solved for with all the rows.
                exchange.relaxation.raw_point()[start..sight]
                    .copy_from_slice(&self.point[start..sight]);
                exchange.relaxation.select_rows(|_| false);
                exchange.solve_window(start..sight, end, budget)?;
            }
            for j in start..end {
                let (value, column) = (exchange.value_of(j), model.factor_column(j).1);
                let step = (value - self.point[j]) / column[0];
                add_scaled(&mut self.point[j..], step, column);
                (self.point[j], exchange.relaxation.raw_point()[j]) = (value, value);
            }
            start = end;
            if start == n {
                break;
            }
        }
        exchange.clear();
        budget.spend(n * (n / 2 + model.m()))?;
        Ok(incumbent.consider(instance, self.point, Source::Partial))
    }

    fn find_ends<S: Shape>(&mut self, model: &ModelView<'_, T, S>) {
        for (i, end) in self.row_ends.iter_mut().enumerate() {
            *end = model
                .row(i)
                .iter()
                .rposition(|&entry| entry != T::ZERO)
                .map_or(0, |last| last as u16 + 1);
        }
        self.ties.fill(0);
        for (set, span) in model.spans().filter(|&(set, _)| model.is_outermost(set)) {
            let members = model.with_inner_sets(set, span);
            if usize::from(model.set_limit[set]) < members.len()
                && model.set_limit[set] > 0
                && usize::from(model.set_limit[set]) < model.s
            {
                let end = members.iter().max().map_or(0, |&last| last + 1);
                members
                    .iter()
                    .for_each(|&j| self.ties[usize::from(j)] = end);
            }
        }
        let _ = EXEMPT;
    }

    /// The end of the step that starts at `start`: the first place that no limit reaches across.
    fn step_end(&self, start: usize) -> usize {
        let mut end = start + 2;
        for (j, &tie) in self.ties.iter().enumerate().skip(start) {
            if j >= end {
                break;
            }
            end = end.max(tie.into());
        }
        end.min(self.ties.len())
    }
}
