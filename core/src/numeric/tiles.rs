//! A symmetric matrix, stored as the 4 by 4 tiles of its lower triangle, one band of four rows after
//! another. A smaller matrix is a prefix of a larger one, and every loop runs over whole blocks.
//!
//! A vector is a slice of blocks, whose length gives the matrix's. Entries past the last row must be
//! finite, and mean nothing.

use super::kernels::{
    Block, block_add, block_product, block_scaled, block_sum, next_block, vectorised,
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
#[inline(never)]
pub(crate) fn copy<T: Real>(target: &mut [Tile<T>], source: &[Tile<T>]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = *source;
        // This keeps the loop from becoming firmware's `memcpy`, which moves one word at a time.
        core::hint::black_box(());
    }
}

#[inline]
pub(crate) fn diagonal<T: Real>(tiles: &[Tile<T>], i: usize) -> T {
    tiles[corner(i / 4)][i % 4][i % 4]
}

/// Where the diagonal tile of a band is.
const fn corner(band: usize) -> usize {
    band * (band + 3) / 2
}

pub(crate) fn read_column<T: Real>(tiles: &[Tile<T>], j: usize, column: &mut [Block<T>]) {
    let (mut band, lane) = (j / 4, j % 4);
    let (mut at, (left, below)) = (corner(band), column.split_at_mut(band));
    for (target, tile) in left.iter_mut().zip(&tiles[at - band..at]) {
        *target = tile[lane];
    }
    for target in below {
        let [a, b, c, d] = &tiles[at];
        *target = [a[lane], b[lane], c[lane], d[lane]];
        band += 1;
        at += band;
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
    let row = &mut tiles[corner(band) - band..=corner(band)];
    for (tile, &entries) in row.iter_mut().zip(column) {
        tile[lane] = block_scaled(factor, entries);
    }
    let mut at = corner(band);
    for (band, &entries) in column.iter().enumerate().skip(band) {
        write_lane(&mut tiles[at], lane, block_scaled(factor, entries));
        at += band + 1;
    }
}

/// Copies the last row, which is `last`, to the earlier row and column `j`.
pub(crate) fn move_last<T: Real>(tiles: &mut [Tile<T>], last: usize, j: usize) {
    let (band, lane, last_band, last_lane) = (j / 4, j % 4, last / 4, last % 4);
    let (source, mut at) = (corner(last_band) - last_band, corner(band) - band);
    let tiles = &mut tiles[..=corner(last_band)];
    tiles[source + band][last_lane][lane] = diagonal(tiles, last);
    for other in 0..=last_band {
        let entries = tiles[source + other][last_lane];
        let tile = &mut tiles[at];
        if other <= band {
            tile[lane] = entries;
        }
        if other >= band {
            write_lane(tile, lane, entries);
            at += other;
        }
        at += 1;
    }
}

#[inline(always)]
fn write_lane<T>(tile: &mut Tile<T>, lane: usize, [a, b, c, d]: Block<T>) {
    (tile[0][lane], tile[1][lane], tile[2][lane], tile[3][lane]) = (a, b, c, d);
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
            let mut tiles = &mut tiles[triangle(zeros)..];
            for band in zeros..vector.len() {
                let [a, b, c, d] = block_scaled(factor, vector[band]);
                let row;
                (row, tiles) = tiles.split_at_mut(band + 1);
                for (tile, &other) in row.iter_mut().zip(&vector[..=band]) {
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
pub(crate) fn multiply<T: Real>(
    mut tiles: &[Tile<T>],
    vector: &[Block<T>],
    product: &mut [Block<T>],
) {
    vectorised(
        #[inline(always)]
        || {
            for (band, own) in vector.iter().enumerate() {
                let row;
                (row, tiles) = tiles.split_at(band + 1);
                let (vector, product) = (&vector[..=band], &mut product[..=band]);
                let mut sums = [T::ZERO; 4];
                for lane in 0..4 {
                    let mut across = [T::ZERO; 4];
                    for at in 0..row.len() {
                        across = block_product(across, row[at][lane], vector[at]);
                        product[at] = block_add(product[at], own[lane], row[at][lane]);
                        next_block();
                    }
                    sums[lane] = block_sum(across);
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
