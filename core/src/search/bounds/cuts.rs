//! Rows that every allowed point meets, and that show the relaxation a part of the limits.
//!
//! A variable that is on is at most at a bound. So over a set the sum of `x_j / bound_j`, with the
//! bound on each one's side, is at most the limit. The perspective bound implies this, but its
//! method is of no use where the Hessian is very ill conditioned.

use crate::Real;
use crate::model::Instance;
use crate::numeric::kernels::sum_of_magnitudes;
use crate::numeric::tolerances::CUT_ROUNDINGS;
use crate::relaxation::Relaxation;
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};

/// A cut is added if the point passes its limit by this much.
const LEAST_VIOLATION: f64 = 0.02;

/// The coefficient of `j` in the cuts at `point`: zero unless a bound limits its side of zero.
fn coefficient<T: Real>(instance: &Instance<'_, T>, point: &[T], j: usize) -> T {
    let inverse = T::ONE / instance.side(j, point[j]);
    inverse
        .if_finite()
        .filter(|&inverse| inverse * point[j].sign() > T::ZERO)
        .unwrap_or(T::ZERO)
}

/// The variables and the limit of each set, and of the whole, whose cut `point` breaks.
pub(in crate::search) fn broken<'a, T: Real>(
    instance: &'a Instance<'a, T>,
    point: &'a [T],
) -> impl Iterator<Item = (&'a [u16], usize)> {
    let model = &instance.model;
    let sets = model.spans().map(|(set, span)| {
        (
            model.with_inner_sets(set, span),
            usize::from(model.set_limit[set]),
        )
    });
    let uncounted = if model.has_uncounted_set {
        model.set_len[0].into()
    } else {
        0
    };
    let overall = (model.sets > 1).then_some((&model.members[uncounted..], model.s));
    sets.chain(overall).filter(|&(members, limit)| {
        let used = members
            .iter()
            .map(|&j| coefficient(instance, point, j.into()) * point[usize::from(j)]);
        used.fold(T::ZERO, |sum, share| sum + share) > T::count(limit) + T::of(LEAST_VIOLATION)
    })
}

/// Adds the cuts that the relaxation's point breaks, in the places of some that are not active.
/// Returns their number. `point` is scratch.
#[inline(never)] // Keeps its frame off the stack during a solve.
pub(in crate::search) fn add<T: Real>(
    instance: &Instance<'_, T>,
    relaxation: &mut Relaxation<'_, T>,
    region: &mut Region<'_, T>,
    point: &mut [T],
    budget: &mut Budget<'_, T>,
) -> Result<usize, Stopped> {
    let (model, mut added) = (&instance.model, 0);
    budget.spend(12 * model.n)?;
    point.copy_from_slice(relaxation.view(region).point());
    for (members, limit) in broken(instance, point) {
        budget.spend(6 * model.n)?;
        let Some((i, row)) = region.recycle_cut(model, |i| relaxation.is_active(i)) else {
            break;
        };
        for j in members.iter().map(|&j| usize::from(j)) {
            row[j] = coefficient(instance, point, j);
        }
        // The bounds on rounding take every normal to be about as long as a variable's, or shorter.
        let scale = T::ONE / sum_of_magnitudes(row).at_least(T::TINY).power_of_two();
        row.iter_mut().for_each(|entry| *entry *= scale);
        region.upper[i] = scale * T::count(limit) * (T::ONE + T::roundings(CUT_ROUNDINGS));
        relaxation.watch(i);
        added += 1;
    }
    Ok(added)
}
