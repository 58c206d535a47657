//! Goldfarb and Idnani's factors: `J'HJ = I`, and `J'N = [R; 0]` for the active normals `N`.
//!
//! Only orthogonal updates touch `J`, and its leading columns serve every prefix of the active set,
//! so going back up the tree needs no stored copies.

use crate::Real;
use crate::arena::Arena;
use crate::kernels::{
    Block, Rotation, add_scaled, block, block_add, block_product, block_scaled, block_sum, dot,
    next_block, padded, vectorised,
};
use crate::model::Parts;
use crate::packed::{self, triangle};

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
    /// The diagonal of the inverse Hessian within the active constraints. Updates can cancel its digits, so it only guides choices.
    pub freedom: &'a mut [T],
    /// The minimiser without the active constraints is `J * centre`.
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

            centre: arena.take(n),
            normal: arena.take(n),
        }
    }

    pub fn reset(&mut self, model: &Parts<'_, T>, c: &[T]) {
        self.len = 0;
        self.columns.fill([T::ZERO; 4]);
        let mut rest = model.inverse_factor;
        for (column, centre) in self.centre.iter_mut().enumerate() {
            let entries = rest.split_off(..=column).unwrap_or_default();
            *centre = -T::HALF * dot(entries, c);
            for (block, entries) in entries.chunks(4).enumerate() {
                self.columns[block * self.n + column] = padded(entries);
            }
        }
    }

    /// Takes variable `j` in hand.
    pub fn load_variable(&mut self, j: usize) {
        for (entry, column) in self.normal.iter_mut().zip(&self.columns[j / 4 * self.n..]) {
            *entry = column[j % 4];
        }
    }

    /// Lowers the cost's half slope in variable `j`. The point stays.
    pub fn tilt(&mut self, j: usize, by: T) {
        for (entry, column) in self.centre.iter_mut().zip(&self.columns[j / 4 * self.n..]) {
            *entry += by * column[j % 4];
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
                    let weights = padded(weights);
                    // Skipping zeros is not worth its code in firmware.
                    if cfg!(target_os = "none") || weights != [T::ZERO; 4] {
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

    /// Recomputes the point and its freedom, from its coordinates in `normal`.
    pub fn recompute(&mut self) {
        let len = self.len;

        let outputs = self
            .x
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.freedom.as_chunks_mut().0);
        let (head, tail) = self.normal.split_at(len);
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

    /// Makes the normal in hand active, at `distance` from its present value.
    /// `square` is the squared length of its free part.
    pub fn push(&mut self, distance: T, square: T) {
        vectorised(
            #[inline(always)]
            || {
                let (n, len) = (self.n, self.len);
                let (head, mirror) = self.normal.split_at_mut(len);
                let pivot = if mirror[0] > T::ZERO {
                    -square.root()
                } else {
                    square.root()
                };
                let inverse = T::ONE / pivot;
                mirror[0] -= pivot;
                let (weight, step) = (inverse / mirror[0], distance * inverse);
                let column = &mut self.triangle[triangle(len)..][..=len];
                column[..len].copy_from_slice(head);
                column[len] = inverse;
                let centre = &mut self.centre[len..];
                add_scaled(centre, weight * dot(centre, mirror), mirror);
                let outputs = self
                    .x
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(self.freedom.as_chunks_mut().0);
                for (at, (x, freedom)) in outputs.enumerate() {
                    let columns = &mut self.columns[at * n + len..][..mirror.len()];
                    let image = block_scaled(weight, combine(columns, mirror));
                    for (column, &entry) in columns.iter_mut().zip(&*mirror) {
                        *column = block_add(*column, entry, image);
                        next_block();
                    }
                    let leaving = columns[0];
                    *x = block_add(*x, step, leaving);
                    *freedom = block_product(*freedom, leaving, block_scaled(-T::ONE, leaving));
                }
            },
        );
        self.len += 1;
    }

    /// Takes the constraint at `place` out of the active set. The point stays.
    pub fn remove(&mut self, place: usize) {
        self.len -= 1;
        vectorised(
            #[inline(always)]
            || {
                let (n, len) = (self.n, self.len);
                for at in place..len {
                    let (own, later) =
                        self.triangle[triangle(at)..triangle(len + 1)].split_at_mut(at + 1);
                    let rotation = Rotation::new(later[at], T::ONE / later[at + 1]);
                    own.copy_from_slice(&later[..=at]);
                    own[at] = T::ONE / rotation.length;
                    let mut entry = at;
                    for stride in at + 2..len + 1 {
                        entry += stride;
                        rotation.apply_at(later, entry);
                    }
                    rotation.apply_at(self.centre, at);
                    rotation.apply_at(self.normal, at);
                    let mut rest = &mut self.columns[at..];
                    while let [a, b, ..] = rest {
                        (*a, *b) = (
                            block_add(block_scaled(rotation.cos, *a), rotation.sin, *b),
                            block_add(block_scaled(rotation.cos, *b), -rotation.sin, *a),
                        );
                        rest = rest.get_mut(n..).unwrap_or_default();
                    }
                }
                for (at, freedom) in self.freedom.as_chunks_mut().0.iter_mut().enumerate() {
                    let column = self.columns[at * n + len];
                    *freedom = block_product(*freedom, column, column);
                }
            },
        );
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
