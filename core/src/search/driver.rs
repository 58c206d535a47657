//! The tree: propagate, bound, branch, go back.

use super::bounds::{Bounds, Verdict};
use super::node::Arrival;
use super::tuning::NODES_PER_REPORT;
use super::{Context, heuristics};
use crate::rules::{Empty, Rule, Rules};
use crate::types::budget::Stopped;
use crate::{Real, Shape};

/// Searches until the tree is done or the budget ends. Returns a lower bound on all points.
pub(super) fn run<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
    memory: &mut [T],
) -> T {
    if cx.node.region.make_root(cx.instance).is_err() {
        return T::INFINITY;
    }
    // A search that is stopped leaves its open nodes, and so their bounds.
    _ = heuristics::begin(cx, memory)
        .and_then(|()| Bounds::lend(cx.instance, memory, |bounds| explore(cx, bounds)));
    lower_bound(cx)
}

fn explore<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
    mut bounds: Bounds<'_, '_, T, S>,
) -> Result<(), Stopped> {
    cx.lagrangian.reset();
    for visits in 0..u64::MAX {
        heuristics::attend(cx)?;
        let verdict = match propagate(cx)? {
            Ok(()) if cx.node.bound < cx.incumbent.cutoff() => {
                cx.budget.enter_node()?;
                bounds.examine(cx)?
            }
            _ => Verdict::Closed,
        };
        cx.node.arrival = Arrival::Down;
        match verdict {
            Verdict::Narrowed | Verdict::Open => {}
            Verdict::Split(branch, rest_bound) => cx.node.split(cx.instance, branch, rest_bound),
            Verdict::Closed => {
                if !cx.node.backtrack(cx.instance, cx.incumbent.cutoff()) {
                    break;
                }
            }
        }
        if visits % NODES_PER_REPORT == NODES_PER_REPORT - 1 && cx.budget.bounds_are_global {
            cx.budget.report_objective(cx.incumbent.objective);
            cx.budget.report_bound(lower_bound(cx));
        }
    }
    Ok(())
}

/// Applies the rules until they decide nothing more.
fn propagate<T: Real, S: Shape>(
    cx: &mut Context<'_, '_, '_, '_, T, S>,
) -> Result<Result<(), Empty>, Stopped> {
    let (instance, region) = (cx.instance, &mut cx.node.region);
    let work = Rules::work(instance);
    for _ in 0..=2 * instance.model.n() {
        let depth = region.depth();
        cx.budget.spend_more(work)?;
        if Rules::propagate(instance, region).is_err() {
            return Ok(Err(Empty));
        }
        // A rule that takes no work has nothing to add to its own decisions.
        if region.depth() == depth || work == 0 {
            break;
        }
    }
    Ok(Ok(()))
}

/// The least bound of all that is closed, open or being searched.
fn lower_bound<T: Real, S: Shape>(cx: &Context<'_, '_, '_, '_, T, S>) -> T {
    let closed = cx.incumbent.cutoff().at_most(cx.incumbent.objective);
    cx.node
        .least_bound()
        .at_most(cx.node.unproved)
        .at_most(closed)
}
