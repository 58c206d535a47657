//! A steady-state Kalman filter on the state and a constant disturbance.
//!
//! The prediction is made when the next measurement comes, and not before, so that it starts from
//! the input that was really applied.

use super::design::Design;
use super::layout::{Shape, Table};
use super::memory::Memory;
use crate::Real;

/// The time that the stored estimate is of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Estimate {
    /// That of the coming measurement: it is the design's or the caller's.
    Given,
    LastSample,
}

/// Writes this sample's estimate to the start of `memory.observed`.
pub(super) fn estimate<T: Real>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    stored: Estimate,
    measured: &[T],
) {
    let shape = design.shape();
    let estimate = &mut memory.observed[..shape.states + shape.disturbances];
    let mut drift = design.gain(Table::DriftGain);
    for (value, &last) in estimate.iter_mut().zip(&memory.history[shape.inputs..]) {
        *value = match stored {
            Estimate::Given => last,
            Estimate::LastSample => last + drift.next_product(memory.history),
        };
    }
    let mut outputs = design.gain(Table::OutputGain);
    for (surprise, &output) in memory.surprise.iter_mut().zip(measured) {
        *surprise = output - outputs.next_product(estimate);
    }
    let mut kalman = design.gain(Table::KalmanGain);
    for value in estimate {
        *value += kalman.next_product(memory.surprise);
    }
}

/// Keeps this sample's estimate and load for the next one.
pub(super) fn commit<T: Real>(shape: &Shape, memory: &mut Memory<'_, T>) {
    memory.history[shape.inputs..].copy_from_slice(memory.observed);
}
