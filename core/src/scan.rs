//! The last one or two picks, by a scan of the Schur complement in place of a subtree.
//!
//! The variables that are in, and the equalities, are eliminated exactly; the other active
//! constraints enter by their multipliers. Each pick so gets a lower bound.

use crate::Real;
use crate::active_set::ActiveSet;
use crate::arena::Arena;
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::kernels::{add_scaled, dot, vectorised};
use crate::model::Parts;
use crate::packed::{self, triangle};
use crate::pattern::{FREE, IN, OUT, Pattern};

pub(crate) enum Verdict {
    /// No pick beats the incumbent.
    Closed,
    /// Some variables were put out.
    Narrowed,
    Nothing,
}

/// `offset` is the prices paid less the node's rounding error.
pub(crate) fn scan<T: Real>(
    relaxation: &mut ActiveSet<'_, T>,
    pattern: &mut Pattern<'_>,
    incumbent: &mut Incumbent<'_, T>,
    offset: T,
    budget: &mut Budget<'_, T>,
) -> Result<Verdict, Stopped> {
    let (instance, len) = (relaxation.instance, relaxation.basis.len);
    let (model, n) = (&instance.model, instance.model.n);
    // The order of elimination: in, equalities, free.
    let is_equality = |&i: &usize| i >= n && instance.lower[i] == instance.upper[i];
    let (mut width, mut pivots) = (0, 0);
    let (states, list) = (&*pattern.state, &mut *pattern.list);
    let with_state = |state| (0..n).filter(move |&j| states[j] == state);
    let equalities = relaxation.active[..len]
        .iter()
        .map(|&i| usize::from(i))
        .filter(is_equality);
    for i in with_state(IN).chain(equalities).chain(with_state(FREE)) {
        let Some(place) = list.get_mut(width) else {
            return Ok(Verdict::Nothing);
        };
        *place = i as u16;
        width += 1;
        pivots += usize::from(states.get(i) != Some(&FREE));
    }
    let (list, free) = (&list[..width], width - pivots);
    if (pivots + 4) * width > triangle(n) - triangle(len) {
        return Ok(Verdict::Nothing);
    }
    budget.spend(width * (pivots + 4) * (pivots + 8) / 2 + n * (len + n / 2))?;

    // Half the gradient of the Lagrangian at zero.
    let mut base = offset;
    relaxation.weights.fill(T::ZERO);
    add_scaled(relaxation.weights, T::HALF, instance.c);
    for at in 0..len {
        let (i, multiplier) = (
            usize::from(relaxation.active[at]),
            relaxation.multipliers[at],
        );
        let side = instance.side(i, multiplier);
        if side.finite() && states.get(i).is_none_or(|&state| state == IN) {
            base -= T::TWO * multiplier * side;
            ActiveSet::add_normal(instance, relaxation.weights, i, multiplier);
        }
    }
    let mut arena = Arena(&mut relaxation.basis.triangle[triangle(len)..]);
    let (factor, gradient, curvature, coupling, least) = (
        arena.take(pivots * width),
        arena.take(width),
        arena.take(width),
        arena.take(width),
        arena.take(width),
    );
    let inverses = &mut *relaxation.basis.normal;
    // Lowering the diagonal by the elimination's own error keeps every minimum a lower bound.
    let shrink = T::ONE - Parts::factor_error(pivots + 2);
    let entry = |a: usize, b: usize| match (a.max(b).checked_sub(n), a.min(b)) {
        (None, _) => packed::entry(model.hessian, a, b),
        (Some(row), j) => model.row(row).get(j).copied().unwrap_or(T::ZERO),
    };
    for (at, i) in list.iter().map(|&i| usize::from(i)).enumerate() {
        (gradient[at], curvature[at]) = (
            relaxation
                .weights
                .get(i)
                .copied()
                .unwrap_or(-instance.lower[i]),
            shrink * entry(i, i),
        );
    }
    let cutoff = incumbent.cutoff();
    let pairs = pattern.room == 2;
    if pairs {
        budget.spend(free * free * (pivots + 8) / 2)?;
    }
    let (set_room, mut best) = (&*pattern.set_room, (T::INFINITY, [(0, T::ZERO); 2]));
    let definite = vectorised(
        #[inline(always)]
        || {
            for at in 0..pivots {
                let (done, rest) = factor.split_at_mut(at * width);
                let (row, i) = (&mut rest[at + 1..width], usize::from(list[at]));
                row.iter_mut()
                    .zip(&list[at + 1..])
                    .for_each(|(value, &other)| *value = entry(i, other.into()));
                for (earlier, &inverse) in done.chunks_exact(width).zip(&*inverses) {
                    add_scaled(row, -earlier[at] * inverse, &earlier[at + 1..]);
                }
                if i < n && !curvature[at].exceeds(T::ZERO) {
                    return false;
                }
                let weak = i >= n
                    && !(-curvature[at])
                        .exceeds(T::of(1e-3) * dot(model.row(i - n), model.row(i - n)));
                let inverse = if weak {
                    T::ZERO
                } else if i < n {
                    T::ONE / curvature[at]
                } else {
                    shrink / curvature[at]
                };
                let step = gradient[at] * inverse;
                (inverses[at], base) = (inverse, base - step * gradient[at]);
                add_scaled(&mut gradient[at + 1..], -step, row);
                curvature[at + 1..]
                    .iter_mut()
                    .zip(&*row)
                    .for_each(|(value, &entry)| *value -= entry * entry * inverse);
            }
            let (picks, gradient, curvature, least) = (
                &list[pivots..],
                &gradient[pivots..],
                &mut curvature[pivots..],
                &mut least[pivots..],
            );
            for (a, j) in picks.iter().map(|&j| usize::from(j)).enumerate() {
                curvature[a] *= shrink;
                let (own, slope) = (curvature[a], gradient[a]);
                if !own.exceeds(T::ZERO) || !(base + slope).finite() {
                    return false;
                }
                let x = (-slope / own).within(instance.lower[j], instance.upper[j]);
                least[a] = base + model.theta[j] + x * (T::TWO * slope + own * x);
                if least[a] < best.0 {
                    best = (least[a], [(a, x), (a, T::ZERO)]);
                }
                if !pairs {
                    continue;
                }
                let (coupling, hessian) = (&mut coupling[..a], packed::row(model.hessian, j));
                coupling
                    .iter_mut()
                    .zip(picks)
                    .for_each(|(value, &other)| *value = hessian[usize::from(other)]);
                for (earlier, &inverse) in factor.chunks_exact(width).zip(&*inverses) {
                    add_scaled(coupling, -earlier[pivots + a] * inverse, &earlier[pivots..]);
                }
                // A first pass without divisions, branches or bounds clears most rows.
                let (inverse, alone) = (T::ONE / own, base + model.theta[j] - slope * slope / own);
                let second = |coupling: T, gradient: T, curvature: T| {
                    (
                        gradient - coupling * inverse * slope,
                        curvature - coupling * inverse * coupling,
                    )
                };
                let slack = (alone - cutoff).at_least(T::ZERO);
                let promising = |(slope, rest): (T, T)| {
                    !(slack * rest).exceeds(slope * slope) | !rest.exceeds(T::ZERO)
                };
                if !coupling
                    .iter()
                    .zip(gradient)
                    .zip(&*curvature)
                    .fold(false, |any, ((&c, &g), &d)| {
                        any | promising(second(c, g, d))
                    })
                {
                    continue;
                }
                for (b, other) in picks[..a]
                    .iter()
                    .map(|&other| usize::from(other))
                    .enumerate()
                {
                    let (other_slope, rest) = second(coupling[b], gradient[b], curvature[b]);
                    let set = model.set_of[j];
                    if !promising((other_slope, rest))
                        || (model.set_of[other] == set && set_room[usize::from(set)] < 2)
                    {
                        continue;
                    }
                    if !rest.exceeds(T::ZERO) {
                        return false;
                    }
                    let y = -other_slope / rest;
                    let x = -(slope + coupling[b] * y) * inverse;
                    let outside = |value: T, j: usize| {
                        (value - value.within(instance.lower[j], instance.upper[j])).squared()
                    };
                    let clipping =
                        rest * outside(y, other).at_least(outside(x, j) * own / curvature[b]);
                    let value = (alone + model.theta[other] + other_slope * y + shrink * clipping)
                        .if_finite()
                        .unwrap_or(-T::INFINITY);
                    (least[a], least[b]) = (least[a].at_most(value), least[b].at_most(value));
                    if value < best.0 {
                        best = (value, [(a, x), (b, y)]);
                    }
                }
            }
            true
        },
    );
    if !definite {
        return Ok(Verdict::Nothing);
    }
    if best.0 < cutoff {
        coupling.fill(T::ZERO);
        best.1
            .into_iter()
            .for_each(|(at, x)| coupling[pivots + at] += x);
        relaxation.weights.fill(T::ZERO);
        for at in (0..width).rev() {
            if at < pivots {
                coupling[at] = -inverses[at]
                    * (gradient[at]
                        + dot(&factor[at * width..][at + 1..width], &coupling[at + 1..]));
            }
            if let Some(value) = relaxation.weights.get_mut(usize::from(list[at])) {
                *value = coupling[at];
            }
        }
        incumbent.offer(instance, relaxation.weights);
    }
    let cutoff = incumbent.cutoff();
    if best.0 >= cutoff && base >= cutoff {
        return Ok(Verdict::Closed);
    }
    let mut verdict = Verdict::Nothing;
    for at in (pivots..width).filter(|&at| least[at] >= cutoff) {
        pattern.decide(model, pattern.list[at].into(), OUT);
        verdict = Verdict::Narrowed;
    }
    Ok(verdict)
}
