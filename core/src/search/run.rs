//! One solve: its start from the last answer, its searches, and its status.

use super::{Incumbent, search};
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::types::budget::Budget;
use crate::{Doubt, Options, Real, Shape, Solution, Status};

buffers! {
    /// What one solve leaves for the next.
    pub(crate) struct WarmStart {
        narrow {
            /// 1 if `point` holds anything.
            has_point: [u16; One],
        }
        numbers {
            /// The last answer or the caller's guess, in the user's units.
            point: [N],
        }
        state {}
    }
}

impl<T: Real> WarmStart<'_, T> {
    pub fn forget(&mut self) {
        self.has_point[0] = 0;
    }

    pub fn set_point(&mut self, point: &[T]) {
        self.has_point[0] = 1;
        self.point.copy_from_slice(point);
    }
}

/// A solve under way.
pub(crate) struct Run<'a, T, S> {
    pub instance: Instance<'a, T, S>,
    pub incumbent: Incumbent<'a, T>,
    /// The searches' memory.
    pub memory: &'a mut [T],
    has_point: &'a mut u16,
}

impl<'a, T: Real, S: Shape> Run<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(
        instance: Instance<'a, T, S>,
        warm: WarmStart<'a, T>,
        memory: &'a mut [T],
        options: &Options<T>,
    ) -> Self {
        Self {
            instance,
            incumbent: Incumbent::new(warm.point, options),
            memory,
            has_point: &mut warm.has_point[0],
        }
    }

    /// These two points cost next to nothing.
    pub fn try_guess_and_zero(&mut self) {
        let (instance, incumbent) = (&self.instance, &mut self.incumbent);
        let point = &mut self.memory[..instance.model.n()];
        let guessed = core::mem::take(self.has_point) == 1;
        if guessed {
            for ((x, copy), &scale) in incumbent
                .x
                .iter_mut()
                .zip(&mut *point)
                .zip(instance.model.scale)
            {
                *x = *x / scale;
                *copy = *x;
            }
            incumbent.offer_guess(instance, point);
        }
        if incumbent.objective >= T::ZERO {
            point.fill(T::ZERO);
            incumbent.offer_guess(instance, point);
        }
        incumbent.guessed = guessed;
    }

    /// Searches the whole problem, and returns a lower bound.
    pub fn search(&mut self, budget: &mut Budget<'_, T>) -> T {
        search(&self.instance, &mut self.incumbent, self.memory, budget)
    }

    /// Ends the run, and decides the status. `bound` is a lower bound on the problem as given.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn finish(
        &mut self,
        bound: T,
        budget: &mut Budget<'_, T>,
        candidates: Option<&'a [u16]>,
    ) -> Solution<'a, T> {
        let screened = candidates.is_some_and(|list| list.len() < self.instance.model.n());
        let doubt = if screened {
            Doubt::Screening
        } else {
            self.incumbent.doubt(&self.instance)
        };
        if !self.incumbent.proved_by(bound) {
            self.incumbent.sharpen(&self.instance, budget);
        }
        let (objective, proved) = (self.incumbent.objective, self.incumbent.proved_by(bound));
        let full_objective = objective + self.instance.constant;
        let x = core::mem::take(&mut self.incumbent.x);
        x.iter_mut()
            .zip(self.instance.model.scale)
            .for_each(|(x, &scale)| *x *= scale);
        let found = full_objective.finite() && x.iter().all(|x| x.finite());
        let status = match found {
            true if proved => Status::Optimal,
            true => Status::Feasible,
            false if bound == T::INFINITY && !objective.finite() => Status::Infeasible,
            false => Status::Unknown,
        };
        let unproved = matches!(status, Status::Feasible | Status::Unknown);
        *self.has_point = found.into();
        #[cfg(feature = "defmt")]
        defmt::trace!(
            "cardqp: {} after {} nodes, work {}",
            status,
            budget.nodes(),
            budget.work()
        );
        Solution {
            status,
            x: found.then_some(x),
            objective: found.then_some(full_objective),
            lower_bound: self.instance.full_bound(bound.at_most(objective)),
            nodes: budget.nodes(),
            work: budget.work(),
            interrupted: budget.interrupted,
            doubt: (unproved && !budget.interrupted).then_some(doubt),
            candidates,
            tallies: budget.tallies,
        }
    }
}
