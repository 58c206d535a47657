//! The dual bound at a point whose product with `M = H - D` is known, so that it takes `O(n)` work.

use crate::Real;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::kernels::{add_scaled, largest_magnitude};
use crate::numeric::tolerances::{DUAL_STEP_ERRORS, SIDE_SUM_ROUNDINGS, accumulated_error};
use crate::relaxation::View;
use crate::search::{Node, Scratch};

buffers! {
    /// The cost with the rows priced by their multipliers `beta`.
    pub(in crate::search) struct Lagrangian {
        narrow {}
        numbers {
            /// `c + A'beta`
            pub linear: [N],
            pub beta: [M],
        }
        state {
            /// The rows' constant term, less its rounding error.
            offset: T,
            largest_cost: T,
            /// The 1-norm of `beta`.
            row_mass: T,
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
    /// The length of the support, which is left in the scratch list.
    pub support: usize,
}

impl<T: Real> Lagrangian<'_, T> {
    /// Starts with no multipliers.
    pub fn reset(&mut self, instance: &Instance<'_, T>) {
        self.linear.copy_from_slice(instance.c);
        (self.offset, self.row_mass) = (T::ZERO, T::ZERO);
        self.beta.fill(T::ZERO);
        self.largest_cost = largest_magnitude(instance.c);
    }

    /// Whether any row has a multiplier.
    pub fn prices_rows(&self) -> bool {
        self.row_mass > T::ZERO
    }

    /// Takes the rows' multipliers from a solved relaxation.
    pub fn follow(&mut self, relaxation: View<'_, T>) {
        if !relaxation.watches_rows() {
            return;
        }
        let (instance, model) = (relaxation.instance(), &relaxation.instance().model);
        self.linear.copy_from_slice(instance.c);
        (self.offset, self.row_mass) = (T::ZERO, T::ZERO);
        relaxation.write_row_multipliers(self.beta);
        for (row, beta) in relaxation.active_rows() {
            let term = beta * instance.side(model.n + row, beta);
            if term.finite() {
                add_scaled(self.linear, beta, model.row(row));
                self.offset -= term + T::roundings(SIDE_SUM_ROUNDINGS) * term.magnitude();
                self.row_mass += beta.magnitude();
            }
        }
    }

    /// The bound on `node` at `v`; `None` if it could overflow. Leaves the best values in the scratch
    /// point, their gains beside them, and their choice in the node's limits.
    #[inline(always)]
    pub(super) fn estimate(
        &self,
        instance: &Instance<'_, T>,
        node: &mut Node<'_, T>,
        scratch: &mut Scratch<'_, T>,
        v: &Coupled<'_, T>,
    ) -> Option<Estimate<T>> {
        let (
            model,
            Scratch {
                point, gains, list, ..
            },
        ) = (&instance.model, scratch);
        let rounding = T::of(DUAL_STEP_ERRORS) * accumulated_error(T::count(model.n) + v.steps);
        let slope_error =
            rounding * (v.length + self.largest_cost + self.row_mass) + T::TWO * v.error;
        (slope_error / (T::EPSILON * T::EPSILON))
            .squared()
            .if_finite()?;
        let switches = node.region.switches(model);
        switches.respond(
            model.separable,
            [self.linear, v.coupling],
            slope_error,
            point,
            gains,
        );
        let mut value = self.offset - v.square - node.limits.choose(model, gains);
        let support = node.limits.list_support(node.region.decisions, list);
        for &j in &list[node.limits.chosen().len()..support] {
            value -= gains[usize::from(j)];
        }
        let error = rounding * (value.magnitude() + v.length.squared()) + v.error * v.length;
        let allowance = error + slope_error * v.length;
        Some(Estimate {
            bound: (value - error).if_finite()?,
            allowance,
            support,
        })
    }
}
