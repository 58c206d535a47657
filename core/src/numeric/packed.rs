//! Symmetric and triangular matrices, stored as the rows of the lower triangle.

mod factor;

pub(crate) use self::factor::{cholesky, invert};
use crate::Real;
use crate::numeric::kernels::{add_scaled, dot, vectorised};

/// The entries before row `row`, which is also the length of a matrix with that many rows.
#[inline(always)]
pub(crate) const fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn row<T>(matrix: &[T], row: usize) -> &[T] {
    &matrix[triangle(row)..][..row + 1]
}

#[inline(always)]
pub(crate) fn diagonal(row: usize) -> usize {
    triangle(row) + row
}

/// An entry of a symmetric matrix.
#[inline(always)]
pub(crate) fn entry<T: Real>(matrix: &[T], i: usize, j: usize) -> T {
    matrix[triangle(i.max(j)) + i.min(j)]
}

/// `target += factor * column j` of a symmetric matrix.
pub(crate) fn add_column<T: Real>(target: &mut [T], matrix: &[T], j: usize, factor: T) {
    let (above, below) = target.split_at_mut(j);
    add_scaled(above, factor, &matrix[triangle(j)..]);
    let (mut at, mut stride) = (diagonal(j), j);
    for target in below {
        *target += factor * matrix[at];
        stride += 1;
        at += stride;
    }
}

/// `target += matrix * x` for a symmetric matrix, at a cost in proportion to the non-zeros of `x`.
pub(crate) fn add_product<T: Real>(target: &mut [T], matrix: &[T], x: &[T]) {
    let dense = 4 * x.iter().filter(|&&value| value != T::ZERO).count() > x.len();
    vectorised(
        #[inline(always)]
        || {
            for (j, &value) in x.iter().enumerate() {
                if dense {
                    target[j] += dot(&row(matrix, j)[..j], x);
                    add_scaled(target, value, row(matrix, j));
                } else if value != T::ZERO {
                    add_column(&mut target[..x.len()], matrix, j, value);
                }
            }
        },
    );
}

/// The work of a product with `x`.
pub(crate) fn product_work<T: Real>(x: &[T]) -> usize {
    let on = x.iter().filter(|&&value| value != T::ZERO).count();
    (x.len() + 4) * (on + 2)
}

/// `x' matrix x`, and `|x|' |matrix| |x|`: the size of its terms, and so of its rounding error.
pub(crate) fn quadratic_form<T: Real>(matrix: &[T], x: &[T]) -> [T; 2] {
    let (mut sum, mut terms) = (T::ZERO, T::ZERO);
    for (j, &value) in x.iter().enumerate().filter(|&(_, &value)| value != T::ZERO) {
        let row = row(matrix, j);
        let own = T::HALF * row[j] * value;
        let (mut across, mut size) = (own, own.magnitude());
        for (&entry, &other) in row[..j].iter().zip(x) {
            let term = entry * other;
            (across, size) = (across + term, size + term.magnitude());
        }
        (sum, terms) = (sum + value * across, terms + value.magnitude() * size);
    }
    [T::TWO * sum, T::TWO * terms]
}

/// Writes a symmetric matrix of `n` rows with its rows and columns in the opposite order.
pub(crate) fn write_reversed<T: Real>(target: &mut [T], matrix: &[T], n: usize) {
    for i in 0..n {
        let mut at = diagonal(n - 1 - i);
        for (j, &entry) in row(matrix, i).iter().enumerate().rev() {
            target[at] = entry;
            at += n - j;
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{SMatrix, SVector};

    use super::*;

    /// More than two panels.
    pub const N: usize = 70;

    pub fn example() -> (SMatrix<f64, N, N>, [f64; triangle(N)]) {
        let root =
            SMatrix::<f64, N, N>::from_fn(|i, j| libm::sin((7 * i * i + 3 * j * j + i * j) as f64));
        let full = root * root.transpose() + SMatrix::identity();
        let mut lower = (0..N).flat_map(|i| (0..=i).map(move |j| full[(i, j)]));
        (full, core::array::from_fn(|_| lower.next().unwrap()))
    }

    pub fn unpack(matrix: &[f64]) -> SMatrix<f64, N, N> {
        SMatrix::from_fn(|i, j| if j <= i { entry(matrix, i, j) } else { 0.0 })
    }

    #[test]
    fn sparse_and_dense_products_match_nalgebra() {
        let (full, matrix) = example();
        for every in [1, 9] {
            let x = SVector::<f64, N>::from_fn(
                |j, _| if j % every == 0 { j as f64 - 3.5 } else { 0.0 },
            );
            let mut product = SVector::<f64, N>::zeros();
            add_product(product.as_mut_slice(), &matrix, x.as_slice());
            assert!((product - full * x).amax() < 1e-10);
        }
    }
}
