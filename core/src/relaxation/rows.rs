//! Rows and cuts. One joins the tableau when the point violates it, and leaves when it is released.

use super::Relaxation;
use super::item::Item;
use crate::model::{Instance, ROW_WORK};
use crate::numeric::kernels::{dot, largest_magnitude, vectorised};
use crate::numeric::tolerances::LEAF_SHARE_OF_TOLERANCE;
use crate::rules::{IN, row_tolerance};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

pub(super) const IDLE: u8 = 0;
/// It has been violated before.
const WATCHED: u8 = 1;
/// It is no part of the relaxation for now.
const IGNORED: u8 = 2;

/// Which rows a solve looks at, and how closely.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    WatchedRows,
    AllRows,
    /// To the tolerance of a finished point; this needs a refined one.
    Final,
}

/// The coefficients of the row or cut `id`.
#[inline]
pub(super) fn normal<'r, T: Real, S: Shape>(
    instance: &Instance<'r, T, S>,
    cuts: &'r [T],
    id: usize,
) -> &'r [T] {
    let (n, m) = (instance.model.n(), instance.model.m());
    match id.checked_sub(n + m).filter(|_| instance.model.is_long()) {
        Some(slot) => &cuts[slot * n..][..n],
        None => instance.model.row(id - n),
    }
}

impl<T: Real, S: Shape> Relaxation<'_, T, S> {
    /// Makes the rows for which `counts` holds the only ones, and watches none.
    pub fn select_rows(&mut self, counts: impl Fn(usize) -> bool) {
        for (i, mark) in self.marks.iter_mut().enumerate() {
            *mark = if counts(i) { IDLE } else { IGNORED };
        }
        self.watching = false;
    }

    /// Adds the most violated row to the items, and returns its place. Watched rows come first.
    pub(super) fn add_violated_row(
        &mut self,
        check: Check,
        tolerance: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<usize>, Stopped> {
        let (instance, n) = (self.instance, self.instance.model.n());
        if instance.model.m() == 0 || (check == Check::WatchedRows && !self.watching) {
            return Ok(None);
        }
        budget.spend(self.tableau.len + instance.model.m())?;
        self.point();
        let mut found = None;
        for mark in [WATCHED, IDLE] {
            let wanted = if mark == WATCHED {
                self.watching
            } else {
                check != Check::WatchedRows
            };
            if wanted && found.is_none() {
                found = vectorised(
                    #[inline(always)]
                    || self.most_violated_row(mark, check, tolerance, budget),
                )?;
            }
        }
        match found {
            Some(i) => self.append(
                n + i,
                [instance.lower[n + i], instance.upper[n + i]],
                budget,
            ),
            None => Ok(None),
        }
    }

    /// Looks at the rows that have this `mark`, and watches those that are violated.
    #[inline(always)]
    fn most_violated_row(
        &mut self,
        mark: u8,
        check: Check,
        tolerance: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<usize>, Stopped> {
        let (instance, n) = (self.instance, self.instance.model.n());
        let (mut found, mut most) = (None, T::ZERO);
        let sides = instance.lower[n..].iter().zip(&instance.upper[n..]);
        for (i, (own, (&lower, &upper))) in self.marks.iter_mut().zip(sides).enumerate() {
            if *own != mark {
                continue;
            }
            budget.spend_more(instance.model.row_span(i).len() + ROW_WORK)?;
            let value = instance.model.row_value(i, self.point);
            let excess = (value - upper).at_least(lower - value);
            let allowed = || {
                let size = largest_magnitude(self.point);
                T::of(LEAF_SHARE_OF_TOLERANCE) * row_tolerance(instance, i, self.point, size)
            };
            let is_item = || self.tableau.items().iter().any(|item| item.id() == n + i);
            let is_final = check == Check::Final;
            if excess > if is_final { T::ZERO } else { tolerance }
                && !is_item()
                && (!is_final || excess > allowed())
            {
                (*own, self.watching) = (WATCHED, true);
                if excess > most {
                    (found, most) = (Some(i), excess);
                }
            }
        }
        Ok(found)
    }

    /// Adds a cut `normal'x <= side` that holds below the present node, if there is room for it.
    /// `write` gets a row of zeros, and returns the side.
    pub fn add_cut(
        &mut self,
        write: impl FnOnce(&mut [T]) -> T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let (n, first) = (self.point.len(), self.point.len() + self.instance.model.m());
        budget.spend(4 * n)?;
        let is_unused = |slot: &usize| self.position(first + slot).is_none();
        let Some(slot) = (self.tableau.saved_cuts()..n).find(is_unused) else {
            return Ok(false);
        };
        let row = &mut self.cuts[slot * n..][..n];
        row.fill(T::ZERO);
        let side = write(row);
        self.state.cuts = self.state.cuts.max(slot + 1);
        self.point();
        Ok(self
            .append(first + slot, [-T::INFINITY, side], budget)?
            .is_some())
    }

    /// Makes the row `id` the last item, and returns its place. The point must be written.
    fn append(
        &mut self,
        id: usize,
        range: [T; 2],
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<usize>, Stopped> {
        let (tableau, row) = (&mut self.tableau, normal(self.instance, self.cuts, id));
        let at = tableau.len;
        if at == tableau.column.len() {
            return Ok(None);
        }
        budget.spend(2 * tableau.sweep_work() + 4 * at + row.len())?;
        let coefficient = |item: &[T; 5]| row.get(item.id()).copied().unwrap_or(T::ZERO);
        for (weight, item) in self.weights.iter_mut().zip(tableau.items()) {
            *weight = if item.is_held() {
                T::ZERO
            } else {
                coefficient(item)
            };
        }
        tableau.multiply(self.weights, self.product);
        let own = dot(&self.weights[..at], self.product);
        tableau.grow(at + 1);
        tableau.column.as_chunks_mut().0[at / 4] = [T::ZERO; 4];
        let entries = tableau.items[..at].iter().zip(&*self.product);
        for (entry, (item, &product)) in tableau.column.iter_mut().zip(entries) {
            *entry = if item.is_held() {
                product + coefficient(item)
            } else {
                product
            };
        }
        tableau.column[at] = own;
        tableau.write(at, T::ONE);
        tableau.items[at] = Item::loose(id, IN, dot(row, self.point), range);
        Ok(Some(at))
    }
}
