//! The heuristics of a long search: its first plan, and local search from each new incumbent.

use super::exchange::Exchange;
use super::rolling::{self, Rolling};
use super::swaps::Swaps;
use crate::model::layout::buffers;
use crate::model::{Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::search::Incumbent;
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Part, Real, Shape};

buffers! {
    struct Start {
        narrow {}
        numbers {
            /// The point whose support is solved on next.
            point: [LongN],
        }
        state {}
    }
}

/// Where the first plan's support comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Opening {
    InTimeOrder,
    /// In time order the first variables would take all of a total, so that support needs no steps.
    FirstVariables,
    /// The descent's point, if there is one.
    Descent,
}

impl Opening {
    pub fn of<T: Real, S: Shape>(model: &ModelView<'_, T, S>, budget: &Budget<'_, T>) -> Self {
        match budget.allows(Part::Rolling) && rolling::suits(model) {
            true if model.has_total_limit() => Self::FirstVariables,
            true => Self::InTimeOrder,
            false => Self::Descent,
        }
    }
}

pub(in crate::search) struct Planner<'a, T, S> {
    pub exchange: Exchange<'a, T, S>,
    rolling: Rolling<'a, T>,
    swaps: Swaps<'a, T, S>,
    start: &'a mut [T],
    /// The work at which the first plan is due, until it is made.
    due_at: Option<u64>,
    /// Local search runs on an incumbent below this.
    polished: T,
}

impl Planner<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[
        Exchange::EXTENT,
        Rolling::EXTENT,
        Swaps::EXTENT,
        Start::EXTENT,
    ]);
}

impl<'a, T: Real, S: Shape> Planner<'a, T, S> {
    /// The problem must be long.
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            exchange: Exchange::new(instance, arena),
            rolling: Rolling::carve(instance.model.dimensions(), arena),
            swaps: Swaps::new(instance, arena),
            start: Start::carve(instance.model.dimensions(), arena).point,
            due_at: None,
            polished: -T::INFINITY,
        }
    }

    /// A semidefinite cost gets no plan, since that needs its factor, but local search from the start.
    pub(super) fn schedule(&mut self, work: u64) {
        if self.exchange.instance.model.is_trusted() {
            self.due_at = Some(work);
        } else {
            self.polished = T::INFINITY;
        }
    }

    /// Makes the first plan if that is due, and otherwise searches locally from a new incumbent.
    pub(super) fn attend(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        if self.due_at.is_some_and(|due| budget.work() >= due) {
            self.plan(None, incumbent, budget)?;
        } else if incumbent.objective < self.polished {
            self.start.copy_from_slice(incumbent.x);
            self.search_locally(incumbent, budget)?;
        }
        Ok(())
    }

    /// Makes the first plan now, if it is still to come.
    pub fn hasten(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        match self.due_at {
            Some(_) => self.plan(None, incumbent, budget),
            None => Ok(()),
        }
    }

    /// Solves on the support of the opening. Local search then starts from the better of that and the guess.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub(super) fn plan(
        &mut self,
        descended: Option<&[T]>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, before) = (self.exchange.instance, incumbent.objective);
        let opening = Opening::of(&instance.model, budget);
        (self.due_at, self.polished) = (None, T::INFINITY);
        budget.spend(8 * self.start.len())?;
        match opening {
            Opening::InTimeOrder => {
                self.rolling
                    .plan(self.start, &mut self.exchange, incumbent, budget)?
            }
            Opening::FirstVariables => {
                for (x, &c) in self.start.iter_mut().zip(instance.c) {
                    *x = -T::EPSILON * c;
                }
            }
            Opening::Descent => self.start.fill(T::ZERO),
        }
        if opening != Opening::Descent {
            self.exchange
                .solve_on_support(self.start, incumbent, budget)?;
            budget.count(Part::Rolling, incumbent.objective < before);
        } else if let Some(point) = descended {
            self.exchange.solve_on_support(point, incumbent, budget)?;
        }
        if incumbent.objective.finite() || (incumbent.guessed && opening == Opening::Descent) {
            self.start.copy_from_slice(incumbent.x);
        }
        self.search_locally(incumbent, budget)
    }

    /// Local search from the support of `start`.
    pub fn improve(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.start.copy_from_slice(start);
        self.search_locally(incumbent, budget)
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn search_locally(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, before) = (self.exchange.instance, incumbent.objective);
        let part = if instance.model.is_trusted() {
            Part::Exchange
        } else {
            Part::Swaps
        };
        if budget.allows(part) {
            match part {
                Part::Exchange => self.exchange.improve(self.start, incumbent, budget)?,
                _ => self.swaps.improve(incumbent, budget)?,
            }
            budget.count(part, incumbent.objective < before);
        }
        self.polished = incumbent.objective;
        Ok(())
    }
}
