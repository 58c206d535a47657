//! The best point so far. Every point is checked here, against the problem's own data.

use crate::Real;
use crate::kernels::{dot, largest_magnitude};
use crate::model::EXEMPT;
use crate::packed;
use crate::update::Instance;

pub(crate) struct Incumbent<'a, T> {
    pub x: &'a mut [T],
    /// Infinite while there is no point.
    pub objective: T,
    gap: T,
    /// The rounding error in `objective`.
    error: T,
    /// The absolute gap that counts as proof.
    allowed: T,
}

impl<'a, T: Real> Incumbent<'a, T> {
    pub fn new(x: &'a mut [T], gap: T) -> Self {
        Self {
            x,
            objective: T::INFINITY,
            gap,
            error: T::ZERO,
            allowed: T::ZERO,
        }
    }

    /// The same objective to beat, with another place for the point.
    pub fn fork<'b>(&self, x: &'b mut [T]) -> Incumbent<'b, T> {
        Incumbent {
            x,
            objective: self.objective,
            gap: self.gap,
            error: self.error,
            allowed: self.allowed,
        }
    }

    /// A node whose bound reaches this need not be searched.
    #[inline]
    pub fn cutoff(&self) -> T {
        self.objective - T::HALF * self.allowed
    }

    pub fn proved_by(&self, bound: T) -> bool {
        self.objective.finite() && self.objective + self.error - bound <= self.allowed
    }

    /// Moves `point` into the bounds and keeps it if it is the best. Says whether it is feasible.
    pub fn offer(&mut self, instance: &Instance<'_, T>, point: &mut [T]) -> bool {
        let model = &instance.model;
        let (mut objective, mut terms) = (T::ZERO, T::ZERO);
        for j in 0..model.n {
            // Adding zero turns -0 into 0.
            let value = point[j].within(instance.lower[j], instance.upper[j]) + T::ZERO;
            point[j] = value;
            if value < instance.lower[j] {
                return false;
            }
            if value != T::ZERO {
                let row = packed::row(model.hessian, j);
                objective += value
                    * (instance.c[j] + T::TWO * dot(&row[..j], point) + row[j] * value)
                    + model.theta[j];
                terms += (value * instance.c[j]).magnitude() + model.theta[j];
            }
        }
        if !(objective + terms).finite()
            || !sparse_enough(instance, point)
            || !rows_hold(instance, point)
        {
            return false;
        }
        if objective < self.objective {
            self.x.copy_from_slice(&point[..model.n]);
            terms += packed::absolute_form(model.hessian, self.x);
            (self.objective, self.error) = (objective, T::EPSILON * terms);
            let rounding = T::of(256.0) * T::EPSILON * (terms + dot(instance.c, instance.c));
            self.allowed = (self.gap * objective.magnitude())
                .at_least(T::ABSOLUTE_GAP.at_most(rounding))
                .at_least(T::TINY);
        }
        true
    }
}

fn sparse_enough<T: Real>(instance: &Instance<'_, T>, point: &[T]) -> bool {
    let model = &instance.model;
    let (mut total, mut in_set, mut set) = (0, 0, EXEMPT);
    for j in model
        .members
        .iter()
        .map(|&j| usize::from(j))
        .filter(|&j| point[j] != T::ZERO)
    {
        in_set = if model.set_of[j] == set {
            in_set + 1
        } else {
            1
        };
        (set, total) = (model.set_of[j], total + 1);
        if in_set > model.set_limit[usize::from(set)] {
            return false;
        }
    }
    total <= model.s
}

fn rows_hold<T: Real>(instance: &Instance<'_, T>, point: &[T]) -> bool {
    let (n, size) = (
        instance.model.n,
        largest_magnitude(&point[..instance.model.n]),
    );
    // A row that holds by this much does so whatever the rounding.
    let clear = T::of(8.0) * T::EPSILON * T::count(n) * size;
    (0..instance.model.m).all(|i| {
        let value = if size == T::ZERO {
            T::ZERO
        } else {
            dot(instance.model.row(i), point)
        };
        let excess = (value - instance.upper[n + i]).at_least(instance.lower[n + i] - value);
        value.finite()
            && instance.lower[n + i] <= instance.upper[n + i]
            && (excess <= -clear || excess <= row_tolerance(instance, i, point, size))
    })
}

/// The violation of row `i` that is put down to rounding, at a point whose largest entry is `size`.
pub(crate) fn row_tolerance<T: Real>(
    instance: &Instance<'_, T>,
    i: usize,
    point: &[T],
    size: T,
) -> T {
    let (mut terms, mut largest, mut largest_unscaled) = (T::ZERO, T::ZERO, T::ZERO);
    for ((&entry, &value), &scale) in instance
        .model
        .row(i)
        .iter()
        .zip(point)
        .zip(instance.model.scale)
    {
        terms += (entry * value).magnitude();
        largest = largest.at_least(entry.magnitude());
        largest_unscaled = largest_unscaled.at_least(entry.magnitude() / scale);
    }
    let tolerance = T::FEASIBILITY * terms
        + (T::of(8.0) * T::EPSILON * largest * size).at_most(T::FEASIBILITY * largest_unscaled);
    // Huge terms that cancel must not excuse missing the side altogether. A side of zero borrows its
    // scale from the constraints that keep the point from zero.
    let at = instance.model.n + i;
    let mut side = largest_magnitude(
        &[instance.lower[at], instance.upper[at]].map(|side| side.if_finite().unwrap_or(T::ZERO)),
    );
    if side == T::ZERO {
        side = instance
            .lower
            .iter()
            .zip(instance.upper)
            .fold(side, |most, (&lower, &upper)| {
                most.at_least(lower).at_least(-upper)
            });
    }
    let resolvable = T::of(0.01) * (side + largest_unscaled) - T::EPSILON * terms;
    if side > T::ZERO {
        tolerance.at_most(resolvable)
    } else {
        tolerance
    }
}
