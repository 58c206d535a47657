//! Narrows a problem by its dual before the exact search: the paper's methods, and safe screening.

mod auto;
mod best_response;
mod dual;
mod dual_program;
mod reduced;

use crate::arena::Arena;
use crate::budget::Budget;
use crate::error::check_memory;
use crate::pattern::IN;
use crate::solver::Run;
use crate::{Error, Field, Method, Options, Progress, Real, Screening, Sizes, Solution, Solver};
use dual::Dual;
use reduced::Reduced;

impl<T: Real> Solver<'_, T> {
    /// Solves by `method`, with [`Sizes::screening_len`] elements of `scratch`. `stop` is as in
    /// [`solve_until`](Self::solve_until).
    ///
    /// ```
    /// use cardqp::{EigenModel, Iteration, Method, Options, Problem, Sizes, Solver, Update};
    ///
    /// const SIZES: Sizes = Sizes::new(2, 0);
    /// let mut memory = [0.0; SIZES.solver_len::<f64>()];
    /// let mut pairs = [0.0; SIZES.eigen_len::<f64>()];
    /// let mut scratch = [0.0; SIZES.screening_len::<f64>()];
    /// let mut solver = Solver::new(&Problem::new(2, &[2.0, 0.5, 0.5, 1.0]).eta(1.0).max_nonzeros(1), &mut memory)?;
    /// solver.update(&Update::new().c(&[-1.0, 4.0]))?;
    /// let method = Method::DualProgram(EigenModel::compute(&solver.model(), &mut pairs)?, Iteration::new());
    /// let solution = solver.solve_with(&method, &Options::new(), &mut scratch, &mut |_| false)?;
    /// assert!(solution.support().eq([1]));
    /// # Ok::<(), cardqp::Error>(())
    /// ```
    pub fn solve_with<'s>(
        &'s mut self,
        method: &Method<'_, T>,
        options: &Options<T>,
        scratch: &'s mut [T],
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Solution<'s, T>, Error> {
        options.check()?;
        self.check(method, scratch)?;
        let mut budget = Budget::new(options, stop);
        let mut run = self.reborrow().begin(options.gap);
        if let Method::Auto = method {
            let bound = auto::solve(&mut run, options, scratch, &mut budget);
            return Ok(run.finish(bound, &budget, None));
        }
        let mut screen = Screen::new(&mut run, scratch);
        let mut bound = screen.nominate(method, &mut run, &mut budget);
        if bound < T::INFINITY {
            bound = bound.at_least(screen.search_widening(&mut run, &mut budget));
        }
        Ok(run.finish(bound, &budget, Some(screen.into_candidates())))
    }

    /// Screens without the final search. With [`Method::Auto`] the screening is safe: the candidates
    /// hold every optimum. The next solve is a cold one.
    pub fn screen<'s>(
        &mut self,
        method: &Method<'_, T>,
        scratch: &'s mut [T],
    ) -> Result<Screening<'s, T>, Error> {
        self.check(method, scratch)?;
        let mut never = |_: &Progress<T>| false;
        let mut budget = Budget::new(&Options::new(), &mut never);
        let mut run = self.reborrow().begin(T::GAP);
        let mut screen = Screen::new(&mut run, scratch);
        let lower_bound = screen.nominate(method, &mut run, &mut budget).if_finite();
        Ok(Screening {
            lower_bound,
            iterations: screen.dual.iteration,
            candidates: screen.into_candidates(),
        })
    }

    fn check(&self, method: &Method<'_, T>, scratch: &[T]) -> Result<(), Error> {
        check_memory(self.model().sizes().screening_len::<T>(), scratch.len())?;
        match method {
            Method::BestResponse(eigen, settings) | Method::DualProgram(eigen, settings) => {
                if eigen.checksum != self.model().checksum()
                    || eigen.vectors.len() != eigen.values.len() * self.model().sizes().n
                {
                    return Err(Error::BadModel);
                }
                match settings.step {
                    Some(step) if !(step.finite() && step > T::ZERO) => Err(Error::OutOfRange {
                        field: Field::Step,
                        index: 0,
                    }),
                    _ => Ok(()),
                }
            }
            Method::Auto => Ok(()),
        }
    }
}

struct Screen<'a, T> {
    dual: Dual<'a, T>,
    reduced: Reduced<'a, T>,
}

impl<'a, T: Real> Screen<'a, T> {
    fn new(run: &mut Run<'_, T>, scratch: &'a mut [T]) -> Self {
        run.drop_factors();
        let (model, mut arena) = (&run.instance.model, Arena(scratch));
        Self {
            reduced: Reduced::new(Sizes::new(model.n, model.m), &mut arena),
            dual: Dual::new(model, &mut arena),
        }
    }

    fn into_candidates(self) -> &'a [u16] {
        &self.reduced.variables[..self.reduced.len]
    }

    /// Runs `method`'s iteration, selects its candidates and returns its bound.
    #[inline(never)] // Keeps its frame off the stack during the search.
    fn nominate(
        &mut self,
        method: &Method<'_, T>,
        run: &mut Run<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> T {
        if !self.dual.pattern.reset(&run.instance) {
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
            _ => self.dual.ascend(run, Some(eigen), settings, budget),
        };
        budget.start_phase(None);
        self.select_window(window);
        let bound = self.dual.certify(&run.instance, Some(eigen));
        budget.report_bound(bound);
        bound
    }

    /// Selects what was on in the last `window` iterations.
    fn select_window(&mut self, window: u32) {
        let dual = &self.dual;
        let since = dual.iteration.saturating_sub(window.max(1));
        self.reduced
            .select(|j| dual.last_on[j] > since || dual.pattern.state[j] == IN);
    }

    /// Adds up to `count` variables to the selection, by their gains. A gain is used only once.
    fn widen(&mut self, count: usize) {
        for _ in 0..count {
            let gains = &mut *self.dual.gains;
            let rest = (0..gains.len()).filter(|&j| !self.reduced.selected(j));
            let Some(best) = rest.reduce(|best, j| if gains[j] > gains[best] { j } else { best })
            else {
                return;
            };
            gains[best] = -T::INFINITY;
            self.reduced.insert(best);
        }
    }

    /// Searches the candidates, doubling them while they hold no point. Returns a bound on the
    /// whole problem, which is finite only if they came to cover it.
    fn search_widening(&mut self, run: &mut Run<'_, T>, budget: &mut Budget<'_, T>) -> T {
        for _ in 0..usize::BITS {
            if self.reduced.len == run.instance.model.n {
                budget.bounds_are_global = true;
                return run.search(budget);
            }
            budget.bounds_are_global = false;
            self.reduced.search(run, budget);
            if run.incumbent.objective.finite() || budget.interrupted {
                break;
            }
            self.widen(self.reduced.len.max(1));
        }
        -T::INFINITY
    }
}
