//! What firmware can tell a controller between samples.

use super::actuators::Actuators;
use super::layout::{Guarded, Table, pair};
use super::observer::{self, Estimate};
use super::{Controller, bounds, feature};
use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Real, Shape};

impl<T: Real, S: Shape> Controller<'_, T, S> {
    /// Says which input was really applied, if not the one that the last step gave. Rates, changes,
    /// run times and the observer's prediction start from it.
    pub fn set_last_input(&mut self, input: &[T]) -> Result<(), Error> {
        check_length(Field::Input, self.design().inputs(), input.len())?;
        check_finite(Field::Input, input)?;
        self.memory().history[..input.len()].copy_from_slice(input);
        Ok(())
    }

    /// Replaces the bounds of one input from the next step on: 0 and 0 for an actuator that has
    /// failed. A magnitude of 1e20 or more means no bound. Bounds that leave the input no value are
    /// refused. Where the rate limits cannot reach the new bounds, the input jumps to them. Bounds
    /// that come with a sample are kept within these.
    pub fn set_input_bounds(&mut self, index: usize, lower: T, upper: T) -> Result<(), Error> {
        let field = Field::InputBounds;
        let range = bounds::checked(field, index, [lower, upper])?;
        let (design, memory) = self.parts.open::<S>();
        let actuators = Actuators::<T, S>::new(design, &[], &[]);
        if index >= memory.shape.inputs || !actuators.has_value(index, range) {
            return Err(Error::OutOfRange { field, index });
        }
        memory.ranges[index] = range;
        Ok(())
    }

    /// The same for a state that the plant file bounds. A soft bound stays soft.
    pub fn set_state_bounds(&mut self, index: usize, lower: T, upper: T) -> Result<(), Error> {
        self.set_guard(Guarded::State, index, [lower, upper])
    }

    /// The same for an output that the plant file bounds.
    pub fn set_output_bounds(&mut self, index: usize, lower: T, upper: T) -> Result<(), Error> {
        self.set_guard(Guarded::Output, index, [lower, upper])
    }

    fn set_guard(&mut self, guarded: Guarded, index: usize, range: [T; 2]) -> Result<(), Error> {
        let field = Field::GuardBounds;
        let range = bounds::checked(field, index, range)?;
        let (design, memory) = self.parts.open::<S>();
        let is_meant = |&word: &T::Word| {
            index <= u16::MAX.into() && word == pair::<T>(index, guarded as usize)
        };
        let at = design.table(Table::Guards).iter().position(is_meant);
        memory.ranges[memory.shape.inputs + at.ok_or(Error::OutOfRange { field, index })?] = range;
        Ok(())
    }

    /// Replaces the estimate with a state at the time of the next measurement, and no disturbance.
    /// A controller without an observer has no estimate, and takes only an empty state.
    pub fn set_estimate(&mut self, state: &[T]) -> Result<(), Error> {
        let memory = self.memory();
        let estimate = &mut memory.history[memory.shape.inputs..][..memory.shape.estimate()];
        let needed = memory.shape.states.min(estimate.len());
        check_length(Field::State, needed, state.len())?;
        check_finite(Field::State, state)?;
        estimate.fill(T::ZERO);
        estimate[..state.len()].copy_from_slice(state);
        self.state.estimate = Estimate::Given;
        Ok(())
    }

    /// Takes over a running plant with no bump. The plant is at rest at `measured`, which is what a
    /// step would be given, and `input` has been applied for long. The estimate becomes what explains
    /// that, and the last plan is dropped. An observer's design of format 1 is [`Error::BadModel`].
    pub fn start_at_rest(&mut self, measured: &[T], input: &[T]) -> Result<(), Error> {
        let (design, shape) = (self.design(), self.design().dimensions());
        let is_observed = S::may_use(feature::OBSERVER) && shape.disturbances > 0;
        if is_observed && design.table(Table::RestGain).is_empty() {
            return Err(Error::BadModel);
        }
        check_length(Field::Measurement, shape.measurements(), measured.len())?;
        check_finite(Field::Measurement, measured)?;
        self.set_last_input(input)?;
        let (design, mut memory) = self.parts.open::<S>();
        memory.runs.fill(T::ZERO);
        if is_observed {
            observer::rest_at(design, &mut memory, measured);
        }
        let state = &mut self.state;
        (state.age, state.estimate) = (usize::MAX, Estimate::AtRest);
        (state.is_first, state.is_posed) = (true, false);
        Ok(())
    }
}
