//! What a variable may still be.

use crate::model::Instance;
use crate::{Real, Shape};

/// A set of bits. A decision only ever takes bits away.
pub(crate) type Decision = u8;

pub(crate) const NEGATIVE: Decision = 1;
pub(crate) const POSITIVE: Decision = 2;
/// Counted and paid for, or exempt. Only a variable with a least magnitude is then kept from zero,
/// and only such a one is ever decided by its sign.
pub(crate) const IN: Decision = NEGATIVE | POSITIVE;
/// Held at zero. It is the highest bit, so that each test below is one comparison.
pub(crate) const OUT: Decision = 4;
pub(crate) const FREE: Decision = IN | OUT;

pub(crate) const fn is_in(decision: Decision) -> bool {
    decision < OUT
}

pub(crate) const fn is_out(decision: Decision) -> bool {
    decision == OUT
}

pub(crate) const fn is_free(decision: Decision) -> bool {
    decision > OUT
}

/// The ends of the values that `decision` leaves to variable `j`.
#[inline]
pub(crate) fn range<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    j: usize,
    decision: Decision,
) -> [T; 2] {
    if is_out(decision) {
        return [T::ZERO; 2];
    }
    let (mut lower, mut upper) = (instance.lower[j], instance.upper[j]);
    let least = instance.model.least(j);
    if least > T::ZERO {
        let gap = if is_in(decision) { least } else { T::ZERO };
        if decision & NEGATIVE == 0 {
            lower = lower.at_least(gap);
        }
        if decision & POSITIVE == 0 {
            upper = upper.at_most(-gap);
        }
    }
    [lower, upper]
}
