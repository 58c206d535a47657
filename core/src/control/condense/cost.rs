//! One step's cost, as rows on its stage whose squares add up to it.

use core::ops::Range;

use super::super::gain::Gain;
use super::super::layout::{Dimensions, Table, TerminalCost, index};
use super::{Grid, Recipe};
use crate::Real;
use crate::numeric::kernels::add_scaled;

/// The grid holds the effort, the rate, the tracking error, and what replaces that at the last step.
pub(super) fn rows(shape: &Dimensions) -> usize {
    2 * shape.inputs + shape.outputs + shape.outputs.max(shape.states)
}

/// The rows that count at `step`.
pub(super) fn rows_at<T: Real>(
    recipe: &Recipe<'_, T>,
    step: usize,
) -> impl Iterator<Item = usize> + use<T> {
    let shape = &recipe.shape;
    let (tracking, terminal) = (2 * shape.inputs, 2 * shape.inputs + shape.outputs);
    let on_input = recipe.block_at(step).map_or(shape.inputs, |_| tracking);
    let on_state: Range<usize> = match step + 1 < shape.horizon {
        true => tracking..terminal,
        false => terminal..rows(shape),
    };
    (0..on_input).chain(on_state)
}

/// Adds row `i` of the weighted outputs less their references to `row`, for the state that starts at `state`.
pub(super) fn add_tracking<T: Real>(recipe: &Recipe<'_, T>, i: usize, state: usize, row: &mut [T]) {
    let (shape, stage) = (&recipe.shape, &recipe.stage);
    let mut sensors = recipe.design.gain(Table::OutputGain);
    for (k, &weight) in recipe.roots()[0][i * shape.outputs..][..shape.outputs]
        .iter()
        .enumerate()
    {
        let sensor = sensors.next_row();
        if weight == T::ZERO {
            continue;
        }
        row[stage.reference.start + k] -= weight;
        for (column, entry) in sensor.columns() {
            let first = if column < shape.states {
                state
            } else {
                stage.state.start
            };
            if let Some(sum) = row.get_mut(first + column) {
                *sum += weight * entry;
            }
        }
    }
}

/// With an observer, the effort and a Riccati cost are measured from the point of `rest`.
pub(super) fn write<T: Real>(recipe: &Recipe<'_, T>, rest: &Grid<'_, T>, costs: &mut Grid<'_, T>) {
    let (shape, stage) = (&recipe.shape, &recipe.stage);
    let measure_from_rest = |row: &mut [T], signal: &Range<usize>, first: usize| {
        for (at, column) in (first..).zip(signal.clone()) {
            let factor = -row[column];
            if factor != T::ZERO {
                add_scaled(&mut row[stage.causes()], factor, &rest[at]);
            }
        }
    };
    costs.entries.fill(T::ZERO);
    let [_, r, r_du] = recipe.roots().map(|root| root.chunks(shape.inputs));
    for (j, (effort, rate)) in r.zip(r_du).enumerate() {
        costs[j][stage.input.clone()].copy_from_slice(effort);
        if shape.disturbances > 0 {
            measure_from_rest(&mut costs[j], &stage.input, 0);
        }
        let row = &mut costs[shape.inputs + j];
        row[stage.input.clone()].copy_from_slice(rate);
        add_scaled(&mut row[stage.last_input.clone()], -T::ONE, rate);
    }
    let tracking = 2 * shape.inputs..2 * shape.inputs + shape.outputs;
    for (i, at) in tracking.clone().enumerate() {
        add_tracking(recipe, i, stage.next_state.start, &mut costs[at]);
    }

    let mut terminal = recipe.design.table(Table::Terminal);
    let kind = terminal.split_off_first().map_or(0, |&kind| index(kind));
    if kind == TerminalCost::Tracking as usize {
        for (i, at) in (tracking.end..).take(shape.outputs).enumerate() {
            add_tracking(recipe, i, stage.next_state.start, &mut costs[at]);
        }
        return;
    }
    let mut terminal = Gain::<T>(terminal);
    for at in tracking.end..costs.rows {
        let given = terminal.next_row();
        add_scaled(
            costs[at].get_mut(given.first..).unwrap_or_default(),
            T::ONE,
            given.entries,
        );
        if kind == TerminalCost::AboutSteadyState as usize {
            measure_from_rest(&mut costs[at], &stage.next_state, shape.inputs);
        }
    }
}

/// Writes a square matrix whose rows' squares add up to `weight`, and uses `weight` up. Returns whether
/// that was symmetric and semidefinite, to the rounding of data.
///
/// This is Cholesky's method, with the pivot that has kept most of its diagonal. `diagonal` is scratch.
pub fn write_root<T: Real>(weight: &mut Grid<'_, T>, diagonal: &mut [T], root: &mut [T]) -> bool {
    let size = weight.rows;
    (0..size).for_each(|j| diagonal[j] = weight[j][j].magnitude());
    root.fill(T::ZERO);
    for row in root.chunks_mut(size) {
        let kept = |j: usize| weight[j][j] / diagonal[j].at_least(T::TINY);
        let pivot = (0..size).fold(0, |best, j| if kept(j) > kept(best) { j } else { best });
        if !kept(pivot).exceeds(T::EPSILON * T::count(size)) {
            break;
        }
        add_scaled(row, T::ONE / weight[pivot][pivot].root(), &weight[pivot]);
        for j in (0..size).filter(|&j| row[j] != T::ZERO) {
            add_scaled(&mut weight[j], -row[j], row);
        }
        // What rounding left of the pivot must not be chosen again.
        weight[pivot][pivot] = T::ZERO;
    }
    let is_left = |i: usize, j: usize| {
        let allowed = T::DATA_ROUNDING * diagonal[i].root() * diagonal[j].root();
        !(allowed + T::TINY).exceeds(weight[i][j].magnitude())
    };
    !(0..size).any(|i| (0..size).any(|j| is_left(i, j)))
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, matrix};

    use super::*;

    fn root_of(mut weight: Matrix3<f64>) -> Option<Matrix3<f64>> {
        let (mut root, weight) = ([0.0; 9], &mut Grid::new(weight.as_mut_slice(), 3, 3));
        write_root(weight, &mut [0.0; 3], &mut root).then(|| Matrix3::from_row_slice(&root))
    }

    #[test]
    fn a_root_squares_to_a_singular_weight_in_mixed_units() {
        for weight in [
            matrix![0.0, 0.0, 0.0; 0.0, 4e12, 2e3; 0.0, 2e3, 2e-6],
            matrix![0.01, 0.03, -0.07; 0.03, 0.09, -0.21; -0.07, -0.21, 0.49],
        ] {
            let root = root_of(weight).unwrap();
            let error = (root.tr_mul(&root) - weight).component_div(&weight.add_scalar(1e-20));
            assert!(error.amax() < 1e-14, "{error}");
        }
    }

    #[test]
    fn a_weight_that_is_indefinite_or_lopsided_has_no_root() {
        for weight in [
            matrix![1.0, 0.0, 0.0; 0.0, -1e-9, 0.0; 0.0, 0.0, 1.0],
            matrix![1.0, 2.0, 0.0; 2.0, 1.0, 0.0; 0.0, 0.0, 1.0],
            matrix![0.0, 1.0, 0.0; 1.0, 0.0, 0.0; 0.0, 0.0, 1.0],
            matrix![1.0, 0.5, 0.0; 0.0, 1.0, 0.0; 0.0, 0.0, 1.0],
        ] {
            assert_eq!(root_of(weight), None, "{weight}");
        }
    }
}
