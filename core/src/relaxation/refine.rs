//! Checks the point and the multipliers against the problem's own data, and corrects them.

use super::{Relaxation, target};
use crate::Real;
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::packed;
use crate::rules::Region;

impl<T: Real> Relaxation<'_, T> {
    /// The work of one pass over the data.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn pass_work(&self) -> usize {
        let model = &self.instance.model;
        model.n * (2 * model.n + self.factors.len + 16) + model.m
    }

    /// One step of iterative refinement; with a regularised factor, a proximal step.
    pub fn refine(&mut self, region: &Region<'_, T>) {
        let (instance, len) = (self.instance, self.factors.len);
        let n = instance.model.n;

        // What is left of the Lagrangian's gradient moves the centre.
        for j in 0..n {
            self.active.residuals[j] = T::HALF * instance.c[j] + self.idle_multiplier(j);
        }
        let active = &mut self.active;
        packed::add_product(
            active.residuals,
            instance.model.hessian,
            &self.factors.x[..n],
        );
        for (&i, &multiplier) in active.constraints[..len].iter().zip(&*active.multipliers) {
            region.add_normal(&instance.model, active.residuals, i.into(), multiplier);
        }
        self.factors.load(active.residuals);
        add_scaled(self.factors.centre, -T::ONE, self.factors.normal);
        self.recentred += dot(self.factors.normal, self.factors.normal).root();

        // What the active constraints miss moves the coordinates that they fix.
        for at in 0..len {
            let i = usize::from(self.active.constraints[at]);
            self.active.residuals[at] = self.evaluate(region, i) - target(region, i, self.place(i));
        }
        let misses = &mut self.active.residuals[..len];
        packed::solve(self.factors.triangle, misses, 0);
        for (miss, coordinate) in misses.iter_mut().zip(&mut *self.factors.normal) {
            (*miss, *coordinate) = (*miss - *coordinate, *miss);
        }
        self.factors.advance(-T::ONE, 0);
        packed::solve_transposed(self.factors.triangle, misses);
        add_scaled(&mut self.active.multipliers[..len], T::ONE, misses);
    }

    /// Releases the constraint whose multiplier refinement has left furthest out of its range.
    pub fn release_worst(&mut self, region: &Region<'_, T>) {
        if let Some((at, end)) = self.worst_multiplier(region) {
            self.release(at, end);
            self.stale = true;
        }
    }
}
