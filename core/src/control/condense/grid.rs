//! A dense matrix in borrowed memory, and the row operations that condensing is made of.

use core::ops::{Index, IndexMut, Range};

use super::super::memory::take;
use crate::Real;
use crate::numeric::kernels::{add_scaled, dot};

/// A matrix, row by row. An index gives a row.
pub struct Grid<'a, T> {
    /// All of them.
    pub entries: &'a mut [T],
    /// Its height.
    pub rows: usize,
    /// Its width.
    pub columns: usize,
}

impl<T> Index<usize> for Grid<'_, T> {
    type Output = [T];

    fn index(&self, row: usize) -> &[T] {
        &self.entries[row * self.columns..][..self.columns]
    }
}

impl<T> IndexMut<usize> for Grid<'_, T> {
    fn index_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.entries[row * self.columns..][..self.columns]
    }
}

impl<'a, T: Real> Grid<'a, T> {
    /// `entries` has one for each row and column.
    pub fn new(entries: &'a mut [T], rows: usize, columns: usize) -> Self {
        Self {
            entries,
            rows,
            columns,
        }
    }

    /// A matrix of zeros at the start of `memory`, which keeps the rest.
    pub(in super::super) fn zeros(memory: &mut &'a mut [T], rows: usize, columns: usize) -> Self {
        let entries = take(memory, rows * columns);
        entries.fill(T::ZERO);
        Self::new(entries, rows, columns)
    }

    /// Copies the upper triangle of a square matrix to the lower one.
    pub(super) fn mirror(&mut self) {
        for i in 0..self.rows {
            for j in 0..i {
                self.entries[i * self.columns + j] = self.entries[j * self.columns + i];
            }
        }
    }

    /// Adds a multiple of one row to another.
    pub(super) fn add_row(&mut self, target: usize, factor: T, source: usize) {
        let span = |row: usize| row * self.columns..(row + 1) * self.columns;
        if factor != T::ZERO
            && let Ok([target, source]) =
                self.entries.get_disjoint_mut([span(target), span(source)])
        {
            add_scaled(target, factor, source);
        }
    }

    /// The largest squared length of the `part` of any of these rows, with its row.
    pub(super) fn longest(&self, rows: Range<usize>, part: &Range<usize>) -> (T, usize) {
        let mut longest = (T::ZERO, rows.start);
        for row in rows {
            let entries = &self[row][part.clone()];
            if dot(entries, entries) > longest.0 {
                longest = (dot(entries, entries), row);
            }
        }
        longest
    }

    /// Gram-Schmidt with pivoting, by the `part` of each row. The longest of the `candidates` comes first
    /// among them, and every later row of the grid loses its component along it. This goes on while the
    /// longest is above `negligible`, a squared length. Returns where the remaining candidates start.
    pub(super) fn orthogonalise(
        &mut self,
        candidates: Range<usize>,
        part: &Range<usize>,
        negligible: T,
    ) -> usize {
        for pivot in candidates.clone() {
            let (square, longest) = self.longest(pivot..candidates.end, part);
            if !square.exceeds(negligible) {
                return pivot;
            }
            for column in 0..self.columns {
                (self.entries).swap(
                    pivot * self.columns + column,
                    longest * self.columns + column,
                );
            }
            for row in pivot + 1..self.rows {
                let along = dot(&self[row][part.clone()], &self[pivot][part.clone()]);
                self.add_row(row, -along / square, pivot);
            }
        }
        candidates.end
    }

    /// Adds the square of `row` to that of this upper triangle, by plane rotations. It uses `row` up.
    pub(super) fn absorb(&mut self, row: &mut [T]) {
        for k in 0..self.columns {
            if row[k] == T::ZERO {
                continue;
            }
            let (kept, row) = (&mut self[k][k..], &mut row[k..]);
            let length = (kept[0].squared() + row[0].squared()).root();
            if length == T::ZERO {
                continue;
            }
            let (cos, sin) = (kept[0] / length, row[0] / length);
            for (kept, entry) in kept.iter_mut().zip(row) {
                (*kept, *entry) = (cos * *kept + sin * *entry, cos * *entry - sin * *kept);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, matrix};

    use super::*;

    #[test]
    fn a_triangle_has_the_square_of_the_rows_that_it_absorbed() {
        let rows = matrix![0.0, 2.0, 1.0; 3.0, -1.0, 0.5; 1.0, 1.0, 1.0; 0.0, 0.0, -4.0];
        let mut entries = [0.0; 9];
        let mut triangle = Grid::new(&mut entries, 3, 3);
        for mut row in rows.transpose().column_iter_mut() {
            triangle.absorb(row.as_mut_slice());
        }
        let triangle = Matrix3::from_row_slice(&entries);
        assert_eq!(triangle, triangle.upper_triangle());
        assert!((triangle.tr_mul(&triangle) - rows.tr_mul(&rows)).amax() < 1e-13);
    }

    #[test]
    fn orthogonalising_finds_the_rank_and_the_least_squares_residual() {
        let mut entries = [1.0, 1.0, 0.0, 2.0, 2.0, 0.0, 0.0, 1.0, 0.0, 3.0, 5.0, 7.0];
        let mut grid = Grid::new(&mut entries, 4, 3);
        assert_eq!(grid.orthogonalise(0..3, &(0..3), 1e-20), 2);
        assert_eq!(grid[3], [0.0, 0.0, 7.0]);
    }
}
