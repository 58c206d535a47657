//! The order of the search: which node comes next, and what is tried on it.

use super::bounds::Verdict;
use super::bounds::ascent::Ascent;
use super::bounds::coordinates::Coordinates;
use super::bounds::excess;
use super::bounds::lagrangian::Lagrangian;
use super::bounds::perspective::Perspective;
use super::bounds::reach::Reach;
use super::bounds::scan::scan;
use super::branching::{self, Branch, Side};
use super::heuristics::descent::Descent;
use super::heuristics::exchange::Exchange;
use super::long::{Long, is_short};
use super::node::{Fixed, Node};
use super::strategy::{Bound, Strategy};
use super::{Incumbent, Scratch};
use crate::Real;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::arena::Arena;
use crate::numeric::tolerances::PRICE_SUM_ROUNDINGS;
use crate::relaxation::{AFRESH, Check, Leftover, Outcome, Relaxation, View};
use crate::rules::OUT;
use crate::types::budget::{Budget, Stopped};

/// The nodes between two reports of the bound to the stop check.
const NODES_PER_REPORT: u64 = 16;
/// A bound is taken from the data when the relaxation's error is above this share of the gap left.
const ERROR_SHARE_OF_GAP: f64 = 1e-3;

buffers! {
    /// The branches on the path to the present node whose second child still waits.
    pub(super) struct OpenBranches {
        narrow {}
        numbers {
            /// The bound of each second child.
            bounds: [2 * N],
        }
        state {
            len: usize,
        }
    }
}

pub(super) struct Search<'a, T> {
    pub instance: &'a Instance<'a, T>,
    pub node: Node<'a, T>,
    pub relaxation: Relaxation<'a, T>,
    pub scratch: Scratch<'a, T>,
    pub lagrangian: Lagrangian<'a, T>,
    ascent: Ascent<'a, T>,
    /// `None` for a short problem.
    pub long: Long<'a, T>,
    pub perspective: Perspective<'a, T>,
    pub coordinates: Coordinates<'a, T>,
    pub exchange: Exchange<'a, T>,
    pub strategy: Strategy<T>,
    /// The length of the trail at the root.
    root_depth: usize,
    /// The bound of the root's relaxation.
    pub root_bound: T,
    /// The branch whose active set the relaxation must go back to before it is solved again.
    to_restore: Option<usize>,
    reach: Reach,
    open: OpenBranches<'a, T>,
    /// The present node's bound.
    pub bound: T,
    /// The least bound of the leaves that rounding kept from being closed.
    pub unproved: T,
    /// The room and the cutoff at the last scan on this path. Another pays only if one has fallen.
    scanned: (usize, T),
    arrival: Arrival,
}

/// How the search came to the present node.
#[derive(Clone, Copy, PartialEq)]
enum Arrival {
    Root,
    /// By putting variables in, which may leave the relaxation's solution as it was.
    PutIn,
    /// By any other decisions.
    Narrowed,
    /// To a second child, while the relaxation is still that of a node below the first.
    Backtracked,
}

/// Where the search goes after some work on a node.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    /// The node has become one of its children.
    Descend,
    /// The node is done with.
    Backtrack,
}

/// What the relaxation's point says about a node that is no leaf.
#[derive(Clone, Copy)]
pub(super) struct Split<T> {
    pub branch: Branch,
    /// The least that obeying the sparsity rules adds to the relaxation.
    pub excess: T,
    /// The same without the values that the branch names.
    pub excess_without: T,
}

impl<'a, T: Real> Search<'a, T> {
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))] // Its temporaries leave the stack before the search.
    pub fn new(instance: &'a Instance<'a, T>, long: Long<'a, T>, arena: &mut Arena<'a, T>) -> Self {
        let dimensions = instance.model.dimensions();
        Self {
            instance,
            scratch: Scratch::carve(dimensions, arena),
            relaxation: Relaxation::new(instance, arena),
            node: Node::new(dimensions, arena),
            ascent: Ascent::carve(dimensions, arena),
            lagrangian: Lagrangian::carve(dimensions, arena),
            long: long.filter(|_| !is_short(dimensions.n)),
            perspective: Perspective::new(dimensions, arena),
            coordinates: Coordinates::carve(dimensions, arena),
            exchange: Exchange::new(instance, dimensions, arena),
            strategy: Strategy::plain(),
            root_depth: 0,
            root_bound: -T::INFINITY,
            to_restore: None,
            reach: Reach::default(),
            open: OpenBranches::carve(dimensions, arena),
            bound: -T::INFINITY,
            unproved: T::INFINITY,
            scanned: (usize::MAX, T::ZERO),
            arrival: Arrival::Root,
        }
    }

    #[inline(always)]
    pub fn run(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        leftover: &mut Leftover,
        budget: &mut Budget<'_, T>,
    ) -> T {
        if self.node.make_root(self.instance).is_err() {
            return T::INFINITY;
        }
        if self.explore(incumbent, *leftover, budget).is_ok() {
            self.bound = T::INFINITY;
        }
        *leftover = self.relaxation.leftover();
        self.lower_bound(incumbent)
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_, T> {
        self.relaxation.view(&self.node.region)
    }

    /// The least bound of all that is closed, open or being searched.
    fn lower_bound(&self, incumbent: &Incumbent<'_, T>) -> T {
        let closed = incumbent.cutoff().at_most(incumbent.objective);
        let least = self.bound.at_most(self.unproved).at_most(closed);
        self.open.bounds[..self.open.len]
            .iter()
            .copied()
            .fold(least, T::at_most)
    }

    /// Raises the node's bound, and says whether that now reaches the cutoff.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn closed_by(&mut self, bound: T, incumbent: &Incumbent<'_, T>) -> bool {
        if bound.finite() {
            self.bound = self.bound.at_least(bound);
        }
        self.bound >= incumbent.cutoff()
    }

    fn explore(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        leftover: Leftover,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        Descent::new(self.instance, &mut self.node, &mut self.scratch).run(incumbent, budget)?;
        self.lagrangian.reset(self.instance);
        self.relaxation.start(&self.node.region, leftover, budget)?;
        self.root_depth = self.node.depth();
        if let Some(long) = self.long {
            (long.begin)(self, incumbent, budget)?;
        }
        for visits in 0..u64::MAX {
            if let Some(long) = self.long {
                (long.steer)(self, incumbent, budget)?;
            }
            if self.bound < incumbent.cutoff() {
                budget.enter_node()?;
                if self.visit(incumbent, budget)? == Next::Descend {
                    continue;
                }
            }
            if self.open.len == 0 {
                break;
            }
            self.open.len -= 1;
            self.node.flip(self.instance);
            (self.bound, self.arrival) = (self.open.bounds[self.open.len], Arrival::Backtracked);
            if self.node.limits.rooms.overall() > self.scanned.0 {
                self.scanned.0 = usize::MAX;
            }
            if visits % NODES_PER_REPORT == 0 && budget.bounds_are_global {
                budget.report_objective(incumbent.objective);
                budget.report_bound(self.lower_bound(incumbent));
            }
        }
        Ok(())
    }

    /// Gives up the tree so far. Its incumbent stays.
    pub fn return_to_root(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        if self.node.depth() > self.root_depth {
            (self.open.len, self.bound, self.unproved) = (0, self.root_bound, T::INFINITY);
            self.node.undo_to(self.instance, self.root_depth);
            (self.to_restore, self.scanned.0) = (None, usize::MAX);
            self.relaxation.start(&self.node.region, AFRESH, budget)?;
        }
        self.arrival = Arrival::Narrowed;
        Ok(())
    }

    /// Bounds the present node, and goes on to a child unless that closes it.
    fn visit(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Next, Stopped> {
        let model = &self.instance.model;
        budget.spend(12 * model.n + 2 * model.rules_work())?;
        let arrival = core::mem::replace(&mut self.arrival, Arrival::Narrowed);
        let solved = self.node.propagate(self.instance) == Fixed::NoneOut
            && arrival == Arrival::PutIn
            && self.strategy.bound == Bound::Relaxation
            && !self.in_changes_relaxation();
        if arrival == Arrival::Backtracked {
            self.to_restore = Some(self.open.len);
        }
        let next = match (self.strategy.bound, self.long) {
            (Bound::Splitting, Some(long)) => (long.visit_by_splitting)(self, incumbent, budget)?,
            (Bound::Coordinates, Some(long)) => {
                (long.visit_by_coordinates)(self, incumbent, budget)?
            }
            _ if arrival == Arrival::Backtracked => {
                let (node, scratch, cutoff) =
                    (&mut self.node, &mut self.scratch, incumbent.cutoff());
                let bound = self.ascent.climb(
                    self.instance,
                    &self.lagrangian,
                    node,
                    scratch,
                    cutoff,
                    budget,
                )?;
                self.closed_by(bound, incumbent).then_some(Next::Backtrack)
            }
            _ => None,
        };
        match next {
            Some(next) => Ok(next),
            None => self.visit_by_relaxation(arrival, solved, incumbent, budget),
        }
    }

    /// The same by the node's relaxation, which may be `solved` already.
    #[cfg_attr(target_os = "none", inline(never))] // Keeps its frame from under the other bounds.
    fn visit_by_relaxation(
        &mut self,
        arrival: Arrival,
        mut solved: bool,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Next, Stopped> {
        let model = &self.instance.model;
        if let Some(depth) = self.to_restore.take() {
            self.relaxation
                .restore(&self.node.region, depth, self.bound, budget)?;
        }
        self.relaxation.note_decisions();
        let paid = self.node.region.paid(model);
        // Only the root, and a node that looks like a leaf, are checked against every row.
        let all_rows = model.m == 0 || arrival == Arrival::Root;
        for &check in &[Check::WatchedRows, Check::AllRows][all_rows.into()..] {
            if !core::mem::take(&mut solved) {
                let cutoff = incumbent.cutoff() - paid;
                if self.solve_relaxation(cutoff, check, budget)? == Outcome::Pruned {
                    return Ok(Next::Backtrack);
                }
                self.ascent.seed(self.relaxation.view(&self.node.region));
                self.lagrangian
                    .follow(self.relaxation.view(&self.node.region));
            }
            let error = self.view().value_error() + T::roundings(PRICE_SUM_ROUNDINGS) * paid;
            let value = self.view().value() + paid - error;
            self.closed_by(value, incumbent);
            if let Some(split) = self.find_split(self.view().point_error()) {
                if arrival == Arrival::Root {
                    self.root_bound = self.bound;
                    if self.long.is_some_and(|long| (long.examine_root)(self)) {
                        return Ok(Next::Descend);
                    }
                }
                return self.narrow(split, value, error, incumbent, budget);
            }
        }
        self.close_leaf(incumbent, paid, budget)
    }

    /// `None` if the relaxation's point obeys the sparsity rules, with entries up to `zero` as zero.
    pub fn find_split(&mut self, zero: T) -> Option<Split<T>> {
        let (view, limits) = (
            self.relaxation.view(&self.node.region),
            &mut self.node.limits,
        );
        let (
            model,
            Scratch {
                point,
                gains,
                curvature: losses,
                ..
            },
        ) = (&self.instance.model, &mut self.scratch);
        let all_off = excess::write_gains(view, limits, zero, point, gains, losses);
        let branch = branching::choose(view, limits, zero, point, losses)?;
        let excess = all_off - limits.choose(model, gains);
        let rest = view.region.decisions[branch.variable] & !branch.on;
        let margin = if rest == OUT {
            limits.margin(model, branch.variable, gains)
        } else {
            T::ZERO
        };
        let excess_without = excess + margin;
        Some(Split {
            branch,
            excess,
            excess_without,
        })
    }

    /// Closes a node that is no leaf, decides variables in it, or branches. `value` is the
    /// relaxation's, with the prices paid and less its `error`.
    fn narrow(
        &mut self,
        split: Split<T>,
        value: T,
        error: T,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<Next, Stopped> {
        let model = &self.instance.model;
        if self.closed_by(value + split.excess, incumbent) {
            return Ok(Next::Backtrack);
        }
        let slack = incumbent.cutoff() - (value + split.excess);
        if slack <= error && error > T::of(ERROR_SHARE_OF_GAP) * (incumbent.objective - value) {
            let bound = self.bound_from_data(budget)?;
            if self.closed_by(bound, incumbent) {
                return Ok(Next::Backtrack);
            }
        } else if slack > T::ZERO {
            let (free, j) = (self.node.limits.free(), split.branch.variable);
            if self.node.fix(self.instance, self.scratch.gains, slack) == Fixed::SomeOut {
                return Ok(Next::Descend);
            }
            if self.node.limits.free() < free
                && (self.in_changes_relaxation() || !self.node.region.is_free(j))
            {
                self.arrival = Arrival::PutIn;
                return Ok(Next::Descend);
            }
        }
        let (node, gains) = (&mut self.node, &mut *self.scratch.gains);
        match self.reach.check(
            self.instance,
            node,
            gains,
            incumbent.objective.finite(),
            budget,
        )? {
            Verdict::Closed => return Ok(Next::Backtrack),
            Verdict::Narrowed => return Ok(Next::Descend),
            Verdict::Nothing => {}
        }
        if self.scan_may_pay(incumbent) {
            let room = self.node.limits.rooms.overall();
            let offset = self.node.region.paid(model) - error;
            let (relaxation, node, scratch) =
                (&mut self.relaxation, &mut self.node, &mut self.scratch);
            let verdict = scan(
                self.instance,
                relaxation,
                node,
                scratch,
                incumbent,
                offset,
                budget,
            )?;
            self.scanned = (room, incumbent.cutoff());
            match verdict {
                Verdict::Closed => return Ok(Next::Backtrack),
                Verdict::Narrowed => return Ok(Next::Descend),
                Verdict::Nothing => {}
            }
        }
        self.branch(split, value, incumbent.cutoff(), budget)
    }

    /// Whether putting a variable in can change the relaxation: by paying its price in full, or by
    /// keeping it from zero.
    fn in_changes_relaxation(&self) -> bool {
        self.instance.model.priced || self.instance.model.has_least()
    }

    fn scan_may_pay(&self, incumbent: &Incumbent<'_, T>) -> bool {
        let (model, room) = (&self.instance.model, self.node.limits.rooms.overall());
        room <= 2
            && self.node.limits.free() > room + 1
            && (room < self.scanned.0 || incumbent.cutoff() < self.scanned.1)
            && model.trusted
            && !model.has_uncounted_set
            && (incumbent.objective.finite() || model.m == 0)
    }

    /// Splits the node in two and goes to the first child; or to the only one that is not hopeless.
    pub fn branch(
        &mut self,
        split: Split<T>,
        value: T,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Next, Stopped> {
        let (Branch { variable: j, on }, model) = (split.branch, &self.instance.model);
        let mut without = value + split.excess_without;
        if without < cutoff && branching::may_cost(self.view(), j, cutoff - value) {
            let stepped = self
                .relaxation
                .value_without(&self.node.region, j, budget)?;
            without = without.at_least(stepped + self.node.region.paid(model));
        }
        let without = self
            .bound
            .at_least(without.if_finite().unwrap_or(self.bound));
        self.arrival = Arrival::PutIn;
        if without >= cutoff {
            self.node.decide(self.instance, j, on);
            return Ok(Next::Descend);
        }
        Ok(self.open_branch(split.branch, branching::first_side(self.view(), j), without))
    }

    /// Goes to the `first` side of `branch`. `rest_bound` bounds the side that the branch does not name.
    pub fn open_branch(&mut self, branch: Branch, first: Side, rest_bound: T) -> Next {
        let (decision, second_bound) = match first {
            Side::On => (branch.on, rest_bound),
            Side::Rest => (!branch.on, self.bound),
        };
        self.node.branch(self.instance, branch.variable, decision);
        self.open.bounds[self.open.len] = second_bound;
        self.relaxation.save(self.open.len);
        self.open.len += 1;
        Next::Descend
    }
}
