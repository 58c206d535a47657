//! All eigenpairs of a symmetric matrix, in place.

use super::kernels::{Rotation, add_scaled, dot, largest_magnitude, vectorised};
use crate::Real;

/// The iteration did not converge.
#[derive(Debug)]
pub(crate) struct NoConvergence;

/// Replaces the square `matrix` by unit eigenvectors, one in each row, with their eigenvalues in
/// `values`, in no order. Its entries must be small enough to square. The last two vectors are scratch.
pub(crate) fn decompose<T: Real>(
    matrix: &mut [T],
    values: &mut [T],
    off_diagonal: &mut [T],
    product: &mut [T],
) -> Result<(), NoConvergence> {
    vectorised(
        #[inline(always)]
        || {
            tridiagonalise(matrix, values, off_diagonal, product);
            diagonalise(matrix, values, off_diagonal)
        },
    )
}

/// Householder reduction, from the last row up. `matrix` ends with the basis in its rows, and
/// `off_diagonal[i]` joins `i` and `i + 1`.
#[inline(always)]
fn tridiagonalise<T: Real>(
    matrix: &mut [T],
    diagonal: &mut [T],
    off_diagonal: &mut [T],
    product: &mut [T],
) {
    let n = diagonal.len();
    off_diagonal[n - 1] = T::ZERO;
    for i in (1..n).rev() {
        let (above, row) = matrix.split_at_mut(i * n);
        let (mirror, product) = (&mut row[..i], &mut product[..i]);
        let square = dot(mirror, mirror);
        let length = if mirror[i - 1] > T::ZERO {
            -square.root()
        } else {
            square.root()
        };
        off_diagonal[i - 1] = length;
        // Scaled so that the reflection is I - mirror mirror'.
        let scale = if square > T::TINY {
            T::ONE / (square - length * mirror[i - 1]).root()
        } else {
            T::ZERO
        };
        mirror[i - 1] -= length;
        mirror.iter_mut().for_each(|entry| *entry *= scale);
        product.fill(T::ZERO);
        for (j, row) in above.chunks_exact(n).enumerate() {
            product[j] += dot(&row[..=j], mirror);
            add_scaled(&mut product[..j], mirror[j], row);
        }
        let along = -T::HALF * dot(product, mirror);
        add_scaled(product, along, mirror);
        for (j, row) in above.chunks_exact_mut(n).enumerate() {
            add_scaled(&mut row[..=j], -mirror[j], product);
            add_scaled(&mut row[..=j], -product[j], mirror);
        }
    }
    for (i, value) in diagonal.iter_mut().enumerate() {
        let (above, rest) = matrix.split_at_mut(i * n);
        *value = rest[i];
        for row in above.chunks_exact_mut(n) {
            let along = dot(&row[..i], rest);
            add_scaled(&mut row[..i], -along, rest);
        }
        rest[..n].fill(T::ZERO);
        rest[i] = T::ONE;
    }
}

/// The implicit QR iteration with Wilkinson's shift, applied to the rows of `basis` too.
#[inline(always)]
fn diagonalise<T: Real>(
    basis: &mut [T],
    diagonal: &mut [T],
    off_diagonal: &mut [T],
) -> Result<(), NoConvergence> {
    let n = diagonal.len();
    let negligible =
        T::EPSILON * largest_magnitude(diagonal).at_least(largest_magnitude(off_diagonal));
    for _ in 0..60 * n {
        let joined = |i: &usize| off_diagonal[*i].magnitude() > negligible;
        let Some(last) = (0..n - 1).rfind(joined) else {
            return Ok(());
        };
        let first = (0..=last).rev().take_while(joined).last().unwrap_or(last);
        let half = T::HALF * (diagonal[last] - diagonal[last + 1]);
        let radius = Rotation::scaled(half, off_diagonal[last]).length;
        let shift = diagonal[last + 1]
            - off_diagonal[last].squared()
                / if half < T::ZERO {
                    half - radius
                } else {
                    half + radius
                };
        let (mut lead, mut bulge) = (diagonal[first] - shift, off_diagonal[first]);
        for i in first..=last {
            let rotation = Rotation::scaled(lead, bulge);
            if i > first {
                off_diagonal[i - 1] = rotation.length;
            }
            let (top_left, bottom_left) = rotation.apply(diagonal[i], off_diagonal[i]);
            let (top_right, bottom_right) = rotation.apply(off_diagonal[i], diagonal[i + 1]);
            (diagonal[i], off_diagonal[i]) = rotation.apply(top_left, top_right);
            diagonal[i + 1] = rotation.apply(bottom_left, bottom_right).1;
            lead = off_diagonal[i];
            if i < last {
                (bulge, off_diagonal[i + 1]) = rotation.apply(T::ZERO, off_diagonal[i + 1]);
            }
            let (upper, lower) = basis[i * n..][..2 * n].split_at_mut(n);
            upper
                .iter_mut()
                .zip(lower)
                .for_each(|(a, b)| (*a, *b) = rotation.apply(*a, *b));
        }
    }
    Err(NoConvergence)
}

#[cfg(test)]
mod tests;
