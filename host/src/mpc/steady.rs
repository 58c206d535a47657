//! The inputs and the states at which a plant rests on its reference.

use cardqp::control::condense::{self, Condenser};
use cardqp::{Options, Sizes, Solver, Update};
use nalgebra::DVector;

use super::linear::{Matrix, beside, identity, invert, row_major, stacked};
use super::plant::{Counted, Plant};
use super::posing::Posing;
use super::recipe::{Recipe, matrix_of};
use super::tolerances::HELD;
use crate::error::Result;
use crate::memory::zeros;
use crate::problem::ProblemFile;

/// The matrices of the problem that chooses among the steady inputs: see [`condense::Choice`].
#[derive(Clone)]
pub(super) struct Choice {
    pub hessian: Matrix,
    pub rows: Matrix,
    pub gain: Matrix,
}

impl Choice {
    /// `fixed` is what the condenser's `find_rest` returned.
    pub fn new(
        recipe: &Recipe<'_>,
        condenser: &mut Condenser<'_, f64>,
        fixed: usize,
        slack_weight: f64,
    ) -> Self {
        let (inputs, rows) = (recipe.plant.inputs(), fixed + recipe.steady_guards.len());
        let parameters = recipe.shape().parameters().prices.end;
        let mut memory = vec![0.0; condense::Choice::<f64>::memory_len(inputs, rows, parameters)];
        let mut choice = condense::Choice::new(&mut &mut memory[..], inputs, rows, parameters);
        condenser.write_choice(&mut choice, slack_weight);
        Self {
            hessian: matrix_of(&choice.hessian),
            rows: matrix_of(&choice.rows),
            gain: matrix_of(&choice.gain),
        }
    }

    /// Leaves out the guards that no choice affects, here and in the recipe.
    pub fn without_idle_guards(self, recipe: &mut Recipe<'_>) -> Self {
        let (inputs, fixed) = (
            recipe.plant.inputs(),
            self.rows.nrows() - recipe.steady_guards.len(),
        );
        let is_used = |&i: &usize| i < fixed || self.rows.view((i, 0), (1, inputs)).amax() > 0.0;
        let rows: Vec<_> = (0..self.rows.nrows()).filter(is_used).collect();
        let variables: Vec<_> = (0..inputs).chain(rows.iter().map(|i| inputs + i)).collect();
        recipe.steady_guards = (rows[fixed..]
            .iter()
            .map(|i| recipe.steady_guards[i - fixed]))
        .collect();
        Self {
            hessian: self
                .hessian
                .select_rows(&variables)
                .select_columns(&variables),
            rows: self.rows.select_rows(&rows).select_columns(&variables),
            gain: self.gain.select_rows(&rows),
        }
    }

    /// With the rules that hold for an input that never changes.
    pub fn problem(&self, plant: &Plant) -> ProblemFile {
        let (m, n) = self.rows.shape();
        let (limits, mut x_least) = match plant.sparsity.on {
            Counted::Inputs => (plant.sparsity.limits.clone(), plant.sparsity.least.clone()),
            Counted::Changes => (Vec::new(), Vec::new()),
        };
        x_least.resize(n, 0.0);
        ProblemFile {
            n,
            m,
            q: row_major(&self.hessian),
            a: row_major(&self.rows),
            limits,
            x_least,
            exempt: (plant.inputs()..n).collect(),
            ..ProblemFile::default()
        }
    }
}

/// See `Table::Loyalty`. Below one, the mix of the actuators in use drifts to the cheapest. A plan follows
/// such a drift only where a small change is free.
pub(super) fn loyalty(plant: &Plant) -> Option<f64> {
    const DRIFTING: f64 = 0.75;
    let rules = &plant.sparsity;
    let is_sticky = rules.on == Counted::Changes
        && (rules.total.is_some()
            || rules
                .theta
                .iter()
                .chain(&rules.least)
                .any(|&value| value > 0.0));
    (rules.has_rules()).then_some(if is_sticky { 1.0 } else { DRIFTING })
}

/// Whether the bounds, the limits and the least magnitudes allow a constant input that holds the output
/// as near to `reference` as any input could. `disturbance` is the observer's, and empty without one.
/// The input's bounds are the widest of their schedule.
pub fn holds_reference(
    plant: &Plant,
    reference: &[f64],
    load: &[f64],
    disturbance: &[f64],
) -> Result<bool> {
    /// A slack then costs as much as the input at a miss of a thousandth.
    const SLACK_WEIGHT: f64 = 1e6;
    let mut recipe = Recipe::new(plant, Posing::plain(plant));
    recipe.add_choice();
    recipe.steady_guards.clear();
    let choice = recipe.with_condenser(|condenser| {
        let fixed = condenser.find_rest();
        Choice::new(&recipe, condenser, fixed, SLACK_WEIGHT)
    })?;
    let places = recipe.shape().parameters();
    let mut parameters = DVector::zeros(places.prices.end);
    for (first, values) in [
        (places.state.start + plant.states(), disturbance),
        (places.loads.start, load),
        (places.references.start, reference),
    ] {
        parameters.as_mut_slice()[first..][..values.len()].copy_from_slice(values);
    }
    let (problem, sides, mut bounds) = (
        choice.problem(plant),
        &choice.gain * parameters,
        plant.widest_inputs(),
    );
    bounds.lower.resize(problem.n, f64::NEG_INFINITY);
    bounds.upper.resize(problem.n, f64::INFINITY);
    let mut memory = zeros(Sizes::new(problem.n, problem.m).solver_len::<f64>())?;
    let mut solver = problem.with_core(|problem| Solver::new(problem, &mut memory))?;
    let update = Update::new().x_lower(&bounds.lower).x_upper(&bounds.upper);
    solver.update(&update.b_lower(sides.as_slice()).b(sides.as_slice()))?;
    let solution = solver.solve(&Options::new())?;
    Ok(
        (solution.x().zip(solution.objective())).is_some_and(|(point, cost)| {
            let missed: f64 = point[plant.inputs()..]
                .iter()
                .map(|slack| slack * slack)
                .sum();
            SLACK_WEIGHT * missed <= HELD * cost
        }),
    )
}

/// `[A - I, B]` above `[C, 0]`, which act on a state and an input together.
pub(super) fn rest_equations(plant: &Plant) -> Matrix {
    let model = &plant.model;
    stacked(&[
        &beside(&[&(&model.a - identity(plant.states())), &model.b]),
        &beside(&[&model.c, &Matrix::zeros(plant.outputs(), plant.inputs())]),
    ])
}

/// What a Riccati cost is measured from without an observer: a state whose output is the reference,
/// and one at rest where there is one.
pub(super) fn terminal_target(plant: &Plant, reference: &Matrix, load: &Matrix) -> Result<Matrix> {
    if !plant.has_outputs() {
        return Ok(reference.clone());
    }
    let (c, equations) = (&plant.model.c, rest_equations(plant));
    let sides = stacked(&[&(-&plant.model.bd * load), reference]);
    let both = invert(&equations, equations.amax())?.pseudo * sides;
    let nearest = both.rows(0, plant.states());
    Ok(nearest + invert(c, c.amax())?.pseudo * (reference - c * nearest))
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};
    use serde_json::json;

    use super::*;

    #[test]
    fn the_target_of_a_position_is_at_rest() {
        let plant = json!({
            "A": [[1, 0.5], [0, 1]], "B": [[0.125], [0.5]], "C": [[2, 0]], "horizon": 1, "Q": 1, "R": 1,
        });
        let plant = Plant::from_document(&plant).unwrap();
        let target = terminal_target(&plant, &identity(1), &Matrix::zeros(0, 1)).unwrap();
        assert!((target - dmatrix![0.5; 0.0]).amax() < 1e-12);
    }

    #[test]
    fn two_heaters_share_a_load_by_their_weights_or_as_the_anchor_does() {
        let plant = json!({
            "A": [[0.5]], "B": [[1, 1]], "Bd": [[-1]], "horizon": 3, "Q": 1, "R": [1, 3], "observer": true,
        });
        let plant = Plant::from_document(&plant).unwrap();
        let find = |condenser: &mut Condenser<'_, f64>| {
            (condenser.find_rest(), matrix_of(&condenser.rest))
        };
        let (fixed, rest) = Recipe::new(&plant, Posing::plain(&plant))
            .with_condenser(find)
            .unwrap();
        // Holding 4 against a load of 2 takes a sum of 4.
        let shared = &rest * dvector![0.0, 2.0, 4.0, 0.0, 0.0];
        let anchored = &rest * dvector![0.0, 2.0, 4.0, 0.0, 4.0];
        assert!((shared - dvector![3.0, 1.0, 4.0]).amax() < 1e-12);
        assert!((anchored - dvector![0.0, 4.0, 4.0]).amax() < 1e-12);
        assert_eq!(fixed, 1);
    }

    #[test]
    fn a_valve_holds_no_level_that_needs_less_than_its_least_or_more_than_its_bound() {
        let plant = json!({
            "A": 0.5, "B": 1, "C": 1, "horizon": 3, "Q": 1, "R": 0, "R_du": 1, "u_lower": 0, "u_upper": 2,
            "sparsity": {"least": 1},
        });
        let plant = Plant::from_document(&plant).unwrap();
        let held = [0.0, 1.9, 2.0, 3.0, 4.0, 4.1]
            .map(|level| holds_reference(&plant, &[level], &[], &[]).unwrap());
        assert_eq!(held, [true, false, true, true, true, false]);
    }
}
