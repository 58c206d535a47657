//! Products with a matrix that is stored in whole rows, of whole blocks.

use super::kernels::{Block, block_add, next_block};
use crate::Real;

/// The blocks of sums that fit the registers.
const WIDEST: usize = if cfg!(feature = "simd") { 8 } else { 4 };

/// `product = sum of weight * row j` over `terms`. The rows are as long as `product`.
#[inline(always)]
pub(crate) fn combine_rows<T: Real>(
    product: &mut [T],
    rows: &[T],
    terms: impl Iterator<Item = (usize, T)> + Clone,
) {
    let (product, rows) = (product.as_chunks_mut().0, rows.as_chunks().0);
    let mut first = panels::<T, WIDEST>(product, rows, terms.clone(), 0);
    if WIDEST > 4 {
        first = panels::<T, 4>(product, rows, terms.clone(), first);
    }
    first = panels::<T, 3>(product, rows, terms.clone(), first);
    first = panels::<T, 2>(product, rows, terms.clone(), first);
    panels::<T, 1>(product, rows, terms, first);
}

/// Computes `WIDTH` blocks at a time from `first` on, and returns the first block that is left.
#[inline(always)]
fn panels<T: Real, const WIDTH: usize>(
    product: &mut [Block<T>],
    rows: &[Block<T>],
    terms: impl Iterator<Item = (usize, T)> + Clone,
    mut first: usize,
) -> usize {
    let blocks = product.len();
    for target in product[first..].as_chunks_mut::<WIDTH>().0 {
        let mut sums = [[T::ZERO; 4]; WIDTH];
        for (j, weight) in terms.clone() {
            let row = &rows[j * blocks + first..][..WIDTH];
            // Spelt out, since a build for size would keep a loop, and so the sums in memory.
            macro_rules! add {
                ($($at:literal)*) => {$(
                    if let Some(sum) = sums.get_mut($at) {
                        *sum = block_add(*sum, weight, row[$at]);
                    }
                )*};
            }
            add!(0 1 2 3 4 5 6 7);
            next_block();
        }
        (*target, first) = (sums, first + WIDTH);
    }
    first
}
