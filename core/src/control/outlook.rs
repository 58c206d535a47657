//! What firmware can read of the last step: its estimate, its plan, and where that leads.

use super::Controller;
use super::actuators::Actuators;
use super::layout::{Table, index};
use super::memory::Piece;
use super::plan::Laws;
use crate::types::error::check_length;
use crate::{Error, Field, Real, Shape};

impl<T: Real, S: Shape> Controller<'_, T, S> {
    /// The observer's estimate at the last step: the state, then one disturbance for each output.
    /// It is empty without an observer.
    pub fn estimate(&self) -> &[T] {
        let shape = self.design().dimensions();
        &self.parts.piece::<S>(Piece::History)[shape.inputs..][..shape.estimate()]
    }

    /// The part of the last step's cost that no variable affects.
    pub fn constant(&self) -> T {
        self.state.constant
    }

    /// The absolute gap that the last step's solver was given. It is the rounding of the cost, up to a
    /// limit that `docs/controller.md` states, or the caller's absolute gap if that is wider.
    pub fn absolute_gap(&self) -> T {
        self.state.absolute_gap
    }

    /// Writes the last step's plan: an input for each step of the horizon, of which the first is the one
    /// that the step gave. After a fallback it is what is left of the plan before. A design of format 1
    /// is [`Error::BadModel`].
    pub fn plan(&self, inputs: &mut [T]) -> Result<(), Error> {
        let (design, shape) = (self.parts.design::<S>(), self.design().dimensions());
        check_length(Field::Plan, shape.horizon * shape.inputs, inputs.len())?;
        if design.table(Table::Dynamics).is_empty() {
            return Err(Error::BadModel);
        }
        let piece = |piece| self.parts.piece::<S>(piece);
        let (parameters, variables) = (piece(Piece::Parameters), piece(Piece::Variables));
        let ranges = piece(Piece::Ranges).as_chunks().0;
        let actuators = Actuators::<T, S>::new(design, ranges, piece(Piece::Schedule));
        let (mut laws, starts) = (Laws::new::<S>(design), design.table(Table::Blocks));
        let mut block = 0;
        for step in 0..shape.horizon {
            let is_start = starts.get(block).is_some_and(|&start| index(start) == step);
            for j in 0..shape.inputs {
                let at = step * shape.inputs + j;
                let before = if step == 0 {
                    parameters[j]
                } else {
                    inputs[at - shape.inputs]
                };
                let value = match actuators.has_feedback(j) {
                    _ if !is_start => None,
                    true => {
                        Some(laws.next_input(parameters, variables)).filter(|_| self.state.is_posed)
                    }
                    false => Some(variables[shape.first_input(block, step) + j]),
                };
                inputs[at] = match value {
                    _ if step == 0 => piece(Piece::History)[j],
                    Some(value) => actuators.input(j, step, before, value),
                    None => before,
                };
            }
            block += usize::from(is_start);
        }
        Ok(())
    }

    /// Writes the states to which `inputs` lead from the last step's state, by the controller's model and
    /// that step's loads: one for each step of the horizon, from the next sample on. `inputs` is as from
    /// [`plan`](Self::plan). Before the first step, and after a refused one, it is [`Error::NotSetUp`].
    pub fn predict(&self, inputs: &[T], states: &mut [T]) -> Result<(), Error> {
        let (design, shape) = (self.parts.design::<S>(), self.design().dimensions());
        check_length(Field::Plan, shape.horizon * shape.inputs, inputs.len())?;
        check_length(Field::State, shape.horizon * shape.states, states.len())?;
        let mut later_models = design.gain(Table::Dynamics);
        if later_models.is_empty() {
            return Err(Error::BadModel);
        } else if !self.state.is_posed {
            return Err(Error::NotSetUp);
        }
        let (parameters, places) = (self.parts.piece::<S>(Piece::Parameters), shape.parameters());
        let (centred, disturbance) = parameters[places.state.clone()].split_at(shape.states);
        let mut model = later_models;
        for (step, input) in inputs.chunks(shape.inputs).enumerate() {
            if !later_models.is_empty() {
                (model, later_models) = (later_models, later_models.skip(shape.states));
            }
            let load =
                &parameters[places.loads.start + step.min(shape.preview - 1) * shape.loads..];
            let (earlier, later) = states.split_at_mut(step * shape.states);
            let state = earlier.rchunks(shape.states).next().unwrap_or(centred);
            let mut rows = model;
            for next in &mut later[..shape.states] {
                let row = rows.next_row();
                *next = row.times_joined(&[input, state, disturbance, load]);
                if step == 0 {
                    // What centring took from the first state.
                    let mut centre = design.gain(Table::Centre).skip(places.state.start);
                    for column in shape.inputs..shape.inputs + shape.states {
                        let shift = centre.next_product(parameters);
                        let entry = row.entries.get(column.wrapping_sub(row.first));
                        *next += entry.map_or(T::ZERO, |&entry| entry * shift);
                    }
                }
            }
        }
        Ok(())
    }

    /// The parameters of the last step, as its cost saw them. For the host; not stable.
    #[doc(hidden)]
    pub fn parameters(&self) -> &[T] {
        self.parts.piece::<S>(Piece::Parameters)
    }

    /// Shows each entry of the last step's `c`, with 0; then each variable's bounds, and each row's sides.
    /// For the host; not stable.
    #[doc(hidden)]
    pub fn show_vectors(&mut self, mut show: impl FnMut([T; 2])) {
        let mut solver = self.parts.solver::<S>();
        let (model, scaled) = (solver.model().view::<S>(), solver.vectors());
        (scaled.c.iter().zip(model.scale)).for_each(|(&c, &scale)| show([c / scale, T::ZERO]));
        let units = (model.scale.iter().copied())
            .chain(model.row_scale.iter().map(|&scale| T::ONE / scale));
        for ((&lower, &upper), unit) in scaled.lower.iter().zip(&*scaled.upper).zip(units) {
            show([lower * unit, upper * unit]);
        }
    }
}
