//! Leaves: where a relaxation's point becomes an incumbent, and its bound a proof.

use super::Incumbent;
use super::bounds::dual::DualPoint;
use super::driver::{Next, Search};
use crate::Real;
use crate::numeric::compensated::PRODUCT_WORK;
use crate::numeric::kernels::largest_magnitude;
use crate::numeric::tolerances::ZERO_ENTRY_ROUNDINGS;
use crate::relaxation::{AFRESH, Check, Outcome};
use crate::types::budget::{Budget, Stopped};

/// The most rounds of refinement. With a regularised factor they are proximal steps, which take longer.
const ROUNDS: usize = 12;
const PROXIMAL_ROUNDS: usize = 48;
/// From this round on the bound is summed in twice the precision, in case its rounding is the trouble.
const SHARP_ROUND: usize = 2;
/// The round that starts again from fresh factors, in case wear is the trouble.
const FRESH_ROUND: usize = 6;

impl<T: Real> Search<'_, T> {
    /// The relaxation seems to obey the sparsity rules: takes its point, refining it until its bound
    /// closes the node. The refined point may call for a branch after all.
    pub(super) fn close_leaf(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        paid: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Next, Stopped> {
        let model = &self.instance.model;
        budget.spend(model.n * (model.n + model.m))?;
        // Unrefined, the point serves only if its rounding is lost in the tolerance and in the gap.
        let view = self.view();
        if view.point_error() <= T::FEASIBILITY * largest_magnitude(view.point())
            && view.value_error()
                <= T::GAP * (view.value() + paid + self.instance.constant).magnitude()
        {
            self.offer_point(incumbent, view.point_error());
        }
        let rounds = if model.trusted {
            ROUNDS
        } else {
            PROXIMAL_ROUNDS
        };
        for round in 0..rounds {
            if self.bound >= incumbent.cutoff() {
                return Ok(Next::Backtrack);
            }
            let (region, cutoff) = (&self.node.region, incumbent.cutoff() - paid);
            if round == FRESH_ROUND {
                self.relaxation.start(region, AFRESH, budget)?;
            } else {
                self.relaxation.release_worst(region);
            }
            if round > 0
                && self
                    .relaxation
                    .solve(region, cutoff, Check::Final, budget)?
                    == Outcome::Pruned
            {
                return Ok(Next::Backtrack);
            }
            budget.spend(self.view().pass_work() + 2 * model.n * (model.n + model.m))?;
            self.relaxation.refine(region);
            let bound = self.bound_from_data(budget)?;
            if !self.closed_by(bound, incumbent) && round >= SHARP_ROUND {
                let bound = self.sharpen_bound(budget)?;
                self.closed_by(bound, incumbent);
            }
            let zero = (T::roundings(ZERO_ENTRY_ROUNDINGS)
                * largest_magnitude(self.view().point()))
            .at_least(T::EPSILON * self.view().point_error());
            // At a degenerate vertex, rounding in one row can outweigh a small point.
            let generous = zero * T::count(1 << (2 * round).min(24));
            let feasible = self.offer_point(incumbent, zero)
                || self.offer_point(incumbent, T::ZERO)
                || (round > 1 && self.offer_point(incumbent, generous));
            // If the last round still has no point, even the tiniest entry is worth a branch.
            let zero = if feasible || round + 1 < rounds {
                zero
            } else {
                T::ZERO
            };
            if round > 0
                && self.bound < incumbent.cutoff()
                && let Some(split) = self.find_split(zero)
            {
                return self.branch(split, -T::INFINITY, incumbent.cutoff(), budget);
            }
        }
        self.unproved = self.unproved.at_most(self.bound);
        incumbent.note_open_leaf(self.bound);
        Ok(Next::Backtrack)
    }

    /// Refines the relaxation, and takes a bound at its point that does not rest on its factors.
    pub(super) fn bound_from_data(&mut self, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        budget.spend(2 * self.view().pass_work())?;
        self.relaxation.refine(&self.node.region);
        let (view, scratch) = (self.relaxation.view(&self.node.region), &mut self.scratch);
        self.lagrangian.follow(view);
        let point = DualPoint {
            v: view.point(),
            beta: self.lagrangian.beta,
            separable: self.instance.model.separable,
        };
        Ok(point.bound(
            self.instance,
            view.region,
            &mut self.node.limits,
            scratch.gradient,
            scratch.gains,
        ))
    }

    /// Takes the last bound from the data again, in twice the precision.
    fn sharpen_bound(&mut self, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        let (view, scratch) = (self.relaxation.view(&self.node.region), &mut self.scratch);
        let n = self.instance.model.n;
        budget.spend(view.pass_work() + PRODUCT_WORK * n * (n + view.active_count()))?;
        let point = DualPoint {
            v: view.point(),
            beta: self.lagrangian.beta,
            separable: self.instance.model.separable,
        };
        let limits = &mut self.node.limits;
        Ok(point.sharp_bound(
            self.instance,
            view.region,
            limits,
            scratch.gradient,
            scratch.gains,
        ))
    }

    /// Offers the relaxation's point, with its entries up to `zero` made zero. Says whether it is feasible.
    fn offer_point(&mut self, incumbent: &mut Incumbent<'_, T>, zero: T) -> bool {
        let view = self.relaxation.view(&self.node.region);
        for (j, (entry, &x)) in self.scratch.point.iter_mut().zip(view.point()).enumerate() {
            let off = view.region.is_out(j) || x.magnitude() <= zero;
            *entry = view.held_at(j).unwrap_or(if off { T::ZERO } else { x });
        }
        incumbent.offer(self.instance, self.scratch.point)
    }
}
