//! A symmetric matrix, stored as the 4 by 4 tiles of its lower triangle, one band of four rows after
//! another. A smaller matrix is a prefix of a larger one, and every loop runs over whole blocks.
//!
//! A vector is a slice of blocks, whose length gives the matrix's. Entries past the last row must be
//! finite, and mean nothing.

use super::kernels::{
    Block, block, block_add, block_product, block_scaled, block_sum, next_block, vectorised,
};
use super::packed::triangle;
use crate::Real;

pub(crate) type Tile<T> = [Block<T>; 4];

/// The entries of a tile.
pub(crate) const AREA: usize = 16;

/// The tiles of a matrix of `rows` rows.
pub(crate) const fn count(rows: usize) -> usize {
    triangle(rows.div_ceil(4))
}

pub(crate) fn from_numbers<T>(numbers: &[T]) -> &[Tile<T>] {
    numbers.as_chunks().0.as_chunks().0
}

pub(crate) fn from_numbers_mut<T>(numbers: &mut [T]) -> &mut [Tile<T>] {
    numbers.as_chunks_mut().0.as_chunks_mut().0
}

/// Copies as many tiles as both have.
pub(crate) fn copy<T: Real>(target: &mut [Tile<T>], source: &[Tile<T>]) {
    for (target, source) in target.iter_mut().zip(source) {
        // Block by block, since firmware's `memcpy` moves one word at a time.
        (target[0], target[1], target[2], target[3]) = (source[0], source[1], source[2], source[3]);
        core::hint::black_box(());
    }
}

#[inline]
pub(crate) fn diagonal<T: Real>(tiles: &[Tile<T>], i: usize) -> T {
    tiles[triangle(i / 4) + i / 4][i % 4][i % 4]
}

pub(crate) fn read_column<T: Real>(tiles: &[Tile<T>], j: usize, column: &mut [Block<T>]) {
    let (band, lane) = (j / 4, j % 4);
    let (mut at, mut stride) = (triangle(band), 1);
    for (other, target) in column.iter_mut().enumerate() {
        let tile = &tiles[at];
        if other < band {
            *target = block(|k| tile[lane][k]);
        } else {
            (*target, stride) = (block(|k| tile[k][lane]), other + 1);
        }
        at += stride;
    }
}

/// Writes `factor * column` to column `j`, and so to row `j`.
pub(crate) fn write_column<T: Real>(
    tiles: &mut [Tile<T>],
    j: usize,
    column: &[Block<T>],
    factor: T,
) {
    let (band, lane) = (j / 4, j % 4);
    let (mut at, mut stride) = (triangle(band), 1);
    for (other, &entries) in column.iter().enumerate() {
        let (tile, [a, b, c, d]) = (&mut tiles[at], block_scaled(factor, entries));
        if other <= band {
            tile[lane] = [a, b, c, d];
        }
        if other >= band {
            (tile[0][lane], tile[1][lane], tile[2][lane], tile[3][lane]) = (a, b, c, d);
            stride = other + 1;
        }
        at += stride;
    }
}

/// `matrix += factor * vector * vector'`, for a vector whose first `zeros` blocks are zero.
pub(crate) fn add_square<T: Real>(
    tiles: &mut [Tile<T>],
    vector: &[Block<T>],
    factor: T,
    zeros: usize,
) {
    vectorised(
        #[inline(always)]
        || {
            let mut tiles = tiles[triangle(zeros)..triangle(vector.len())].iter_mut();
            for band in zeros..vector.len() {
                let [a, b, c, d] = block_scaled(factor, vector[band]);
                for (&other, tile) in vector[..=band].iter().zip(&mut tiles) {
                    tile[0] = block_add(tile[0], a, other);
                    tile[1] = block_add(tile[1], b, other);
                    tile[2] = block_add(tile[2], c, other);
                    tile[3] = block_add(tile[3], d, other);
                    next_block();
                }
            }
        },
    );
}

/// `product = matrix * vector`
pub(crate) fn multiply<T: Real>(tiles: &[Tile<T>], vector: &[Block<T>], product: &mut [Block<T>]) {
    vectorised(
        #[inline(always)]
        || {
            for (band, own) in vector.iter().enumerate() {
                let row = &tiles[triangle(band)..triangle(band + 1)];
                let mut sums = [T::ZERO; 4];
                for (lane, (sum, &weight)) in sums.iter_mut().zip(own).enumerate() {
                    let mut across = [T::ZERO; 4];
                    for ((tile, &other), target) in row.iter().zip(vector).zip(&mut *product) {
                        across = block_product(across, tile[lane], other);
                        *target = block_add(*target, weight, tile[lane]);
                        next_block();
                    }
                    *sum = block_sum(across);
                }
                product[band] = sums;
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use std::vec;

    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn columns_updates_and_products_match_nalgebra() {
        for n in [4, 8, 20] {
            let mut full = DMatrix::from_fn(n, n, |i, j| libm::sin((i * j + i + j) as f64));
            let mut tiles = vec![[[f64::NAN; 4]; 4]; count(n)];
            for j in 0..n {
                write_column(&mut tiles, j, full.column(j).as_slice().as_chunks().0, 2.0);
            }
            let vector = DVector::from_fn(n, |i, _| libm::cos(i as f64));
            add_square(&mut tiles, vector.as_slice().as_chunks().0, -0.5, 0);
            full = 2.0 * full - 0.5 * &vector * vector.transpose();
            let mut found = DVector::zeros(n);
            for j in 0..n {
                read_column(&tiles, j, found.as_mut_slice().as_chunks_mut().0);
                assert!((&found - full.column(j)).amax() < 1e-14);
                assert_eq!(diagonal(&tiles, j), found[j]);
            }
            let product = found.as_mut_slice().as_chunks_mut().0;
            multiply(&tiles, vector.as_slice().as_chunks().0, product);
            assert!((found - full * vector).amax() < 1e-13);
        }
    }
}
