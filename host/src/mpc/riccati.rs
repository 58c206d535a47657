//! The algebraic Riccati equation, for the terminal weight and the observer.

use super::linear::{Matrix, diagonal, identity, is_definite_beyond, is_finite, symmetric_part};
use super::tolerances::{DEFINITE, DIED_AWAY, DOUBLING_SETTLED, LIFT, NEWTON_SETTLED};
use crate::error::{OrRefuse, Result};

/// Each doubling squares the horizon's effect, so this stands for 2^40 steps. More would let rounding
/// damp a mode on the unit circle.
const DOUBLINGS: usize = 40;

/// The matrix P for which x'Px is the least cost from x over an endless horizon.
pub fn riccati(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix) -> Result<Matrix> {
    let definite = is_definite_beyond(r, DEFINITE);
    let heavier = if definite {
        r.clone()
    } else {
        r + identity(r.nrows()) * r.amax().max(1.0)
    };
    // With every state weighted, a finite cost exists exactly when the plant can be stabilised.
    let (_, gain) = stabilising(a, b, &identity(a.nrows()), &heavier).or_refuse(
        "\"terminal\" is \"riccati\", but the plant is not stabilisable: no input reaches one of its unstable or undamped modes. \
         Check \"A\" and \"B\", or give \"terminal\" as a matrix",
    )?;
    let cost = if definite {
        reach(b, r).and_then(|reach| doubling(a, &reach, q))
    } else {
        newton(a, b, q, r, gain)
    };
    cost.or_refuse("the Riccati equation does not converge: rescale the plant, or give \"terminal\" as a matrix")
}

/// P and the gain K of u = -Kx for a definite `r`, if that gain makes every mode decay.
pub fn stabilising(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix) -> Option<(Matrix, Matrix)> {
    let cost = doubling(a, &reach(b, r)?, q)?;
    let gain = best_gain(a, b, r, &cost);
    // Rounding in `reach` can feign control of a mode, so the proof is a gain that works through B.
    decays(a - b * &gain).then_some((cost, gain))
}

/// Solves `curvature X = slope`. Where the curvature is singular, X is still finite and moderate.
pub fn solve_semidefinite(curvature: &Matrix, slope: &Matrix) -> Matrix {
    let lift = curvature
        .diagonal()
        .map(|entry| (LIFT * entry).max(f64::MIN_POSITIVE));
    let factor = (curvature + diagonal(lift.iter().copied())).cholesky();
    factor.map_or_else(|| slope * 0.0, |factor| factor.solve(slope))
}

fn best_gain(a: &Matrix, b: &Matrix, r: &Matrix, cost: &Matrix) -> Matrix {
    let weighted = b.transpose() * cost;
    solve_semidefinite(&(r + &weighted * b), &(weighted * a))
}

fn reach(b: &Matrix, r: &Matrix) -> Option<Matrix> {
    Some(b * r.clone().cholesky()?.solve(&b.transpose()))
}

/// Hewer's iteration, which needs no inverse of `r`: the cost of a stabilising gain, then the best
/// gain for that cost.
fn newton(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix, mut gain: Matrix) -> Option<Matrix> {
    const MOST_ROUNDS: usize = 60;
    let (no_input, mut best) = (a * 0.0, None::<Matrix>);
    for _ in 0..MOST_ROUNDS {
        let stage = q + gain.transpose() * r * &gain;
        // Where the best gain leaves a mode undamped, the costs converge and in the end one fails.
        let Some(cost) = doubling(&(a - b * &gain), &no_input, &stage) else {
            break;
        };
        gain = best_gain(a, b, r, &cost);
        let settled = |last: &Matrix| {
            (0..a.nrows()).all(|i| last[(i, i)] <= cost[(i, i)] * (1.0 + NEWTON_SETTLED))
        };
        let done = best.as_ref().is_some_and(settled);
        best = Some(cost);
        if done {
            break;
        }
    }
    best
}

/// The structure-preserving doubling algorithm, with `reach` = B R^-1 B'.
fn doubling(a: &Matrix, reach: &Matrix, q: &Matrix) -> Option<Matrix> {
    let (mut a, mut reach, mut cost) = (a.clone(), reach.clone(), q.clone());
    for _ in 0..DOUBLINGS {
        let factor = (identity(a.nrows()) + &reach * &cost).lu();
        let closed = factor.solve(&a)?;
        let growth = symmetric_part(&(a.transpose() * &cost * &closed));
        reach += symmetric_part(&(&a * factor.solve(&reach)? * a.transpose()));
        cost += &growth;
        a *= closed;
        if !is_finite(&cost) {
            return None;
        }
        // State by state, since their units may differ by many orders of magnitude.
        if (0..a.nrows()).all(|i| growth[(i, i)].abs() <= DOUBLING_SETTLED * cost[(i, i)].abs()) {
            return Some(cost);
        }
    }
    None
}

fn decays(mut a: Matrix) -> bool {
    for _ in 0..DOUBLINGS {
        a = &a * &a;
    }
    is_finite(&a) && a.amax() < DIED_AWAY
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn an_integrator_with_unit_weights_costs_the_golden_ratio() {
        let one = dmatrix![1.0];
        assert!(
            (riccati(&one, &one, &one, &one).unwrap()[0] - (1.0 + 5f64.sqrt()) / 2.0).abs() < 1e-14
        );
    }

    #[test]
    fn only_damped_modes_may_be_out_of_reach() {
        let solve = |pole: f64| {
            riccati(
                &dmatrix![pole, 0.0; 0.0, 2.0],
                &dmatrix![0.0; 1.0],
                &Matrix::identity(2, 2),
                &dmatrix![1.0],
            )
        };
        assert!((solve(0.5).unwrap()[0] - 4.0 / 3.0).abs() < 1e-14);
        for pole in [1.0, -1.0, 1.5] {
            assert!(
                solve(pole)
                    .unwrap_err()
                    .to_string()
                    .contains("not stabilisable")
            );
        }
    }

    #[test]
    fn a_mode_out_of_reach_is_found_in_any_coordinates() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut draw =
            |rows, columns| Matrix::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
        for pole in [0.9, 1.0, -1.0, 1.01, 1.5].repeat(200) {
            let (mut a, mut b, turn) = (draw(3, 3), draw(3, 1), draw(3, 3).qr().q());
            a.row_mut(2).copy_from_slice(&[0.0, 0.0, pole]);
            b[2] = 0.0;
            let solved = riccati(
                &(&turn * a * turn.transpose()),
                &(&turn * b),
                &Matrix::identity(3, 3),
                &dmatrix![1.0],
            );
            assert_eq!(solved.is_ok(), pole == 0.9, "{pole}");
        }
    }

    #[test]
    fn a_free_input_after_a_delay_leaves_two_steps_of_cost() {
        // x0+ = 2 x0 + x1 and x1+ = u. From the third step on, u holds x0 at zero for nothing.
        let (a, b) = (dmatrix![2.0, 1.0; 0.0, 0.0], dmatrix![0.0; 1.0]);
        let cost = riccati(&a, &b, &dmatrix![1.0, 0.0; 0.0, 0.0], &dmatrix![0.0]).unwrap();
        assert!((cost - dmatrix![5.0, 2.0; 2.0, 1.0]).amax() < 1e-10);
    }
}
