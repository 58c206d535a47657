//! The perspective relaxation of a node, by Douglas-Rachford splitting.
//!
//! The cost is split into `x'Mx + c'x` and the convex envelope of `x'Dx` under the sparsity rules.
//! An iteration takes a proximal step on the envelope, set by set, and one on the quadratic, which
//! is a product with the set-up's fixed matrix. Its iterates are points of the paper's dual, so each
//! gives a bound whether or not the method converges.

use super::lagrangian::{Coupled, Lagrangian};
use super::shares::Shares;
use super::{Bound, Verdict};
use crate::model::ModelView;
use crate::model::layout::{Dimensions, buffers};
use crate::numeric::arena::Arena;
use crate::numeric::dense::combine_rows;
use crate::numeric::kernels::{dot, largest_magnitude, sum_of_magnitudes, vectorised};
use crate::numeric::packed::diagonal;
use crate::rules::{Branch, Side};
use crate::search::Context;
use crate::search::tuning::{
    FEW_NONZEROS, LEAST_CLOSED_BY_SPLITTING, LEAST_PROGRESS, MOST_ALLOWANCE, MOST_ITERATIONS,
    NEARLY_SEPARABLE, OVER_RELAXATION, ROOT_ITERATIONS, ROUND_UP, SPLITTING_SURPLUS,
    SPLITTING_WAIT,
};
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

buffers! {
    struct Iterate {
        narrow {
            list: [u16; LongN],
        }
        numbers {
            /// The method's own variable, from which the others follow. A child starts from its parent's.
            anchor: [LongN],
            /// The minimiser of the quadratic's step, padded to whole blocks.
            v: [LongN + 3 * LongOne],
            /// `M v` during an iteration, and scratch between two.
            coupling: [LongN],
            scratch: [LongN],
            gains: [LongN],
        }
        state {}
    }
}

/// It costs more to start than a short search takes in all. So it waits until the search has shown
/// itself to be long, and is then kept only if it does well at the root.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    New,
    /// Until this much work is done.
    Waiting(u64),
    OnTrial,
    Kept,
    Dropped,
}

pub(super) struct Splitting<'a, T> {
    iterate: Iterate<'a, T>,
    shares: Shares<'a, T>,
    stage: Stage,
}

impl Splitting<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Iterate::EXTENT, Shares::EXTENT]);
}

/// Whether the tree is deep, and `D` is usable but too small for the dual steps.
pub(in crate::search) fn suits<T: Real, S: Shape>(model: &ModelView<'_, T, S>) -> bool {
    let shares = (0..model.n()).map(|j| model.separable[j] / model.hessian[diagonal(j)]);
    model.is_long()
        && model.has_resolvent()
        && (model.s > FEW_NONZEROS || model.sets > 2)
        && shares.fold(T::ZERO, |sum, share| sum + share)
            < T::of(NEARLY_SEPARABLE) * T::count(model.n())
}

impl<T: Real, S: Shape> Bound<T, S> for Splitting<'_, T> {
    const PART: Part = Part::Splitting;

    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        let (model, work) = (&cx.instance.model, cx.budget.work());
        if !model.is_long() {
            return false;
        }
        if self.stage == Stage::New {
            let is_worthwhile = suits(model) && cx.node.region.limits.free() > 0;
            self.stage = if is_worthwhile {
                Stage::Waiting(work.saturating_add(model.entries_times(SPLITTING_WAIT)))
            } else {
                Stage::Dropped
            };
        }
        match self.stage {
            Stage::Waiting(due) => work >= due || cx.node.root_surplus >= SPLITTING_SURPLUS,
            stage => stage != Stage::Dropped,
        }
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        if let Stage::Waiting(_) = self.stage {
            cx.node.restart(cx.instance);
            self.stage = Stage::OnTrial;
            return Ok(Verdict::Narrowed);
        }
        if self.stage == Stage::OnTrial {
            return self.try_at_root(cx);
        }
        let bound = self.solve(cx, 0)?;
        if cx.is_closed_by(bound) {
            return Ok(Verdict::Closed);
        }
        if cx.lagrangian.prices_rows() || self.breaks_rows(cx)? {
            return Ok(Verdict::Open);
        }
        match self.shares.branch(&cx.instance.model, &cx.node.region) {
            Some(branch) => Ok(Verdict::Split(branch, -T::INFINITY)),
            None => self.settle_whole_shares(cx),
        }
    }
}

impl<'a, T: Real> Splitting<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        Self {
            iterate: Iterate::carve(dimensions, arena),
            shares: Shares::carve(dimensions, arena),
            stage: Stage::New,
        }
    }

    /// Solves the root's perspective relaxation, and searches locally from its rounded point.
    fn try_at_root<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        let (model, n) = (&cx.instance.model, cx.instance.model.n());
        if let Some(planner) = &mut cx.planner {
            planner.hasten(cx.incumbent, cx.budget)?;
        }
        cx.budget
            .spend(n * (n + 32) + cx.lagrangian.update(cx.instance))?;
        self.shares.start(model);
        for (j, anchor) in self.iterate.anchor.iter_mut().enumerate() {
            let guess = if cx.incumbent.objective.finite() {
                cx.incumbent.x[j]
            } else {
                T::ZERO
            };
            *anchor = guess * (T::ONE - model.separable[j] / model.weights[j]);
        }
        self.iterate.step_quadratic(model, &cx.lagrangian);
        let (plain, bound) = (cx.node.root_bound, self.solve(cx, ROOT_ITERATIONS)?);
        if cx.is_closed_by(bound) {
            return Ok(Verdict::Closed);
        }
        let floor = if model.is_priced() || model.has_least() {
            T::of(ROUND_UP)
        } else {
            T::ZERO
        };
        cx.budget.spend(16 * n)?;
        self.shares.round(
            model,
            &mut cx.node.region,
            floor,
            self.iterate.scratch,
            self.iterate.gains,
        );
        if let Some(planner) = &mut cx.planner {
            planner.improve(self.iterate.scratch, cx.incumbent, cx.budget)?;
        }
        // A gap is taken to be no wider than the bound's own size, as it is where the incumbent is poor.
        let gap = (cx.incumbent.objective - plain).at_most(plain.magnitude());
        let is_kept = !plain.finite() || bound - plain > T::of(LEAST_CLOSED_BY_SPLITTING) * gap;
        self.stage = if is_kept { Stage::Kept } else { Stage::Dropped };
        Ok(Verdict::Narrowed)
    }

    /// Iterates while the bound rises fast enough to reach the cutoff soon, and decides the variables
    /// that it settles. Returns the best bound.
    fn solve<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        least_iterations: usize,
    ) -> Result<T, Stopped> {
        let (instance, model, n) = (cx.instance, &cx.instance.model, cx.instance.model.n());
        let (iterate, region, cutoff) = (
            &mut self.iterate,
            &mut cx.node.region,
            cx.incumbent.cutoff(),
        );
        let (mut best, mut hoped, mut earlier) = (-T::INFINITY, -T::INFINITY, [-T::INFINITY; 2]);
        cx.budget.spend_more(cx.lagrangian.update(instance))?;
        for iteration in 0..MOST_ITERATIONS {
            cx.budget.spend(n * (n + 72))?;
            for ((reflection, &v), &anchor) in iterate
                .scratch
                .iter_mut()
                .zip(&*iterate.v)
                .zip(&*iterate.anchor)
            {
                *reflection = T::TWO * v - anchor;
            }
            self.shares
                .step(model, region, iterate.scratch, iterate.list, cx.budget)?;
            for ((anchor, &x), &v) in iterate
                .anchor
                .iter_mut()
                .zip(self.shares.point())
                .zip(&*iterate.v)
            {
                *anchor += T::of(OVER_RELAXATION) * (x - v);
            }
            let v = iterate.step_quadratic(model, &cx.lagrangian);
            let Some(estimate) = cx.lagrangian.estimate(instance, region, &v) else {
                break;
            };
            // The pace is judged without the allowance for rounding, which does not change with it.
            hoped = hoped.at_least(estimate.bound + estimate.allowance);
            let rise = hoped - core::mem::replace(&mut earlier[iteration % 2], hoped);
            let slack = cutoff - hoped;
            let slow = iteration >= least_iterations.max(2)
                && !rise.exceeds(T::of(LEAST_PROGRESS) * slack);
            let last = slow || slack <= T::ZERO;
            let (mut bound, mut gains) = (estimate.bound, &*cx.lagrangian.gains);
            if last && bound < cutoff && estimate.allowance > T::of(MOST_ALLOWANCE) * slack {
                let point = cx.lagrangian.dual_point(instance, &iterate.v[..n]);
                cx.budget.spend(point.work(instance))?;
                bound = point.bound(instance, region, iterate.scratch, iterate.gains);
                gains = iterate.gains;
            }
            best = best.at_least(bound);
            if best >= cutoff {
                break;
            }
            region.fix(instance, gains, cutoff - bound);
            if last {
                break;
            }
        }
        Ok(best)
    }

    /// The relaxation's point obeys the rules, so the best point on its support may close the node.
    /// If not, the bound at that point chooses another support, and the search branches where they differ.
    fn settle_whole_shares<S: Shape>(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        let (instance, iterate) = (cx.instance, &mut self.iterate);
        self.shares.round(
            &instance.model,
            &mut cx.node.region,
            T::HALF,
            iterate.scratch,
            iterate.gains,
        );
        let Some(planner) = &mut cx.planner else {
            return Ok(Verdict::Open);
        };
        if !planner
            .exchange
            .move_to(iterate.scratch, cx.incumbent, cx.budget)?
        {
            return Ok(Verdict::Open);
        }
        iterate.coupling.copy_from_slice(planner.exchange.point());
        let point = cx.lagrangian.dual_point(instance, iterate.coupling);
        cx.budget.spend(point.work(instance))?;
        let bound = point.bound(
            instance,
            &mut cx.node.region,
            iterate.scratch,
            iterate.gains,
        );
        if cx.is_closed_by(bound) {
            return Ok(Verdict::Closed);
        }
        let (region, is_on) = (&cx.node.region, |j: usize| iterate.coupling[j] != T::ZERO);
        let differs = |&j: &usize| {
            region.is_free(j) && region.limits.chosen().contains(&(j as u16)) != is_on(j)
        };
        Ok((0..instance.model.n())
            .find(differs)
            .map_or(Verdict::Open, |j| {
                Verdict::Split(
                    Branch::on(j, if is_on(j) { Side::On } else { Side::Rest }),
                    -T::INFINITY,
                )
            }))
    }

    fn breaks_rows<S: Shape>(
        &self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<bool, Stopped> {
        let (instance, model) = (cx.instance, &cx.instance.model);
        if !cx.lagrangian.has_seen_rows {
            return Ok(false);
        }
        cx.budget.spend(model.rows_work())?;
        Ok((0..model.m()).any(|i| {
            let value = model.row_value(i, self.shares.point());
            value < instance.lower[model.n() + i] || value > instance.upper[model.n() + i]
        }))
    }
}

impl<T: Real> Iterate<'_, T> {
    /// Makes `v` the minimiser of the quadratic plus the weighted distance from the anchor. Its
    /// product with `M` follows from that condition.
    fn step_quadratic<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        lagrangian: &Lagrangian<'_, T>,
    ) -> Coupled<'_, T> {
        let n = model.n();
        let (weights, linear) = (&model.weights[..n], &lagrangian.linear[..n]);
        let (anchor, coupling, v) = (
            &self.anchor[..n],
            &mut self.coupling[..n],
            &mut self.v[..n.next_multiple_of(4)],
        );
        let (largest, square, length) = vectorised(
            #[inline(always)]
            || {
                for j in 0..n {
                    coupling[j] = weights[j] * anchor[j] - T::HALF * linear[j];
                }
                let largest = largest_magnitude(coupling);
                combine_rows(v, model.resolvent, coupling.iter().copied().enumerate());
                let v = &v[..n];
                for j in 0..n {
                    coupling[j] -= weights[j] * v[j];
                }
                (largest, dot(coupling, v), sum_of_magnitudes(v))
            },
        );
        Coupled {
            coupling,
            square,
            length,
            steps: T::ZERO,
            error: model.resolvent_error[0] * largest,
        }
    }
}
