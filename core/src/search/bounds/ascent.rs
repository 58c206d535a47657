//! A few steps of the paper's dual program at a node. They cost far less than its relaxation, and
//! where the Hessian has a large separable part they give the better bound.
//!
//! With `M = H - D`, the dual point `v` enters only through `M v` and `v'Mv`. Any point gives a
//! bound at any node, so each node goes on from where the last one stopped.

use super::credit::Credit;
use super::lagrangian::Coupled;
use super::{Bound, Verdict};
use crate::model::ModelView;
use crate::model::layout::buffers;
use crate::numeric::kernels::{block_add, block_scaled, dot, sum_of_magnitudes};
use crate::search::Context;
use crate::search::node::Arrival;
use crate::search::tuning::{DUAL_STEPS, FEW_VARIABLES, MOST_SETBACK, STEP_SHARE};
use crate::types::budget::Stopped;
use crate::{Part, Real, Shape};

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Empty,
    Ready,
    /// `D` is lost in rounding.
    Unfit,
}

buffers! {
    pub(super) struct Ascent {
        narrow {}
        numbers {
            /// `M v`, padded to whole blocks.
            coupling: [N + 3 * One],
            /// The same for the response.
            product: [N + 3 * One],
        }
        state {
            /// `v'Mv`
            square: T,
            /// At least the 1-norm of `v`.
            length: T,
            stage: Stage,
            credit: Credit,
            /// How many steps' rounding errors are still in the point.
            steps: T,
        }
    }
}

impl<T: Real, S: Shape> Bound<T, S> for Ascent<'_, T> {
    const PART: Part = Part::DualSteps;

    /// After going back, when the relaxation is furthest from the node.
    fn applies(&mut self, cx: &Context<'_, '_, '_, '_, T, S>) -> bool {
        cx.instance.model.n() > FEW_VARIABLES
            && cx.node.arrival == Arrival::Back
            && cx.lagrangian.is_seeded
            && cx.incumbent.cutoff().finite()
            && self.stage != Stage::Unfit
            && self.credit.allows_a_try()
    }

    #[inline(never)]
    fn examine(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<Verdict<T>, Stopped> {
        let (instance, model, n) = (cx.instance, &cx.instance.model, cx.instance.model.n());
        if self.stage == Stage::Empty {
            cx.budget.spend(n * n)?;
            self.stage = self.prepare(model, cx.lagrangian.seed);
        }
        let (cutoff, mut best) = (cx.incumbent.cutoff(), -T::INFINITY);
        cx.budget.spend_more(cx.lagrangian.update(instance))?;
        for step in 0..if self.stage == Stage::Ready {
            DUAL_STEPS
        } else {
            0
        } {
            cx.budget.spend(14 * n + model.rules_work())?;
            self.credit.spend_step();
            let v = Coupled {
                coupling: self.coupling,
                square: self.square,
                length: self.length,
                steps: self.steps,
                error: T::ZERO,
            };
            let Some(estimate) = cx.lagrangian.estimate(instance, &mut cx.node.region, &v) else {
                break;
            };
            if cx.is_closed_by(estimate.bound) {
                self.credit.reward_pruning();
                return Ok(Verdict::Closed);
            }
            let (region, lagrangian) = (&mut cx.node.region, &cx.lagrangian);
            let (slack, free) = (cutoff - estimate.bound, region.limits.free());
            best = best.at_least(estimate.bound);
            let support = region.limits.support();
            cx.budget.spend(n * (support.len() + 2))?;
            // The step is no longer than that of conditional gradients.
            let longest = T::TWO / T::count(step + 3);
            let moved = self.step(model, lagrangian.response, support, slack, longest);
            region.fix(instance, lagrangian.gains, slack);
            self.credit.reward_decisions(free - region.limits.free());
            // A bound well below the best one is not on its way to the cutoff.
            if !moved || slack > T::of(MOST_SETBACK) * (cutoff - best) {
                break;
            }
        }
        Ok(Verdict::Open)
    }
}

impl<T: Real> Ascent<'_, T> {
    fn prepare<S: Shape>(&mut self, model: &ModelView<'_, T, S>, v: &[T]) -> Stage {
        if !model.is_separable() {
            return Stage::Unfit;
        }
        self.coupling.fill(T::ZERO);
        model.couple(model.separable, v, self.coupling);
        (self.square, self.length) = (dot(self.coupling, v), sum_of_magnitudes(v));
        Stage::Ready
    }

    /// Moves `v` towards the response `x`, which counts as zero off `support`. False if it is there.
    fn step<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        x: &[T],
        support: &[u16],
        slack: T,
        longest: T,
    ) -> bool {
        let (n, support) = (model.n(), support.iter().map(|&j| usize::from(j)));
        let (x, separable) = (&x[..n], &model.separable[..n]);
        let product = &mut self.product[..n.next_multiple_of(4)];
        let coupling = &mut self.coupling[..n.next_multiple_of(4)];
        model.combine_columns(product, support.clone().map(|j| (j, x[j])));
        let (mut own, mut cross, mut length) = (T::ZERO, T::ZERO, T::ZERO);
        for j in support {
            length += x[j].magnitude();
            product[j] -= separable[j] * x[j];
            own += x[j] * product[j];
            cross += x[j] * coupling[j];
        }
        // By this much the Lagrangian at `x` exceeds the bound.
        let distance = own - T::TWO * cross + self.square;
        if !distance.exceeds(T::ZERO) {
            return false;
        }
        let share = (T::of(STEP_SHARE) * slack / distance).at_most(longest);
        let rest = T::ONE - share;
        for (coupling, &product) in coupling
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(product.as_chunks().0)
        {
            *coupling = block_add(block_scaled(rest, *coupling), share, product);
        }
        self.square = rest * (rest * self.square + T::TWO * share * cross) + share * share * own;
        (self.length, self.steps) = (
            rest * self.length + share * length,
            rest * self.steps + T::ONE,
        );
        true
    }
}
