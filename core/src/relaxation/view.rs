//! What bounds, branching and heuristics may read of a relaxation.

use super::{LOWER, PLACE, Relaxation};
use crate::Real;
use crate::model::Instance;
use crate::rules::Region;

/// A relaxation as it was last solved, with its region.
#[derive(Clone, Copy)]
pub(crate) struct View<'v, T> {
    relaxation: &'v Relaxation<'v, T>,
    pub region: &'v Region<'v, T>,
}

impl<'v, T: Real> View<'v, T> {
    #[inline(always)]
    pub(super) fn new(relaxation: &'v Relaxation<'v, T>, region: &'v Region<'v, T>) -> Self {
        Self { relaxation, region }
    }

    #[inline(always)]
    pub fn instance(self) -> &'v Instance<'v, T> {
        self.relaxation.instance
    }

    /// The objective, without the prices of the variables that are in.
    #[inline(always)]
    pub fn value(self) -> T {
        self.relaxation.value
    }

    /// How far rounding may have raised the value.
    #[inline(always)]
    pub fn value_error(self) -> T {
        self.relaxation.value_error(self.value(), T::ZERO)
    }

    #[inline(always)]
    pub fn point(self) -> &'v [T] {
        &self.relaxation.factors.x[..self.instance().model.n]
    }

    /// How far rounding may have moved an entry of the point.
    #[inline(always)]
    pub fn point_error(self) -> T {
        self.relaxation.point_error()
    }

    /// The exact value at which variable `j` is held, if its constraint is active.
    #[inline(always)]
    pub fn held_at(self, j: usize) -> Option<T> {
        let active = &self.relaxation.active;
        (active.marks[j] & PLACE >= LOWER).then(|| active.held[j])
    }

    /// Moving variable `j` by `d` raises the value by about `d^2 / compliance[j]`. Only for choices.
    #[inline(always)]
    pub fn compliance(self) -> &'v [T] {
        &self.relaxation.factors.compliance[..self.instance().model.n]
    }

    /// Half the slope with which variable `j` pays its price, on the side of zero that `sign` names.
    #[inline(always)]
    pub fn price_slope(self, j: usize, sign: T) -> T {
        self.relaxation.slope(self.region, j, sign)
    }

    /// The same on the side where `j`, which is not held, now lies.
    #[inline(always)]
    pub fn idle_multiplier(self, j: usize) -> T {
        self.relaxation.idle_multiplier(j)
    }

    /// The active constraints, each with half its usual multiplier.
    #[inline(always)]
    pub fn active(self) -> impl Iterator<Item = (usize, T)> {
        let multipliers = self.relaxation.active.multipliers.iter().copied();
        self.relaxation.constraints().zip(multipliers)
    }

    #[inline(always)]
    pub fn active_count(self) -> usize {
        self.relaxation.factors.len
    }

    /// Whether any row has been violated, and so may be active.
    #[inline(always)]
    pub fn watches_rows(self) -> bool {
        self.relaxation.watching
    }

    /// The problem's own active rows, each with its multiplier in the usual scale.
    pub fn active_rows(self) -> impl Iterator<Item = (usize, T)> {
        let (n, m) = (self.instance().model.n, self.instance().model.m);
        self.active()
            .filter(move |&(i, _)| i < n + m)
            .filter_map(move |(i, multiplier)| Some((i.checked_sub(n)?, T::TWO * multiplier)))
    }

    /// Writes every row's multiplier, in the usual scale.
    pub fn write_row_multipliers(self, multipliers: &mut [T]) {
        multipliers.fill(T::ZERO);
        self.active_rows()
            .for_each(|(row, multiplier)| multipliers[row] = multiplier);
    }

    /// Writes half of every variable's multiplier.
    pub fn write_variable_multipliers(self, multipliers: &mut [T]) {
        multipliers.fill(T::ZERO);
        if self.relaxation.priced {
            for (j, multiplier) in multipliers.iter_mut().enumerate() {
                *multiplier = self.idle_multiplier(j);
            }
        }
        for (i, value) in self.active() {
            if let Some(multiplier) = multipliers.get_mut(i) {
                *multiplier = value;
            }
        }
    }

    /// The work of one pass over the data.
    #[inline(always)]
    pub fn pass_work(self) -> usize {
        self.relaxation.pass_work()
    }
}
