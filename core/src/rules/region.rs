//! The points of one node: what is decided about each variable, and the bounds that follow.

use super::Switches;
use crate::Real;
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};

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
    /// What a node allows. Its bounds are those of the variables and then of the rows.
    pub(crate) struct Region {
        narrow {
            pub decisions: [Decision; N],
        }
        numbers {
            pub lower: [N + M],
            pub upper: [N + M],
        }
        state {}
    }
}

impl<T: Real> Region<'_, T> {
    /// Takes the instance's bounds, with every variable free.
    pub fn reset(&mut self, instance: &Instance<'_, T>) {
        self.decisions.fill(FREE);
        self.lower.copy_from_slice(instance.lower);
        self.upper.copy_from_slice(instance.upper);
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
