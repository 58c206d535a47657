//! When a search takes up what only a long one needs: local search, the perspective bound and cuts.
//!
//! Each costs more to start than a short search takes in all. So each waits until the search has
//! shown itself to be long, and a bound is then kept only if it does well at the root. Large problems
//! with prices start with the perspective bound. The choices depend on the problem and on the work
//! counted, never on a clock.

use super::Incumbent;
use super::bounds::cuts;
use super::driver::Search;
use crate::Real;
use crate::model::ModelView;
use crate::numeric::packed::diagonal;
use crate::relaxation::{AFRESH, Check, Outcome};
use crate::types::budget::{Budget, Stopped};

const NEVER: u64 = u64::MAX;

/// A search is reviewed when it has done this much work for each entry of the Hessian;
const REVIEW_WORK: u64 = 100;
/// or if its root has so many more non-zeros than the sets allow;
const REVIEW_SURPLUS: usize = 20;
/// or at once if it has prices and so many variables, since its root alone is then dear.
const REVIEW_PRICED: usize = 48;
/// Cuts make every node dearer, so they wait for this much work for each entry.
const CUT_WORK: u64 = 2000;

/// The perspective bound is kept if it closes this share of the root's gap, and cuts if they close this.
const LEAST_CLOSED_BY_PERSPECTIVE: f64 = 0.15;
const LEAST_CLOSED_BY_CUTS: f64 = 0.1;
/// Where the separable part is this share of the diagonal, the dual steps reach the same bound sooner.
const NEARLY_SEPARABLE: f64 = 0.5;
/// With at most two sets and no more picks than this, the search is shallow and ends in scans.
const FEW_PICKS: usize = 10;

const ROOT_CUT_ROUNDS: usize = 8;
const CUT_ROUNDS: usize = 2;
const WALK_MOVES: u16 = 24;
/// A walk that finds nothing makes the next pause this many times longer.
const PAUSE_GROWTH: u64 = 4;

/// What bounds a node first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bound {
    Relaxation,
    /// The perspective relaxation, by one of its two methods.
    Splitting,
    Coordinates,
}

/// What the search does beyond the plain one, and the work at which each next step is due.
pub(super) struct Strategy<T> {
    review_at: u64,
    cut_trial_at: u64,
    walk_at: u64,
    /// The next walk waits for this many times half the last one's work.
    pause: u64,
    pub bound: Bound,
    root_breaks_a_cut: bool,
    cutting: bool,
    /// Local search runs on an incumbent below this. It is minus infinity until the review.
    polished: T,
}

impl<T: Real> Strategy<T> {
    pub fn plain() -> Self {
        Self {
            review_at: NEVER,
            cut_trial_at: NEVER,
            walk_at: NEVER,
            pause: 1,
            bound: Bound::Relaxation,
            root_breaks_a_cut: false,
            cutting: false,
            polished: -T::INFINITY,
        }
    }
}

impl<T: Real> Search<'_, T> {
    /// Plans the review. In a closed loop of long searches it first improves the last plan, so that
    /// local search goes on from sample to sample even if no solve gets past the root.
    pub(super) fn begin(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &self.instance.model;
        if suits_coordinates(model) {
            self.coordinates.start();
            self.strategy.bound = Bound::Coordinates;
        } else if model.dimensions().is_long() && model.trusted && self.node.limits.free() > 0 {
            let at_once =
                model.priced && model.n >= REVIEW_PRICED && suits_splitting(&self.instance.model);
            self.strategy.review_at = self.work_in(if at_once { 0 } else { REVIEW_WORK }, budget);
            if incumbent.continues_long_search {
                self.improve_incumbent(incumbent, budget)?;
            }
        }
        Ok(())
    }

    fn improve_incumbent(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.scratch.point.copy_from_slice(incumbent.x);
        self.improve_scratch_point(incumbent, budget)
    }

    pub(super) fn improve_scratch_point(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.exchange
            .move_to(self.scratch.point, None, incumbent, budget)?;
        self.exchange.improve(incumbent, budget)
    }

    fn work_in(&self, per_entry: u64, budget: &Budget<'_, T>) -> u64 {
        budget
            .progress
            .work
            .saturating_add(per_entry * self.instance.model.n.pow(2) as u64)
    }

    /// Notes whether the root's point breaks a cut. Makes the review due if that point, in the scratch
    /// memory, is far from obeying the sets' limits, and says whether it did.
    pub(super) fn examine_root(&mut self) -> bool {
        self.strategy.root_breaks_a_cut = self.instance.model.dimensions().is_long()
            && is_deep(&self.instance.model)
            && cuts::broken(self.instance, self.view().point())
                .next()
                .is_some();
        let (model, limits, point) = (
            &self.instance.model,
            &self.node.limits,
            &*self.scratch.point,
        );
        let surplus = model.spans().map(|(set, span)| {
            let on = limits
                .free_in(set, span.start)
                .iter()
                .filter(|&&j| point[usize::from(j)] != T::ZERO);
            on.count().saturating_sub(limits.rooms.own(set))
        });
        let due = self.strategy.review_at != NEVER
            && surplus.sum::<usize>() >= REVIEW_SURPLUS
            && suits_splitting(&self.instance.model);
        if due {
            self.strategy.review_at = 0;
        }
        due
    }

    /// Does whatever is due, between two nodes.
    #[inline(always)]
    pub(super) fn steer(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (work, strategy) = (budget.progress.work, &self.strategy);
        if work >= strategy.review_at {
            self.review(incumbent, budget)
        } else if work >= strategy.cut_trial_at {
            self.try_cuts(incumbent, budget)
        } else if work >= strategy.walk_at || incumbent.objective < strategy.polished {
            self.search_locally(incumbent, budget)
        } else {
            Ok(())
        }
    }

    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn review(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        (self.strategy.review_at, self.strategy.polished) = (NEVER, T::INFINITY);
        if suits_splitting(&self.instance.model) {
            self.return_to_root(budget)?;
            let mut plain = self.root_bound;
            if plain.finite() && self.view().watches_rows() {
                // The perspective needs the root's own multipliers of the rows.
                self.solve_root(budget)?;
            }
            let bound = self.split_root(incumbent, budget)?;
            if self.closed_by(bound, incumbent) {
                return Ok(());
            }
            if !plain.finite() && self.perspective_breaks_rows(budget)? {
                plain = self.solve_root(budget)?;
            }
            if !plain.finite() || closes(LEAST_CLOSED_BY_PERSPECTIVE, plain, bound, incumbent) {
                self.strategy.bound = Bound::Splitting;
            }
            self.strategy.polished = incumbent.objective;
        }
        if self.strategy.bound == Bound::Relaxation {
            // A walk ignores the rows, so where they act it seldom finds a point that meets them.
            let wait = if self.lagrangian.prices_rows() {
                CUT_WORK
            } else {
                0
            };
            self.strategy.walk_at = self.work_in(wait, budget);
        }
        let relaxes = self.strategy.bound == Bound::Relaxation || self.lagrangian.prices_rows();
        if relaxes && is_deep(&self.instance.model) {
            self.strategy.cut_trial_at = self.work_in(CUT_WORK, budget);
        }
        Ok(())
    }

    /// The value of the root's relaxation, with no allowance for rounding; infinite if it has no point.
    fn solve_root(&mut self, budget: &mut Budget<'_, T>) -> Result<T, Stopped> {
        self.relaxation.note_decisions();
        if self
            .relaxation
            .solve(&self.node.region, T::INFINITY, Check::AllRows, budget)?
            == Outcome::Pruned
        {
            // The solve stopped part-way, so the root's own visit must start again.
            self.relaxation.start(&self.node.region, AFRESH, budget)?;
            return Ok(T::INFINITY);
        }
        self.lagrangian
            .follow(self.relaxation.view(&self.node.region));
        Ok(self.view().value() + self.node.region.paid(&self.instance.model))
    }

    /// Starts again from the root, and keeps cutting if that raises its relaxation enough.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn try_cuts(
        &mut self,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        self.strategy.cut_trial_at = NEVER;
        if !self.strategy.root_breaks_a_cut {
            return Ok(());
        }
        self.return_to_root(budget)?;
        let before = self.solve_root(budget)?;
        let mut after = before;
        for _ in 0..ROOT_CUT_ROUNDS {
            if !after.finite() || self.add_cuts(budget)? == 0 {
                break;
            }
            after = self.solve_root(budget)?;
        }
        self.strategy.cutting = closes(LEAST_CLOSED_BY_CUTS, before, after, incumbent);
        if !self.strategy.cutting {
            self.node.region.clear_cuts(&self.instance.model);
            self.relaxation.start(&self.node.region, AFRESH, budget)?;
        }
        Ok(())
    }

    pub(super) fn add_cuts(&mut self, budget: &mut Budget<'_, T>) -> Result<usize, Stopped> {
        cuts::add(
            self.instance,
            &mut self.relaxation,
            &mut self.node.region,
            self.scratch.point,
            budget,
        )
    }

    /// Solves the node's relaxation, with some rounds of cuts if they are in use.
    pub(super) fn solve_relaxation(
        &mut self,
        cutoff: T,
        check: Check,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let mut outcome = Outcome::Solved;
        for round in 0..=CUT_ROUNDS {
            if round > 0 {
                let cutting = self.strategy.cutting && outcome == Outcome::Solved;
                let Some(long) = self.long.filter(|_| cutting) else {
                    break;
                };
                if (long.add_cuts)(self, budget)? == 0 {
                    break;
                }
            }
            outcome = self
                .relaxation
                .solve(&self.node.region, cutoff, check, budget)?;
        }
        Ok(outcome)
    }

    /// Improves an incumbent that is new; otherwise walks on. Walks that find nothing grow rarer.
    #[inline(never)] // Keeps its frame off the stack during a solve.
    fn search_locally(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (start, before) = (budget.progress.work, incumbent.objective);
        if before < self.strategy.polished {
            self.improve_incumbent(incumbent, budget)?;
        } else if before.finite() {
            self.exchange.walk(WALK_MOVES, incumbent, budget)?;
            if incumbent.objective >= before {
                self.strategy.pause = self.strategy.pause.saturating_mul(PAUSE_GROWTH);
            }
        }
        let (work, strategy) = (budget.progress.work, &mut self.strategy);
        let pause = ((work - start) / 2 + 1).saturating_mul(strategy.pause);
        strategy.walk_at = if strategy.bound == Bound::Splitting || !before.finite() {
            NEVER
        } else {
            work.saturating_add(pause)
        };
        strategy.polished = incumbent.objective;
        Ok(())
    }
}

/// The work after which a search of `n` variables counts as long.
pub(super) fn review_work(n: usize) -> u64 {
    REVIEW_WORK * (n as u64).pow(2)
}

/// Whether the tree is deep enough for a dearer bound to pay.
fn is_deep<T: Real>(model: &ModelView<'_, T>) -> bool {
    model.s > FEW_PICKS || model.sets > 2
}

/// Whether the tree is deep, and `D` is usable but too small for the dual steps.
pub(super) fn suits_splitting<T: Real>(model: &ModelView<'_, T>) -> bool {
    let shares = (0..model.n).map(|j| model.separable[j] / model.hessian[diagonal(j)]);
    model.has_resolvent()
        && is_deep(model)
        && shares.fold(T::ZERO, |sum, share| sum + share)
            < T::of(NEARLY_SEPARABLE) * T::count(model.n)
}

/// Whether the problem is wide, and prices are all that makes it sparse.
pub(super) fn suits_coordinates<T: Real>(model: &ModelView<'_, T>) -> bool {
    let limited = model.s < model.members.len() || model.sets > 1;
    model.dimensions().is_wide()
        && model.priced
        && model.m == 0
        && !limited
        && !model.has_least()
        && model.is_separable()
}

/// Whether the bound `new` closes `share` of the gap that `old` leaves. A gap is taken to be no wider
/// than the bound's own size, as it is where the incumbent is poor or missing.
fn closes<T: Real>(share: f64, old: T, new: T, incumbent: &Incumbent<'_, T>) -> bool {
    new - old > T::of(share) * (incumbent.objective - old).at_most(old.magnitude())
}
