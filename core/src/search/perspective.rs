//! Nodes that are bounded, and branched on, by their perspective relaxation.

use super::bounds::dual::DualPoint;
use super::branching::{Branch, Side};
use super::driver::{Next, Search};
use super::{Incumbent, Node};
use crate::Real;
use crate::model::Instance;
use crate::numeric::kernels::dot;
use crate::types::budget::{Budget, Stopped};

/// At the root, a variable with a price or a least magnitude is rounded to on from this share.
const ROUND_UP: f64 = 0.4;
/// A branch goes first to the side where the variable is on, unless its share is below this.
const LEAST_SHARE_FIRST: f64 = 0.1;

impl<T: Real> Search<'_, T> {
    /// Solves the root's perspective relaxation, and searches locally from its rounded point.
    pub(super) fn split_root(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let model = &self.instance.model;
        let guess = incumbent.objective.finite().then_some(&*incumbent.x);
        self.perspective
            .start(model, &self.lagrangian, guess, budget)?;
        let bound = self.solve_perspective(incumbent, budget)?;
        if bound < incumbent.cutoff() {
            budget.spend(16 * model.n)?;
            let floor = if model.priced || model.has_least() {
                T::of(ROUND_UP)
            } else {
                T::ZERO
            };
            self.perspective
                .shares
                .round(model, &mut self.node, &mut self.scratch, floor);
            self.improve_scratch_point(incumbent, budget)?;
        }
        Ok(bound)
    }

    /// Bounds the node and branches. `None` if it needs its ordinary relaxation, as it does for rows.
    pub(super) fn visit_by_splitting(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<Next>, Stopped> {
        let bound = self.solve_perspective(incumbent, budget)?;
        if self.closed_by(bound, incumbent) {
            return Ok(Some(Next::Backtrack));
        }
        if self.lagrangian.prices_rows()
            || (self.view().watches_rows() && self.perspective_breaks_rows(budget)?)
        {
            return Ok(None);
        }
        let Some((branch, share)) = self
            .perspective
            .shares
            .branch(&self.instance.model, &self.node)
        else {
            return self.settle_whole_shares(incumbent, budget);
        };
        let side = if share > T::of(LEAST_SHARE_FIRST) {
            Side::On
        } else {
            Side::Rest
        };
        Ok(Some(self.open_branch(branch, side, self.bound)))
    }

    /// The relaxation's point obeys the rules, so the best point on its support may close the node.
    /// If not, the bound at that point chooses another support, and the search branches where they differ.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn settle_whole_shares(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<Next>, Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        let (node, scratch) = (&mut self.node, &mut self.scratch);
        budget.spend(model.n * (4 * model.n + 32))?;
        self.perspective.shares.round(model, node, scratch, T::HALF);
        self.exchange
            .move_to(scratch.point, Some(&node.region), incumbent, budget)?;
        let bound = bound_at(
            self.exchange.point(),
            instance,
            node,
            scratch.gradient,
            scratch.gains,
        );
        if self.closed_by(bound, incumbent) {
            return Ok(Some(Next::Backtrack));
        }
        let is_on = |j: usize| self.exchange.point()[j] != T::ZERO;
        let differs = |&j: &usize| {
            self.node.region.is_free(j)
                && self.node.limits.chosen().contains(&(j as u16)) != is_on(j)
        };
        let found = (0..model.n)
            .find(differs)
            .map(|j| (j, if is_on(j) { Side::On } else { Side::Rest }));
        Ok(found.map(|(j, side)| self.open_branch(Branch::on(j), side, self.bound)))
    }

    /// Bounds the node by coordinate descent, and branches. `None` if that does not settle a leaf.
    pub(super) fn visit_by_coordinates(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<Next>, Stopped> {
        let (instance, node, scratch) = (self.instance, &mut self.node, &mut self.scratch);
        let bound = self.coordinates.solve(
            instance,
            &self.lagrangian,
            node,
            scratch,
            incumbent.cutoff(),
            budget,
        )?;
        if self.closed_by(bound, incumbent) {
            return Ok(Some(Next::Backtrack));
        }
        if let Some(branch) = self.coordinates.branch(&self.node) {
            return Ok(Some(self.open_branch(branch, Side::On, self.bound)));
        }
        let (node, scratch) = (&mut self.node, &mut self.scratch);
        self.coordinates.write_point(scratch.point);
        let on = scratch.point.iter().filter(|&&x| x != T::ZERO).count();
        budget.spend(instance.model.n * (4 * on + 64))?;
        if self.coordinates.converged {
            incumbent.offer(instance, scratch.point);
        } else {
            incumbent.offer_guess(instance, scratch.point);
        }
        let bound = bound_at(
            scratch.point,
            instance,
            node,
            scratch.gradient,
            scratch.gains,
        );
        Ok(self.closed_by(bound, incumbent).then_some(Next::Backtrack))
    }

    fn solve_perspective(
        &mut self,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let (node, scratch) = (&mut self.node, &mut self.scratch);
        self.perspective.solve(
            self.instance,
            &self.lagrangian,
            node,
            scratch,
            incumbent.cutoff(),
            budget,
        )
    }

    pub(super) fn perspective_breaks_rows(
        &self,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        budget.spend(model.m * (model.n + 8))?;
        Ok((0..model.m).any(|i| {
            let value = dot(model.row(i), self.perspective.shares.point());
            value < instance.lower[model.n + i] || value > instance.upper[model.n + i]
        }))
    }
}

/// The dual bound on `node` at `v`, with no multipliers of the rows.
fn bound_at<T: Real>(
    v: &[T],
    instance: &Instance<'_, T>,
    node: &mut Node<'_, T>,
    gradient: &mut [T],
    gains: &mut [T],
) -> T {
    let point = DualPoint {
        v,
        beta: &[],
        separable: instance.model.separable,
    };
    point.bound(instance, &node.region, &mut node.limits, gradient, gains)
}
