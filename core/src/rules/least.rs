//! The rule that a variable which is on is at least so large. A branch is on the sign of its value, so
//! a variable is decided in at most two.

use super::{Branch, Choice, IN, Region, Relaxed, Rule, Side, Undecided};
use crate::model::Instance;
use crate::{Real, Shape};

pub(crate) struct Least;

impl Rule for Least {
    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    ) {
        if !instance.model.has_least() {
            return;
        }
        for Undecided {
            variable: j,
            value: x,
            curvature,
            ..
        } in relaxed.undecided()
        {
            let least = instance.model.least(j);
            let size = x.magnitude();
            if size < least - relaxed.zero {
                let is_in = region.decisions[j] == IN;
                let back = if is_in { size + least } else { size };
                let first = if T::TWO * back < least {
                    Side::Rest
                } else {
                    Side::On
                };
                let branch = || Branch::towards(region, j, x, first);
                // Another rule's branch on this variable would leave its value too small.
                if best.branch.is_some_and(|branch| branch.variable == j) {
                    best.branch = Some(branch());
                }
                best.offer(back * (least - size) * curvature, branch);
            }
        }
    }
}
