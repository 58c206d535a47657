//! The Cholesky factor of a packed matrix, and its inverse.
//!
//! Both go through the rows in panels, so that a large matrix is read from memory less often. On a
//! host, the finished rows act on a panel in tiles whose sums stay in registers. A tile adds in the
//! same order as the plain loop does, so every target gives the same bits.

use core::ops::Range;

use super::{row, triangle};
use crate::Real;
use crate::numeric::kernels::{
    Block, add_scaled, block, block_add, block_product, block_sum, dot, next_block, vectorised,
};

/// So many rows of a few thousand entries fit in the second-level cache. It must be even.
const PANEL: usize = 32;

/// Whether to work in tiles. Without vector instructions they only add code.
#[derive(Clone, Copy, PartialEq)]
enum Tiles {
    Used,
    Unused,
}

const TILES: Tiles = if cfg!(target_os = "none") {
    Tiles::Unused
} else {
    Tiles::Used
};

/// Replaces a symmetric matrix by `L` with `L L'` equal to it, or names the first row at which it
/// is not positive definite.
pub(crate) fn cholesky<T: Real>(matrix: &mut [T], n: usize) -> Result<(), usize> {
    sweep::<T, Cholesky>(matrix, n, TILES)
}

/// Inverts a Cholesky factor in place.
pub(crate) fn invert<T: Real>(matrix: &mut [T], n: usize) {
    let outcome = sweep::<T, Inverse>(matrix, n, TILES);
    debug_assert!(outcome.is_ok());
}

/// An algorithm in which each row is finished by the rows above it, from the top down.
trait Elimination<T> {
    /// Completes a row on which all rows above have acted. False if that is impossible.
    fn finish(row: &mut [T]) -> bool;

    /// Lets a finished row act on a later one, which is cut to the same length.
    fn act(finished: &[T], target: &mut [T]);

    /// The same for four rows that start at a multiple of four, and two targets as long as the last.
    fn act_on_tile(finished: [&[T]; 4], targets: [&mut [T]; 2]);
}

#[inline(always)]
fn sweep<T: Real, E: Elimination<T>>(
    matrix: &mut [T],
    n: usize,
    tiles: Tiles,
) -> Result<(), usize> {
    vectorised(
        #[inline(always)]
        || {
            // The short panel comes first, where no tile acts, so the others pair up.
            for later_panels in (0..n.div_ceil(PANEL)).rev() {
                let end = n - later_panels * PANEL;
                let first = end.saturating_sub(PANEL);
                let tiled = match tiles {
                    Tiles::Used => act_in_tiles::<T, E>(matrix, first..end),
                    Tiles::Unused => 0,
                };
                for j in tiled..end {
                    let (done, later) = matrix.split_at_mut(triangle(j + 1));
                    let own = &mut done[triangle(j)..];
                    if j >= first && !E::finish(own) {
                        return Err(j);
                    }
                    for i in first.max(j + 1)..end {
                        E::act(own, &mut later[triangle(i) - triangle(j + 1)..][..=j]);
                    }
                }
            }
            Ok(())
        },
    )
}

/// Lets the rows above `panel` act on it, four at a time. Returns how many did.
#[inline(always)]
fn act_in_tiles<T: Real, E: Elimination<T>>(matrix: &mut [T], panel: Range<usize>) -> usize {
    let (done, later) = matrix.split_at_mut(triangle(panel.start));
    let tiled = panel.start / 4 * 4;
    for j in (0..tiled).step_by(4) {
        let finished = block(|k| row(done, j + k));
        for i in panel.clone().step_by(2) {
            let (upper, lower) = later[triangle(i) - done.len()..].split_at_mut(i + 1);
            E::act_on_tile(finished, [&mut upper[..j + 4], &mut lower[..j + 4]]);
        }
    }
    tiled
}

/// The blocks before column `j`.
#[inline(always)]
fn blocks<T>(row: &[T], j: usize) -> &[Block<T>] {
    &row.as_chunks().0[..j / 4]
}

struct Cholesky;

impl<T: Real> Elimination<T> for Cholesky {
    #[inline(always)]
    fn finish(row: &mut [T]) -> bool {
        let j = row.len() - 1;
        let square = row[j] - dot(&row[..j], row);
        row[j] = square.root();
        square.exceeds(T::ZERO)
    }

    #[inline(always)]
    fn act(finished: &[T], target: &mut [T]) {
        let j = finished.len() - 1;
        target[j] = (target[j] - dot(&finished[..j], target)) / finished[j];
    }

    #[inline(always)]
    fn act_on_tile(finished: [&[T]; 4], targets: [&mut [T]; 2]) {
        let j = finished[0].len() - 1;
        let sources = block(|k| blocks(finished[k], j));
        let (upper, lower) = (blocks(targets[0], j), blocks(targets[1], j));
        let mut sums = [[[T::ZERO; 4]; 4]; 2];
        for at in 0..j / 4 {
            let (upper, lower) = (upper[at], lower[at]);
            for k in 0..4 {
                sums[0][k] = block_product(sums[0][k], sources[k][at], upper);
                sums[1][k] = block_product(sums[1][k], sources[k][at], lower);
            }
            next_block();
        }
        for (target, sums) in targets.into_iter().zip(sums) {
            let corner = &mut target[j..];
            for k in 0..4 {
                let own = &finished[k][j..];
                let sum = (0..k).fold(block_sum(sums[k]), |sum, at| sum + own[at] * corner[at]);
                corner[k] = (corner[k] - sum) / own[k];
            }
        }
    }
}

struct Inverse;

impl<T: Real> Elimination<T> for Inverse {
    #[inline(always)]
    fn finish(row: &mut [T]) -> bool {
        let j = row.len() - 1;
        let inverse = T::ONE / row[j];
        row.iter_mut().for_each(|value| *value *= inverse);
        row[j] = inverse;
        true
    }

    #[inline(always)]
    fn act(finished: &[T], target: &mut [T]) {
        let factor = core::mem::replace(&mut target[finished.len() - 1], T::ZERO);
        add_scaled(target, -factor, finished);
    }

    #[inline(always)]
    fn act_on_tile(finished: [&[T]; 4], [upper, lower]: [&mut [T]; 2]) {
        let j = finished[0].len() - 1;
        let sources = block(|k| blocks(finished[k], j));
        let factors = [block(|k| -upper[j + k]), block(|k| -lower[j + k])];
        let (first, second) = (
            &mut upper.as_chunks_mut().0[..j / 4],
            &mut lower.as_chunks_mut().0[..j / 4],
        );
        for at in 0..j / 4 {
            let mut sums = [first[at], second[at]];
            for k in 0..4 {
                sums[0] = block_add(sums[0], factors[0][k], sources[k][at]);
                sums[1] = block_add(sums[1], factors[1][k], sources[k][at]);
            }
            [first[at], second[at]] = sums;
            next_block();
        }
        for target in [upper, lower] {
            for own in finished {
                Self::act(&own[j..], &mut target[j..own.len()]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::diagonal;
    use super::super::tests::{N, example, unpack};
    use super::*;

    #[test]
    fn factor_and_inverse_match_nalgebra() {
        let (full, mut matrix) = example();
        let expected = full.cholesky().unwrap().l();
        cholesky(&mut matrix, N).unwrap();
        assert!((unpack(&matrix) - expected).amax() < 1e-12);
        invert(&mut matrix, N);
        assert!((unpack(&matrix) - expected.try_inverse().unwrap()).amax() < 1e-12);
    }

    #[test]
    fn tiles_change_no_bit_at_any_size() {
        let (_, matrix) = example();
        for n in 1..=N {
            let [tiled, plain] = [Tiles::Used, Tiles::Unused].map(|tiles| {
                let mut factor = matrix;
                sweep::<_, Cholesky>(&mut factor, n, tiles).unwrap();
                let mut inverse = factor;
                sweep::<_, Inverse>(&mut inverse, n, tiles).unwrap();
                [factor, inverse].map(|matrix| matrix.map(f64::to_bits))
            });
            assert!(tiled == plain, "n = {n}");
        }
    }

    #[test]
    fn an_indefinite_matrix_is_named_at_its_row() {
        for row in [0, 20, N - 1] {
            let (_, mut matrix) = example();
            matrix[diagonal(row)] = -1.0;
            assert_eq!(cholesky(&mut matrix, N), Err(row));
        }
    }
}
