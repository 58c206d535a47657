//! Chooses the steady input where many hold the same reference.
//!
//! With an observer, `R` weighs the distance from a steady input. If the plan could not rest on that
//! input, an offset would remain. So a small problem finds one that obeys the bounds, the limits and
//! the guards, and the plan's cost takes the steady input nearest to it. Its variables are the input
//! and then a slack for each row.
//!
//! Under sparsity rules the cheapest such input may need other actuators than those in use, and no plan
//! may find the change worth making. The problem then looks for the input nearest to the mean of the
//! recent ones. While the plant uses the very actuators of the last choice, it first tries those alone,
//! a little nearer to zero, so that their mix drifts to the cheapest.

use super::bounds::{Bounds, unbounded};
use super::condense::slack_weight;
use super::design::Design;
use super::layout::{Table, index};
use super::memory::Memory;
use super::tolerances::HELD_SHARE_OF_COST;
use super::vectors::OVERFLOW;
use crate::{Error, Real, Shape, Solution, Solver, Update};

/// Which inputs the choice is among.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Among {
    InUse,
    All,
}

/// Gives the solver this sample's vectors. Returns whether there is anything to solve.
#[inline(never)] // Its frame leaves the stack before the search.
pub(super) fn pose<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut [T],
    solver: &mut Solver<'_, T, S>,
    among: Among,
) -> Result<bool, Error> {
    let memory = Memory::split::<S>(design, memory);
    let bounds = Bounds::<T, S>::new(design, memory.ranges, memory.schedule);
    let last_choice = &memory.parameters[memory.shape.parameters().anchor];
    let agrees = |(&chosen, &last): (&T, &T)| (chosen == T::ZERO) == (last == T::ZERO);
    let share = match (among, design.reals(Table::Loyalty)) {
        (Among::All, _) => T::ONE,
        (_, &[share]) if share < T::ONE && last_choice.iter().zip(&*memory.history).all(agrees) => {
            share
        }
        _ => return Ok(false),
    };
    let (sizes, guards) = (solver.model().sizes(), design.table(Table::SteadyGuards));
    let (lower, upper) = memory.scratch[..2 * sizes.rows()].split_at_mut(sizes.rows());
    let mut gain = design.gain(Table::SteadyGain);
    for (row, (lower, upper)) in lower.iter_mut().zip(&mut *upper).enumerate() {
        let product = gain.next_product(memory.parameters);
        [*lower, *upper] = match (row + guards.len()).checked_sub(sizes.rows()) {
            None => [product; 2],
            Some(at) => bounds.guard(index(guards[at]), 0).map(|end| end - product),
        };
    }
    (solver.update(&Update::new().b_lower(lower).b(upper))).map_err(|_| OVERFLOW)?;

    let values = &mut memory.scratch[..sizes.variables()];
    for end in 0..2 {
        values.fill(unbounded()[end]);
        for (j, value) in values[..memory.shape.inputs].iter_mut().enumerate() {
            let range = bounds.input(j, 0);
            *value = match among == Among::InUse && memory.history[j] == T::ZERO {
                true => T::ZERO.within(range[0], range[1]),
                false => range[end],
            };
        }
        solver.update(&[Update::x_lower, Update::x_upper][end](
            Update::new(),
            values,
        ))?;
    }
    (design.gain(Table::SteadyWeight)).multiply(memory.mean_input, values);
    let mut constant = T::ZERO;
    for (value, &mean) in values.iter_mut().zip(&*memory.mean_input) {
        constant += share.squared() * *value * mean;
        *value *= -T::TWO * share;
    }
    (solver.update(&Update::new().c(values).constant(constant))).map_err(|_| OVERFLOW)?;
    Ok(true)
}

/// Moves the mean towards the last input, with a time constant of one horizon.
pub(super) fn follow_input<T: Real>(memory: &mut Memory<'_, T>, is_first: bool) {
    let share = T::ONE / T::count(if is_first { 1 } else { memory.shape.horizon });
    for (mean, &last) in memory.mean_input.iter_mut().zip(&*memory.history) {
        *mean += share * (last - *mean);
    }
}

/// Writes the chosen input to the parameters, unless there is none, or the inputs in use cannot hold the
/// reference. Returns whether it did.
#[inline(never)] // Its frame leaves the stack before the search.
pub(super) fn keep<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut [T],
    solution: &Solution<'_, T>,
    among: Among,
) -> bool {
    let Some((point, cost)) = solution.x().zip(solution.objective()) else {
        return false;
    };
    let memory = Memory::split::<S>(design, memory);
    let anchor = &mut memory.parameters[memory.shape.parameters().anchor];
    let (input, slacks) = point.split_at(anchor.len());
    let missed = slacks
        .iter()
        .fold(T::ZERO, |sum, slack| sum + slack.squared());
    let is_kept = among == Among::All
        || T::of(const { slack_weight::<T>() / HELD_SHARE_OF_COST }) * missed <= cost;
    if is_kept {
        anchor.copy_from_slice(input);
    }
    is_kept
}
