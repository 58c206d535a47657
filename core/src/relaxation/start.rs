//! The two ways to a first tableau: with every variable loose, or with every variable held.

use core::ops::Range;

use super::item::{Item, UNKNOWN};
use super::rounding::Rounding;
use super::stairs::Stairs;
use super::tableau::blocks;
use super::{Relaxation, State};
use crate::model::factor::write_square;
use crate::numeric::kernels::{add_scaled, dot, largest_magnitude, vectorised};
use crate::numeric::tolerances::{START_ERRORS, accumulated_error};
use crate::numeric::{packed, tiles};
use crate::rules::Decision;
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

/// Which variables become items.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Variables {
    All,
    /// Those that have more than one value left.
    Open,
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Makes the point the minimiser without constraints, and returns how far its value is below zero.
    pub fn solve_freely(&mut self, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        let (model, c) = (&self.instance.model, self.instance.c);
        budget.spend(model.n() * (model.n() + 4))?;
        let (point, mut square) = (&mut *self.point, T::ZERO);
        point.fill(T::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for j in 0..model.n() {
                    let (start, column) = model.factor_column(j);
                    let coordinate = -T::HALF * dot(column, &c[start..]);
                    add_scaled(&mut point[start..], coordinate, column);
                    square += coordinate * coordinate;
                }
            },
        );
        Ok(square)
    }

    /// Starts from the inverse Hessian. It is the quicker way if most variables stay loose.
    pub fn start_loose(
        &mut self,
        decisions: &[Decision],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, n) = (&self.instance.model, self.instance.model.n());
        let depth = self.solve_freely(budget)?;
        budget.spend(n * (n / 8 + 4))?;
        self.tableau.make_room(tiles::count(n));
        self.tableau.len = n;
        let matrix = &mut self.tableau.pool[..tiles::count(n)];
        match model.stored_inverse() {
            Some(inverse) => tiles::copy(matrix, inverse),
            None => {
                budget.spend((n * n / 6).saturating_mul(n + 12))?;
                write_square(
                    (0..n).map(|j| model.factor_column(j)),
                    matrix,
                    blocks(self.weights, n),
                );
            }
        }
        self.list_loose(0..n, decisions);
        // The point is off by the rounding of the cost, as the factor magnifies it.
        let cost = dot(self.instance.c, self.instance.c);
        self.state.origin -= depth;
        self.state.rounding.terms += accumulated_error(T::count(n)) / T::EPSILON * depth
            + T::of(START_ERRORS) * (model.spread * cost.root() * depth.root() + cost);
        Ok(())
    }

    /// The same for the variables in `window` alone, with the earlier ones fixed at the point and the
    /// later ones free. The point must be the minimiser given those earlier ones.
    pub fn start_in_window(
        &mut self,
        window: Range<usize>,
        decisions: &[Decision],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (model, len) = (&self.instance.model, window.len());
        budget.spend(len * (len * len / 6 + len + 24))?;
        self.tableau.len = len;
        let columns = window.clone().map(|j| {
            (
                j - window.start,
                &model.factor_column(j).1[..window.end - j],
            )
        });
        write_square(
            columns,
            &mut self.tableau.pool[..tiles::count(len)],
            blocks(self.weights, len),
        );
        self.list_loose(window, decisions);
        self.state.rounding.terms += self.state.rounding.size.squared();
        Ok(())
    }

    /// Makes `variables` the items, at the point.
    fn list_loose(&mut self, variables: Range<usize>, decisions: &[Decision]) {
        let size = largest_magnitude(&self.point[variables.clone()]);
        let (mut paid, mut loose) = (T::ZERO, T::ZERO);
        for (at, j) in variables.enumerate() {
            let stairs = Stairs::of(self.instance, j, decisions[j]);
            self.tableau.items[at] =
                Item::loose(j, decisions[j], self.point[j], stairs.values_at(T::ZERO));
            paid += stairs.conjugate(T::ZERO);
            loose += self.tableau.diagonal(at);
        }
        let rounding = Rounding {
            terms: paid,
            loose,
            size,
            ..Rounding::default()
        };
        self.begin(paid, rounding, false);
    }

    /// Starts from the Hessian, with each variable held as near to the point as it may be. That is the
    /// quicker way if few come loose, and its rounding depends only on those.
    pub fn start_held(
        &mut self,
        decisions: &[Decision],
        variables: Variables,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, model, n) = (self.instance, &self.instance.model, self.instance.model.n());
        budget.spend(8 * n)?;
        let (mut len, mut paid) = (0, T::ZERO);
        for (j, (x, &decision)) in self.point.iter_mut().zip(decisions).enumerate() {
            let stairs = Stairs::of(instance, j, decision);
            *x = x
                .if_finite()
                .unwrap_or(T::ZERO)
                .within(stairs.lower, stairs.upper);
            paid += stairs.cost(*x);
            if !stairs.is_one_value() || variables == Variables::All {
                let item = &mut self.tableau.items[len];
                *item = Item::loose(j, decision, *x, [*x; 2]);
                item.turn(*x, stairs.multipliers_at(*x));
                len += 1;
            }
        }
        budget.spend(packed::product_work(self.point) + len * (len + 8))?;
        self.write_gradient();
        let value = dot(self.point, self.gradient) + T::HALF * dot(self.point, instance.c);
        self.tableau.len = 0;
        self.tableau.grow(len);
        let mut rounding = Rounding {
            terms: paid,
            size: largest_magnitude(self.point),
            ..Rounding::default()
        };
        let length = dot(self.point, self.point).root();
        for at in 0..len {
            let (j, tableau) = (self.tableau.items[at].id(), &mut self.tableau);
            let column = blocks(tableau.column, at + 1);
            column[at / 4] = [T::ZERO; 4];
            let (entries, row) = (
                &mut column.as_flattened_mut()[..at + 1],
                model.hessian_row(j),
            );
            for (entry, other) in entries.iter_mut().zip(&tableau.items[..at + 1]) {
                *entry = row[other.id()];
            }
            if !model.is_trusted() {
                entries[at] += model.proximal(j);
            }
            rounding.held += entries[at];
            rounding.gradient += (T::HALF * instance.c[j].magnitude() + length).squared();
            tiles::write_column(tableau.pool, at, column, -T::ONE);
            tableau.items[at][UNKNOWN] = -self.gradient[j];
        }
        rounding.gradient = rounding.gradient.root();
        let linear = self
            .point
            .iter()
            .zip(instance.c)
            .map(|(&x, &c)| (x * c).magnitude());
        rounding.terms += T::of(START_ERRORS)
            * linear.fold(
                packed::quadratic_form(model.hessian, self.point)[1],
                |sum, term| sum + term,
            );
        self.begin(value + paid, rounding, true);
        Ok(())
    }

    fn begin(&mut self, origin: T, rounding: Rounding<T>, unsettled: bool) {
        let cuts = self.tableau.saved_cuts();
        self.state = State {
            origin,
            rise: T::ZERO,
            rounding,
            cuts,
            unsettled,
        };
    }

    /// Half the cost's gradient at the point as it was last written.
    pub(super) fn write_gradient(&mut self) {
        for (entry, &c) in self.gradient.iter_mut().zip(self.instance.c) {
            *entry = T::HALF * c;
        }
        self.instance.model.add_product(self.gradient, self.point);
    }
}
