//! The convex relaxation of a node, by a dual active-set method.
//!
//! A free variable with a price and a bound pays `theta |x| / bound`, so its cost has a kink at
//! zero. Multipliers here are half of the usual ones, which saves a factor in every formula.

mod pivot;
mod refine;
mod restart;
mod violation;

use crate::Real;
use crate::arena::Arena;
use crate::basis::Basis;
use crate::budget::{Budget, Stopped};
use crate::kernels::dot;
use crate::pattern::{FREE, OUT};
use crate::update::Instance;
pub(crate) use pivot::Outcome;
pub(crate) use restart::{AFRESH, Leftover};
pub(crate) use violation::Care;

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

pub(crate) struct ActiveSet<'a, T> {
    pub instance: &'a Instance<'a, T>,
    pub basis: Basis<'a, T>,
    pub active: &'a mut [u16],
    marks: &'a mut [u8],
    /// The marks at the deepest open branches, as a ring.
    saved: &'a mut [u8],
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
    use_prices: bool,
    /// Whether any row has been violated.
    pub watching: bool,
}

impl<'a, T: Real> ActiveSet<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, m) = (instance.model.n, instance.model.m);
        // The first `n` elements are scratch between solves, which `active` must outlast.
        let weights = arena.take(n);
        let bytes = (1 + n.div_ceil(4)) * (n + m);
        let mut halves = arena.narrow(n + bytes.div_ceil(2));
        let active = halves.take(n);
        let mut saved = halves.narrow(bytes);
        let marks = saved.take(n + m);
        marks.fill(IDLE);
        Self {
            instance,
            basis: Basis::new(n, arena),
            active,
            marks,
            saved: saved.take(bytes - (n + m)),
            multipliers: arena.take(n),
            weights,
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
        half_slope(self.instance.model.theta[i], self.instance.side(i, sign))
    }

    /// The multiplier of a constraint that is not active.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn idle_multiplier(&self, i: usize) -> T {
        let side = match self.place(i) {
            RISING => self.instance.upper,
            FALLING => self.instance.lower,
            _ => return T::ZERO,
        };
        T::HALF * self.instance.model.theta[i] / side[i]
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
            Some(self.slope_beside(state, i, mark & PLACE, rate))
        } else {
            Some(T::ZERO)
        }
    }

    /// Half the slope of the price next to `place`: from zero, on the side that `sign` names.
    #[cfg_attr(target_os = "none", inline(never))]
    fn slope_beside(&self, state: &[u8], i: usize, place: u8, sign: T) -> T {
        let target = self.target(i, place);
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
}

/// Half the slope of a price that is paid in full at `side`.
#[inline(always)]
fn half_slope<T: Real>(price: T, side: T) -> T {
    (T::HALF * price / side).if_finite().unwrap_or(T::ZERO)
}
