//! One sample. Each phase has a frame of its own, which has left the stack before a search starts.

use super::actuators::Actuators;
use super::design::Design;
use super::memory::Memory;
use super::observer::Estimate;
use super::steady::Among;
use super::{Controller, Signals, Start, State, feature};
use super::{bounds, observer, plan, runs, sides, steady, vectors};
use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Options, Progress, Real, Shape, Solution, Solver};

type Outcome<'a, T> = Result<Solution<'a, T>, Error>;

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
        if S::may_use(feature::ADAPTIVE)
            && let Some(follow) = self.state.follow
        {
            follow(&mut self.parts, &mut self.state);
        }
        let (design, mut memory, mut solver, steady_solver) = self.parts.open_all::<S>();
        // The fallback obeys this sample's bounds, whatever else is refused.
        let bounded = bounds::read::<T, S>(design, memory.schedule, signals.bounds);
        let ranges = core::mem::take(&mut memory.ranges);
        let schedule = core::mem::take(&mut memory.schedule);
        let mut sample = Sample {
            actuators: Actuators::<T, S>::new(design, ranges, schedule),
            design,
            memory,
            state: &mut self.state,
        };
        let (mut options, mut steady_work) = (*options, 0);
        let mut posed = sample.read(signals).and(bounded);
        if S::may_use(feature::STEADY)
            && let (Ok(()), Some(solver)) = (posed, steady_solver)
        {
            posed = sample.choose_steady_input(solver, &mut options, &mut steady_work);
        }
        let mut outcome = Err(Error::NotSetUp);
        match posed.and_then(|()| sample.pose(&mut solver, &mut options)) {
            Ok(()) => solve(&mut solver, &options, &mut |solved| {
                outcome = solved.map(|solution| sample.keep(solution));
            }),
            Err(refusal) => outcome = Err(refusal),
        }
        plan::apply(
            design,
            &sample.actuators,
            &mut sample.memory,
            sample.state,
            input,
        );
        let plan: &[T] = sample.memory.variables;
        outcome.map(|solution| Solution {
            x: solution.x.map(|_| plan),
            work: solution.work + steady_work,
            ..solution
        })
    }
}

/// A step under way. The actuators hold the memory's ranges and its schedule.
struct Sample<'a, T: Real, S> {
    design: Design<'a, T>,
    actuators: Actuators<'a, T, S>,
    memory: Memory<'a, T>,
    state: &'a mut State<T>,
}

impl<T: Real, S: Shape> Sample<'_, T, S> {
    /// Moves the histories and the plan on by a sample, and then takes the signals in.
    #[inline(never)]
    fn read(&mut self, signals: &Signals<'_, T>) -> Result<(), Error> {
        let (design, memory, state) = (self.design, &mut self.memory, &mut *self.state);
        if S::may_use(feature::RUNS) {
            let count = memory.runs.len() / 2;
            for (run, &last) in memory.runs[..count].iter_mut().zip(&*memory.history) {
                *run = runs::extended(*run, last, 1);
            }
        }
        if S::may_use(feature::STEADY) {
            steady::follow_input(memory, core::mem::replace(&mut state.is_first, false));
        }
        (state.age, state.is_posed) = (state.age.saturating_add(1), false);
        vectors::write_reach(&self.actuators, memory);
        plan::shift(design, &self.actuators, memory, state.age);

        let (forecast, measured) = (signals.read_forecast(design, memory), signals.measurement);
        let is_observed = S::may_use(feature::OBSERVER) && memory.shape.disturbances > 0;
        if is_observed {
            observer::predict(design, memory, &mut state.estimate);
            let estimate = core::mem::replace(&mut state.estimate, Estimate::LastSample);
            observer::take_load(design, memory, estimate);
        }
        forecast?;
        check_length(
            Field::Measurement,
            memory.shape.measurements(),
            measured.len(),
        )?;
        if is_observed {
            return observer::correct::<T, S>(design, memory, measured);
        }
        check_finite(Field::Measurement, measured)?;
        let first = memory.shape.parameters().state.start;
        memory.parameters[first..][..measured.len()].copy_from_slice(measured);
        Ok(())
    }

    /// Adds the work of that choice to `work`, and takes it out of the limit in `options`.
    fn choose_steady_input(
        &mut self,
        mut solver: Solver<'_, T, S>,
        options: &mut Options<T>,
        work: &mut u64,
    ) -> Result<(), Error> {
        for among in [Among::InUse, Among::All] {
            if steady::pose(
                self.design,
                &self.actuators.bounds,
                &mut self.memory,
                &mut solver,
                among,
            )? {
                let solution = solver.solve(options)?;
                *work += solution.work();
                options.work_limit =
                    (options.work_limit).map(|limit| limit.saturating_sub(solution.work()));
                if steady::keep(&mut self.memory, &solution, among) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Gives the solver this sample's problem, and `options` the absolute gap for it.
    #[inline(never)]
    fn pose(
        &mut self,
        solver: &mut Solver<'_, T, S>,
        options: &mut Options<T>,
    ) -> Result<(), Error> {
        let (design, memory, state) = (self.design, &mut self.memory, &mut *self.state);
        let (model, scaled) = (solver.model().view::<S>(), &mut solver.vectors());
        vectors::write_bounds(design, &self.actuators, memory, model.scale, scaled);
        if S::may_use(feature::RUNS) {
            vectors::write_run_history(design, &self.actuators, memory.runs, scaled.history);
        }
        if S::may_use(feature::ROWS) {
            sides::write(design, &self.actuators.bounds, memory, &model, scaled)?;
        }
        let constant = vectors::write_cost::<T, S>(design, memory, model.scale, scaled)?;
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

    /// Makes the solution's point the plan, if it has one. What is returned has an empty point in its place.
    fn keep<'s>(&mut self, solution: Solution<'_, T>) -> Solution<'s, T> {
        if let Some(answer) = solution.x {
            self.memory.plan.copy_from_slice(answer);
            self.memory.variables.copy_from_slice(answer);
            self.state.age = 0;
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
}
