//! Goldfarb and Idnani's factors: `J'HJ = I`, and `J'N = [R; 0]` for the active normals `N`.
//!
//! Only orthogonal updates touch `J`, and its leading columns serve every prefix of the active set,
//! so going back up the tree needs no stored copies.

use crate::Real;
use crate::arena::Arena;
use crate::kernels::{
    Block, Rotation, add_scaled, block, block_add, block_product, block_scaled, block_sum, dot,
    vectorised,
};
use crate::model::Parts;
use crate::packed::{self, diagonal, triangle};

pub(crate) struct Basis<'a, T> {
    n: usize,
    /// The number of active constraints.
    pub len: usize,
    /// For each four variables, their entries of every column of `J`.
    columns: &'a mut [Block<T>],
    /// `R` by columns, with the reciprocals of its diagonal.
    pub triangle: &'a mut [T],
    /// The point, padded to whole blocks.
    pub x: &'a mut [T],
    /// The diagonal of the inverse Hessian within the active constraints.
    pub freedom: &'a mut [T],
    /// `x = J * coordinates`
    pub coordinates: &'a mut [T],
    /// The coordinates of the minimiser without the active constraints.
    pub centre: &'a mut [T],
    /// The coordinates of the normal in hand.
    pub normal: &'a mut [T],
}

impl<'a, T: Real> Basis<'a, T> {
    pub fn new(n: usize, arena: &mut Arena<'a, T>) -> Self {
        let padded = n.next_multiple_of(4);
        Self {
            n,
            len: 0,
            columns: arena.take(padded * n).as_chunks_mut().0,
            triangle: arena.take(triangle(n)),
            x: arena.take(padded),
            freedom: arena.take(padded),
            coordinates: arena.take(n),
            centre: arena.take(n),
            normal: arena.take(n),
        }
    }

    pub fn reset(&mut self, model: &Parts<'_, T>, c: &[T]) {
        self.len = 0;
        self.columns.fill([T::ZERO; 4]);
        for column in 0..self.n {
            let entries = packed::row(model.inverse_factor, column);
            self.centre[column] = -T::HALF * dot(entries, c);
            for (j, &entry) in entries.iter().enumerate() {
                self.columns[j / 4 * self.n + column][j % 4] = entry;
            }
        }
    }

    /// Takes variable `j` in hand.
    pub fn load_variable(&mut self, j: usize) {
        for (entry, column) in self.normal.iter_mut().zip(&self.columns[j / 4 * self.n..]) {
            *entry = column[j % 4];
        }
    }

    /// Takes any vector in hand.
    pub fn load(&mut self, vector: &[T]) {
        let (normal, blocks) = (&mut *self.normal, self.columns.chunks_exact(self.n));
        normal.fill(T::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for (columns, weights) in blocks.zip(vector.chunks(4)) {
                    let weights = block(|i| weights.get(i).copied().unwrap_or(T::ZERO));
                    if weights != [T::ZERO; 4] {
                        for (entry, column) in normal.iter_mut().zip(columns) {
                            *entry += block_sum(block(|i| weights[i] * column[i]));
                        }
                    }
                }
            },
        );
    }

    /// Expresses the normal in hand by the active ones, as far as that goes.
    pub fn express(&self, weights: &mut [T]) {
        weights[..self.len].copy_from_slice(&self.normal[..self.len]);
        packed::solve_transposed(self.triangle, &mut weights[..self.len]);
    }

    /// Recomputes the point and its freedom from the coordinates.
    pub fn recompute(&mut self) {
        let len = self.len;
        self.coordinates[len..].copy_from_slice(&self.centre[len..]);
        let outputs = self
            .x
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.freedom.as_chunks_mut().0);
        let (head, tail) = self.coordinates.split_at(len);
        let blocks = self.columns.chunks_exact(self.n);
        vectorised(
            #[inline(always)]
            || {
                for (columns, (x, freedom)) in blocks.zip(outputs) {
                    let (mut fixed, mut moving, mut square) =
                        ([T::ZERO; 4], [T::ZERO; 4], [T::ZERO; 4]);
                    for (&column, &weight) in columns.iter().zip(head) {
                        fixed = block_add(fixed, weight, column);
                    }
                    for (&column, &weight) in columns[len..].iter().zip(tail) {
                        moving = block_add(moving, weight, column);
                        square = block_product(square, column, column);
                    }
                    (*x, *freedom) = (block_add(fixed, T::ONE, moving), square);
                }
            },
        );
    }

    pub fn recompute_freedom(&mut self) {
        for (columns, freedom) in self
            .columns
            .chunks_exact(self.n)
            .zip(self.freedom.as_chunks_mut().0)
        {
            *freedom = columns[self.len..]
                .iter()
                .fold([T::ZERO; 4], |sum, &column| {
                    block_product(sum, column, column)
                });
        }
    }

    /// `x += step * J * normal`, over the columns from `first` on.
    pub fn advance(&mut self, step: T, first: usize) {
        let (blocks, normal) = (self.columns.chunks_exact(self.n), &self.normal[first..]);
        let outputs = self.x.as_chunks_mut().0;
        vectorised(
            #[inline(always)]
            || {
                for (columns, x) in blocks.zip(outputs) {
                    *x = block_add(*x, step, combine(&columns[first..], normal));
                }
            },
        );
    }

    /// Makes the normal in hand active at `target`, which is `distance` from its present value.
    /// `square` is the squared length of its free part.
    pub fn push(&mut self, target: T, distance: T, square: T) {
        let len = self.len;
        let (head, mirror) = self.normal.split_at_mut(len);
        let pivot = if mirror[0] > T::ZERO {
            -square.root()
        } else {
            square.root()
        };
        let inverse = T::ONE / pivot;
        mirror[0] -= pivot;
        let weight = inverse / mirror[0];
        self.triangle[triangle(len)..][..len].copy_from_slice(head);
        self.triangle[diagonal(len)] = inverse;
        let outputs = self
            .x
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.freedom.as_chunks_mut().0);
        let (blocks, centre, coordinates) = (
            self.columns.chunks_exact_mut(self.n),
            &mut self.centre[len..],
            &mut *self.coordinates,
        );
        vectorised(
            #[inline(always)]
            || {
                coordinates[len] = (target - dot(head, coordinates)) * inverse;
                let along = weight * dot(centre, mirror);
                add_scaled(centre, along, mirror);
                for (columns, (x, freedom)) in blocks.zip(outputs) {
                    let columns = &mut columns[len..];
                    let image = block_scaled(weight, combine(columns, mirror));
                    columns[0] = block_add(columns[0], mirror[0], image);
                    *x = block_add(*x, distance * inverse, columns[0]);
                    let mut square = [T::ZERO; 4];
                    for (column, &entry) in columns[1..].iter_mut().zip(&mirror[1..]) {
                        *column = block_add(*column, entry, image);
                        square = block_product(square, *column, *column);
                    }
                    *freedom = square;
                }
            },
        );
        self.len += 1;
    }

    /// Takes the constraint at `place` out of the active set. The point stays.
    pub fn remove(&mut self, place: usize) {
        self.len -= 1;
        for at in place..self.len {
            let next = triangle(at + 1);
            let rotation = Rotation::new(
                self.triangle[next + at],
                T::ONE / self.triangle[next + at + 1],
            );
            self.triangle.copy_within(next..next + at, triangle(at));
            self.triangle[diagonal(at)] = T::ONE / rotation.length;
            let mut entry = next + at;
            for later in at + 2..self.len + 1 {
                entry += later;
                rotation.apply_at(self.triangle, entry);
            }
            for vector in [&mut *self.coordinates, &mut *self.centre, &mut *self.normal] {
                rotation.apply_at(vector, at);
            }
            for columns in self.columns.chunks_exact_mut(self.n) {
                if let Some([a, b]) = columns.get_mut(at..at + 2) {
                    (*a, *b) = (
                        block_add(block_scaled(rotation.cos, *a), rotation.sin, *b),
                        block_add(block_scaled(rotation.cos, *b), -rotation.sin, *a),
                    );
                }
            }
        }
        for (columns, freedom) in self
            .columns
            .chunks_exact(self.n)
            .zip(self.freedom.as_chunks_mut().0)
        {
            *freedom = block_product(*freedom, columns[self.len], columns[self.len]);
        }
    }
}

#[inline(always)]
fn combine<T: Real>(columns: &[Block<T>], weights: &[T]) -> Block<T> {
    let mut sum = [T::ZERO; 4];
    for (&column, &weight) in columns.iter().zip(weights) {
        sum = block_add(sum, weight, column);
    }
    sum
}
