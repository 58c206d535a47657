//! How far rounding may widen the gap of a plan.
//!
//! A plan's cost is a constant plus terms that cancel it. Their rounding can be wider than the gap,
//! and always is for a cost of zero. So a search that rounding keeps just open counts as proof, but
//! no search does once the rounding is a real share of the cost: then prices could vanish in it.

use crate::numeric::tolerances::{
    CONSTANT_ROUNDINGS, MOST_GAPS_OF_ROUNDING, OPEN_GAPS_OF_ROUNDING, ZERO_OPTIMUM_ROUNDINGS,
};
use crate::{Doubt, Options, Real, Solution, Status};

/// What one sample's cost can be trusted to.
#[derive(Clone, Copy)]
pub(super) struct Rounding<T> {
    /// The sum of the magnitudes of the constant's terms.
    pub terms: T,
    /// The distance that counts as proof even of a cost of zero.
    pub floor: T,
}

impl<T: Real> Rounding<T> {
    /// The search need not tell plans apart that are closer than this.
    pub fn absolute_gap(self, asked: &Options<T>) -> T {
        (asked.absolute_gap.unwrap_or(T::ZERO)).at_least(self.of_constant())
    }

    fn of_constant(self) -> T {
        T::roundings(CONSTANT_ROUNDINGS) * self.terms
    }

    /// Decides the status of a search that rounding had a say in.
    pub fn settle(self, solution: &mut Solution<'_, T>, asked: &Options<T>) {
        let (Some(cost), Some(bound)) = (solution.objective, solution.lower_bound) else {
            return;
        };
        let widest_gap =
            (T::of(MOST_GAPS_OF_ROUNDING) * asked.gap.at_most(T::GAP)).at_least(asked.gap);
        let floor = (T::roundings(ZERO_OPTIMUM_ROUNDINGS) * self.terms).at_most(self.floor);
        let allowed = (widest_gap * cost.magnitude() + floor + T::TINY)
            .at_least(asked.absolute_gap.unwrap_or(T::ZERO));
        let is_near = cost - bound <= allowed;
        let searched = (asked.gap.at_most(T::GAP) * cost.magnitude()).at_least(self.of_constant());
        let is_rounding = cost - bound <= T::of(OPEN_GAPS_OF_ROUNDING) * searched + floor;
        if is_near && is_rounding && solution.doubt == Some(Doubt::Cancellation) {
            (solution.status, solution.doubt) = (Status::Optimal, None);
        } else if !is_near && solution.status == Status::Optimal && self.of_constant() > allowed {
            (solution.status, solution.doubt) = (Status::Feasible, Some(Doubt::Cancellation));
        }
    }
}
