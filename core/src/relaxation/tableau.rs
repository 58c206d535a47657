//! The items and their symmetric matrix, with the one column that is being worked on.
//!
//! Lowering a loose item's multiplier by `d`, or raising a held item's value by `d`, adds `d` times its
//! column to the unknowns. So the diagonal is positive for loose items and negative for held ones.

use super::item::{HIGH, ITEM_LEN, Item, UNKNOWN};
use crate::Real;
use crate::numeric::kernels::Block;
use crate::numeric::tiles::{self, Tile};

pub(super) struct Tableau<'a, T> {
    pub items: &'a mut [[T; ITEM_LEN]],
    pub len: usize,
    /// The matrix lies at the start, and the snapshots from `floor` to the end.
    pub pool: &'a mut [Tile<T>],
    pub floor: usize,
    pub column: &'a mut [T],
}

/// How far the unknowns can move along the column before a multiplier reaches an end of its range.
#[derive(Clone, Copy)]
pub(super) struct Ratio<T> {
    pub step: T,
    pub blocker: Option<usize>,
    pub lengths: Lengths<T>,
}

/// The sums of the column's squares.
#[derive(Clone, Copy)]
pub(super) struct Lengths<T> {
    pub loose: T,
    pub held: T,
}

impl<'a, T: Real> Tableau<'a, T> {
    #[inline]
    pub fn new(items: &'a mut [[T; ITEM_LEN]], pool: &'a mut [T], column: &'a mut [T]) -> Self {
        let pool = tiles::from_numbers_mut(pool);
        Self {
            items,
            len: 0,
            floor: pool.len(),
            pool,
            column,
        }
    }

    #[inline]
    pub fn items(&self) -> &[[T; ITEM_LEN]] {
        &self.items[..self.len]
    }

    #[inline]
    pub fn items_mut(&mut self) -> &mut [[T; ITEM_LEN]] {
        &mut self.items[..self.len]
    }

    #[inline]
    pub fn column(&self) -> &[T] {
        &self.column[..self.len]
    }

    #[inline]
    pub fn diagonal(&self, at: usize) -> T {
        tiles::diagonal(self.pool, at)
    }

    /// The work of a sweep.
    #[inline]
    pub fn sweep_work(&self) -> usize {
        tiles::AREA * tiles::count(self.len)
    }

    /// Loads the column of the item at `at`, and returns its own entry.
    pub fn read(&mut self, at: usize) -> T {
        tiles::read_column(self.pool, at, blocks(self.column, self.len));
        self.column[at]
    }

    /// Makes `factor` times the column that of the item at `at`.
    pub fn write(&mut self, at: usize, factor: T) {
        tiles::write_column(self.pool, at, blocks(self.column, self.len), factor);
    }

    /// The ratio test along `sign` times the column, for rates above `ignored`. The item at `own`
    /// does not block.
    pub fn ratio(&self, sign: T, own: usize, ignored: T) -> Ratio<T> {
        let (mut step, mut blocker) = (T::INFINITY, None);
        let (mut loose, mut held) = (T::ZERO, T::ZERO);
        for (at, (item, &entry)) in self.items().iter().zip(&*self.column).enumerate() {
            let (is_held, square) = (item.is_held(), entry * entry);
            // A host mispredicts this branch, so it does better to compute both sides.
            if !cfg!(feature = "simd") && !is_held {
                loose += square;
                continue;
            }
            let share = if cfg!(feature = "simd") {
                T::count(is_held.into()) * square
            } else {
                square
            };
            held += share;
            if cfg!(feature = "simd") {
                loose += square - share;
            }
            let end = item[HIGH - (entry.sign_bit() ^ sign.sign_bit())];
            let distance = (end - item[UNKNOWN]) / (sign * entry);
            if (is_held & (distance < step)) && entry.magnitude() > ignored && at != own {
                (step, blocker) = (T::ZERO.at_least(distance), Some(at));
            }
        }
        Ratio {
            step,
            blocker,
            lengths: Lengths { loose, held },
        }
    }

    /// The column's lengths, without a ratio test.
    pub fn lengths(&self) -> Lengths<T> {
        let mut sums = [T::ZERO; 2];
        for (item, &entry) in self.items().iter().zip(&*self.column) {
            sums[usize::from(item.is_held())] += entry * entry;
        }
        Lengths {
            loose: sums[0],
            held: sums[1],
        }
    }

    /// Adds `step` times the column to the unknowns.
    pub fn advance(&mut self, step: T) {
        for (item, &entry) in self.items[..self.len].iter_mut().zip(&*self.column) {
            item[UNKNOWN] += step * entry;
        }
    }

    /// Exchanges the known and the unknown of the item at `at`, whose column is loaded.
    pub fn sweep(&mut self, at: usize) {
        let pivot = self.column[at];
        let inverse = T::ONE / pivot;
        tiles::add_square(self.pool, blocks(self.column, self.len), -inverse, 0);
        self.column[at] = -pivot.sign();
        self.write(at, inverse.magnitude());
    }

    /// The same for a loose item that will never be released, and so is deleted. `spare` is scratch.
    pub fn eliminate(&mut self, at: usize, spare: &mut [T]) {
        let factor = -T::ONE / self.column[at];
        self.delete(at, spare);
        tiles::add_square(self.pool, blocks(self.column, self.len), factor, 0);
    }

    /// Forgets the item at `at`. The last one takes its place, in the column too.
    pub fn delete(&mut self, at: usize, spare: &mut [T]) {
        let last = self.len - 1;
        if at < last {
            tiles::read_column(self.pool, last, blocks(spare, self.len));
            (spare[at], spare[last]) = (spare[last], T::ZERO);
            tiles::write_column(self.pool, at, blocks(spare, self.len), T::ONE);
            (self.items[at], self.column[at]) = (self.items[last].copied(), self.column[last]);
        }
        (self.column[last], self.len) = (T::ZERO, last);
    }

    /// Takes `len` items, with a matrix of zeros for those that are new.
    pub fn grow(&mut self, len: usize) {
        self.make_room(tiles::count(len));
        for tile in &mut self.pool[tiles::count(self.len)..tiles::count(len)] {
            *tile = [[T::ZERO; 4]; 4];
        }
        self.len = len;
    }

    /// `product = matrix * weights`, for weights that are given for each item.
    pub fn multiply(&self, weights: &mut [T], product: &mut [T]) {
        let weights = blocks(weights, self.len);
        weights.as_flattened_mut()[self.len..].fill(T::ZERO);
        tiles::multiply(self.pool, weights, blocks(product, self.len));
    }
}

/// The whole blocks that hold the first `len` entries.
#[inline]
pub(super) fn blocks<T>(vector: &mut [T], len: usize) -> &mut [Block<T>] {
    &mut vector.as_chunks_mut().0[..len.div_ceil(4)]
}
