//! Matrices that are stored without the zeros at each row's ends.
//!
//! A row is one word, with its first column in the low 16 bits and its length in the next 16,
//! followed by its entries.

use super::layout::{index, word};
use crate::Real;
use crate::numeric::arena::cast;

const HALF_WORD: usize = 16;

/// Stores a row of fewer than 65,536 entries.
pub fn push_gain_row<T: Real>(table: &mut impl Extend<T::Word>, row: &[T]) {
    let used = |&entry: &T| entry != T::ZERO;
    let end = row.iter().rposition(used).map_or(0, |last| last + 1);
    let first = row.iter().position(used).unwrap_or(0);
    let entries: &[T::Word] = cast(&row[first..end]);
    table.extend([word::<T>(first | entries.len() << HALF_WORD)]);
    table.extend(entries.iter().copied());
}

/// The rows of a matrix that are still to be used.
pub(super) struct Gain<'a, T: Real>(pub &'a [T::Word]);

impl<T: Real> Gain<'_, T> {
    /// The next row times `vector`; zero past the last row. It adds in order, so that every machine
    /// rounds alike.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn next_product(&mut self, vector: &[T]) -> T {
        let span = self.0.split_off_first().map_or(0, |&span| index(span));
        let words = self.0.split_off(..span >> HALF_WORD).unwrap_or_default();
        let entries: &[T] = cast(words);
        let values = vector.get(usize::from(span as u16)..).unwrap_or_default();
        let terms = entries.iter().zip(values);
        terms.fold(T::ZERO, |sum, (&entry, &value)| sum + entry * value)
    }

    /// The squared length of the product with `vector`.
    pub fn sum_of_squares(mut self, vector: &[T]) -> T {
        let mut sum = T::ZERO;
        // Every row takes at least one word.
        while !self.0.is_empty() {
            sum += self.next_product(vector).squared();
        }
        sum
    }

    /// Writes the product with `vector`.
    pub fn multiply(mut self, vector: &[T], product: &mut [T]) {
        product.fill_with(|| self.next_product(vector));
    }
}
