//! The factor `C` of the inverse Hessian, and what follows from it.

use crate::Real;
use crate::numeric::kernels::{Block, largest_magnitude};
use crate::numeric::tiles::{self, Tile};

/// The columns of a lower triangular matrix of `n` rows, each with the row at which it starts.
pub(super) fn columns<T>(mut factor: &[T], n: usize) -> impl Iterator<Item = (usize, &[T])> {
    (0..n).map_while(move |j| Some((j, factor.split_off(..n - j)?)))
}

/// Writes the sum of the squares of `columns`. `vector` is scratch, and gives the size.
pub(crate) fn write_square<'c, T: Real>(
    columns: impl Iterator<Item = (usize, &'c [T])>,
    target: &mut [Tile<T>],
    vector: &mut [Block<T>],
) {
    target.fill([[T::ZERO; 4]; 4]);
    for (start, column) in columns {
        let used = &mut vector[..(start + column.len()).div_ceil(4)];
        used.fill([T::ZERO; 4]);
        used.as_flattened_mut()[start..][..column.len()].copy_from_slice(column);
        tiles::add_square(target, used, T::ONE, start / 4);
    }
}

/// The root of the largest diagonal entry of `CC'`, and at least 1. `sums` is scratch.
pub(super) fn spread<T: Real>(factor: &[T], sums: &mut [T]) -> T {
    sums.fill(T::ZERO);
    for (start, column) in columns(factor, sums.len()) {
        for (sum, entry) in sums[start..].iter_mut().zip(column) {
            *sum += entry.squared();
        }
    }
    T::ONE.at_least(largest_magnitude(sums)).root()
}
