//! Depth-first branch and bound on the support.

pub(crate) mod bounds;
mod branching;
mod driver;
mod heuristics;
mod incumbent;
mod leaf;
mod long;
mod node;
mod perspective;
mod run;
mod strategy;

use self::bounds::ascent::Ascent;
use self::bounds::coordinates::Coordinates;
use self::bounds::lagrangian::Lagrangian;
use self::bounds::perspective::Perspective;
use self::driver::{OpenBranches, Search};
use self::heuristics::exchange::Exchange;
pub(crate) use self::incumbent::Incumbent;
pub(crate) use self::long::{Long, LongSteps, is_short};
pub(crate) use self::node::Node;
pub(crate) use self::run::{Run, WarmStart};
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::relaxation::{AFRESH, Check, Leftover, Outcome, Relaxation};
use crate::rules::{IN, Region};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real};

buffers! {
    /// Memory that any step of the search may use. Little lasts from one step to the next: `gains`
    /// are those of the limits' last choice, and `point` is the relaxation's from `find_split` until
    /// the root has been examined.
    pub(crate) struct Scratch {
        narrow {
            pub list: [u16; N],
        }
        numbers {
            pub point: [N],
            pub gains: [N],
            pub gradient: [N],
            pub curvature: [N],
        }
        state {}
    }
}

/// The memory of a search. The [`Scratch`] comes first, so it can be used between two searches
/// without harm to the factors that the first one left.
pub(crate) const EXTENT: Extent = Extent::sum(&[
    Scratch::EXTENT,
    Relaxation::EXTENT,
    Node::EXTENT,
    Lagrangian::EXTENT,
    Ascent::EXTENT,
    Perspective::EXTENT,
    Coordinates::EXTENT,
    Exchange::EXTENT,
    OpenBranches::EXTENT,
]);

/// Improves `incumbent` and returns a lower bound, which is infinite if there is no point.
/// `leftover` says what the last search of this model left in `memory`, and then what this one does.
pub(crate) fn search<T: Real>(
    instance: &Instance<'_, T>,
    long: Long<'_, T>,
    incumbent: &mut Incumbent<'_, T>,
    memory: &mut [T],
    leftover: &mut Leftover,
    budget: &mut Budget<'_, T>,
) -> T {
    Search::new(instance, long, &mut Arena(memory)).run(incumbent, leftover, budget)
}

/// Whether the search has a bound of its own for this model that screening would not improve on.
pub(crate) fn needs_no_screening<T: Real>(model: &ModelView<'_, T>) -> bool {
    strategy::suits_coordinates(model)
        || (strategy::suits_splitting(model) && (model.priced || model.sets > 2))
}

/// Whether a convex problem has a point.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Convex {
    Solved,
    Infeasible,
}

/// Solves the problem without limits or prices. If it is infeasible, `row_multipliers` is a ray.
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack of a set-up.
pub(crate) fn solve_convex<T: Real>(
    instance: &Instance<'_, T>,
    x: &mut [T],
    row_multipliers: &mut [T],
    memory: &mut [T],
    budget: &mut Budget<'_, T>,
) -> Result<Convex, Stopped> {
    let mut arena = Arena(memory);
    let mut region = Region::carve(instance.model.dimensions(), &mut arena);
    region.reset(instance);
    region.decisions.fill(IN);
    let mut relaxation = Relaxation::new(instance, &mut arena);
    relaxation.start(&region, AFRESH, budget)?;
    let outcome = relaxation.solve(&region, T::INFINITY, Check::AllRows, budget)?;
    x.copy_from_slice(relaxation.view(&region).point());
    if outcome == Outcome::Pruned {
        row_multipliers.copy_from_slice(relaxation.ray());
        return Ok(Convex::Infeasible);
    }
    relaxation
        .view(&region)
        .write_row_multipliers(row_multipliers);
    Ok(Convex::Solved)
}
