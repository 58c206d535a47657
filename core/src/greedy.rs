//! A first point for a fraction of the root's cost, so that even a very short solve has an answer.

use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::packed;
use crate::pattern::{FREE, IN, Pattern};
use crate::update::Instance;

/// Moves one variable at a time, always the one that gains most, and offers the result. The rows
/// are ignored until then. Leaves its picks in `pattern`.
pub(crate) fn descend<T: Real>(
    instance: &Instance<'_, T>,
    pattern: &mut Pattern<'_>,
    incumbent: &mut Incumbent<'_, T>,
    x: &mut [T],
    gradient: &mut [T],
    budget: &mut Budget<'_, T>,
) -> Result<(), Stopped> {
    let (model, n) = (&instance.model, instance.model.n);
    x.fill(T::ZERO);
    gradient.copy_from_slice(instance.c);
    budget.spend(n * (4 + model.m))?;
    let mut gained = T::ZERO;
    for _ in 0..n.min(32) {
        if budget.spend(8 * n).is_err() {
            break;
        }
        // Moves that add less than this are not worth their work.
        let (mut best, mut most) = (None, T::of(0.01) * gained);
        for j in 0..n {
            let free = pattern.state[j] == FREE;
            if pattern.state[j] == IN || (free && pattern.room_for(model, j) > 0) {
                let curvature = model.hessian[packed::diagonal(j)];
                let step = (x[j] - T::HALF * gradient[j] / curvature)
                    .within(instance.lower[j], instance.upper[j])
                    - x[j];
                let gain = -step * (gradient[j] + curvature * step)
                    - if free { model.theta[j] } else { T::ZERO };
                if gain > most {
                    (best, most) = (Some((j, step)), gain);
                }
            }
        }
        let Some((j, step)) = best else { break };
        if pattern.state[j] == FREE {
            pattern.decide(model, j, IN);
        }
        (x[j], gained) = (x[j] + step, gained + most);
        for (i, slope) in gradient.iter_mut().enumerate() {
            *slope += T::TWO * step * packed::entry(model.hessian, i, j);
        }
    }
    incumbent.offer(instance, x);
    Ok(())
}
