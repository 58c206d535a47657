//! The best point so far. Every point is checked here, against the problem's own data.

use crate::Real;
use crate::model::Instance;
use crate::numeric::kernels::dot;
use crate::numeric::packed;
use crate::numeric::tolerances::{GUESS_ROUNDINGS, ZERO_OPTIMUM_ROUNDINGS};
use crate::rules::{obeys_limits, rows_hold};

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
            T::roundings(GUESS_ROUNDINGS) / T::FEASIBILITY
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
            || !obeys_limits(instance, point)
            || !rows_hold(instance, point, leniency)
        {
            return false;
        }
        if objective < to_beat {
            self.x.copy_from_slice(&point[..model.n]);
            terms += packed::absolute_form(model.hessian, self.x);
            (self.objective, self.error) = (objective, T::EPSILON * terms);
            let rounding =
                T::roundings(ZERO_OPTIMUM_ROUNDINGS) * (terms + dot(instance.c, instance.c));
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
