//! The cost with the rows priced by multipliers, and its dual bound at a point whose product with
//! `M = H - D` is known, which takes `O(n)` work.

use super::dual::DualPoint;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::kernels::{add_scaled, largest_magnitude};
use crate::numeric::tolerances::{DUAL_STEP_ERRORS, SIDE_SUM_ROUNDINGS, accumulated_error};
use crate::relaxation::{Item, Relaxation};
use crate::rules::Region;
use crate::search::tuning::FEW_VARIABLES;
use crate::{Real, Shape};

buffers! {
    pub(in crate::search) struct Lagrangian {
        narrow {}
        numbers {
            /// `c + A'beta`
            pub linear: [N],
            pub beta: [M],
            /// The first relaxation's point, from which the dual steps start.
            pub seed: [N],
            /// Half the multipliers of the bounds of the variables that are in, when last asked for.
            pub bound_multipliers: [N],
            /// Each variable's best value in the last estimate, and what it gains by that.
            pub response: [N],
            pub gains: [N],
        }
        state {
            /// The rows' constant term, less its rounding error.
            pub offset: T,
            largest_cost: T,
            /// The 1-norm of `beta`.
            pub row_mass: T,
            /// Whether `linear` and `offset` are those of `beta`.
            is_current: bool,
            pub is_seeded: bool,
            /// Whether any relaxation has violated a row.
            pub has_seen_rows: bool,
        }
    }
}

/// What the bound needs of a dual point `v`.
pub(super) struct Coupled<'a, T> {
    /// `M v`
    pub coupling: &'a [T],
    /// `v'Mv`
    pub square: T,
    /// At least the 1-norm of `v`.
    pub length: T,
    /// How many steps' rounding errors are in `coupling`.
    pub steps: T,
    /// How far an entry of `coupling` may be off beyond those.
    pub error: T,
}

/// A lower bound, and what was taken off it for rounding.
#[derive(Clone, Copy)]
pub(super) struct Estimate<T> {
    pub bound: T,
    pub allowance: T,
}

impl<T: Real> Lagrangian<'_, T> {
    /// Starts with no multipliers.
    pub fn reset(&mut self) {
        self.beta.fill(T::ZERO);
        self.bound_multipliers.fill(T::ZERO);
    }

    /// Whether any row has a multiplier.
    pub fn prices_rows(&self) -> bool {
        self.row_mass > T::ZERO
    }

    /// Takes the rows' multipliers from a solved relaxation.
    pub fn follow<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        relaxation: &mut Relaxation<'_, T, S>,
    ) {
        if instance.model.n() > FEW_VARIABLES && !core::mem::replace(&mut self.is_seeded, true) {
            self.seed.copy_from_slice(relaxation.point());
        }
        if instance.model.m() == 0 || !relaxation.watches_rows() {
            return;
        }
        self.beta.fill(T::ZERO);
        (self.row_mass, self.is_current, self.has_seen_rows) = (T::ZERO, false, true);
        for (row, beta) in relaxation.row_multipliers() {
            if (beta * instance.side(instance.model.n() + row, beta)).finite() {
                self.beta[row] = beta;
                self.row_mass += beta.magnitude();
            }
        }
    }

    pub fn follow_bounds<S: Shape>(&mut self, relaxation: &Relaxation<'_, T, S>) {
        self.bound_multipliers.fill(T::ZERO);
        for item in relaxation.items().iter().filter(|item| item.is_held()) {
            if let Some(multiplier) = self.bound_multipliers.get_mut(item.id()) {
                *multiplier = item.multiplier();
            }
        }
    }

    /// Must come before a use of `linear` or an estimate. Returns its work.
    pub fn update<S: Shape>(&mut self, instance: &Instance<'_, T, S>) -> usize {
        if core::mem::replace(&mut self.is_current, true) {
            return 0;
        }
        let (model, mut rows) = (&instance.model, 2);
        self.linear.copy_from_slice(instance.c);
        (self.offset, self.largest_cost) = (T::ZERO, largest_magnitude(instance.c));
        for (row, &beta) in self.beta[..model.m()]
            .iter()
            .enumerate()
            .filter(|&(_, &beta)| beta != T::ZERO)
        {
            let term = beta * instance.side(model.n() + row, beta);
            add_scaled(self.linear, beta, model.row(row));
            self.offset -= term + T::roundings(SIDE_SUM_ROUNDINGS) * term.magnitude();
            rows += 1;
        }
        rows * model.n()
    }

    pub fn dual_point<'p, S: Shape>(
        &'p self,
        instance: &Instance<'p, T, S>,
        v: &'p [T],
    ) -> DualPoint<'p, T> {
        DualPoint {
            v,
            beta: self.beta,
            separable: instance.model.separable,
        }
    }

    /// The bound on `region` at `v`; `None` if it could overflow. Leaves the response, its gains, and
    /// their choice in the region's limits.
    pub(super) fn estimate<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        region: &mut Region<'_, T>,
        v: &Coupled<'_, T>,
    ) -> Option<Estimate<T>> {
        let model = &instance.model;
        let rounding = T::of(DUAL_STEP_ERRORS) * accumulated_error(T::count(model.n()) + v.steps);
        let slope_error =
            rounding * (v.length + self.largest_cost + self.row_mass) + T::TWO * v.error;
        (slope_error / (T::EPSILON * T::EPSILON))
            .squared()
            .if_finite()?;
        let cost = [model.separable, self.linear, v.coupling];
        region.respond(model, cost, slope_error, self.response, self.gains);
        let mut value = self.offset - v.square - region.limits.choose(model, self.gains);
        for &j in region.limits.taken() {
            value -= self.gains[usize::from(j)];
        }
        let error = rounding * (value.magnitude() + v.length.squared()) + v.error * v.length;
        Some(Estimate {
            bound: (value - error).if_finite()?,
            allowance: error + slope_error * v.length,
        })
    }
}
