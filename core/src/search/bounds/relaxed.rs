//! The bound that every node gets in the end: its relaxation, and the least that the rules add to that.

use super::Verdict;
use super::cuts::{self, Cuts};
use super::excess::Excess;
use super::scan::most_picks;
use crate::model::Instance;
use crate::numeric::arena::Arena;
use crate::relaxation::{Check, Outcome, Relaxation, Variables, changes_stairs};
use crate::rules::{Branch, Choice, OUT, Rule, Rules, is_out};
use crate::search::Context;
use crate::search::tuning::{ERROR_SHARE_OF_GAP, HELD_PERCENT, ROOT_CUT_ROUNDS};
use crate::types::budget::Stopped;
use crate::{Extent, Part, Real, Shape};

pub(super) struct RelaxedBound<'a, T, S> {
    pub relaxation: Relaxation<'a, T, S>,
    pub excess: Excess<'a, T>,
    /// The number of decisions that the tableau is for; `None` before the first.
    depth: Option<usize>,
    /// Whether it is solved for those, so that only a change to it calls for another solve.
    pub is_solved: bool,
    /// Whether the excess is that of this solution.
    pub is_measured: bool,
    cuts: Cuts<T>,
}

impl RelaxedBound<'_, (), ()> {
    pub const EXTENT: Extent = Extent::sum(&[Excess::EXTENT, Relaxation::EXTENT]);
}

impl<'a, T: Real, S: Shape> RelaxedBound<'a, T, S> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T, S>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            excess: Excess::carve(instance.model.dimensions(), arena),
            relaxation: Relaxation::new(instance, arena),
            depth: None,
            is_solved: false,
            is_measured: false,
            cuts: Cuts::new(),
        }
    }

    pub fn examine(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        if self.cuts.become_due(cx) {
            cx.node.restart(cx.instance);
            self.is_solved = false;
            return Ok(Verdict::Narrowed);
        }
        let start = cx.budget.work();
        let verdict = self.examine_node(cx);
        self.cuts.note_work(cx.budget.work() - start);
        verdict
    }

    fn examine_node(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
    ) -> Result<Verdict<T>, Stopped> {
        // Only the root, and a node that looks like a leaf, are checked against every row.
        let all_rows = cx.instance.model.m() == 0 || self.depth.is_none();
        self.follow(cx)?;
        for &check in &[Check::WatchedRows, Check::AllRows][all_rows.into()..] {
            if !self.is_solved && self.solve(cx, check)? == Outcome::Pruned {
                return Ok(Verdict::Closed);
            }
            let (value, error) = (self.relaxation.value(), self.error());
            if let Some((branch, excess)) = self.find_branch(cx, self.relaxation.point_error())? {
                return self.narrow(cx, branch, value + excess, error);
            }
            cx.is_closed_by(value - error);
            self.is_solved = false;
        }
        self.close_leaf(cx)
    }

    /// How far the relaxation's value, with what the rules add, may be above a lower bound.
    fn error(&self) -> T {
        if self.is_solved {
            self.relaxation.value_error()
        } else {
            T::INFINITY
        }
    }

    /// Brings the tableau to the present node, from its parent's or from a snapshot.
    fn follow(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<(), Stopped> {
        let shallowest = core::mem::replace(&mut cx.node.shallowest, usize::MAX);
        // The excess can follow variables that go in, but not those that come back.
        self.is_measured &= shallowest == usize::MAX;
        if self.depth.is_none_or(|depth| depth > shallowest) {
            let is_root = self.depth.is_none();
            self.is_solved = false;
            self.depth = self
                .relaxation
                .restore(shallowest, cx.node.return_limit(), cx.budget)?;
            if self.depth.is_none() {
                self.start(cx, is_root)?;
            }
        }
        let (region, depth) = (&cx.node.region, self.depth.unwrap_or(0));
        let is_change = |j: usize| changes_stairs(&cx.instance.model, j, region.decisions[j]);
        if !region.decided_since(depth).any(is_change) {
            return Ok(());
        }
        let open = region.limits.free() + region.limits.taken().len();
        // Where most of the tableau would have to be swept away, a new one is quicker.
        if 2 * open <= self.relaxation.items().len()
            && self.relaxation.dear_to_lose(region.decisions) >= open
        {
            self.relaxation.point();
            return self.start_afresh(cx);
        }
        self.prepare_change(cx)?;
        self.relaxation.follow(cx.node.region.decisions, cx.budget)
    }

    /// Builds a tableau in the way that should take fewer sweeps. The last answer shows which variables
    /// will stay at a bound.
    fn start(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        is_root: bool,
    ) -> Result<(), Stopped> {
        let (instance, region, incumbent) = (cx.instance, &cx.node.region, &cx.incumbent);
        let (point, mut held) = (self.relaxation.raw_point(), 0);
        let has_guess = incumbent.guessed || incumbent.objective.finite();
        for (j, x) in point.iter_mut().enumerate() {
            if is_root {
                *x = if has_guess { incumbent.x[j] } else { T::ZERO };
            }
            let is_at_kink = *x == T::ZERO
                && instance.model.price(j) > T::ZERO
                && (instance.upper[j] - instance.lower[j]).finite();
            held += usize::from(
                is_out(region.decisions[j])
                    || *x <= instance.lower[j]
                    || *x >= instance.upper[j]
                    || is_at_kink,
            );
        }
        let is_mostly_loose = held * 100 < HELD_PERCENT * point.len();
        if instance.model.is_trusted() && is_mostly_loose {
            self.depth = Some(region.depth());
            self.relaxation.start_loose(region.decisions, cx.budget)
        } else {
            self.start_afresh(cx)
        }
    }

    /// Saves the tableau if the search will come back to it, and makes it the present node's.
    fn prepare_change(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<(), Stopped> {
        if let Some(depth) = self.depth.filter(|&depth| depth < cx.node.return_limit()) {
            self.relaxation.save(depth, cx.budget)?;
        }
        (self.depth, self.is_solved) = (Some(cx.node.region.depth()), false);
        Ok(())
    }

    /// Builds the tableau from the data, which leaves all earlier rounding behind.
    pub fn start_afresh(&mut self, cx: &mut Context<'_, '_, '_, '_, T, S>) -> Result<(), Stopped> {
        self.prepare_change(cx)?;
        self.relaxation
            .start_held(cx.node.region.decisions, Variables::Open, cx.budget)
    }

    /// Solves, with some rounds of cuts if they are in use, and passes the multipliers on.
    pub fn solve(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        check: Check,
    ) -> Result<Outcome, Stopped> {
        let mut rounds = if check == Check::Final {
            0
        } else {
            self.cuts.rounds(cx)
        };
        let mut uncut = None;
        let (mut outcome, mut is_fresh) = (Outcome::Stalled, false);
        for _ in 0..ROOT_CUT_ROUNDS + 2 {
            let (decisions, cutoff) = (&*cx.node.region.decisions, cx.incumbent.cutoff());
            outcome = self.relaxation.solve(decisions, cutoff, check, cx.budget)?;
            if outcome == Outcome::Stalled && !core::mem::replace(&mut is_fresh, true) {
                self.relaxation.point();
                self.start_afresh(cx)?;
            } else if outcome == Outcome::Solved
                && rounds > 0
                && cuts::is_broken(cx, self.relaxation.point())?
            {
                rounds -= 1;
                uncut.get_or_insert(self.relaxation.value());
                self.prepare_change(cx)?;
                cuts::add(cx, &mut self.relaxation, self.excess.point)?;
            } else {
                break;
            }
        }
        if cx.instance.model.is_long() && check != Check::Final {
            self.cuts.judge(uncut, self.relaxation.value());
        }
        (self.is_solved, self.is_measured) = (outcome == Outcome::Solved, false);
        if outcome != Outcome::Pruned {
            cx.lagrangian.follow(cx.instance, &mut self.relaxation);
        }
        Ok(outcome)
    }

    /// A branch that cuts the relaxation's point off, and the least that obeying the rules adds to its
    /// value. `None` if it obeys them, with distances up to `zero` as none.
    pub fn find_branch(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        zero: T,
    ) -> Result<Option<(Branch, T)>, Stopped> {
        let (instance, region) = (cx.instance, &mut cx.node.region);
        let (model, items) = (&instance.model, self.relaxation.items().len());
        let is_measured = core::mem::replace(&mut self.is_measured, true)
            && !model.is_priced()
            && !model.has_least();
        cx.budget.spend(
            if is_measured { 4 } else { 16 } * items
                + 2 * model.rules_work()
                + Rules::work(instance),
        )?;
        if !is_measured {
            self.excess
                .measure(instance, region, &mut self.relaxation, zero);
        }
        let excess = self.excess.choose(instance, region);
        let mut choice = Choice::none();
        Rules::offer_branches(instance, region, &self.excess.relaxed(zero), &mut choice);
        Ok(choice.branch.map(|branch| (branch, excess)))
    }

    /// Closes a node that is no leaf, decides variables in it, or branches. `estimate` is a lower bound
    /// but for `error`.
    fn narrow(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        branch: Branch,
        estimate: T,
        error: T,
    ) -> Result<Verdict<T>, Stopped> {
        let (cutoff, value) = (cx.incumbent.cutoff(), self.relaxation.value());
        let uses_excess = cx.budget.allows(Part::Excess);
        let mut bound = if uses_excess { estimate } else { value } - error;
        // With nothing to close a node, only the root needs a bound, for the caller's sake.
        let is_doubtful = bound < cutoff && !cutoff.exceeds(estimate + error);
        if is_doubtful
            && (cutoff.finite() || cx.node.is_last())
            && !(T::of(ERROR_SHARE_OF_GAP) * (cutoff - value)).exceeds(error)
        {
            bound = self.bound_from_data(cx, true)?;
        }
        let (is_closed, depth) = (cx.is_closed_by(bound), cx.node.region.depth());
        if cx.instance.model.is_long()
            && cx.node.is_last()
            && !cx.node.root_bound.finite()
            && !is_closed
        {
            cx.node.root_bound = cx.node.bound;
            cx.node.root_breaks_a_cut = cuts::is_broken(cx, self.relaxation.point())?;
            cx.node.root_surplus = self
                .excess
                .relaxed(T::ZERO)
                .records
                .len()
                .saturating_sub(cx.node.region.limits.chosen().len());
        }
        let (model, region, j) = (&cx.instance.model, &mut cx.node.region, branch.variable);
        let mut rest_bound = -T::INFINITY;
        if !is_closed && uses_excess && bound.finite() {
            if region.decisions[j] & !branch.on == OUT {
                rest_bound = bound + region.limits.margin(model, j, self.excess.gains);
            }
            region.fix(cx.instance, self.excess.gains, cutoff - bound);
        }
        let is_narrowed = region.depth() > depth;
        if (1..=most_picks(model)).contains(&region.limits.rooms.overall()) {
            cx.lagrangian.follow_bounds(&self.relaxation);
        }
        cx.budget
            .count(Part::Excess, (is_closed && value < cutoff) || is_narrowed);
        Ok(match is_closed {
            true => Verdict::Closed,
            false if is_narrowed => Verdict::Narrowed,
            false => Verdict::Split(branch, rest_bound),
        })
    }

    /// Bounds the side that `branch` does not name by one step of the relaxation, which often spares it.
    pub fn look_ahead(
        &mut self,
        cx: &mut Context<'_, '_, '_, '_, T, S>,
        branch: Branch,
        mut rest_bound: T,
    ) -> Result<Verdict<T>, Stopped> {
        let (cutoff, j) = (cx.incumbent.cutoff(), branch.variable);
        if cx.budget.allows(Part::Lookahead)
            && self.is_solved
            && rest_bound < cutoff
            && self.excess.may_reach(j, cutoff - self.relaxation.value())
            && let Some(at) = self.relaxation.position(j)
        {
            let stepped = self.relaxation.value_without(at, cx.budget)?;
            rest_bound = rest_bound.at_least(stepped.if_finite().unwrap_or(rest_bound));
            cx.budget.count(Part::Lookahead, rest_bound >= cutoff);
        }
        if rest_bound < cutoff {
            return Ok(Verdict::Split(branch, rest_bound));
        }
        cx.node.region.decide(cx.instance, j, branch.on);
        Ok(Verdict::Narrowed)
    }
}
