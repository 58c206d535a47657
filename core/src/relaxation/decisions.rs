//! Takes in the search's decisions, and says what one would cost.

use super::item::{HIGH, ITEM_LEN, Item, KNOWN, LOW, UNKNOWN};
use super::pivot::PASS_WORK;
use super::stairs::Stairs;
use super::{Purpose, Relaxation};
use crate::model::ModelView;
use crate::rules::{Decision, OUT};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// Whether deciding variable `j` so changes the relaxation. Going in does not, unless the variable has a
/// price or a least magnitude.
pub(crate) fn changes_stairs<T: Real, S: Shape>(
    model: &ModelView<'_, T, S>,
    j: usize,
    decision: Decision,
) -> bool {
    decision == OUT || model.price(j) > T::ZERO || model.least(j) > T::ZERO
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// How many of its variables are out but not yet at zero. Each takes a step at least.
    pub fn dear_to_lose(&self, decisions: &[Decision]) -> usize {
        let is_out = |id: usize| decisions.get(id) == Some(&OUT);
        self.items()
            .iter()
            .filter(|item| is_out(item.id()) && item.value() != T::ZERO)
            .count()
    }

    /// Gives every variable its range under `decisions`. A solve must follow.
    pub fn follow(
        &mut self,
        decisions: &[Decision],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let decisions = &decisions[..self.instance.model.n()];
        // Held values move in a second pass, when the tableau has shrunk and fewer multipliers are in the way.
        for pass in 0..2 {
            budget.spend(PASS_WORK * self.tableau.len)?;
            let (mut unseen, mut is_done) = (self.tableau.len, true);
            while let Some((at, decision)) = self.last_change(unseen, decisions) {
                let item = &mut self.tableau.items[at];
                if decision == OUT && item[KNOWN] == T::ZERO && self.purpose == Purpose::Proof {
                    // A free variable pays nothing at zero, so there is nothing to charge.
                    let end = if item.is_held() { T::INFINITY } else { T::ZERO };
                    (item[LOW], item[HIGH]) = (T::ZERO - end, end);
                    item.set_decision(OUT);
                } else if item.is_held() && pass == 0 {
                    is_done = false;
                } else {
                    self.decide(at, decision, budget)?;
                }
                unseen = at;
            }
            self.delete_fixed(budget)?;
            if is_done {
                break;
            }
        }
        Ok(())
    }

    /// The last of the first `end` items whose stairs change, with its decision.
    fn last_change(&mut self, end: usize, decisions: &[Decision]) -> Option<(usize, Decision)> {
        let mut items = self.tableau.items[..end.min(self.tableau.len)].iter_mut();
        while let Some(item) = items.next_back() {
            let (j, before) = (item.id(), item.decision());
            if let Some(&decision) = decisions.get(j).filter(|&&new| new != before) {
                if before == OUT || changes_stairs(&self.instance.model, j, decision) {
                    return Some((items.len(), decision));
                }
                item.set_decision(decision);
            }
        }
        None
    }

    #[inline(never)]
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
        let item = &mut self.tableau.items[at];
        [item[LOW], item[HIGH]] = after.multipliers_at(target);
        self.state.unsettled |= item[UNKNOWN] < item[LOW] || item[UNKNOWN] > item[HIGH];
        Ok(())
    }

    /// Deletes the variables that are held at their only value. Those at the end go first, since they
    /// leave no place to fill.
    fn delete_fixed(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let (tableau, n) = (&mut self.tableau, self.instance.model.n());
        let (point, mut at) = (&mut self.point[..n], 0);
        let mut is_fixed = |item: &[T; ITEM_LEN]| {
            let is_fixed = item.is_fixed() && item.id() < n;
            if is_fixed {
                point[item.id()] = item[KNOWN];
            }
            is_fixed
        };
        while self.purpose == Purpose::Proof
            && let Some(kept) = tableau.items()[at..].iter().position(&mut is_fixed)
        {
            at += kept;
            let later = tableau.items()[at..]
                .iter()
                .rposition(|item| !is_fixed(item));
            tableau.len = at + later.unwrap_or(0) + 1;
            budget.spend_more(24 + tableau.len)?;
            tableau.delete(at);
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
