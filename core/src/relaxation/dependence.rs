//! A violated item that depends on the held ones, or nearly so.
//!
//! Its column then holds a *Farkas ray*: weights of rows whose sum no point within the bounds meets.
//! The ray is checked against the data. The sum must have no slope along a variable that has no bound,
//! since even the least slope meets the sides somewhere. Rounding always leaves one, so the weights are
//! refined in twice the precision, and what remains is charged for the longest step that could matter.

use super::item::{HIGH, Item, KNOWN, LOW, UNKNOWN};
use super::rows::normal;
use super::tableau::{Ratio, Tableau};
use super::{Purpose, Relaxation};
use crate::numeric::compensated::{PRODUCT_WORK, Sum};
use crate::numeric::kernels::dot;
use crate::numeric::packed;
use crate::numeric::tolerances::{
    CLEAR_WEIGHT, DEPENDENCE_ERRORS, MOST_TRUSTED_NOISE, RAY_SHARE_OF_TOLERANCE,
    RAY_SLOPE_ROUNDINGS, RAY_WEIGHT_ROUNDINGS,
};
use crate::rules::{Decision, range};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

const REFINEMENTS: usize = 3;

pub(super) enum Dependence<T> {
    /// No point below the cutoff meets the item and the held ones.
    Contradiction,
    /// The held items imply it, up to rounding.
    Redundant,
    /// The pivot and the ratio test to go on with.
    Step(T, Ratio<T>),
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Whether `pivot` may be nothing but rounding, and that may matter. It does not if a held item
    /// blocks the step well before `distance` is covered.
    #[inline]
    pub(super) fn may_depend(&self, pivot: T, distance: T, ratio: Ratio<T>) -> bool {
        let doubt = T::of(DEPENDENCE_ERRORS) * self.noise() * (T::ONE + ratio.lengths.held);
        !pivot.exceeds(doubt) && !distance.exceeds(T::TWO * doubt * ratio.step)
    }

    /// For the item at `at`, whose column is loaded and whose multiplier moves with `sign` up to `ratio`.
    #[cold]
    pub(super) fn examine_dependence(
        &mut self,
        at: usize,
        (sign, ratio): (T, Ratio<T>),
        tolerance: T,
        decisions: &[Decision],
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Dependence<T>, Stopped> {
        let length = (T::ONE + ratio.lengths.held).root();
        let (computed, curvature) = (self.tableau.column[at], self.curvature(budget)?);
        let noise = self.noise() * length;
        // Two estimates that agree are no rounding, however small they are.
        let difference = (curvature - computed).magnitude();
        let agrees = (T::of(MOST_TRUSTED_NOISE) * curvature).exceeds(difference);
        let is_dependent =
            !(agrees || curvature.exceeds(noise.squared().at_most(noise * T::of(CLEAR_WEIGHT))));
        let item = self.tableau.items[at];
        let excess = (item[UNKNOWN] - item[HIGH]).at_least(item[LOW] - item[UNKNOWN]);
        if is_dependent && excess <= tolerance * length {
            return Ok(Dependence::Redundant);
        }
        let clear = T::of(CLEAR_WEIGHT) * length;
        // The test need only be repeated if its own blocker is among the rates that are ignored.
        let above = |tableau: &Tableau<'_, T>, least: T| match ratio.blocker {
            Some(first) if tableau.column[first].magnitude() <= least => {
                tableau.ratio(-sign, at, least)
            }
            _ => ratio,
        };
        if !curvature.exceeds(T::of(CLEAR_WEIGHT)) && above(&self.tableau, clear).blocker.is_none()
        {
            if self.purpose == Purpose::Heuristic && is_dependent {
                self.tableau
                    .column
                    .iter_mut()
                    .for_each(|rate| *rate *= -sign);
                return Ok(Dependence::Contradiction);
            }
            if self.purpose == Purpose::Proof
                && self.ray_refutes(at, sign, decisions, cutoff, budget)?
            {
                return Ok(Dependence::Contradiction);
            }
            self.tableau.read(at);
        }
        let (pivot, ignored) = if is_dependent {
            (T::ZERO, noise.at_most(clear))
        } else {
            (curvature, T::ZERO)
        };
        let is_foreseen = is_dependent && difference <= self.state.rounding.of_pivot(ratio.lengths);
        if !agrees && !is_foreseen {
            self.state.rounding.distrust();
        }
        self.tableau.column[at] = pivot;
        Ok(Dependence::Step(pivot, above(&self.tableau, ignored)))
    }

    /// The pivot again, as the cost's curvature along the column. Its error is the square of the
    /// tableau's own.
    fn curvature(&mut self, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        let (model, direction) = (&self.instance.model, &mut *self.gradient);
        budget.spend(4 * model.n())?;
        direction.fill(T::ZERO);
        for (item, &entry) in self.tableau.items().iter().zip(&*self.tableau.column) {
            if let Some(step) = direction.get_mut(item.id()).filter(|_| !item.is_held()) {
                *step = entry;
            }
        }
        let mut sum = T::ZERO;
        for (j, &step) in direction
            .iter()
            .enumerate()
            .filter(|&(_, &step)| step != T::ZERO)
        {
            budget.spend_more(j + 8)?;
            let row = packed::row(model.hessian, j);
            let own = if model.is_trusted() {
                row[j]
            } else {
                row[j] + model.proximal(j)
            };
            sum += step * (T::TWO * dot(&row[..j], direction) + own * step);
        }
        Ok(sum)
    }

    /// Turns the column into the ray, and says whether that leaves no point below `cutoff`.
    fn ray_refutes(
        &mut self,
        at: usize,
        sign: T,
        decisions: &[Decision],
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (n, tableau) = (self.instance.model.n(), &mut self.tableau);
        let mut rows = 0;
        for (item, weight) in tableau.items[..tableau.len]
            .iter()
            .zip(&mut *tableau.column)
        {
            let counts = item.id() >= n && item.is_held();
            (*weight, rows) = (
                if counts { -sign * *weight } else { T::ZERO },
                rows + usize::from(counts),
            );
        }
        if tableau.items[at].id() >= n {
            tableau.column[at] = sign;
        }
        self.ray_tail.fill(T::ZERO);
        let work = n * (PRODUCT_WORK * (rows + 2) + self.tableau.len);
        for round in 0..=REFINEMENTS {
            if round > 0 {
                budget.spend(work + 2 * self.tableau.sweep_work())?;
                self.refine_ray(at);
            }
            for share in [T::ZERO, T::roundings(RAY_WEIGHT_ROUNDINGS)] {
                budget.spend(work)?;
                if self.refutes(share, decisions, cutoff) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The problem's own rows with their weights in the ray that ended the last solve.
    pub fn ray(&self) -> impl Iterator<Item = (usize, T)> {
        let (n, m) = (self.instance.model.n(), self.instance.model.m());
        let weights = self
            .items()
            .iter()
            .map(Item::id)
            .zip(self.tableau.column().iter().copied());
        weights
            .filter(move |(id, _)| (n..n + m).contains(id))
            .map(move |(id, weight)| (id - n, weight))
    }

    /// No entry of a point whose value is below `cutoff` is larger than this.
    fn radius(&self, cutoff: T) -> T {
        // Such a point lies in an ellipsoid around the free minimiser. The factor covers rounding.
        let model = &self.instance.model;
        let columns = (0..model.n()).map(|j| model.factor_column(j));
        let depth = columns.fold(T::ZERO, |sum, (start, column)| {
            sum + (T::HALF * dot(column, &self.instance.c[start..])).squared()
        });
        match model.is_trusted() {
            true => T::TWO * model.spread * (depth.root() + (depth + cutoff.magnitude()).root()),
            false => T::INFINITY,
        }
    }

    /// The side on which the ray weighs the item at `at`; infinite if it has none there.
    fn ray_side(&self, at: usize) -> T {
        let item = &self.tableau.items[at];
        let end = if self.tableau.column[at] > T::ZERO {
            item[HIGH]
        } else {
            item[LOW]
        };
        match item.is_held() {
            true if end.finite() => T::INFINITY,
            true => item[KNOWN],
            false => end,
        }
    }

    /// Along variable `j`: the slope of the rows whose weights are above `least`, in twice the precision;
    /// the size of its terms; and that of all the ray's coefficients.
    fn ray_slope(&self, j: usize, least: T, is_used: impl Fn(usize) -> bool) -> [T; 3] {
        let (mut slope, mut size, mut mass) = (Sum::default(), T::ZERO, T::ZERO);
        for (at, (item, &weight)) in self.items().iter().zip(self.tableau.column()).enumerate() {
            if weight != T::ZERO {
                let entry = normal(self.instance, self.cuts, item.id())[j];
                (size, mass) = (
                    size + (weight * entry).magnitude(),
                    mass + entry.magnitude(),
                );
                if entry != T::ZERO && weight.magnitude() > least && is_used(at) {
                    slope.add_product(weight, self.ray_tail[at], entry);
                }
            }
        }
        [slope.value(), size, mass]
    }

    /// Corrects the held rows' weights, so that no slope is left where no bound takes it up.
    fn refine_ray(&mut self, own: usize) {
        let n = self.instance.model.n();
        for at in 0..self.tableau.len {
            let item = &self.tableau.items[at];
            let is_taken_up = item.is_held() || item.id() >= n || at == own;
            self.weights[at] = if is_taken_up {
                T::ZERO
            } else {
                self.ray_slope(item.id(), T::ZERO, |_| true)[0]
            };
        }
        self.tableau.multiply(self.weights, self.product);
        for at in 0..self.tableau.len {
            let item = &self.tableau.items[at];
            if item.is_held() && item.id() >= n {
                let (head, tail) = (
                    self.tableau.column[at],
                    self.ray_tail[at] - self.product[at],
                );
                self.tableau.column[at] = head + tail;
                self.ray_tail[at] = tail - (self.tableau.column[at] - head);
            }
        }
    }

    /// Whether the weighted rows contradict the variables' ranges within `radius` (Farkas' lemma).
    /// Weights below `share` of the largest are left out.
    fn refutes(&self, share: T, decisions: &[Decision], cutoff: T) -> bool {
        let ray = self.tableau.column();
        let largest = ray
            .iter()
            .fold(T::ZERO, |most, weight| most.at_least(weight.magnitude()));
        let (least, has_side) = (share * largest, |at: usize| self.ray_side(at).finite());
        let (mut margin, mut sides) = (T::ZERO, T::ZERO);
        for at in (0..ray.len()).filter(|&at| ray[at].magnitude() > least && has_side(at)) {
            margin -= ray[at] * self.ray_side(at);
            sides += self.ray_side(at).magnitude();
        }
        // A weight that is tiny beside the largest is lost in the slopes, so its side proves nothing.
        let mut terms = sides * largest;
        // The slopes along unbounded variables: those that may be zero, and the others.
        let (mut doubtful, mut certain) = (T::ZERO, T::ZERO);
        // The size of the rows' sides and bounded terms. A tiny weight must not make it look small.
        let mut extent = sides;
        for (j, &decision) in decisions.iter().enumerate() {
            let [lower, upper] = range(self.instance, j, decision);
            if lower == T::ZERO && upper == T::ZERO {
                continue;
            }
            let [slope, size, mass] = self.ray_slope(j, least, has_side);
            let end = if slope < T::ZERO { upper } else { lower };
            if end.finite() {
                margin += slope * end;
                terms += size * end.magnitude();
                extent += mass * end.magnitude();
            } else if slope.magnitude() <= T::roundings(RAY_SLOPE_ROUNDINGS) * largest * mass {
                doubtful += slope.magnitude();
            } else {
                certain += slope.magnitude();
            }
        }
        let is_bounded = certain == T::ZERO && doubtful == T::ZERO;
        let radius = if is_bounded || !cutoff.finite() {
            T::INFINITY
        } else {
            self.radius(cutoff)
        };
        if certain != T::ZERO {
            margin -= certain * radius;
        }
        if doubtful != T::ZERO {
            margin -= doubtful * radius.at_most(T::FARTHEST_POINT * extent);
        }
        margin > T::FEASIBILITY * T::of(RAY_SHARE_OF_TOLERANCE) * terms
    }
}
