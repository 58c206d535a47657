//! Local search: switches one variable on, off, or one for another, and solves for the rest again.
//!
//! Its tableau keeps the variables that are off, so a column prices every exchange with one that is on.
//! It works on all the variables, or on a window of them.

use core::ops::Range;

use super::loads::Loads;
use crate::model::layout::buffers;
use crate::model::{EXEMPT, Instance};
use crate::numeric::arena::Arena;
use crate::numeric::packed::product_work;
use crate::relaxation::{Check, Item, Outcome, Purpose, Relaxation, Variables};
use crate::rules::{
    Decision, IN, NEGATIVE, OUT, POSITIVE, Rule, Rules, Switch, Switches, is_free, is_in,
};
use crate::search::Incumbent;
use crate::search::incumbent::Source;
use crate::search::tuning::{GAIN_ROUNDINGS, LAST_MOVES_BUDGET, MOST_NOISE, MOST_PASSES};
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real, Shape};

buffers! {
    struct Memory {
        narrow {
            decisions: [Decision; LongN],
            /// What each variable's bounds leave it.
            possible: [Decision; LongN],
        }
        numbers {
            /// The point that is offered, which the incumbent may change.
            offered: [LongN],
            /// For the relaxation: its vectors, and one tableau with every row held.
            vectors: [9 * LongItems + 2 * LongN + LongM + 17 * LongOne],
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
    offered: &'a mut [T],
    /// The variables of the tableau, in its order. It is empty until there is one.
    window: Range<usize>,
    /// Whether the rows or rounding have left the tableau without a solution.
    is_spoilt: bool,
}

/// What a window's support starts as.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Dearest,
    /// What the rows need first, which is slower.
    Needed,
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
        Self {
            instance,
            relaxation: Relaxation::in_pool(
                instance,
                Purpose::Heuristic,
                dimensions,
                memory.tiles,
                &mut Arena(memory.vectors),
            ),
            loads: Loads::carve(dimensions, arena),
            decisions: memory.decisions,
            possible: memory.possible,
            offered: memory.offered,
            window: 0..0,
            is_spoilt: false,
        }
    }

    /// Forgets the tableau, and has every variable off.
    pub(super) fn clear(&mut self) {
        self.loads.clear();
        self.decisions.fill(OUT);
        for (j, possible) in self.possible.iter_mut().enumerate() {
            let is_exempt = self.instance.model.set_of[j] == EXEMPT;
            *possible = if is_exempt {
                IN
            } else {
                Switches::of(self.instance).at(j).possible()
            };
        }
        self.relaxation.select_rows(|_| true);
        (self.window, self.is_spoilt) = (0..0, false);
    }

    /// The last point that was offered.
    pub fn point(&self) -> &[T] {
        self.offered
    }

    /// The value of variable `j` in the relaxation's point as it was last written.
    pub(super) fn value_of(&mut self, j: usize) -> T {
        let value = self.switch(j).nearest(self.relaxation.raw_point()[j]);
        if is_in(self.decisions[j]) {
            value
        } else {
            T::ZERO
        }
    }

    /// Finds a good support in `window`, where the relaxation's point is the best without constraints.
    /// Says whether it meets the rows.
    pub(super) fn solve_window(
        &mut self,
        window: Range<usize>,
        start: Start,
        passes: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        for j in window.start..self.window.end.max(window.start) {
            self.set(j, OUT);
        }
        (self.window, self.is_spoilt) = (window.clone(), false);
        self.offered[window.clone()].copy_from_slice(&self.relaxation.raw_point()[window.clone()]);
        self.admit_needed();
        self.relaxation
            .start_in_window(window, self.decisions, budget)?;
        match start {
            Start::Dearest => self.admit_dearest(budget)?,
            Start::Needed if !self.repair(budget)? => return Ok(false),
            Start::Needed => while self.try_best(None, budget)? {},
        }
        // A row that turns out to be violated is watched from then on.
        let mut is_feasible = self.repair(budget)?;
        for _ in 0..passes {
            if !is_feasible || !self.pass(budget)? {
                break;
            }
            is_feasible = self.repair(budget)?;
        }
        Ok(is_feasible)
    }

    /// Fills the room with the variables that are dearest to lose, while all are still loose.
    fn admit_dearest(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        for _ in self.window.clone() {
            budget.spend_more(4 * self.window.len())?;
            let (mut best, mut most) = (None, T::ZERO);
            for (at, j) in self
                .window
                .clone()
                .enumerate()
                .filter(|&(_, j)| self.may_enter(j))
            {
                let (x, switch) = (self.offered[j], self.switch(j));
                let gain = (x * x - (x - switch.nearest(x)).squared())
                    / self.relaxation.diagonal(at)
                    - switch.price;
                if gain > most {
                    (best, most) = (Some(j), gain);
                }
            }
            let Some(j) = best else { break };
            self.set(j, self.decision_towards(j, self.offered[j]));
        }
        Ok(())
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
        let is_fresh = self.is_spoilt
            || self.window.len() < n
            || !T::of(MOST_NOISE).exceeds(self.relaxation.noise());
        if is_fresh {
            self.clear();
        }
        self.adopt(start);
        if is_fresh {
            self.relaxation.raw_point().copy_from_slice(start);
            self.relaxation
                .start_held(self.decisions, Variables::All, budget)?;
        }
        self.check_and_offer(incumbent, budget)
    }

    /// The same with a tableau of the support alone, which is far smaller but prices no move.
    pub(super) fn solve_on_support(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        budget.spend(16 * start.len())?;
        self.clear();
        self.adopt(start);
        self.relaxation.raw_point().copy_from_slice(start);
        self.relaxation
            .start_held(self.decisions, Variables::Open, budget)?;
        if self.solve(incumbent.objective, Check::AllRows, budget)? == Outcome::Solved {
            self.offer(incumbent, budget)?;
        }
        self.window = 0..0;
        Ok(())
    }

    /// Switches on the support of `start`, as far as the limits allow.
    fn adopt(&mut self, start: &[T]) {
        self.window = 0..start.len();
        self.window.clone().for_each(|j| self.set(j, OUT));
        self.offered.copy_from_slice(start);
        self.admit_needed();
        for (j, &value) in start.iter().enumerate() {
            if value != T::ZERO && self.may_enter(j) {
                self.set(j, self.decision_towards(j, value));
            }
        }
    }

    /// The same as [`move_to`](Self::move_to), and then makes moves until none gains.
    pub(super) fn improve(
        &mut self,
        start: &[T],
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        if !self.move_to(start, incumbent, budget)? {
            return Ok(());
        }
        for _ in 0..MOST_PASSES {
            let (mut has_gained, mut is_offered) = (false, true);
            for off in self.turns() {
                while self.try_best(off, budget)? {
                    (has_gained, is_offered) = (true, false);
                    // A limit may end the search within the next few moves, so the point must be in hand.
                    if budget.left() < self.instance.model.entries_times(LAST_MOVES_BUDGET) {
                        is_offered = self.check_and_offer(incumbent, budget)?;
                    }
                }
            }
            if !has_gained || !(is_offered || self.check_and_offer(incumbent, budget)?) {
                break;
            }
        }
        Ok(())
    }

    /// Makes the point meet every row, and offers it. Says whether there is one.
    fn check_and_offer(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let is_feasible = self.repair(budget)?;
        if is_feasible {
            self.offer(incumbent, budget)?;
        } else {
            self.is_spoilt = true;
        }
        Ok(is_feasible)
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
                has_gained = true;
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
        let is_kept = self.solve(limit, Check::WatchedRows, budget)? == Outcome::Solved
            && self.relaxation.value() < limit
            && self.obeys_other_rules();
        if !is_kept {
            on.inspect(|&(j, _)| self.set(j, OUT));
            before.inspect(|&(i, decision)| self.set(i, decision));
            if self.solve(T::INFINITY, Check::WatchedRows, budget)? != Outcome::Solved {
                self.is_spoilt = true;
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

    fn solve(
        &mut self,
        cutoff: T,
        check: Check,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        self.relaxation.follow(self.decisions, budget)?;
        self.relaxation.solve(self.decisions, cutoff, check, budget)
    }

    /// Solves, and while the rows cannot be met switches on the variable that moves them most cheaply.
    fn repair(&mut self, budget: &mut Budget<'_, T>) -> Result<bool, Stopped> {
        for _ in self.window.clone() {
            match self.solve(T::INFINITY, Check::AllRows, budget)? {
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
            self.solve(T::INFINITY, Check::WatchedRows, budget)?;
            if !T::FEASIBILITY.exceeds(self.relaxation.noise().squared()) {
                source = Source::Partial;
            }
        }
        self.write_offered();
        if is_promising {
            budget.spend(product_work(self.offered) + 4 * model.n() + model.rows_work())?;
            incumbent.consider(self.instance, self.offered, source);
        }
        Ok(())
    }

    fn write_offered(&mut self) {
        let zero = self.relaxation.point_error();
        self.relaxation.point();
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
        !self.is_spoilt && is_free(self.possible[j])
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
