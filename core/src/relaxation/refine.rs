//! Checks the point and the multipliers against the problem's own data, and corrects them.

use super::Relaxation;
use super::item::{Item, KNOWN, UNKNOWN};
use super::rows::normal;
use crate::numeric::kernels::{add_scaled, dot};
use crate::numeric::packed;
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// One step of iterative refinement; with proximal weights, a proximal step. The value stays.
    pub fn refine(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let (instance, n) = (self.instance, self.instance.model.n());
        let is_row = |item: &[T; 5]| Self::MAY_HAVE_ROWS && item.id() >= n;
        let rows = self.items().iter().filter(|item| is_row(item)).count();
        let work = packed::product_work(self.point());
        budget.spend(work + 2 * (self.tableau.sweep_work() + rows * n) + 4 * self.tableau.len)?;
        self.write_gradient();
        for item in self.tableau.items().iter().filter(|item| is_row(item)) {
            add_scaled(
                self.gradient,
                item.multiplier(),
                normal(instance, self.cuts, item.id()),
            );
        }
        for (item, weight) in self.tableau.items_mut().iter_mut().zip(&mut *self.weights) {
            // What the gradient or the row has beyond its known goes through the tableau.
            let found = match is_row(item) {
                true => dot(normal(instance, self.cuts, item.id()), self.point),
                false => -self.gradient[item.id()],
            };
            *weight = match (is_row(item), item.is_held()) {
                (true, true) => item[KNOWN] - found,
                (false, false) => found - item[KNOWN],
                _ => {
                    item[UNKNOWN] = found;
                    T::ZERO
                }
            };
        }
        self.tableau.multiply(self.weights, self.product);
        for (item, &change) in self.tableau.items_mut().iter_mut().zip(&*self.product) {
            item[UNKNOWN] += change;
        }
        self.state.unsettled = true;
        Ok(())
    }
}
