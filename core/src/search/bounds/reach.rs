//! Whether a row can be met by any support that the limits and the bounds allow.
//!
//! The relaxation knows the bounds but not the limits, so it would meet such a row with too many
//! variables at every node. Here a variable's gain is how far it can move the row towards its side.

use super::Verdict;
use super::credit::Credit;
use crate::Real;
use crate::model::Instance;
use crate::rules::{is_free, is_in};
use crate::search::Node;
use crate::types::budget::{Budget, Stopped};

#[derive(Default)]
pub(in crate::search) struct Reach {
    credit: Credit,
    /// Whether a look at the sides has shown that zero meets every row.
    needless: bool,
}

impl Reach {
    /// Tests the rows that zero does not meet, and decides the variables that they cannot do
    /// without. Once there is an incumbent the bounds prune too, so the test must then earn its work.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn check<T: Real>(
        &mut self,
        instance: &Instance<'_, T>,
        node: &mut Node<'_, T>,
        gains: &mut [T],
        has_incumbent: bool,
        budget: &mut Budget<'_, T>,
    ) -> Result<Verdict, Stopped> {
        if self.needless || (has_incumbent && !self.credit.allows_a_try()) {
            return Ok(Verdict::Nothing);
        }
        let (n, free) = (instance.model.n, node.limits.free());
        budget.spend_more(3 * instance.model.m)?;
        self.needless = true;
        for i in 0..instance.model.m {
            let side = T::ZERO.within(instance.lower[n + i], instance.upper[n + i]);
            if side == T::ZERO {
                continue;
            }
            self.needless = false;
            budget.spend(8 * n + instance.model.rules_work())?;
            if has_incumbent {
                self.credit.spend_step();
            }
            let slack = slack(instance, node, i, side, gains);
            if slack < T::ZERO {
                self.credit.reward_pruning();
                return Ok(Verdict::Closed);
            }
            if slack.finite() {
                node.fix(instance, gains, slack);
            }
        }
        self.credit.reward_decisions(free - node.limits.free());
        Ok(if node.limits.free() < free {
            Verdict::Narrowed
        } else {
            Verdict::Nothing
        })
    }
}

/// How far past `side` the best support can take row `i`, with the rows' tolerance added.
fn slack<T: Real>(
    instance: &Instance<'_, T>,
    node: &mut Node<'_, T>,
    i: usize,
    side: T,
    gains: &mut [T],
) -> T {
    let (model, switches) = (&instance.model, node.region.switches(&instance.model));
    let (mut reached, mut terms) = (T::ZERO, side.magnitude());
    let entries = model.row(i).iter().zip(&*node.region.decisions);
    for (j, (gain, (&entry, &decision))) in gains.iter_mut().zip(entries).enumerate() {
        let farthest = switches.at(j).farthest(side.sign() * entry);
        *gain = if is_free(decision) { farthest } else { T::ZERO };
        if is_in(decision) {
            reached += farthest;
            terms += farthest.magnitude();
        }
    }
    let chosen = node.limits.choose(model, gains);
    reached + chosen - side.magnitude() + T::FEASIBILITY * (terms + chosen)
}
