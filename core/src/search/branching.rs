//! What a solved relaxation says about the sparsity rules: a better bound, and where to branch.

use crate::Real;
use crate::active_set::{ActiveSet, LOWER};
use crate::kernels::least_change;
use crate::model::Parts;
use crate::pattern::Pattern;

/// A variable to branch on, and the least that obeying the sparsity rules adds to the relaxation.
#[derive(Clone, Copy)]
pub(super) struct Choice<T> {
    pub variable: usize,
    pub excess: T,
    /// The same with the variable out.
    pub excess_without: T,
}

/// The dearest variable to lose among those that break a limit or dodge a price; `None` at a leaf.
/// Entries up to `noise` count as zero. Leaves the gains in `weights`, and their choice in `pattern`.
pub(super) fn examine<T: Real>(
    relaxation: &mut ActiveSet<'_, T>,
    pattern: &mut Pattern<'_>,
    noise: T,
) -> Option<Choice<T>> {
    let (instance, model) = (relaxation.instance, &relaxation.instance.model);
    let n = model.n;
    // The factor is of a Hessian that is this much lower.
    let lowered = T::of(4.0) * Parts::factor_error(n);
    relaxation.write_variable_multipliers();
    let gains = core::mem::take(&mut relaxation.weights);
    let (state, separable, slopes) = (&pattern.state[..n], &model.separable[..n], &mut gains[..n]);
    let (point, freedom) = (&relaxation.basis.x[..n], &relaxation.basis.freedom[..n]);

    let none = (usize::MAX, -T::ONE);
    // Symmetric plants have ties, which should not be decided by rounding.
    let better = |a: (usize, T), b: (usize, T)| if b.1 >= T::of(0.99999) * a.1 { b } else { a };
    let (mut best, mut best_anywhere, mut total, mut excess) = (none, none, 0, T::ZERO);
    for (set, span) in model.spans() {
        let (mut best_in_set, mut in_set) = (none, 0);
        for j in pattern
            .free_in(set, span.start)
            .iter()
            .map(|&j| usize::from(j))
        {
            let (multiplier, place) = (slopes[j], relaxation.place(j));
            let x = if place >= LOWER {
                relaxation.target(j, place)
            } else {
                point[j]
            };
            let curvature = (separable[j] - lowered).at_least(T::TINY);
            // What the Lagrangian rises by with the variable off, and with it on.
            let (mut pull, mut on) = (T::TWO * multiplier * x, T::ZERO);
            let mut dodges = false;
            if model.priced && model.theta[j] > T::ZERO {
                let slope = if place >= LOWER {
                    relaxation.slope(state, j, x)
                } else {
                    multiplier
                };
                let (lower, upper) = (instance.lower[j] - x, instance.upper[j] - x);
                let change = least_change(-T::TWO * multiplier, curvature, lower, upper).1;
                pull -= T::TWO * slope * x;
                on = T::ZERO.at_least(model.theta[j] - T::TWO * slope * x + change);
                dodges = place < LOWER;
            }
            if x.magnitude() <= noise {
                slopes[j] = -on;
                continue;
            }
            let off = pull + curvature * x * x;
            (excess, slopes[j], in_set) = (excess + off, off - on, in_set + 1);
            let cost = if place >= LOWER {
                pull + T::of(10.0) * x * x
            } else {
                x * x / freedom[j].at_least(T::ONE)
            };
            let candidate = (j, T::ZERO.at_least(cost));
            best_in_set = better(best_in_set, candidate);
            if dodges {
                best = better(best, candidate);
            }
        }
        if in_set > usize::from(pattern.set_room[set]) {
            best = better(best, best_in_set);
        }
        (best_anywhere, total) = (better(best_anywhere, best_in_set), total + in_set);
    }
    relaxation.weights = gains;
    let (variable, _) = if total > pattern.room {
        best_anywhere
    } else {
        best
    };
    let (gains, set) = (
        &*relaxation.weights,
        usize::from(*model.set_of.get(variable)?),
    );
    let excess = excess * (T::ONE - T::of(8.0) * T::EPSILON) - pattern.choose(model, gains);
    let start = model
        .set_len
        .iter()
        .take(set)
        .map(|&len| usize::from(len))
        .sum();
    let margin = gains[variable] - pattern.thresholds(set, start, gains)[1];
    Some(Choice {
        variable,
        excess,
        excess_without: excess + T::ZERO.at_least(margin),
    })
}
