//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.

use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::kernels::{add_scaled, best_score, dot, least_change, vectorised};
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
    pub gains: &'a mut [T],
}

impl<T: Real> Descent<'_, '_, T> {
    /// Descends on the cost, from the incumbent's guess or from zero. If the rows then leave the
    /// incumbent without a point, descends on their violation.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn run(
        mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        for (j, curvature) in self.curvature.iter_mut().enumerate() {
            *curvature = model.hessian[packed::diagonal(j)];
        }
        for _ in 0..2 {
            budget.spend(model.n * (4 + model.m))?;
            let outcome = self.lower_cost(incumbent, budget);
            incumbent.offer_guess(instance, self.x);
            outcome?;
            self.pattern.reset(instance);
            // With prices the search is long beside a descent, and a guess often misleads: try both.
            if !(core::mem::take(&mut incumbent.guessed) && model.priced) {
                break;
            }
        }
        if !incumbent.objective.finite() {
            self.meet_rows(incumbent, budget)?;
            self.pattern.reset(instance);
        }
        Ok(())
    }

    /// Takes up `guess`, less the variables that are worth little beside the best newcomer.
    fn adopt(&mut self, guess: &[T], budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        for (j, &value) in guess.iter().enumerate() {
            self.shift(j, value, budget)?;
        }
        self.sweep(budget)?;
        let newcomer = self.best_move(T::ZERO).map_or(T::ZERO, |best| best.1);
        for j in 0..guess.len() {
            let x = self.x[j];
            let worth =
                x * (self.curvature[j] * x - self.gradient[j]) - self.instance.model.theta[j];
            if self.pattern.state[j] == OUT || worth < T::of(5.0) * newcomer {
                self.shift(j, -x, budget)?;
            } else if x != T::ZERO {
                self.admit(j);
            }
        }
        Ok(())
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn lower_cost(
        &mut self,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, mut gained) = (self.x.len(), T::ZERO);
        self.x.fill(T::ZERO);
        self.gradient.copy_from_slice(self.instance.c);
        if incumbent.guessed {
            gained = gained.at_least(-incumbent.objective);
            self.adopt(incumbent.x, budget)?;
        }
        for _ in 0..n.min(MOST_MOVES) {
            budget.spend(8 * n)?;
            // Moves that add less than this are not worth their work.
            let Some((j, gain)) = self.best_move(T::of(0.001) * gained) else {
                break;
            };
            self.admit(j);
            self.shift(j, self.best_step(j), budget)?;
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
            let Some((j, _)) = self.best_move(-T::INFINITY) else {
                break;
            };
            self.admit(j);
            self.x[j] += self.best_step(j);
        }
        Ok(())
    }

    /// The best step of variable `j` alone.
    fn best_step(&self, j: usize) -> T {
        let (instance, x) = (self.instance, self.x[j]);
        let (lower, upper) = (instance.lower[j] - x, instance.upper[j] - x);
        least_change(self.gradient[j], self.curvature[j], lower, upper).0
    }

    /// The variable that gains most above `floor`, and that gain.
    fn best_move(&mut self, floor: T) -> Option<(usize, T)> {
        vectorised(
            #[inline(always)]
            || {
                let (instance, n) = (self.instance, self.x.len());
                let (x, gradient, curvature) =
                    (&self.x[..n], &self.gradient[..n], &self.curvature[..n]);
                let (lower, upper) = (&instance.lower[..n], &instance.upper[..n]);
                let (state, theta) = (&self.pattern.state[..n], &instance.model.theta[..n]);
                best_score(
                    &mut self.gains[..n],
                    floor,
                    |j| state[j] != OUT,
                    #[inline(always)]
                    |j| {
                        let (lower, upper, theta) = (lower[j] - x[j], upper[j] - x[j], theta[j]);
                        let change = least_change(gradient[j], curvature[j], lower, upper).1;
                        -change - if state[j] == FREE { theta } else { T::ZERO }
                    },
                )
            },
        )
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
                self.shift(j, self.best_step(j), budget)?;
            }
        }
        Ok(())
    }
}
