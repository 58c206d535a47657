//! The perspective relaxation of a node, by Douglas-Rachford splitting.
//!
//! The cost is split into `x'Mx + c'x` and the convex envelope of `x'Dx` under the sparsity rules.
//! An iteration takes a proximal step on the envelope, set by set, and one on the quadratic, which
//! is a product with the set-up's fixed matrix. Its iterates are points of the paper's dual, so each
//! gives a bound whether or not the method converges.

use super::dual::DualPoint;
use super::lagrangian::{Coupled, Lagrangian};
use super::shares::Shares;
use crate::model::layout::{Dimensions, buffers};
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::numeric::dense::combine_rows;
use crate::numeric::kernels::{dot, largest_magnitude, sum_of_magnitudes, vectorised};
use crate::search::{Node, Scratch};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real};

/// The step of the method, where 1 is the plain one and 2 the longest that can converge.
const OVER_RELAXATION: f64 = 1.7;
const MOST_ITERATIONS: usize = 60;
/// The root goes on for so many iterations at least, as its point is rounded to the first incumbent.
const ROOT_ITERATIONS: usize = 16;
/// A node is left once two iterations have closed less than this share of what is left to the cutoff.
const LEAST_PROGRESS: f64 = 0.15;
/// If the allowance for rounding is above this share of the slack, the last bound is taken from the data.
const MOST_ALLOWANCE: f64 = 0.2;

buffers! {
    struct Iterate {
        narrow {}
        numbers {
            /// The method's own variable, from which the others follow. A child starts from its parent's.
            anchor: [LongN],
            /// The minimiser of the quadratic's step, padded to whole blocks.
            v: [LongN + 3 * LongOne],
            /// `M v`
            coupling: [LongN],
        }
        state {
            /// The iterations that the next solve must make.
            least_iterations: usize,
        }
    }
}

pub(in crate::search) struct Perspective<'a, T> {
    iterate: Iterate<'a, T>,
    pub shares: Shares<'a, T>,
}

impl Perspective<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Iterate::EXTENT, Shares::EXTENT]);
}

impl<'a, T: Real> Perspective<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        Self {
            iterate: Iterate::carve(dimensions, arena),
            shares: Shares::carve(dimensions, arena),
        }
    }

    /// Starts from `guess`, or from zero. The model must have a resolvent.
    pub fn start(
        &mut self,
        model: &ModelView<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
        guess: Option<&[T]>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend(model.n * (model.n + 32))?;
        self.shares.start(model);
        for (j, anchor) in self.iterate.anchor.iter_mut().enumerate() {
            *anchor = guess.map_or(T::ZERO, |x| {
                x[j] * (T::ONE - model.separable[j] / model.weights[j])
            });
        }
        self.iterate.least_iterations = ROOT_ITERATIONS;
        self.iterate.step_quadratic(model, lagrangian);
        Ok(())
    }

    /// Iterates while the bound rises fast enough to reach `cutoff` soon, and decides the variables
    /// that it settles. Returns the best bound.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn solve(
        &mut self,
        instance: &Instance<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
        node: &mut Node<'_, T>,
        scratch: &mut Scratch<'_, T>,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let (model, n, iterate) = (&instance.model, instance.model.n, &mut self.iterate);
        let least_iterations = core::mem::take(&mut iterate.least_iterations);
        let (mut best, mut hoped, mut earlier) = (-T::INFINITY, -T::INFINITY, [-T::INFINITY; 2]);
        for iteration in 0..MOST_ITERATIONS {
            budget.spend(n * (n + 72))?;
            for ((reflection, &v), &anchor) in scratch
                .gradient
                .iter_mut()
                .zip(&*iterate.v)
                .zip(&*iterate.anchor)
            {
                *reflection = T::TWO * v - anchor;
            }
            self.shares
                .step(model, node, scratch.gradient, scratch.list, budget)?;
            for ((anchor, &x), &v) in iterate
                .anchor
                .iter_mut()
                .zip(self.shares.point())
                .zip(&*iterate.v)
            {
                *anchor += T::of(OVER_RELAXATION) * (x - v);
            }
            let v = iterate.step_quadratic(model, lagrangian);
            let Some(estimate) = lagrangian.estimate(instance, node, scratch, &v) else {
                break;
            };
            // The pace is judged without the allowance for rounding, which does not change with it.
            hoped = hoped.at_least(estimate.bound + estimate.allowance);
            let rise = hoped - core::mem::replace(&mut earlier[iteration % 2], hoped);
            let slack = cutoff - hoped;
            let slow = iteration >= least_iterations.max(2)
                && !rise.exceeds(T::of(LEAST_PROGRESS) * slack);
            let last = slow || slack <= T::ZERO;
            let mut bound = estimate.bound;
            if last && bound < cutoff && estimate.allowance > T::of(MOST_ALLOWANCE) * slack {
                budget.spend(n * (4 * n + 32))?;
                let point = DualPoint {
                    v: iterate.v,
                    beta: lagrangian.beta,
                    separable: model.separable,
                };
                bound = point.bound(
                    instance,
                    &node.region,
                    &mut node.limits,
                    scratch.gradient,
                    scratch.gains,
                );
            }
            best = best.at_least(bound);
            if best >= cutoff {
                break;
            }
            node.fix(instance, scratch.gains, cutoff - bound);
            if last {
                break;
            }
        }
        Ok(best)
    }
}

impl<T: Real> Iterate<'_, T> {
    /// Makes `v` the minimiser of the quadratic plus the weighted distance from the anchor. Its
    /// product with `M` follows from that condition.
    fn step_quadratic(
        &mut self,
        model: &ModelView<'_, T>,
        lagrangian: &Lagrangian<'_, T>,
    ) -> Coupled<'_, T> {
        let n = model.n;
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
                combine_rows(v, model.resolvent, coupling);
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
