//! The points of one node: what is decided about each variable, and the bounds that follow.

use super::Switches;
use crate::Real;
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::kernels::add_scaled;

/// What a variable may still be, as a set of bits. A decision only ever takes bits away.
pub(crate) type Decision = u8;

pub(crate) const NEGATIVE: Decision = 1;
pub(crate) const POSITIVE: Decision = 2;
/// Counted and paid for, or exempt. Only a variable with a least magnitude is then kept from zero,
/// and only such a one is ever decided by its sign.
pub(crate) const IN: Decision = NEGATIVE | POSITIVE;
/// Held at zero. It is the highest bit, so that each test below is one comparison.
pub(crate) const OUT: Decision = 4;
pub(crate) const FREE: Decision = IN | OUT;

#[inline(always)]
pub(crate) fn is_in(decision: Decision) -> bool {
    decision < OUT
}

#[inline(always)]
pub(crate) fn is_out(decision: Decision) -> bool {
    decision == OUT
}

#[inline(always)]
pub(crate) fn is_free(decision: Decision) -> bool {
    decision > OUT
}

buffers! {
    /// What a node allows. Its constraints are the variables, the rows, and then the cuts.
    pub(crate) struct Region {
        narrow {
            pub decisions: [Decision; N],
        }
        numbers {
            pub lower: [N + M + LongN],
            pub upper: [N + M + LongN],
            /// Rows that the sparsity rules imply, and so hold at every node.
            cuts: [LongSquare],
        }
        state {
            /// The constraints in use.
            pub len: usize,
            /// The cuts that have been written since there were none.
            cuts_written: usize,
        }
    }
}

impl<T: Real> Region<'_, T> {
    /// Takes the instance's bounds, with every variable free.
    pub fn reset(&mut self, instance: &Instance<'_, T>) {
        self.decisions.fill(FREE);
        self.clear_cuts(&instance.model);
        self.lower[..self.len].copy_from_slice(instance.lower);
        self.upper[..self.len].copy_from_slice(instance.upper);
    }

    pub fn clear_cuts(&mut self, model: &ModelView<'_, T>) {
        (self.len, self.cuts_written) = (model.n + model.m, 0);
    }

    /// The index and the zeroed row of a new cut, whose upper side is still to be set. It takes the
    /// place of the oldest one that is not `active`, if there is no other.
    pub fn recycle_cut(
        &mut self,
        model: &ModelView<'_, T>,
        active: impl Fn(usize) -> bool,
    ) -> Option<(usize, &mut [T])> {
        let (n, first) = (model.n, model.n + model.m);
        self.cuts_written = (self.cuts_written..self.cuts_written + n)
            .find(|count| !active(first + count % n))?
            + 1;
        let slot = (self.cuts_written - 1) % n;
        (self.len, self.lower[first + slot]) = (self.len.max(first + slot + 1), -T::INFINITY);
        let row = &mut self.cuts[slot * n..][..n];
        row.fill(T::ZERO);
        Some((first + slot, row))
    }

    /// A row of the problem's or, past those, a cut.
    #[inline(always)]
    pub fn row<'r>(&'r self, model: &ModelView<'r, T>, row: usize) -> &'r [T] {
        match row.checked_sub(model.m) {
            None => model.row(row),
            Some(cut) => &self.cuts[cut * model.n..][..model.n],
        }
    }

    /// `target += factor * normal of constraint i`
    pub fn add_normal(&self, model: &ModelView<'_, T>, target: &mut [T], i: usize, factor: T) {
        match i.checked_sub(model.n) {
            Some(row) => add_scaled(target, factor, self.row(model, row)),
            None => target[i] += factor,
        }
    }

    /// Sets what variable `j` may be, and narrows the instance's bounds on it to those values.
    #[inline(always)]
    pub fn set(&mut self, instance: &Instance<'_, T>, j: usize, decision: Decision) {
        self.decisions[j] = decision;
        let least = instance.model.least(j);
        if least > T::ZERO {
            let gap = if decision & OUT != 0 { T::ZERO } else { least };
            let (lower, upper) = (instance.lower[j], instance.upper[j]);
            self.lower[j] = if decision & NEGATIVE != 0 {
                lower
            } else {
                lower.at_least(gap)
            };
            self.upper[j] = if decision & POSITIVE != 0 {
                upper
            } else {
                upper.at_most(-gap)
            };
        }
    }

    /// The side of constraint `i` on which a multiplier of this sign acts.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn side(&self, i: usize, multiplier: T) -> T {
        if multiplier > T::ZERO {
            self.upper[i]
        } else {
            self.lower[i]
        }
    }

    /// Whether constraint `i` is the bound of a variable that is free.
    #[inline(always)]
    pub fn is_free(&self, i: usize) -> bool {
        self.decisions
            .get(i)
            .is_some_and(|&decision| is_free(decision))
    }

    /// Whether constraint `i` is the bound of a variable that is out.
    #[inline(always)]
    pub fn is_out(&self, i: usize) -> bool {
        self.decisions
            .get(i)
            .is_some_and(|&decision| is_out(decision))
    }

    #[inline(always)]
    pub fn switches<'s>(&'s self, model: &ModelView<'s, T>) -> Switches<'s, T> {
        Switches::new(model, self.lower, self.upper)
    }

    /// The prices of the variables that are in.
    pub fn paid(&self, model: &ModelView<'_, T>) -> T {
        if !model.priced {
            return T::ZERO;
        }
        let prices = model.theta.iter().zip(&*self.decisions);
        prices
            .filter(|&(_, &decision)| is_in(decision))
            .fold(T::ZERO, |sum, (&price, _)| sum + price)
    }
}
