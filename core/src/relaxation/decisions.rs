//! Takes in the search's decisions, and says what one would cost.

use super::item::{HIGH, ITEM_LEN, Item, KNOWN, LOW, UNKNOWN};
use super::pivot::PASS_WORK;
use super::stairs::Stairs;
use super::{Purpose, Relaxation};
use crate::model::ModelView;
use crate::rules::{Decision, OUT, is_in};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// The item's new decision, if that changes its stairs. Going in does not, unless the variable has a
/// price or a least magnitude.
#[inline]
fn change_of<T: Real, S: Shape>(
    model: &ModelView<'_, T, S>,
    item: &mut [T; ITEM_LEN],
    decisions: &[Decision],
) -> Option<Decision> {
    let (j, before) = (item.id(), item.decision());
    let decision = *decisions.get(j).filter(|&&decision| decision != before)?;
    if decision == OUT || before == OUT || model.price(j) + model.least(j) > T::ZERO {
        return Some(decision);
    }
    item.set_decision(decision);
    None
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Whether `decisions` change the relaxation.
    pub fn is_behind(&mut self, decisions: &[Decision]) -> bool {
        let model = &self.instance.model;
        self.tableau
            .items_mut()
            .iter_mut()
            .any(|item| change_of(model, item, decisions).is_some())
    }

    /// Gives every variable its range under `decisions`. A solve must follow.
    pub fn follow(
        &mut self,
        decisions: &[Decision],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend(PASS_WORK * self.tableau.len)?;
        // Held values move last, when the tableau has shrunk and fewer multipliers are in the way.
        let mut shifts = 0;
        for at in (0..self.tableau.len).rev() {
            let item = &mut self.tableau.items[at];
            match change_of(&self.instance.model, item, decisions) {
                Some(decision) if item.is_held() && (item[KNOWN] != T::ZERO || is_in(decision)) => {
                    shifts += 1
                }
                Some(decision) => self.decide(at, decision, budget)?,
                None => {}
            }
        }
        for _ in 0..shifts {
            let (model, mut items) = (
                &self.instance.model,
                self.tableau.items_mut().iter_mut().enumerate(),
            );
            if let Some((at, decision)) =
                items.find_map(|(at, item)| Some((at, change_of(model, item, decisions)?)))
            {
                self.decide(at, decision, budget)?;
            }
        }
        Ok(())
    }

    fn decide(
        &mut self,
        mut at: usize,
        decision: Decision,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend_more(24)?;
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
            budget.spend_more(3 * self.tableau.len)?;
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
