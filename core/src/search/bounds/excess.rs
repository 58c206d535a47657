//! The least that obeying the sparsity rules adds to a solved relaxation.
//!
//! Around the relaxation's point the Lagrangian is at least its value plus a sum over the variables,
//! each with its own part of the curvature. So each variable's cost of being off, and of being on,
//! can be found alone, and the limits then choose the cheapest support.

use crate::Real;
use crate::numeric::tolerances::{POSITIVE_SUM_ROUNDINGS, SAFE_FACTOR_ERRORS, factor_error};
use crate::relaxation::View;
use crate::rules::{IN, Limits};

/// Returns what the Lagrangian rises by with every free variable off. For each of them, writes its
/// value to `point`, as zero if it is no larger than `zero`; what switching it on takes back, to
/// `gains`; and what moving it to zero costs by its multiplier alone, to `linear_losses`.
pub(in crate::search) fn write_gains<T: Real>(
    view: View<'_, T>,
    limits: &Limits<'_, T>,
    zero: T,
    point: &mut [T],
    gains: &mut [T],
    linear_losses: &mut [T],
) -> T {
    let (model, n) = (&view.instance().model, view.point().len());
    // The factor is of a Hessian that is this much lower.
    let lowered = T::of(SAFE_FACTOR_ERRORS) * factor_error(n);
    let (switches, separable) = (view.region.switches(model), &model.separable[..n]);
    let (point, gains, linear_losses) = (&mut point[..n], &mut gains[..n], &mut linear_losses[..n]);
    view.write_variable_multipliers(gains);
    let on_may_cost = model.priced || model.has_least();
    let mut all_off = T::ZERO;
    for (set, span) in model.spans() {
        for j in limits
            .free_in(set, span.start)
            .iter()
            .map(|&j| usize::from(j))
        {
            let (multiplier, held) = (gains[j], view.held_at(j));
            let x = held.unwrap_or(view.point()[j]);
            let curvature = (separable[j] - lowered).at_least(T::TINY);
            let (mut linear_loss, mut on) = (T::TWO * multiplier * x, T::ZERO);
            if on_may_cost && (model.theta[j] > T::ZERO || model.least(j) > T::ZERO) {
                let slope = if held.is_some() {
                    view.price_slope(j, x)
                } else {
                    multiplier
                };
                let (switch, charged) = (switches.at(j), T::TWO * slope * x);
                let change = switch.best_step(x, -T::TWO * multiplier, curvature).1;
                linear_loss -= charged;
                on = T::ZERO.at_least(switch.price - charged + change);
            }
            if x.magnitude() <= zero {
                (point[j], gains[j]) = (T::ZERO, -on);
                continue;
            }
            let off = linear_loss + curvature * x * x;
            (point[j], gains[j], linear_losses[j]) = (x, off - on, linear_loss);
            all_off += off;
        }
    }
    // A variable that is in, with its sign still open, may lie too near zero.
    for (j, &least) in model.least.iter().enumerate() {
        if least > T::ZERO && view.region.decisions[j] == IN {
            point[j] = view.held_at(j).unwrap_or(view.point()[j]);
            let shortfall = T::ZERO.at_least(least - point[j].magnitude());
            let curvature = T::ZERO.at_least(separable[j] - lowered);
            all_off += if view.held_at(j).is_none() {
                curvature * shortfall.squared()
            } else {
                T::ZERO
            };
        }
    }
    all_off * (T::ONE - T::roundings(POSITIVE_SUM_ROUNDINGS))
}
