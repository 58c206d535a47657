//! A point of the paper's dual, and the support that answers it.
//!
//! The Hessian is split as `M + D`, with `M = FF'` and `D` diagonal. The paper's `alpha` is kept as
//! `2 F'v`, so that only products with `M` are needed. Without an eigen model, `M = H - D`.

use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{add_scaled, dot, vectorised};
use crate::rules::Region;
use crate::search::bounds::dual::DualPoint;
use crate::{EigenModel, Real, Shape};

buffers! {
    pub(super) struct Dual {
        narrow {
            /// The last iteration in which each variable was on.
            pub last_on: [u32; N],
        }
        numbers {
            pub v: [N],
            /// `M v`
            pub coupling: [N],
            pub beta: [M],
            /// The minimiser of the Lagrangian.
            pub x: [N],
            pub gains: [N],
            /// Scratch, and the result of [`multiply`](Self::multiply).
            pub gradient: [N],
            /// `D`
            pub diagonal: [N],
            pub best_v: [N],
            pub best_beta: [M],
        }
        state {
            pub iteration: u32,
            /// The value at `best_v` and `best_beta`.
            pub best: T,
            /// What was moved from the eigenvalues into the ridge.
            moved: T,
            /// A ridge that is certain to be below the Hessian, in the user's units.
            certain_ridge: T,
        }
    }
}

impl<'a, T: Real> Dual<'a, T> {
    pub fn new<S: Shape>(model: &ModelView<'_, T, S>, arena: &mut Arena<'a, T>) -> Self {
        arena.0[..Dual::EXTENT.len::<T>(model.dimensions())].fill(T::ZERO);
        let mut dual = Self::carve(model.dimensions(), arena);
        for (entry, part) in dual.diagonal.iter_mut().zip(model.separable) {
            *entry = part.at_least(T::EPSILON);
        }
        dual.best = -T::INFINITY;
        dual
    }

    /// Switches to the paper's model, with the least eigenvalue moved into the ridge.
    pub fn truncate<S: Shape>(&mut self, model: &ModelView<'_, T, S>, eigen: &EigenModel<'_, T>) {
        let uniform = model
            .separable
            .iter()
            .zip(model.scale)
            .fold(T::INFINITY, |least, (&part, &scale)| {
                least.at_most(part / scale / scale)
            });
        self.certain_ridge = uniform.at_least(model.ridge + eigen.least);
        self.moved = T::ZERO.at_least(self.certain_ridge - model.ridge);
        for (entry, &scale) in self.diagonal.iter_mut().zip(model.scale) {
            *entry = ((model.ridge + self.moved) * scale * scale).at_least(T::EPSILON * T::EPSILON);
        }
    }

    /// The columns of `F`, as weights and unit vectors in the user's units.
    pub fn components<'e>(
        &self,
        eigen: &EigenModel<'e, T>,
    ) -> impl Iterator<Item = (T, &'e [T])> + use<'e, T> {
        let moved = self.moved;
        let weights = eigen.values[..eigen.rank]
            .iter()
            .map(move |&value| T::ZERO.at_least(value - moved));
        weights.zip(eigen.vectors.chunks_exact(self.v.len()))
    }

    /// `gradient = M x`. Uses `gains` as scratch.
    pub fn multiply<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        eigen: Option<&EigenModel<'_, T>>,
    ) {
        match eigen {
            Some(eigen) => {
                let components = self.components(eigen);
                self.combine(model, components);
                self.gradient
                    .iter_mut()
                    .zip(model.scale)
                    .for_each(|(entry, &scale)| *entry *= scale);
            }
            None => model.couple(self.diagonal, self.x, self.gradient),
        }
    }

    /// `gradient = sum of weight * vector * (vector . x)`, in the user's units.
    fn combine<'e, S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        components: impl Iterator<Item = (T, &'e [T])>,
    ) {
        let (unscaled, sum) = (&mut *self.gains, &mut *self.gradient);
        (0..model.n()).for_each(|j| (unscaled[j], sum[j]) = (self.x[j] * model.scale[j], T::ZERO));
        vectorised(
            #[inline(always)]
            || {
                for (weight, vector) in components {
                    add_scaled(sum, weight * dot(vector, unscaled), vector);
                }
            },
        );
    }

    /// The work of one iteration.
    pub fn work<S: Shape>(model: &ModelView<'_, T, S>, eigen: Option<&EigenModel<'_, T>>) -> usize {
        model.n()
            * (16 + 2 * model.m() + model.s + eigen.map_or(2 * model.s, |eigen| 2 * eigen.rank))
    }

    /// Finds the best support and its `x`, counts an iteration, and returns the paper's `f`.
    pub fn respond<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        root: &mut Region<'_, T>,
    ) -> T {
        let (model, n) = (&instance.model, instance.model.n());
        self.iteration += 1;
        self.gradient.copy_from_slice(instance.c);
        let mut value = -dot(self.v, self.coupling);
        for (i, &multiplier) in self
            .beta
            .iter()
            .enumerate()
            .filter(|&(_, &multiplier)| multiplier != T::ZERO)
        {
            add_scaled(self.gradient, multiplier, model.row(i));
            value -= multiplier * instance.side(n + i, multiplier);
        }
        let cost = [&*self.diagonal, self.gradient, self.coupling];
        root.respond(model, cost, T::ZERO, self.x, self.gains);
        root.limits.choose(model, self.gains);
        for &j in root.limits.support() {
            self.last_on[usize::from(j)] = self.iteration;
        }
        for j in 0..n {
            if self.last_on[j] == self.iteration {
                value -= self.gains[j];
            } else {
                self.x[j] = T::ZERO;
            }
        }
        if value > self.best && value.finite() {
            self.best = value;
            self.best_v.copy_from_slice(self.v);
            self.best_beta.copy_from_slice(self.beta);
        }
        value
    }

    /// The bound at the best point, from the problem's own data. Leaves its gains.
    pub fn best_bound<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        root: &mut Region<'_, T>,
        eigen: Option<&EigenModel<'_, T>>,
    ) -> T {
        let model = &instance.model;
        self.x.copy_from_slice(self.best_v);
        let mut bound = -T::INFINITY;
        if let Some(eigen) = eigen {
            // On the span of F, the whole Hessian acts as the truncated one.
            let span = self.components(eigen).map(|(_, vector)| (T::ONE, vector));
            self.combine(model, span);
            for (j, &scale) in model.scale.iter().enumerate() {
                (self.x[j], self.diagonal[j]) =
                    (self.gradient[j] / scale, self.certain_ridge * scale * scale);
            }
            let point = DualPoint {
                v: self.x,
                beta: self.best_beta,
                separable: self.diagonal,
            };
            bound = point.bound(instance, root, self.gradient, self.gains);
        }
        let point = DualPoint {
            v: self.x,
            beta: self.best_beta,
            separable: model.separable,
        };
        bound.at_least(point.bound(instance, root, self.gradient, self.gains))
    }
}
