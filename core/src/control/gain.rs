//! Matrices that are stored without the zeros at each row's ends.
//!
//! A row is one word, with its first column in the low 16 bits and its length in the next 16,
//! followed by its entries.

use super::layout::{pair, unpair};
use crate::Real;
use crate::numeric::arena::cast;

/// Stores a row of fewer than 65,536 entries.
pub fn push_gain_row<T: Real>(table: &mut impl Extend<T::Word>, row: &[T]) {
    let used = |&entry: &T| entry != T::ZERO;
    let end = row.iter().rposition(used).map_or(0, |last| last + 1);
    let first = row.iter().position(used).unwrap_or(0);
    push_gain_span(table, first, &row[first..end]);
}

/// Stores a row that has these entries from column `first` on, with all their zeros.
pub fn push_gain_span<T: Real>(table: &mut impl Extend<T::Word>, first: usize, entries: &[T]) {
    table.extend([pair::<T>(first, entries.len())]);
    table.extend(cast::<T, T::Word>(entries).iter().copied());
}

/// The part of a row that is stored.
#[derive(Clone, Copy)]
pub(super) struct Span<'a, T> {
    /// The column of the first entry.
    pub first: usize,
    pub entries: &'a [T],
}

impl<'a, T: Real> Span<'a, T> {
    pub fn whole(entries: &'a [T]) -> Self {
        Self { first: 0, entries }
    }

    /// Each entry with its column.
    pub fn columns(self) -> impl Iterator<Item = (usize, T)> {
        (self.first..).zip(self.entries.iter().copied())
    }

    /// The terms of the product with `vector`.
    pub fn terms(self, vector: &[T]) -> impl Iterator<Item = T> {
        let values = vector.get(self.first..).unwrap_or_default();
        (self.entries.iter().zip(values)).map(|(&entry, &value)| entry * value)
    }

    /// The product with the vector that `parts` make up.
    pub fn times_joined(self, parts: &[&[T]]) -> T {
        let values = parts.iter().copied().flatten().skip(self.first);
        (self.entries.iter().zip(values)).fold(T::ZERO, |sum, (&entry, &value)| sum + entry * value)
    }
}

/// The rows of a matrix that are still to be used.
#[derive(Clone, Copy)]
pub(super) struct Gain<'a, T: Real>(pub &'a [T::Word]);

impl<'a, T: Real> Gain<'a, T> {
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The next row; an empty one past the last.
    pub fn next_row(&mut self) -> Span<'a, T> {
        let (first, len) = self
            .0
            .split_off_first()
            .map_or((0, 0), |&word| unpair(word));
        let entries = cast(self.0.split_off(..len).unwrap_or_default());
        Span { first, entries }
    }

    /// The rows after the next `count`.
    pub fn skip(mut self, count: usize) -> Self {
        for _ in 0..count {
            self.next_row();
        }
        self
    }

    /// The next row times `vector`. It adds in order, so that every machine rounds alike.
    pub fn next_product(&mut self, vector: &[T]) -> T {
        (self.next_row().terms(vector)).fold(T::ZERO, |sum, term| sum + term)
    }

    /// The squared length of the product with `vector`.
    pub fn sum_of_squares(mut self, vector: &[T]) -> T {
        let mut sum = T::ZERO;
        // Every row takes at least one word.
        while !self.is_empty() {
            sum += self.next_product(vector).squared();
        }
        sum
    }

    /// Writes the product with `vector`.
    pub fn multiply(mut self, vector: &[T], product: &mut [T]) {
        product.fill_with(|| self.next_product(vector));
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use nalgebra::{matrix, vector};

    use super::*;

    #[test]
    fn trimmed_rows_multiply_as_the_matrix_does() {
        let matrix = matrix![0.0, 2.0, 0.0, -1.0; 0.0, 0.0, 0.0, 0.0; 3.0, 0.5, 0.0, 0.0];
        let (vector, mut words) = (vector![1.0, -2.0, 7.0, 4.0], Vec::new());
        for row in matrix.transpose().column_iter() {
            push_gain_row::<f64>(&mut words, row.as_slice());
        }
        assert_eq!(words.len(), 3 + 3 + 2);
        let (gain, mut product) = (Gain::<f64>(&words), [0.0; 3]);
        gain.multiply(vector.as_slice(), &mut product);
        assert_eq!(product, (matrix * vector).as_slice());
        let squares = gain.sum_of_squares(vector.as_slice());
        assert_eq!(squares, (matrix * vector).norm_squared());
    }

    #[test]
    fn a_row_that_is_cut_short_counts_as_zero() {
        let words = [pair::<f32>(0, 9), 1.0f32.to_bits()];
        assert_eq!(Gain::<f32>(&words).next_product(&[1.0; 9]), 0.0);
    }
}
