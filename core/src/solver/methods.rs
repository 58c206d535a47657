//! The entry points that screen before the search.

use super::Solver;
use crate::screening::{self, Candidates};
use crate::types::budget::Budget;
use crate::types::error::check_memory;
use crate::{Error, Field, Method, Options, Progress, Real, Screening, Shape, Solution};

impl<T: Real, S: Shape> Solver<'_, T, S> {
    /// Solves by `method`, with [`Sizes::screening_len`](crate::Sizes::screening_len) elements of `scratch`. `stop` is as in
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
        let mut run = self.reborrow().begin(options);
        run.try_guess_and_zero();
        let mut budget = Budget::new(options, run.instance.constant, stop);
        if let Method::Auto = method {
            let bound = screening::auto::solve(&mut run, options, scratch, &mut budget);
            return Ok(run.finish(bound, &mut budget, None));
        }
        let mut candidates = Candidates::nominate(method, &mut run, scratch, &mut budget);
        let mut bound = candidates.bound;
        if bound < T::INFINITY {
            bound = bound.at_least(candidates.search_widening(&mut run, &mut budget));
        }
        Ok(run.finish(bound, &mut budget, Some(candidates.into_list())))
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
        let mut run = self.reborrow().begin(&Options::new());
        run.try_guess_and_zero();
        let mut budget = Budget::new(&Options::new(), run.instance.constant, &mut never);
        let candidates = Candidates::nominate(method, &mut run, scratch, &mut budget);
        Ok(Screening {
            lower_bound: run.instance.full_bound(candidates.bound),
            iterations: candidates.iterations,
            candidates: candidates.into_list(),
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
