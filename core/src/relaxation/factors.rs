//! Goldfarb and Idnani's factors: `J'HJ = I`, and `J'N = [R; 0]` for the active normals `N`.
//!
//! Only orthogonal updates touch `J`, and its leading columns serve every prefix of the active set,
//! so going back up the tree needs no stored copies.

mod panels;

use self::panels::{WIDEST, combine, copy_front, for_panels, row};
use crate::model::ModelView;
use crate::model::layout::{Dimensions, buffers};
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{
    Block, Rotation, add_scaled, block, block_add, block_product, block_scaled, block_sum, dot,
    next_block, vectorised,
};
use crate::numeric::packed::{self, triangle};
use crate::{Extent, Real};

buffers! {
    /// What vector instructions work on, in whole blocks.
    struct Padded {
        narrow {}
        numbers {
            x: [4 * Blocks],
            compliance: [4 * Blocks],
            columns: [4 * BlocksByN],
        }
        state {}
    }
}

buffers! {
    struct Unpadded {
        narrow {}
        numbers {
            triangle: [Triangle],
            centre: [N],
            normal: [N],
        }
        state {}
    }
}

pub(super) struct Factors<'a, T> {
    n: usize,
    /// The blocks in a column of `J`.
    blocks: usize,
    /// The number of active constraints, at most `n`.
    pub len: usize,
    /// `J`, in [`panels`].
    columns: &'a mut [Block<T>],
    /// `R` by columns, with the reciprocals of its diagonal.
    pub triangle: &'a mut [T],
    /// The point, padded with zeros to whole blocks.
    pub x: &'a mut [T],
    /// The diagonal of the inverse Hessian within the active constraints. Updates can cancel its
    /// digits, so it only guides choices.
    pub compliance: &'a mut [T],
    /// The minimiser without the active constraints is `J * centre`.
    pub centre: &'a mut [T],
    /// The coordinates `J'a` of the loaded normal `a`.
    pub normal: &'a mut [T],
}

impl Factors<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Padded::EXTENT, Unpadded::EXTENT]);
}

impl<'a, T: Real> Factors<'a, T> {
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        // The blocks lie at the end of the memory, so that a caller can align them.
        let padded = Padded::carve(
            dimensions,
            &mut arena.split_end(Padded::EXTENT.len::<T>(dimensions)),
        );
        let Unpadded {
            triangle,
            centre,
            normal,
            ..
        } = Unpadded::carve(dimensions, arena);
        Self {
            n: dimensions.n,
            blocks: padded.x.len() / 4,
            len: 0,
            x: padded.x,
            compliance: padded.compliance,
            columns: padded.columns.as_chunks_mut().0,
            triangle,
            centre,
            normal,
        }
    }

    /// The columns of `R` that are not in use.
    pub fn spare_memory(&mut self) -> &mut [T] {
        &mut self.triangle[triangle(self.len)..]
    }

    /// Makes `J` the set-up's factor.
    pub fn reset(&mut self, model: &ModelView<'_, T>) {
        self.columns.fill([T::ZERO; 4]);
        let n = self.n;
        for_panels(self.blocks, |first, width| {
            for column in 4 * first..n {
                let entries = &packed::row(model.inverse_factor, column)[4 * first..];
                let target = &mut self.columns[first * n + column * width..][..width];
                copy_front(target, entries);
            }
        });
    }

    /// Loads the normal of variable `j`.
    pub fn load_variable(&mut self, j: usize) {
        for (entry, value) in self.normal.iter_mut().zip(row(self.columns, self.n, j)) {
            *entry = value;
        }
    }

    /// Lowers the cost's half slope in variable `j`. The point stays.
    pub fn tilt(&mut self, j: usize, by: T) {
        for (entry, value) in self.centre.iter_mut().zip(row(self.columns, self.n, j)) {
            *entry += by * value;
        }
    }

    /// Loads any vector as the normal.
    pub fn load(&mut self, vector: &[T]) {
        let (n, normal) = (self.n, &mut *self.normal);
        normal.fill(T::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for_panels(
                    self.blocks,
                    #[inline(always)]
                    |first, width| {
                        let mut weights = [[T::ZERO; 4]; WIDEST];
                        copy_front(&mut weights[..width], &vector[4 * first..]);
                        // A plan's rows are zero at the inputs that come after their step.
                        if weights[..width]
                            .iter()
                            .all(|&weights| weights == [T::ZERO; 4])
                        {
                            return;
                        }
                        let columns = self.columns[first * n..].chunks_exact(width);
                        for (entry, column) in normal.iter_mut().zip(columns) {
                            for (weights, column) in weights.iter().zip(column) {
                                *entry += block_sum(block(|i| weights[i] * column[i]));
                            }
                        }
                    },
                );
            },
        );
    }

    /// Expresses the loaded normal by the active ones, as far as that goes.
    pub fn express(&self, weights: &mut [T]) {
        weights[..self.len].copy_from_slice(&self.normal[..self.len]);
        packed::solve_transposed(self.triangle, &mut weights[..self.len]);
    }

    /// Recomputes the point and its compliance, from its coordinates in `normal`.
    pub fn recompute(&mut self) {
        self.x.fill(T::ZERO);
        self.advance(T::ONE, 0);
        self.compliance.fill(T::ZERO);
        self.add_compliance(self.n);
    }

    /// Adds the squares of the free columns before `end` to the compliance.
    fn add_compliance(&mut self, end: usize) {
        vectorised(
            #[inline(always)]
            || {
                let (n, len, compliance) = (self.n, self.len, self.compliance.as_chunks_mut().0);
                for_panels(
                    self.blocks,
                    #[inline(always)]
                    |first, width| {
                        let (compliance, mut sums) =
                            (&mut compliance[first..][..width], [[T::ZERO; 4]; WIDEST]);
                        sums[..width].copy_from_slice(compliance);
                        for column in
                            self.columns[first * n..][len * width..end * width].chunks_exact(width)
                        {
                            for (sum, &entries) in sums.iter_mut().zip(column) {
                                *sum = block_product(*sum, entries, entries);
                            }
                            next_block();
                        }
                        compliance.copy_from_slice(&sums[..width]);
                    },
                );
            },
        );
    }

    /// `x += step * J * normal`, over the columns from `start` on.
    pub fn advance(&mut self, step: T, start: usize) {
        let (n, normal, x) = (self.n, &self.normal[start..], self.x.as_chunks_mut().0);
        vectorised(
            #[inline(always)]
            || {
                for_panels(
                    self.blocks,
                    #[inline(always)]
                    |first, width| {
                        let change =
                            combine(&self.columns[first * n + start * width..], width, normal);
                        for (x, change) in x[first..][..width].iter_mut().zip(change) {
                            *x = block_add(*x, step, change);
                        }
                    },
                );
            },
        );
    }

    /// Makes the loaded normal active by a Householder reflection of the free columns, at `distance` from its present value.
    /// `square` is the squared length of its free part.
    pub fn push(&mut self, distance: T, square: T) {
        debug_assert!(self.len < self.n && square > T::ZERO);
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
                let (x, compliance) = (self.x.as_chunks_mut().0, self.compliance.as_chunks_mut().0);
                for_panels(
                    self.blocks,
                    #[inline(always)]
                    |first, width| {
                        let tail =
                            &mut self.columns[first * n + len * width..][..mirror.len() * width];
                        let mut image = combine(tail, width, mirror);
                        for image in &mut image[..width] {
                            *image = block_scaled(weight, *image);
                        }
                        for (column, &entry) in tail.chunks_exact_mut(width).zip(&*mirror) {
                            for (entries, &image) in column.iter_mut().zip(&image) {
                                *entries = block_add(*entries, entry, image);
                            }
                            next_block();
                        }
                        let (x, compliance) =
                            (&mut x[first..][..width], &mut compliance[first..][..width]);
                        for (at, &leaving) in tail[..width].iter().enumerate() {
                            x[at] = block_add(x[at], step, leaving);
                            compliance[at] = block_product(
                                compliance[at],
                                leaving,
                                block_scaled(-T::ONE, leaving),
                            );
                        }
                    },
                );
            },
        );
        self.len += 1;
    }

    /// Takes the constraint at `place` out of the active set. The point stays.
    pub fn remove(&mut self, place: usize) {
        debug_assert!(place < self.len);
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
                    for_panels(
                        self.blocks,
                        #[inline(always)]
                        |first, width| {
                            let pair = &mut self.columns[first * n + at * width..][..2 * width];
                            for k in 0..width {
                                let (a, b) = (pair[k], pair[width + k]);
                                pair[k] = block_add(block_scaled(rotation.cos, a), rotation.sin, b);
                                pair[width + k] =
                                    block_add(block_scaled(rotation.cos, b), -rotation.sin, a);
                            }
                        },
                    );
                }
            },
        );
        self.add_compliance(self.len + 1);
    }
}

#[cfg(test)]
mod tests;
