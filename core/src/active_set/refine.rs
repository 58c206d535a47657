//! Checks the active set's results against the problem's own data, and corrects them.

use super::ActiveSet;
use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::dual_bound::{certify, refutes};
use crate::kernels::{add_scaled, dot, largest_magnitude};
use crate::packed;
use crate::pattern::Pattern;
use crate::update::Instance;

impl<T: Real> ActiveSet<'_, T> {
    /// `target += factor * normal of constraint i`
    pub fn add_normal(instance: &Instance<'_, T>, target: &mut [T], i: usize, factor: T) {
        match i.checked_sub(instance.model.n) {
            Some(row) => add_scaled(target, factor, instance.model.row(row)),
            None => target[i] += factor,
        }
    }

    /// `target += sign * the active normals, each times its weight`
    fn add_active(&self, target: &mut [T], sign: T, weights: &[T]) {
        for (&i, &weight) in self.active[..self.basis.len].iter().zip(weights) {
            Self::add_normal(self.instance, target, i.into(), sign * weight);
        }
    }

    /// The work of one pass over the data.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn pass_work(&self) -> usize {
        let n = self.instance.model.n;
        n * (2 * n + self.basis.len + 16) + self.beta.len()
    }

    /// One step of iterative refinement; with a regularised factor, a proximal step.
    pub fn refine(&mut self) {
        let (instance, len) = (self.instance, self.basis.len);
        let n = instance.model.n;
        for j in 0..n {
            self.weights[j] = T::HALF * instance.c[j] + self.idle_multiplier(j);
        }
        packed::add_product(self.weights, instance.model.hessian, &self.basis.x[..n]);
        let residual = core::mem::take(&mut self.weights);
        self.add_active(residual, T::ONE, self.multipliers);
        self.weights = residual;
        self.basis.load(self.weights);
        add_scaled(self.basis.centre, -T::ONE, self.basis.normal);
        self.recentred += dot(self.basis.normal, self.basis.normal).root();
        for at in 0..len {
            let i = usize::from(self.active[at]);
            self.weights[at] = self.evaluate(i) - self.target(i, self.place(i));
        }
        packed::solve(self.basis.triangle, &mut self.weights[..len], 0);
        for (weight, entry) in self.weights[..len].iter_mut().zip(&mut *self.basis.normal) {
            (*weight, *entry) = (*weight - *entry, *weight);
        }

        self.basis.advance(-T::ONE, 0);
        packed::solve_transposed(self.basis.triangle, &mut self.weights[..len]);
        add_scaled(&mut self.multipliers[..len], T::ONE, self.weights);
    }

    /// The active rows, each with its multiplier in the usual scale.
    pub fn row_multipliers(&self) -> impl Iterator<Item = (usize, T)> {
        let active = self.active[..self.basis.len].iter().zip(&*self.multipliers);
        active.filter_map(|(&i, &multiplier)| {
            Some((
                usize::from(i).checked_sub(self.instance.model.n)?,
                T::TWO * multiplier,
            ))
        })
    }

    /// Writes the rows' multipliers to `beta`.
    pub fn write_beta(&mut self) {
        let beta = core::mem::take(&mut self.beta);
        beta.fill(T::ZERO);
        self.row_multipliers()
            .for_each(|(row, multiplier)| beta[row] = multiplier);
        self.beta = beta;
    }

    pub fn certify(&mut self, pattern: &mut Pattern<'_>) -> T {
        self.write_beta();
        certify(
            self.instance,
            pattern,
            self.instance.model.separable,
            self.basis.x,
            self.beta,
            self.basis.normal,
            self.weights,
        )
    }

    /// Whether constraint `i`, which depends on the active ones by `weights`, contradicts them.
    #[inline(never)] // Rare, and its frame is large.
    pub fn ray_refutes(
        &mut self,
        state: &[u8],
        i: usize,
        sign: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (instance, n, len) = (self.instance, state.len(), self.basis.len);
        for &refined in &[false, true] {
            budget.spend(self.pass_work())?;
            if refined {
                // `freedom` only guides choices, so it can lend its memory.
                let residual = core::mem::take(&mut self.basis.freedom);
                residual.fill(T::ZERO);
                Self::add_normal(instance, residual, i, T::ONE);
                self.add_active(residual, -T::ONE, self.weights);
                self.basis.load(&residual[..n]);
                self.basis.express(residual);
                add_scaled(&mut self.weights[..len], T::ONE, residual);
                residual.fill(T::ONE);
                self.basis.freedom = residual;
                self.load(i, budget)?;
            }
            self.beta.fill(T::ZERO);
            for at in 0..=len {
                let (i, rate) = match self.active[..len].get(at) {
                    Some(&i) => (i.into(), -sign * self.weights[at]),
                    None => (i, sign),
                };
                if i >= n && instance.side(i, rate).finite() {
                    self.beta[i - n] = rate;
                }
            }
            for &share in &[T::ZERO, T::of(64.0) * T::EPSILON] {
                let dust = share * largest_magnitude(self.beta);
                self.beta
                    .iter_mut()
                    .filter(|rate| rate.magnitude() < dust)
                    .for_each(|rate| *rate = T::ZERO);
                if refutes(
                    instance,
                    state,
                    self.beta,
                    T::of(16.0) * largest_magnitude(self.basis.x),
                ) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
