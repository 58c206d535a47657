//! Depth-first branch and bound on the support.

mod ascent;
mod branching;
mod greedy;
mod leaf;
mod scan;

use self::ascent::Ascent;
use self::branching::{Choice, examine};
use self::greedy::Descent;
use self::scan::{Verdict, scan};
use crate::Real;
use crate::active_set::{AFRESH, ActiveSet, Care, LOWER, Leftover, Outcome};
use crate::arena::Arena;
use crate::budget::{Budget, Stopped};
use crate::incumbent::Incumbent;
use crate::pattern::{IN, OUT, Pattern};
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
        incumbent.offer_guess(instance, point);
    }
    if incumbent.objective >= T::ZERO {
        point.fill(T::ZERO);
        incumbent.offer_guess(instance, point);
    }
    // Zero has taken the place of a guess that was no better.
    incumbent.guessed = warm && incumbent.objective != T::ZERO;
}

/// Improves `incumbent` and returns a lower bound, which is infinite if there is no point.
/// `leftover` says what the last search of this model left in `scratch`, and then what this one does.
pub(crate) fn run<T: Real>(
    instance: &Instance<'_, T>,
    incumbent: &mut Incumbent<'_, T>,
    scratch: &mut [T],
    leftover: &mut Leftover,
    budget: &mut Budget<'_, T>,
) -> T {
    let mut arena = Arena(scratch);
    let mut search = Search {
        relaxation: ActiveSet::new(instance, &mut arena),
        pattern: Pattern::new(&instance.model, &mut arena),
        ascent: Ascent::new(instance, &mut arena),
        open_bounds: arena.take(instance.model.n),
        open: 0,
        bound: -T::INFINITY,
        unproved: T::INFINITY,
        scanned: (usize::MAX, T::ZERO),
        last_move: Move::Start,
    };
    if !search.pattern.reset(instance) {
        return T::INFINITY;
    }
    if search.explore(incumbent, *leftover, budget).is_ok() {
        search.bound = T::INFINITY;
    }
    *leftover = search.relaxation.leftover();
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
    relaxation.start(state, AFRESH, budget)?;
    let feasible = relaxation.solve(state, T::INFINITY, Care::AllRows, budget)? != Outcome::Pruned;
    if feasible {
        relaxation.write_beta();
    }
    x[..n].copy_from_slice(&relaxation.basis.x[..n]);
    beta[..instance.model.m].copy_from_slice(relaxation.beta);
    Ok(feasible)
}

struct Search<'a, T> {
    pattern: Pattern<'a>,
    relaxation: ActiveSet<'a, T>,
    ascent: Ascent<'a, T>,
    /// The bound of each branch's second child, while it waits.
    open_bounds: &'a mut [T],
    open: usize,
    /// The present node's bound.
    bound: T,
    /// The least bound of the leaves that rounding kept from being closed.
    unproved: T,
    /// The room and the cutoff at the last scan on this path, which is not worth repeating.
    scanned: (usize, T),
    last_move: Move,
}

/// How the search came to the present node.
#[derive(Clone, Copy, PartialEq)]
enum Move {
    Start,
    /// By putting variables in, which without prices leaves the relaxation's solution as it was.
    Across,
    Down,
    /// To a second child, while the relaxation is still that of a node below the first.
    Back,
}

impl<T: Real> Search<'_, T> {
    fn lower_bound(&self, incumbent: &Incumbent<'_, T>) -> T {
        let least = self
            .bound
            .at_most(self.unproved)
            .at_most(incumbent.cutoff().at_most(incumbent.objective));
        self.open_bounds[..self.open]
            .iter()
            .copied()
            .fold(least, T::at_most)
    }

    fn explore(
        &mut self,
        incumbent: &mut Incumbent<'_, T>,
        leftover: Leftover,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let relaxation = &mut self.relaxation;
        let descent = Descent {
            instance: relaxation.instance,
            pattern: &mut self.pattern,
            x: relaxation.weights,
            gradient: relaxation.multipliers,
            curvature: relaxation.basis.normal,
            gains: relaxation.basis.centre,
        };
        descent.run(incumbent, budget)?;
        relaxation.start(self.pattern.state, leftover, budget)?;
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
            (self.open, self.bound, self.last_move) = (open, self.open_bounds[open], Move::Back);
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
        budget.spend(12 * model.n)?;
        let last_move = core::mem::replace(&mut self.last_move, Move::Down);
        let mut solved =
            !self.pattern.propagate(model) && last_move == Move::Across && !model.priced;
        if last_move == Move::Back {
            let bound = self.ascent.climb(
                &mut self.relaxation,
                &mut self.pattern,
                incumbent.cutoff(),
                budget,
            )?;
            if self.closed_by(bound, incumbent) {
                return Ok(false);
            }
            self.return_to_branch(budget)?;
        }
        // Every decision changes the prices that the relaxation charges.
        self.relaxation.stale |= model.priced;
        let paid = self.pattern.paid(model);
        let all_rows = model.m == 0 || last_move == Move::Start;
        for &care in &[Care::WatchedRows, Care::AllRows][all_rows.into()..] {
            if !core::mem::take(&mut solved) {
                let cutoff = incumbent.cutoff() - paid;
                if self
                    .relaxation
                    .solve(self.pattern.state, cutoff, care, budget)?
                    == Outcome::Pruned
                {
                    return Ok(false);
                }
                self.ascent.follow(&self.relaxation);
            }
            let error = self.relaxation.error(T::ZERO) + T::of(4.0) * T::EPSILON * paid;
            let value = self.relaxation.value + paid - error;
            self.closed_by(value, incumbent);
            let noise = self.relaxation.noise();
            if let Some(choice) = examine(&mut self.relaxation, &mut self.pattern, noise) {
                return self.narrow(choice, value, error, incumbent, budget);
            }
        }
        self.close_leaf(incumbent, paid, budget)
    }

    /// Closes a node that is no leaf, decides variables in it, or branches. `value` is the
    /// relaxation's, with the prices paid and less its `error`.
    fn narrow(
        &mut self,
        choice: Choice<T>,
        value: T,
        error: T,
        incumbent: &mut Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        let model = &self.relaxation.instance.model;
        if self.closed_by(value + choice.excess, incumbent) {
            return Ok(false);
        }
        let slack = incumbent.cutoff() - (value + choice.excess);
        if slack <= error && error > T::of(1e-3) * (incumbent.objective - value) {
            if self.certify(incumbent, budget)? {
                return Ok(false);
            }
        } else if slack > T::ZERO {
            let room = self.pattern.room;
            if self.pattern.fix(model, self.relaxation.weights, slack) {
                return Ok(true);
            }
            // A price that is now paid must leave the relaxation before that gives another bound.
            if self.pattern.state[choice.variable] == IN
                || (model.priced && self.pattern.room < room)
            {
                self.last_move = Move::Across;
                return Ok(true);
            }
        }
        let room = self.pattern.room;
        if room <= 2
            && self.pattern.free(model) > room + 1
            && (room < self.scanned.0 || incumbent.cutoff() < self.scanned.1)
            && model.trusted
            && (incumbent.objective.finite() || model.m == 0)
        {
            let offset = self.pattern.paid(model) - error;
            let verdict = scan(
                &mut self.relaxation,
                &mut self.pattern,
                incumbent,
                offset,
                budget,
            )?;
            (self.scanned, self.last_move) = ((room, incumbent.cutoff()), Move::Down);
            match verdict {
                Verdict::Closed => return Ok(false),
                Verdict::Narrowed => return Ok(true),
                Verdict::Nothing => {}
            }
        }
        self.branch(choice, value, incumbent.cutoff(), budget)?;
        Ok(true)
    }

    /// Gives the relaxation the active set that it had at the branch.
    fn return_to_branch(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let relaxation = &mut self.relaxation;
        let worn = relaxation.recentred.squared() > T::of(1e-6) * relaxation.reach
            || relaxation.updates > 1024 * size_of::<T>()
            || relaxation.reach > T::of(64.0) * (relaxation.first_reach + self.bound.magnitude());
        if worn {
            relaxation.start(self.pattern.state, AFRESH, budget)?;
        }
        relaxation.restore(self.pattern.state, self.open, budget)
    }

    /// Raises the node's bound, and says whether that now reaches the cutoff.
    #[cfg_attr(target_os = "none", inline(never))]
    fn closed_by(&mut self, bound: T, incumbent: &Incumbent<'_, T>) -> bool {
        if bound.finite() {
            self.bound = self.bound.at_least(bound);
        }
        self.bound >= incumbent.cutoff()
    }

    /// Takes a bound from the problem's own data. True if that closes the node.
    fn certify(
        &mut self,
        incumbent: &Incumbent<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<bool, Stopped> {
        budget.spend(2 * self.relaxation.pass_work())?;
        self.relaxation.refine();
        let bound = self.relaxation.certify(&mut self.pattern);
        Ok(self.closed_by(bound, incumbent))
    }

    fn branch(
        &mut self,
        choice: Choice<T>,
        value: T,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (j, relaxation) = (choice.variable, &mut self.relaxation);
        let model = &relaxation.instance.model;
        let (x, freedom) = (relaxation.basis.x[j], relaxation.basis.freedom[j]);
        let idle = relaxation.place(j) < LOWER;
        let mut without = value + choice.excess_without;
        // One step of the relaxation adds at most `x^2 / freedom`.
        if without < cutoff && idle && x * x > T::HALF * (cutoff - value) * freedom {
            let stepped = relaxation.value_without(self.pattern.state, j, budget)?;
            without = without.at_least(stepped + self.pattern.paid(model));
        }
        let without = self
            .bound
            .at_least(without.if_finite().unwrap_or(self.bound));
        self.last_move = Move::Across;
        if without >= cutoff {
            self.pattern.decide(model, j, IN);
            return Ok(());
        }
        let unpaid = model.theta[j] - T::TWO * relaxation.idle_multiplier(j) * x;
        let out_first = model.priced && idle && T::of(4.0) * x * x < unpaid * freedom;
        self.pattern
            .branch(model, j, if out_first { OUT } else { IN });
        self.open_bounds[self.open] = if out_first { self.bound } else { without };
        relaxation.save(self.open);
        self.open += 1;
        Ok(())
    }
}
