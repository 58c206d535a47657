//! Depth-first branch and bound on the support.

pub(crate) mod bounds;
mod driver;
mod heuristics;
mod incumbent;
mod node;
mod run;
mod tuning;

use self::bounds::Bounds;
use self::bounds::lagrangian::Lagrangian;
use self::heuristics::Planner;
pub(crate) use self::incumbent::Incumbent;
use self::node::Node;
pub(crate) use self::run::{Run, WarmStart};
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::relaxation::{Check, Outcome, Relaxation};
use crate::rules::{IN, Region};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real, Shape};

/// The memory of a search.
pub(crate) const EXTENT: Extent = Extent::sum(&[
    Node::EXTENT,
    Lagrangian::EXTENT,
    Planner::EXTENT,
    Bounds::EXTENT,
]);

const _: () = assert!(Bounds::EXTENT.covers(&heuristics::SCRATCH));

/// What the driver, the bounds and the heuristics share.
struct Context<'a, 'i, 'b, 'p, T, S> {
    instance: &'a Instance<'a, T, S>,
    node: Node<'a, T>,
    /// The cost with the rows priced by the last relaxation's multipliers.
    lagrangian: Lagrangian<'a, T>,
    /// Only a long search has one. Held by reference, it takes no stack in a solver for short problems.
    planner: Option<&'p mut Planner<'a, T, S>>,
    incumbent: &'a mut Incumbent<'i, T>,
    budget: &'a mut Budget<'b, T>,
}

impl<T: Real, S: Shape> Context<'_, '_, '_, '_, T, S> {
    /// Raises the node's bound, and says whether that now reaches the cutoff.
    fn is_closed_by(&mut self, bound: T) -> bool {
        if bound.finite() {
            self.node.bound = self.node.bound.at_least(bound);
        }
        self.node.bound >= self.incumbent.cutoff()
    }
}

/// Improves `incumbent` and returns a lower bound, which is infinite if there is no point.
#[inline(never)] // Its frame is the largest, and must not lie under that of the set-up.
pub(crate) fn search<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    incumbent: &mut Incumbent<'_, T>,
    memory: &mut [T],
    budget: &mut Budget<'_, T>,
) -> T {
    let dimensions = instance.model.dimensions();
    let arena = &mut Arena(memory);
    let mut planner = instance
        .model
        .is_long()
        .then(|| Planner::new(instance, arena));
    let mut context = Context {
        instance,
        node: Node::new(dimensions, arena),
        lagrangian: Lagrangian::carve(dimensions, arena),
        planner: if instance.model.is_long() {
            planner.as_mut()
        } else {
            None
        },
        incumbent,
        budget,
    };
    driver::run(&mut context, arena.0)
}

/// Whether the search has a bound of its own for this model that screening would not improve on, or a
/// rule that screening does not know.
pub(crate) fn needs_no_screening<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> bool {
    bounds::coordinates::suits(model)
        || (bounds::splitting::suits(model) && (model.is_priced() || model.sets > 2))
        || !model.run_steps().is_empty()
}

/// Whether a convex problem has a point.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Convex {
    Solved,
    Infeasible,
}

/// Solves the problem without limits or prices. If it is infeasible, `row_multipliers` is a ray.
pub(crate) fn solve_convex<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    x: &mut [T],
    row_multipliers: &mut [T],
    memory: &mut [T],
    budget: &mut Budget<'_, T>,
) -> Result<Convex, Stopped> {
    let mut arena = Arena(memory);
    let decisions = Region::new(instance.model.dimensions(), &mut arena).decisions;
    decisions.fill(IN);
    let mut relaxation = Relaxation::new(instance, &mut arena);
    relaxation.start_loose(decisions, budget)?;
    let outcome = relaxation.solve(decisions, T::INFINITY, Check::AllRows, budget)?;
    x.copy_from_slice(relaxation.point());
    row_multipliers.fill(T::ZERO);
    let write = |(row, multiplier): (usize, T)| row_multipliers[row] = multiplier;
    if outcome == Outcome::Pruned {
        relaxation.ray().for_each(write);
        return Ok(Convex::Infeasible);
    }
    relaxation.row_multipliers().for_each(write);
    Ok(Convex::Solved)
}
