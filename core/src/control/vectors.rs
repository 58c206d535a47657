//! From the parameters to the problem's vectors and its constant.

use super::actuators::Actuators;
use super::design::Design;
use super::layout::{Table, index};
use super::memory::Memory;
use super::proof::Rounding;
use crate::numeric::tolerances::NO_BOUND;
use crate::{Error, Field, Real, Solver, Update};

/// A side that has moved by this much could pass for "no bound".
const LARGEST_OFFSET: f64 = 0.1 * NO_BOUND;

/// Gives the solver this sample's vectors, and leaves the parameters centred. Returns the constant.
pub(super) fn update<T: Real>(
    design: Design<'_, T>,
    solver: &mut Solver<'_, T>,
    memory: &mut Memory<'_, T>,
) -> Result<(T, Rounding<T>), Error> {
    for end in 0..2 {
        write_variable_bounds(design, memory, end);
        solver.update(&bounds_update(end, memory.by_variable))?;
    }
    write_sides(design, memory)?;

    let parameters = &mut *memory.parameters;
    let mut centre = design.gain(Table::Centre);
    for at in 0..parameters.len() {
        let shift = centre.next_product(parameters);
        parameters[at] -= shift;
    }
    (design.gain(Table::CostGain)).multiply(parameters, memory.by_variable);
    let (value, terms) = constant(design, parameters);
    if !terms.finite() {
        return Err(OVERFLOW);
    }
    let update = Update::new().c(memory.by_variable).constant(value);
    // The caller gave none of these vectors, so a refusal can only be their overflow.
    (solver.update(&update.b_lower(memory.row_lower).b(memory.row_upper))).map_err(|_| OVERFLOW)?;
    let floor = design.gain(Table::FloorGain).sum_of_squares(parameters);
    Ok((value, Rounding { terms, floor }))
}

const OVERFLOW: Error = Error::OutOfRange {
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

fn write_variable_bounds<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>, end: usize) {
    let (shape, actuators) = (design.shape(), Actuators::new(design, memory.bounds));
    memory.by_variable.fill([-T::INFINITY, T::INFINITY][end]);
    for j in (0..shape.inputs).filter(|&j| !actuators.has_feedback(j)) {
        let later = actuators.later_range(j)[end];
        for (block, &start) in design.table(Table::Blocks).iter().enumerate() {
            memory.by_variable[shape.first_input(block, index(start)) + j] = later;
        }
        memory.by_variable[j] = memory.first_ranges[j][end];
    }
}

fn write_sides<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>) -> Result<(), Error> {
    let (inputs, ranges) = (memory.bounds.len(), design.ranges());
    let mut offsets = design.gain(Table::RowGain);
    for (row, &range) in design.table(Table::RowRanges).iter().enumerate() {
        let [lower, upper] = match index(range) {
            at if at < inputs => memory.first_ranges[at],
            at if at < 2 * inputs => memory.bounds[at - inputs],
            at => ranges[at - 2 * inputs],
        };
        let offset = offsets.next_product(memory.parameters);
        if !T::of(LARGEST_OFFSET).exceeds(offset.magnitude()) {
            return Err(OVERFLOW);
        }
        (memory.row_lower[row], memory.row_upper[row]) = (lower - offset, upper - offset);
    }
    Ok(())
}

/// The cost with all variables at zero, and the sum of its terms' magnitudes.
fn constant<T: Real>(design: Design<'_, T>, parameters: &[T]) -> (T, T) {
    let squares = design.gain(Table::ConstantGain).sum_of_squares(parameters);
    let mut priced = design.gain(Table::PricedGain);
    let prices = &parameters[design.shape().parameters().prices];
    prices
        .iter()
        .fold((squares, squares), |(sum, terms), &price| {
            let paid = price * priced.next_product(parameters);
            (sum + paid, terms + paid.magnitude())
        })
}
