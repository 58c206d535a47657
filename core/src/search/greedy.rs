//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.

use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::kernels::{add_scaled, dot, least_change};
use crate::packed;
use crate::pattern::{FREE, IN, OUT, Pattern};
use crate::update::Instance;

const MOST_MOVES: usize = 32;

/// Coordinate descent that keeps to the bounds and the limits. The vectors are scratch.
pub(super) struct Descent<'a, 'p, T> {
    pub instance: &'a Instance<'a, T>,
    pub pattern: &'a mut Pattern<'p>,
    pub x: &'a mut [T],
    pub gradient: &'a mut [T],
    pub curvature: &'a mut [T],
}

impl<T: Real> Descent<'_, '_, T> {
    /// Descends on the cost, from the incumbent's guess or from zero. If the rows then leave the
    /// incumbent without a point, descends on their violation. Leaves its picks in `pattern`.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn run(
        mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        budget.spend(model.n * (4 + model.m))?;
        self.x.fill(T::ZERO);
        self.gradient.copy_from_slice(instance.c);
        for (j, curvature) in self.curvature.iter_mut().enumerate() {
            *curvature = model.hessian[packed::diagonal(j)];
        }
        let outcome = self.lower_cost(incumbent.guess(), budget);
        incumbent.offer_guess(instance, self.x);
        outcome?;
        if !incumbent.objective.finite() {
            self.pattern.reset(instance);
            self.meet_rows(incumbent, budget)?;
        }
        Ok(())
    }

    fn lower_cost(&mut self, guess: &[T], budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let (model, n) = (&self.instance.model, self.x.len());
        if !guess.is_empty() {
            for (j, &value) in guess.iter().enumerate() {
                self.shift(j, value, budget)?;
            }
            self.sweep(budget)?;
            // What is worth less than the best newcomer makes room for it.
            let newcomer = self.best_move(T::ZERO).2;
            for j in 0..n {
                let x = self.x[j];
                if x * (self.curvature[j] * x - self.gradient[j]) - model.theta[j]
                    < T::TWO * newcomer
                {
                    self.shift(j, -x, budget)?;
                } else if x != T::ZERO {
                    self.admit(j);
                }
                if self.pattern.state[j] == OUT {
                    self.shift(j, -self.x[j], budget)?;
                }
            }
        }
        let mut gained = T::ZERO;
        for _ in 0..n.min(MOST_MOVES) {
            budget.spend(8 * n)?;
            // Moves that add less than this are not worth their work.
            let (Some(j), step, gain) = self.best_move(T::of(0.001) * gained) else {
                break;
            };
            self.admit(j);
            self.shift(j, step, budget)?;
            gained += gain;
        }
        self.sweep(budget)
    }

    /// Lowers the sum of the squared distances to the rows that are violated, aiming just inside them.
    fn meet_rows(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model, n) = (self.instance, &self.instance.model, self.x.len());
        for (j, x) in self.x.iter_mut().enumerate() {
            *x = T::ZERO.within(instance.lower[j], instance.upper[j]);
        }
        for _ in 0..MOST_MOVES / 2 {
            budget.spend(n * (3 * model.m + 8))?;
            let mut met = true;
            self.gradient.fill(T::ZERO);
            self.curvature.fill(T::TINY);
            for i in 0..model.m {
                let (row, lower, upper) =
                    (model.row(i), instance.lower[n + i], instance.upper[n + i]);
                let value = dot(row, self.x);
                let excess = value - value.within(lower, upper);
                if excess.magnitude() > T::TWO * T::EPSILON * value.magnitude() {
                    met = false;
                    let weight = T::ONE / dot(row, row).at_least(T::TINY);
                    let aim = (value - T::of(1.1) * excess).within(lower, upper);
                    add_scaled(self.gradient, T::TWO * weight * (value - aim), row);
                    for (curvature, &entry) in self.curvature.iter_mut().zip(row) {
                        *curvature += weight * entry * entry;
                    }
                }
            }
            if met {
                incumbent.offer_guess(instance, self.x);
                break;
            }
            let (Some(j), step, _) = self.best_move(-T::INFINITY) else {
                break;
            };
            self.admit(j);
            self.x[j] += step;
        }
        Ok(())
    }

    /// The best step of variable `j` alone, and what it gains.
    #[inline(always)]
    fn best_step(&self, j: usize) -> (T, T) {
        let (instance, x) = (self.instance, self.x[j]);
        let (lower, upper) = (instance.lower[j] - x, instance.upper[j] - x);
        let (step, change) = least_change(self.gradient[j], self.curvature[j], lower, upper);
        (step, -change)
    }

    /// The variable that gains most above `floor`, its step, and that gain.
    fn best_move(&self, floor: T) -> (Option<usize>, T, T) {
        let mut best = (None, T::ZERO, floor);
        for (j, &state) in self.pattern.state.iter().enumerate() {
            if state != OUT {
                let (step, gain) = self.best_step(j);
                let price = if state == FREE {
                    self.instance.model.theta[j]
                } else {
                    T::ZERO
                };
                if gain - price > best.2 {
                    best = (Some(j), step, gain - price);
                }
            }
        }
        best
    }

    fn admit(&mut self, j: usize) {
        if self.pattern.state[j] == FREE {
            self.pattern.decide(&self.instance.model, j, IN);
            self.pattern.propagate(&self.instance.model);
        }
    }

    fn shift(&mut self, j: usize, step: T, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        if step != T::ZERO {
            budget.spend(self.x.len() + 8)?;
            self.x[j] += step;
            packed::add_column(self.gradient, self.instance.model.hessian, j, T::TWO * step);
        }
        Ok(())
    }

    /// Moves each variable that is not zero once.
    fn sweep(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        for j in 0..self.x.len() {
            if self.x[j] != T::ZERO {
                self.shift(j, self.best_step(j).0, budget)?;
            }
        }
        Ok(())
    }
}
