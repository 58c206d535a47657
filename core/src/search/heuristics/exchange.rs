//! Local search: switches one variable on, off, or one for another, and solves for the rest again.

use super::table::{Table, switch};
use crate::model::layout::{Dimensions, buffers};
use crate::model::{EXEMPT, Instance};
use crate::numeric::arena::Arena;
use crate::numeric::packed;
use crate::numeric::tolerances::guess_leniency;
use crate::rules::{Region, Rooms, is_free, is_in, is_out, rows_hold};
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real};

const MOST_PASSES: usize = 8;
/// A gain below so many roundings of the objective is not worth a move.
const GAIN_ROUNDINGS: f64 = 64.0;
/// In a walk, a variable stays on for up to half so many moves, and off for up to twice as many.
const LONGEST_TENURE: u16 = 5;

buffers! {
    struct Memory {
        narrow {
            /// The move of a walk from which each variable may change again.
            frozen_until: [u16; LongN],
        }
        numbers {
            /// The point that is offered, which the incumbent may change.
            offered: [LongN],
        }
        state {}
    }
}

/// Its point obeys the rules of the whole problem, whatever the search's node is.
pub(in crate::search) struct Exchange<'a, T> {
    instance: &'a Instance<'a, T>,
    table: Table<'a, T>,
    rooms: Rooms<'a, T>,
    memory: Memory<'a, T>,
    /// The prices of the variables that are on.
    paid: T,
    started: bool,
    /// The moves of the present walk; zero outside one.
    clock: u16,
}

/// A variable to switch on with the value that it would take, one to switch off, and what the
/// objective is expected to change by.
#[derive(Clone, Copy)]
struct Move<T> {
    on: Option<(usize, T)>,
    off: Option<usize>,
    change: T,
}

impl Exchange<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Table::EXTENT, Rooms::EXTENT, Memory::EXTENT]);
}

impl<'a, T: Real> Exchange<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(
        instance: &'a Instance<'a, T>,
        dimensions: Dimensions,
        arena: &mut Arena<'a, T>,
    ) -> Self {
        Self {
            instance,
            table: Table::carve(dimensions, arena),
            rooms: Rooms::carve(dimensions, arena),
            memory: Memory::carve(dimensions, arena),
            paid: T::ZERO,
            started: false,
            clock: 0,
        }
    }

    pub fn point(&self) -> &[T] {
        self.table.x
    }

    /// Moves to the best point whose support is that of `start`, with the variables that `region` has
    /// in, as far as the limits allow. Offers it.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn move_to(
        &mut self,
        start: &[T],
        region: Option<&Region<'_, T>>,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, n) = (self.instance, start.len());
        let afresh = !self.started || self.table.sweeps > T::UPDATES_BETWEEN_SOLVES;
        if afresh {
            budget.spend(n * n / 2)?;
            self.table.reset(instance);
            self.rooms.reset(&instance.model);
            self.memory.frozen_until.fill(0);
            (self.paid, self.started) = (T::ZERO, true);
        }
        budget.spend(16 * n)?;
        let wanted = |j: usize| {
            start[j] != T::ZERO || region.is_some_and(|region| is_in(region.decisions[j]))
        };
        for j in 0..n {
            if self.table.is_on(j) && !wanted(j) && self.may_change(j) {
                self.account(j, false);
                self.table.switch_off(instance, j, budget)?;
            }
        }
        // The variables that must be on take their room first.
        for optional in [false, true] {
            for (j, &value) in start.iter().enumerate() {
                let switch = switch(instance, j);
                let flips = self.table.is_on(j)
                    && switch.least() > T::ZERO
                    && value * self.table.x[j] < T::ZERO;
                let enters = !self.table.is_on(j)
                    && self.may_change(j) == optional
                    && (!optional || wanted(j))
                    && self.has_room(j);
                if enters {
                    self.account(j, true);
                }
                if enters && afresh {
                    budget.spend(4 * n)?;
                    self.table.place(j, switch.nearest(value));
                } else if enters || flips {
                    self.table.switch_on(instance, j, value, budget)?;
                }
            }
        }
        self.table.settle(instance, budget)?;
        self.offer(incumbent, budget)
    }

    /// Makes moves until none gains, and offers the better points.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn improve(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let n = self.table.x.len();
        for _ in 0..MOST_PASSES {
            let before = self.objective();
            for _ in 0..n {
                let entry = self.best_move(None, budget)?;
                if !self.try_move(entry, budget)? {
                    break;
                }
            }
            for i in 0..n {
                if self.table.is_on(i) && self.may_change(i) {
                    let exchange = self.best_move(Some(i), budget)?;
                    self.try_move(exchange, budget)?;
                }
            }
            if self.objective() >= before - self.least_gain() {
                break;
            }
            self.offer(incumbent, budget)?;
        }
        Ok(())
    }

    /// Makes `moves` moves, each the best that undoes no recent one, even at a loss. That leads out
    /// of a point that no single move improves.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn walk(
        &mut self,
        moves: u16,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        for clock in 0..if self.started { moves } else { 0 } {
            self.clock = clock;
            let mut best = self.best_move(None, budget)?;
            if best.on.is_none() {
                best.change = T::INFINITY;
            }
            for i in 0..self.table.x.len() {
                if self.table.is_on(i) && self.may_change(i) {
                    let exchange = self.best_move(Some(i), budget)?;
                    if exchange.change < best.change {
                        best = exchange;
                    }
                }
            }
            self.make(best, budget)?;
            // Tenures that vary keep the walk from going round in a short cycle.
            let tenure = 1 + clock * 7 % LONGEST_TENURE;
            best.on
                .inspect(|&(j, _)| self.memory.frozen_until[j] = clock + 1 + tenure / 2);
            best.off
                .inspect(|&i| self.memory.frozen_until[i] = clock + 1 + 2 * tenure);
            self.offer(incumbent, budget)?;
        }
        self.memory.frozen_until.fill(0);
        Ok(())
    }

    fn objective(&self) -> T {
        self.table.value + self.paid
    }

    fn least_gain(&self) -> T {
        T::roundings(GAIN_ROUNDINGS) * self.objective().magnitude()
    }

    /// Refines the point and offers it, if it may be the best so far.
    fn offer(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        if self.objective()
            < incumbent
                .cutoff()
                .at_least(incumbent.objective - self.least_gain())
        {
            let (instance, model) = (self.instance, &self.instance.model);
            let drift = self.table.refine(instance, self.memory.offered, budget)?;
            budget.spend(packed::product_work(self.table.x) + 2 * model.n * model.m)?;
            self.memory.offered.copy_from_slice(self.table.x);
            // A correction that gains no more than rounding leaves the entries exact to rounding.
            // The table does not see the rows, so its point may not use their tolerance.
            let exact = drift.magnitude() <= T::EPSILON * self.table.value.magnitude()
                && rows_hold(instance, self.memory.offered, guess_leniency());
            incumbent.consider(
                instance,
                self.memory.offered,
                if exact {
                    Source::Solved
                } else {
                    Source::Guessed
                },
            );
        }
        Ok(())
    }

    /// The best variable to switch on, in the room that `off` frees or in any other; or none.
    fn best_move(
        &mut self,
        off: Option<usize>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Move<T>, Stopped> {
        let (instance, model) = (self.instance, &self.instance.model);
        let loss = off.map_or(T::ZERO, |i| self.table.loss(i) - model.theta[i]);
        let (mut best, least_gain) = (
            Move {
                on: None,
                off,
                change: loss,
            },
            self.least_gain(),
        );
        off.inspect(|&i| self.rooms.give_back(model, model.set_of[i].into()));
        let (mut tried, terms) = (0, self.table.without(off));
        for (_, span) in model
            .spans()
            .filter(|&(set, _)| self.rooms.left_in(model, set) > 0)
        {
            tried += span.len();
            for j in model.members[span].iter().map(|&j| usize::from(j)) {
                let (slope, curvature) = terms(j);
                // Most variables would gain too little even with no bounds and no price.
                let may_gain = slope.squared() > T::of(4.0) * curvature * (loss - best.change);
                if may_gain && !self.table.is_on(j) {
                    let switch = switch(instance, j);
                    let (value, change) = switch.best_step(T::ZERO, slope, curvature);
                    let change = loss + change + switch.price;
                    if change < best.change - least_gain && self.may_change(j) {
                        (best.on, best.change) = (Some((j, value)), change);
                    }
                }
            }
        }
        off.inspect(|&i| _ = self.rooms.take(model, model.set_of[i].into()));
        budget.spend(4 * model.sets + 16 * tried)?;
        Ok(best)
    }

    /// Makes a move that should gain, and takes it back if it does not. Says whether it was kept.
    fn try_move(&mut self, change: Move<T>, budget: &mut Budget<'_, T>) -> Result<bool, Stopped> {
        if change.change >= -self.least_gain() {
            return Ok(false);
        }
        let before = self.objective();
        let back = Move {
            on: change.off.map(|i| (i, self.table.x[i])),
            off: change.on.map(|(j, _)| j),
            ..change
        };
        self.make(change, budget)?;
        let gained = self.objective() < before - self.least_gain();
        if !gained {
            self.make(back, budget)?;
        }
        Ok(gained)
    }

    /// The newcomer enters first, so that fewer others meet a bound.
    fn make(
        &mut self,
        Move { on, off, .. }: Move<T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        off.inspect(|&i| self.account(i, false));
        if let Some((j, value)) = on {
            self.account(j, true);
            self.table.switch_on(self.instance, j, value, budget)?;
        }
        if let Some(i) = off {
            self.table.switch_off(self.instance, i, budget)?;
        }
        self.table.settle(self.instance, budget)
    }

    /// Whether `j` may be either on or off.
    fn may_change(&self, j: usize) -> bool {
        self.instance.model.set_of[j] != EXEMPT
            && is_free(switch(self.instance, j).possible())
            && self.memory.frozen_until[j] <= self.clock
    }

    fn has_room(&self, j: usize) -> bool {
        let (model, set) = (&self.instance.model, self.instance.model.set_of[j]);
        !is_out(switch(self.instance, j).possible())
            && (set == EXEMPT || self.rooms.left_in(model, set.into()) > 0)
    }

    /// Takes or gives back the room and the price of `j`.
    fn account(&mut self, j: usize, on: bool) {
        let (model, set) = (&self.instance.model, self.instance.model.set_of[j]);
        self.paid += if on { model.theta[j] } else { -model.theta[j] };
        match set {
            EXEMPT => {}
            _ if on => _ = self.rooms.take(model, set.into()),
            _ => self.rooms.give_back(model, set.into()),
        }
    }
}
