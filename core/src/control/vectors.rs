//! From the parameters to the problem's linear cost, its constant and its variables' bounds.
//! They are written straight to the solver's vectors, in the model's scale.

use super::actuators::Actuators;
use super::bounds::intersection;
use super::design::Design;
use super::feature;
use super::layout::{Table, index, unpair};
use super::memory::Memory;
use super::tolerances::CONSTANT_ROUNDINGS;
use crate::model::Vectors;
use crate::{Error, Field, Real, Shape};

/// The caller gave none of the problem's vectors, so a refusal of one can only be their overflow.
pub(super) const OVERFLOW: Error = Error::OutOfRange {
    field: Field::Signals,
    index: 0,
};

/// Writes the last input to the parameters, and what each input can reach from it.
pub(super) fn write_reach<T: Real, S: Shape>(
    actuators: &Actuators<'_, T, S>,
    memory: &mut Memory<'_, T>,
) {
    let targets = memory.parameters.iter_mut().zip(&mut *memory.first_ranges);
    for (j, ((origin, range), &last)) in targets.zip(&*memory.history).enumerate() {
        let reach = actuators.reach(j, 0, last);
        (*origin, *range) = (reach.origin, reach.range);
        // The input is held over its block. The bounds of a change's input are a row's.
        if S::may_use(feature::SCHEDULE) && !actuators.is_change(j) {
            *range = intersection(*range, actuators.bounds.block(j, 0));
        }
    }
}

pub(super) fn write_bounds<T: Real, S: Shape>(
    design: Design<'_, T>,
    actuators: &Actuators<'_, T, S>,
    memory: &Memory<'_, T>,
    scale: &[T],
    scaled: &mut Vectors<'_, T>,
) {
    for (block, &start) in design.table(Table::Blocks).iter().enumerate() {
        let variables = memory.shape.first_input(block, index(start))..;
        for (j, (at, &first)) in variables.zip(&*memory.first_ranges).enumerate() {
            // Corrections and slacks have no bounds, as the solver's vectors have none at first.
            let [lower, upper] = match block {
                _ if actuators.has_feedback(j) => continue,
                0 => first,
                _ => actuators.later_range(j, index(start)),
            };
            (scaled.lower[at], scaled.upper[at]) = (lower / scale[at], upper / scale[at]);
        }
    }
}

/// Writes how long each input with a least run or rest has been as it is, as far as the plan must honour that.
pub(super) fn write_run_history<T: Real, S: Shape>(
    design: Design<'_, T>,
    actuators: &Actuators<'_, T, S>,
    runs: &[T],
    history: &mut [T],
) {
    let times = design.table(Table::Runs).iter().enumerate();
    for ((j, _), run) in times
        .filter(|&(_, &least)| unpair(least) != (1, 1))
        .zip(history)
    {
        *run = actuators.honoured_run(j, runs, design.table(Table::Blocks));
    }
}

/// Takes the reference from the states that follow it, so that they cancel before they are multiplied.
fn centre<T: Real>(design: Design<'_, T>, parameters: &mut [T]) {
    let mut centre = design.gain(Table::Centre);
    for at in 0..parameters.len() {
        if centre.is_empty() {
            return;
        }
        let shift = centre.next_product(parameters);
        parameters[at] -= shift;
    }
}

/// The cost with all variables at zero.
pub(super) struct Constant<T> {
    pub value: T,
    /// Its rounding, or the most of that which may excuse a gap.
    pub rounding: T,
}

/// Centres the parameters, and writes the linear cost and the constant.
pub(super) fn write_cost<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    scale: &[T],
    scaled: &mut Vectors<'_, T>,
) -> Result<Constant<T>, Error> {
    centre(design, memory.parameters);
    let parameters = &*memory.parameters;
    let (mut gain, mut size) = (design.gain(Table::CostGain), T::ZERO);
    for (c, &scale) in scaled.c.iter_mut().zip(scale) {
        *c = gain.next_product(parameters) * scale;
        size += c.magnitude();
    }
    let mut value = design.gain(Table::ConstantGain).sum_of_squares(parameters);
    let mut terms = value;
    if S::may_use(feature::TARIFF) {
        let mut priced = design.gain(Table::PricedGain);
        for &price in &parameters[memory.shape.parameters().prices] {
            let paid = price * priced.next_product(parameters);
            (value, terms) = (value + paid, terms + paid.magnitude());
        }
    }
    let most = design.gain(Table::FloorGain).sum_of_squares(parameters);
    let rounding = (T::roundings(CONSTANT_ROUNDINGS) * terms).at_most(most);
    scaled.constant[0] = value;
    ((terms + size)
        .finite()
        .then_some(Constant { value, rounding }))
    .ok_or(OVERFLOW)
}
