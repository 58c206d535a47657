//! What a controller is told at one sample, and how that becomes its parameters.

use super::design::Design;
use super::layout::Table;
use super::memory::Memory;
use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Real};

/// What a controller is told at one sample. What is left out is the plant file's first value.
///
/// References, loads, prices and bounds each take one vector. A controller with a preview also takes up to
/// a horizon of them, one after the other; the last one holds for the rest of the plan.
///
/// ```
/// let signals = cardqp::control::Signals::new(&[0.1, 0.0]).references(&[1.0, 0.0]);
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Signals<'a, T> {
    pub(super) measurement: &'a [T],
    references: Option<&'a [T]>,
    loads: Option<&'a [T]>,
    prices: Option<&'a [T]>,
    pub(super) bounds: Option<&'a [T]>,
}

impl<'a, T: Real> Signals<'a, T> {
    /// The measured state or, for a controller with an observer, the measured outputs.
    pub const fn new(measurement: &'a [T]) -> Self {
        Self {
            measurement,
            references: None,
            loads: None,
            prices: None,
            bounds: None,
        }
    }

    /// With the references, the loads, the prices and the bounds at once. For the C ABI and the host; not stable.
    #[doc(hidden)]
    pub const fn with_forecast(
        measurement: &'a [T],
        [references, loads, prices, bounds]: [Option<&'a [T]>; 4],
    ) -> Self {
        Self {
            measurement,
            references,
            loads,
            prices,
            bounds,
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

    /// The bounds that the plant file gives a schedule, in the order that generated code lists. The
    /// first vector is for this sample's input and the next sample's state. A magnitude of 1e20 or more
    /// means no bound.
    pub const fn bounds(mut self, bounds: &'a [T]) -> Self {
        self.bounds = Some(bounds);
        self
    }

    /// Checks the loads, the references and the prices, and writes them to the parameters.
    pub(super) fn read_forecast(
        &self,
        design: Design<'_, T>,
        memory: &mut Memory<'_, T>,
    ) -> Result<(), Error> {
        let shape = &memory.shape;
        let mut defaults = design.reals(Table::Defaults);
        let mut parameters = &mut memory.parameters[shape.parameters().loads.start..];
        for &(field, given, width) in &[
            (Field::Loads, self.loads, shape.loads),
            (Field::References, self.references, shape.outputs),
            (Field::Prices, self.prices, shape.prices),
        ] {
            let given = given.or(defaults.split_off(..width)).unwrap_or_default();
            let rows = super::memory::take(&mut parameters, shape.preview * width);
            check_rows(field, given, width, rows.len())?;
            check_finite(field, given)?;
            hold_last_row(given, width, rows);
        }
        Ok(())
    }
}

/// Checks that `given` has one or more whole rows, and at most `most` entries.
pub(super) fn check_rows<T>(
    field: Field,
    given: &[T],
    width: usize,
    most: usize,
) -> Result<(), Error> {
    match (width..=most).contains(&given.len()) && given.len().is_multiple_of(width) {
        true => Ok(()),
        false => check_length(field, most, given.len()),
    }
}

/// Fills `rows` from the whole rows of `given`, and repeats the last of them.
pub(super) fn hold_last_row<T: Real>(given: &[T], width: usize, rows: &mut [T]) {
    for at in 0..rows.len() {
        rows[at] = given.get(at).copied().unwrap_or_else(|| rows[at - width]);
    }
}
