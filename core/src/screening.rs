//! Narrows a problem by its dual before the exact search: the paper's methods, and safe screening.

pub(crate) mod auto;
mod best_response;
mod dual;
mod dual_program;
mod eigen;
mod method;
mod reduced;

use self::dual::Dual;
pub(crate) use self::eigen::EXTENT as EIGEN_EXTENT;
pub use self::eigen::EigenModel;
pub use self::method::{Iteration, Method};
use self::reduced::Reduced;
use crate::numeric::arena::Arena;
use crate::rules::Region;
use crate::rules::is_in;
use crate::search::Run;
use crate::types::budget::Budget;
use crate::{Extent, Real, Shape};

/// The memory of a [`Screen`].
pub(crate) const EXTENT: Extent = Extent::sum(&[Reduced::EXTENT, Dual::EXTENT, Region::EXTENT]);

struct Screen<'a, T> {
    dual: Dual<'a, T>,
    /// The root, on which the dual chooses its supports.
    root: Region<'a, T>,
    reduced: Reduced<'a, T>,
}

impl<'a, T: Real> Screen<'a, T> {
    fn new<S: Shape>(run: &mut Run<'_, T, S>, scratch: &'a mut [T]) -> Self {
        let (model, mut arena) = (&run.instance.model, Arena(scratch));
        Self {
            reduced: Reduced::new(model.dimensions(), &mut arena),
            dual: Dual::new(model, &mut arena),
            root: Region::new(model.dimensions(), &mut arena),
        }
    }

    /// Runs `method`'s iteration, selects its candidates and returns its bound.
    fn nominate<S: Shape>(
        &mut self,
        method: &Method<'_, T>,
        run: &mut Run<'_, T, S>,
        budget: &mut Budget<'_, T>,
    ) -> T {
        if self.root.make_root(&run.instance).is_err() {
            return T::INFINITY;
        }
        let (Method::BestResponse(eigen, settings) | Method::DualProgram(eigen, settings)) = method
        else {
            return self.screen_safely(run, budget);
        };
        self.dual.truncate(&run.instance.model, eigen);
        budget.start_phase(Some(u64::MAX / 2));
        let window = match method {
            Method::BestResponse(..) => self.best_response(run, eigen, settings, budget),
            _ => self
                .dual
                .ascend(run, &mut self.root, Some(eigen), settings, budget),
        };
        budget.start_phase(None);
        self.select_window(window);
        let bound = self
            .dual
            .best_bound(&run.instance, &mut self.root, Some(eigen));
        budget.report_bound(bound);
        bound
    }

    /// Selects what was on in the last `window` iterations.
    fn select_window(&mut self, window: u32) {
        let dual = &self.dual;
        let since = dual.iteration.saturating_sub(window.max(1));
        self.reduced
            .select(|j| dual.last_on[j] > since || is_in(self.root.decisions[j]));
    }
}

/// All that the search needs of a [`Screen`], which is too large to stay on the stack beside it.
pub(crate) struct Candidates<'a, T> {
    /// A lower bound on the whole problem.
    pub bound: T,
    pub iterations: u32,
    reduced: Reduced<'a, T>,
    gains: &'a mut [T],
}

impl<'a, T: Real> Candidates<'a, T> {
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn nominate<S: Shape>(
        method: &Method<'_, T>,
        run: &mut Run<'_, T, S>,
        scratch: &'a mut [T],
        budget: &mut Budget<'_, T>,
    ) -> Self {
        let mut screen = Screen::new(run, scratch);
        Self {
            bound: screen.nominate(method, run, budget),
            iterations: screen.dual.iteration,
            reduced: screen.reduced,
            gains: screen.dual.gains,
        }
    }

    pub fn into_list(self) -> &'a [u16] {
        self.reduced.into_selection()
    }

    /// Searches the candidates, doubling them while they hold no point. Returns a bound on the
    /// whole problem, which is finite only if they came to cover it.
    pub fn search_widening<S: Shape>(
        &mut self,
        run: &mut Run<'_, T, S>,
        budget: &mut Budget<'_, T>,
    ) -> T {
        for _ in 0..usize::BITS {
            if self.reduced.len == run.instance.model.n() {
                budget.bounds_are_global = true;
                return run.search(budget);
            }
            budget.bounds_are_global = false;
            self.reduced.search(run, budget);
            if run.incumbent.objective.finite() || budget.interrupted {
                break;
            }
            self.reduced.widen(self.gains, self.reduced.len.max(1));
        }
        -T::INFINITY
    }
}
