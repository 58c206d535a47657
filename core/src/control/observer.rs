//! A steady-state Kalman filter on the state and a constant disturbance.
//!
//! The prediction is made when the next sample comes, and not before, so that it starts from the
//! input that was really applied. It is made even if that sample is refused.

use super::design::Design;
use super::feature;
use super::gain::Gain;
use super::layout::Table;
use super::memory::Memory;
use crate::types::error::check_finite;
use crate::{Error, Field, Real, Shape};

/// Each sweep brings the missing measurements nearer to what the others let one expect. The first is
/// exact where only one is missing.
const MISSING_SWEEPS: usize = 8;

/// What the stored estimate is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Estimate {
    /// That at the coming measurement: it is the design's, the caller's, or predicted.
    Given,
    /// The same for a plant at rest, under the load that was known then.
    AtRest,
    LastSample,
}

/// Brings the stored estimate to the time of this sample.
pub(super) fn predict<T: Real>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    stored: &mut Estimate,
) {
    if *stored == Estimate::LastSample {
        let change = &mut memory.parameters[memory.shape.parameters().state];
        design
            .gain(Table::DriftGain)
            .multiply(memory.history, change);
        for (value, &change) in memory.history[memory.shape.inputs..]
            .iter_mut()
            .zip(&*change)
        {
            *value = (*value + change).if_finite().unwrap_or(*value);
        }
        *stored = Estimate::Given;
    }
}

/// Keeps this sample's load, or the last that was not refused, for the next prediction.
/// A plant at rest is at rest under that load.
pub(super) fn take_load<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>, was: Estimate) {
    let shape = memory.shape;
    let (estimate, load) = memory.history[shape.inputs..].split_at_mut(shape.estimate());
    let given = &memory.parameters[shape.parameters().loads][..shape.loads];
    if was == Estimate::AtRest {
        let mut rest = design.gain(Table::RestGain);
        for value in estimate {
            for (column, entry) in rest.next_row().columns() {
                let at = column.wrapping_sub(shape.inputs + shape.outputs);
                if let Some((&new, &old)) = given.get(at).zip(load.get(at)) {
                    *value += entry * (new - old);
                }
            }
        }
    }
    load.copy_from_slice(given);
}

/// Writes the estimate, as the `measured` outputs correct it, to the parameters.
pub(super) fn correct<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    measured: &[T],
) -> Result<(), Error> {
    let predicted = &memory.history[memory.shape.inputs..];
    let missing = Gain::<T>(design.table_for::<S>(feature::SKIP_MISSING, Table::MissingGain));
    let is_missing = |value: &T| !missing.is_empty() && value.partial_cmp(value).is_none();
    let mut outputs = design.gain(Table::OutputGain);
    for (innovation, output) in memory.innovation.iter_mut().zip(measured) {
        let expected = outputs.next_product(predicted);
        *innovation = if is_missing(output) {
            T::ZERO
        } else {
            *output - expected
        };
    }
    check_finite(Field::Measurement, memory.innovation)?;
    // With the innovation that the others imply, the gain acts as that of a filter without this output.
    if measured.iter().any(is_missing) {
        for _ in 0..MISSING_SWEEPS {
            let mut rows = missing;
            for (i, output) in measured.iter().enumerate() {
                let implied = rows.next_product(memory.innovation);
                if is_missing(output) {
                    memory.innovation[i] = implied;
                }
            }
        }
    }
    let mut kalman = design.gain(Table::KalmanGain);
    let estimate = &mut memory.parameters[memory.shape.parameters().state];
    for (value, &predicted) in estimate.iter_mut().zip(predicted) {
        *value = predicted + kalman.next_product(memory.innovation);
    }
    Ok(())
}

/// Keeps the correction, once the sample is accepted.
pub(super) fn commit<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>) {
    let mut kalman = design.gain(Table::KalmanGain);
    for value in &mut memory.history[memory.shape.inputs..][..memory.shape.estimate()] {
        *value += kalman.next_product(memory.innovation);
    }
}

/// Sets the estimate to what explains a rest at `measured`, under the last input and load.
pub(super) fn rest_at<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>, measured: &[T]) {
    let (input, rest) = memory.history.split_at_mut(memory.shape.inputs);
    let (estimate, load) = rest.split_at_mut(memory.shape.estimate());
    let mut gain = design.gain(Table::RestGain);
    estimate.fill_with(|| gain.next_row().times_joined(&[input, measured, load]));
}
