//! From the parameters to the problem's linear cost, its constant and its variables' bounds.

use super::actuators::Actuators;
use super::bounds::{intersection, unbounded};
use super::design::Design;
use super::feature;
use super::layout::{Table, index, unpair};
use super::memory::Memory;
use super::tolerances::CONSTANT_ROUNDINGS;
use crate::{Error, Field, Real, Shape, Update};

/// The caller gave none of the problem's vectors, so a refusal of one can only be their overflow.
pub(super) const OVERFLOW: Error = Error::OutOfRange {
    field: Field::Signals,
    index: 0,
};

/// An update of the variables' lower bounds (`end` 0) or upper ones (1).
pub(super) fn bounds_update<T: Real>(end: usize, values: &[T]) -> Update<'_, T> {
    match end {
        0 => Update::new().x_lower(values),
        _ => Update::new().x_upper(values),
    }
}

/// Writes the last input to the parameters, and what each input can reach from it.
pub(super) fn write_reach<T: Real, S: Shape>(design: Design<'_, T>, memory: &mut Memory<'_, T>) {
    let actuators = Actuators::<T, S>::new(design, memory.ranges, memory.schedule);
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

/// Writes one `end` of the variables' bounds to `memory.variables`.
pub(super) fn write_bounds<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    end: usize,
) {
    let actuators = Actuators::<T, S>::new(design, memory.ranges, memory.schedule);
    memory.variables.fill(unbounded()[end]);
    for (block, &start) in design.table(Table::Blocks).iter().enumerate() {
        let values = &mut memory.variables[memory.shape.first_input(block, index(start))..];
        for (j, (value, first)) in values.iter_mut().zip(&*memory.first_ranges).enumerate() {
            match block {
                _ if actuators.has_feedback(j) => {}
                0 => *value = first[end],
                _ => *value = actuators.later_range(j, index(start))[end],
            }
        }
    }
}

/// How long each input with a least run or rest has been as it is, as far as the plan must honour that.
pub(super) fn run_history<'m, T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &'m mut Memory<'_, T>,
) -> &'m [T] {
    let actuators = Actuators::<T, S>::new(design, memory.ranges, memory.schedule);
    let (runs, history) = memory.runs.split_at_mut(memory.shape.inputs);
    let mut count = 0;
    for (j, &least) in design.table(Table::Runs).iter().enumerate() {
        if unpair(least) != (1, 1) {
            history[count] = actuators.honoured_run(j, runs, design.table(Table::Blocks));
            count += 1;
        }
    }
    &history[..count]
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

/// Centres the parameters, and writes the linear cost to `memory.variables`.
pub(super) fn write_cost<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
) -> Result<Constant<T>, Error> {
    centre(design, memory.parameters);
    let parameters = &*memory.parameters;
    (design.gain(Table::CostGain)).multiply(parameters, memory.variables);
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
    (terms.finite().then_some(Constant { value, rounding })).ok_or(OVERFLOW)
}
