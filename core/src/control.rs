//! A model predictive controller: one sample at a time, from measurements to the input.
//!
//! The host turns a plant file into a [`Design`], a read-only image that can stay in flash.
//! A [`Controller`] runs it in the caller's memory. `cardqp simulate` and the code that
//! `cardqp codegen` writes both call [`Controller::step`], so they give the same inputs.

mod actuators;
mod design;
mod gain;
#[doc(hidden)]
pub mod layout;
mod memory;
mod observer;
mod plan;
mod proof;
mod signals;
mod steady;
mod vectors;

pub use self::design::{DESIGN_FORMAT, Design};
pub use self::signals::Signals;

use self::actuators::Actuators;
use self::layout::Table;
use self::memory::Memory;
use self::observer::Estimate;
use self::proof::Rounding;
use crate::types::error::{check_finite, check_length, check_memory};
use crate::{Error, Field, Options, Progress, Real, Solution, Solver};

/// The age of a plan that has run out, or that was never made.
const NO_PLAN: usize = usize::MAX;

/// A running controller, in borrowed memory.
///
/// ```
/// use cardqp::control::{Controller, Design, Signals};
/// use cardqp::{Error, Options};
///
/// fn run(words: &[u32], memory: &mut [f32], state: &[f32; 4]) -> Result<[f32; 2], Error> {
///     let mut controller = Controller::new(Design::from_words(words)?, memory)?;
///     let mut input = [0.0; 2];
///     controller.step(&Signals::new(state), &Options::new(), &mut input)?;
///     Ok(input)
/// }
/// assert_eq!(run(&[0; 64], &mut [], &[0.0; 4]), Err(Error::BadModel));
/// ```
#[derive(Debug)]
pub struct Controller<'a, T> {
    design: Design<'a, T>,
    solver: Solver<'a, T>,
    /// Chooses among the steady inputs, where there are many.
    steady: Option<Solver<'a, T>>,
    memory: &'a mut [T],
    /// The samples since the stored plan was made.
    age: usize,
    estimate: Estimate,
    start: Start,
    constant: T,
}

/// What the next solve starts from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Start {
    ShiftedPlan,
    Cold,
}

impl<'a, T: Real> Controller<'a, T> {
    /// Starts a controller in [`Design::memory_len`] elements.
    pub fn new(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        Self::start(design, memory)
    }

    /// The same for a design whose problems have at most 32 variables: see
    /// [`Solver::with_short_model`].
    pub fn new_short(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        design.models().0.sizes().check_short()?;
        Self::start(design, memory)
    }

    fn start(design: Design<'a, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        check_memory(design.memory_len(), memory.len())?;
        let (memory, workspaces) = memory.split_at_mut(Memory::<T>::len(&design.shape()));
        let (model, steady_model) = design.models();
        let steady_len = steady_model.map_or(0, |model| model.sizes().workspace_len::<T>());
        let (steady_workspace, workspace) = workspaces.split_at_mut(steady_len);
        let mut controller = Self {
            design,
            solver: Solver::with_shape(model, workspace)?,
            steady: steady_model
                .map(|model| Solver::with_shape(model, steady_workspace))
                .transpose()?,
            memory,
            age: NO_PLAN,
            estimate: Estimate::Given,
            start: Start::ShiftedPlan,
            constant: T::ZERO,
        };
        controller.reset();
        Ok(controller)
    }

    /// What the controller runs.
    pub fn design(&self) -> Design<'a, T> {
        self.design
    }

    /// Starts afresh: no plan, and the design's last input, input bounds and estimate.
    pub fn reset(&mut self) {
        self.forget();
        self.memory.fill(T::ZERO);
        let start = self.design.reals(Table::Start);
        self.memory[..start.len()].copy_from_slice(start);
        (self.age, self.estimate) = (NO_PLAN, Estimate::Given);
        self.start = Start::ShiftedPlan;
    }

    /// Makes the next solve a cold one. The last plan still serves as its fallback.
    pub fn forget(&mut self) {
        self.solver.forget();
        self.steady.iter_mut().for_each(Solver::forget);
        self.start = Start::Cold;
    }

    /// One sample. The solution's objective is the plan's whole cost, and the gap is relative to it.
    /// Where the cost's own rounding is wider, the gap gives way to that, up to 1% in `f32` and 0.01%
    /// in `f64`, so that a cost of zero is proved too.
    ///
    /// An `input` of the right length is always written, and obeys the actuators' rules. After an
    /// error, or a solve that found no point, it is the fallback: the next input of the last plan,
    /// changed as little as the rules ask. An error leaves the estimate as it was.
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
        self.step_by(signals, options, input, |solver, options| {
            solver.solve_until(options, stop)
        })
    }

    /// The same, with any of the solver's methods. For the host; not stable.
    #[doc(hidden)]
    pub fn step_by<'s>(
        &'s mut self,
        signals: &Signals<'_, T>,
        options: &Options<T>,
        input: &mut [T],
        solve: impl FnOnce(&'s mut Solver<'a, T>, &Options<T>) -> Result<Solution<'s, T>, Error>,
    ) -> Result<Solution<'s, T>, Error> {
        check_length(Field::Input, self.design.inputs(), input.len())?;
        let mut searched = *options;
        let prepared = self.prepare(signals, &mut searched);
        let outcome = prepared.and_then(|(steady_work, rounding)| {
            searched.absolute_gap = Some(rounding.absolute_gap(options));
            let mut solution = solve(&mut self.solver, &searched)?;
            solution.work += steady_work;
            rounding.settle(&mut solution, options);
            Ok(solution)
        });
        let answer = outcome.as_ref().ok().and_then(Solution::x);
        let posed = prepared.is_ok();
        plan::apply(
            self.design,
            self.memory,
            &mut self.age,
            answer,
            posed,
            input,
        );
        outcome
    }

    /// Gives the solver this sample's problem, and leaves the shifted plan in the memory even after
    /// an error. Returns the work that the steady input took, and the cost's rounding.
    #[inline(always)] // The steady input's search then has no more stack above it than the plan's.
    fn prepare(
        &mut self,
        signals: &Signals<'_, T>,
        options: &mut Options<T>,
    ) -> Result<(u64, Rounding<T>), Error> {
        let steady_work = self.read(signals).and_then(|()| match &mut self.steady {
            Some(solver) => steady::choose(self.design, solver, self.memory, options),
            None => Ok(0),
        });
        self.pose(steady_work)
    }

    /// Takes the signals in, and poses the steady input's problem.
    #[inline(never)] // Its locals need not stay on the stack during the search.
    fn read(&mut self, signals: &Signals<'_, T>) -> Result<(), Error> {
        let (design, shape) = (self.design, self.design.shape());
        let memory = &mut Memory::split(&shape, self.memory);
        let actuators = Actuators::new(design, memory.bounds);
        for (j, &last) in memory.history[..shape.inputs].iter().enumerate() {
            (memory.parameters[j], memory.first_ranges[j]) = actuators.reach(j, last);
        }
        signals.read(design, memory, self.estimate)?;
        (self.steady.as_mut()).map_or(Ok(()), |solver| steady::pose(design, solver, memory))
    }

    /// Poses the plan's problem, unless the sample has been refused already, and shifts the plan.
    #[inline(never)] // Its locals need not stay on the stack during the search.
    fn pose(&mut self, steady_work: Result<u64, Error>) -> Result<(u64, Rounding<T>), Error> {
        let (design, shape) = (self.design, self.design.shape());
        let memory = &mut Memory::split(&shape, self.memory);
        let posed = steady_work.and_then(|steady_work| {
            let (constant, rounding) = vectors::update(design, &mut self.solver, memory)?;
            self.constant = constant;
            Ok((steady_work, rounding))
        });
        self.age = self.age.saturating_add(1);
        plan::shift(design, memory, self.age);
        let prepared = posed?;

        observer::commit(&shape, memory);
        self.estimate = Estimate::LastSample;
        if core::mem::replace(&mut self.start, Start::ShiftedPlan) == Start::ShiftedPlan {
            plan::fit_slacks(design, memory);
            // A guess that overflowed is no reason to refuse the sample.
            let _ = self.solver.warm_start(memory.by_variable);
        }
        Ok(prepared)
    }

    /// Says which input was really applied, if not the one that the last step gave. Rates, changes
    /// and the observer's prediction start from it.
    pub fn set_last_input(&mut self, input: &[T]) -> Result<(), Error> {
        check_length(Field::Input, self.design.inputs(), input.len())?;
        check_finite(Field::Input, input)?;
        self.memory().history[..input.len()].copy_from_slice(input);
        Ok(())
    }

    /// Replaces the bounds of one input from the next step on: 0 and 0 for an actuator that has
    /// failed. A magnitude of 1e20 or more means no bound. Bounds that leave the input no value are
    /// refused. Where the rate limits cannot reach the new bounds, the input jumps to them.
    pub fn set_input_bounds(&mut self, index: usize, lower: T, upper: T) -> Result<(), Error> {
        let design = self.design;
        let memory = self.memory();
        memory.bounds[index] =
            Actuators::new(design, memory.bounds).checked(index, lower, upper)?;
        Ok(())
    }

    /// The observer's estimate at the last step: the state, then one disturbance for each output.
    /// It is empty without an observer.
    pub fn estimate(&self) -> &[T] {
        &self.memory[Memory::<T>::estimate_place(&self.design.shape())]
    }

    /// Replaces the estimate with a state at the time of the next measurement, and no disturbance.
    /// A controller without an observer has no estimate, and takes only an empty state.
    pub fn set_estimate(&mut self, state: &[T]) -> Result<(), Error> {
        let shape = self.design.shape();
        let estimate = &mut self.memory[Memory::<T>::estimate_place(&shape)];
        check_length(Field::State, shape.states.min(estimate.len()), state.len())?;
        check_finite(Field::State, state)?;
        estimate.fill(T::ZERO);
        estimate[..state.len()].copy_from_slice(state);
        self.estimate = Estimate::Given;
        Ok(())
    }

    /// The part of the last step's cost that no variable affects.
    pub fn constant(&self) -> T {
        self.constant
    }

    /// The parameters of the last step, as its cost saw them. For the host; not stable.
    #[doc(hidden)]
    pub fn parameters(&mut self) -> &[T] {
        self.memory().parameters
    }

    fn memory(&mut self) -> Memory<'_, T> {
        Memory::split(&self.design.shape(), self.memory)
    }
}
