//! The layout of `J`: panels of consecutive variables, each stored column by column in whole blocks.

use crate::Real;
use crate::numeric::kernels::{Block, block_add, next_block};

/// The blocks in a panel: as many as fit the vector registers.
pub(super) const WIDEST: usize = if cfg!(feature = "simd") { 8 } else { 1 };

/// Calls `kernel` with each panel's first block and its width. The width is a constant to the
/// compiler, which then keeps a whole column of the panel in registers.
#[inline(always)]
pub(super) fn for_panels(blocks: usize, mut kernel: impl FnMut(usize, usize)) {
    for first in (0..blocks.div_ceil(WIDEST)).map(|panel| panel * WIDEST) {
        match blocks - first {
            left if WIDEST == 1 || left >= WIDEST => kernel(first, WIDEST),
            7 => kernel(first, 7),
            6 => kernel(first, 6),
            5 => kernel(first, 5),
            4 => kernel(first, 4),
            3 => kernel(first, 3),
            2 => kernel(first, 2),
            _ => kernel(first, 1),
        }
    }
}

/// Copies as many of `values` as fit.
#[cfg_attr(not(target_os = "none"), inline(always))]
#[cfg_attr(target_os = "none", inline(never))]
pub(super) fn copy_front<T: Real>(target: &mut [Block<T>], values: &[T]) {
    let len = values.len().min(4 * target.len());
    target.as_flattened_mut()[..len].copy_from_slice(&values[..len]);
}

/// Variable `j`'s entry of each column.
#[inline(always)]
pub(super) fn row<T: Real>(columns: &[Block<T>], n: usize, j: usize) -> impl Iterator<Item = T> {
    let first = j / 4 / WIDEST * WIDEST;
    let width = (n.div_ceil(4) - first).clamp(1, WIDEST);
    let panel = columns[first * n..].chunks_exact(width);
    panel.map(move |column| column[j / 4 - first][j % 4])
}

/// The sum of a panel's columns, each times its weight.
#[inline(always)]
pub(super) fn combine<T: Real>(
    panel: &[Block<T>],
    width: usize,
    weights: &[T],
) -> [Block<T>; WIDEST] {
    let mut sums = [[T::ZERO; 4]; WIDEST];
    for (column, &weight) in panel.chunks_exact(width).zip(weights) {
        for (sum, &entries) in sums.iter_mut().zip(column) {
            *sum = block_add(*sum, weight, entries);
        }
        next_block();
    }
    sums
}
