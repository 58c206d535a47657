//! Takes in the search's decisions, and says what one would cost.

use super::item::{HIGH, Item, KNOWN, LOW, UNKNOWN};
use super::pivot::PASS_WORK;
use super::stairs::Stairs;
use super::{Purpose, Relaxation};
use crate::rules::{Decision, OUT};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// The first item from `from` on whose decision changes the relaxation. Going in does not, unless
    /// the variable has a price or a least magnitude.
    pub fn next_change(&mut self, decisions: &[Decision], from: usize) -> Option<usize> {
        let model = &self.instance.model;
        for (at, item) in self.tableau.items_mut().iter_mut().enumerate().skip(from) {
            let (j, before) = (item.id(), item.decision());
            if let Some(&decision) = decisions.get(j).filter(|&&decision| decision != before) {
                if decision == OUT || before == OUT || model.price(j) + model.least(j) > T::ZERO {
                    return Some(at);
                }
                item.set_decision(decision);
            }
        }
        None
    }

    /// Gives every variable its range under `decisions`. A solve must follow.
    pub fn follow(
        &mut self,
        decisions: &[Decision],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let mut from = 0;
        for _ in 0..self.tableau.len {
            let Some(at) = self.next_change(decisions, from) else {
                break;
            };
            self.decide(at, decisions[self.tableau.items[at].id()], budget)?;
            // A row that was deleted may have brought a later item forward.
            from = if self.watching || self.state.cuts > 0 {
                0
            } else {
                at
            };
        }
        Ok(())
    }

    fn decide(
        &mut self,
        mut at: usize,
        decision: Decision,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend_more(12)?;
        let item = &mut self.tableau.items[at];
        let (j, known) = (item.id(), item[KNOWN]);
        let before = Stairs::of(self.instance, j, item.decision());
        let after = Stairs::of(self.instance, j, decision);
        item.set_decision(decision);
        if !item.is_held() {
            [item[LOW], item[HIGH]] = after.values_at(known);
            self.charge(after.conjugate(known), before.conjugate(known));
            return Ok(());
        }
        let target = known.within(after.lower, after.upper);
        if target != known {
            at = self.shift(at, target, budget)?;
        }
        self.charge(after.cost(target), before.cost(known));
        if after.is_one_value() && self.purpose == Purpose::Proof {
            budget.spend_more(self.tableau.len)?;
            self.point[j] = target;
            self.tableau.delete(at, self.weights);
        } else {
            let item = &mut self.tableau.items[at];
            [item[LOW], item[HIGH]] = after.multipliers_at(target);
            self.state.unsettled |= item[UNKNOWN] < item[LOW] || item[UNKNOWN] > item[HIGH];
        }
        Ok(())
    }

    fn charge(&mut self, after: T, before: T) {
        self.state.rise += after - before;
        self.state.rounding.terms += after.magnitude() + before.magnitude();
    }

    /// Moves the value at which the item at `at` is held, which takes no sweep of its own. Returns
    /// where the item then is.
    fn shift(
        &mut self,
        mut at: usize,
        target: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<usize, Stopped> {
        for _ in 0..self.tableau.len {
            budget.spend(2 * PASS_WORK * self.tableau.len)?;
            let (item, pivot) = (self.tableau.items[at], -self.tableau.read(at));
            let distance = target - item[KNOWN];
            let ratio = self.tableau.ratio(distance.sign(), at, T::ZERO);
            let blocker = ratio.blocker.filter(|_| ratio.step < distance.magnitude());
            let step = if blocker.is_some() {
                distance.sign() * ratio.step
            } else {
                distance
            };
            let change = step * (step * pivot - T::TWO * item[UNKNOWN]);
            self.state.rise += change;
            self.state
                .rounding
                .shift(step, change, pivot.magnitude(), ratio.lengths);
            self.tableau.advance(step);
            let Some(blocker) = blocker else { break };
            self.tableau.items[at][KNOWN] += step;
            at = self.release_beside(blocker, at, budget)?;
        }
        self.tableau.items[at][KNOWN] = target;
        Ok(at)
    }

    /// A lower bound on the value with the variable at `at` taken to zero or past it, by one step.
    pub fn value_without(&mut self, at: usize, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        budget.spend(PASS_WORK * self.tableau.len)?;
        let (item, pivot) = (self.tableau.items[at], self.tableau.read(at).magnitude());
        let (sign, distance) = (item.value().sign(), item.value().magnitude());
        let (ratio, mut rounding) = (self.tableau.ratio(-sign, at, T::ZERO), self.state.rounding);
        let change;
        if item.is_held() {
            let step = distance.at_most(ratio.step);
            let paid = Stairs::of(self.instance, item.id(), item.decision()).cost(item.value());
            // Past the step, the multiplier that it has reached still acts.
            change = T::TWO * distance * (sign * item[UNKNOWN] + step * pivot)
                - step * step * pivot
                - paid;
            rounding.shift(distance, change.magnitude() + paid, pivot, ratio.lengths);
        } else {
            let step = (distance / pivot.at_least(T::EPSILON)).at_most(ratio.step);
            change = step * (T::TWO * distance - step * pivot);
            rounding.push(step, change, pivot, ratio.lengths);
        }
        Ok(self.value() + change - self.error_of(&rounding))
    }
}
