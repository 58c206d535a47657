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
/// The multiplier of an active constraint may rise, or fall, without end.
const MAY_RISE: u8 = 32;
const MAY_FALL: u8 = 64;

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

/// How far a multiplier can move before an active one reaches an end of its range.
struct Blocking<T> {
    step: T,
    /// That one's position, and the end.
    blocker: Option<(usize, T)>,
    /// The sum of the magnitudes of all the multipliers' rates.
    mass: T,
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
        let (n, saved) = (state.len(), &saved[..self.marks.len()]);
        let mut kept = 0;
        for (at, &i) in self.active[..self.basis.len].iter().enumerate() {
            let (mark, place) = (
                &mut self.marks[usize::from(i)],
                saved[usize::from(i)] & PLACE,
            );
            *mark &= WATCHED;
            if kept == at && place >= LOWER {
                (*mark, kept) = (*mark | place, kept + 1);
            }
        }
        (self.basis.len, self.stale) = (kept, true);
        let count = if self.watching { saved.len() } else { n };
        for (i, place) in saved[..count].iter().map(|mark| mark & PLACE).enumerate() {
            // Holding a variable out here spares its ratio test, but among rows it costs more releases.
            let out = !self.watching && place < LOWER && state[i] == OUT;
            let place = if out { KINK } else { place };
            if place != self.place(i) {
                self.put(state, i, place, budget)?;
            }
        }
        Ok(())
    }

    /// Puts an inactive constraint at `place`, without regard to the point or the multipliers.
    fn put(
        &mut self,
        state: &[u8],
        i: usize,
        place: u8,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, len) = (state.len(), self.basis.len);
        budget.spend(2 * n)?;
        let slope = match place {
            RISING => self.slope(state, i, T::ONE),
            FALLING => self.slope(state, i, -T::ONE),
            _ => T::ZERO,
        };
        self.settle(i, self.idle_multiplier(i), slope);
        if place >= LOWER {
            budget.spend(2 * n * (n + 1 - len))?;
            self.load(i, budget)?;
            let (head, tail) = self.basis.normal.split_at(len);
            let square = dot(tail, tail);
            if square > T::EPSILON * dot(head, head) {
                self.activate(i, place, T::ZERO, square, T::ZERO);
            }
        }
        Ok(())
    }

    /// `mark` is the place, with the ends of the multiplier's range.
    fn activate(&mut self, i: usize, mark: u8, distance: T, square: T, multiplier: T) {
        let len = self.basis.len;
        self.basis.push(distance, square);
        (self.active[len], self.multipliers[len], self.marks[i]) =
            (i as u16, multiplier, self.marks[i] & WATCHED | mark);
        self.updates += 1;
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub fn place(&self, i: usize) -> u8 {
        self.marks[i] & PLACE
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub fn target(&self, i: usize, place: u8) -> T {
        match place {
            LOWER => self.instance.lower[i],
            UPPER => self.instance.upper[i],
            _ => T::ZERO,
        }
    }

    /// Half the slope of constraint `i`'s price, on the side of zero that `sign` names.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn slope(&self, state: &[u8], i: usize, sign: T) -> T {
        if !self.use_prices || state.get(i) != Some(&FREE) {
            return T::ZERO;
        }
        (T::HALF * self.instance.model.theta[i] / self.instance.side(i, sign))
            .if_finite()
            .unwrap_or(T::ZERO)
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

    /// The mark of constraint `i` held at `place`, and its value there.
    #[cfg_attr(target_os = "none", inline(never))]
    fn holding(&self, state: &[u8], i: usize, place: u8) -> (u8, T) {
        if state.get(i) == Some(&OUT) {
            return (KINK | MAY_RISE | MAY_FALL, T::ZERO);
        }
        let target = self.target(i, place);
        let rise = if target == self.instance.upper[i] {
            MAY_RISE
        } else {
            0
        };
        let fall = if target == self.instance.lower[i] {
            MAY_FALL
        } else {
            0
        };
        (place | rise | fall, target)
    }

    /// Where the multiplier of `i`, held as `mark` says, ends in the direction of `rate`.
    #[inline(always)]
    fn multiplier_end(&self, state: &[u8], i: usize, mark: u8, rate: T) -> Option<T> {
        let endless = if rate > T::ZERO { MAY_RISE } else { MAY_FALL };
        if mark & endless != 0 {
            None
        } else if self.use_prices {
            let target = self.target(i, mark & PLACE);
            Some(self.slope(state, i, if target == T::ZERO { rate } else { target }))
        } else {
            Some(T::ZERO)
        }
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
            self.basis.tilt(i, before - after);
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

    pub fn load(&mut self, i: usize, budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let model = &self.instance.model;
        match i.checked_sub(model.n) {
            Some(row) => {
                budget.spend(model.n * model.n / 2)?;
                self.basis.load(model.row(row));
            }
            None => self.basis.load_variable(i),
        }
        Ok(())
    }

    pub fn evaluate(&self, i: usize) -> T {
        match i.checked_sub(self.instance.model.n) {
            Some(row) => dot(self.instance.model.row(row), self.basis.x),
            None => self.basis.x[i],
        }
    }

    /// How far rounding may have moved an entry of the point.
    #[cfg_attr(target_os = "none", inline(never))]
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
            let (i, mark) = (usize::from(i), self.marks[usize::from(i)]);
            let rising = mark & PLACE == LOWER || (mark & PLACE == KINK && multiplier > T::ZERO);
            let rate = if rising { T::ONE } else { -T::ONE };
            if let Some(end) = self.multiplier_end(state, i, mark, rate)
                && rate * (multiplier - end) > most
            {
                (worst, most) = (Some((at, end)), rate * (multiplier - end));
            }
        }
        worst
    }

    /// Brings the active set in line with `state`, and its multipliers into their ranges. If that
    /// changes anything, the point's coordinates are left in `normal`, and the set is stale.
    fn reconcile(&mut self, state: &[u8], budget: &mut Budget<'_, T>) -> Result<(), Stopped> {
        let (n, len) = (state.len(), self.basis.len);
        let mut first = len;
        for at in (0..len).rev() {
            // A variable that goes out from a bound keeps its place in the factors.
            let i = usize::from(self.active[at]);
            let place = self.place(i);
            let (mark, target) = self.holding(state, i, place);
            self.stale |= mark & PLACE != place && self.target(i, place) != T::ZERO;
            (self.marks[i], self.basis.normal[at]) = (self.marks[i] & WATCHED | mark, target);
            if target != T::ZERO {
                first = at;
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
        if !self.stale {
            return Ok(());
        }
        budget.spend((len - first) * (len / 2 + 8))?;
        packed::solve(self.basis.triangle, &mut self.basis.normal[..len], first);
        for _ in 0..=n {
            let len = self.basis.len;
            budget.spend(len * (len / 2 + 8))?;
            let ends = self.basis.centre.iter().zip(&self.basis.normal[..len]);
            for (multiplier, (&centre, &coordinate)) in self.multipliers.iter_mut().zip(ends) {
                *multiplier = centre - coordinate;
            }
            packed::solve_transposed(self.basis.triangle, &mut self.multipliers[..len]);
            let Some((at, end)) = self.worst_multiplier(state) else {
                break;
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, end);
        }
        let (len, coordinates, centre) =
            (self.basis.len, &mut *self.basis.normal, &*self.basis.centre);
        coordinates[len..].copy_from_slice(&centre[len..]);
        self.value = dot(coordinates, coordinates) - T::TWO * dot(coordinates, centre);
        if self.use_prices {
            for i in self.active[..len].iter().map(|&i| usize::from(i)) {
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
        for j in 0..n {
            // Written for few branches: the processor cannot predict them.
            let open = if state[j] == OUT { T::ZERO } else { T::ONE };
            let outside = (x[j] - upper[j]).at_least(lower[j] - x[j]);
            let mut excess = outside.at_least((T::ONE - open) * x[j].magnitude());
            let on_other_slope = self.use_prices
                && marks[j] < LOWER
                && marks[j] != if x[j] > T::ZERO { RISING } else { FALLING }
                && (marks[j] != IDLE || self.slope(state, j, x[j]) != T::ZERO);
            if on_other_slope {
                excess = x[j].magnitude();
            }
            if (excess > tolerance)
                & (marks[j] < LOWER)
                & (excess * excess * its_freedom >= most * freedom[j])
            {
                let place = match x[j] > upper[j] {
                    _ if on_other_slope || state[j] == OUT => KINK,
                    true => UPPER,
                    false => LOWER,
                };
                (found, most, its_freedom) = (
                    Some((j, place)),
                    excess * excess,
                    freedom[j].at_least(T::EPSILON),
                );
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
            if self.stale {
                budget.spend(state.len() * (state.len() + 8))?;
                self.basis.recompute();
                self.stale = false;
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
    fn blocking(&self, state: &[u8], sign: T, ignored: T) -> Blocking<T> {
        let (mut step, mut blocker, mut mass) = (T::INFINITY, None, T::ONE);
        let active = self.active[..self.basis.len]
            .iter()
            .zip(&*self.weights)
            .zip(&*self.multipliers);
        for (at, ((&i, &weight), &multiplier)) in active.enumerate() {
            let (i, rate) = (usize::from(i), -sign * weight);
            mass += rate.magnitude();
            if let Some(end) = self.multiplier_end(state, i, self.marks[i], rate)
                && (end - multiplier).magnitude() < step * rate.magnitude()
                && rate.magnitude() > ignored
            {
                (step, blocker) = (
                    ((end - multiplier) / rate).at_least(T::ZERO),
                    Some((at, end)),
                );
            }
        }
        Blocking {
            step,
            blocker,
            mass,
        }
    }

    /// The value after a step that takes `distance` towards zero, less its rounding error.
    fn safe_value(&self, step: T, distance: T, square: T, mass: T) -> T {
        self.value + step * (T::TWO * distance - step * square) - self.error(step * mass)
    }

    /// Writes each variable's multiplier to `weights`.
    pub fn write_variable_multipliers(&mut self) {
        self.weights.fill(T::ZERO);
        if self.use_prices {
            (0..self.weights.len()).for_each(|j| self.weights[j] = self.idle_multiplier(j));
        }
        for (&i, &multiplier) in self.active[..self.basis.len].iter().zip(&*self.multipliers) {
            if let Some(weight) = self.weights.get_mut(usize::from(i)) {
                *weight = multiplier;
            }
        }
    }

    /// A lower bound on the value with variable `j` at zero.
    pub fn value_without(
        &mut self,
        state: &[u8],
        j: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        budget.spend(self.basis.len * (self.basis.len / 2 + 8))?;
        self.basis.load_variable(j);
        let (x, tail) = (self.basis.x[j], &self.basis.normal[self.basis.len..]);
        let square = dot(tail, tail).at_least(T::EPSILON);
        self.basis.express(self.weights);
        let sign = if x > T::ZERO { T::ONE } else { -T::ONE };
        let Blocking { step, mass, .. } = self.blocking(state, sign, T::ZERO);
        Ok(self.safe_value(
            step.at_most(x.magnitude() / square),
            x.magnitude(),
            square,
            mass,
        ))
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
        let (n, start) = (state.len(), self.idle_multiplier(i));
        let (mark, target) = self.holding(state, i, place);
        let offset = self.evaluate(i) - target;
        let sign = if offset > T::ZERO { T::ONE } else { -T::ONE };
        let end = self
            .multiplier_end(state, i, mark, sign)
            .unwrap_or(sign * T::INFINITY);
        let (mut distance, mut multiplier) = (offset.magnitude(), start);
        if i >= n {
            (self.marks[i], self.watching) = (WATCHED, true);
        }
        self.load(i, budget)?;
        for _ in 0..=n {
            let len = self.basis.len;
            budget.spend(len * (len / 2 + 8) + 2 * n * (n - len) + 4 * n)?;
            self.basis.express(self.weights);
            let (head, tail) = self.basis.normal.split_at(len);
            let mut square = dot(tail, tail);
            let mut blocked = self.blocking(state, sign, T::ZERO);
            // The free part's rounding error grows with the weights that cancel the rest. No normal
            // is much longer than `spread`, so the first test clears most.
            if square <= T::EPSILON * (T::TWO * self.instance.model.spread + blocked.mass).squared()
            {
                let weights = &self.weights[..len];
                let whole = square + dot(head, head) + dot(weights, weights);
                let dust = T::of(8.0) * self.rounding;
                let dependent = square <= dust.squared().at_most(T::EPSILON) * whole;
                let clear =
                    |(at, _): (usize, T)| weights[at].magnitude() > T::of(1e-3) * blocked.mass;
                if square <= T::EPSILON * whole && !blocked.blocker.is_some_and(clear) {
                    let largest = largest_magnitude(weights);
                    if self
                        .blocking(state, sign, T::of(1e-3) * largest)
                        .blocker
                        .is_none()
                        && self.ray_refutes(state, i, sign, budget)?
                    {
                        return Ok(Outcome::Pruned);
                    }
                    blocked = self.blocking(
                        state,
                        sign,
                        if dependent { dust * largest } else { T::ZERO },
                    );
                }
                if dependent {
                    square = T::ZERO;
                }
            }
            let full = if square > T::ZERO {
                distance / square
            } else {
                T::INFINITY
            };
            let own = (end - multiplier).magnitude();
            let step = full.at_most(own).at_most(blocked.step);
            if !step.finite() {
                break;
            }
            let value = self.value + step * (T::TWO * distance - step * square);
            if value >= cutoff && self.safe_value(step, distance, square, blocked.mass) >= cutoff {
                return Ok(Outcome::Pruned);
            }
            self.value = value;
            multiplier += sign * step;
            add_scaled(&mut self.multipliers[..len], -sign * step, self.weights);
            if step == full {
                if start != T::ZERO {
                    add_scaled(self.basis.centre, start, self.basis.normal);
                }
                self.activate(i, mark, -sign * distance, square, multiplier);
                return Ok(Outcome::Solved);
            }
            if square > T::ZERO {
                self.basis.advance(-sign * step, len);
                distance = (distance - step * square).at_least(T::ZERO);
            }
            let Some((at, released)) = blocked.blocker.filter(|_| step < own) else {
                self.settle(i, start, end);
                return Ok(Outcome::Solved);
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, released);
        }
        self.stale |= multiplier != start;
        Ok(Outcome::Stalled)
    }
}
