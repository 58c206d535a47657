//! Linear systems: discretisation, the Riccati equation and steady states.

use nalgebra::DMatrix;

use crate::error::{OrRefuse, Result, ensure};

pub type Matrix = DMatrix<f64>;

/// Each doubling squares the horizon's effect, so this stands for 2^40 steps. More would let rounding
/// damp a mode on the unit circle.
const DOUBLINGS: usize = 40;

pub fn is_finite(matrix: &Matrix) -> bool {
    matrix.iter().all(|value| value.is_finite())
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    matrix * 0.5 + matrix.transpose() * 0.5
}

/// The discrete `(A, B)` when the input is held for `dt`.
pub fn zero_order_hold(a: &Matrix, b: &Matrix, dt: f64) -> Result<(Matrix, Matrix)> {
    let (states, inputs) = b.shape();
    let mut joint = Matrix::zeros(states + inputs, states + inputs);
    joint.view_mut((0, 0), a.shape()).copy_from(&(a * dt));
    joint.view_mut((0, states), b.shape()).copy_from(&(b * dt));
    let held = (joint.amax() < 1e11).then(|| joint.exp()).filter(is_finite);
    let held = held
        .or_refuse("discretising \"A\" and \"B\" overflows: shorten \"dt\" or change the units")?;
    Ok((
        held.view((0, 0), a.shape()).into(),
        held.view((0, states), b.shape()).into(),
    ))
}

/// The matrix P for which x'Px is the least cost from x over an endless horizon.
pub fn riccati(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix) -> Result<Matrix> {
    let factor = r
        .clone()
        .cholesky()
        .or_refuse("\"riccati\" needs a positive definite \"R\"")?;
    let reach = b * factor.solve(&b.transpose());
    // With every state weighted, a finite cost exists exactly when the plant can be stabilised.
    let identity = Matrix::identity(a.nrows(), a.nrows());
    // Rounding in `reach` can feign control of a mode, so the proof is a gain that works through B.
    let gain = doubling(a, &reach, &identity).and_then(|p| {
        let weighted = b.transpose() * p;
        (r + &weighted * b).lu().solve(&(weighted * a))
    });
    ensure!(
        gain.is_some_and(|gain| decays(a - b * gain)),
        "\"terminal\" is \"riccati\", but the plant is not stabilisable: no input reaches one of its unstable or undamped modes. \
         Check \"A\" and \"B\", or give \"terminal\" as a matrix"
    );
    doubling(a, &reach, q).or_refuse("the Riccati equation does not converge: rescale the plant, or give \"terminal\" as a matrix")
}

/// The structure-preserving doubling algorithm, with `reach` = B R^-1 B'.
fn doubling(a: &Matrix, reach: &Matrix, q: &Matrix) -> Option<Matrix> {
    let (mut a, mut reach, mut cost) = (a.clone(), reach.clone(), q.clone());
    for _ in 0..DOUBLINGS {
        let factor = (Matrix::identity(a.nrows(), a.nrows()) + &reach * &cost).lu();
        let closed = factor.solve(&a)?;
        let growth = symmetric_part(&(a.transpose() * &cost * &closed));
        reach += symmetric_part(&(&a * factor.solve(&reach)? * a.transpose()));
        cost += &growth;
        a *= closed;
        if !is_finite(&cost) {
            return None;
        }
        // State by state, since their units may differ by many orders of magnitude.
        if (0..a.nrows()).all(|i| growth[(i, i)].abs() <= 1e-14 * cost[(i, i)].abs()) {
            return Some(cost);
        }
    }
    None
}

fn decays(mut a: Matrix) -> bool {
    for _ in 0..DOUBLINGS {
        a = &a * &a;
    }
    is_finite(&a) && a.amax() < 1e-6
}

/// The map from an output reference to a state with that output: one at rest, where there is one.
pub fn target_state(a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Matrix> {
    let ((states, inputs), outputs) = (b.shape(), c.nrows());
    let mut rest = Matrix::zeros(states + outputs, states + inputs);
    rest.view_mut((0, 0), a.shape())
        .copy_from(&(a - Matrix::identity(states, states)));
    rest.view_mut((0, states), b.shape()).copy_from(b);
    rest.view_mut((states, 0), c.shape()).copy_from(c);
    let nearest: Matrix = pseudo_inverse(rest)?
        .view((0, states), (states, outputs))
        .into();
    let missed = Matrix::identity(outputs, outputs) - c * &nearest;
    Ok(nearest + pseudo_inverse(c.clone())? * missed)
}

fn pseudo_inverse(matrix: Matrix) -> Result<Matrix> {
    let negligible = 1e-12 * matrix.amax();
    let inverse = matrix
        .try_svd(true, true, f64::EPSILON, 100_000)
        .and_then(|svd| svd.pseudo_inverse(negligible).ok());
    inverse.or_refuse("no steady state can be computed from \"A\", \"B\" and \"C\"")
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_double_integrator_is_held_exactly() {
        let (a, b) =
            zero_order_hold(&dmatrix![0.0, 1.0; 0.0, 0.0], &dmatrix![0.0; 1.0], 0.5).unwrap();
        assert!((a - dmatrix![1.0, 0.5; 0.0, 1.0]).amax() < 1e-15);
        assert!((b - dmatrix![0.125; 0.5]).amax() < 1e-15);
    }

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
    fn the_target_of_a_position_is_at_rest() {
        let target = target_state(
            &dmatrix![1.0, 0.5; 0.0, 1.0],
            &dmatrix![0.125; 0.5],
            &dmatrix![2.0, 0.0],
        )
        .unwrap();
        assert!((target - dmatrix![0.5; 0.0]).amax() < 1e-12);
    }
}
