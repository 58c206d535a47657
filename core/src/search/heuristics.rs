//! Ways to a good point before the tree finds one. Each offers its points to the incumbent, and each
//! keeps to the rows.
//!
//! A small budget goes to them first. With a large one they wait until the search has shown itself to
//! be long, since most end sooner.

mod descent;
mod exchange;
mod loads;
mod planner;
mod point;
mod rolling;
mod swaps;

use self::descent::Descent;
use self::planner::Opening;
pub(super) use self::planner::Planner;
use super::Context;
use super::tuning::{FEW_VARIABLES, ONE_PLAN_BUDGET, PLAN_WAIT, SMALL_BUDGET, TINY_BUDGET};
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

/// The scratch memory of [`begin`].
pub(super) const SCRATCH: Extent = descent::Vectors::EXTENT;

/// What comes before the root. `scratch` is the memory that the bounds have from then on.
#[inline(never)] // Keeps its frame off the stack during the search.
pub(super) fn begin<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
    scratch: &mut [T],
) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    let has_less = |count: usize| cx.budget.left() < model.entries_times(count);
    let (is_tiny, plans) = (
        has_less(TINY_BUDGET),
        model.is_long() && cx.node.region.limits.free() > 0,
    );
    // Under a total, the tree's first dive and its scans do better than local search, if they are reached.
    let plans_first = plans
        && model.is_trusted()
        && (is_tiny || (has_less(SMALL_BUDGET) && !model.has_total_limit()));
    let descends = if plans_first {
        // Where rows act, the plan in time order can overshoot, and the descent's is the safer.
        let is_rolled = Opening::of(model, cx.budget) == Opening::InTimeOrder;
        is_tiny && (!is_rolled || (model.m() > 0 && !has_less(ONE_PLAN_BUDGET)))
    } else {
        // With an incumbent, a price or a least magnitude lets the root decide many variables at once.
        let helps_the_proof = (model.is_priced() || model.has_least()) && model.n() > FEW_VARIABLES;
        is_tiny || helps_the_proof || model.is_wide()
    };
    let plan_at = cx.budget.work() + model.entries_times(PLAN_WAIT);
    let mut descended = None;
    if descends && cx.budget.allows(Part::Descent) {
        let before = cx.incumbent.objective;
        let descent = Descent::new(cx.instance, scratch);
        descended = Some(descent.run(&mut cx.node.region, cx.incumbent, cx.budget)?);
        cx.budget
            .count(Part::Descent, cx.incumbent.objective < before);
    }
    match &mut cx.planner {
        Some(planner) if plans_first => planner.plan(descended, cx.incumbent, cx.budget)?,
        Some(planner) if plans => planner.schedule(plan_at),
        _ => {}
    }
    Ok(())
}

/// Does whatever is due, between two nodes.
pub(super) fn attend<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
) -> Result<(), Stopped> {
    match &mut cx.planner {
        Some(planner) if cx.instance.model.is_long() => planner.attend(cx.incumbent, cx.budget),
        _ => Ok(()),
    }
}
