//! The items and their symmetric matrix, with the one column that is being worked on.
//!
//! Lowering a loose item's multiplier by `d`, or raising a held item's value by `d`, adds `d` times its
//! column to the unknowns. So the diagonal is positive for loose items and negative for held ones.

use super::item::{HIGH, ITEM_LEN, Item, UNKNOWN};
use crate::Real;
use crate::numeric::kernels::{AVOIDS_BRANCHES, Block, block_add};
use crate::numeric::tiles::{self, Tile};

pub(super) struct Tableau<'a, T> {
    pub items: &'a mut [[T; ITEM_LEN]],
    pub len: usize,
    /// The matrix lies at the start, and the snapshots from `floor` to the end.
    pub pool: &'a mut [Tile<T>],
    pub floor: usize,
    /// Where the oldest snapshot starts, if there is one.
    pub oldest: usize,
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
#[derive(Clone, Copy, Default)]
pub(super) struct Lengths<T> {
    pub loose: T,
    pub held: T,
}

impl<T: Real> Lengths<T> {
    fn add(&mut self, is_held: bool, entry: T) {
        if AVOIDS_BRANCHES {
            let held = T::count(is_held.into()) * entry;
            self.held += held * entry;
            self.loose += (entry - held) * entry;
        } else if is_held {
            self.held += entry * entry;
        } else {
            self.loose += entry * entry;
        }
    }
}

impl<'a, T: Real> Tableau<'a, T> {
    #[inline]
    pub fn new(items: &'a mut [[T; ITEM_LEN]], pool: &'a mut [T], column: &'a mut [T]) -> Self {
        let pool = tiles::from_numbers_mut(pool);
        Self {
            items,
            len: 0,
            floor: pool.len(),
            oldest: 0,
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
    #[inline(never)]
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
        let (mut lengths, mut rest) = (Lengths::default(), self.items().iter().zip(self.column()));
        while let Some((item, &entry)) = rest.next_back() {
            lengths.add(item.is_held(), entry);
            if AVOIDS_BRANCHES || item.is_held() {
                let rate = sign * entry;
                let distance = (item[HIGH - rate.sign_bit()] - item[UNKNOWN]) / rate;
                if item.is_held() & (distance < step) {
                    core::hint::cold_path();
                    if entry.magnitude() > ignored && rest.len() != own {
                        (step, blocker) = (T::ZERO.at_least(distance), Some(rest.len()));
                    }
                }
            }
        }
        Ratio {
            step,
            blocker,
            lengths,
        }
    }

    /// The column's lengths, without a ratio test.
    pub fn lengths(&self) -> Lengths<T> {
        let mut lengths = Lengths::default();
        for (item, &entry) in self.items().iter().zip(self.column()) {
            lengths.add(item.is_held(), entry);
        }
        lengths
    }

    /// Adds `step` times the column to the unknowns.
    pub fn advance(&mut self, step: T) {
        let column = blocks(self.column, self.len);
        for ([a, b, c, d], &mut entries) in self.items.as_chunks_mut().0.iter_mut().zip(column) {
            let unknowns = [a[UNKNOWN], b[UNKNOWN], c[UNKNOWN], d[UNKNOWN]];
            [a[UNKNOWN], b[UNKNOWN], c[UNKNOWN], d[UNKNOWN]] = block_add(unknowns, step, entries);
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

    /// The same for a loose item that will never be released, and so is deleted.
    pub fn eliminate(&mut self, at: usize) {
        let factor = -T::ONE / self.column[at];
        self.delete(at);
        tiles::add_square(self.pool, blocks(self.column, self.len), factor, 0);
    }

    /// Forgets the item at `at`. The last one takes its place, in the column too.
    pub fn delete(&mut self, at: usize) {
        let last = self.len - 1;
        if at < last {
            tiles::move_last(self.pool, last, at);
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
