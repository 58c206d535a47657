//! The iteration: moves the multiplier of one violated constraint after another, until it holds.

use super::{Check, Relaxation, WAIVED, holding};
use crate::Real;
use crate::numeric::kernels::{add_scaled, dot, largest_magnitude};
use crate::numeric::tolerances::{CLEAR_WEIGHT, DEPENDENCE_ERRORS, accumulated_error};
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Solved,
    /// Proved to reach the cutoff, or infeasible.
    Pruned,
    /// Out of iterations, and the value is still a bound; or the value has overflowed.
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

impl<T: Real> Relaxation<'_, T> {
    /// Solves in `region`, from the present active set. Stops early at `cutoff`.
    pub fn solve(
        &mut self,
        region: &Region<'_, T>,
        cutoff: T,
        check: Check,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let mut outcome = Outcome::Stalled;
        let mut waived = false;
        for round in 0..50 + 12 * region.len {
            if round == 0 || self.stale {
                self.reconcile(region, budget)?;
                self.rounding = accumulated_error(T::count(self.updates));
            }
            self.peak_square = self
                .peak_square
                .at_least(self.centre_square + self.value.magnitude());
            if !self.value.finite() {
                break;
            }
            if self.value >= cutoff && self.value - self.value_error(self.value, T::ZERO) >= cutoff
            {
                outcome = Outcome::Pruned;
                break;
            }
            if self.stale {
                budget.spend(self.instance.model.n * (self.instance.model.n + 8))?;
                self.factors.recompute();
                self.stale = false;
            }
            let Some((i, place)) = self.most_violated(region, check, budget)? else {
                outcome = Outcome::Solved;
                break;
            };
            match self.enforce(region, i, place, cutoff, budget)? {
                Outcome::Solved => {}
                Outcome::Stalled => {
                    (self.active.marks[i], waived) = (self.active.marks[i] | WAIVED, true)
                }
                Outcome::Pruned => {
                    (outcome, self.stale) = (Outcome::Pruned, true);
                    break;
                }
            }
        }
        if waived {
            self.active
                .marks
                .iter_mut()
                .for_each(|mark| *mark &= !WAIVED);
        }
        Ok(outcome)
    }

    /// Moves the multiplier of `i` until the constraint is at `place` or has crossed onto a slope.
    fn enforce(
        &mut self,
        region: &Region<'_, T>,
        i: usize,
        place: u8,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let (n, start) = (self.instance.model.n, self.idle_multiplier(i));
        let (mark, target) = holding(region, i, place);
        let offset = self.evaluate(region, i) - target;
        let sign = offset.sign();
        let end = self
            .multiplier_end(region, i, mark, sign)
            .unwrap_or(sign * T::INFINITY);
        let (mut distance, mut multiplier) = (offset.magnitude(), start);
        if i >= n {
            self.watch(i);
        }
        self.load(region, i, budget)?;
        for _ in 0..=n {
            let len = self.factors.len;
            budget.spend(len * (len / 2 + 8) + 2 * n * (n - len) + 4 * n)?;
            self.factors.express(self.active.weights);
            let (head, tail) = self.factors.normal.split_at(len);
            let mut square = dot(tail, tail);
            let mut blocked = self.blocking(region, sign, T::ZERO);
            // The normal may depend on the active ones if its free part is lost in rounding, which
            // grows with the weights. No normal is much longer than `spread`, so this test is cheap.
            if square <= T::EPSILON * (T::TWO * self.instance.model.spread + blocked.mass).squared()
            {
                let weights = &self.active.weights[..len];
                let whole = square + dot(head, head) + dot(weights, weights);
                let negligible = T::of(DEPENDENCE_ERRORS) * self.rounding;
                let dependent = square <= negligible.squared().at_most(T::EPSILON) * whole;
                let clear = |(at, _): (usize, T)| {
                    weights[at].magnitude() > T::of(CLEAR_WEIGHT) * blocked.mass
                };
                if square <= T::EPSILON * whole && !blocked.blocker.is_some_and(clear) {
                    let largest = largest_magnitude(weights);
                    if self
                        .blocking(region, sign, T::of(CLEAR_WEIGHT) * largest)
                        .blocker
                        .is_none()
                        && self.ray_refutes(region, i, sign, cutoff, budget)?
                    {
                        return Ok(Outcome::Pruned);
                    }
                    blocked = self.blocking(
                        region,
                        sign,
                        if dependent {
                            negligible * largest
                        } else {
                            T::ZERO
                        },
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
            if value >= cutoff
                && cutoff.finite()
                && self.safe_value(step, distance, square, blocked.mass) >= cutoff
            {
                return Ok(Outcome::Pruned);
            }
            self.value = value;
            multiplier += sign * step;
            add_scaled(
                &mut self.active.multipliers[..len],
                -sign * step,
                self.active.weights,
            );
            if step == full {
                if start != T::ZERO {
                    add_scaled(self.factors.centre, start, self.factors.normal);
                }
                self.active.held[i] = target;
                self.activate(i, mark, -sign * distance, square, multiplier);
                return Ok(Outcome::Solved);
            }
            if square > T::ZERO {
                self.factors.advance(-sign * step, len);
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
    fn blocking(&self, region: &Region<'_, T>, sign: T, ignored: T) -> Blocking<T> {
        let (mut step, mut blocker, mut mass) = (T::INFINITY, None, T::ONE);
        let active = self.active.constraints[..self.factors.len]
            .iter()
            .zip(&*self.active.weights)
            .zip(&*self.active.multipliers);
        for (at, ((&i, &weight), &multiplier)) in active.enumerate() {
            let (i, rate) = (usize::from(i), -sign * weight);
            mass += rate.magnitude();
            if let Some(end) = self.multiplier_end(region, i, self.active.marks[i], rate)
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
        let value = self.value + step * (T::TWO * distance - step * square);
        value - self.value_error(value, step * mass)
    }

    /// A lower bound on the value with variable `j` at zero.
    pub fn value_without(
        &mut self,
        region: &Region<'_, T>,
        j: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        budget.spend(self.factors.len * (self.factors.len / 2 + 8))?;
        self.factors.load_variable(j);
        let (x, tail) = (self.factors.x[j], &self.factors.normal[self.factors.len..]);
        let square = dot(tail, tail).at_least(T::EPSILON);
        self.factors.express(self.active.weights);
        let sign = x.sign();
        let Blocking { step, mass, .. } = self.blocking(region, sign, T::ZERO);
        Ok(self.safe_value(
            step.at_most(x.magnitude() / square),
            x.magnitude(),
            square,
            mass,
        ))
    }
}
