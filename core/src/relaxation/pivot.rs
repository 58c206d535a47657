//! The iteration: moves the multiplier of one violated item after another, until it is in place. The
//! value only rises, so a solve stops as soon as it reaches the cutoff.

use super::dependence::Dependence;
use super::item::{HIGH, Item, KNOWN, LOW, UNKNOWN};
use super::stairs::Stairs;
use super::{Check, Purpose, Relaxation};
use crate::numeric::tolerances::LEAST_VARIABLE_PIVOT;
use crate::rules::Decision;
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// The work of a pass over the items, for each of them.
pub(super) const PASS_WORK: usize = 5;
/// The work of a step beside its passes.
const STEP_WORK: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Solved,
    /// Proved to reach the cutoff, or infeasible.
    Pruned,
    /// Rounding kept some item from its place, or the value has overflowed.
    Stalled,
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Solves from the present tableau, which must have followed `decisions`.
    pub fn solve(
        &mut self,
        decisions: &[Decision],
        cutoff: T,
        check: Check,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let (model, mut outcome) = (&self.instance.model, Outcome::Solved);
        if check == Check::Final {
            self.end_waivers();
        }
        // Each step pays for the pass that looks for the next.
        budget.spend(PASS_WORK * self.tableau.len * (1 + usize::from(self.state.unsettled)))?;
        for _ in 0..50 + 12 * (model.n() + model.m()) {
            if !self.value().finite() {
                break;
            }
            let tolerance = self.tolerance(check);
            if self.state.unsettled {
                // A multiplier counts for more than a value, by the root of the diagonal.
                match self.most_violated(
                    true,
                    tolerance / (T::ONE + self.state.rounding.loose).root(),
                ) {
                    Some(at) => self.release(at, budget)?,
                    None => self.state.unsettled = false,
                }
                continue;
            }
            if self.value() >= cutoff && self.value() - self.value_error() >= cutoff {
                return Ok(Outcome::Pruned);
            }
            let violated = match self.most_violated(false, tolerance) {
                None => self.add_violated_row(check, tolerance, budget)?,
                found => found,
            };
            let Some(at) = violated else {
                return Ok(outcome);
            };
            match self.enforce(at, tolerance, decisions, cutoff, budget)? {
                Outcome::Solved => {}
                Outcome::Stalled => outcome = Outcome::Stalled,
                Outcome::Pruned => return Ok(Outcome::Pruned),
            }
        }
        Ok(Outcome::Stalled)
    }

    /// How far out of its range an unknown may stay.
    fn tolerance(&self, check: Check) -> T {
        match check {
            Check::Final => T::EPSILON * self.largest_value(),
            _ => self.point_error(),
        }
    }

    pub(super) fn largest_value(&self) -> T {
        let values = self.items().iter().map(|item| item.value().magnitude());
        values.fold(T::ZERO, T::at_least)
    }

    /// Of the held items or of the loose ones, that whose return to its range changes the value most.
    fn most_violated(&self, held: bool, tolerance: T) -> Option<usize> {
        let (mut found, mut most) = (None, -T::ONE);
        let mut rest = self.items().iter();
        while let Some(item) = rest.next_back() {
            let (above, below) = (item[HIGH] - item[UNKNOWN], item[UNKNOWN] - item[LOW]);
            if above.sign_bit() | below.sign_bit() == 1 && item.is_held() == held {
                core::hint::cold_path();
                let excess = -above.at_most(below);
                let change = excess * excess / (self.diagonal(rest.len()) + T::EPSILON);
                if change >= most && excess > tolerance {
                    (found, most) = (Some(rest.len()), change);
                }
            }
        }
        found
    }

    /// The stairs of the loose item at `at`.
    fn stairs(&self, at: usize) -> Stairs<T> {
        let item = &self.tableau.items[at];
        if Self::MAY_HAVE_ROWS && item.id() >= self.instance.model.n() {
            Stairs::between([item[LOW], item[HIGH]])
        } else {
            Stairs::of(self.instance, item.id(), item.decision())
        }
    }

    /// Moves the multiplier of the loose item at `at` until that is held, or is on the next stair.
    fn enforce(
        &mut self,
        mut at: usize,
        tolerance: T,
        decisions: &[Decision],
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let (item, stairs) = (self.tableau.items[at], self.stairs(at));
        let is_above = item[UNKNOWN] > item[HIGH];
        let (sign, target) = if is_above {
            (T::ONE, item[HIGH])
        } else {
            (-T::ONE, item[LOW])
        };
        let range = stairs.multipliers_at(target);
        let end = range[usize::from(is_above)];
        for _ in 0..=self.tableau.len {
            budget.spend(3 * PASS_WORK * self.tableau.len + STEP_WORK)?;
            let mut pivot = self.tableau.read(at);
            let mut ratio = self.tableau.ratio(-sign, at, T::ZERO);
            let item = self.tableau.items[at];
            let distance = T::ZERO.at_least(sign * (item[UNKNOWN] - target));
            if !Self::MAY_HAVE_ROWS {
                pivot = pivot.at_least(T::of(LEAST_VARIABLE_PIVOT));
            } else if self.may_depend(pivot, distance, ratio) {
                match self.examine_dependence(
                    at,
                    (sign, ratio),
                    tolerance,
                    decisions,
                    cutoff,
                    budget,
                )? {
                    Dependence::Contradiction => return Ok(Outcome::Pruned),
                    Dependence::Redundant => return Ok(self.waive(at, Outcome::Solved)),
                    Dependence::Step(own, test) => (pivot, ratio) = (own, test),
                }
            }
            pivot = pivot.at_least(T::ZERO);
            let full = if pivot > T::ZERO {
                distance / pivot
            } else {
                T::INFINITY
            };
            let own = (end - item[KNOWN]).magnitude();
            let step = full.at_most(own).at_most(ratio.step);
            if !step.finite() {
                break;
            }
            let (change, mut rounding) = (
                step * (T::TWO * distance - step * pivot),
                self.state.rounding,
            );
            rounding.push(step, change, pivot, ratio.lengths);
            let value = self.value() + change;
            if value >= cutoff && value - self.error_of(&rounding) >= cutoff && cutoff.finite() {
                return Ok(Outcome::Pruned);
            }
            (self.state.rise, self.state.rounding) = (self.state.rise + change, rounding);
            self.tableau.advance(-sign * step);
            let item = &mut self.tableau.items[at];
            item[KNOWN] += sign * step;
            if step == full {
                self.tableau.column[at] = pivot;
                self.state.rounding.held += (T::ONE + ratio.lengths.held) / pivot;
                self.hold(at, target, range, budget)?;
                return Ok(Outcome::Solved);
            }
            let Some(blocker) = ratio.blocker.filter(|_| step < own) else {
                item[KNOWN] = end;
                [item[LOW], item[HIGH]] = stairs.values_at(end);
                return Ok(Outcome::Solved);
            };
            at = self.release_beside(blocker, at, budget)?;
        }
        Ok(self.waive(at, Outcome::Stalled))
    }

    /// Lets the item at `at` stay out of its range, which can only lower the value.
    fn waive(&mut self, at: usize, outcome: Outcome) -> Outcome {
        let item = &mut self.tableau.items[at];
        let value = item[UNKNOWN];
        let room = (value - value.within(item[LOW], item[HIGH])).magnitude();
        (item[LOW], item[HIGH]) = (
            item[LOW].at_most(value - room),
            item[HIGH].at_least(value + room),
        );
        outcome
    }

    /// Gives every loose variable and row its own range again.
    fn end_waivers(&mut self) {
        let (instance, n) = (self.instance, self.instance.model.n());
        for item in self
            .tableau
            .items_mut()
            .iter_mut()
            .filter(|item| Self::MAY_HAVE_ROWS && !item.is_held())
        {
            [item[LOW], item[HIGH]] = match item.id() {
                j if j < n => Stairs::of(instance, j, item.decision()).values_at(item[KNOWN]),
                i if i < instance.lower.len() && item[KNOWN] == T::ZERO => {
                    [instance.lower[i], instance.upper[i]]
                }
                _ => continue,
            };
        }
    }

    /// Holds the item at `at`, whose column is loaded, at `value`.
    fn hold(
        &mut self,
        at: usize,
        value: T,
        range: [T; 2],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend(self.tableau.sweep_work())?;
        let item = &mut self.tableau.items[at];
        let is_fixed = !range[0].finite() && !range[1].finite() && self.purpose == Purpose::Proof;
        match self.point.get_mut(item.id()).filter(|_| is_fixed) {
            Some(x) => {
                *x = value;
                self.tableau.eliminate(at);
            }
            None => {
                item.turn(value, range);
                self.tableau.sweep(at);
            }
        }
        let rounding = &mut self.state.rounding;
        rounding.size = rounding.size.at_least(value.magnitude());
        Ok(())
    }

    /// Releases the item at `blocker`, and returns where the one at `at` then is.
    pub(super) fn release_beside(
        &mut self,
        blocker: usize,
        at: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<usize, Stopped> {
        self.release(blocker, budget)?;
        Ok(if at == self.tableau.len { blocker } else { at })
    }

    /// Makes the held item at `at` loose, with its multiplier at the nearer end of its range. That
    /// lowers the value only if the multiplier was out of the range. A row is deleted.
    fn release(&mut self, at: usize, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        budget.spend(self.tableau.sweep_work() + 3 * PASS_WORK * self.tableau.len + STEP_WORK)?;
        let item = self.tableau.items[at];
        let is_high =
            (item[UNKNOWN] - item[HIGH]).magnitude() < (item[UNKNOWN] - item[LOW]).magnitude();
        let end = if is_high { item[HIGH] } else { item[LOW] };
        // A pivot that is lost in rounding leaves a tableau whose error says so.
        let pivot = (-self.tableau.read(at)).at_least(T::EPSILON * T::EPSILON);
        self.tableau.column[at] = -pivot;
        let lengths = self.tableau.lengths();
        let step = (item[UNKNOWN] - end) / pivot;
        let change = -step * step * pivot;
        self.state.rounding.loose += (T::ONE + lengths.loose) / pivot;
        self.state.rounding.shift(step, change, pivot, lengths);
        self.state.rise += change;
        self.tableau.advance(step);
        self.tableau.sweep(at);
        if Self::MAY_HAVE_ROWS && item.id() >= self.instance.model.n() {
            self.tableau.delete(at);
        } else {
            let range = Stairs::of(self.instance, item.id(), item.decision()).values_at(end);
            self.tableau.items[at][KNOWN] += step;
            self.tableau.items[at].turn(end, range);
        }
        Ok(())
    }
}
