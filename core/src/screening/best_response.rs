//! The paper's alternating best response.

use super::Screen;
use super::dual::Dual;
use super::reduced::Purpose;
use crate::numeric::kernels::largest_magnitude;
use crate::search::Run;
use crate::search::{Convex, solve_convex};
use crate::types::budget::Budget;
use crate::{EigenModel, Iteration, Real, Shape};

/// The longest cycle that is detected.
const HISTORY: usize = 16;

impl<T: Real> Screen<'_, T> {
    /// Iterates from the empty support, and returns the window to take candidates from.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub(super) fn best_response<S: Shape>(
        &mut self,
        run: &mut Run<'_, T, S>,
        eigen: &EigenModel<'_, T>,
        settings: &Iteration<T>,
        budget: &mut Budget<'_, T>,
    ) -> u32 {
        let (instance, model) = (&run.instance, &run.instance.model);
        let window = settings.window.unwrap_or(10);
        let mut history = heapless::HistoryBuf::<u32, HISTORY>::new();
        for _ in 0..settings.iterations.unwrap_or(40).min(1 << 30) {
            self.select_window(1);
            let support = self.reduced.selection().iter().fold(1u32, |hash, &j| {
                (hash ^ u32::from(j))
                    .wrapping_add(1)
                    .wrapping_mul(0x9E37_79B1)
                    .rotate_left(13)
            });
            if let Some(at) = history
                .oldest_ordered()
                .position(|&earlier| earlier == support)
            {
                return window.min((history.len() - at) as u32);
            }
            history.write(support);
            let dual = &mut self.dual;
            let entry = |i: usize, j: usize| {
                let truncated = dual
                    .components(eigen)
                    .fold(T::ZERO, |sum, (weight, vector)| {
                        sum + weight * vector[i] * vector[j]
                    });
                truncated * model.scale[i] * model.scale[j]
                    + if i == j { dual.diagonal[i] } else { T::ZERO }
            };
            let Ok(()) = budget.spend(
                Dual::work(model, Some(eigen))
                    .saturating_add(self.reduced.len.pow(2).saturating_mul(eigen.rank)),
            ) else {
                break;
            };
            let Some(built) = &mut self.reduced.build(
                instance,
                entry,
                dual.diagonal,
                Purpose::ConvexSolve,
                run.memory,
                budget,
            ) else {
                break;
            };
            let Ok(outcome) =
                solve_convex(&built.instance, built.x, built.beta, run.memory, budget)
            else {
                break;
            };
            built
                .beta
                .iter_mut()
                .zip(built.instance.model.row_scale)
                .for_each(|(multiplier, &scale)| *multiplier *= scale);
            if outcome == Convex::Solved {
                dual.beta.copy_from_slice(built.beta);
                dual.x.fill(T::ZERO);
                built
                    .variables
                    .iter()
                    .zip(&*built.x)
                    .for_each(|(&j, &x)| dual.x[usize::from(j)] = x);
                dual.multiply(model, Some(eigen));
                dual.v.copy_from_slice(dual.x);
                dual.coupling.copy_from_slice(dual.gradient);
            } else {
                // There is no maximiser: follow the ray until the rows outweigh the cost.
                let length = T::TWO
                    * (largest_magnitude(instance.c) + largest_magnitude(dual.beta))
                        .at_least(T::ONE)
                    / largest_magnitude(built.beta).at_least(T::TINY);
                for (i, (multiplier, &rate)) in dual.beta.iter_mut().zip(&*built.beta).enumerate() {
                    *multiplier = (*multiplier + length * rate)
                        .if_finite()
                        .filter(|&moved| instance.side(model.n() + i, moved).finite())
                        .unwrap_or(T::ZERO);
                }
                history.clear();
            }
            dual.respond(instance, &mut self.root);
        }
        window
    }
}
