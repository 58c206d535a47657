//! Runs the model over the horizon on symbols, and collects the cost and the rows.

use core::ops::Range;

use super::super::feature;
use super::super::gain::Span;
use super::super::layout::{Bounded, Row, Table, Variable};
use super::super::tolerances::CANCELLED_ROUNDINGS;
use super::signals::{PARAMETERS, Signal, Signals, VARIABLES};
use super::{Condensed, Condenser, Recipe, TOO_LARGE, cost};
use crate::numeric::kernels::{add_scaled, sum_of_magnitudes};
use crate::{Error, Real, Shape};

/// Adds `sign` times what centring moves to each parameter's origin, which is a first reference.
fn shift_origins<T: Real>(recipe: &Recipe<'_, T>, sign: T, signal: &mut [T]) {
    let (mut centre, mut at) = (recipe.design.gain(Table::Centre), 0);
    while !centre.is_empty() && at < signal.len() {
        let row = centre.next_row();
        if let (Some(&factor), Some(&before)) = (row.entries.first(), signal.get(row.first)) {
            let term = sign * factor * signal[at];
            let is_noise =
                (before + term).magnitude() <= T::roundings(CANCELLED_ROUNDINGS) * term.magnitude();
            signal[row.first] = if is_noise { T::ZERO } else { before + term };
        }
        at += 1;
    }
}

/// Turns a signal's entries for the centred parameters into those for the parameters as given.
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
    fn add_square(&mut self, signal: &mut Signal<'_, T>) {
        let [variables, parameters] = signal.ranges.clone();
        let (own, others) = (
            &signal.parts[VARIABLES][..variables.end],
            &signal.parts[PARAMETERS][parameters.clone()],
        );
        let (n, width) = (self.hessian.columns, self.cost_gain.columns);
        for j in variables {
            if own[j] != T::ZERO {
                add_scaled(&mut self.hessian.entries[j * n + j..], own[j], &own[j..]);
                add_scaled(
                    &mut self.cost_gain.entries[j * width + parameters.start..],
                    T::TWO * own[j],
                    others,
                );
            }
        }
        if !parameters.is_empty() {
            self.constant_root.absorb(signal.open(PARAMETERS, 0..width));
        }
    }
}

/// The signals of the present step, and the one that is being computed.
struct Walk<'a, 'r, T: Real> {
    recipe: &'a Recipe<'r, T>,
    signals: Signals<'a, T>,
    signal: Signal<'a, T>,
    /// The parameters that others are centred on.
    origins: Range<usize>,
}

impl<T: Real> Walk<'_, '_, T> {
    fn combine(&mut self, first: usize, factors: Span<'_, T>) {
        self.signals.combine(first, factors, &mut self.signal);
    }

    fn copy(&mut self, source: &Range<usize>, target: &Range<usize>) {
        for (source, target) in source.clone().zip(target.clone()) {
            self.signals.get(source, &mut self.signal);
            self.signals.set(target, &self.signal);
        }
    }

    /// Turns the signal's entries for the parameters as given into those for the centred ones.
    fn centre(&mut self) {
        if !self.signal.ranges[PARAMETERS].is_empty() {
            self.signal.open(PARAMETERS, self.origins.clone());
            shift_origins(self.recipe, T::ONE, self.signal.parts[PARAMETERS]);
        }
    }

    /// Writes the signal's two parts.
    fn write(&self, variables: &mut [T], parameters: &mut [T]) {
        variables.copy_from_slice(self.signal.parts[VARIABLES]);
        parameters.copy_from_slice(self.signal.parts[PARAMETERS]);
    }

    /// Makes the last step's next state the state, and reads the causes of `step`.
    fn begin(&mut self, step: usize) {
        let (shape, stage) = (&self.recipe.shape, &self.recipe.stage);
        self.copy(&stage.next_state, &stage.state);
        for cause in stage.causes().filter(|_| step < shape.preview) {
            if let Some(parameter) = stage.parameter(shape, cause, step) {
                self.signals.set_unit(cause, PARAMETERS, parameter);
            }
        }
    }

    /// Gives the inputs their variables, from `first` on.
    fn enter_block(&mut self, first: usize) {
        let stage = &self.recipe.stage;
        self.copy(&stage.input, &stage.last_input);
        for (j, input) in stage.input.clone().enumerate() {
            self.signals.get(input, &mut self.signal);
            if self.recipe.design.variable(j) != Variable::Change {
                self.signal.clear();
            }
            self.signal
                .open(VARIABLES, first + j..first + j + 1)
                .fill(T::ONE);
            self.signals.set(input, &self.signal);
        }
    }

    /// Sets input `j` to its `law` plus its `correction` instead, and makes it the signal, centred.
    fn feed_back(&mut self, j: usize, law: &[T], mut correction: &[T]) {
        self.combine(0, Span::whole(law));
        for part in [VARIABLES, PARAMETERS] {
            let whole = self.signal.open(part, 0..self.signal.parts[part].len());
            add_scaled(
                whole,
                T::ONE,
                correction.split_off(..whole.len()).unwrap_or_default(),
            );
        }
        self.signals
            .set(self.recipe.stage.input.start + j, &self.signal);
        self.centre();
    }

    fn advance(&mut self, step: usize) {
        let (stage, mut model) = (&self.recipe.stage, self.recipe.model(step));
        for next in stage.next_state.clone() {
            self.combine(stage.input.start, model.next_row());
            self.signals.set(next, &self.signal);
        }
    }

    /// Makes what a row bounds the signal.
    fn find(&mut self, bounded: Bounded) {
        let stage = &self.recipe.stage;
        match bounded {
            Bounded::FirstInput(j) | Bounded::Input(j) => {
                self.signals.get(stage.input.start + j, &mut self.signal)
            }
            Bounded::Rate(j) => {
                self.signals.get(stage.input.start + j, &mut self.signal);
                (self.signals).add(stage.last_input.start + j, -T::ONE, &mut self.signal);
            }
            Bounded::Guard(at) => {
                let mut guards = self.recipe.design.gain(Table::GuardSignals).skip(at);
                self.combine(0, guards.next_row());
            }
        }
    }

    /// Adds the prices of `step` to the cost.
    fn pay(&mut self, step: usize, problem: &mut Condensed<'_, T>) {
        let shape = &self.recipe.shape;
        for j in 0..shape.prices {
            let price = step.min(shape.preview - 1) * shape.prices + j;
            self.find(Bounded::Input(j));
            self.centre();
            add_scaled(
                &mut problem.priced[price],
                T::ONE,
                self.signal.parts[PARAMETERS],
            );
            let column = shape.parameters().prices.start + price;
            for variable in self.signal.ranges[VARIABLES].clone() {
                problem.cost_gain[variable][column] += self.signal.parts[VARIABLES][variable];
            }
        }
    }
}

impl<T: Real> Condenser<'_, T> {
    /// Fills the problem, for the present laws and corrections.
    pub(super) fn predict<S: Shape>(&mut self) -> Result<(), Error> {
        let (recipe, problem, scratch) = (&self.recipe, &mut self.problem, &mut &mut *self.scratch);
        let (shape, stage, places) = (&recipe.shape, &recipe.stage, recipe.shape.parameters());
        let (n, parameters) = (shape.variables(), places.prices.end);
        for grid in problem.grids() {
            grid.fill(T::ZERO);
        }
        let mut walk = Walk {
            recipe,
            signals: Signals::new(scratch, stage.width(), n, parameters),
            signal: Signal::new(scratch, n, parameters),
            origins: places.references.start..places.references.start + shape.outputs,
        };
        for j in 0..shape.inputs {
            (walk.signals).set_unit(
                stage.input.start + j,
                PARAMETERS,
                places.last_input.start + j,
            );
        }
        for i in 0..shape.states {
            (walk.signals).set_unit(
                stage.next_state.start + i,
                PARAMETERS,
                places.state.start + i,
            );
        }
        let (rows, mut next_row) = (recipe.design.table(Table::Rows), 0);
        let (mut block, mut law) = (0, 0);
        for step in 0..shape.horizon {
            walk.begin(step);
            if let Some(started) = recipe.block_at(step) {
                block = started;
                walk.enter_block(shape.first_input(block, step));
                for j in recipe
                    .fed_inputs()
                    .filter(|_| S::may_use(feature::FEEDBACK))
                {
                    walk.feed_back(j, &self.laws[law], &self.corrections[law]);
                    walk.write(
                        &mut problem.correction_gain[law],
                        &mut problem.feedback_gain[law],
                    );
                    law += 1;
                }
            }
            walk.advance(step);
            for at in cost::rows_at(recipe, step) {
                walk.combine(0, Span::whole(&self.costs[at]));
                walk.centre();
                problem.add_square(&mut walk.signal);
            }
            if S::may_use(feature::TARIFF) {
                walk.pay(step, problem);
            }
            let first_slack = shape.first_slack(block, step);
            let soft_weights = recipe.design.reals(Table::SoftWeights);
            for (slack, &weight) in (first_slack..first_slack + shape.slacks).zip(soft_weights) {
                problem.hessian[slack][slack] = weight;
            }
            while let Some(row) = rows
                .get(next_row)
                .map(|&word| Row::read(word, shape.inputs))
                && row.step == step
            {
                walk.find(row.bounded);
                walk.write(&mut problem.rows[next_row], &mut problem.row_gain[next_row]);
                // One slack of either sign serves both sides.
                if let Bounded::Guard(at) = row.bounded
                    && at < shape.slacks
                {
                    problem.rows[next_row][first_slack + at] = -T::ONE;
                }
                next_row += 1;
            }
        }
        problem.hessian.mirror();
        let is_finite = |grid: &&mut [T]| sum_of_magnitudes(grid).finite();
        (problem.grids().iter().all(is_finite).then_some(())).ok_or(TOO_LARGE)
    }
}
