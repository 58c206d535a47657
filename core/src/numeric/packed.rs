//! Symmetric and triangular matrices, stored as the rows of the lower triangle.

mod factor;

pub(crate) use self::factor::{cholesky, invert};
use crate::Real;
use crate::numeric::kernels::{add_scaled, block_add, dot, next_block, vectorised};

/// The entries before row `row`, which is also the length of a matrix with that many rows.
#[inline(always)]
pub(crate) const fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

#[cfg_attr(not(target_os = "none"), inline(always))]
#[cfg_attr(target_os = "none", inline(never))]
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
#[cfg_attr(target_os = "none", inline(never))]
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

/// The work of [`add_product`] with `x`.
pub(crate) fn product_work<T: Real>(x: &[T]) -> usize {
    let on = x.iter().filter(|&&value| value != T::ZERO).count();
    x.len() * x.len().min(2 * on + 8)
}

/// `|x|' |matrix| |x|`: the size of the terms of a quadratic form, and so of its rounding error.
pub(crate) fn absolute_form<T: Real>(matrix: &[T], x: &[T]) -> T {
    let mut sum = T::ZERO;
    for (j, &value) in x.iter().enumerate().filter(|&(_, &value)| value != T::ZERO) {
        let row = row(matrix, j);
        let across = row.iter().zip(x).fold(T::ZERO, |sum, (&entry, &other)| {
            sum + (entry * other).magnitude()
        });
        sum += value.magnitude() * (T::TWO * across - (row[j] * value).magnitude());
    }
    sum
}

/// The largest squared length of a column of a triangular matrix.
pub(crate) fn largest_column_square<T: Real>(matrix: &[T], n: usize) -> T {
    // Neighbouring columns are summed together, since they share their cache lines.
    const STRIP: usize = 8;
    (0..n).step_by(STRIP).fold(T::ZERO, |largest, first| {
        let mut sums = [T::ZERO; STRIP];
        for i in first..n {
            for (sum, entry) in sums.iter_mut().zip(&row(matrix, i)[first..]) {
                *sum += entry.squared();
            }
        }
        sums.into_iter().fold(largest, T::at_least)
    })
}

/// Solves `L' x = values` in place, given `L` with the reciprocals of its diagonal.
pub(crate) fn solve_transposed<T: Real>(matrix: &[T], values: &mut [T]) {
    vectorised(
        #[inline(always)]
        || {
            // Without vector instructions, blocks only add code. The result is the same.
            let whole = if cfg!(target_os = "none") {
                0
            } else {
                values.len() / 4
            };
            for j in (4 * whole..values.len()).rev() {
                let (row, (earlier, own)) = (&matrix[triangle(j)..], values.split_at_mut(j));
                own[0] *= row[j];
                subtract_short(earlier, own[0], row);
            }
            // Four unknowns at a time, so that every update is of whole blocks.
            for at in (0..whole).rev() {
                let j = 4 * at;
                let (a, rest) = matrix[triangle(j)..][..4 * j + 10].split_at(j + 1);
                let (b, rest) = rest.split_at(j + 2);
                let (c, d) = rest.split_at(j + 3);
                let (earlier, own) = values.as_chunks_mut::<4>().0.split_at_mut(at);
                let [p, q, r, s] = own[0];
                let s = s * d[j + 3];
                let r = (r - s * d[j + 2]) * c[j + 2];
                let q = (q - s * d[j + 1] - r * c[j + 1]) * b[j + 1];
                let p = (p - s * d[j] - r * c[j] - q * b[j]) * a[j];
                own[0] = [p, q, r, s];
                let rows = a
                    .as_chunks()
                    .0
                    .iter()
                    .zip(b.as_chunks().0)
                    .zip(c.as_chunks().0.iter().zip(d.as_chunks().0));
                for (values, ((&a, &b), (&c, &d))) in earlier.iter_mut().zip(rows) {
                    *values = block_add(
                        block_add(block_add(block_add(*values, -s, d), -r, c), -q, b),
                        -p,
                        a,
                    );
                    next_block();
                }
            }
        },
    );
}

/// `target -= factor * values`. On bare metal, a call of [`add_scaled`] costs more than a short loop.
#[inline(always)]
fn subtract_short<T: Real>(target: &mut [T], factor: T, values: &[T]) {
    if cfg!(target_os = "none") {
        for (target, &value) in target.iter_mut().zip(values) {
            *target -= factor * value;
        }
    } else {
        add_scaled(target, -factor, values);
    }
}

/// Solves `L x = values` in place, given `L` with the reciprocals of its diagonal.
/// The values before `first` are zero.
pub(crate) fn solve<T: Real>(matrix: &[T], values: &mut [T], first: usize) {
    vectorised(
        #[inline(always)]
        || {
            for j in first..values.len() {
                let row = row(matrix, j);
                values[j] = (values[j] - dot(&row[first..j], &values[first..])) * row[j];
            }
        },
    );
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
    fn the_longest_column_matches_nalgebra() {
        for long in [0, 7, 8, N - 1] {
            let (_, mut matrix) = example();
            matrix[diagonal(long)] = 1e3;
            let expected = unpack(&matrix).column(long).norm_squared();
            assert!((largest_column_square(&matrix, N) / expected - 1.0).abs() < 1e-14);
        }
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
