//! Which variable to branch on, and which side to search first. Any choice gives a true answer.

use crate::Real;
use crate::relaxation::View;
use crate::rules::Limits;

/// Scores within this ratio tie, so that rounding does not decide between a symmetric plant's inputs.
const TIE: f64 = 0.99999;
/// The curvature assumed for a variable at a bound, where the factors give none.
const HELD_CURVATURE: f64 = 10.0;
/// A variable goes out first if its unpaid price is this many times what losing it costs.
const PRICE_OVER_LOSS: f64 = 4.0;

/// A side of a branch.
pub(super) enum Side {
    In,
    Out,
}

/// The dearest variable to lose among those that break a limit or pay less than their price.
/// `point` and `linear_losses` are those of [`write_gains`](super::bounds::excess::write_gains).
pub(super) fn choose_variable<T: Real>(
    view: View<'_, T>,
    limits: &Limits<'_, T>,
    point: &[T],
    linear_losses: &[T],
) -> Option<usize> {
    let (model, compliance) = (&view.instance().model, view.compliance());
    let nobody = (usize::MAX, -T::ONE);
    let dearer = |a: (usize, T), b: (usize, T)| if b.1 >= T::of(TIE) * a.1 { b } else { a };
    let (mut culprit, mut dearest, mut total) = (nobody, nobody, 0);
    for (set, span) in model.spans() {
        let (mut dearest_in_set, mut count) = (nobody, 0);
        for j in limits
            .free_in(set, span.start)
            .iter()
            .map(|&j| usize::from(j))
        {
            let x = point[j];
            if x == T::ZERO {
                continue;
            }
            let held = view.held_at(j).is_some();
            let loss = if held {
                linear_losses[j] + T::of(HELD_CURVATURE) * x * x
            } else {
                x * x / compliance[j].at_least(T::ONE)
            };
            let candidate = (j, T::ZERO.at_least(loss));
            (dearest_in_set, count) = (dearer(dearest_in_set, candidate), count + 1);
            if model.priced && !held && model.theta[j] > T::ZERO {
                culprit = dearer(culprit, candidate);
            }
        }
        if count > limits.set_room(set) {
            culprit = dearer(culprit, dearest_in_set);
        }
        (dearest, total) = (dearer(dearest, dearest_in_set), total + count);
    }
    let (j, _) = if total > limits.room() {
        dearest
    } else {
        culprit
    };
    (j < model.n).then_some(j)
}

/// Whether one step of the relaxation towards `x_j = 0` might add `slack`. It adds at most
/// `x^2 / compliance`; half of that is asked for, since the compliance is inexact.
pub(super) fn may_cost<T: Real>(view: View<'_, T>, j: usize, slack: T) -> bool {
    view.held_at(j).is_none() && view.point()[j].squared() > T::HALF * slack * view.compliance()[j]
}

pub(super) fn first_side<T: Real>(view: View<'_, T>, j: usize) -> Side {
    let (model, x) = (&view.instance().model, view.point()[j]);
    if !model.priced || view.held_at(j).is_some() {
        return Side::In;
    }
    let unpaid = model.theta[j] - T::TWO * view.idle_multiplier(j) * x;
    if T::of(PRICE_OVER_LOSS) * x * x < unpaid * view.compliance()[j] {
        Side::Out
    } else {
        Side::In
    }
}
