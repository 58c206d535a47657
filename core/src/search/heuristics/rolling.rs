//! A plan in time order: one step after another is decided, with the past fixed and the future free.
//!
//! With `H^-1 = CC'` and `C` lower triangular, fixing a variable moves the best values of the later
//! ones along its column of `C`. So a step is a problem of a few variables, and the whole plan takes
//! `n^2 / 2` multiply-adds beside those. A row counts once its last variable is in sight.

use super::exchange::{Exchange, Start};
use crate::model::ModelView;
use crate::model::layout::buffers;
use crate::numeric::kernels::add_scaled;
use crate::numeric::packed::product_work;
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::search::tuning::{MOST_PASSES, WINDOW_WORK};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Rolling {
        narrow {
            /// For each variable, one past the last that some limit ties it to.
            ties: [u16; LongN],
        }
        numbers {}
        state {}
    }
}

/// With prices alone it waits too long to act, since the free future pays none.
pub(super) fn suits<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> bool {
    !model.has_old_format() && (model.is_limited() || !model.is_priced())
}

impl<T: Real> Rolling<'_, T> {
    /// Makes the plan and offers it. On the way `point` is the plan so far, and after it the best values
    /// without constraints.
    pub fn plan<S: Shape>(
        &mut self,
        point: &mut [T],
        exchange: &mut Exchange<'_, T, S>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model, n) = (exchange.instance, &exchange.instance.model, point.len());
        self.find_ties(model);
        exchange.clear();
        exchange.relaxation.solve_freely(budget)?;
        point.copy_from_slice(exchange.relaxation.raw_point());
        let (mut step, mut rows_acted) = (0..0, false);
        for _ in 0..n {
            step = step.end..self.step_end(step.end);
            if step.is_empty() {
                break;
            }
            budget.spend(model.m() + step.len() * (n - step.start))?;
            // The later steps and the offer must still be paid for.
            let is_hurried = budget.left() < ((n - step.start) * (WINDOW_WORK + n) + n * n) as u64;
            let passes = if is_hurried { 0 } else { MOST_PASSES };
            let ends_here = |i: usize| (step.start + 1..=step.end).contains(&model.row_span(i).end);
            // If the rows cannot be met, the support may still serve once all its values are solved for.
            let tries = [
                (Start::Dearest, true),
                (Start::Needed, true),
                (Start::Dearest, false),
            ];
            for (start, heeds_rows) in tries.into_iter().skip(rows_acted.into()) {
                exchange.relaxation.raw_point()[step.clone()].copy_from_slice(&point[step.clone()]);
                exchange
                    .relaxation
                    .select_rows(|i| heeds_rows && ends_here(i));
                if exchange.solve_window(step.clone(), start, passes, budget)? {
                    break;
                }
            }
            rows_acted = exchange.relaxation.watches_rows();
            exchange.relaxation.point();
            for j in step.clone() {
                let (value, column) = (exchange.value_of(j), model.factor_column(j).1);
                let distance = (value - point[j]) / column[0];
                add_scaled(&mut point[j..], distance, column);
                (point[j], exchange.relaxation.raw_point()[j]) = (value, value);
            }
        }
        exchange.clear();
        budget.spend(product_work(point) + model.rows_work())?;
        incumbent.consider(instance, point, Source::Partial);
        Ok(())
    }

    fn find_ties<S: Shape>(&mut self, model: &ModelView<'_, T, S>) {
        self.ties.fill(0);
        for (set, span) in model.spans().filter(|&(set, _)| model.is_outermost(set)) {
            let members = model.with_inner_sets(set, span);
            if (1..members.len().min(model.s)).contains(&model.set_limit[set].into()) {
                let end = members.iter().max().map_or(0, |&last| last + 1);
                members
                    .iter()
                    .for_each(|&j| self.ties[usize::from(j)] = end);
            }
        }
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
