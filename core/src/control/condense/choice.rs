//! The matrices of the problem that chooses among the steady inputs.
//!
//! Its variables are the input and a slack for each row. The first rows say that the input holds the
//! reference, and the others are guards at the steady state. Slacks cost much, so that rounding, or a
//! reference out of reach, still leaves the nearest such input.

use super::super::layout::{Table, index};
use super::super::memory::take;
use super::{Condenser, Grid, Recipe, rest};
use crate::Real;
use crate::numeric::kernels::{add_scaled, dot};

/// Each input's weight is raised by this share, so that the choice is unique where `R` is singular.
const RAISE: f64 = 1e-3;

/// The cost of a slack, beside an input that moves its row as far: the most that `T` can solve well.
pub const fn slack_weight<T: Real>() -> f64 {
    if size_of::<T>() == size_of::<f32>() {
        1e4
    } else {
        1e8
    }
}

/// The problem, in memory of the caller's.
pub struct Choice<'a, T> {
    /// The quadratic cost.
    pub hessian: Grid<'a, T>,
    /// A guard that no choice affects has no entries for the input.
    pub rows: Grid<'a, T>,
    /// See [`Table::SteadyGain`].
    pub gain: Grid<'a, T>,
}

impl<'a, T: Real> Choice<'a, T> {
    /// The elements of a problem with so many inputs, rows and parameters.
    pub fn memory_len(inputs: usize, rows: usize, parameters: usize) -> usize {
        let n = inputs + rows;
        (n + rows)
            .saturating_mul(n)
            .saturating_add(rows.saturating_mul(parameters))
    }

    /// Such a problem at the start of `memory`, which keeps the rest.
    pub fn new(memory: &mut &'a mut [T], inputs: usize, rows: usize, parameters: usize) -> Self {
        Self {
            hessian: Grid::zeros(memory, inputs + rows, inputs + rows),
            rows: Grid::zeros(memory, rows, inputs + rows),
            gain: Grid::zeros(memory, rows, parameters),
        }
    }

    /// Writes a diagonal that can be taken from the cost: each entry less the others of its row.
    pub(in super::super) fn write_separable(&self, diagonal: &mut [T]) {
        for (j, part) in diagonal.iter_mut().enumerate() {
            let row = self.hessian[j]
                .iter()
                .fold(T::ZERO, |sum, entry| sum + entry.magnitude());
            *part = (T::TWO * self.hessian[j][j] - row).at_least(T::ZERO);
        }
    }

    /// Writes row `i` from a signal on the causes, whose anchor is the input that is chosen.
    fn write_row(&mut self, recipe: &Recipe<'_, T>, i: usize, signal: &[T], slack: T) {
        let (shape, stage) = (&recipe.shape, &recipe.stage);
        self.rows[i][shape.inputs + i] = -slack;
        for (cause, &entry) in stage.causes().zip(signal) {
            match cause.checked_sub(stage.anchor.start) {
                Some(j) => self.rows[i][j] = entry,
                None => self.gain[i][stage.parameter(shape, cause, 0).unwrap_or(0)] = entry,
            }
        }
    }

    fn write_weight(&mut self, recipe: &Recipe<'_, T>, slack_weight: T) {
        let (inputs, units) = (recipe.shape.inputs, rest::units(recipe).1);
        for row in recipe.roots()[1].chunks(inputs) {
            (0..inputs).for_each(|j| add_scaled(&mut self.hessian[j], row[j], row));
        }
        let in_units = (0..inputs).map(|j| self.hessian[j][j] * units[j].squared());
        let usual = Some(in_units.fold(T::ZERO, T::at_least)).filter(|&usual| usual > T::ZERO);
        for (j, unit) in units[..inputs].iter().enumerate() {
            let own = Some(self.hessian[j][j]).filter(|&own| own > T::ZERO);
            self.hessian[j][j] +=
                T::of(RAISE) * own.unwrap_or(usual.unwrap_or(T::ONE) / unit.squared());
        }
        (inputs..self.hessian.rows).for_each(|j| self.hessian[j][j] = slack_weight);
    }
}

pub(super) fn scratch_len<T: Real>(recipe: &Recipe<'_, T>) -> usize {
    (recipe.shape.inputs + 2).saturating_mul(recipe.stage.causes().len())
}

impl<T: Real> Condenser<'_, T> {
    /// Fills a `choice` of zeros. [`rest`](Self::rest) must be known.
    pub(in super::super) fn choose(&mut self, choice: &mut Choice<'_, T>, slack_weight: T) {
        let (recipe, rest, scratch) = (&self.recipe, &self.rest, &mut &mut *self.scratch);
        let (stage, inputs, causes) = (&recipe.stage, recipe.shape.inputs, rest.columns);
        let guards = recipe.design.table(Table::SteadyGuards);
        let (anchor, equalities) = (causes - inputs..causes, choice.rows.rows - guards.len());
        choice.write_weight(recipe, slack_weight);
        // In these units every input costs its own square.
        let scales = take(scratch, inputs);
        (0..inputs).for_each(|j| scales[j] = choice.hessian[j][j].root());

        // An input holds the reference if it is the steady input nearest to itself.
        let mut moves = Grid::zeros(scratch, inputs, causes);
        for j in 0..inputs {
            moves[j][anchor.start + j] = scales[j];
            add_scaled(&mut moves[j], -scales[j], &rest[j]);
            let entries = moves[j][anchor.clone()].iter_mut();
            entries
                .zip(&*scales)
                .for_each(|(entry, &scale)| *entry = *entry / scale);
        }
        let fixed = moves.orthogonalise(0..inputs, &anchor, T::FEASIBILITY);
        for i in 0..equalities {
            let (others, own) = moves[i].split_at_mut(anchor.start);
            let factor = if i < fixed {
                T::ONE / dot(own, own).root()
            } else {
                T::ZERO
            };
            others.iter_mut().for_each(|entry| *entry *= -factor);
            (own.iter_mut().zip(&*scales)).for_each(|(entry, &scale)| *entry *= factor * scale);
            choice.write_row(recipe, i, &moves[i], T::ONE);
        }

        let signal = take(scratch, causes);
        for (i, &guard) in (equalities..).zip(guards) {
            let mut guards = recipe.design.gain(Table::GuardSignals).skip(index(guard));
            let mut terms = T::ZERO;
            signal.fill(T::ZERO);
            for (column, entry) in guards.next_row().columns() {
                let unknown = match column.checked_sub(stage.next_state.start) {
                    Some(state) => inputs + state,
                    None => column.wrapping_sub(stage.input.start),
                };
                if stage.causes().contains(&column) {
                    signal[column - stage.causes().start] += entry;
                } else if unknown < rest.rows {
                    add_scaled(signal, entry, &rest[unknown]);
                    terms += (entry * rest::units(recipe).1[unknown]).magnitude();
                }
            }
            let (mut square, mut effect) = (T::ZERO, T::ZERO);
            for ((&entry, &scale), &unit) in signal[anchor.clone()]
                .iter()
                .zip(&*scales)
                .zip(rest::units(recipe).1)
            {
                square += (entry / scale).squared();
                effect += (entry * unit).magnitude();
            }
            let has_effect = effect > T::FEASIBILITY.root() * terms;
            if !has_effect {
                signal[anchor.clone()].fill(T::ZERO);
            }
            choice.write_row(
                recipe,
                i,
                signal,
                if has_effect { square.root() } else { T::ONE },
            );
        }
    }
}
