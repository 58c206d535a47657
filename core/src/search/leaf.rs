//! Leaves: where a relaxation's point becomes an incumbent, and its bound a proof.

use super::Search;
use super::branching::examine;
use crate::Real;
use crate::active_set::{AFRESH, Care, LOWER, Outcome};
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::kernels::largest_magnitude;
use crate::pattern::OUT;

impl<T: Real> Search<'_, T> {
    /// The relaxation seems to obey the sparsity rules: takes its point, refining it until its bound
    /// closes the node. True if the refined point calls for a branch after all.
    pub(super) fn close_leaf(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        paid: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let model = &self.relaxation.instance.model;
        budget.spend(model.n * (model.n + model.m))?;
        // Unrefined, the point serves only if its rounding is lost in the tolerance and in the gap.
        let (noise, value) = (self.relaxation.noise(), self.relaxation.value + paid);
        if noise <= T::FEASIBILITY * largest_magnitude(self.relaxation.basis.x)
            && self.relaxation.error(T::ZERO) <= T::GAP * value.magnitude()
        {
            self.offer(incumbent, noise);
        }
        let rounds = if model.trusted { 12 } else { 48 };
        for round in 0..rounds {
            if self.bound >= incumbent.cutoff() {
                return Ok(false);
            }
            if round == 6 {
                self.relaxation.start(self.pattern.state, AFRESH, budget)?;
            } else if let Some((at, end)) = self.relaxation.worst_multiplier(self.pattern.state) {
                self.relaxation.release(at, end);
                self.relaxation.stale = true;
            }
            if round > 0
                && self.relaxation.solve(
                    self.pattern.state,
                    incumbent.cutoff() - paid,
                    Care::Final,
                    budget,
                )? == Outcome::Pruned
            {
                return Ok(false);
            }
            budget.spend(self.relaxation.pass_work() + 2 * model.n * (model.n + model.m))?;
            self.relaxation.refine();
            self.certify(incumbent, budget)?;
            let dust = T::of(4.0) * T::EPSILON * largest_magnitude(self.relaxation.basis.x);
            let dust = dust.at_least(T::EPSILON * self.relaxation.noise());
            // At a degenerate vertex, rounding in one row can outweigh a small point.
            let more_dust = dust * T::count(1 << (2 * round).min(24));
            let feasible = self.offer(incumbent, dust)
                || self.offer(incumbent, T::ZERO)
                || (round > 1 && self.offer(incumbent, more_dust));
            // With no point at the end, even dust is worth a branch.
            let dust = if feasible || round + 1 < rounds {
                dust
            } else {
                T::ZERO
            };
            if round > 0
                && self.bound < incumbent.cutoff()
                && let Some(choice) = examine(&mut self.relaxation, &mut self.pattern, dust)
            {
                self.branch(choice, -T::INFINITY, incumbent.cutoff(), budget)?;
                return Ok(true);
            }
        }
        self.unproved = self.unproved.at_most(self.bound);
        Ok(false)
    }

    /// Offers the relaxation's point, with its entries up to `noise` made zero.
    fn offer(&mut self, incumbent: &mut Incumbent<'_, T>, noise: T) -> bool {
        let relaxation = &mut self.relaxation;
        for (j, &state) in self.pattern.state.iter().enumerate() {
            let (x, place) = (relaxation.basis.x[j], relaxation.place(j));
            relaxation.weights[j] = match place {
                LOWER.. => relaxation.target(j, place),
                _ if state == OUT || x.magnitude() <= noise => T::ZERO,
                _ => x,
            };
        }
        incumbent.offer(relaxation.instance, relaxation.weights)
    }
}
