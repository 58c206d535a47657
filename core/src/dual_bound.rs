//! The paper's dual bound: valid at any point and multipliers, so it needs no trust in their source.

use crate::Real;
use crate::kernels::{add_scaled, dot, largest_magnitude, least_change};
use crate::packed;
use crate::pattern::{FREE, IN, Pattern};
use crate::update::Instance;

/// A lower bound over all points that `pattern` allows, from the problem's own data and with
/// rounding allowed for: the paper's `f` at `alpha = 2 F'v`. Leaves the free variables' gains.
pub(crate) fn certify<T: Real>(
    instance: &Instance<'_, T>,
    pattern: &mut Pattern<'_>,
    separable: &[T],
    v: &[T],
    beta: &[T],
    gradient: &mut [T],
    gains: &mut [T],
) -> T {
    let (model, n) = (&instance.model, instance.model.n);
    let (v, gradient, sizes) = (&v[..n], &mut gradient[..n], &mut gains[..n]);
    gradient.fill(T::ZERO);
    packed::add_product(gradient, model.hessian, v);
    let length = dot(v, v).root();
    let (mut bound, mut terms) = (T::ZERO, T::TWO * packed::absolute_form(model.hessian, v));
    for j in 0..n {
        bound += v[j] * (instance.c[j] + gradient[j]);
        terms += (v[j] * instance.c[j]).magnitude();
        gradient[j] = instance.c[j] + T::TWO * gradient[j];
        sizes[j] = instance.c[j].magnitude() + T::TWO * length;
    }
    for (i, &multiplier) in beta.iter().enumerate().take(model.m) {
        let side = instance.side(n + i, multiplier);
        if multiplier != T::ZERO && side.finite() {
            bound += multiplier * (dot(model.row(i), v) - side);
            add_scaled(gradient, multiplier, model.row(i));
            for ((size, &entry), &value) in sizes.iter_mut().zip(model.row(i)).zip(v) {
                *size += (multiplier * entry).magnitude();
                terms += (multiplier * entry * value).magnitude();
            }
        }
    }
    for j in 0..n {
        let (error, curvature) = (T::EPSILON * gains[j], separable[j].at_least(T::TINY));
        let (lower, upper) = (instance.lower[j] - v[j], instance.upper[j] - v[j]);
        let least = |slope: T| least_change(slope, curvature, lower, upper).1;
        let on = least(gradient[j] - error).at_most(least(gradient[j] + error)) + model.theta[j];
        let off = v[j] * (curvature * v[j] - gradient[j]) - error * v[j].magnitude();
        let own = if pattern.state[j] == IN { on } else { off };
        bound += own;
        terms += own.magnitude();
        gains[j] = if pattern.state[j] == FREE {
            off - on
        } else {
            T::ZERO
        };
        if !on.exceeds(-T::INFINITY) && pattern.state[j] == FREE {
            bound = -T::INFINITY;
        }
    }
    let gained = pattern.choose(model, gains);
    (bound - gained - T::EPSILON * (terms + gained))
        .if_finite()
        .unwrap_or(-T::INFINITY)
}

/// Whether the rows weighted by `beta` contradict the bounds and the pattern (Farkas' lemma).
/// A slope that is zero up to rounding is charged for a step of `radius`.
pub(crate) fn refutes<T: Real>(
    instance: &Instance<'_, T>,
    state: &[u8],
    beta: &[T],
    radius: T,
) -> bool {
    let (model, n) = (&instance.model, instance.model.n);
    let used = || {
        beta.iter()
            .copied()
            .enumerate()
            .filter(|&(_, weight)| weight != T::ZERO)
    };
    let (mut margin, mut terms) = (T::ZERO, T::ZERO);
    for (i, weight) in used() {
        let side = instance.side(n + i, weight);
        margin -= weight * side;
        terms += side.magnitude();
    }
    // A weight that is dust beside the largest is lost in the slopes, so its side proves nothing.
    terms *= largest_magnitude(beta);
    for j in (0..n).filter(|&j| state[j] == FREE || state[j] == IN) {
        let (mut slope, mut size) = (T::ZERO, T::ZERO);
        for (i, weight) in used() {
            slope += weight * model.row(i)[j];
            size += (weight * model.row(i)[j]).magnitude();
        }
        let end = instance.side(j, -slope);
        if end.finite() {
            margin += slope * end;
            terms += size * end.magnitude();
        } else if slope.magnitude() > T::of(16.0) * T::EPSILON * size {
            return false;
        } else {
            margin -= slope.magnitude() * radius;
        }
    }
    margin > T::FEASIBILITY * T::of(0.0625) * terms
}

/// Each variable's best value and its gain, for the slopes `linear + 2 image`, uncertain by `slip`.
#[inline(always)]
pub(crate) fn respond<T: Real>(
    instance: &Instance<'_, T>,
    separable: &[T],
    [linear, image]: [&[T]; 2],
    slip: T,
    x: &mut [T],
    gains: &mut [T],
) {
    let n = x.len();
    let (lower, upper) = (&instance.lower[..n], &instance.upper[..n]);
    let (separable, theta) = (&separable[..n], &instance.model.theta[..n]);
    let (linear, image, gains) = (&linear[..n], &image[..n], &mut gains[..n]);
    for j in 0..n {
        let slope = linear[j] + T::TWO * image[j];
        let (value, change) = least_change(slope, separable[j], lower[j], upper[j]);
        (x[j], gains[j]) = (value, slip * value.magnitude() - change - theta[j]);
    }
}
