//! The input and the state at which a plant rests on its reference.
//!
//! Of the points at rest, those whose output is nearest to the reference by `Q`; of those, the ones whose
//! input is nearest to the anchor by `R`; and of those, the smallest. Each is a least-squares problem
//! in the directions that the ones before have left free.

use super::super::layout::Table;
use super::super::memory::take;
use super::{Grid, Recipe, cost};
use crate::Real;
use crate::numeric::kernels::add_scaled;

/// How many equations each goal has: rest, the reference, the effort, the input and the state.
fn goals<T: Real>(recipe: &Recipe<'_, T>) -> [usize; 5] {
    let shape = &recipe.shape;
    [
        shape.states,
        shape.outputs,
        shape.inputs,
        shape.inputs,
        shape.states,
    ]
}

pub(super) fn scratch_len<T: Real>(recipe: &Recipe<'_, T>) -> usize {
    let equations = goals(recipe).iter().sum::<usize>() + recipe.shape.disturbances;
    recipe.stage.width().saturating_mul(equations + 1)
}

/// The factor of each state's equation, and the unit of each input and state.
pub(super) fn units<'a, T: Real>(recipe: &Recipe<'a, T>) -> (&'a [T], &'a [T]) {
    (recipe.design.reals(Table::Units)).split_at(recipe.shape.states)
}

/// Writes equation `i` of a goal as a row on a stage.
fn write_equation<T: Real>(recipe: &Recipe<'_, T>, goal: usize, i: usize, row: &mut [T]) {
    let (stage, inputs) = (&recipe.stage, recipe.shape.inputs);
    let (factors, units) = units(recipe);
    row.fill(T::ZERO);
    match goal {
        0 => {
            let model = recipe.dynamics.skip(i).next_row();
            row[stage.state.start + i] = -T::ONE;
            let columns = row.get_mut(stage.input.start + model.first..);
            add_scaled(columns.unwrap_or_default(), T::ONE, model.entries);
            row.iter_mut().for_each(|entry| *entry *= factors[i]);
        }
        1 => cost::add_tracking(recipe, i, stage.state.start, row),
        2 => {
            let effort = &recipe.roots()[1][i * inputs..][..inputs];
            add_scaled(&mut row[stage.input.start..], T::ONE, effort);
            add_scaled(&mut row[stage.anchor.start..], -T::ONE, effort);
        }
        3 => {
            row[stage.input.start + i] = T::ONE / units[i];
            row[stage.anchor.start + i] = -T::ONE / units[i];
        }
        _ => row[stage.state.start + i] = T::ONE / units[inputs + i],
    }
}

/// Writes the gain from the causes to that input and state. Returns how many combinations of the inputs
/// the first two goals fix.
pub(super) fn write<T: Real>(
    recipe: &Recipe<'_, T>,
    rest: &mut Grid<'_, T>,
    mut scratch: &mut [T],
) -> usize {
    let (stage, goals, units) = (&recipe.stage, goals(recipe), units(recipe).1);
    let (unknowns, equations) = (rest.rows, goals.iter().sum());
    let row = take(&mut scratch, stage.width());
    // What a unit of each unknown, and then of each cause, adds to every equation.
    let mut effects = Grid::zeros(&mut scratch, unknowns + rest.columns, equations);
    let numbered = (0..goals.len()).flat_map(|goal| (0..goals[goal]).map(move |i| (goal, i)));
    for (equation, (goal, i)) in numbered.enumerate() {
        write_equation(recipe, goal, i, row);
        for (at, &entry) in row[stage.input.start..stage.anchor.end].iter().enumerate() {
            effects[at][equation] = entry * units.get(at).copied().unwrap_or(T::ONE);
        }
    }
    let mut end = 0;
    let parts = goals.map(|count| {
        end += count;
        let part = end - count..end;
        let negligible = T::FEASIBILITY.squared() * effects.longest(0..unknowns, &part).0;
        (part, negligible)
    });
    let mut used = 0;
    let [_, on_reference, _, on_input, _] = parts.map(|(part, negligible)| {
        used = effects.orthogonalise(used..unknowns, &part, negligible);
        used
    });
    // The last two goals' residuals are the point itself.
    for cause in 0..rest.columns {
        let point = &effects[unknowns + cause][equations - unknowns..];
        (0..unknowns).for_each(|at| rest[at][cause] = point[at] * units[at]);
    }
    for (j, anchor) in stage.anchor.clone().enumerate() {
        rest[j][anchor - stage.causes().start] += T::ONE;
    }
    recipe.shape.inputs.saturating_sub(on_input - on_reference)
}

/// Writes the gain from the input, the outputs and the load of a plant at rest to the state and the
/// disturbances that explain them. A model that leaves them open gets one of its explanations.
pub(super) fn explain<T: Real>(
    recipe: &Recipe<'_, T>,
    gain: &mut Grid<'_, T>,
    mut scratch: &mut [T],
) {
    let (shape, stage, unknowns) = (&recipe.shape, &recipe.stage, gain.rows);
    if unknowns == 0 {
        return;
    }
    let row = take(&mut scratch, stage.width());
    // As above, with a record of the unknowns after the equations. The reference stands for the outputs.
    let mut effects = Grid::zeros(&mut scratch, unknowns + gain.columns, 2 * unknowns);
    let mut sensors = recipe.design.gain(Table::OutputGain);
    for equation in 0..unknowns {
        if let Some(output) = equation.checked_sub(shape.states) {
            let sensor = sensors.next_row();
            let terms = sensor.terms(&units(recipe).1[shape.inputs..]);
            let size = Some(terms.fold(T::ZERO, |sum, term| sum + term.magnitude()));
            let factor = T::ONE / size.filter(|&size| size > T::ZERO).unwrap_or(T::ONE);
            row.fill(T::ZERO);
            add_scaled(
                row.get_mut(stage.state.start + sensor.first..)
                    .unwrap_or_default(),
                factor,
                sensor.entries,
            );
            row[stage.reference.start + output] = -factor;
        } else {
            write_equation(recipe, 0, equation, row);
        }
        let signals = [
            stage.state.start..stage.disturbance.end,
            stage.input.clone(),
            stage.reference.clone(),
            stage.load.clone(),
        ];
        for (at, column) in signals.into_iter().flatten().enumerate() {
            effects[at][equation] = row[column];
        }
    }
    for at in 0..unknowns {
        effects[at][unknowns + at] = T::ONE;
        let length = effects
            .longest(at..at + 1, &(0..unknowns))
            .0
            .root()
            .at_least(T::TINY);
        effects[at]
            .iter_mut()
            .for_each(|entry| *entry = *entry / length);
    }
    effects.orthogonalise(0..unknowns, &(0..unknowns), T::FEASIBILITY.squared());
    for cause in 0..gain.columns {
        (0..unknowns).for_each(|at| gain[at][cause] = effects[unknowns + cause][unknowns + at]);
    }
}
