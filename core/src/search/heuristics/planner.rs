//! The heuristics of a long search: its first plan, and local search from each new incumbent.

use super::exchange::Exchange;
use super::rolling::Rolling;
use super::swaps::Swaps;
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::search::Incumbent;
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Part, Real, Shape};

pub(in crate::search) struct Planner<'a, T, S> {
    pub exchange: Exchange<'a, T, S>,
    rolling: Rolling<'a, T>,
    swaps: Swaps<'a, T>,
    /// The work at which the first plan is due, until it is made.
    due_at: Option<u64>,
    /// Local search runs on an incumbent below this.
    polished: T,
}

impl Planner<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[Exchange::EXTENT, Rolling::EXTENT, Swaps::EXTENT]);
}

impl<'a, T: Real, S: Shape> Planner<'a, T, S> {
    /// The problem must be long.
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            exchange: Exchange::new(instance, arena),
            rolling: Rolling::carve(instance.model.dimensions(), arena),
            swaps: Swaps::carve(instance.model.dimensions(), arena),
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

    #[inline]
    pub(super) fn is_due(&self, work: u64) -> bool {
        self.due_at.is_some_and(|due| work >= due)
    }

    /// Solves on the support of the plan in time order, or else on that of the descent's point. Local
    /// search then starts from the better of that and the guess.
    pub(super) fn plan(
        &mut self,
        is_rolled: bool,
        descended: Option<&[T]>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let before = incumbent.objective;
        (self.due_at, self.polished) = (None, T::INFINITY);
        if is_rolled {
            self.rolling.plan(&mut self.exchange, incumbent, budget)?;
            self.exchange
                .solve_on_support(self.rolling.point, incumbent, budget)?;
            budget.count(Part::Rolling, incumbent.objective < before);
        } else if let Some(point) = descended {
            self.exchange.solve_on_support(point, incumbent, budget)?;
        }
        if incumbent.objective.finite() || (incumbent.guessed && !is_rolled) {
            self.rolling.point.copy_from_slice(incumbent.x);
        } else if !is_rolled {
            self.rolling.point.fill(T::ZERO);
        }
        self.search_locally(incumbent, budget)
    }

    /// Local search from the incumbent, if that is new.
    #[inline]
    pub(super) fn polish(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        if incumbent.objective < self.polished {
            self.rolling.point.copy_from_slice(incumbent.x);
            self.search_locally(incumbent, budget)?;
        }
        Ok(())
    }

    /// Local search from the support of `start`.
    pub fn improve(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.rolling.point.copy_from_slice(start);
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
                Part::Exchange => self
                    .exchange
                    .improve(self.rolling.point, incumbent, budget)?,
                _ => self.swaps.improve(instance, incumbent, budget)?,
            }
            budget.count(part, incumbent.objective < before);
        }
        self.polished = incumbent.objective;
        Ok(())
    }
}
