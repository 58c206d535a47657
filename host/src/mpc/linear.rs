//! Dense linear algebra that does not depend on the signals' units.

use nalgebra::{DMatrix, DVector};

use super::tolerances::NEGLIGIBLE;
use crate::error::{OrRefuse, Result};

pub type Matrix = DMatrix<f64>;

const MOST_SWEEPS: usize = 100_000;

/// A matrix's entries, row by row.
pub fn row_major(matrix: &Matrix) -> Vec<f64> {
    matrix.transpose().data.into()
}

pub fn is_finite(matrix: &Matrix) -> bool {
    matrix.iter().all(|value| value.is_finite())
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    matrix * 0.5 + matrix.transpose() * 0.5
}

pub fn identity(size: usize) -> Matrix {
    Matrix::identity(size, size)
}

pub fn diagonal(entries: impl IntoIterator<Item = f64>) -> Matrix {
    Matrix::from_diagonal(&DVector::from_vec(entries.into_iter().collect()))
}

/// Picks `count` entries, from `first` on, out of a vector of `length`.
pub fn selector(count: usize, first: usize, length: usize) -> Matrix {
    Matrix::from_fn(count, length, |i, j| f64::from(j == first + i))
}

/// Matrices of one height, side by side.
pub fn beside(parts: &[&Matrix]) -> Matrix {
    let width = parts.iter().map(|part| part.ncols()).sum();
    let entries = parts.iter().flat_map(|part| part.iter().copied());
    Matrix::from_vec(parts[0].nrows(), width, entries.collect())
}

/// Matrices of one width, one above the other.
pub fn stacked(parts: &[&Matrix]) -> Matrix {
    let turned: Vec<_> = parts.iter().map(|part| part.transpose()).collect();
    beside(&turned.iter().collect::<Vec<_>>()).transpose()
}

/// The roots of a symmetric matrix's diagonal, and the matrix divided by them on both sides.
fn at_unit_diagonal(matrix: &Matrix) -> (DVector<f64>, Matrix) {
    let root = |entry: f64| {
        if entry == 0.0 {
            1.0
        } else {
            entry.abs().sqrt()
        }
    };
    let scale = matrix.diagonal().map(root);
    let scaled = matrix.map_with_location(|i, j, entry| entry / scale[i] / scale[j]);
    (scale, scaled)
}

/// The least eigenvalue at unit diagonal.
pub fn least_scaled_eigenvalue(weight: &Matrix) -> f64 {
    let (_, scaled) = at_unit_diagonal(weight);
    // An entry that outweighs the diagonal already shows a negative eigenvalue, and might overflow.
    if scaled.amax() > 2.0 {
        -1.0
    } else {
        scaled.symmetric_eigenvalues().min()
    }
}

/// Whether every eigenvalue at unit diagonal is above `floor`. It costs one factorisation.
pub fn is_definite_beyond(matrix: &Matrix, floor: f64) -> bool {
    let lowered = at_unit_diagonal(matrix).1 - identity(matrix.nrows()) * floor;
    is_finite(matrix) && lowered.cholesky().is_some()
}

/// A matrix S with S'S equal to a semidefinite `weight`, and no row of zeros.
pub fn root(weight: &Matrix) -> Matrix {
    let (scale, scaled) = at_unit_diagonal(weight);
    let eigen = scaled.symmetric_eigen();
    let kept: Vec<_> = (0..weight.nrows())
        .filter(|&i| eigen.eigenvalues[i] > 0.0)
        .collect();
    Matrix::from_fn(kept.len(), weight.ncols(), |i, j| {
        eigen.eigenvalues[kept[i]].sqrt() * eigen.eigenvectors[(j, kept[i])] * scale[j]
    })
}

/// An upper trapezoid T with T'T = M'M, with at most a row for each column of M that is not zero.
pub fn compressed(matrix: &Matrix) -> Matrix {
    let is_used = |&j: &usize| matrix.column(j).iter().any(|&entry| entry != 0.0);
    let used: Vec<_> = (0..matrix.ncols()).filter(is_used).collect();
    if used.is_empty() {
        return Matrix::zeros(0, matrix.ncols());
    }
    let triangle = matrix.select_columns(&used).qr().r();
    let mut trapezoid = Matrix::zeros(triangle.nrows(), matrix.ncols());
    for (column, &j) in triangle.column_iter().zip(&used) {
        trapezoid.set_column(j, &column);
    }
    trapezoid
}

/// Diagonal matrices for the left and the right of `matrix` that bring the largest entry of each
/// row and column near 1.
pub fn balance(matrix: &Matrix) -> (Matrix, Matrix) {
    const SWEEPS: usize = 12;
    let (mut left, mut right) = (vec![1.0; matrix.nrows()], vec![1.0; matrix.ncols()]);
    let shrink = |factor: &mut f64, largest: f64| {
        if largest.is_normal() {
            *factor /= largest.sqrt();
        }
    };
    for _ in 0..SWEEPS {
        let scaled = matrix.map_with_location(|i, j, entry| left[i] * entry * right[j]);
        for (factor, row) in left.iter_mut().zip(scaled.row_iter()) {
            shrink(factor, row.amax());
        }
        for (factor, column) in right.iter_mut().zip(scaled.column_iter()) {
            shrink(factor, column.amax());
        }
    }
    (diagonal(left), diagonal(right))
}

/// A matrix's pseudo-inverse, and an orthonormal basis of what it maps to zero.
pub struct Inverse {
    pub pseudo: Matrix,
    pub kernel: Matrix,
}

/// `size` is that of the entries from which `matrix` was computed, since it may be all rounding.
pub fn invert(matrix: &Matrix, size: f64) -> Result<Inverse> {
    let (rows, columns) = matrix.shape();
    if rows == 0 || columns == 0 {
        return Ok(Inverse {
            pseudo: Matrix::zeros(columns, rows),
            kernel: identity(columns),
        });
    }
    // Rows of zeros make the decomposition give all the right singular vectors.
    let padded = matrix.clone().resize_vertically(rows.max(columns), 0.0);
    let factors = (is_finite(matrix).then_some(padded))
        .and_then(|padded| padded.try_svd(true, true, f64::EPSILON, MOST_SWEEPS))
        .and_then(|svd| Some((svd.u?, svd.singular_values, svd.v_t?.transpose())));
    let (left, values, right) = factors.or_refuse(
        "no steady state can be computed from \"A\", \"B\" and \"C\": check their units",
    )?;
    let rank = (values.iter())
        .take_while(|&&value| value > NEGLIGIBLE * size)
        .count();
    Ok(Inverse {
        pseudo: right.columns(0, rank)
            * diagonal(values.iter().take(rank).map(|value| value.recip()))
            * left.view((0, 0), (rows, rank)).transpose(),
        kernel: right.columns(rank, columns - rank).into(),
    })
}

/// The factor by which the fastest mode of `a` grows in a step: its spectral radius.
pub fn growth_rate(a: &Matrix) -> f64 {
    const SQUARINGS: i32 = 40;
    let (mut power, mut logarithm) = (a.clone(), 0.0);
    for squarings in 0..SQUARINGS {
        let size = power.amax();
        if size == 0.0 {
            return 0.0;
        }
        logarithm += size.ln() / 2f64.powi(squarings);
        power /= size;
        power = &power * &power;
    }
    logarithm.exp()
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn a_root_squares_to_its_weight_in_mixed_units() {
        let weight = dmatrix![4e12, 2e3, 0.0; 2e3, 2e-6, 0.0; 0.0, 0.0, 0.0];
        let root = root(&weight);
        let error = (root.transpose() * &root - &weight).component_div(&weight.add_scalar(1e-20));
        assert!(root.nrows() == 2 && error.amax() < 1e-14, "{error}");
    }

    #[test]
    fn a_wide_matrix_has_its_whole_kernel() {
        let matrix = dmatrix![1.0, 2.0, 3.0];
        let Inverse { pseudo, kernel } = invert(&matrix, 1.0).unwrap();
        assert!((pseudo - matrix.transpose() / 14.0).amax() < 1e-15);
        assert!(kernel.ncols() == 2 && (matrix * kernel).amax() < 1e-15);
    }

    #[test]
    fn the_growth_rate_is_the_spectral_radius() {
        assert!((growth_rate(&dmatrix![0.0, -2.0; 0.72, 0.0]) - 1.2).abs() < 1e-9);
        assert!((growth_rate(&dmatrix![1.0, 50.0; 0.0, 1.0]) - 1.0).abs() < 1e-9);
        assert_eq!(growth_rate(&dmatrix![0.0, 1.0; 0.0, 0.0]), 0.0);
    }
}
