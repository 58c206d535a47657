//! One sample. Each phase has a frame of its own, which has left the stack before a search starts.

use super::design::Design;
use super::memory::Memory;
use super::steady::Among;
use super::vectors::OVERFLOW;
use super::{Controller, Signals, Start, feature};
use super::{bounds, observer, plan, runs, sides, steady, vectors};
use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Options, Progress, Real, Shape, Solution, Solver, Update};

impl<T: Real, S: Shape> Controller<'_, T, S> {
    /// One sample. The solution's objective is the plan's whole cost, and the gap is relative to it.
    /// The solver is also given an [absolute gap](Self::absolute_gap) for the rounding of that cost.
    ///
    /// An `input` of the right length is always written, and obeys the actuators' rules. After an
    /// error, or a solve that found no point, it is the fallback: the next input of the last plan,
    /// changed as little as the rules ask. After an error the estimate goes on by prediction alone.
    pub fn step(
        &mut self,
        signals: &Signals<'_, T>,
        options: &Options<T>,
        input: &mut [T],
    ) -> Result<Solution<'_, T>, Error> {
        self.step_until(signals, options, input, &mut |_| false)
    }

    /// The same, with a stop check as in [`Solver::solve_until`].
    pub fn step_until(
        &mut self,
        signals: &Signals<'_, T>,
        options: &Options<T>,
        input: &mut [T],
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Solution<'_, T>, Error> {
        self.step_by(signals, options, input, |solver, options, keep| {
            keep(solver.solve_until(options, stop))
        })
    }

    /// The same with any of the solver's methods, whose outcome `solve` hands to its last argument.
    /// For the host; not stable.
    #[doc(hidden)]
    pub fn step_by(
        &mut self,
        signals: &Signals<'_, T>,
        options: &Options<T>,
        input: &mut [T],
        solve: impl FnOnce(&mut Solver<'_, T, S>, &Options<T>, &mut dyn FnMut(Outcome<'_, T>)),
    ) -> Outcome<'_, T> {
        check_length(Field::Input, self.design().inputs(), input.len())?;
        let mut options = *options;
        let read = self.read(signals);
        if S::may_use(feature::ADAPTIVE)
            && let Some(follow) = self.state.follow
        {
            follow(
                &mut self.parts,
                core::mem::replace(&mut self.state.is_model_spent, true),
            );
        }
        let steady_work = read.and_then(|()| self.choose_steady_input(&mut options));
        let posed = self.pose(steady_work.map(drop), &mut options);
        let mut outcome = posed.and(Err(Error::NotSetUp));
        if posed.is_ok() {
            let (design, memory, mut solver) = self.parts.with_solver::<S>();
            let age = &mut self.state.age;
            solve(&mut solver, &options, &mut |solved| {
                outcome = solved.map(|solution| keep::<T, S>(design, memory, age, solution));
            });
        }
        let plan = self.apply(input);
        outcome.map(|solution| Solution {
            x: solution.x.and(Some(plan)),
            work: solution.work + steady_work.unwrap_or(0),
            ..solution
        })
    }

    /// Moves the histories on by a sample, and takes the signals in.
    #[inline(never)]
    fn read(&mut self, signals: &Signals<'_, T>) -> Result<(), Error> {
        let (design, mut memory) = self.parts.open::<S>();
        let (shape, memory) = (memory.shape, &mut memory);
        if S::may_use(feature::RUNS) {
            let count = memory.runs.len() / 2;
            for (run, &last) in memory.runs[..count].iter_mut().zip(&*memory.history) {
                *run = runs::extended(*run, last, 1);
            }
        }
        let is_first = core::mem::replace(&mut self.state.is_first, false);
        if S::may_use(feature::STEADY) {
            steady::follow_input(memory, is_first);
        }
        let is_observed = S::may_use(feature::OBSERVER) && shape.disturbances > 0;
        let estimate =
            is_observed.then(|| observer::predict(design, memory, &mut self.state.estimate));
        // The fallback obeys this sample's bounds, whatever else is refused.
        let bounded = bounds::read::<T, S>(design, memory.schedule, signals.bounds);
        vectors::write_reach::<T, S>(design, memory);
        signals.read_forecast(design, memory)?;
        let measured = signals.measurement;
        if let Some(estimate) = estimate {
            observer::take_load(design, memory, estimate);
        }
        check_length(Field::Measurement, shape.measurements(), measured.len())?;
        if is_observed {
            observer::correct::<T, S>(design, memory, measured)?;
        } else {
            check_finite(Field::Measurement, measured)?;
            memory.parameters[shape.parameters().state.start..][..shape.states]
                .copy_from_slice(measured);
        }
        bounded
    }

    /// Takes the work of that choice out of the limit in `options`, and returns it.
    fn choose_steady_input(&mut self, options: &mut Options<T>) -> Result<u64, Error> {
        let Some((design, memory, mut solver)) = self.parts.with_steady_solver::<S>() else {
            return Ok(0);
        };
        let mut work = 0;
        for among in [Among::InUse, Among::All] {
            if steady::pose(design, memory, &mut solver, among)? {
                let solution = solver.solve(options)?;
                work += solution.work();
                options.work_limit =
                    (options.work_limit).map(|limit| limit.saturating_sub(solution.work()));
                if steady::keep::<T, S>(design, memory, &solution, among) {
                    break;
                }
            }
        }
        Ok(work)
    }

    /// Gives the solver this sample's problem, unless the sample has been refused already. Either way
    /// the shifted plan is left in the memory.
    #[inline(never)]
    fn pose(&mut self, read: Result<(), Error>, options: &mut Options<T>) -> Result<(), Error> {
        let (design, memory, mut solver) = self.parts.with_solver::<S>();
        let (memory, state) = (&mut Memory::split::<S>(design, memory), &mut self.state);
        (state.age, state.is_posed) = (state.age.saturating_add(1), false);
        let mut give = |update: Update<'_, T>| solver.update(&update).map_err(|_| OVERFLOW);
        let costed = read.and_then(|()| {
            for end in 0..2 {
                vectors::write_bounds::<T, S>(design, memory, end);
                give(vectors::bounds_update(end, memory.variables))?;
            }
            if S::may_use(feature::ROWS) {
                sides::write_offsets(design, memory)?;
            }
            if S::may_use(feature::RUNS) && !memory.runs.is_empty() {
                give(Update::new().run_history(vectors::run_history::<T, S>(design, memory)))?;
            }
            let constant = vectors::write_cost::<T, S>(design, memory)?;
            give(Update::new().c(memory.variables).constant(constant.value))?;
            Ok(constant)
        });
        plan::shift::<T, S>(design, memory, state.age);
        let constant = costed?;
        if S::may_use(feature::ROWS) {
            sides::settle::<T, S>(design, memory);
            give(Update::new().b_lower(memory.row_lower).b(memory.row_upper))?;
        }

        if S::may_use(feature::OBSERVER) {
            observer::commit(design, memory);
        }
        if core::mem::replace(&mut state.start, Start::ShiftedPlan) == Start::ShiftedPlan {
            // A guess that overflowed is no reason to refuse the sample.
            let _ = solver.warm_start(memory.variables);
        }
        // A caller who narrows the gap narrows this one too.
        let rounding = constant.rounding * T::ONE.at_most(options.gap / T::GAP);
        state.absolute_gap = options.absolute_gap.unwrap_or(T::ZERO).at_least(rounding);
        (state.constant, state.is_posed) = (constant.value, true);
        options.absolute_gap = Some(state.absolute_gap);
        Ok(())
    }

    /// Writes the first input of the plan in force, and returns that plan.
    #[inline(never)]
    fn apply(&mut self, input: &mut [T]) -> &[T] {
        let (design, mut memory) = self.parts.open::<S>();
        plan::apply::<T, S>(design, &mut memory, &self.state, input);
        memory.variables
    }
}

type Outcome<'a, T> = Result<Solution<'a, T>, Error>;

/// Makes the solution's point the plan, if it has one. What is returned has an empty point in its place.
#[inline(never)]
fn keep<'a, T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut [T],
    age: &mut usize,
    solution: Solution<'_, T>,
) -> Solution<'a, T> {
    if let Some(answer) = solution.x {
        let memory = Memory::split::<S>(design, memory);
        memory.plan.copy_from_slice(answer);
        memory.variables.copy_from_slice(answer);
        *age = 0;
    }
    Solution {
        status: solution.status,
        x: solution.x.map(|_| &[][..]),
        objective: solution.objective,
        lower_bound: solution.lower_bound,
        nodes: solution.nodes,
        work: solution.work,
        interrupted: solution.interrupted,
        doubt: solution.doubt,
        candidates: None,
        tallies: Default::default(),
    }
}
