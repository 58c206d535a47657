//! Ways to a good point before the tree finds one. Each offers its points to the incumbent, and each
//! solves on a relaxation of its own, so its points meet the rows.

mod exchange;
mod loads;
mod rolling;

use self::exchange::Exchange;
use self::rolling::Rolling;
use super::Context;
use super::tuning::{PAUSE_GROWTH, PLAN_WORK, SMALL_BUDGET, WALK_MOVES};
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

const NEVER: u64 = u64::MAX;

pub(super) struct Heuristics<'a, T, S> {
    pub exchange: Exchange<'a, T, S>,
    rolling: Rolling<'a, T>,
    /// The work at which the first plan is due, and then the next walk.
    plan_at: u64,
    pub walk_at: u64,
    /// The next walk waits for this many times half the last one's work.
    pause: u64,
    /// Local search runs on an incumbent below this. It is minus infinity until the first plan.
    polished: T,
}

impl Heuristics<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[Exchange::EXTENT, Rolling::EXTENT]);
}

impl<'a, T: Real, S: Shape> Heuristics<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            exchange: Exchange::new(instance, arena),
            rolling: Rolling::carve(instance.model.dimensions(), arena),
            plan_at: NEVER,
            walk_at: NEVER,
            pause: 1,
            polished: -T::INFINITY,
        }
    }
}

/// A small budget goes to the plan first. A large one waits until the search has shown itself long.
pub(super) fn begin<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let model = &cx.instance.model;
    if model.is_long() && model.is_trusted() && cx.node.region.limits.free() > 0 {
        let entries = (model.n() as u64).pow(2);
        let wait = if cx.budget.left() < SMALL_BUDGET * entries {
            0
        } else {
            PLAN_WORK * entries
        };
        cx.heuristics.plan_at = cx.budget.progress.work.saturating_add(wait);
    }
    Ok(())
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
        polish(cx)
    } else if work >= own.walk_at {
        walk(cx)
    } else {
        Ok(())
    }
}

/// Makes a new plan, and improves the better of that and the incumbent.
#[inline(never)] // Keeps its frame off the stack during a solve.
pub(super) fn plan<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (own, before) = (&mut cx.heuristics, cx.incumbent.objective);
    if core::mem::replace(&mut own.plan_at, NEVER) == NEVER {
        return Ok(());
    }
    own.walk_at = cx
        .budget
        .progress
        .work
        .saturating_add(PLAN_WORK * (cx.instance.model.n() as u64).pow(2));
    if cx.budget.allows(Part::Rolling) && rolling::suits(&cx.instance.model) {
        let is_feasible = own
            .rolling
            .plan(&mut own.exchange, cx.incumbent, cx.budget)?;
        cx.budget
            .count(Part::Rolling, cx.incumbent.objective < before);
        if !is_feasible && cx.budget.allows(Part::Exchange) {
            own.exchange
                .improve(own.rolling.point, cx.incumbent, cx.budget)?;
            if cx.incumbent.objective < before {
                own.polished = cx.incumbent.objective;
                return Ok(());
            }
        }
    }
    polish(cx)
}

#[inline(never)] // Keeps its frame off the stack during a solve.
fn polish<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let start = &mut *cx.heuristics.rolling.point;
    start.copy_from_slice(cx.incumbent.x);
    if !cx.incumbent.objective.finite() && !cx.incumbent.guessed {
        start.fill(T::ZERO);
    }
    improve_start(cx)
}

/// Local search from the support of `start`.
pub(super) fn improve<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, T, S>,
    start: &[T],
) -> Result<(), Stopped> {
    cx.heuristics.rolling.point.copy_from_slice(start);
    improve_start(cx)
}

fn improve_start<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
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

/// Walks that find nothing grow rarer.
#[inline(never)] // Keeps its frame off the stack during a solve.
fn walk<T: Real, S: Shape>(cx: &mut Context<'_, '_, '_, T, S>) -> Result<(), Stopped> {
    let (own, start, before) = (
        &mut cx.heuristics,
        cx.budget.progress.work,
        cx.incumbent.objective,
    );
    own.walk_at = NEVER;
    if before.finite() && cx.budget.allows(Part::Walk) {
        own.exchange.walk(WALK_MOVES, cx.incumbent, cx.budget)?;
        cx.budget.count(Part::Walk, cx.incumbent.objective < before);
        if cx.incumbent.objective >= before {
            own.pause = own.pause.saturating_mul(PAUSE_GROWTH);
        }
        let work = cx.budget.progress.work;
        own.walk_at = work.saturating_add(((work - start) / 2 + 1).saturating_mul(own.pause));
    }
    Ok(())
}
