//! The convex relaxation of a node, by a dual active-set method.
//!
//! A free variable with a price and a bound pays `theta |x| / bound`, so its cost has a kink at
//! zero. Multipliers here are half of the usual ones, which saves a factor in every formula.

use crate::Real;
use crate::arena::Arena;
use crate::basis::Basis;
use crate::budget::{Budget, Stopped};
use crate::incumbent::row_tolerance;
use crate::kernels::{add_scaled, dot, largest_magnitude};
use crate::packed;
use crate::pattern::{FREE, OUT};
use crate::update::Instance;

// Where a constraint stands. Below LOWER it is not active.
const IDLE: u8 = 0;
/// On the positive or the negative slope of a price.
const RISING: u8 = 1;
const FALLING: u8 = 2;
pub(crate) const LOWER: u8 = 3;
pub(crate) const UPPER: u8 = 4;
pub(crate) const KINK: u8 = 5;
const PLACE: u8 = 7;
/// A row that has been violated before. The others are only checked at leaves.
const WATCHED: u8 = 8;
/// Violated by rounding only; ignoring it can only lower the bound.
const WAIVED: u8 = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Solved,
    /// Proved to reach the cutoff, or infeasible.
    Pruned,
    /// Out of iterations. The value is still a bound.
    Stalled,
}

/// Which constraints a solve looks at, and how closely.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Care {
    WatchedRows,
    AllRows,
    /// To the tolerance of a finished point; this needs a refined one.
    Final,
}

pub(crate) struct ActiveSet<'a, T> {
    pub instance: &'a Instance<'a, T>,
    pub basis: Basis<'a, T>,
    pub active: &'a mut [u16],
    marks: &'a mut [u8],
    pub multipliers: &'a mut [T],
    /// Scratch: the normal in hand, expressed by the active ones.
    pub weights: &'a mut [T],
    /// Scratch: one multiplier for each row.
    pub beta: &'a mut [T],
    /// The dual objective, without the prices already paid.
    pub value: T,
    /// The largest squared length that the coordinates have had, and their first.
    pub reach: T,
    pub first_reach: T,
    pub updates: usize,
    /// How far refinement has moved the centre, and with it the problem that `value` bounds.
    pub recentred: T,
    /// The relative rounding error of the factors.
    pub rounding: T,
    pub stale: bool,
    pub use_prices: bool,
    watching: bool,
}

impl<'a, T: Real> ActiveSet<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, m) = (instance.model.n, instance.model.m);
        let marks = arena.narrow(n + m).take(n + m);
        marks.fill(IDLE);
        Self {
            instance,
            basis: Basis::new(n, arena),
            active: arena.narrow(n).take(n),
            marks,
            multipliers: arena.take(n),
            weights: arena.take(n),
            beta: arena.take(m),
            value: T::ZERO,
            reach: T::ZERO,
            first_reach: T::ZERO,
            updates: 0,
            recentred: T::ZERO,
            rounding: T::ZERO,
            stale: true,
            use_prices: instance.model.priced,
            watching: false,
        }
    }

    /// Starts again from the set-up's factor.
    pub fn reset(&mut self, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        budget.spend(self.instance.model.n.pow(2))?;
        self.basis.reset(&self.instance.model, self.instance.c);
        self.marks.iter_mut().for_each(|mark| *mark &= WATCHED);
        self.recentred = T::ZERO;
        self.first_reach = dot(self.basis.centre, self.basis.centre);
        (self.reach, self.updates, self.stale) = (self.first_reach, 0, true);
        Ok(())
    }

    pub fn save(&self, saved: &mut [u8]) {
        saved[..self.marks.len()].copy_from_slice(self.marks);
    }

    /// Goes back to a saved active set, as far as it suits `state`. Any set is a valid start; a
    /// node's own is the best one for its second child.
    pub fn restore(
        &mut self,
        state: &[u8],
        saved: &[u8],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, active) = (state.len(), &self.active[..self.basis.len]);
        let kept = active
            .iter()
            .take_while(|&&i| saved[usize::from(i)] & PLACE >= LOWER)
            .count();
        for i in active[..kept].iter().map(|&i| usize::from(i)) {
            self.marks[i] = self.marks[i] & WATCHED | saved[i] & PLACE;
        }
        for &i in &active[kept..] {
            self.marks[usize::from(i)] &= WATCHED;
        }
        (self.basis.len, self.stale) = (kept, true);
        // Variables held at zero go first: they stay longest.
        for first in [true, false] {
            for (i, &mark) in saved.iter().enumerate().take(self.marks.len()) {
                let (place, len) = (mark & PLACE, self.basis.len);
                if place == self.place(i) || first != (place == KINK) {
                    continue;
                }
                budget.spend(
                    if i < n { 0 } else { n * n / 2 }
                        + if place < LOWER {
                            2 * n
                        } else {
                            2 * n * (n + 2 - len)
                        },
                )?;
                let slope = match place {
                    RISING => self.slope(state, i, T::ONE),
                    FALLING => self.slope(state, i, -T::ONE),
                    _ => T::ZERO,
                };
                self.settle(i, self.idle_multiplier(i), slope);
                if place >= LOWER {
                    self.load(i);
                    let (head, tail) = self.basis.normal.split_at(len);
                    let square = dot(tail, tail);
                    if square > T::EPSILON * dot(head, head) {
                        self.activate(i, place, T::ZERO, square, T::ZERO);
                    }
                }
            }
        }
        Ok(())
    }

    fn activate(&mut self, i: usize, place: u8, distance: T, square: T, multiplier: T) {
        let len = self.basis.len;
        self.basis.push(self.target(i, place), distance, square);
        (self.active[len], self.multipliers[len], self.marks[i]) =
            (i as u16, multiplier, self.marks[i] & WATCHED | place);
        self.updates += 1;
    }

    #[inline]
    pub fn place(&self, i: usize) -> u8 {
        self.marks[i] & PLACE
    }

    #[inline]
    pub fn target(&self, i: usize, place: u8) -> T {
        match place {
            LOWER => self.instance.lower[i],
            UPPER => self.instance.upper[i],
            _ => T::ZERO,
        }
    }

    /// Half the slope of constraint `i`'s price, on the side of zero that `sign` names.
    #[inline]
    pub fn slope(&self, state: &[u8], i: usize, sign: T) -> T {
        if self.use_prices && state.get(i) == Some(&FREE) {
            self.price_slope(i, sign)
        } else {
            T::ZERO
        }
    }

    #[cfg_attr(not(feature = "simd"), inline(never))]
    fn price_slope(&self, i: usize, sign: T) -> T {
        (T::HALF * self.instance.model.theta[i] / self.instance.side(i, sign))
            .if_finite()
            .unwrap_or(T::ZERO)
    }

    /// Whether an active constraint is one of the search's own, whose multiplier has no sign.
    #[inline(always)]
    fn is_held_out(&self, state: &[u8], i: usize) -> bool {
        self.marks[i] == KINK && state.get(i) == Some(&OUT)
    }

    /// The multiplier of a constraint that is not active.
    #[inline]
    pub fn idle_multiplier(&self, i: usize) -> T {
        match self.place(i) {
            RISING => T::HALF * self.instance.model.theta[i] / self.instance.upper[i],
            FALLING => T::HALF * self.instance.model.theta[i] / self.instance.lower[i],
            _ => T::ZERO,
        }
    }

    /// How far the multiplier of `i`, held at `place`, may go in the direction `sign`.
    #[inline(always)]
    pub fn multiplier_end(&self, state: &[u8], i: usize, place: u8, sign: T) -> T {
        let target = self.target(i, place);
        if target == self.instance.side(i, sign) || state.get(i) == Some(&OUT) {
            return sign * T::INFINITY;
        }
        self.slope(state, i, if target == T::ZERO { sign } else { target })
    }

    /// Puts an inactive constraint on the piece of its cost that has this multiplier.
    fn settle(&mut self, i: usize, before: T, after: T) {
        self.marks[i] = self.marks[i] & WATCHED
            | if after > T::ZERO {
                RISING
            } else if after < T::ZERO {
                FALLING
            } else {
                IDLE
            };
        if before != after {
            self.basis.load_variable(i);
            add_scaled(self.basis.centre, before - after, self.basis.normal);
        }
    }

    pub fn release(&mut self, at: usize, multiplier: T) {
        let (i, len) = (usize::from(self.active[at]), self.basis.len);
        self.basis.remove(at);
        self.active.copy_within(at + 1..len, at);
        self.multipliers.copy_within(at + 1..len, at);
        self.settle(i, T::ZERO, multiplier);
        self.updates += 1;
    }

    pub fn load(&mut self, i: usize) {
        match i.checked_sub(self.instance.model.n) {
            Some(row) => self.basis.load(self.instance.model.row(row)),
            None => self.basis.load_variable(i),
        }
    }

    pub fn evaluate(&self, i: usize) -> T {
        match i.checked_sub(self.instance.model.n) {
            Some(row) => dot(self.instance.model.row(row), self.basis.x),
            None => self.basis.x[i],
        }
    }

    /// How far rounding may have moved an entry of the point.
    pub fn noise(&self) -> T {
        self.rounding * self.instance.model.spread * self.reach.root()
    }

    /// How far rounding may have raised the value, with `extra` more in the multipliers.
    pub fn error(&self, extra: T) -> T {
        let mass = self.multipliers[..self.basis.len]
            .iter()
            .fold(extra, |sum, value| sum + value.magnitude());
        if self.instance.model.trusted {
            let moved = if self.recentred > T::ZERO {
                T::of(4.0) * self.recentred * (self.reach.root() + self.recentred)
            } else {
                T::ZERO
            };
            moved + self.rounding * self.reach + T::TWO * mass * self.noise()
        } else {
            T::INFINITY
        }
    }

    /// The active constraint whose multiplier is furthest out of its range, and that range's end.
    pub fn worst_multiplier(&self, state: &[u8]) -> Option<(usize, T)> {
        let (mut worst, mut most) = (None, T::ZERO);
        for (at, (&i, &multiplier)) in self.active[..self.basis.len]
            .iter()
            .zip(&*self.multipliers)
            .enumerate()
        {
            let i = usize::from(i);
            if !self.is_held_out(state, i) {
                let allowed = match self.place(i) {
                    place if place == LOWER || (place == KINK && multiplier > T::ZERO) => {
                        multiplier.at_most(self.multiplier_end(state, i, place, T::ONE))
                    }
                    place => multiplier.at_least(self.multiplier_end(state, i, place, -T::ONE)),
                };
                if (multiplier - allowed).magnitude() > most {
                    (worst, most) = (Some((at, allowed)), (multiplier - allowed).magnitude());
                }
            }
        }
        worst
    }

    /// Brings the active set in line with `state`, and its multipliers into their ranges.
    fn reconcile(&mut self, state: &[u8], budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let n = state.len();
        for i in self.active[..self.basis.len]
            .iter()
            .map(|&i| usize::from(i))
        {
            // A variable that goes out from a bound keeps its place in the factors.
            if self.marks[i] != KINK && state.get(i) == Some(&OUT) {
                self.stale |= self.target(i, self.place(i)) != T::ZERO;
                self.marks[i] = KINK;
            }
        }
        if self.use_prices {
            for j in (0..n).filter(|&j| state[j] != FREE) {
                if matches!(self.place(j), RISING | FALLING) {
                    self.settle(j, self.idle_multiplier(j), T::ZERO);
                    self.stale = true;
                }
            }
        }
        if !core::mem::take(&mut self.stale) {
            return Ok(());
        }
        let len = self.basis.len;
        let mut first = len;
        for at in (0..len).rev() {
            let i = usize::from(self.active[at]);
            self.basis.coordinates[at] = self.target(i, self.place(i));
            if self.basis.coordinates[at] != T::ZERO {
                first = at;
            }
        }
        budget.spend((len - first) * (len / 2 + 8))?;
        packed::solve(
            self.basis.triangle,
            &mut self.basis.coordinates[..len],
            first,
        );
        for _ in 0..=n {
            let len = self.basis.len;
            budget.spend(len * (len / 2 + 8))?;
            for at in 0..len {
                self.multipliers[at] = self.basis.centre[at] - self.basis.coordinates[at];
            }
            packed::solve_transposed(self.basis.triangle, &mut self.multipliers[..len]);
            let Some((at, end)) = self.worst_multiplier(state) else {
                break;
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, end);
        }
        budget.spend(n * (n + 8))?;
        self.basis.recompute();
        let (coordinates, centre) = (&*self.basis.coordinates, &*self.basis.centre);
        self.value = dot(coordinates, coordinates) - T::TWO * dot(coordinates, centre);
        if self.use_prices {
            for i in self.active[..self.basis.len]
                .iter()
                .map(|&i| usize::from(i))
            {
                let target = self.target(i, self.place(i));
                self.value += T::TWO * target * self.slope(state, i, target);
            }
        }
        Ok(())
    }

    /// The constraint to move next, and the place to move it to.
    fn most_violated(
        &mut self,
        state: &[u8],
        care: Care,
        budget: &mut Budget<'_, T>,
    ) -> Result<Option<(usize, u8)>, Stopped> {
        let (n, instance) = (state.len(), self.instance);
        budget.spend(4 * n)?;
        let size = if care == Care::Final {
            largest_magnitude(self.basis.x)
        } else {
            T::ZERO
        };
        let tolerance = if care == Care::Final {
            T::EPSILON * size
        } else {
            self.noise()
        };
        let (mut found, mut most, mut its_freedom) = (None, T::ZERO, T::ONE);
        let (x, marks, lower, upper, freedom) = (
            &self.basis.x[..n],
            &self.marks[..n],
            &instance.lower[..n],
            &instance.upper[..n],
            &self.basis.freedom[..n],
        );
        for j in (0..n).filter(|&j| marks[j] < LOWER) {
            let on_other_slope = || {
                marks[j] != if x[j] > T::ZERO { RISING } else { FALLING }
                    && (marks[j] != IDLE || self.slope(state, j, x[j]) != T::ZERO)
            };
            let (excess, place) = if state[j] == OUT || (self.use_prices && on_other_slope()) {
                (x[j].magnitude(), KINK)
            } else if x[j] > upper[j] {
                (x[j] - upper[j], UPPER)
            } else {
                (lower[j] - x[j], LOWER)
            };
            if excess > tolerance && excess * excess * its_freedom >= most * freedom[j] {
                (found, most, its_freedom) =
                    (Some((j, place)), excess * excess, freedom[j] + T::EPSILON);
            }
        }
        if found.is_some() || (care == Care::WatchedRows && !self.watching) {
            return Ok(found);
        }
        for i in n..self.marks.len() {
            if self.marks[i] == WATCHED || (self.marks[i] == IDLE && care != Care::WatchedRows) {
                budget.spend(n + 8)?;
                let value = self.evaluate(i);
                let (excess, place) = if value > instance.upper[i] {
                    (value - instance.upper[i], UPPER)
                } else {
                    (instance.lower[i] - value, LOWER)
                };
                if excess > most
                    && excess
                        > if care == Care::Final {
                            T::of(0.25)
                                * row_tolerance(instance, i - n, self.basis.x, size)
                                    .at_least(T::ZERO)
                        } else {
                            tolerance
                        }
                {
                    (found, most) = (Some((i, place)), excess);
                }
            }
        }
        Ok(found)
    }

    pub fn solve(
        &mut self,
        state: &[u8],
        cutoff: T,
        care: Care,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let mut outcome = Outcome::Stalled;
        let mut waived = false;
        for round in 0..50 + 12 * self.marks.len() {
            if round == 0 || self.stale {
                self.reconcile(state, budget)?;
                self.rounding = T::EPSILON * (T::of(4.0) + T::count(self.updates).root());
            }
            self.reach = self
                .reach
                .at_least(self.first_reach + self.value.magnitude());
            if self.value >= cutoff && self.value - self.error(T::ZERO) >= cutoff {
                outcome = Outcome::Pruned;
                break;
            }
            let Some((i, place)) = self.most_violated(state, care, budget)? else {
                outcome = Outcome::Solved;
                break;
            };
            match self.enforce(state, i, place, cutoff, budget)? {
                Outcome::Solved => {}
                Outcome::Stalled => (self.marks[i], waived) = (self.marks[i] | WAIVED, true),
                Outcome::Pruned => {
                    (outcome, self.stale) = (Outcome::Pruned, true);
                    break;
                }
            }
        }
        if waived {
            self.marks.iter_mut().for_each(|mark| *mark &= !WAIVED);
        }
        Ok(outcome)
    }

    /// The longest step of a multiplier in the direction `sign` that keeps the active ones in range.
    fn blocking(&self, state: &[u8], sign: T, ignored: T) -> (T, Option<(usize, T)>) {
        let (mut step, mut blocker) = (T::INFINITY, None);
        for (at, &i) in self.active[..self.basis.len].iter().enumerate() {
            let (i, rate) = (usize::from(i), -sign * self.weights[at]);
            if !self.is_held_out(state, i) && rate.magnitude() > ignored {
                let end = self.multiplier_end(
                    state,
                    i,
                    self.place(i),
                    if rate > T::ZERO { T::ONE } else { -T::ONE },
                );
                if (end - self.multipliers[at]).magnitude() < step * rate.magnitude() {
                    (step, blocker) = (
                        ((end - self.multipliers[at]) / rate).at_least(T::ZERO),
                        Some((at, end)),
                    );
                }
            }
        }
        (step, blocker)
    }

    /// The value after a step that takes `distance` towards zero, less its rounding error.
    fn safe_value(&self, step: T, distance: T, square: T) -> T {
        let mass = self.weights[..self.basis.len]
            .iter()
            .fold(T::ONE, |sum, weight| sum + weight.magnitude());
        self.value + step * (T::TWO * distance - step * square) - self.error(step * mass)
    }

    /// Writes to `weights` what each free variable's multiplier charges for leaving its bound for zero.
    pub fn write_pull(&mut self, state: &[u8]) {
        self.weights.fill(T::ZERO);
        for (&i, &multiplier) in self.active[..self.basis.len].iter().zip(&*self.multipliers) {
            let i = usize::from(i);
            if state.get(i) == Some(&FREE) {
                let target = self.target(i, self.place(i));
                self.weights[i] = T::TWO * target * (multiplier - self.slope(state, i, target));
            }
        }
    }

    /// A lower bound on the value with variable `j` at zero.
    pub fn value_without(&mut self, state: &[u8], j: usize) -> T {
        let (x, square) = (self.basis.x[j], self.basis.freedom[j]);
        if self.place(j) >= LOWER || !square.exceeds(T::EPSILON) {
            return -T::INFINITY;
        }
        self.basis.load_variable(j);
        self.basis.express(self.weights);
        let step = self
            .blocking(state, if x > T::ZERO { T::ONE } else { -T::ONE }, T::ZERO)
            .0;
        self.safe_value(step.at_most(x.magnitude() / square), x.magnitude(), square)
    }

    /// Moves the multiplier of `i` until the constraint is at `place` or has crossed onto a slope.
    fn enforce(
        &mut self,
        state: &[u8],
        i: usize,
        place: u8,
        cutoff: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<Outcome, Stopped> {
        let (n, target, start) = (state.len(), self.target(i, place), self.idle_multiplier(i));
        let offset = self.evaluate(i) - target;
        let sign = if offset > T::ZERO { T::ONE } else { -T::ONE };
        let (end, mut distance, mut multiplier) = (
            self.multiplier_end(state, i, place, sign),
            offset.magnitude(),
            start,
        );
        if i >= n {
            budget.spend(n * n / 2)?;
            (self.marks[i], self.watching) = (WATCHED, true);
        }
        self.load(i);
        for _ in 0..=n {
            let len = self.basis.len;
            budget.spend(len * (len / 2 + 8) + 2 * n * (n - len) + 4 * n)?;
            self.basis.express(self.weights);
            let (head, tail) = self.basis.normal.split_at(len);
            let mut square = dot(tail, tail);
            // The free part's rounding error grows with the weights that cancel the rest.
            let whole = square + dot(head, head) + dot(&self.weights[..len], self.weights);
            let mut ignored = T::ZERO;
            if square <= T::EPSILON * whole {
                let clearly = T::of(1e-3) * largest_magnitude(&self.weights[..len]);
                if self.blocking(state, sign, clearly).1.is_none()
                    && self.ray_refutes(state, i, sign, budget)?
                {
                    return Ok(Outcome::Pruned);
                }
                if square <= (T::of(8.0) * self.rounding).squared() * whole {
                    (square, ignored) = (
                        T::ZERO,
                        T::of(8.0) * self.rounding * largest_magnitude(&self.weights[..len]),
                    );
                }
            }
            let (blocked, blocker) = self.blocking(state, sign, ignored);
            let full = if square > T::ZERO {
                distance / square
            } else {
                T::INFINITY
            };
            let own = (end - multiplier).magnitude();
            let step = full.at_most(own).at_most(blocked);
            if !step.finite() {
                break;
            }
            let value = self.value + step * (T::TWO * distance - step * square);
            if value >= cutoff && self.safe_value(step, distance, square) >= cutoff {
                return Ok(Outcome::Pruned);
            }
            self.value = value;
            multiplier += sign * step;
            add_scaled(&mut self.multipliers[..len], -sign * step, self.weights);
            if step == full {
                if start != T::ZERO {
                    add_scaled(self.basis.centre, start, self.basis.normal);
                }
                self.activate(i, place, -sign * distance, square, multiplier);
                return Ok(Outcome::Solved);
            }
            if square > T::ZERO {
                self.basis.advance(-sign * step, len);
                distance = (distance - step * square).at_least(T::ZERO);
            }
            let Some((at, released)) = blocker.filter(|_| step < own) else {
                self.settle(i, start, end);
                return Ok(Outcome::Solved);
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, released);
            if released != T::ZERO {
                self.load(i);
            }
        }
        self.stale |= multiplier != start;
        Ok(Outcome::Stalled)
    }
}
