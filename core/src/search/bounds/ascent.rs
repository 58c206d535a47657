//! A few steps of the paper's dual program at a node. They cost far less than its relaxation, and
//! where the Hessian has a large separable part they give the better bound.
//!
//! With `M = H - D`, the dual point `v` enters only through `M v` and `v'Mv`. Any point gives a
//! bound at any node, so each node goes on from where the last one stopped.

use super::credit::Credit;
use super::lagrangian::{Coupled, Estimate, Lagrangian};
use crate::Real;
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::kernels::{add_scaled, dot, sum_of_magnitudes, vectorised};
use crate::numeric::packed;
use crate::relaxation::View;
use crate::search::{Node, Scratch};
use crate::types::budget::{Budget, Stopped};

/// The share of the slack in a step. Polyak's is 0.5; this is longer, as the cutoff is rarely reached.
const STEP_SHARE: f64 = 0.85;
/// A climb ends when its slack is this many times that of its best bound.
const MOST_SETBACK: f64 = 1.2;
const MOST_STEPS: usize = 6;

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Empty,
    /// `coupling` holds `v` itself: many searches end before they need the product.
    Seeded,
    Ready,
    /// `D` is lost in rounding.
    Unfit,
}

buffers! {
    pub(in crate::search) struct Ascent {
        narrow {}
        numbers {
            /// `M v`
            coupling: [N],
            /// For a long search, the Hessian in whole rows. They are read several times faster.
            rows: [LongSquare],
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

impl<T: Real> Ascent<'_, T> {
    /// Starts from the first solved relaxation's point.
    pub fn seed(&mut self, relaxation: View<'_, T>) {
        if self.stage == Stage::Empty {
            self.coupling.copy_from_slice(relaxation.point());
            self.stage = Stage::Seeded;
        }
    }

    /// Replaces the seed by its product.
    fn prepare(&mut self, instance: &Instance<'_, T>, v: &mut [T]) -> Stage {
        let model = &instance.model;
        if !model.is_separable() {
            return Stage::Unfit;
        }
        if model.dimensions().is_long() {
            self.rows.fill(T::ZERO);
            for (j, row) in self
                .rows
                .chunks_exact_mut(model.n)
                .take(model.n)
                .enumerate()
            {
                packed::add_column(row, model.hessian, j, T::ONE);
            }
        }
        v.copy_from_slice(self.coupling);
        model.couple(model.separable, v, self.coupling);
        (self.square, self.length) = (dot(self.coupling, v), sum_of_magnitudes(v));
        Stage::Ready
    }

    /// `product += M x`, where `x` counts as zero off `support`.
    #[inline(always)]
    fn add_product(&self, model: &ModelView<'_, T>, product: &mut [T], x: &[T], support: &[u16]) {
        let (n, is_unpacked) = (model.n, model.dimensions().is_long());
        vectorised(
            #[inline(always)]
            || {
                for j in support.iter().map(|&j| usize::from(j)) {
                    if is_unpacked {
                        add_scaled(product, x[j], &self.rows[j * n..]);
                    } else {
                        packed::add_column(product, model.hessian, j, x[j]);
                    }
                    product[j] -= model.separable[j] * x[j];
                }
            },
        );
    }

    /// Takes a few steps if they have paid lately, and decides the variables that their bounds
    /// settle. Returns the best bound.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn climb(
        &mut self,
        instance: &Instance<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
        node: &mut Node<'_, T>,
        scratch: &mut Scratch<'_, T>,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let (model, n, mut best) = (&instance.model, instance.model.n, -T::INFINITY);
        if !self.credit.allows_a_try() {
            return Ok(best);
        }
        if self.stage == Stage::Seeded {
            budget.spend(n * n * (1 + usize::from(model.dimensions().is_long())))?;
            self.stage = self.prepare(instance, scratch.point);
        }
        if self.stage != Stage::Ready {
            return Ok(best);
        }
        for step in 0..MOST_STEPS {
            budget.spend(10 * n + instance.model.rules_work())?;
            self.credit.spend_step();
            let v = Coupled {
                coupling: self.coupling,
                square: self.square,
                length: self.length,
                steps: self.steps,
                error: T::ZERO,
            };
            let Some(Estimate {
                bound: value,
                support: len,
                ..
            }) = lagrangian.estimate(instance, node, scratch, &v)
            else {
                break;
            };
            let Scratch {
                point: x,
                gains,
                gradient: product,
                list,
                ..
            } = scratch;
            best = best.at_least(value);
            let slack = cutoff - value;
            if slack <= T::ZERO {
                self.credit.reward_pruning();
                break;
            }
            let free = node.limits.free();
            node.fix(instance, gains, slack);
            self.credit.reward_decisions(free - node.limits.free());

            budget.spend(n * len)?;
            let support = &list[..len];
            product.fill(T::ZERO);
            self.add_product(model, product, x, support);
            let (mut own, mut cross, mut length) = (T::ZERO, T::ZERO, T::ZERO);
            for j in support.iter().map(|&j| usize::from(j)) {
                own += x[j] * product[j];
                cross += x[j] * self.coupling[j];
                length += x[j].magnitude();
            }
            // By this much the Lagrangian at `x` exceeds the bound.
            let distance = own - T::TWO * cross + self.square;
            if !distance.exceeds(T::ZERO) {
                break;
            }
            // The step is no longer than that of conditional gradients.
            let share = (T::of(STEP_SHARE) * slack / distance).at_most(T::TWO / T::count(step + 3));
            let rest = T::ONE - share;
            for (coupling, &product) in self.coupling.iter_mut().zip(&**product) {
                *coupling = rest * *coupling + share * product;
            }
            self.square =
                rest * (rest * self.square + T::TWO * share * cross) + share * share * own;
            (self.length, self.steps) = (
                rest * self.length + share * length,
                rest * self.steps + T::ONE,
            );
            // A bound well below the best one is not on its way to the cutoff.
            if slack > T::of(MOST_SETBACK) * (cutoff - best) {
                break;
            }
        }
        Ok(best)
    }
}
