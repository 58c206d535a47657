//! The paper's dual program: supergradient ascent.

use super::dual::Dual;
use crate::numeric::kernels::dot;
use crate::rules::Region;
use crate::search::Run;
use crate::types::budget::Budget;
use crate::{EigenModel, Iteration, Real, Shape};

/// Iterations without a better bound after which the step shrinks.
const PATIENCE: u32 = 20;

impl<T: Real> Dual<'_, T> {
    /// Ascends from the present point, and returns the window to take candidates from.
    pub fn ascend<S: Shape>(
        &mut self,
        run: &Run<'_, T, S>,
        root: &mut Region<'_, T>,
        eigen: Option<&EigenModel<'_, T>>,
        settings: &Iteration<T>,
        budget: &mut Budget<'_, T>,
    ) -> u32 {
        let (instance, model, n) = (&run.instance, &run.instance.model, run.instance.model.n());
        let (mut share, mut stalled) = (T::ONE, 0);
        for t in 1..=settings.iterations.unwrap_or(2000).min(1 << 30) {
            if budget.spend(Self::work(model, eigen)).is_err() {
                break;
            }
            let best = self.best;
            let value = self.respond(instance, root);
            if !value.finite() || value >= run.incumbent.cutoff() {
                break;
            }
            stalled = if value > best { 0 } else { stalled + 1 };
            if stalled == PATIENCE {
                (share, stalled) = ((share * T::of(0.75)).at_least(T::of(1e-4)), 0);
            }
            self.multiply(model, eigen);
            let residual = |i: usize, x: &[T], multiplier: T| {
                let value = dot(model.row(i), x);
                value
                    - if multiplier == T::ZERO {
                        value.within(instance.lower[n + i], instance.upper[n + i])
                    } else {
                        instance.side(n + i, multiplier)
                    }
            };
            let square = (0..n).fold(T::ZERO, |sum, j| {
                sum + (self.x[j] - self.v[j]) * (self.gradient[j] - self.coupling[j])
            });
            let square = (0..model.m()).fold(square, |sum, i| {
                sum + residual(i, self.x, self.beta[i]).squared()
            });
            if !square.exceeds(T::EPSILON * T::EPSILON * value.magnitude()) {
                return 1;
            }
            let step = match settings.step {
                Some(step) => step * T::count(t as usize).rough_inverse_root(),
                // Polyak's rule, aimed at the incumbent or, without one, at a guess.
                None => {
                    let guess = self.best + self.best.magnitude().at_least(square.at_most(T::ONE));
                    (share * (run.incumbent.objective.if_finite().unwrap_or(guess) - value)
                        / square)
                        .at_most(T::TWO)
                }
            };
            for (i, multiplier) in self.beta.iter_mut().enumerate() {
                // The paper's step is in the user's units.
                let step = if settings.step.is_some() {
                    step / model.row_scale[i].squared()
                } else {
                    step
                };
                let (value, before) = (dot(model.row(i), self.x), *multiplier);
                *multiplier = T::ZERO.at_least(before + step * (value - instance.upper[n + i]))
                    + T::ZERO.at_most(before + step * (value - instance.lower[n + i]));
            }
            for j in 0..n {
                self.v[j] += T::HALF * step * (self.x[j] - self.v[j]);
                self.coupling[j] += T::HALF * step * (self.gradient[j] - self.coupling[j]);
            }
        }
        settings.window.unwrap_or(100)
    }
}
