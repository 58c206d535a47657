//! The best point so far. Every point is checked here, against the problem's own data.

use crate::Real;
use crate::kernels::{dot, largest_magnitude};
use crate::packed;
use crate::update::Instance;

pub(crate) struct Incumbent<'a, T> {
    pub x: &'a mut [T],
    /// Infinite while there is no point.
    pub objective: T,
    cutoff: T,
    /// Whether `x` holds something to start from, which need not be feasible.
    pub guessed: bool,
    gap: T,
    /// The rounding error in `objective`.
    error: T,
    /// The absolute gap that counts as proof.
    allowed: T,
    /// Whether `x` comes from a heuristic. Its objective may be within the gap while its entries are
    /// still off by the root of that, so the search goes on until it has solved for a point as good.
    pub rough: bool,
}

impl<'a, T: Real> Incumbent<'a, T> {
    pub fn new(x: &'a mut [T], gap: T) -> Self {
        Self {
            x,
            objective: T::INFINITY,
            cutoff: T::INFINITY,
            guessed: false,
            gap,
            error: T::ZERO,
            allowed: T::ZERO,
            rough: false,
        }
    }

    /// The same objective to beat, with another place for the point.
    pub fn fork<'b>(&self, x: &'b mut [T]) -> Incumbent<'b, T> {
        Incumbent {
            x,
            objective: self.objective,
            cutoff: self.cutoff,
            guessed: false,
            gap: self.gap,
            error: self.error,
            allowed: self.allowed,
            rough: self.rough,
        }
    }

    /// A node whose bound reaches this need not be searched.
    #[inline]
    pub fn cutoff(&self) -> T {
        self.cutoff
    }

    pub fn proved_by(&self, bound: T) -> bool {
        self.objective.finite() && self.objective + self.error - bound <= self.allowed
    }

    /// Moves `point` into the bounds and keeps it if it is the best. Says whether it is feasible.
    pub fn offer(&mut self, instance: &Instance<'_, T>, point: &mut [T]) -> bool {
        self.consider(instance, point, false)
    }

    /// The same for a heuristic's point. It has no rounding to excuse, and must not beat the optimum
    /// by using the rows' tolerance.
    pub fn offer_guess(&mut self, instance: &Instance<'_, T>, point: &mut [T]) {
        self.consider(instance, point, true);
    }

    #[inline(never)]
    pub fn consider(&mut self, instance: &Instance<'_, T>, point: &mut [T], rough: bool) -> bool {
        let leniency = if rough {
            T::TWO * T::EPSILON / T::FEASIBILITY
        } else {
            T::ONE
        };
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
        let to_beat = if rough {
            self.objective.at_most(self.cutoff)
        } else {
            self.objective.at_least(self.cutoff)
        };
        if !(objective + terms).finite()
            || (rough && objective >= to_beat)
            || !sparse_enough(instance, point)
            || !rows_hold(instance, point, leniency)
        {
            return false;
        }
        if objective < to_beat {
            self.x.copy_from_slice(&point[..model.n]);
            terms += packed::absolute_form(model.hessian, self.x);
            (self.objective, self.error) = (objective, T::EPSILON * terms);
            let rounding = T::of(256.0) * T::EPSILON * (terms + dot(instance.c, instance.c));
            self.allowed = (self.gap * objective.magnitude())
                .at_least(T::ABSOLUTE_GAP.at_most(rounding))
                .at_least(T::TINY);
            // A caller who widens the gap wants an early end more than exact entries.
            self.rough = rough && terms > T::ZERO && self.gap <= T::GAP;
            self.cutoff = objective + if self.rough { T::HALF } else { -T::HALF } * self.allowed;
        }
        true
    }
}

fn sparse_enough<T: Real>(instance: &Instance<'_, T>, point: &[T]) -> bool {
    let model = &instance.model;
    let mut total = 0;
    for (set, span) in model.spans() {
        let count = model.members[span]
            .iter()
            .filter(|&&j| point[usize::from(j)] != T::ZERO)
            .count();
        if count > model.set_limit[set].into() {
            return false;
        }
        total += count;
    }
    total <= model.s
}

fn rows_hold<T: Real>(instance: &Instance<'_, T>, point: &[T], leniency: T) -> bool {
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
            && (excess <= -clear || {
                let tolerance = row_tolerance(instance, i, point, size);
                excess <= tolerance.at_most(leniency * tolerance)
            })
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
    // How far the constraints keep a point from zero. Without that, there is surely a point.
    let ends = instance.lower.iter().zip(instance.upper);
    let forced = ends.fold(T::ZERO, |most, (&lower, &upper)| {
        most.at_least(lower).at_least(-upper)
    });
    // Large entries elsewhere put rounding into this row's, but must not hide a contradiction.
    let mut dust =
        (T::of(8.0) * T::EPSILON * largest * size).at_most(T::FEASIBILITY * largest_unscaled);
    if forced > T::ZERO {
        dust = dust.at_most(T::of(4.0) * T::FEASIBILITY * forced);
    }
    let tolerance = T::FEASIBILITY * terms + dust;
    // Nor may huge terms that cancel excuse missing the side altogether.
    let at = instance.model.n + i;
    let magnitude = |side: T| side.if_finite().unwrap_or(T::ZERO).magnitude();
    let side = magnitude(instance.lower[at]).at_least(magnitude(instance.upper[at]));
    let side = if side > T::ZERO { side } else { forced };
    if side > T::ZERO {
        tolerance.at_most(T::of(0.01) * (side + largest_unscaled) - T::EPSILON * terms)
    } else {
        tolerance
    }
}
