//! Runs the model over the horizon on symbols, and collects the cost and the rows.

use super::super::gain::Span;
use super::super::layout::{Bounded, Row, Table, Variable};
use super::super::memory::take;
use super::super::tolerances::CANCELLED_ROUNDINGS;
use super::{Condensed, Condenser, Grid, Recipe, TOO_LARGE, cost};
use crate::numeric::kernels::add_scaled;
use crate::{Error, Real};

/// Adds `sign` times what centring moves to each parameter's origin.
fn shift_origins<T: Real>(recipe: &Recipe<'_, T>, sign: T, signal: &mut [T]) {
    let mut centre = recipe.design.gain(Table::Centre);
    for at in 0..signal.len() {
        let row = centre.next_row();
        if let (Some(&factor), Some(&before)) = (row.entries.first(), signal.get(row.first)) {
            let term = sign * factor * signal[at];
            let is_noise =
                (before + term).magnitude() <= T::roundings(CANCELLED_ROUNDINGS) * term.magnitude();
            signal[row.first] = if is_noise { T::ZERO } else { before + term };
        }
    }
}

/// Turns a signal's entries for the parameters as given into those for the centred ones.
fn centre<T: Real>(recipe: &Recipe<'_, T>, signal: &mut [T]) {
    shift_origins(recipe, T::ONE, signal);
}

/// The inverse of [`centre`].
pub(super) fn uncentre<T: Real>(recipe: &Recipe<'_, T>, signal: &mut [T]) {
    shift_origins(recipe, -T::ONE, signal);
}

impl<T: Real> Condensed<'_, T> {
    fn grids(&mut self) -> [&mut [T]; 8] {
        [
            self.hessian.entries,
            self.cost_gain.entries,
            self.constant_root.entries,
            self.priced.entries,
            self.rows.entries,
            self.row_gain.entries,
            self.feedback_gain.entries,
            self.correction_gain.entries,
        ]
    }

    /// Adds the square of a signal to the cost, and uses the signal up. Only the upper triangle is written.
    fn add_square(&mut self, signal: &mut [T]) {
        let (variables, parameters) = signal.split_at_mut(self.hessian.rows);
        // Later variables play no part.
        let used = variables.iter().rposition(|&entry| entry != T::ZERO);
        let variables = &variables[..used.map_or(0, |last| last + 1)];
        for (j, &entry) in variables.iter().enumerate() {
            if entry != T::ZERO {
                add_scaled(&mut self.hessian[j][j..], entry, &variables[j..]);
                add_scaled(&mut self.cost_gain[j], T::TWO * entry, parameters);
            }
        }
        self.constant_root.absorb(parameters);
    }
}

/// The signals of the present step, a row for each, and one more row to compute in.
struct Walk<'a, 'r, T: Real> {
    recipe: &'a Recipe<'r, T>,
    signals: Grid<'a, T>,
    row: &'a mut [T],
    /// The number of variables, and so where a signal's parameters start.
    n: usize,
}

impl<T: Real> Walk<'_, '_, T> {
    /// Makes the last step's next state the state, and reads the causes of `step`.
    fn begin(&mut self, step: usize) {
        let (shape, stage) = (&self.recipe.shape, &self.recipe.stage);
        self.signals.copy_rows(&stage.next_state, stage.state.start);
        for cause in stage.causes().filter(|_| step < shape.preview) {
            self.signals[cause].fill(T::ZERO);
            if let Some(parameter) = stage.parameter(shape, cause, step) {
                self.signals[cause][self.n + parameter] = T::ONE;
            }
        }
    }

    /// Gives the inputs without feedback their variables, from `first` on.
    fn enter_block(&mut self, first: usize) {
        let stage = &self.recipe.stage;
        self.signals.copy_rows(&stage.input, stage.last_input.start);
        for (j, input) in stage.input.clone().enumerate() {
            if self.recipe.design.variable(j) != Variable::Change {
                self.signals[input].fill(T::ZERO);
            }
            self.signals[input][first + j] = T::ONE;
        }
    }

    /// Sets input `j` to its `law` plus its `correction`, and leaves it centred in `row`.
    fn feed_back(&mut self, j: usize, law: &[T], correction: &[T]) {
        self.signals.combine(0, Span::whole(law), self.row);
        add_scaled(self.row, T::ONE, correction);
        self.signals[self.recipe.stage.input.start + j].copy_from_slice(self.row);
        centre(self.recipe, &mut self.row[self.n..]);
    }

    fn advance(&mut self, step: usize) {
        let (stage, mut model) = (&self.recipe.stage, self.recipe.model(step));
        for next in stage.next_state.clone() {
            (self.signals).combine(stage.input.start, model.next_row(), self.row);
            self.signals[next].copy_from_slice(self.row);
        }
    }

    /// Leaves what a row bounds in `row`.
    fn find(&mut self, bounded: Bounded) {
        let stage = &self.recipe.stage;
        match bounded {
            Bounded::FirstInput(j) | Bounded::Input(j) => {
                self.row
                    .copy_from_slice(&self.signals[stage.input.start + j]);
            }
            Bounded::Rate(j) => {
                self.row
                    .copy_from_slice(&self.signals[stage.input.start + j]);
                add_scaled(self.row, -T::ONE, &self.signals[stage.last_input.start + j]);
            }
            Bounded::Guard(at) => {
                let mut guards = self.recipe.design.gain(Table::GuardSignals).skip(at);
                self.signals.combine(0, guards.next_row(), self.row);
            }
        }
    }

    /// Adds the prices of `step` to the cost.
    fn pay(&mut self, step: usize, problem: &mut Condensed<'_, T>) {
        let shape = &self.recipe.shape;
        for j in 0..shape.prices {
            let price = step.min(shape.preview - 1) * shape.prices + j;
            self.find(Bounded::Input(j));
            let (variables, parameters) = self.row.split_at_mut(self.n);
            centre(self.recipe, parameters);
            add_scaled(&mut problem.priced[price], T::ONE, parameters);
            let column = shape.parameters().prices.start + price;
            for (variable, &entry) in variables.iter().enumerate() {
                problem.cost_gain[variable][column] += entry;
            }
        }
    }
}

impl<T: Real> Condenser<'_, T> {
    /// Fills the problem, for the present laws and corrections.
    pub(super) fn predict(&mut self) -> Result<(), Error> {
        let (recipe, problem, scratch) = (&self.recipe, &mut self.problem, &mut &mut *self.scratch);
        let (shape, stage, places) = (&recipe.shape, &recipe.stage, recipe.shape.parameters());
        let (n, width) = (shape.variables(), shape.variables() + places.prices.end);
        problem
            .grids()
            .into_iter()
            .for_each(|grid| grid.fill(T::ZERO));
        let mut walk = Walk {
            recipe,
            signals: Grid::zeros(scratch, stage.width(), width),
            row: take(scratch, width),
            n,
        };
        let first_signals = stage.input.clone().zip(places.last_input);
        for (signal, parameter) in first_signals.chain(stage.next_state.clone().zip(places.state)) {
            walk.signals[signal][n + parameter] = T::ONE;
        }
        let rows = recipe.design.table(Table::Rows).iter();
        let mut rows = rows
            .map(|&word| Row::read(word, shape.inputs))
            .enumerate()
            .peekable();
        let (mut block, mut law) = (0, 0);
        for step in 0..shape.horizon {
            walk.begin(step);
            if let Some(started) = recipe.block_at(step) {
                block = started;
                walk.enter_block(shape.first_input(block, step));
                for j in recipe.fed_inputs() {
                    walk.feed_back(j, &self.laws[law], &self.corrections[law]);
                    problem.correction_gain[law].copy_from_slice(&walk.row[..n]);
                    problem.feedback_gain[law].copy_from_slice(&walk.row[n..]);
                    law += 1;
                }
            }
            walk.advance(step);
            for at in cost::rows_at(recipe, step) {
                if (walk.signals).combine(0, Span::whole(&self.costs[at]), walk.row) {
                    centre(recipe, &mut walk.row[n..]);
                    problem.add_square(walk.row);
                }
            }
            walk.pay(step, problem);
            let first_slack = shape.first_slack(block, step);
            let soft_weights = recipe.design.reals(Table::SoftWeights);
            for (slack, &weight) in (first_slack..first_slack + shape.slacks).zip(soft_weights) {
                problem.hessian[slack][slack] = weight;
            }
            while let Some((i, row)) = rows.next_if(|(_, row)| row.step == step) {
                walk.find(row.bounded);
                // One slack of either sign serves both sides.
                if let Bounded::Guard(at) = row.bounded
                    && at < shape.slacks
                {
                    walk.row[first_slack + at] = -T::ONE;
                }
                problem.rows[i].copy_from_slice(&walk.row[..n]);
                problem.row_gain[i].copy_from_slice(&walk.row[n..]);
            }
        }
        problem.hessian.mirror();
        let is_finite = |grid: &&mut [T]| grid.iter().all(|entry| entry.finite());
        (problem.grids().iter().all(is_finite).then_some(())).ok_or(TOO_LARGE)
    }
}
