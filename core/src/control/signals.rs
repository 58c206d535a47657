//! What a controller is told at one sample, and how that becomes its parameters.

use super::design::Design;
use super::layout::Table;
use super::memory::Memory;
use super::observer::{self, Estimate};
use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Real};

/// What a controller is told at one sample. What is left out is the plant file's first value.
///
/// References, loads and prices each take one vector. A controller with a preview also takes up to
/// a horizon of them, one after the other; the last one holds for the rest of the plan.
///
/// ```
/// let signals = cardqp::control::Signals::new(&[0.1, 0.0]).references(&[1.0, 0.0]);
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Signals<'a, T> {
    measurement: &'a [T],
    references: Option<&'a [T]>,
    loads: Option<&'a [T]>,
    prices: Option<&'a [T]>,
}

impl<'a, T: Real> Signals<'a, T> {
    /// The measured state or, for a controller with an observer, the measured outputs.
    pub const fn new(measurement: &'a [T]) -> Self {
        Self {
            measurement,
            references: None,
            loads: None,
            prices: None,
        }
    }

    /// The reference. With a preview the first vector is for the next sample.
    pub const fn references(mut self, references: &'a [T]) -> Self {
        self.references = Some(references);
        self
    }

    /// The known disturbance, `d`. The first vector acts from this sample to the next.
    pub const fn loads(mut self, loads: &'a [T]) -> Self {
        self.loads = Some(loads);
        self
    }

    /// The linear cost of the input, `u_cost`. The first vector is paid on this sample's input.
    pub const fn prices(mut self, prices: &'a [T]) -> Self {
        self.prices = Some(prices);
        self
    }

    /// Checks the signals, and writes all parameters but the last input and the anchor.
    pub(super) fn read(
        &self,
        design: Design<'_, T>,
        memory: &mut Memory<'_, T>,
        estimate: Estimate,
    ) -> Result<(), Error> {
        let shape = design.shape();
        let places = shape.parameters();
        let mut defaults = design.reals(Table::Defaults);
        for (field, given, width, place) in [
            (Field::Loads, self.loads, shape.loads, &places.loads),
            (
                Field::References,
                self.references,
                shape.outputs,
                &places.references,
            ),
            (Field::Prices, self.prices, shape.prices, &places.prices),
        ] {
            let default = defaults.split_off(..width).unwrap_or_default();
            let rows = &mut memory.parameters[place.clone()];
            hold_last_row(field, given.unwrap_or(default), width, rows)?;
        }

        let has_observer = shape.disturbances > 0;
        let measured = if has_observer {
            shape.outputs
        } else {
            shape.states
        };
        check_length(Field::Measurement, measured, self.measurement.len())?;
        check_finite(Field::Measurement, self.measurement)?;
        let state = if has_observer {
            observer::estimate(design, memory, estimate, self.measurement);
            let (state, load) = memory.observed.split_at_mut(places.state.len());
            load.copy_from_slice(&memory.parameters[places.loads][..shape.loads]);
            state
        } else {
            self.measurement
        };
        memory.parameters[places.state].copy_from_slice(state);
        Ok(())
    }
}

/// Fills `rows` from the whole rows of `given`, and repeats the last of them.
fn hold_last_row<T: Real>(
    field: Field,
    given: &[T],
    width: usize,
    rows: &mut [T],
) -> Result<(), Error> {
    let whole_rows = given.len() >= width && given.len().is_multiple_of(width);
    if !whole_rows || given.len() > rows.len() {
        check_length(field, rows.len(), given.len())?;
    }
    check_finite(field, given)?;
    for at in 0..rows.len() {
        rows[at] = given.get(at).copied().unwrap_or_else(|| rows[at - width]);
    }
    Ok(())
}
