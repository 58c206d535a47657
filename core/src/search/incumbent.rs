//! The best point so far, and the gap. Every point is checked here, against the problem's own data.

use crate::model::Instance;
use crate::numeric::compensated::Sum;
use crate::numeric::kernels::dot;
use crate::numeric::packed;
use crate::numeric::tolerances::{
    CANCELLED_CURVATURE, UNRESOLVED_ERRORS, VAGUE_OBJECTIVE, ZERO_OPTIMUM_ROUNDINGS, guess_leniency,
};
use crate::rules::{Rule, Rules, Switches, rows_hold};
use crate::types::budget::Budget;
use crate::{Doubt, Options, Real, Shape};

/// Where a point comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// The solution of a convex problem on its support.
    Solved,
    /// A heuristic. Its objective may be within the gap while its entries are still off by the root
    /// of that, so the search goes on until it has solved for a point as good.
    Guessed,
    /// The same for a point that was solved for the rows, and so may use their tolerance.
    Partial,
}

pub(crate) struct Incumbent<'a, T> {
    pub x: &'a mut [T],
    /// Without the constant; infinite while there is no point.
    pub objective: T,
    cutoff: T,
    /// The least cutoff of a solved point so far. Nodes have been closed at it.
    floor: T,
    /// Whether `x` holds something to start from, which need not be feasible.
    pub guessed: bool,
    gap: T,
    absolute_gap: T,
    /// The rounding error in `objective`, and that of the constant.
    error: T,
    /// What is left of `error` after `sharpen`, at best.
    least_error: T,
    /// The distance from `objective` to a bound that counts as proof.
    allowed: T,
    pub source: Source,
    /// Why a point was passed over, if its objective could not be computed.
    lost: Option<Doubt>,
}

impl<'a, T: Real> Incumbent<'a, T> {
    pub fn new(x: &'a mut [T], options: &Options<T>) -> Self {
        Self {
            x,
            objective: T::INFINITY,
            cutoff: T::INFINITY,
            floor: T::INFINITY,
            guessed: false,
            gap: options.gap,
            absolute_gap: options.absolute_gap.unwrap_or(T::ZERO),
            error: T::ZERO,
            least_error: T::ZERO,
            allowed: T::ZERO,
            source: Source::Solved,
            lost: None,
        }
    }

    /// The same objective to beat, with another place for the point.
    pub fn fork<'b>(&self, x: &'b mut [T]) -> Incumbent<'b, T> {
        // Heuristics start from the point, and must not depend on what the memory held.
        x.fill(T::ZERO);
        Incumbent {
            x,
            guessed: false,
            ..*self
        }
    }

    /// A node whose bound reaches this need not be searched.
    #[inline]
    pub fn cutoff(&self) -> T {
        self.cutoff
    }

    pub fn proved_by(&self, bound: T) -> bool {
        self.objective.finite() && self.objective - bound + self.error <= self.allowed
    }

    /// Whether the objective's rounding takes over a quarter of the allowed gap. A bound needs as
    /// much again, and the cutoff takes half.
    fn is_blurred(&self) -> bool {
        self.objective.finite() && T::of(4.0) * self.error > self.allowed
    }

    /// Sums a blurred objective again in twice the precision. That can raise it, so it must come
    /// after the last use of the cutoff.
    #[inline(never)]
    pub fn sharpen<S: Shape>(&mut self, instance: &Instance<'_, T, S>, budget: &mut Budget<'_, T>) {
        if !self.is_blurred()
            || budget.interrupted
            || budget.spend(instance.sharp_work(self.x)).is_err()
        {
            return;
        }
        let Some((value, terms)) = instance.sharp_lagrangian(self.x, &[], self.error / T::EPSILON)
        else {
            return;
        };
        let mut objective = Sum::default();
        objective.add_product(value, T::ZERO, T::ONE);
        for (&price, _) in instance
            .model
            .theta
            .iter()
            .zip(&*self.x)
            .filter(|&(_, &x)| x != T::ZERO)
        {
            objective.add_product(price, T::ZERO, T::ONE);
        }
        let objective = objective.value();
        let error = T::EPSILON * (terms + (objective - value) + instance.constant.magnitude());
        if error < self.error {
            // What was allowed for the earlier objective must not exceed the gap at this one.
            self.allowed -= self.gap * (objective - self.objective).magnitude();
            (self.objective, self.error) = (objective, error);
        }
    }

    /// Takes note of a leaf that stayed open at `bound`. If that is for rounding alone, the proof is
    /// lost, and other nodes as near to the objective are not worth searching either.
    pub fn note_open_leaf(&mut self, bound: T) {
        let shortfall = self.objective - bound;
        if shortfall > self.allowed - self.least_error
            && shortfall <= T::of(UNRESOLVED_ERRORS) * self.error
        {
            self.floor = self.floor.at_most(bound - shortfall);
            self.cutoff = self.cutoff.at_most(self.floor);
        }
    }

    /// Why a search of the whole problem that ran to its end has proved nothing.
    pub fn doubt<S: Shape>(&self, instance: &Instance<'_, T, S>) -> Doubt {
        let found = self.objective.finite();
        match self.lost {
            Some(doubt) => doubt,
            None if found && !(self.objective + instance.constant).finite() => Doubt::Overflow,
            None if found && self.is_blurred() => Doubt::Cancellation,
            None if !found && instance.model.m() > 0 => Doubt::DependentRows,
            None => Doubt::Conditioning,
        }
    }

    /// Moves `point` to allowed values and keeps it if it is the best. Says whether it is feasible.
    pub fn offer<S: Shape>(&mut self, instance: &Instance<'_, T, S>, point: &mut [T]) -> bool {
        self.consider(instance, point, Source::Solved)
    }

    /// The same for a heuristic's point. It gets almost none of the rows' tolerance, so that it cannot
    /// beat the optimum by using it.
    pub fn offer_guess<S: Shape>(&mut self, instance: &Instance<'_, T, S>, point: &mut [T]) {
        self.consider(instance, point, Source::Guessed);
    }

    #[inline(never)]
    pub fn consider<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        point: &mut [T],
        source: Source,
    ) -> bool {
        let Some([objective, linear_terms, quadratic_terms]) = evaluate(instance, point) else {
            return false;
        };
        if !(objective + linear_terms).finite() {
            if source == Source::Solved {
                self.lost = Some(Doubt::Overflow);
            }
            return false;
        }
        let (to_beat, leniency) = match source {
            Source::Guessed => (self.objective.at_most(self.cutoff), guess_leniency()),
            Source::Partial => (self.objective.at_most(self.cutoff), T::ONE),
            Source::Solved => (self.objective.at_least(self.cutoff), T::ONE),
        };
        if (source == Source::Guessed && objective >= to_beat)
            || !Rules::allows(instance, point)
            || (instance.model.m() > 0 && !rows_hold(instance, point, leniency))
        {
            return false;
        }
        if objective < to_beat {
            // Far along a direction whose curvature is lost in rounding, the objective means nothing.
            // One that is near zero only because the linear part cancels the rest is sound, and so is
            // one that is known to within the absolute gap.
            let size = || {
                objective
                    .magnitude()
                    .at_least((objective - dot(instance.c, point)).magnitude())
            };
            if quadratic_terms > T::of(CANCELLED_CURVATURE) * linear_terms
                && T::EPSILON * quadratic_terms
                    > (T::of(VAGUE_OBJECTIVE) * size()).at_least(T::ABSOLUTE_GAP)
            {
                self.lost = Some(Doubt::Conditioning);
            } else {
                self.x.copy_from_slice(point);
                self.set_objective(instance, objective, linear_terms + quadratic_terms, source);
            }
        }
        true
    }

    /// `terms` is the size of the terms of `objective`.
    fn set_objective<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        objective: T,
        terms: T,
        source: Source,
    ) {
        let all_terms = terms + instance.constant.magnitude();
        (self.objective, self.error) = (objective, T::EPSILON * all_terms);
        self.least_error = T::EPSILON * (objective.magnitude() + instance.constant.magnitude());
        let zero = T::roundings(ZERO_OPTIMUM_ROUNDINGS) * (all_terms + dot(instance.c, instance.c));
        self.allowed = (self.gap * (objective + instance.constant).magnitude())
            .at_least(T::ABSOLUTE_GAP.at_most(zero))
            .at_least(self.absolute_gap)
            .at_least(T::TINY);
        // Zero is exact, and a caller who widens the gap wants an early end more than exact entries.
        self.source = if terms > T::ZERO && self.gap <= T::GAP {
            source
        } else {
            Source::Solved
        };
        let half = T::HALF * self.allowed;
        // Where rounding rules a proof out, nodes within it of the objective could never be closed.
        let margin = if self.least_error > half {
            T::of(UNRESOLVED_ERRORS) * self.error
        } else {
            half
        };
        self.cutoff = match self.source {
            Source::Guessed | Source::Partial => objective + half,
            Source::Solved => (objective - margin).at_most(self.floor),
        };
        if self.source == Source::Solved {
            self.floor = self.cutoff;
        }
    }
}

/// Moves each entry to its nearest allowed value. Returns the objective, the size of its linear terms
/// and prices, and that of its quadratic terms; `None` if a variable has no value.
fn evaluate<T: Real, S: Shape>(instance: &Instance<'_, T, S>, point: &mut [T]) -> Option<[T; 3]> {
    let (point, switches) = (&mut point[..instance.model.n()], Switches::of(instance));
    let (mut linear, mut terms) = (T::ZERO, T::ZERO);
    for (j, (x, &c)) in point.iter_mut().zip(instance.c).enumerate() {
        let switch = switches.at(j);
        *x = switch.project(*x)?;
        if *x != T::ZERO {
            linear += *x * c + switch.price;
            terms += (*x * c).magnitude() + switch.price;
        }
    }
    let [quadratic, quadratic_terms] = packed::quadratic_form(instance.model.hessian, point);
    Some([linear + quadratic, terms, quadratic_terms])
}
