//! The iteration: moves the multiplier of one violated constraint after another, until it holds.

use super::{ActiveSet, Care, WAIVED, WATCHED};
use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::kernels::{add_scaled, dot, largest_magnitude};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Solved,
    /// Proved to reach the cutoff, or infeasible.
    Pruned,
    /// Out of iterations. The value is still a bound.
    Stalled,
}

/// How far a multiplier can move before an active one reaches an end of its range.
struct Blocking<T> {
    step: T,
    /// That one's position, and the end.
    blocker: Option<(usize, T)>,
    /// The sum of the magnitudes of all the multipliers' rates.
    mass: T,
}

impl<T: Real> ActiveSet<'_, T> {
    pub fn solve(
        &mut self,
        state: &[u8],
        cutoff: T,
        care: Care,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let mut outcome = Outcome::Stalled;
        let mut waived = false;
        for round in 0..50 + 12 * self.marks.len() {
            if round == 0 || self.stale {
                self.reconcile(state, budget)?;
                self.rounding = T::EPSILON * (T::of(4.0) + T::count(self.updates).root());
            }
            self.reach = self
                .reach
                .at_least(self.first_reach + self.value.magnitude());
            if self.value >= cutoff && self.value - self.error(T::ZERO) >= cutoff {
                outcome = Outcome::Pruned;
                break;
            }
            if self.stale {
                budget.spend(state.len() * (state.len() + 8))?;
                self.basis.recompute();
                self.stale = false;
            }
            let Some((i, place)) = self.most_violated(state, care, budget)? else {
                outcome = Outcome::Solved;
                break;
            };
            match self.enforce(state, i, place, cutoff, budget)? {
                Outcome::Solved => {}
                Outcome::Stalled => (self.marks[i], waived) = (self.marks[i] | WAIVED, true),
                Outcome::Pruned => {
                    (outcome, self.stale) = (Outcome::Pruned, true);
                    break;
                }
            }
        }
        if waived {
            self.marks.iter_mut().for_each(|mark| *mark &= !WAIVED);
        }
        Ok(outcome)
    }

    /// Moves the multiplier of `i` until the constraint is at `place` or has crossed onto a slope.
    fn enforce(
        &mut self,
        state: &[u8],
        i: usize,
        place: u8,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let (n, start) = (state.len(), self.idle_multiplier(i));
        let (mark, target) = self.holding(state, i, place);
        let offset = self.evaluate(i) - target;
        let sign = if offset > T::ZERO { T::ONE } else { -T::ONE };
        let end = self
            .multiplier_end(state, i, mark, sign)
            .unwrap_or(sign * T::INFINITY);
        let (mut distance, mut multiplier) = (offset.magnitude(), start);
        if i >= n {
            (self.marks[i], self.watching) = (WATCHED, true);
        }
        self.load(i, budget)?;
        for _ in 0..=n {
            let len = self.basis.len;
            budget.spend(len * (len / 2 + 8) + 2 * n * (n - len) + 4 * n)?;
            self.basis.express(self.weights);
            let (head, tail) = self.basis.normal.split_at(len);
            let mut square = dot(tail, tail);
            let mut blocked = self.blocking(state, sign, T::ZERO);
            // The free part's rounding error grows with the weights that cancel the rest. No normal
            // is much longer than `spread`, so the first test clears most.
            if square <= T::EPSILON * (T::TWO * self.instance.model.spread + blocked.mass).squared()
            {
                let weights = &self.weights[..len];
                let whole = square + dot(head, head) + dot(weights, weights);
                let dust = T::of(8.0) * self.rounding;
                let dependent = square <= dust.squared().at_most(T::EPSILON) * whole;
                let clear =
                    |(at, _): (usize, T)| weights[at].magnitude() > T::of(1e-3) * blocked.mass;
                if square <= T::EPSILON * whole && !blocked.blocker.is_some_and(clear) {
                    let largest = largest_magnitude(weights);
                    if self
                        .blocking(state, sign, T::of(1e-3) * largest)
                        .blocker
                        .is_none()
                        && self.ray_refutes(state, i, sign, budget)?
                    {
                        return Ok(Outcome::Pruned);
                    }
                    blocked = self.blocking(
                        state,
                        sign,
                        if dependent { dust * largest } else { T::ZERO },
                    );
                }
                if dependent {
                    square = T::ZERO;
                }
            }
            let full = if square > T::ZERO {
                distance / square
            } else {
                T::INFINITY
            };
            let own = (end - multiplier).magnitude();
            let step = full.at_most(own).at_most(blocked.step);
            if !step.finite() {
                break;
            }
            let value = self.value + step * (T::TWO * distance - step * square);
            if value >= cutoff && self.safe_value(step, distance, square, blocked.mass) >= cutoff {
                return Ok(Outcome::Pruned);
            }
            self.value = value;
            multiplier += sign * step;
            add_scaled(&mut self.multipliers[..len], -sign * step, self.weights);
            if step == full {
                if start != T::ZERO {
                    add_scaled(self.basis.centre, start, self.basis.normal);
                }
                self.activate(i, mark, -sign * distance, square, multiplier);
                return Ok(Outcome::Solved);
            }
            if square > T::ZERO {
                self.basis.advance(-sign * step, len);
                distance = (distance - step * square).at_least(T::ZERO);
            }
            let Some((at, released)) = blocked.blocker.filter(|_| step < own) else {
                self.settle(i, start, end);
                return Ok(Outcome::Solved);
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, released);
        }
        self.stale |= multiplier != start;
        Ok(Outcome::Stalled)
    }

    /// The longest step of a multiplier in the direction `sign` that keeps the active ones in range.
    fn blocking(&self, state: &[u8], sign: T, ignored: T) -> Blocking<T> {
        let (mut step, mut blocker, mut mass) = (T::INFINITY, None, T::ONE);
        let active = self.active[..self.basis.len]
            .iter()
            .zip(&*self.weights)
            .zip(&*self.multipliers);
        for (at, ((&i, &weight), &multiplier)) in active.enumerate() {
            let (i, rate) = (usize::from(i), -sign * weight);
            mass += rate.magnitude();
            if let Some(end) = self.multiplier_end(state, i, self.marks[i], rate)
                && (end - multiplier).magnitude() < step * rate.magnitude()
                && rate.magnitude() > ignored
            {
                (step, blocker) = (
                    ((end - multiplier) / rate).at_least(T::ZERO),
                    Some((at, end)),
                );
            }
        }
        Blocking {
            step,
            blocker,
            mass,
        }
    }

    /// The value after a step that takes `distance` towards zero, less its rounding error.
    fn safe_value(&self, step: T, distance: T, square: T, mass: T) -> T {
        self.value + step * (T::TWO * distance - step * square) - self.error(step * mass)
    }

    /// A lower bound on the value with variable `j` at zero.
    pub fn value_without(
        &mut self,
        state: &[u8],
        j: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        budget.spend(self.basis.len * (self.basis.len / 2 + 8))?;
        self.basis.load_variable(j);
        let (x, tail) = (self.basis.x[j], &self.basis.normal[self.basis.len..]);
        let square = dot(tail, tail).at_least(T::EPSILON);
        self.basis.express(self.weights);
        let sign = if x > T::ZERO { T::ONE } else { -T::ONE };
        let Blocking { step, mass, .. } = self.blocking(state, sign, T::ZERO);
        Ok(self.safe_value(
            step.at_most(x.magnitude() / square),
            x.magnitude(),
            square,
            mass,
        ))
    }
}
