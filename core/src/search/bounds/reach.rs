//! Whether a row can be met by any support that the limits and the bounds allow.
//!
//! The relaxation knows the bounds but not the limits, so it would meet such a row with too many
//! variables at every node. Here a variable's gain is how far it can move the row towards its side.

use super::credit::Credit;
use super::{Bound, Verdict};
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::rules::{Region, is_free, is_in};
use crate::search::Context;
use crate::types::budget::Stopped;
use crate::{Part, Real, Shape};

buffers! {
    pub(super) struct Reach {
        narrow {}
        numbers {
            gains: [N],
        }
        state {
            credit: Credit,
            /// Whether a look at the sides has shown that zero meets every row.
            needless: bool,
        }
    }
}

impl<T: Real, S: Shape> Bound<T, S> for Reach<'_, T> {
    const PART: Part = Part::Reach;

    /// Once there is an incumbent the other bounds prune too, so the test must then earn its work.
    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        cx.instance.model.is_limited()
            && cx.instance.model.m() > 0
            && !self.needless
            && (!cx.incumbent.objective.finite() || self.credit.allows_a_try())
    }

    /// Tests the rows that zero does not meet, and decides the variables that they cannot do without.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let (instance, region) = (cx.instance, &mut cx.node.region);
        let (n, free) = (instance.model.n(), region.limits.free());
        cx.budget.spend_more(3 * instance.model.m())?;
        self.needless = true;
        for i in 0..instance.model.m() {
            let side = T::ZERO.within(instance.lower[n + i], instance.upper[n + i]);
            if side == T::ZERO {
                continue;
            }
            self.needless = false;
            cx.budget.spend(8 * n + instance.model.rules_work())?;
            if cx.incumbent.objective.finite() {
                self.credit.spend_step();
            }
            let slack = slack(instance, region, i, side, self.gains);
            if slack < T::ZERO {
                self.credit.reward_pruning();
                return Ok(Verdict::Closed);
            }
            if slack.finite() {
                region.fix(instance, self.gains, slack);
            }
        }
        self.credit.reward_decisions(free - region.limits.free());
        Ok(if region.limits.free() < free {
            Verdict::Narrowed
        } else {
            Verdict::Open
        })
    }
}

/// How far past `side` the best support can take row `i`, with the rows' tolerance added.
fn slack<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    region: &mut Region<'_, T>,
    i: usize,
    side: T,
    gains: &mut [T],
) -> T {
    let (model, switches) = (&instance.model, region.switches(&instance.model));
    let (mut reached, mut terms) = (T::ZERO, side.magnitude());
    let entries = model.row(i).iter().zip(&*region.decisions);
    for (j, (gain, (&entry, &decision))) in gains.iter_mut().zip(entries).enumerate() {
        let farthest = switches.at(j).farthest(side.sign() * entry);
        *gain = if is_free(decision) { farthest } else { T::ZERO };
        if is_in(decision) {
            reached += farthest;
            terms += farthest.magnitude();
        }
    }
    let chosen = region.limits.choose(model, gains);
    reached + chosen - side.magnitude() + T::FEASIBILITY * (terms + chosen)
}
