//! Control problems, condensed here in the plainest way and with none of the host's code.
//!
//! The states of a run come from a random walk, not from the solver's answers, so a seed's problems
//! stay the same when the solver changes.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::{decades, many_variables};
use crate::case::{Case, INF};

const STEPS: usize = 40;

/// A plant in natural units, in which inputs lie within -1 and 1 and states are of about that size.
struct Plant {
    inputs: usize,
    horizon: usize,
    /// The states of all steps are `free * x0 + forced * u`.
    free: DMatrix<f64>,
    forced: DMatrix<f64>,
    /// The weight of each of those states.
    weights: DVector<f64>,
}

fn uniform(rng: &mut impl Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

impl Plant {
    /// Its fastest mode grows by `growth` over the horizon.
    fn draw(rng: &mut impl Rng, growth: f64) -> Self {
        let (states, inputs) = (2 * rng.random_range(1..=3), rng.random_range(1..=4));
        // Two more variables may follow, as slacks.
        let horizon = many_variables(rng).min(76).div_ceil(inputs);
        let mut modes = DMatrix::zeros(states, states);
        for at in (0..states).step_by(2) {
            let radius = match at {
                0 => growth.powf(1.0 / horizon as f64),
                _ => rng.random_range(0.6..1.0),
            };
            let (sin, cos) = rng.random_range(0.05..0.8f64).sin_cos();
            // An oscillator, or a double integrator with this pole.
            let pair = if rng.random_bool(0.6) {
                [radius * cos, -radius * sin, radius * sin, radius * cos]
            } else {
                [radius, 0.0, 0.1, radius]
            };
            modes.view_mut((at, at), (2, 2)).copy_from_slice(&pair);
        }
        let basis = uniform(rng, states, states).qr().q();
        let a = &basis * modes * basis.transpose();
        let b = uniform(rng, states, inputs) * decades(rng, -1.0, 0.0);
        let mut free = DMatrix::zeros(states * horizon, states);
        let mut forced = DMatrix::zeros(states * horizon, inputs * horizon);
        let mut power = DMatrix::identity(states, states);
        for delay in 0..horizon {
            let response = &power * &b;
            for step in delay..horizon {
                let corner = (step * states, (step - delay) * inputs);
                forced.view_mut(corner, b.shape()).copy_from(&response);
            }
            power = &a * power;
            free.rows_mut(delay * states, states).copy_from(&power);
        }
        let each: Vec<f64> = (0..states).map(|_| decades(rng, -1.0, 0.5)).collect();
        let terminal = decades(rng, 0.0, 1.0);
        let weight = |at: usize, _| {
            each[at % states]
                * if at / states + 1 == horizon {
                    terminal
                } else {
                    1.0
                }
        };
        Self {
            inputs,
            horizon,
            free,
            forced,
            weights: DVector::from_fn(states * horizon, weight),
        }
    }

    fn planned(&self) -> usize {
        self.inputs * self.horizon
    }

    fn step(&self, step: usize) -> Range<usize> {
        step * self.inputs..(step + 1) * self.inputs
    }
}

/// A limit on the magnitude of one state at every step. It is soft if it has a slack variable.
struct StateBound {
    state: usize,
    most: f64,
    slack: Option<usize>,
}

struct Controller {
    plant: Plant,
    state_bounds: Vec<StateBound>,
    /// The most that an input may change in a step.
    rate: Option<f64>,
    /// All that does not depend on the state.
    fixed: Case,
}

impl Controller {
    fn draw(rng: &mut impl Rng, growth: f64) -> Self {
        let plant = Plant::draw(rng, growth);
        let (planned, mut n) = (plant.planned(), plant.planned());
        let state_bounds: Vec<StateBound> = (0..rng.random_range(0..=2usize))
            .map(|state| StateBound {
                state,
                most: rng.random_range(0.8..2.0),
                slack: (n < 80 && rng.random_bool(0.5)).then(|| {
                    n += 1;
                    n - 1
                }),
            })
            .collect();
        let mut fixed = Case::free(n);
        // Cheap inputs with no bounds give the worst conditioning that the precision can hold.
        let cheap = rng.random_bool(0.3);
        let effort = decades(rng, -1.5, 0.5) * if cheap { 0.02 } else { 1.0 };
        let weighted = DMatrix::from_diagonal(&plant.weights) * &plant.forced;
        let hessian = plant.forced.tr_mul(&weighted);
        let lowest = if rng.random_bool(0.25) { 0.0 } else { -1.0 };
        for i in 0..planned {
            (0..planned).for_each(|j| fixed.q[i * n + j] = hessian[(i.max(j), i.min(j))]);
            fixed.q[i * n + i] += effort;
        }
        if rng.random_bool(if cheap { 0.3 } else { 0.9 }) {
            fixed.x_lower.fill(lowest);
            fixed.x_upper.fill(1.0);
        }
        for slack in planned..n {
            fixed.q[slack * n + slack] = decades(rng, 1.0, 4.0);
            fixed.c[slack] = decades(rng, -1.0, 3.0);
            (fixed.x_lower[slack], fixed.x_upper[slack]) = (0.0, INF);
            fixed.exempt.push(slack);
        }
        draw_sparsity(rng, &plant, &mut fixed);
        Self {
            plant,
            state_bounds,
            rate: rng
                .random_bool(0.35)
                .then(|| f64::from(rng.random_range(2..=10)) / 10.0),
            fixed,
        }
    }

    fn problem(&self, state: &DVector<f64>, last_input: &[f64]) -> Case {
        let (plant, mut case) = (&self.plant, self.fixed.clone());
        let drift = &plant.free * state;
        let slope = 2.0 * plant.forced.tr_mul(&drift.component_mul(&plant.weights));
        case.c[..plant.planned()].copy_from_slice(slope.as_slice());
        case.constant = drift.dot(&drift.component_mul(&plant.weights));
        for bound in &self.state_bounds {
            for at in (bound.state..drift.len()).step_by(state.len()) {
                let mut row: Vec<f64> = plant.forced.row(at).iter().copied().collect();
                row.resize(case.n, 0.0);
                let (lower, upper) = (-bound.most - drift[at], bound.most - drift[at]);
                let Some(slack) = bound.slack else {
                    case.push_row(&row, lower, upper);
                    continue;
                };
                row[slack] = 1.0;
                case.push_row(&row, lower, INF);
                row[slack] = -1.0;
                case.push_row(&row, -INF, upper);
            }
        }
        if let Some(rate) = self.rate {
            for (j, last) in last_input.iter().enumerate() {
                case.x_lower[j] = case.x_lower[j].max(last - rate);
                case.x_upper[j] = case.x_upper[j].min(last + rate);
            }
            for j in plant.inputs..plant.planned() {
                let mut row = vec![0.0; case.n];
                (row[j], row[j - plant.inputs]) = (1.0, -1.0);
                case.push_row(&row, -rate, rate);
            }
        }
        case
    }
}

/// A limit at each step, a limit overall or prices; sometimes two of them.
fn draw_sparsity(rng: &mut impl Rng, plant: &Plant, case: &mut Case) {
    for _ in 0..rng.random_range(1..=2) {
        match rng.random_range(0..3) {
            0 if plant.inputs > 1 => {
                let on = rng.random_range(1..plant.inputs);
                let steps = (0..plant.horizon).map(|step| (plant.step(step).collect(), on));
                case.limits = steps.collect();
            }
            1 => case.theta[..plant.planned()].fill(decades(rng, -2.5, 0.0)),
            _ => case.s = rng.random_range(1..=5),
        }
    }
}

/// Restates `case` with each variable, each row and the cost in units of their own.
fn change_units(case: &mut Case, variables: &[f64], rows: &[f64], cost: f64) {
    let n = case.n;
    case.constant *= cost;
    for (j, unit) in variables.iter().enumerate() {
        (0..n).for_each(|i| case.q[i * n + j] *= cost * (unit * variables[i]));
        (0..case.m).for_each(|i| case.a[i * n + j] *= unit * rows[i]);
        case.c[j] *= cost * unit;
        case.theta[j] *= cost;
        case.x_lower[j] /= unit;
        case.x_upper[j] /= unit;
    }
    for (i, unit) in rows.iter().enumerate() {
        case.b_lower[i] *= unit;
        case.b[i] *= unit;
    }
}

/// A run that wanders, jumps, sits on a state's bound and settles towards rest.
pub fn run(rng: &mut impl Rng, growth: f64) -> Vec<Case> {
    let controller = Controller::draw(rng, growth);
    let (states, inputs) = (controller.plant.free.ncols(), controller.plant.inputs);
    let size = decades(rng, -0.7, 0.0);
    let (mut state, mut last_input) = (DVector::zeros(states), vec![0.0; inputs]);
    let mut steps = vec![];
    for step in 0..STEPS {
        let noise = uniform(rng, states, 1) * size;
        match (
            step,
            rng.random_range(0..12),
            controller.state_bounds.first(),
        ) {
            (24..30, ..) => state *= 0.2,
            (0, ..) | (_, 0, _) => state.copy_from(&noise),
            (_, 1, Some(bound)) => state[bound.state] = bound.most,
            _ => state = 0.9 * state + 0.2 * noise,
        }
        steps.push(controller.problem(&state, &last_input));
        // An input that was at its rate limit puts the next one's bound exactly on zero.
        last_input.fill(0.0);
        last_input[rng.random_range(0..inputs)] = match rng.random_range(0..3) {
            0 => controller.rate.unwrap_or(0.0),
            _ => rng.random_range(0.0..1.0),
        };
    }
    let spread = if rng.random_bool(0.6) { 2.5 } else { 0.0 };
    let mut units =
        |count| -> Vec<f64> { (0..count).map(|_| decades(rng, -spread, spread)).collect() };
    let (of_input, rows, cost) = (units(inputs), units(steps[0].m), units(1)[0]);
    let variables: Vec<f64> = (0..steps[0].n).map(|j| of_input[j % inputs]).collect();
    // With its constant the objective is the true cost, and the gap is much tighter.
    let true_cost = rng.random_bool(0.3);
    for case in &mut steps {
        case.constant *= f64::from(true_cost);
        change_units(case, &variables, &rows, cost);
    }
    steps
}
