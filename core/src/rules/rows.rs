//! Whether a point meets the rows, by the problem's own data.

use crate::model::Instance;
use crate::numeric::kernels::{largest_magnitude, vectorised};
use crate::numeric::tolerances::{FORCED_TOLERANCES, MOST_SHARE_OF_SIDE, ROW_ROUNDINGS};
use crate::{Real, Shape};

/// Whether `point` meets every row, to the share `leniency` of the usual tolerance.
pub(crate) fn rows_hold<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    point: &[T],
    leniency: T,
) -> bool {
    let (n, size) = (
        instance.model.n(),
        largest_magnitude(&point[..instance.model.n()]),
    );
    // A row that holds by this much does so whatever the rounding.
    let clear = T::roundings(ROW_ROUNDINGS) * T::count(n) * size;
    vectorised(
        #[inline(always)]
        || {
            for i in 0..instance.model.m() {
                let value = if size == T::ZERO {
                    T::ZERO
                } else {
                    instance.model.row_value(i, point)
                };
                let (lower, upper) = (instance.lower[n + i], instance.upper[n + i]);
                let excess = (value - upper).at_least(lower - value);
                let holds = excess <= -clear || {
                    let tolerance = row_tolerance(instance, i, point, size);
                    excess <= tolerance.at_most(leniency * tolerance)
                };
                if !(holds && value.finite() && lower <= upper) {
                    return false;
                }
            }
            true
        },
    )
}

/// The violation of row `i` that is put down to rounding, at a point whose largest entry is `size`.
pub(crate) fn row_tolerance<T: Real, S: Shape>(
    instance: &Instance<'_, T, S>,
    i: usize,
    point: &[T],
    size: T,
) -> T {
    let (mut terms, mut largest, mut largest_unscaled) = (T::ZERO, T::ZERO, T::ZERO);
    for ((&entry, &value), &scale) in instance
        .model
        .row(i)
        .iter()
        .zip(point)
        .zip(instance.model.scale)
    {
        terms += (entry * value).magnitude();
        if value != T::ZERO {
            largest = largest.at_least(entry.magnitude());
        }
        largest_unscaled = largest_unscaled.at_least(entry.magnitude() / scale);
    }
    // How far the constraints keep a point from zero. If they allow zero, they cannot contradict.
    let ends = instance.lower.iter().zip(instance.upper);
    let forced = ends.fold(T::ZERO, |most, (&lower, &upper)| {
        most.at_least(lower).at_least(-upper)
    });
    // Large entries elsewhere put rounding into this row's, but must not hide a contradiction.
    let mut spilled =
        (T::roundings(ROW_ROUNDINGS) * largest * size).at_most(T::FEASIBILITY * largest_unscaled);
    if forced > T::ZERO {
        spilled = spilled.at_most(T::of(FORCED_TOLERANCES) * T::FEASIBILITY * forced);
    }
    let at = instance.model.n() + i;
    let magnitude = |side: T| side.if_finite().unwrap_or(T::ZERO).magnitude();
    let side = magnitude(instance.lower[at]).at_least(magnitude(instance.upper[at]));
    let side = if side > T::ZERO { side } else { forced };
    // Nor may entries that other rows have driven far beyond this one's scale and the cost's.
    if side > T::ZERO {
        let scale = side.at_least(terms).at_least(largest_magnitude(instance.c));
        spilled = spilled.at_most(T::of(FORCED_TOLERANCES) * T::FEASIBILITY * scale);
    }
    let tolerance = T::FEASIBILITY * terms + spilled;
    // Huge terms that cancel are no excuse for missing the side altogether.
    if side > T::ZERO {
        tolerance
            .at_most(T::of(MOST_SHARE_OF_SIDE) * (side + largest_unscaled) - T::EPSILON * terms)
    } else {
        tolerance
    }
}
