//! Ways to a good point before the tree finds one. Each offers its points to the incumbent, and each
//! keeps to the rows.
//!
//! A small budget goes to them first. With a large one they wait until the search has shown itself to
//! be long, since most end sooner.

mod descent;
mod exchange;
mod loads;
mod rolling;
mod swaps;

use self::descent::Descent;
use self::exchange::Exchange;
use self::rolling::Rolling;
use self::swaps::Swaps;
use super::Context;
use super::node::Arrival;
use super::tuning::{FEW_VARIABLES, ONE_PLAN_BUDGET, PLAN_WAIT, SMALL_BUDGET, TINY_BUDGET};
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

const NEVER: u64 = u64::MAX;

pub(super) struct Heuristics<'a, T, S> {
    pub exchange: Exchange<'a, T, S>,
    descent: Descent<'a, T>,
    rolling: Rolling<'a, T>,
    swaps: Swaps<'a, T>,
    /// The work at which the first plan is due.
    plan_at: u64,
    /// Local search runs on an incumbent below this. It is minus infinity until the first plan.
    polished: T,
}

impl Heuristics<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[
        Exchange::EXTENT,
        Descent::EXTENT,
        Rolling::EXTENT,
        Swaps::EXTENT,
    ]);
}

impl<'a, T: Real, S: Shape> Heuristics<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            exchange: Exchange::new(instance, arena),
            descent: Descent::carve(instance.model.dimensions(), arena),
            rolling: Rolling::carve(instance.model.dimensions(), arena),
            swaps: Swaps::carve(instance.model.dimensions(), arena),
            plan_at: NEVER,
            polished: -T::INFINITY,
        }
    }
}

/// What comes before the root.
pub(super) fn begin<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    let (is_tiny, is_small) = (has_less(cx, TINY_BUDGET), has_less(cx, SMALL_BUDGET));
    let mut is_due = false;
    if model.is_long() && !model.is_trusted() {
        cx.heuristics.polished = T::INFINITY;
    } else if model.is_long() && cx.node.region.limits.free() > 0 {
        // Under a total, the tree's first dive and its scans do better than local search, if they are reached.
        is_due = is_tiny || (is_small && !model.has_total_limit());
        let wait = if is_due {
            0
        } else {
            model.entries_times(PLAN_WAIT)
        };
        cx.heuristics.plan_at = cx.budget.progress.work.saturating_add(wait);
    }
    // With an incumbent, a price or a least magnitude lets the root decide many variables at once.
    let helps_the_proof = (model.is_priced() || model.has_least()) && model.n() > FEW_VARIABLES;
    if !is_due && (is_tiny || helps_the_proof || model.is_wide()) {
        descend(cx)?;
    }
    Ok(())
}

/// Whether the budget has less than `count` left for each entry of the Hessian.
fn has_less<T: Real, S: Shape>(cx: &Context<'_, '_, '_, T, S>, count: usize) -> bool {
    cx.budget.left() < cx.instance.model.entries_times(count)
}

/// Does whatever is due, between two nodes.
#[inline]
pub(super) fn attend<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (own, work) = (&cx.heuristics, cx.budget.progress.work);
    if !cx.instance.model.is_long() {
        Ok(())
    } else if work >= own.plan_at {
        plan(cx)
    } else if cx.incumbent.objective < own.polished {
        improve_incumbent(cx)
    } else {
        Ok(())
    }
}

#[inline(never)] // Keeps its frame off the stack during a solve.
fn descend<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (descent, before) = (&mut cx.heuristics.descent, cx.incumbent.objective);
    if cx.budget.allows(Part::Descent) {
        descent.run(cx.instance, &mut cx.node.region, cx.incumbent, cx.budget)?;
        cx.budget
            .count(Part::Descent, cx.incumbent.objective < before);
    }
    Ok(())
}

/// Makes a new plan, unless that is done. Local search then starts from the better of it and the guess.
#[inline(never)] // Keeps its frame off the stack during a solve.
pub(super) fn plan<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    if core::mem::replace(&mut cx.heuristics.plan_at, NEVER) == NEVER {
        return Ok(());
    }
    let is_hurried = cx.node.arrival == Arrival::Root && has_less(cx, TINY_BUDGET);
    let is_rolled = cx.budget.allows(Part::Rolling) && rolling::suits(model);
    // Where rows act, the plan in time order can overshoot, and the descent's is the safer.
    if is_hurried
        && (!is_rolled
            || model.has_total_limit()
            || (model.m() > 0 && !has_less(cx, ONE_PLAN_BUDGET)))
    {
        descend(cx)?;
    }
    let (own, before) = (&mut cx.heuristics, cx.incumbent.objective);
    if is_rolled {
        own.rolling
            .plan(&mut own.exchange, cx.incumbent, cx.budget)?;
        own.exchange
            .solve_on_support(own.rolling.point, cx.incumbent, cx.budget)?;
        cx.budget
            .count(Part::Rolling, cx.incumbent.objective < before);
        if !cx.incumbent.objective.finite() {
            return improve_plan(cx);
        }
    } else if is_hurried && cx.budget.allows(Part::Descent) {
        own.exchange
            .solve_on_support(own.descent.x, cx.incumbent, cx.budget)?;
    }
    improve_incumbent(cx)
}

#[inline(never)] // Keeps its frame off the stack during a solve.
fn improve_incumbent<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    if !cx.instance.model.is_trusted() {
        let before = cx.incumbent.objective;
        if cx.budget.allows(Part::Swaps) {
            cx.heuristics
                .swaps
                .improve(cx.instance, cx.incumbent, cx.budget)?;
            cx.budget
                .count(Part::Swaps, cx.incumbent.objective < before);
        }
        cx.heuristics.polished = cx.incumbent.objective;
        return Ok(());
    }
    let start = &mut *cx.heuristics.rolling.point;
    start.copy_from_slice(cx.incumbent.x);
    if !cx.incumbent.objective.finite() && !cx.incumbent.guessed {
        start.fill(T::ZERO);
    }
    improve_plan(cx)
}

/// Local search from the support of `start`.
pub(super) fn improve<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, T, S>,
    start: &[T],
) -> Result<(), Stopped> {
    cx.heuristics.rolling.point.copy_from_slice(start);
    improve_plan(cx)
}

fn improve_plan<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (own, before) = (&mut cx.heuristics, cx.incumbent.objective);
    if cx.budget.allows(Part::Exchange) {
        own.exchange
            .improve(own.rolling.point, cx.incumbent, cx.budget)?;
        cx.budget
            .count(Part::Exchange, cx.incumbent.objective < before);
    }
    own.polished = cx.incumbent.objective;
    Ok(())
}
