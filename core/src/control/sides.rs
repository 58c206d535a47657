//! The sides of the problem's rows.
//!
//! A side is a bound less a sum over the parameters. On a plant that rides the bound the two cancel,
//! and what is left is their rounding, of either sign. Taken at its word, it would forbid the plan
//! that brought the plant there, or ask for a move of 1e-16. Only the controller knows the size of the
//! terms, so it settles this: within their tolerance, a side gives way to the plan that does nothing
//! and to the shifted plan. It gives only as far as they need, since the next plan would use any more.

use super::bounds::{Bounds, Range, contains, unbounded};
use super::design::Design;
use super::feature;
use super::layout::{Bounded, Row, Table};
use super::memory::Memory;
use super::plan::block_of;
use super::tolerances::{IDLE_SHARE_OF_TOLERANCE, LARGEST_OFFSET, NO_ROOM_ROUNDINGS};
use super::vectors::OVERFLOW;
use crate::model::{ModelView, Vectors};
use crate::{Error, Real, Shape};

/// A sum, with the sum of its terms' magnitudes.
#[derive(Clone, Copy)]
struct Sum<T> {
    value: T,
    terms: T,
}

impl<T: Real> Sum<T> {
    fn of(terms: impl Iterator<Item = T>) -> Self {
        let (value, terms) = terms.fold((T::ZERO, T::ZERO), |(sum, size), term| {
            (sum + term, size + term.magnitude())
        });
        Self { value, terms }
    }
}

/// Writes the sides, from parameters that are not centred yet. `memory.variables` is the shifted plan,
/// whose slacks get the values that their soft bounds now need.
pub(super) fn write<T: Real, S: Shape>(
    design: Design<'_, T>,
    bounds: &Bounds<'_, T, S>,
    memory: &mut Memory<'_, T>,
    model: &ModelView<'_, T, S>,
    scaled: &mut Vectors<'_, T>,
) -> Result<(), Error> {
    let (shape, mut offsets, mut soft_rows) = (memory.shape, design.gain(Table::RowGain), 0);
    for (i, &word) in design.table(Table::Rows).iter().enumerate() {
        let Row { bounded, step } = Row::read(word, shape.inputs);
        let range = match bounded {
            Bounded::FirstInput(j) => memory.first_ranges[j],
            Bounded::Input(j) => bounds.block(j, step),
            Bounded::Rate(j) => design.ranges()[j],
            Bounded::Guard(at) => bounds.guard(at, step),
        };
        let (row, unit) = (model.row(i), T::ONE / model.row_scale[i]);
        let entries = (memory.variables.iter().zip(row).zip(model.scale))
            .filter(|&((&x, _), _)| x != T::ZERO);
        let planned = Sum::of(entries.map(|((&x, &entry), &scale)| entry * (x / scale) * unit));
        let offset = Sum::of(offsets.next_row().terms(memory.parameters));
        if !T::of(LARGEST_OFFSET).exceeds(offset.terms) || !(offset.terms / unit).finite() {
            return Err(OVERFLOW);
        }
        let mut sides = range.map(|end| end - offset.value);
        let is_soft = matches!(bounded, Bounded::Guard(at) if at < shape.slacks);
        if S::may_use(feature::SOFT_BOUNDS) && is_soft {
            // Soft rows come in the order of their slacks.
            let (step, at) = (soft_rows / shape.slacks, soft_rows % shape.slacks);
            let slack = shape.first_slack(block_of(design.table(Table::Blocks), step), step) + at;
            if let Some(slack) = memory.variables.get_mut(slack) {
                *slack = planned.value - planned.value.within(sides[0], sides[1]);
            }
            soft_rows += 1;
        } else if contains(sides, T::ZERO) || row.iter().any(|&entry| entry != T::ZERO) {
            sides = settled(sides, offset.terms, planned);
        } else {
            // No input can reach this bound any more, so no plan is to blame for it.
            sides = unbounded();
        }
        let at = memory.variables.len() + i;
        [scaled.lower[at], scaled.upper[at]] = sides.map(|side| side * model.row_scale[i]);
    }
    Ok(())
}

/// The sides of a hard row, whose offset had terms of this `size`.
fn settled<T: Real>([lower, upper]: Range<T>, size: T, planned: Sum<T>) -> Range<T> {
    let idle = T::of(IDLE_SHARE_OF_TOLERANCE) * T::FEASIBILITY * size;
    if lower == upper {
        return [if upper.magnitude() <= idle {
            T::ZERO
        } else {
            upper
        }; 2];
    }
    let upper_side = |side: T, value: T| {
        let is_zero = -idle <= side && side <= T::roundings(NO_ROOM_ROUNDINGS) * size;
        let settled = if is_zero { T::ZERO } else { side };
        match value <= side + T::FEASIBILITY * (size + planned.terms) {
            true => settled.at_least(value),
            false => settled,
        }
    };
    [
        -upper_side(-lower, -planned.value),
        upper_side(upper, planned.value),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upper_side(side: f64, planned: f64) -> f64 {
        let sum = |value: f64| Sum {
            value,
            terms: value.abs(),
        };
        let [lower, upper] = settled([f64::NEG_INFINITY, side], 0.7, sum(planned));
        let mirrored = settled([-side, f64::INFINITY], 0.7, sum(-planned));
        assert_eq!(mirrored, [-upper, -lower]);
        upper
    }

    #[test]
    fn rounding_neither_forbids_a_rest_nor_makes_room_for_a_move() {
        assert_eq!(
            [upper_side(-2e-16, -1.0), upper_side(2e-16, -1.0)],
            [0.0; 2]
        );
    }

    #[test]
    fn a_side_gives_way_to_the_shifted_plan_as_far_as_it_needs() {
        assert_eq!(upper_side(-0.3, -0.3 + 1e-13), -0.3 + 1e-13);
        assert_eq!(upper_side(-0.3, -0.4), -0.3);
    }

    #[test]
    fn a_real_breach_moves_no_side() {
        assert_eq!(
            [upper_side(-1e-8, 0.0), upper_side(0.2, 0.2 + 1e-8)],
            [-1e-8, 0.2]
        );
    }
}
