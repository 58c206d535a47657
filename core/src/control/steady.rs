//! Chooses the steady input where many hold the same reference.
//!
//! With an observer, `R` weighs the distance from a steady input. If that input broke a bound or a
//! limit, the plan could never rest on it, and an offset would remain. So a small problem finds the
//! cheapest one that the rules allow, and the plan's cost takes the steady input nearest to that.
//! Its variables are the input and then a slack for each row.

use super::design::Design;
use super::layout::Table;
use super::memory::Memory;
use crate::{Error, Options, Real, Solver, Update};

/// Gives the solver this sample's sides and bounds.
pub(super) fn pose<T: Real>(
    design: Design<'_, T>,
    solver: &mut Solver<'_, T>,
    memory: &mut Memory<'_, T>,
) -> Result<(), Error> {
    let sizes = solver.model().sizes();
    let values = &mut memory.by_input[..sizes.variables()];
    let sides = &mut values[..sizes.rows()];
    (design.gain(Table::SteadyGain)).multiply(memory.parameters, sides);
    solver.update(&Update::new().b_lower(sides).b(sides))?;
    for end in 0..2 {
        values.fill([-T::INFINITY, T::INFINITY][end]);
        for (value, bounds) in values.iter_mut().zip(&*memory.bounds) {
            *value = bounds[end];
        }
        solver.update(&super::vectors::bounds_update(end, values))?;
    }
    Ok(())
}

/// Solves, and writes the anchor to the controller's `memory`. Takes the work out of the limit in
/// `options`, and returns it.
#[inline(always)] // A frame of its own would lie above the search.
pub(super) fn choose<T: Real>(
    design: Design<'_, T>,
    solver: &mut Solver<'_, T>,
    memory: &mut [T],
    options: &mut Options<T>,
) -> Result<u64, Error> {
    let solution = solver.solve(options)?;
    write_anchor(design, memory, solution.x());
    options.work_limit = (options.work_limit).map(|limit| limit.saturating_sub(solution.work()));
    Ok(solution.work())
}

/// The anchor is zero if the solve found no point.
#[inline(never)] // Keeps its frame off the stack during the search.
fn write_anchor<T: Real>(design: Design<'_, T>, memory: &mut [T], point: Option<&[T]>) {
    let shape = design.shape();
    let anchor = &mut Memory::split(&shape, memory).parameters[shape.parameters().anchor];
    match point {
        Some(point) => anchor.copy_from_slice(&point[..anchor.len()]),
        None => anchor.fill(T::ZERO),
    }
}
