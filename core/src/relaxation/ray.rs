//! Proves that constraints contradict each other, by a ray that is checked against the data.
//!
//! The weighted sum of the rows must have no slope along a variable that has no bound, since even
//! the least slope meets the sides somewhere. Rounding always leaves one, so the weights are refined
//! in twice the precision, and what remains is charged for the longest step that could matter.

use super::{LOWER, Relaxation};
use crate::Real;
use crate::numeric::compensated::Sum;
use crate::numeric::kernels::largest_magnitude;
use crate::numeric::tolerances::{
    RAY_SHARE_OF_TOLERANCE, RAY_SLOPE_ROUNDINGS, RAY_WEIGHT_ROUNDINGS,
};
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};

const REFINEMENTS: usize = 2;

impl<T: Real> Relaxation<'_, T> {
    /// The rows' weights in the ray that showed the last solve to be infeasible.
    pub fn ray(&self) -> &[T] {
        &self.active.ray[..self.instance.model.m]
    }

    /// Whether constraint `i`, which depends on the active ones by `weights`, contradicts them at
    /// every point whose value is below `cutoff`.
    #[inline(never)] // Rare, and its frame is large.
    pub(super) fn ray_refutes(
        &mut self,
        region: &Region<'_, T>,
        i: usize,
        sign: T,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let n = self.instance.model.n;
        let active = &mut self.active;
        active.ray.fill(T::ZERO);
        active.ray_tail.fill(T::ZERO);
        let others = active.constraints[..self.factors.len]
            .iter()
            .zip(&*active.weights);
        let rates = others.map(|(&other, &weight)| (usize::from(other), -sign * weight));
        let mut rows = 0;
        for (constraint, rate) in rates.chain([(i, sign)]) {
            if let Some(row) = constraint.checked_sub(n) {
                (active.ray[row], rows) = (rate, rows + 1);
            }
        }
        let work = n * (8 * rows + 8) + 4 * active.ray.len();
        for round in 0..=REFINEMENTS {
            budget.spend(2 * work)?;
            if round > 0 {
                budget.spend(work + self.pass_work())?;
                self.refine_ray(region, i);
                self.load(region, i, budget)?;
            }
            for &share in &[T::ZERO, T::roundings(RAY_WEIGHT_ROUNDINGS)] {
                if self.refutes(region, i, share, self.radius(cutoff)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// No entry of a point whose value is below `cutoff` is larger than this.
    fn radius(&self, cutoff: T) -> T {
        // Such a point's coordinates lie in a ball around the centre. The factor covers rounding.
        let length = self.centre_square.root() + (self.centre_square + cutoff.magnitude()).root();
        let model = &self.instance.model;
        if model.trusted {
            T::TWO * model.spread * length
        } else {
            T::INFINITY
        }
    }

    /// The active rows, and the row of constraint `i` if it has one.
    fn rows_with(&self, i: usize) -> impl Iterator<Item = usize> {
        let n = self.instance.model.n;
        self.constraints()
            .chain([i])
            .filter_map(move |constraint| constraint.checked_sub(n))
    }

    /// The slope of the weighted `rows` along variable `j`, in twice the precision.
    fn ray_slope(&self, region: &Region<'_, T>, rows: impl Iterator<Item = usize>, j: usize) -> T {
        let mut sum = Sum::default();
        for row in rows {
            let entry = region.row(&self.instance.model, row)[j];
            sum.add_product(self.active.ray[row], self.active.ray_tail[row], entry);
        }
        sum.value()
    }

    /// Corrects the active rows' weights, so that no slope is left where no bound takes it up.
    fn refine_ray(&mut self, region: &Region<'_, T>, i: usize) {
        let n = self.instance.model.n;
        for j in 0..n {
            let taken_up = self.place(j) >= LOWER || j == i;
            self.active.residuals[j] = if taken_up {
                T::ZERO
            } else {
                self.ray_slope(region, self.rows_with(i), j)
            };
        }
        let active = &mut self.active;
        self.factors.load(active.residuals);
        self.factors.express(active.residuals);
        for (&constraint, &error) in active.constraints[..self.factors.len]
            .iter()
            .zip(&*active.residuals)
        {
            if let Some(row) = usize::from(constraint).checked_sub(n) {
                let (head, tail) = (active.ray[row], active.ray_tail[row] - error);
                active.ray[row] = head + tail;
                active.ray_tail[row] = tail - (active.ray[row] - head);
            }
        }
    }

    /// Whether the weighted rows contradict the region's bounds within `radius` (Farkas' lemma).
    /// Weights below `share` of the largest are left out.
    fn refutes(&self, region: &Region<'_, T>, i: usize, share: T, radius: T) -> bool {
        let (model, ray) = (&self.instance.model, &*self.active.ray);
        let (n, largest) = (model.n, largest_magnitude(ray));
        let side = |row: usize| region.side(n + row, ray[row]);
        let used = || {
            self.rows_with(i)
                .filter(|&row| ray[row].magnitude() > share * largest && side(row).finite())
        };
        let (mut margin, mut sides) = (T::ZERO, T::ZERO);
        for row in used() {
            margin -= ray[row] * side(row);
            sides += side(row).magnitude();
        }
        // A weight that is tiny beside the largest is lost in the slopes, so its side proves nothing.
        let mut terms = sides * largest;
        // The slopes along unbounded variables: those that may be zero, and the others.
        let (mut doubtful, mut certain) = (T::ZERO, T::ZERO);
        // The size of the rows' sides and bounded terms. A tiny weight must not make it look small.
        let mut extent = sides;
        for j in (0..n).filter(|&j| !region.is_out(j)) {
            let slope = self.ray_slope(region, used(), j);
            let end = region.side(j, -slope);
            let entries = self
                .rows_with(i)
                .map(|row| (ray[row], region.row(model, row)[j]));
            let (size, mass) = entries.fold((T::ZERO, T::ZERO), |(size, mass), (weight, entry)| {
                (
                    size + (weight * entry).magnitude(),
                    mass + entry.magnitude(),
                )
            });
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
        if certain != T::ZERO {
            margin -= certain * radius;
        }
        if doubtful != T::ZERO {
            margin -= doubtful * radius.at_most(T::FARTHEST_POINT * extent);
        }
        margin > T::FEASIBILITY * T::of(RAY_SHARE_OF_TOLERANCE) * terms
    }
}
