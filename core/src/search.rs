//! Depth-first branch and bound on the support.

use crate::Real;
use crate::active_set::{ActiveSet, Care, LOWER, Outcome};
use crate::arena::Arena;
use crate::budget::{Budget, Stopped};
use crate::greedy::descend;
use crate::incumbent::Incumbent;
use crate::kernels::largest_magnitude;
use crate::model::Parts;
use crate::pattern::{FREE, IN, OUT, Pattern};
use crate::scan::{Verdict, scan};
use crate::update::Instance;

/// Tries the points that cost next to nothing: zero and, if `warm`, the guess in `incumbent.x`.
pub(crate) fn start<T: Real>(
    instance: &Instance<'_, T>,
    incumbent: &mut Incumbent<'_, T>,
    warm: bool,
    scratch: &mut [T],
) {
    let point = &mut scratch[..instance.model.n];
    if warm {
        point.copy_from_slice(incumbent.x);
        incumbent.offer(instance, point);
    }
    point.fill(T::ZERO);
    incumbent.offer(instance, point);
}

/// Improves `incumbent` and returns a lower bound, which is infinite if there is no point.
pub(crate) fn run<T: Real>(
    instance: &Instance<'_, T>,
    incumbent: &mut Incumbent<'_, T>,
    scratch: &mut [T],
    budget: &mut Budget<'_, T>,
) -> T {
    let (n, mut arena) = (instance.model.n, Arena(scratch));
    let saved = n.div_ceil(4) * (n + instance.model.m);
    let mut search = Search {
        pattern: Pattern::new(&instance.model, &mut arena),
        relaxation: ActiveSet::new(instance, &mut arena),
        open_bounds: arena.take(n),
        saved: arena.narrow(saved).take(saved),
        open: 0,
        bound: -T::INFINITY,
        unproved: T::INFINITY,
        scanned: (usize::MAX, T::ZERO),
        unchanged: false,
    };
    if !search.pattern.reset(instance) {
        return T::INFINITY;
    }
    if search.explore(incumbent, budget).is_ok() {
        search.bound = T::INFINITY;
    }
    search.lower_bound(incumbent)
}

/// Solves the convex problem without limits or prices. If it is infeasible, `beta` is a ray.
pub(crate) fn relax<T: Real>(
    instance: &Instance<'_, T>,
    x: &mut [T],
    beta: &mut [T],
    scratch: &mut [T],
    budget: &mut Budget<'_, T>,
) -> Result<bool, Stopped> {
    let (n, mut arena) = (instance.model.n, Arena(scratch));
    let state = arena.narrow(n).take(n);
    state.fill(IN);
    let mut relaxation = ActiveSet::new(instance, &mut arena);
    relaxation.reset(budget)?;
    let feasible = relaxation.solve(state, T::INFINITY, Care::AllRows, budget)? != Outcome::Pruned;
    if feasible {
        relaxation.write_beta();
    }
    x[..n].copy_from_slice(&relaxation.basis.x[..n]);
    beta[..instance.model.m].copy_from_slice(relaxation.beta);
    Ok(feasible)
}

/// A variable to branch on, and the least that obeying the sparsity rules adds to the relaxation.
#[derive(Clone, Copy)]
struct Choice<T> {
    variable: usize,
    excess: T,
    /// The same with the variable out.
    excess_without: T,
}

struct Search<'a, T> {
    pattern: Pattern<'a>,
    relaxation: ActiveSet<'a, T>,
    /// The bound of each branch's second child, while it waits.
    open_bounds: &'a mut [T],
    /// The active sets at the deepest of those branches, as a ring.
    saved: &'a mut [u8],
    open: usize,
    /// The present node's bound.
    bound: T,
    /// The least bound of the leaves that rounding kept from being closed.
    unproved: T,
    /// The room and the cutoff at the last scan on this path, which is not worth repeating.
    scanned: (usize, T),
    /// Whether the last decision left the relaxation as it was.
    unchanged: bool,
}

impl<T: Real> Search<'_, T> {
    fn lower_bound(&self, incumbent: &Incumbent<'_, T>) -> T {
        let least = self
            .bound
            .at_most(self.unproved)
            .at_most(incumbent.cutoff());
        self.open_bounds[..self.open]
            .iter()
            .copied()
            .fold(least, T::at_most)
    }

    fn explore(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let relaxation = &mut self.relaxation;
        descend(
            relaxation.instance,
            &mut self.pattern,
            incumbent,
            relaxation.weights,
            relaxation.multipliers,
            budget,
        )?;
        self.pattern.reset(relaxation.instance);
        relaxation.reset(budget)?;
        for node in 0..u64::MAX {
            if self.bound < incumbent.cutoff() {
                budget.enter_node()?;
                if self.visit(incumbent, budget)? {
                    continue;
                }
            }
            let Some(open) = self.open.checked_sub(1) else {
                break;
            };
            self.pattern.flip(&self.relaxation.instance.model);
            (self.open, self.bound, self.unchanged) = (open, self.open_bounds[open], false);
            let relaxation = &mut self.relaxation;

            let worn = relaxation.recentred.squared() > T::of(1e-6) * relaxation.reach
                || relaxation.updates > 1024 * size_of::<T>()
                || relaxation.reach
                    > T::of(64.0) * (relaxation.first_reach + self.bound.magnitude());
            if worn {
                relaxation.reset(budget)?;
            }
            if self.bound < incumbent.cutoff() {
                let slot = self.slot();
                self.relaxation
                    .restore(self.pattern.state, &self.saved[slot..], budget)?;
            }
            if self.pattern.room > self.scanned.0 {
                self.scanned.0 = usize::MAX;
            }
            if node % 16 == 0 && budget.bounds_are_global {
                budget.progress.objective = incumbent.objective.if_finite();
                budget.report_bound(self.lower_bound(incumbent));
            }
        }
        Ok(())
    }

    /// Works on the present node. True if the search goes on in a child.
    fn visit(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let model = &self.relaxation.instance.model;
        budget.spend(16 * model.n)?;
        let (paid, free, narrowed) = self.pattern.propagate(model);
        let unchanged = core::mem::take(&mut self.unchanged) && !narrowed;
        let mut care = if budget.progress.nodes == 1 {
            Care::AllRows
        } else {
            Care::WatchedRows
        };
        for _ in 0..2 {
            let solved = unchanged && care == Care::WatchedRows;
            if !solved
                && self.relaxation.solve(
                    self.pattern.state,
                    incumbent.cutoff() - paid,
                    care,
                    budget,
                )? == Outcome::Pruned
            {
                return Ok(false);
            }
            let error = self.relaxation.error(T::ZERO) + T::of(4.0) * T::EPSILON * paid;
            let value = self.relaxation.value + paid - error;
            self.raise(value);
            let Some(choice @ Choice { excess, .. }) = self.examine(self.relaxation.noise()) else {
                if care == Care::WatchedRows && model.m > 0 {
                    care = Care::AllRows;
                    continue;
                }
                break;
            };
            self.raise(value + excess);
            if self.bound < incumbent.cutoff()
                && self.relaxation.value + paid + excess >= incumbent.cutoff()
                && error > T::of(1e-3) * (incumbent.objective - value)
            {
                self.certify(budget)?;
            }
            if self.bound >= incumbent.cutoff() {
                return Ok(false);
            }
            let room = self.pattern.room;
            if room <= 2
                && free > room + 2
                && (room < self.scanned.0 || incumbent.cutoff() < self.scanned.1)
                && model.trusted
                && (incumbent.objective.finite() || model.m == 0)
            {
                let narrowed = scan(
                    &mut self.relaxation,
                    &mut self.pattern,
                    incumbent,
                    paid - error,
                    budget,
                )?;
                self.scanned = (room, incumbent.cutoff());
                match narrowed {
                    Verdict::Closed => return Ok(false),
                    Verdict::Narrowed => return Ok(true),
                    Verdict::Nothing => {}
                }
            }
            budget.spend(self.relaxation.basis.len * (self.relaxation.basis.len / 2 + 8))?;
            self.branch(choice, value, paid, incumbent.cutoff());
            return Ok(true);
        }
        self.close_leaf(incumbent, paid, budget)
    }

    fn slot(&self) -> usize {
        let model = &self.relaxation.instance.model;
        self.open % model.n.div_ceil(4) * (model.n + model.m)
    }

    fn raise(&mut self, bound: T) {
        if bound.finite() {
            self.bound = self.bound.at_least(bound);
        }
    }

    fn certify(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        budget.spend(2 * self.relaxation.pass_work())?;
        self.relaxation.refine();
        let bound = self.relaxation.certify(&mut self.pattern);
        self.raise(bound);
        Ok(())
    }

    /// The dearest variable to lose among those that break a limit or dodge a price. `None` at a leaf.
    fn examine(&mut self, noise: T) -> Option<Choice<T>> {
        let (relaxation, pattern) = (&mut self.relaxation, &mut self.pattern);
        let (instance, model) = (relaxation.instance, &relaxation.instance.model);
        // Scores are fractions, compared without dividing.
        let none = (usize::MAX, T::ZERO, T::ONE);
        let better = |a: (usize, T, T), b: (usize, T, T)| {
            if b.0 != usize::MAX && b.1 * a.2 >= a.1 * b.2 {
                b
            } else {
                a
            }
        };
        let (mut best, mut best_anywhere, mut best_in_set) = (none, none, none);
        let (mut total, mut in_set, mut set, mut excess) = (0, 0, 0, T::ZERO);
        // The factor is of a Hessian that is this much lower.
        let lowered = T::of(4.0) * Parts::factor_error(model.n);
        relaxation.write_pull(pattern.state);
        for j in model.members.iter().map(|&j| usize::from(j)) {
            let (x, pull) = (relaxation.basis.x[j], relaxation.weights[j]);
            if pattern.state[j] != FREE
                || x.magnitude() <= noise
                || (relaxation.place(j) >= LOWER
                    && relaxation.target(j, relaxation.place(j)) == T::ZERO)
            {
                continue;
            }
            if model.set_of[j] != set {
                (set, in_set, best_in_set) = (model.set_of[j], 0, none);
            }
            let candidate = if relaxation.place(j) >= LOWER {
                (j, pull + T::of(4.0) * x * x, T::ONE)
            } else {
                (j, x * x, relaxation.basis.freedom[j].at_least(T::ONE))
            };
            (total, in_set) = (total + 1, in_set + 1);
            (best_anywhere, best_in_set) = (
                better(best_anywhere, candidate),
                better(best_in_set, candidate),
            );
            if in_set > pattern.set_room[usize::from(set)] {
                best = better(best, best_in_set);
            }
            let separable = (model.separable[j] - lowered).at_least(T::TINY);
            let (off, mut on) = (pull + separable * x * x, T::ZERO);
            if model.theta[j] > T::ZERO && relaxation.place(j) < LOWER {
                let slope = T::TWO * relaxation.idle_multiplier(j);

                let step = (T::HALF * slope / separable)
                    .within(instance.lower[j] - x, instance.upper[j] - x);
                on = (model.theta[j] - slope * x + step * (separable * step - slope))
                    .at_least(T::ZERO);
                best = better(best, candidate);
            }
            excess += off;
            relaxation.weights[j] = off - on;
        }
        let (j, ..) = if total > pattern.room {
            best_anywhere
        } else {
            best
        };
        if j == usize::MAX {
            return None;
        }
        let gains = &mut *relaxation.weights;
        let rounding = T::of(8.0) * T::EPSILON * excess;
        let mut least = |gains: &[T]| {
            pattern
                .choose(model, gains)
                .iter()
                .fold(excess - rounding, |sum, &j| sum - gains[usize::from(j)])
        };
        let excess = least(gains);
        gains[j] = T::ZERO;
        Some(Choice {
            variable: j,
            excess,
            excess_without: least(gains),
        })
    }

    fn branch(&mut self, choice: Choice<T>, value: T, paid: T, cutoff: T) {
        let j = choice.variable;
        let relaxation = &mut self.relaxation;
        let model = &relaxation.instance.model;
        let (x, price) = (relaxation.basis.x[j], model.theta[j]);
        let mut without = value + choice.excess_without;
        if without < cutoff {
            without = without.at_least(relaxation.value_without(self.pattern.state, j) + paid);
        }
        let without = self
            .bound
            .at_least(without.if_finite().unwrap_or(self.bound));
        let unpaid = price - T::TWO * relaxation.idle_multiplier(j) * x;
        let out_first = price > T::ZERO
            && relaxation.place(j) < LOWER
            && T::of(4.0) * x * x < unpaid * relaxation.basis.freedom[j];
        relaxation.stale |= price > T::ZERO;
        self.unchanged = price == T::ZERO;
        if without >= cutoff {
            return self.pattern.decide(model, j, IN);
        }
        self.pattern
            .branch(model, j, if out_first { OUT } else { IN });
        self.open_bounds[self.open] = if out_first { self.bound } else { without };
        let slot = self.slot();
        self.relaxation.save(&mut self.saved[slot..]);
        self.open += 1;
    }

    /// Offers the relaxation's point, with its entries up to `noise` made zero.
    fn offer(&mut self, incumbent: &mut Incumbent<'_, T>, noise: T) -> bool {
        let relaxation = &mut self.relaxation;
        for (j, &state) in self.pattern.state.iter().enumerate() {
            let (x, place) = (relaxation.basis.x[j], relaxation.place(j));
            relaxation.weights[j] = match place {
                LOWER.. => relaxation.target(j, place),
                _ if state == OUT || x.magnitude() <= noise => T::ZERO,
                _ => x,
            };
        }
        incumbent.offer(relaxation.instance, relaxation.weights)
    }

    /// The relaxation seems to obey the sparsity rules: takes its point, refining it until its bound
    /// closes the node. True if the refined point calls for a branch after all.
    fn close_leaf(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        paid: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let model = &self.relaxation.instance.model;
        budget.spend(model.n * (model.n + model.m))?;
        if self.relaxation.noise() <= T::FEASIBILITY * largest_magnitude(self.relaxation.basis.x) {
            self.offer(incumbent, self.relaxation.noise());
        }
        let mut feasible = false;
        for round in 0..if model.trusted { 12 } else { 48 } {
            if self.bound >= incumbent.cutoff() {
                return Ok(false);
            }
            if round == 6 {
                self.relaxation.reset(budget)?;
            } else if let Some((at, end)) = self.relaxation.worst_multiplier(self.pattern.state) {
                self.relaxation.release(at, end);
                self.relaxation.stale = true;
            }
            if round > 0
                && self.relaxation.solve(
                    self.pattern.state,
                    incumbent.cutoff() - paid,
                    Care::Final,
                    budget,
                )? == Outcome::Pruned
            {
                return Ok(false);
            }
            budget.spend(self.relaxation.pass_work() + 2 * model.n * (model.n + model.m))?;
            self.relaxation.refine();
            self.certify(budget)?;
            let dust = T::of(4.0) * T::EPSILON * largest_magnitude(self.relaxation.basis.x);
            let dust = dust.at_least(T::EPSILON * self.relaxation.noise());
            feasible = self.offer(incumbent, dust) || self.offer(incumbent, T::ZERO)
// At a degenerate vertex, rounding in one row can outweigh a small point.
|| (round > 1 && self.offer(incumbent, dust * T::count(1 << (2 * round).min(24))));
            if round > 0
                && self.bound < incumbent.cutoff()
                && let Some(choice) = self.examine(dust)
            {
                self.branch(choice, -T::INFINITY, paid, incumbent.cutoff());
                return Ok(true);
            }
        }
        if !feasible && let Some(choice) = self.examine(T::ZERO) {
            self.branch(choice, -T::INFINITY, paid, incumbent.cutoff());
            return Ok(true);
        }
        self.unproved = self.unproved.at_most(self.bound);
        Ok(false)
    }
}
