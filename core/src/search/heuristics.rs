//! Ways to a good point before the tree finds one. Each offers its points to the incumbent, and each
//! keeps to the rows.
//!
//! A small budget goes to them first. With a large one they wait until the search has shown itself to
//! be long, since most end sooner.

mod descent;
mod exchange;
mod loads;
mod planner;
mod rolling;
mod swaps;

pub(super) use self::descent::Descent;
pub(super) use self::planner::Planner;
use super::Context;
use super::node::Arrival;
use super::tuning::{FEW_VARIABLES, ONE_PLAN_BUDGET, PLAN_WAIT, SMALL_BUDGET, TINY_BUDGET};
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

pub(super) const EXTENT: Extent = Extent::sum(&[Descent::EXTENT, Planner::EXTENT]);

/// What comes before the root.
pub(super) fn begin<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    let (is_tiny, is_small) = (has_less(cx, TINY_BUDGET), has_less(cx, SMALL_BUDGET));
    let mut is_due = false;
    if model.is_long()
        && cx.node.region.limits.free() > 0
        && let Some(planner) = &mut cx.planner
    {
        // Under a total, the tree's first dive and its scans do better than local search, if they are reached.
        is_due = model.is_trusted() && (is_tiny || (is_small && !model.has_total_limit()));
        let wait = if is_due {
            0
        } else {
            model.entries_times(PLAN_WAIT)
        };
        planner.schedule(cx.budget.progress.work.saturating_add(wait));
    }
    // With an incumbent, a price or a least magnitude lets the root decide many variables at once.
    let helps_the_proof = (model.is_priced() || model.has_least()) && model.n() > FEW_VARIABLES;
    if !is_due && (is_tiny || helps_the_proof || model.is_wide()) {
        descend(cx)?;
    }
    Ok(())
}

/// Does whatever is due, between two nodes.
#[inline]
pub(super) fn attend<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
) -> Result<(), Stopped> {
    match &mut cx.planner {
        _ if !cx.instance.model.is_long() => Ok(()),
        Some(planner) if planner.is_due(cx.budget.progress.work) => plan(cx),
        Some(planner) => planner.polish(cx.incumbent, cx.budget),
        None => Ok(()),
    }
}

/// Makes the first plan, unless that is done.
#[inline(never)] // Keeps its frame off the stack during a solve.
pub(super) fn plan<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    let is_rolled = cx.budget.allows(Part::Rolling) && rolling::suits(model);
    // Where rows act, the plan in time order can overshoot, and the descent's is the safer.
    let needs_descent =
        !is_rolled || model.has_total_limit() || (model.m() > 0 && !has_less(cx, ONE_PLAN_BUDGET));
    let descends = cx.node.arrival == Arrival::Root
        && has_less(cx, TINY_BUDGET)
        && needs_descent
        && descend(cx)?;
    match &mut cx.planner {
        Some(planner) if planner.is_due(u64::MAX) => planner.plan(
            is_rolled,
            descends.then_some(cx.descent.x),
            cx.incumbent,
            cx.budget,
        ),
        _ => Ok(()),
    }
}

/// Whether the budget has less than `count` left for each entry of the Hessian.
fn has_less<T: Real, S: Shape>(cx: &Context<'_, '_, '_, '_, T, S>, count: usize) -> bool {
    cx.budget.left() < cx.instance.model.entries_times(count)
}

/// Says whether it ran.
#[inline(never)] // Keeps its frame off the stack during a solve.
fn descend<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<bool, Stopped> {
    let (is_allowed, before) = (cx.budget.allows(Part::Descent), cx.incumbent.objective);
    if is_allowed {
        cx.descent
            .run(cx.instance, &mut cx.node.region, cx.incumbent, cx.budget)?;
        cx.budget
            .count(Part::Descent, cx.incumbent.objective < before);
    }
    Ok(is_allowed)
}
