//! A few steps of the paper's dual program at a node. They cost far less than its relaxation, and
//! where the Hessian has a large separable part they give the better bound.
//!
//! With `M = H - D`, the dual point `v` enters only through `M v` and `v'Mv`. Any point gives a
//! bound at any node, so each node goes on from where the last one stopped.

use crate::Real;
use crate::active_set::ActiveSet;
use crate::arena::Arena;
use crate::budget::{Budget, Stopped};
use crate::dual_bound::respond;
use crate::kernels::{add_scaled, dot, largest_magnitude, vectorised};
use crate::packed;
use crate::pattern::Pattern;
use crate::update::Instance;

const MOST_STEPS: usize = 6;

// Credit is earned by results and spent on steps, so that little is lost where the dual is weak.
const FIRST_CREDIT: i32 = 48;
const MOST_CREDIT: i32 = 160;
const STEP_COST: i32 = 4;
const PRUNING_REWARD: i32 = 32;
const DECISION_REWARD: i32 = 3;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Empty,
    /// `image` holds `v` itself: many searches end before they need the product.
    Seeded,
    Ready,
    /// `D` is lost in rounding.
    Unfit,
}

pub(super) struct Ascent<'a, T> {
    /// `M v`
    image: &'a mut [T],
    /// `v'Mv`
    square: T,
    /// At least the 1-norm of `v`.
    length: T,
    /// `c + A'beta`, unless `beta` is zero.
    linear: &'a mut [T],
    /// The rows' constant term, less its rounding error.
    offset: T,
    /// With the 1-norm of `beta`, the size of the terms of `linear`.
    largest_cost: T,
    row_mass: T,
    stage: Stage,
    credit: i32,
    /// How many steps' rounding errors are still in the point.
    steps: T,
}

impl<'a, T: Real> Ascent<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &Instance<'_, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, m) = (instance.model.n, instance.model.m);
        Self {
            image: arena.take(n),
            square: T::ZERO,
            length: T::ZERO,
            linear: arena.take(n * m.min(1)),
            offset: T::ZERO,
            largest_cost: T::ZERO,
            row_mass: T::ZERO,
            stage: Stage::Empty,
            credit: FIRST_CREDIT,
            steps: T::ZERO,
        }
    }

    /// Takes the rows' multipliers from a solved relaxation, and from the first one its point.
    pub fn follow(&mut self, relaxation: &ActiveSet<'_, T>) {
        let (instance, model) = (relaxation.instance, &relaxation.instance.model);
        if self.stage == Stage::Empty {
            self.image.copy_from_slice(&relaxation.basis.x[..model.n]);
            self.stage = Stage::Seeded;
        }
        (self.offset, self.row_mass) = (T::ZERO, T::ZERO);
        if !relaxation.watching {
            return;
        }
        self.linear.copy_from_slice(instance.c);
        for (row, beta) in relaxation.row_multipliers() {
            let term = beta * instance.side(model.n + row, beta);
            if term.finite() {
                add_scaled(self.linear, beta, model.row(row));
                self.offset -= term + T::of(16.0) * T::EPSILON * term.magnitude();
                self.row_mass += beta.magnitude();
            }
        }
    }

    /// Replaces the seed by its product. `v` is scratch.
    fn prepare(&mut self, instance: &Instance<'_, T>, v: &mut [T]) -> Stage {
        let model = &instance.model;
        for ((image, &part), value) in self.image.iter_mut().zip(model.separable).zip(&mut *v) {
            if part < T::of(1024.0) * T::EPSILON {
                return Stage::Unfit;
            }
            (*value, *image) = (*image, -part * *image);
            self.length += value.magnitude();
        }
        packed::add_product(self.image, model.hessian, v);
        (self.square, self.largest_cost) = (dot(self.image, v), largest_magnitude(instance.c));
        Stage::Ready
    }

    /// Takes a few steps if they have paid lately, and decides the variables that their bounds
    /// settle. Returns the best bound. Borrows the relaxation's scratch.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn climb(
        &mut self,
        relaxation: &mut ActiveSet<'_, T>,
        pattern: &mut Pattern<'_>,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let (instance, mut best) = (relaxation.instance, -T::INFINITY);
        let (model, n) = (&instance.model, instance.model.n);
        let (x, gains) = (
            &mut relaxation.basis.normal[..n],
            &mut relaxation.weights[..n],
        );
        // Time earns another try.
        self.credit = self.credit.min(MOST_CREDIT) + 2;
        if self.credit > 0 && self.stage == Stage::Seeded {
            budget.spend(n * n)?;
            self.stage = self.prepare(instance, x);
        }
        if self.credit <= 0 || self.stage != Stage::Ready {
            return Ok(best);
        }
        let linear = if self.row_mass == T::ZERO {
            instance.c
        } else {
            &*self.linear
        };
        for step in 0..MOST_STEPS {
            budget.spend(10 * n)?;
            self.credit -= STEP_COST;
            let rounding =
                T::of(4.0) * T::EPSILON * (T::of(4.0) + (T::count(n) + self.steps).root());
            let slip = rounding * (self.length + self.largest_cost + self.row_mass);
            if !(slip / (T::EPSILON * T::EPSILON)).squared().finite() {
                break;
            }
            vectorised(
                #[inline(always)]
                || {
                    respond(
                        instance,
                        model.separable,
                        [linear, self.image],
                        slip,
                        x,
                        gains,
                    )
                },
            );
            let mut value = self.offset - self.square - pattern.choose(model, gains);
            let (chosen, len) = pattern.list_support();
            for &j in &pattern.list[chosen..len] {
                value -= gains[usize::from(j)];
            }
            value -= rounding * (value.magnitude() + self.length.squared());
            if !value.finite() {
                break;
            }
            best = best.at_least(value);
            let slack = cutoff - value;
            if slack <= T::ZERO {
                self.credit += PRUNING_REWARD;
                break;
            }
            let free = pattern.free(model);
            pattern.fix(model, gains, slack);
            self.credit += (free - pattern.free(model)) as i32 * DECISION_REWARD;

            budget.spend(n * len)?;
            let (support, product) = (&pattern.list[..len], &mut *gains);
            product.fill(T::ZERO);
            for j in support.iter().map(|&j| usize::from(j)) {
                packed::add_column(product, model.hessian, j, x[j]);
                product[j] -= model.separable[j] * x[j];
            }
            let (mut own, mut cross, mut length) = (T::ZERO, T::ZERO, T::ZERO);
            for j in support.iter().map(|&j| usize::from(j)) {
                own += x[j] * product[j];
                cross += x[j] * self.image[j];
                length += x[j].magnitude();
            }
            // By this much the Lagrangian at `x` exceeds the bound.
            let distance = own - T::TWO * cross + self.square;
            if !distance.exceeds(T::ZERO) {
                break;
            }
            // Polyak's step, somewhat too long, within that of conditional gradients.
            let share = (T::of(0.85) * slack / distance).at_most(T::TWO / T::count(step + 3));
            let rest = T::ONE - share;
            for (image, &product) in self.image.iter_mut().zip(&*product) {
                *image = rest * *image + share * product;
            }
            self.square =
                rest * (rest * self.square + T::TWO * share * cross) + share * share * own;
            (self.length, self.steps) = (
                rest * self.length + share * length,
                rest * self.steps + T::ONE,
            );
            // A bound well below the best one is not on its way to the cutoff.
            if slack > T::of(1.2) * (cutoff - best) {
                break;
            }
        }
        Ok(best)
    }
}
