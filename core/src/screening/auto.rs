//! The default method: the plain search where that is quick; otherwise an incumbent from small
//! searches, the dual bound at full rank, safe screening, and a search of what remains.

use super::Screen;
use crate::rules::is_in;
use crate::search::bounds::dual::DualPoint;
use crate::search::{Run, needs_no_screening};
use crate::types::budget::Budget;
use crate::{Iteration, Options, Real, Shape};

/// Up to this size the plain search is tried first, for `PLAIN_WORK`.
const SMALL: usize = 128;
const PLAIN_WORK: u64 = 400_000_000;
/// The variables that a small search has beside the incumbent's, and its work.
const POOL: usize = 24;
const POOL_WORK: u64 = 30_000_000;
const MOST_POOLS: usize = 40;
/// So many small searches in a row without a better point end them.
const MOST_FAILURES: usize = 4;
/// The dual program runs twice, since a better incumbent gives it a better step.
const ITERATIONS: [u32; 2] = [300, 1200];

#[inline(never)] // Keeps its frame off the stack of the other methods.
pub(crate) fn solve<T: Real, S: Shape>(
    run: &mut Run<'_, T, S>,
    options: &Options<T>,
    scratch: &mut [T],
    budget: &mut Budget<'_, T>,
) -> T {
    let model = &run.instance.model;
    let n = model.n();
    let mut bound = -T::INFINITY;
    let convex = !model.is_priced() && !model.has_least() && model.s == model.members.len();
    let unscreened = convex || needs_no_screening(model);
    if model.n() <= SMALL || unscreened {
        let to_the_end = unscreened || options.work_limit.is_some();
        budget.start_phase((!to_the_end).then_some(PLAIN_WORK));
        bound = run.search(budget);
        if !budget.phase_ran_out() {
            return bound;
        }
    }
    let mut screen = Screen::new(run, scratch);
    if screen.root.make_root(&run.instance).is_err() {
        return T::INFINITY;
    }
    bound = bound.at_least(screen.screen_safely(run, budget));
    if bound >= run.incumbent.cutoff() || budget.interrupted {
        return bound;
    }
    // What was screened out is worse than the incumbent, so the rest's bound is the problem's.
    let rest = if screen.reduced.len == n {
        run.search(budget)
    } else {
        screen.reduced.search(run, budget)
    };
    bound.at_least(rest)
}

impl<T: Real> Screen<'_, T> {
    /// Selects every variable that an optimum can use, and returns the dual bound.
    pub(super) fn screen_safely<S: Shape>(
        &mut self,
        run: &mut Run<'_, T, S>,
        budget: &mut Budget<'_, T>,
    ) -> T {
        let mut bound = -T::INFINITY;
        budget.bounds_are_global = false;
        for iterations in ITERATIONS {
            budget.start_phase(Some(u64::MAX / 2));
            let window = self.dual.ascend(
                run,
                &mut self.root,
                None,
                &Iteration {
                    iterations: Some(iterations),
                    ..Iteration::new()
                },
                budget,
            );
            bound = bound.at_least(self.dual.best_bound(&run.instance, &mut self.root, None));
            budget.report_bound(bound);
            if bound < run.incumbent.cutoff() {
                self.select_window(window);
                self.search_pool(run, budget);
                self.search_neighbourhoods(run, budget);
            }
        }
        budget.start_phase(None);
        budget.bounds_are_global = true;
        self.select_survivors(run);
        bound
    }

    /// Searches the selection and the incumbent's support for a while. True if that paid.
    fn search_pool<S: Shape>(
        &mut self,
        run: &mut Run<'_, T, S>,
        budget: &mut Budget<'_, T>,
    ) -> bool {
        let before = run.incumbent.cutoff().at_most(run.incumbent.objective);
        if before.finite() {
            (0..run.instance.model.n())
                .filter(|&j| run.incumbent.x[j] != T::ZERO)
                .for_each(|j| self.reduced.insert(j));
        }
        budget.start_phase(Some(POOL_WORK + 8 * (self.reduced.len as u64).pow(3)));
        self.reduced.search(run, budget);
        run.incumbent.objective < before
    }

    /// Tries the other variables a pool at a time, steepest at the incumbent first.
    fn search_neighbourhoods<S: Shape>(
        &mut self,
        run: &mut Run<'_, T, S>,
        budget: &mut Budget<'_, T>,
    ) {
        let mut failures = 0;
        for _ in 0..MOST_POOLS {
            if !run.incumbent.objective.finite()
                || budget.interrupted
                || failures == MOST_FAILURES
                || failures * POOL >= run.instance.model.n()
            {
                return;
            }
            let (dual, instance) = (&mut self.dual, &run.instance);
            if failures == 0 {
                let point = DualPoint {
                    v: run.incumbent.x,
                    beta: dual.best_beta,
                    separable: dual.diagonal,
                };
                point.bound(instance, &mut self.root, dual.gradient, dual.gains);
            }
            self.reduced
                .select(|j| is_in(self.root.decisions[j]) || run.incumbent.x[j] != T::ZERO);
            self.reduced.widen(self.dual.gains, POOL);
            failures = if self.search_pool(run, budget) {
                0
            } else {
                failures + 1
            };
        }
    }

    /// Drops each variable whose bound, with it forced on, is above the incumbent.
    fn select_survivors<S: Shape>(&mut self, run: &Run<'_, T, S>) {
        let dual = &mut self.dual;
        let bound = dual.best_bound(&run.instance, &mut self.root, None);
        let slack = run.incumbent.objective - bound;
        let slack = slack + T::GAP * (slack.magnitude() + run.incumbent.objective.magnitude());
        self.root
            .fix(&run.instance, dual.gains, T::ZERO.at_least(slack));
        self.reduced.select(|j| !self.root.is_out(j));
    }
}
