//! The paper's dual bound: valid at any point and multipliers, so it needs no trust in their source.

use crate::model::Instance;
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::packed;
use crate::rules::{Region, is_free, is_in};
use crate::{Real, Shape};

/// A point of the paper's dual, whose `alpha` is `2 F'v`.
pub(crate) struct DualPoint<'a, T> {
    pub v: &'a [T],
    /// The rows' multipliers.
    pub beta: &'a [T],
    /// A diagonal `D` with `H - D` semidefinite.
    pub separable: &'a [T],
}

impl<T: Real> DualPoint<'_, T> {
    /// A lower bound over all points of a node, from the problem's own data and with rounding
    /// allowed for: the paper's `f`. Leaves the free variables' gains, and their choice in the region's limits.
    pub fn bound<S: Shape>(
        &self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        gradient: &mut [T],
        gains: &mut [T],
    ) -> T {
        let lagrangian = self.lagrangian(instance, gradient, gains);
        self.complete(lagrangian, instance, region, gradient, gains)
    }

    /// The work of [`bound`](Self::bound).
    pub fn work<S: Shape>(&self, instance: &Instance<'_, T, S>) -> usize {
        let (model, rows) = (
            &instance.model,
            self.beta.iter().filter(|&&beta| beta != T::ZERO).count(),
        );
        packed::product_work(self.v) + model.n() * (12 + 3 * rows) + model.rules_work()
    }

    /// The same with the Lagrangian summed in twice the precision, for terms that cancel.
    pub fn sharp_bound<S: Shape>(
        &self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        gradient: &mut [T],
        gains: &mut [T],
    ) -> T {
        let plain = self.lagrangian(instance, gradient, gains);
        let sharp = instance.sharp_lagrangian(&self.v[..instance.model.n()], self.beta, plain.1);
        let lagrangian = sharp.filter(|sharp| sharp.1 < plain.1).unwrap_or(plain);
        self.complete(lagrangian, instance, region, gradient, gains)
    }

    /// Adds the least that each variable can change the Lagrangian by. The other arguments are as
    /// [`lagrangian`](Self::lagrangian) left them.
    fn complete<S: Shape>(
        &self,
        (mut bound, mut terms): (T, T),
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        gradient: &[T],
        gains: &mut [T],
    ) -> T {
        let (model, n) = (&instance.model, instance.model.n());
        let switches = region.switches(model);
        for (j, &v) in self.v[..n].iter().enumerate() {
            if region.is_out(j) && v == T::ZERO {
                continue;
            }
            let (error, curvature) = (T::EPSILON * gains[j], self.separable[j].at_least(T::TINY));
            let (switch, decision) = (switches.at(j), region.decisions[j]);
            let least = |slope: T| switch.best_step(v, slope, curvature).1;
            let on = least(gradient[j] - error).at_most(least(gradient[j] + error)) + switch.price;
            let off = v * (curvature * v - gradient[j]) - error * v.magnitude();
            let own = if is_in(decision) { on } else { off };
            bound += own;
            terms += own.magnitude();
            gains[j] = if is_free(decision) { off - on } else { T::ZERO };
            if !on.exceeds(-T::INFINITY) && is_free(decision) {
                bound = -T::INFINITY;
            }
        }
        let gained = region.limits.choose(model, gains);
        (bound - gained - T::EPSILON * (terms + gained))
            .if_finite()
            .unwrap_or(-T::INFINITY)
    }

    /// The Lagrangian at `v` and the size of its terms. Writes its gradient, and the size of the
    /// terms of each of that gradient's entries.
    fn lagrangian<S: Shape>(
        &self,
        instance: &Instance<'_, T, S>,
        gradient: &mut [T],
        sizes: &mut [T],
    ) -> (T, T) {
        let (model, n) = (&instance.model, instance.model.n());
        let (v, gradient, sizes) = (&self.v[..n], &mut gradient[..n], &mut sizes[..n]);
        gradient.fill(T::ZERO);
        model.add_product(gradient, v);
        let length = dot(v, v).root();
        let (mut value, mut terms) = (
            T::ZERO,
            T::TWO * packed::quadratic_form(model.hessian, v)[1],
        );
        for j in 0..n {
            value += v[j] * (instance.c[j] + gradient[j]);
            terms += (v[j] * instance.c[j]).magnitude();
            gradient[j] = instance.c[j] + T::TWO * gradient[j];
            sizes[j] = instance.c[j].magnitude() + T::TWO * length;
        }
        for (i, &multiplier) in self.beta.iter().enumerate().take(model.m()) {
            let side = instance.side(n + i, multiplier);
            if multiplier != T::ZERO && side.finite() {
                let charge = multiplier * (dot(model.row(i), v) - side);
                (value, terms) = (value + charge, terms + charge.magnitude());
                add_scaled(gradient, multiplier, model.row(i));
                for ((size, &entry), &x) in sizes.iter_mut().zip(model.row(i)).zip(v) {
                    *size += (multiplier * entry).magnitude();
                    terms += (multiplier * entry * x).magnitude();
                }
            }
        }
        (value, terms)
    }
}

#[cfg(test)]
mod tests;
