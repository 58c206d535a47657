//! The rule that a variable which is on pays its whole price. The relaxation charges that only at a bound.

use super::{Branch, Choice, Region, Relaxed, Rule, Side, Switches, Undecided, is_free};
use crate::model::Instance;
use crate::{Real, Shape};

/// A variable goes out first if its unpaid price is this many times what losing it costs.
const PRICE_OVER_LOSS: f64 = 4.0;

pub(crate) struct Prices;

impl Rule for Prices {
    fn offer_branches<T: Real, S: Shape>(
        instance: &Instance<'_, T, S>,
        region: &Region<'_, T>,
        relaxed: &Relaxed<'_, T>,
        best: &mut Choice<T>,
    ) {
        if !instance.model.is_priced() {
            return;
        }
        for Undecided {
            variable: j,
            curvature,
            value,
            ..
        } in relaxed.undecided()
        {
            let unpaid = Switches::of(instance).at(j).unpaid(value);
            if unpaid > T::ZERO && is_free(region.decisions[j]) {
                let loss = curvature * value * value;
                let is_too_dear = unpaid > T::of(PRICE_OVER_LOSS) * loss;
                best.offer(loss, || {
                    Branch::on(j, if is_too_dear { Side::Rest } else { Side::On })
                });
            }
        }
    }
}
