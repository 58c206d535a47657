//! Local search: switches one variable on, off, or one for another, and solves for the rest again.
//!
//! Its tableau keeps the variables that are off, so a column prices every exchange with one that is on.
//! It works on all the variables, or on a window of them.

use core::ops::Range;

use super::loads::Loads;
use crate::model::layout::{Dimensions, buffers};
use crate::model::{EXEMPT, Instance};
use crate::numeric::arena::Arena;
use crate::relaxation::{Check, Item, Outcome, Purpose, Relaxation};
use crate::rules::{
    Decision, IN, NEGATIVE, OUT, POSITIVE, Rule, Rules, Switch, Switches, is_free, is_in,
};
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::search::tuning::{GAIN_ROUNDINGS, LONGEST_TENURE, MOST_PASSES};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real, Shape, Sizes};

buffers! {
    struct Memory {
        narrow {
            /// The move of a walk from which each variable may change again.
            frozen_until: [u16; LongN],
            decisions: [Decision; LongN],
            /// What each variable's bounds leave it.
            possible: [Decision; LongN],
        }
        numbers {
            /// The point that is offered, which the incumbent may change.
            offered: [LongN],
            /// For the relaxation: its vectors, and one tableau with every row held.
            vectors: [9 * LongItems + 2 * LongN + LongM + LongOne],
            tiles: [4 * LongTiled + 8 * LongN],
        }
        state {}
    }
}

/// Its point obeys the rules of the whole problem, whatever the search's node is.
pub(in crate::search) struct Exchange<'a, T, S> {
    pub(super) instance: &'a Instance<'a, T, S>,
    pub(super) relaxation: Relaxation<'a, T, S>,
    loads: Loads<'a, T>,
    decisions: &'a mut [Decision],
    possible: &'a mut [Decision],
    frozen_until: &'a mut [u16],
    offered: &'a mut [T],
    /// The variables of the tableau, in its order. It is empty until there is one.
    window: Range<usize>,
    /// The moves of the present walk; zero outside one.
    clock: u16,
}

/// A variable to switch on with its sign, one to switch off, and what the objective is expected to
/// change by.
#[derive(Clone, Copy)]
struct Move<T> {
    on: Option<(usize, Decision)>,
    off: Option<usize>,
    change: T,
}

impl Exchange<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[Loads::EXTENT, Memory::EXTENT]);
}

impl<'a, T: Real, S: Shape> Exchange<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        let dimensions = instance.model.dimensions();
        let memory = Memory::carve(dimensions, arena);
        let own = if instance.model.is_long() {
            dimensions
        } else {
            Dimensions::new(Sizes::new(0, 0))
        };
        Self {
            instance,
            relaxation: Relaxation::in_pool(
                instance,
                Purpose::Heuristic,
                own,
                memory.tiles,
                &mut Arena(memory.vectors),
            ),
            loads: Loads::carve(dimensions, arena),
            decisions: memory.decisions,
            possible: memory.possible,
            frozen_until: memory.frozen_until,
            offered: memory.offered,
            window: 0..0,
            clock: 0,
        }
    }

    /// Forgets the tableau, and has every variable off.
    pub(super) fn clear(&mut self) {
        self.loads.clear();
        self.decisions.fill(OUT);
        self.frozen_until.fill(0);
        for (j, possible) in self.possible.iter_mut().enumerate() {
            let is_exempt = self.instance.model.set_of[j] == EXEMPT;
            *possible = if is_exempt {
                IN
            } else {
                Switches::of(self.instance).at(j).possible()
            };
        }
        self.relaxation.select_rows(|_| true);
        self.window = 0..0;
    }

    /// The last point that was offered.
    pub fn point(&self) -> &[T] {
        self.offered
    }

    /// The value of a variable of the window.
    pub(super) fn value_of(&self, j: usize) -> T {
        let value = self
            .switch(j)
            .nearest(self.relaxation.items()[j - self.window.start].value());
        if is_in(self.decisions[j]) {
            value
        } else {
            T::ZERO
        }
    }

    /// Finds a good support in `window`, where the relaxation's point is the best without constraints.
    /// Says whether it meets the rows. The variables before `kept` stay decided.
    pub(super) fn solve_window(
        &mut self,
        window: Range<usize>,
        kept: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        for j in window.start..self.window.end.max(window.start) {
            self.set(j, OUT);
        }
        let _ = kept;
        self.window = window.clone();
        self.offered[window.clone()].copy_from_slice(&self.relaxation.raw_point()[window.clone()]);
        self.admit_needed();
        self.relaxation
            .start_in_window(window, self.decisions, budget)?;
        let is_feasible = self.repair(budget)?;
        if is_feasible {
            for _ in 0..MOST_PASSES {
                if !self.pass(budget)? {
                    break;
                }
            }
        }
        Ok(is_feasible)
    }

    /// Moves to the best point with the support of `start`, as far as the limits and the rows allow,
    /// and offers it. Says whether there is one.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    pub fn move_to(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let n = start.len();
        budget.spend(16 * n)?;
        let is_fresh = self.window.len() < n
            || !(T::EPSILON.root().root() * T::of(0.1)).exceeds(self.relaxation.noise());
        if is_fresh {
            self.clear();
        }
        (0..n).for_each(|j| self.set(j, OUT));
        self.window = 0..n;
        self.offered.copy_from_slice(start);
        self.admit_needed();
        for (j, &value) in start.iter().enumerate() {
            if value != T::ZERO && self.may_enter(j) {
                self.set(j, self.decision_towards(j, value));
            }
        }
        if is_fresh {
            self.relaxation.raw_point().copy_from_slice(start);
            self.relaxation.start_held(self.decisions, budget)?;
        }
        if !self.repair(budget)? {
            self.window = 0..0;
            return Ok(false);
        }
        self.offer(incumbent, budget)?;
        Ok(true)
    }

    /// The same, and then makes moves until none gains.
    pub(super) fn improve(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        for _ in 0..if self.move_to(start, incumbent, budget)? {
            MOST_PASSES
        } else {
            0
        } {
            let mut has_gained = false;
            for off in self.turns() {
                while self.try_best(off, budget)? {
                    has_gained = true;
                    // A limit may end the search at any move, so its point must be in hand.
                    if budget.left() < 64 * self.offered.len().pow(2) as u64 {
                        self.offer(incumbent, budget)?;
                    }
                }
            }
            if !has_gained {
                break;
            }
            self.offer(incumbent, budget)?;
        }
        Ok(())
    }

    /// Makes `moves` moves, each the best that undoes no recent one, even at a loss. That leads out
    /// of a point that no single move improves.
    pub(super) fn walk(
        &mut self,
        moves: u16,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        for clock in 0..moves {
            if self.window.len() < self.offered.len() {
                break;
            }
            self.clock = clock;
            let mut best = Move {
                on: None,
                off: None,
                change: T::INFINITY,
            };
            for off in self.turns() {
                match self.best_move(off, budget)? {
                    Some(found) if found.change < best.change => best = found,
                    _ => {}
                }
            }
            // Tenures that vary keep the walk from going round in a short cycle.
            let tenure = 1 + clock * 7 % LONGEST_TENURE;
            best.on
                .inspect(|&(j, _)| self.frozen_until[j] = clock + 1 + tenure / 2);
            best.off
                .inspect(|&i| self.frozen_until[i] = clock + 1 + 2 * tenure);
            if self.try_move(best, T::INFINITY, budget)? {
                self.offer(incumbent, budget)?;
            }
        }
        self.frozen_until.fill(0);
        Ok(())
    }

    /// No variable, for a move that only switches one on; then each variable of the window.
    fn turns(&self) -> impl Iterator<Item = Option<usize>> + use<T, S> {
        core::iter::once(None).chain(self.window.clone().map(Some))
    }

    /// Gives each variable a turn, and says whether any move gained.
    fn pass(&mut self, budget: &mut Budget<'_, T>) -> Result<bool, Stopped> {
        let mut has_gained = false;
        for off in self.turns() {
            while self.try_best(off, budget)? {
                has_gained |= off.is_some();
            }
        }
        Ok(has_gained)
    }

    /// Makes the best move that switches `off` off, if it gains.
    fn try_best(
        &mut self,
        off: Option<usize>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let value = self.relaxation.value();
        let least_gain = T::roundings(GAIN_ROUNDINGS) * value.magnitude();
        match self.best_move(off, budget)? {
            Some(best) if best.change < -least_gain => {
                self.try_move(best, value - least_gain, budget)
            }
            _ => Ok(false),
        }
    }

    /// Makes a move, and takes it back unless it ends below `limit`. Says whether it was kept.
    fn try_move(
        &mut self,
        Move { on, off, .. }: Move<T>,
        limit: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let before = off.map(|i| (i, self.decisions[i]));
        off.inspect(|&i| self.set(i, OUT));
        on.inspect(|&(j, decision)| self.set(j, decision));
        let is_kept = self.solve(limit, budget)? == Outcome::Solved
            && self.relaxation.value() < limit
            && self.obeys_other_rules();
        if !is_kept {
            on.inspect(|&(j, _)| self.set(j, OUT));
            before.inspect(|&(i, decision)| self.set(i, decision));
            if self.solve(T::INFINITY, budget)? != Outcome::Solved {
                // Nothing more is tried on a tableau that rounding has spoilt.
                self.frozen_until.fill(u16::MAX);
            }
        }
        Ok(is_kept)
    }

    /// The moves keep to the limits and the least magnitudes by themselves.
    fn obeys_other_rules(&mut self) -> bool {
        if Rules::work(self.instance) == 0 || self.window.len() < self.offered.len() {
            return true;
        }
        self.write_offered();
        Rules::allows(self.instance, self.offered)
    }

    fn solve(&mut self, cutoff: T, budget: &mut Budget<'_, T>) -> Result<Outcome, Stopped> {
        self.relaxation.follow(self.decisions, budget)?;
        self.relaxation
            .solve(self.decisions, cutoff, Check::AllRows, budget)
    }

    /// Solves, and while the rows cannot be met switches on the variable that moves them most cheaply.
    fn repair(&mut self, budget: &mut Budget<'_, T>) -> Result<bool, Stopped> {
        for _ in self.window.clone() {
            match self.solve(T::INFINITY, budget)? {
                Outcome::Pruned => {}
                outcome => return Ok(outcome == Outcome::Solved),
            }
            budget.spend(8 * self.window.len())?;
            let (mut best, mut most) = (None, T::ZERO);
            for (j, &rate) in self.window.clone().zip(self.relaxation.last_rates()) {
                let at = j - self.window.start;
                let switch = self.switch(j);
                let reach =
                    rate * switch.nearest(rate / (self.relaxation.diagonal(at) + T::EPSILON));
                if reach > most && self.may_enter(j) && self.relaxation.items()[at].is_held() {
                    (best, most) = (Some((j, self.decision_towards(j, rate))), reach);
                }
            }
            let Some((j, decision)) = best else { break };
            self.set(j, decision);
        }
        Ok(false)
    }

    /// The best variable to switch on in the room that `off` frees, or in any other; or none.
    fn best_move(
        &mut self,
        off: Option<usize>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<Move<T>>, Stopped> {
        let (model, start) = (&self.instance.model, self.window.start);
        let (mut best, mut push, mut coupling) = (
            Move {
                on: None,
                off,
                change: T::ZERO,
            },
            T::ZERO,
            T::ZERO,
        );
        if let Some(i) = off {
            if !is_in(self.decisions[i]) || !self.may_change(i) {
                return Ok(None);
            }
            let (item, diagonal) = (
                self.relaxation.items()[i - start],
                self.relaxation.diagonal(i - start),
            );
            let x = item.value();
            if item.is_held() {
                (best.change, push) = (x * (T::TWO * item.multiplier() + diagonal * x), -x);
            } else {
                coupling = T::ONE / diagonal.at_least(T::EPSILON);
                (best.change, push) = (x * x * coupling, -x * coupling);
            }
            best.change -= model.price(i);
            self.loads.count(model, i, false);
            self.relaxation.load_column(i - start);
        }
        let (loss, mut tried, mut room) = (best.change, 0, (EXEMPT, true));
        let items = self
            .relaxation
            .items()
            .iter()
            .zip(self.relaxation.last_rates());
        for (j, (item, &entry)) in self.window.clone().zip(items) {
            if model.set_of[j] != room.0 {
                room = (model.set_of[j], self.loads.has_room(model, model.set_of[j]));
            }
            if !room.1 || is_in(self.decisions[j]) || !item.is_held() {
                continue;
            }
            tried += 1;
            let entry = if off.is_some() { entry } else { T::ZERO };
            let slope = -T::TWO * (item.multiplier() + push * entry);
            let curvature = self.relaxation.diagonal(j - start) + coupling * entry * entry;
            // Most variables would gain too little even with no bounds and no price.
            if slope.squared() > T::of(4.0) * curvature * (loss - best.change) && self.may_change(j)
            {
                let switch = self.switch(j);
                let (value, change) = switch.best_step(T::ZERO, slope, curvature);
                if loss + change + switch.price < best.change {
                    (best.on, best.change) = (
                        Some((j, self.decision_towards(j, value))),
                        loss + change + switch.price,
                    );
                }
            }
        }
        off.inspect(|&i| self.loads.count(model, i, true));
        budget.spend(2 * self.window.len() + 6 * tried)?;
        Ok((off.is_some() || best.on.is_some()).then_some(best))
    }

    /// Refines the point and offers it, if it may be the best so far.
    fn offer(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (value, model) = (self.relaxation.value(), &self.instance.model);
        let least_gain = T::roundings(GAIN_ROUNDINGS) * value.magnitude();
        let is_promising = value
            < incumbent
                .cutoff()
                .at_least(incumbent.objective - least_gain);
        let mut source = Source::Solved;
        if is_promising && !T::FEASIBILITY.exceeds(self.relaxation.noise()) {
            self.relaxation.refine(budget)?;
            self.solve(T::INFINITY, budget)?;
            if !T::FEASIBILITY.exceeds(self.relaxation.noise().squared()) {
                source = Source::Partial;
            }
        }
        self.write_offered();
        if is_promising {
            budget.spend(
                crate::numeric::packed::product_work(self.offered) / 2
                    + model.n() * (4 + model.m()),
            )?;
            incumbent.consider(self.instance, self.offered, source);
        }
        Ok(())
    }

    fn write_offered(&mut self) {
        let zero = self.relaxation.point_error();
        for j in self.window.clone() {
            let value = self.value_of(j);
            self.offered[j] = if value.magnitude() > zero {
                value
            } else {
                self.switch(j).project(T::ZERO).unwrap_or(value)
            };
        }
    }

    /// Switches on the variables of the window that cannot be off, on the side of `offered`.
    fn admit_needed(&mut self) {
        for j in self.window.clone() {
            if is_in(self.possible[j]) {
                self.set(j, self.decision_towards(j, self.offered[j]));
            }
        }
    }

    fn switch(&self, j: usize) -> Switch<T> {
        Switches::of(self.instance).at(j)
    }

    /// On, and with a least magnitude on the side of `value` if the bounds allow that.
    fn decision_towards(&self, j: usize, value: T) -> Decision {
        let (signs, sign) = (
            self.possible[j] & IN,
            if value > T::ZERO { POSITIVE } else { NEGATIVE },
        );
        if signs == IN && self.instance.model.least(j) > T::ZERO {
            sign
        } else {
            signs
        }
    }

    /// Whether `j` may be either on or off.
    fn may_change(&self, j: usize) -> bool {
        is_free(self.possible[j]) && self.frozen_until[j] <= self.clock
    }

    fn may_enter(&self, j: usize) -> bool {
        let model = &self.instance.model;
        !is_in(self.decisions[j])
            && is_free(self.possible[j])
            && self.loads.has_room(model, model.set_of[j])
    }

    fn set(&mut self, j: usize, decision: Decision) {
        if is_in(self.decisions[j]) != is_in(decision) {
            self.loads.count(&self.instance.model, j, is_in(decision));
        }
        self.decisions[j] = decision;
    }
}
