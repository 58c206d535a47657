//! Leaves: where a relaxation's point becomes an incumbent, and its bound a proof.

use super::Verdict;
use super::dual::DualPoint;
use super::relaxed::RelaxedBound;
use crate::numeric::compensated::PRODUCT_WORK;
use crate::numeric::kernels::largest_magnitude;
use crate::numeric::packed::product_work;
use crate::numeric::tolerances::{UNREFINED_TOLERANCES, ZERO_ENTRY_ROUNDINGS};
use crate::relaxation::{Check, Outcome};
use crate::search::Context;
use crate::search::tuning::{FRESH_ROUND, LEAF_ROUNDS, PROXIMAL_ROUNDS, SHARP_ROUND};
use crate::types::budget::Stopped;
use crate::{Real, Shape};

impl<T: Real, S: Shape> RelaxedBound<'_, T, S> {
    /// The relaxation seems to obey the sparsity rules: takes its point, refining it until its bound
    /// closes the node. The refined point may call for a branch after all.
    pub(super) fn close_leaf(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        let is_trusted = cx.instance.model.is_trusted();
        // Unrefined, the point serves only if its rounding is lost in the tolerance.
        if is_trusted && self.relaxation.noise() <= T::of(UNREFINED_TOLERANCES) * T::FEASIBILITY {
            self.offer_point(cx, self.relaxation.point_error())?;
            if cx.node.bound < cx.incumbent.cutoff() {
                let bound = self.bound_from_data(cx, false)?;
                cx.is_closed_by(bound);
            }
        }
        let rounds = if is_trusted {
            LEAF_ROUNDS
        } else {
            PROXIMAL_ROUNDS
        };
        for round in 0..rounds {
            if cx.node.bound >= cx.incumbent.cutoff() {
                return Ok(Verdict::Closed);
            }
            if round == FRESH_ROUND {
                self.start_afresh(cx)?;
            }
            if round > 0 && self.solve(cx, Check::Final)? == Outcome::Pruned {
                return Ok(Verdict::Closed);
            }
            let bound = self.bound_from_data(cx, true)?;
            if !cx.is_closed_by(bound) && round >= SHARP_ROUND {
                let bound = self.sharpen_bound(cx)?;
                cx.is_closed_by(bound);
            }
            let zero = (T::roundings(ZERO_ENTRY_ROUNDINGS)
                * largest_magnitude(self.relaxation.point()))
            .at_least(T::EPSILON * self.relaxation.point_error());
            // At a degenerate vertex, rounding in one row can outweigh a small point.
            let generous = zero * T::count(1 << (2 * round).min(24));
            let mut feasible = false;
            for zero in [zero, T::ZERO, generous]
                .into_iter()
                .take(2 + usize::from(round > 1))
            {
                feasible = feasible || self.offer_point(cx, zero)?;
            }
            // If the last round still has no point, even the tiniest entry is worth a branch.
            let zero = if feasible || round + 1 < rounds {
                zero
            } else {
                T::ZERO
            };
            if round > 0
                && cx.node.bound < cx.incumbent.cutoff()
                && let Some((branch, _)) = self.find_branch(cx, zero)?
            {
                return Ok(Verdict::Split(branch, -T::INFINITY));
            }
        }
        cx.node.unproved = cx.node.unproved.at_most(cx.node.bound);
        cx.incumbent.note_open_leaf(cx.node.bound);
        Ok(Verdict::Closed)
    }

    /// A bound at the relaxation's point that does not rest on the tableau. It leaves its own gains.
    pub(super) fn bound_from_data(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        refined: bool,
    ) -> Result<T, Stopped> {
        if refined {
            self.relaxation.refine(cx.budget)?;
            self.is_solved = false;
            cx.lagrangian.follow(cx.instance, &mut self.relaxation);
        }
        self.is_measured = false;
        let point = cx
            .lagrangian
            .dual_point(cx.instance, self.relaxation.point());
        cx.budget.spend(point.work(cx.instance))?;
        Ok(point.bound(
            cx.instance,
            &mut cx.node.region,
            self.excess.point,
            self.excess.gains,
        ))
    }

    /// Takes the last bound from the data again, in twice the precision.
    fn sharpen_bound(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<T, Stopped> {
        let point: DualPoint<'_, T> = cx
            .lagrangian
            .dual_point(cx.instance, self.relaxation.point());
        cx.budget
            .spend((1 + PRODUCT_WORK / 2) * point.work(cx.instance))?;
        Ok(point.sharp_bound(
            cx.instance,
            &mut cx.node.region,
            self.excess.point,
            self.excess.gains,
        ))
    }

    /// Offers the relaxation's point, with its entries up to `zero` made zero. Says whether it is feasible.
    fn offer_point(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        zero: T,
    ) -> Result<bool, Stopped> {
        let (model, offered) = (&cx.instance.model, &mut *self.excess.point);
        for (j, (entry, &x)) in offered
            .iter_mut()
            .zip(&*self.relaxation.point())
            .enumerate()
        {
            let is_off = cx.node.region.is_out(j) || x.magnitude() <= zero;
            *entry = if is_off { T::ZERO } else { x };
        }
        cx.budget
            .spend(product_work(offered) + 4 * model.n() + model.rows_work())?;
        Ok(cx.incumbent.offer(cx.instance, offered))
    }
}
