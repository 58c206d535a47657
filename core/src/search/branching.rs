//! Which variable to branch on, and which side to search first. Any choice gives a true answer.

use crate::Real;
use crate::relaxation::View;
use crate::rules::{Decision, IN, Limits, NEGATIVE, POSITIVE, Region, is_free};

/// Scores within this ratio tie, so that rounding does not decide between a symmetric plant's inputs.
const TIE: f64 = 0.99999;
/// The curvature assumed for a variable at a bound, where the factors give none.
const HELD_CURVATURE: f64 = 10.0;
/// A variable goes out first if its unpaid price is this many times what losing it costs.
const PRICE_OVER_LOSS: f64 = 4.0;

/// A side of a branch.
#[derive(Clone, Copy)]
pub(super) enum Side {
    /// The values that the branch names.
    On,
    /// The variable's other values.
    Rest,
}

/// A variable, and the values on one side of a branch on it: all that are on, or those of one sign.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub variable: usize,
    pub on: Decision,
}

impl Branch {
    /// Between all the values of a free variable that are on, and zero.
    pub fn on(variable: usize) -> Self {
        Self { variable, on: IN }
    }

    /// The same for a variable with a least magnitude; by the sign of `value` if both signs are open.
    pub fn towards<T: Real>(region: &Region<'_, T>, variable: usize, value: T) -> Self {
        let sign = if value > T::ZERO { POSITIVE } else { NEGATIVE };
        Self {
            variable,
            on: if region.decisions[variable] & IN == IN {
                sign
            } else {
                IN
            },
        }
    }
}

/// A variable with what a branch on it may add to the bound.
#[derive(Clone, Copy)]
struct Candidate<T> {
    variable: usize,
    loss: T,
}

impl<T: Real> Candidate<T> {
    fn nobody() -> Self {
        Self {
            variable: usize::MAX,
            loss: -T::ONE,
        }
    }

    #[inline(always)]
    fn or_dearer(self, other: Self) -> Self {
        if other.loss >= T::of(TIE) * self.loss {
            other
        } else {
            self
        }
    }
}

/// A branch that cuts the relaxation's point off, or `None` if that obeys the rules to within `zero`.
/// `point` and `linear_losses` are those of [`write_gains`](super::bounds::excess::write_gains).
pub(super) fn choose<T: Real>(
    view: View<'_, T>,
    limits: &Limits<'_, T>,
    zero: T,
    point: &[T],
    linear_losses: &[T],
) -> Option<Branch> {
    let model = &view.instance().model;
    let mut best = dearest_over_limit(view, limits, point, linear_losses);
    let is_short = |j: usize| {
        let decision = view.region.decisions[j];
        (decision == IN || (is_free(decision) && point[j] != T::ZERO))
            && point[j].magnitude() < model.least(j) - zero
    };
    for j in (0..model.least.len()).filter(|&j| is_short(j)) {
        let (x, least) = (point[j].magnitude(), model.least[j]);
        let below = if view.region.decisions[j] == IN {
            x + least
        } else {
            x
        };
        let loss = below * (least - x) / view.compliance()[j].at_least(T::ONE);
        best = best.or_dearer(Candidate {
            variable: j,
            loss: T::ZERO.at_least(loss),
        });
    }
    let j = Some(best.variable).filter(|&j| j < model.n)?;
    Some(if is_short(j) {
        Branch::towards(view.region, j, point[j])
    } else {
        Branch::on(j)
    })
}

/// The dearest variable to lose among those that break a limit or pay less than their price.
#[inline(always)]
fn dearest_over_limit<T: Real>(
    view: View<'_, T>,
    limits: &Limits<'_, T>,
    point: &[T],
    linear_losses: &[T],
) -> Candidate<T> {
    let (model, compliance) = (&view.instance().model, view.compliance());
    let (mut culprit, mut dearest, mut total) = (Candidate::nobody(), Candidate::nobody(), 0);
    let mut underpaid = Candidate::nobody();
    for (set, span) in model.spans().filter(|&(set, _)| model.is_counted(set)) {
        let (mut found, mut count) = (Candidate::nobody(), 0);
        for (part, start) in model.sets_within(set, span) {
            for j in limits.free_in(part, start).iter().map(|&j| usize::from(j)) {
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
                let candidate = Candidate {
                    variable: j,
                    loss: T::ZERO.at_least(loss),
                };
                (found, count) = (found.or_dearer(candidate), count + 1);
                if model.priced && !held && model.theta[j] > T::ZERO {
                    underpaid = underpaid.or_dearer(candidate);
                }
            }
            if part == set {
                dearest = dearest.or_dearer(found);
            }
        }
        if model.is_outermost(set) {
            total += count.min(limits.rooms.own(set));
        }
        if count > limits.rooms.own(set) {
            culprit = culprit.or_dearer(found);
        }
    }
    if total > limits.rooms.overall() {
        dearest
    } else {
        culprit.or_dearer(underpaid)
    }
}

/// Whether one step of the relaxation towards `x_j = 0` might add `slack`. It adds at most
/// `x^2 / compliance`; half of that is asked for, since the compliance is inexact.
pub(super) fn may_cost<T: Real>(view: View<'_, T>, j: usize, slack: T) -> bool {
    view.held_at(j).is_none() && view.point()[j].squared() > T::HALF * slack * view.compliance()[j]
}

pub(super) fn first_side<T: Real>(view: View<'_, T>, j: usize) -> Side {
    let (model, x) = (&view.instance().model, view.point()[j]);
    if !view.region.is_free(j) || view.held_at(j).is_some() {
        return Side::On;
    }
    if T::TWO * x.magnitude() < model.least(j) {
        return Side::Rest;
    }
    let unpaid = model.theta[j] - T::TWO * view.idle_multiplier(j) * x;
    let too_dear = model.priced && T::of(PRICE_OVER_LOSS) * x * x < unpaid * view.compliance()[j];
    if too_dear { Side::Rest } else { Side::On }
}
