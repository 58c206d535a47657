//! A product with a whole matrix, for the one that is used too often to be stored packed.

use super::kernels::{Block, block_add, next_block};
use crate::Real;

/// The blocks of sums that fit the registers.
const WIDEST: usize = if cfg!(feature = "simd") { 8 } else { 2 };

/// `product = sum of weights[j] * row j`. The rows and `product` have the same whole number of blocks.
#[inline(always)]
pub(crate) fn combine_rows<T: Real>(product: &mut [T], rows: &[T], weights: &[T]) {
    let (product, rows) = (product.as_chunks_mut().0, rows.as_chunks().0);
    let mut first = panels::<T, WIDEST>(product, rows, weights, 0);
    if WIDEST > 4 {
        first = panels::<T, 4>(product, rows, weights, first);
        first = panels::<T, 3>(product, rows, weights, first);
        first = panels::<T, 2>(product, rows, weights, first);
    }
    panels::<T, 1>(product, rows, weights, first);
}

/// Computes `WIDTH` blocks at a time from `first` on, and returns the first block that is left.
#[inline(always)]
fn panels<T: Real, const WIDTH: usize>(
    product: &mut [Block<T>],
    rows: &[Block<T>],
    weights: &[T],
    mut first: usize,
) -> usize {
    let blocks = product.len();
    for target in product[first..].as_chunks_mut::<WIDTH>().0 {
        let mut sums = [[T::ZERO; 4]; WIDTH];
        for (row, &weight) in rows.chunks_exact(blocks).zip(weights) {
            for (sum, &entries) in sums.iter_mut().zip(&row[first..][..WIDTH]) {
                *sum = block_add(*sum, weight, entries);
            }
            next_block();
        }
        (*target, first) = (sums, first + WIDTH);
    }
    first
}
