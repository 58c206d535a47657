//! Proves that constraints contradict each other, by a ray that is checked against the data.

use super::Relaxation;
use crate::Real;
use crate::model::Instance;
use crate::numeric::kernels::{add_scaled, largest_magnitude};
use crate::numeric::tolerances::{
    RAY_SHARE_OF_TOLERANCE, RAY_SLOPE_ROUNDINGS, RAY_WEIGHT_ROUNDINGS,
};
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};

impl<T: Real> Relaxation<'_, T> {
    /// The rows' weights in the ray that showed the last solve to be infeasible.
    pub fn ray(&self) -> &[T] {
        self.active.ray
    }

    /// Whether constraint `i`, which depends on the active ones by `weights`, contradicts them.
    #[inline(never)] // Rare, and its frame is large.
    pub(super) fn ray_refutes(
        &mut self,
        region: &Region<'_, T>,
        i: usize,
        sign: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (instance, n, len) = (self.instance, self.instance.model.n, self.factors.len);
        for &refined in &[false, true] {
            budget.spend(self.pass_work())?;
            if refined {
                self.refine_weights(i);
                self.load(i, budget)?;
            }
            let active = &mut self.active;
            active.ray.fill(T::ZERO);
            for at in 0..=len {
                let (i, rate) = match active.constraints[..len].get(at) {
                    Some(&i) => (i.into(), -sign * active.weights[at]),
                    None => (i, sign),
                };
                if i >= n && region.side(i, rate).finite() {
                    active.ray[i - n] = rate;
                }
            }
            for &share in &[T::ZERO, T::roundings(RAY_WEIGHT_ROUNDINGS)] {
                let negligible = share * largest_magnitude(active.ray);
                let small = active
                    .ray
                    .iter_mut()
                    .filter(|rate| rate.magnitude() < negligible);
                small.for_each(|rate| *rate = T::ZERO);
                let radius = T::of(16.0) * largest_magnitude(self.factors.x);
                if refutes(instance, region, active.ray, radius) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// One step of iterative refinement of the weights that express constraint `i`.
    fn refine_weights(&mut self, i: usize) {
        let (instance, active, len) = (self.instance, &mut self.active, self.factors.len);
        active.residuals.fill(T::ZERO);
        instance.add_normal(active.residuals, i, T::ONE);
        for (&other, &weight) in active.constraints[..len].iter().zip(&*active.weights) {
            instance.add_normal(active.residuals, other.into(), -weight);
        }
        self.factors.load(active.residuals);
        self.factors.express(active.residuals);
        add_scaled(&mut active.weights[..len], T::ONE, active.residuals);
        self.factors.compliance.fill(T::ONE);
    }
}

/// Whether the rows weighted by `ray` contradict the region's bounds (Farkas' lemma).
/// A slope that is zero up to rounding is charged for a step of `radius`.
fn refutes<T: Real>(
    instance: &Instance<'_, T>,
    region: &Region<'_, T>,
    ray: &[T],
    radius: T,
) -> bool {
    let (model, n) = (&instance.model, instance.model.n);
    let used = || {
        ray.iter()
            .copied()
            .enumerate()
            .filter(|&(_, weight)| weight != T::ZERO)
    };
    let (mut margin, mut terms) = (T::ZERO, T::ZERO);
    for (i, weight) in used() {
        let side = region.side(n + i, weight);
        margin -= weight * side;
        terms += side.magnitude();
    }
    // A weight that is tiny beside the largest is lost in the slopes, so its side proves nothing.
    terms *= largest_magnitude(ray);
    for j in (0..n).filter(|&j| !region.is_out(j)) {
        let (mut slope, mut size) = (T::ZERO, T::ZERO);
        for (i, weight) in used() {
            slope += weight * model.row(i)[j];
            size += (weight * model.row(i)[j]).magnitude();
        }
        let end = region.side(j, -slope);
        if end.finite() {
            margin += slope * end;
            terms += size * end.magnitude();
        } else if slope.magnitude() > T::roundings(RAY_SLOPE_ROUNDINGS) * size {
            return false;
        } else {
            margin -= slope.magnitude() * radius;
        }
    }
    margin > T::FEASIBILITY * T::of(RAY_SHARE_OF_TOLERANCE) * terms
}
