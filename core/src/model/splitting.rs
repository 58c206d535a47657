//! The fixed matrix of the splitting method that solves a node's perspective relaxation.

use super::Draft;
use super::curvature::multiply_out;
use super::view::is_separable;
use crate::Real;
use crate::numeric::packed::{self, diagonal, triangle};
use crate::numeric::tolerances::{INVERSE_ERRORS, accumulated_error};

/// The weight of a variable is this share of the geometric mean of `D_j` and `H_jj`.
const WEIGHT_SHARE: f64 = 0.4;

/// Writes the weights `P` and the inverse of `H - D + P`, if the problem suits the method.
pub(super) fn write<T: Real>(draft: &mut Draft<'_, T>, scratch: &mut [T]) {
    let n = draft.n;
    if !draft.dimensions().is_long() || !is_separable(draft.separable) {
        return;
    }
    let (matrix, column) = scratch.split_at_mut(triangle(n));
    matrix.copy_from_slice(draft.hessian);
    for (j, (weight, &part)) in draft.weights.iter_mut().zip(&*draft.separable).enumerate() {
        *weight = T::of(WEIGHT_SHARE) * (part * matrix[diagonal(j)]).root();
        matrix[diagonal(j)] += *weight - part;
    }
    let norm = row_sum_norm(matrix, n);
    if packed::cholesky(matrix, n).is_err() {
        return;
    }
    packed::invert(matrix, n);
    multiply_out(matrix, &mut column[..n]);
    for (i, row) in draft
        .resolvent
        .chunks_exact_mut(n.next_multiple_of(4))
        .enumerate()
    {
        for (j, entry) in row[..n].iter_mut().enumerate() {
            *entry = packed::entry(matrix, i, j);
        }
    }
    let error =
        T::of(INVERSE_ERRORS) * accumulated_error(T::count(n)) * norm * row_sum_norm(matrix, n);
    draft.resolvent_error[0] = error;
}

fn row_sum_norm<T: Real>(matrix: &[T], n: usize) -> T {
    let sum = |i| {
        (0..n).fold(T::ZERO, |sum, j| {
            sum + packed::entry(matrix, i, j).magnitude()
        })
    };
    (0..n).map(sum).fold(T::ZERO, T::at_least)
}
