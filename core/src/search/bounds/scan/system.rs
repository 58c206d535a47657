//! The Lagrangian's system of equations, with its pivots eliminated.

use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{
    Block, add_scaled, block_add, block_product, dot, next_block, vectorised,
};
use crate::numeric::packed;
use crate::numeric::tolerances::{LEAST_EQUALITY_PIVOT, factor_error};
use crate::{Real, Shape};

/// Its vectors follow `list`, padded to whole blocks.
pub(super) struct System<'a, T, S> {
    pub instance: &'a Instance<'a, T, S>,
    /// The free variables, then the pivots.
    pub list: &'a [u16],
    pub free: usize,
    /// The least value without a pick.
    pub base: T,
    /// Lowering the diagonal by the elimination's own error keeps every minimum a lower bound.
    pub shrink: T,
    pub gradient: &'a mut [T],
    pub diagonal: &'a mut [T],
    /// The last row of the Schur complement that was asked for.
    pub row: &'a mut [T],
    /// For each four positions, their entries of every pivot's row.
    factor: &'a mut [Block<T>],
    inverses: &'a mut [T],
    eliminated: usize,
    /// One for each pivot while a row is reduced; at the end, the point.
    weights: &'a mut [T],
}

impl<'a, T: Real, S: Shape> System<'a, T, S> {
    /// The numbers that it takes from a table.
    pub const fn len(width: usize, pivots: usize) -> usize {
        (pivots + 3) * width.next_multiple_of(4) + pivots
    }

    pub fn new<'t: 'a>(
        instance: &'a Instance<'a, T, S>,
        list: &'a [u16],
        free: usize,
        base: T,
        weights: &'a mut [T],
        table: &mut Arena<'t, T>,
    ) -> Self {
        let (padded, pivots) = (list.len().next_multiple_of(4), list.len() - free);
        let mut vectors = Arena(table.take(3 * padded));
        vectors.0.fill(T::ZERO);
        Self {
            instance,
            list,
            free,
            base,
            shrink: T::ONE - factor_error(pivots + 2),
            gradient: vectors.take(padded),
            diagonal: vectors.take(padded),
            row: vectors.0,
            factor: table.take(pivots * padded).as_chunks_mut().0,
            inverses: table.take(pivots),
            eliminated: 0,
            weights,
        }
    }

    pub fn pivots(&self) -> usize {
        self.inverses.len()
    }

    #[cold]
    fn entry(instance: &Instance<'_, T, S>, a: usize, b: usize) -> T {
        let model = &instance.model;
        match (a.max(b).checked_sub(model.n()), a.min(b)) {
            (Some(row), j) if model.m() > 0 => model.row(row).get(j).copied().unwrap_or(T::ZERO),
            _ => packed::entry(model.hessian, a, b),
        }
    }

    /// Makes the first `len` entries of `row` those of the Schur complement for position `at`.
    pub fn load_row(&mut self, at: usize, len: usize) {
        let (model, i) = (&self.instance.model, usize::from(self.list[at]));
        let stored = if i < model.n() {
            model.hessian_row(i)
        } else {
            &[]
        };
        for (value, &other) in self.row.iter_mut().zip(&self.list[..len]) {
            *value = match stored.get(usize::from(other)) {
                Some(&entry) => entry,
                None => Self::entry(self.instance, i, other.into()),
            };
        }
        let (pivots, weights) = (self.inverses.len(), &mut self.weights[..self.eliminated]);
        let own = self.factor[at / 4 * pivots..].iter().zip(&*self.inverses);
        for (weight, (entries, &inverse)) in weights.iter_mut().zip(own) {
            *weight = -entries[at % 4] * inverse;
        }
        let (mut factor, row) = (
            &*self.factor,
            &mut self.row.as_chunks_mut().0[..len.div_ceil(4)],
        );
        vectorised(
            #[inline(always)]
            || {
                for target in row {
                    let rows;
                    (rows, factor) = factor.split_at(pivots);
                    let mut sum = [target[0], target[1], target[2], target[3]];
                    for (&weight, &entries) in weights.iter().zip(rows) {
                        sum = block_add(sum, weight, entries);
                        next_block();
                    }
                    *target = sum;
                }
            },
        );
    }

    /// Eliminates the pivots. `None` if one is not safely definite.
    pub fn eliminate(&mut self, slopes: &[T]) -> Option<()> {
        let (model, pivots) = (&self.instance.model, self.pivots());
        let (n, shrink) = (model.n(), self.shrink);
        let hessian = &model.hessian[..packed::triangle(n)];
        self.gradient[..self.list.len()].copy_from_slice(&slopes[..self.list.len()]);
        for (diagonal, &j) in self.diagonal.iter_mut().zip(self.list) {
            if usize::from(j) < n {
                *diagonal = shrink * hessian[packed::diagonal(j.into())];
            }
        }
        for pivot in 0..pivots {
            let at = self.free + pivot;
            let (i, diagonal) = (usize::from(self.list[at]), self.diagonal[at]);
            let equality = i.checked_sub(model.n()).filter(|_| model.m() > 0);
            let inverse = match equality.map(|row| model.row(row)) {
                None if diagonal > T::ZERO => T::ONE / diagonal,
                None => return None,
                Some(row) if -diagonal > T::of(LEAST_EQUALITY_PIVOT) * dot(row, row) => {
                    self.shrink / diagonal
                }
                // An equality that the pivots can hardly meet acts by its multiplier alone.
                Some(_) => T::ZERO,
            };
            self.load_row(at, self.list.len());
            // The pivots' own entries are final.
            self.row[self.free..=at].fill(T::ZERO);
            let step = self.gradient[at] * inverse;
            self.base -= step * self.gradient[at];
            add_scaled(self.gradient, -step, self.row);
            let (row, diagonal) = (self.row.as_chunks().0, self.diagonal.as_chunks_mut().0);
            for (which, (&[a, b, c, d], diagonal)) in row.iter().zip(diagonal).enumerate() {
                self.factor[which * pivots + pivot] = [a, b, c, d];
                let squares = block_product([T::ZERO; 4], [a, b, c, d], [a, b, c, d]);
                *diagonal = block_add(*diagonal, -inverse, squares);
                next_block();
            }
            (self.inverses[pivot], self.eliminated) = (inverse, pivot + 1);
        }
        Some(())
    }

    /// The minimiser, by variable, with the picks at these positions and values.
    pub fn point(&mut self, picks: &[(usize, T)]) -> &mut [T] {
        let pivots = self.pivots();
        self.row.fill(T::ZERO);
        self.weights.fill(T::ZERO);
        picks.iter().for_each(|&(at, x)| self.row[at] += x);
        for (at, &i) in self.list.iter().enumerate().rev() {
            if let Some(pivot) = at.checked_sub(self.free) {
                let terms = self.row.iter().enumerate().filter(|&(_, &x)| x != T::ZERO);
                let slope = terms.fold(self.gradient[at], |sum, (other, &value)| {
                    sum + self.factor[other / 4 * pivots + pivot][other % 4] * value
                });
                self.row[at] = -self.inverses[pivot] * slope;
            }
            if let Some(value) = self.weights.get_mut(usize::from(i)) {
                *value = self.row[at];
            }
        }
        self.weights
    }
}
