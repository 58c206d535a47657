//! Control problems of 10 to 16 variables: small enough for brute force, and deep enough for the
//! bounds that act only on a strong diagonal with a limit at each step.

use nalgebra::DMatrix;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::decades;
use crate::case::{Case, INF};

/// Inputs, steps, and the inputs that may be on in a step. None has more than 6561 supports.
const SHAPES: [(usize, usize, usize); 10] = [
    (2, 5, 1),
    (2, 6, 1),
    (2, 8, 1),
    (3, 4, 1),
    (3, 5, 1),
    (3, 4, 2),
    (4, 4, 1),
    (4, 3, 2),
    (5, 2, 3),
    (2, 5, 2),
];

/// The inputs' weight is up to 25 times ten to the power `weakest`.
pub fn run(rng: &mut impl Rng, weakest: f64) -> Vec<Case> {
    let &(inputs, horizon, on) = SHAPES.choose(rng).unwrap();
    let (n, outputs) = (inputs * horizon, rng.random_range(1..=3));
    let gains = DMatrix::from_fn(outputs, inputs, |_, _| rng.random_range(-1.0..1.0));
    let poles: Vec<f64> = (0..outputs).map(|_| rng.random_range(-0.5..1.1)).collect();
    let response = DMatrix::from_fn(outputs * horizon, n, |i, j| {
        let delay = (i / outputs).checked_sub(j / inputs);
        delay.map_or(0.0, |delay| {
            gains[(i % outputs, j % inputs)] * poles[i % outputs].powi(delay as i32)
        })
    });
    let q =
        response.tr_mul(&response) + DMatrix::identity(n, n) * decades(rng, weakest, weakest + 1.4);
    let step = |step: usize| ((step * inputs..(step + 1) * inputs).collect(), on);
    let mut base = Case {
        q: (0..n * n)
            .map(|at| q[((at / n).max(at % n), (at / n).min(at % n))])
            .collect(),
        limits: (0..horizon).map(step).collect(),
        ..Case::free(n)
    };
    if on == inputs || rng.random_bool(0.4) {
        let prices: Vec<f64> = (0..inputs).map(|_| decades(rng, -1.5, 0.0)).collect();
        base.theta = prices.repeat(horizon);
    }
    if rng.random_bool(0.25) {
        base.s = rng.random_range(2..=horizon * on);
    }
    if rng.random_bool(0.15) {
        base.exempt.push(n - 1);
        base.theta[n - 1] = 0.0;
    }
    match rng.random_range(0..4) {
        0 => base.push_row(&vec![1.0; n], -INF, 1.0),
        // A rate limit on the first input.
        1 => {
            for j in (inputs..n).step_by(inputs).take(4) {
                let mut row = vec![0.0; n];
                (row[j], row[j - inputs]) = (1.0, -1.0);
                base.push_row(&row, -0.5, 0.5);
            }
        }
        _ => {}
    }
    let &(lower, upper) = [
        (-1.0, 1.0),
        (-1.0, 1.0),
        (0.0, 1.0),
        (-0.25, 1.0),
        (-INF, INF),
    ]
    .choose(rng)
    .unwrap();
    base.x_lower.fill(lower);
    base.x_upper.fill(upper);
    let mut target = DMatrix::from_fn(outputs * horizon, 1, |_, _| rng.random_range(-3.0..3.0));
    let step = |_| {
        let mut case = base.clone();
        target.apply(|value| *value += rng.random_range(-1.0..1.0));
        case.c = (-2.0 * response.tr_mul(&target)).as_slice().to_vec();
        if rng.random_bool(0.15) {
            case.x_lower[rng.random_range(0..inputs)] = 0.25;
        }
        case
    };
    (0..3).map(step).collect()
}
