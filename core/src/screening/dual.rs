//! A point of the paper's dual, and the support that answers it.
//!
//! The Hessian is split as `M + D`, with `M = FF'` and `D` diagonal. The paper's `alpha` is kept as
//! `2 F'v`, so that only products with `M` are needed. Without an eigen model, `M = H - D`.

use crate::arena::Arena;
use crate::dual_bound::{certify, respond};
use crate::kernels::{add_scaled, dot, vectorised};
use crate::model::Parts;
use crate::pattern::Pattern;
use crate::update::Instance;
use crate::{EigenModel, Real, packed};

pub(super) struct Dual<'a, T> {
    pub pattern: Pattern<'a>,
    pub iteration: u32,
    /// The last iteration in which each variable was on.
    pub last_on: &'a mut [u32],
    pub v: &'a mut [T],
    /// `M v`
    pub image: &'a mut [T],
    pub beta: &'a mut [T],
    /// The minimiser of the Lagrangian.
    pub x: &'a mut [T],
    pub gains: &'a mut [T],
    /// Scratch, and the result of [`multiply`](Self::multiply).
    pub gradient: &'a mut [T],
    /// `D`
    pub diagonal: &'a mut [T],
    /// What was moved from the eigenvalues into the ridge.
    moved: T,
    /// A ridge that is certain to be below the Hessian, in the user's units.
    certain_ridge: T,
    pub best: T,
    pub best_v: &'a mut [T],
    pub best_beta: &'a mut [T],
}

impl<'a, T: Real> Dual<'a, T> {
    pub fn new(model: &Parts<'_, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, m) = (model.n, model.m);
        let (pattern, last_on) = (Pattern::new(model, arena), arena.narrow(n).take(n));
        last_on.fill(0);
        let mut zeros = |len| {
            let values = arena.take(len);
            values.fill(T::ZERO);
            values
        };
        let diagonal = zeros(n);
        diagonal
            .iter_mut()
            .zip(model.separable)
            .for_each(|(entry, part)| *entry = part.at_least(T::EPSILON));
        Self {
            pattern,
            iteration: 0,
            last_on,
            v: zeros(n),
            image: zeros(n),
            beta: zeros(m),
            x: zeros(n),
            gains: zeros(n),
            gradient: zeros(n),
            diagonal,
            moved: T::ZERO,
            certain_ridge: T::ZERO,
            best: -T::INFINITY,
            best_v: zeros(n),
            best_beta: zeros(m),
        }
    }

    /// Switches to the paper's model, with the least eigenvalue moved into the ridge.
    pub fn truncate(&mut self, model: &Parts<'_, T>, eigen: &EigenModel<'_, T>) {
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
    pub fn multiply(&mut self, model: &Parts<'_, T>, eigen: Option<&EigenModel<'_, T>>) {
        match eigen {
            Some(eigen) => {
                let components = self.components(eigen);
                self.combine(model, components);
                self.gradient
                    .iter_mut()
                    .zip(model.scale)
                    .for_each(|(entry, &scale)| *entry *= scale);
            }
            None => {
                (0..model.n).for_each(|j| self.gradient[j] = -self.diagonal[j] * self.x[j]);
                packed::add_product(self.gradient, model.hessian, self.x);
            }
        }
    }

    /// `gradient = sum of weight * vector * (vector . x)`, in the user's units.
    fn combine<'e>(
        &mut self,
        model: &Parts<'_, T>,
        components: impl Iterator<Item = (T, &'e [T])>,
    ) {
        let (unscaled, sum) = (&mut *self.gains, &mut *self.gradient);
        (0..model.n).for_each(|j| (unscaled[j], sum[j]) = (self.x[j] * model.scale[j], T::ZERO));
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
    pub fn work(model: &Parts<'_, T>, eigen: Option<&EigenModel<'_, T>>) -> usize {
        model.n * (16 + 2 * model.m + model.s + eigen.map_or(2 * model.s, |eigen| 2 * eigen.rank))
    }

    /// Finds the best support and its `x`, counts an iteration, and returns the paper's `f`.
    pub fn respond(&mut self, instance: &Instance<'_, T>) -> T {
        let (model, n) = (&instance.model, instance.model.n);
        self.iteration += 1;
        self.gradient.copy_from_slice(instance.c);
        let mut value = -dot(self.v, self.image);
        for (i, &multiplier) in self
            .beta
            .iter()
            .enumerate()
            .filter(|&(_, &multiplier)| multiplier != T::ZERO)
        {
            add_scaled(self.gradient, multiplier, model.row(i));
            value -= multiplier * instance.side(n + i, multiplier);
        }
        let slopes = [&*self.gradient, self.image];
        vectorised(
            #[inline(always)]
            || respond(instance, self.diagonal, slopes, T::ZERO, self.x, self.gains),
        );
        self.pattern.choose(model, self.gains);
        let (_, len) = self.pattern.list_support();
        for &j in &self.pattern.list[..len] {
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
    pub fn certify(&mut self, instance: &Instance<'_, T>, eigen: Option<&EigenModel<'_, T>>) -> T {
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
            bound = certify(
                instance,
                &mut self.pattern,
                self.diagonal,
                self.x,
                self.best_beta,
                self.gradient,
                self.gains,
            );
        }
        bound.at_least(certify(
            instance,
            &mut self.pattern,
            model.separable,
            self.x,
            self.best_beta,
            self.gradient,
            self.gains,
        ))
    }
}
