//! The convex relaxation of a node, by Goldfarb and Idnani's dual active-set method.
//!
//! A free variable with a price and a bound pays `theta |x| / bound`, so its cost has a kink at
//! zero. Multipliers here are half of the usual ones, which saves a factor in every formula.

mod factors;
mod pivot;
mod ray;
mod refine;
mod restart;
mod view;
mod violation;

use self::factors::Factors;
pub(crate) use self::pivot::Outcome;
pub(crate) use self::restart::{AFRESH, Leftover};
pub(crate) use self::view::View;
pub(crate) use self::violation::Check;
use crate::model::Instance;
use crate::model::layout::buffers;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::dot;
use crate::numeric::tolerances::DEPENDENCE_ERRORS;
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};
use crate::{Extent, Real};

// A constraint's mark holds its place in the low bits. It is active at `LOWER` and above.
const IDLE: u8 = 0;
/// On the positive or the negative slope of a price.
const RISING: u8 = 1;
const FALLING: u8 = 2;
const LOWER: u8 = 3;
const UPPER: u8 = 4;
/// Held at zero.
const KINK: u8 = 5;
const PLACE: u8 = 7;
/// A row that has been violated before. The others are checked only at the root and at leaves.
const WATCHED: u8 = 8;
/// Violated by rounding only; ignoring it can only lower the bound.
const WAIVED: u8 = 16;
/// The multiplier of an active constraint may rise, or fall, without end.
const MAY_RISE: u8 = 32;
const MAY_FALL: u8 = 64;

buffers! {
    /// Which constraints are active, and how hard they push.
    struct ActiveSet {
        narrow {
            /// The active constraints, in the order of the factors. They last from solve to solve.
            constraints: [u16; N],
            marks: [u8; N + M + LongN],
            /// The marks at the deepest open branches, as a ring.
            saved_marks: [u8; BlocksByN + BlocksByM],
        }
        numbers {
            /// One for each active constraint.
            multipliers: [N],
            /// By constraint, the value at which an active one was last held.
            held: [N + M + LongN],
            /// The loaded normal, as a combination of the active ones.
            weights: [N],
            /// Each variable's violation, or the residual that refinement corrects.
            residuals: [N],
            /// The rows' weights in the last ray that was tried.
            ray: [M + LongN],
            /// What refinement adds to those, below their last digit.
            ray_tail: [M + LongN],
        }
        state {}
    }
}

pub(crate) struct Relaxation<'a, T> {
    instance: &'a Instance<'a, T>,
    factors: Factors<'a, T>,
    active: ActiveSet<'a, T>,
    /// The dual objective, without the prices already paid.
    value: T,
    /// The squared length of the coordinates of the minimiser without constraints.
    centre_square: T,
    /// The largest squared length that the point's coordinates have had. Rounding grows with it.
    peak_square: T,
    /// How far the factors' error, when the cost was taken in, may have moved the centre.
    centre_error: T,
    /// The changes to the factors since they were the set-up's.
    updates: usize,
    /// How far refinement has moved the centre, and with it the problem that `value` bounds.
    recentred: T,
    /// The relative rounding error of the factors.
    rounding: T,
    /// Whether the point, the multipliers and the value must be computed again from the factors.
    stale: bool,
    priced: bool,
    /// Whether any row has been violated.
    watching: bool,
}

impl Relaxation<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[ActiveSet::EXTENT, Factors::EXTENT]);
}

impl<'a, T: Real> Relaxation<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(instance: &'a Instance<'a, T>, arena: &mut Arena<'a, T>) -> Self {
        let dimensions = instance.model.dimensions();
        let active = ActiveSet::carve(dimensions, arena);
        active.marks.fill(IDLE);
        Self {
            instance,
            factors: Factors::new(dimensions, arena),
            active,
            value: T::ZERO,
            centre_square: T::ZERO,
            peak_square: T::ZERO,
            centre_error: T::ZERO,
            updates: 0,
            recentred: T::ZERO,
            rounding: T::ZERO,
            stale: true,
            priced: instance.model.priced,
            watching: false,
        }
    }

    /// The solution, to be read. `region` is the one that it was solved in.
    #[inline(always)]
    pub fn view<'v>(&'v self, region: &'v Region<'v, T>) -> View<'v, T> {
        View::new(self, region)
    }

    /// Must follow a decision. With prices, each one changes what the relaxation charges.
    pub fn note_decisions(&mut self) {
        self.stale |= self.priced;
    }

    pub fn is_active(&self, i: usize) -> bool {
        self.place(i) >= LOWER
    }

    /// Checks the row `i`, which is not active, from now on.
    pub fn watch(&mut self, i: usize) {
        (self.active.marks[i], self.watching) = (WATCHED, true);
    }

    /// Memory that the factors do not need before the next call of any other method.
    pub fn lend_spare_memory(&mut self) -> &mut [T] {
        self.factors.spare_memory()
    }

    /// The active constraints, in the order of their multipliers.
    #[inline(always)]
    fn constraints(&self) -> impl Iterator<Item = usize> {
        self.active.constraints[..self.factors.len]
            .iter()
            .map(|&i| i.into())
    }

    /// `mark` is the place, with the ends of the multiplier's range.
    fn activate(&mut self, i: usize, mark: u8, distance: T, square: T, multiplier: T) {
        debug_assert!(self.place(i) < LOWER && mark & PLACE >= LOWER);
        let (len, active) = (self.factors.len, &mut self.active);
        self.factors.push(distance, square);
        active.constraints[len] = i as u16;
        active.multipliers[len] = multiplier;
        active.marks[i] = active.marks[i] & WATCHED | mark;
        self.updates += 1;
    }

    /// Makes the active constraint at position `at` idle, with this multiplier.
    fn release(&mut self, at: usize, multiplier: T) {
        let (i, len) = (usize::from(self.active.constraints[at]), self.factors.len);
        self.factors.remove(at);
        self.active.constraints.copy_within(at + 1..len, at);
        self.active.multipliers.copy_within(at + 1..len, at);
        self.settle(i, T::ZERO, multiplier);
        self.updates += 1;
    }

    /// Puts an idle constraint on the piece of its cost that has the multiplier `after`.
    fn settle(&mut self, i: usize, before: T, after: T) {
        let place = match after {
            _ if after > T::ZERO => RISING,
            _ if after < T::ZERO => FALLING,
            _ => IDLE,
        };
        self.active.marks[i] = self.active.marks[i] & WATCHED | place;
        if before != after {
            self.factors.tilt(i, before - after);
        }
    }

    #[inline(always)]
    fn place(&self, i: usize) -> u8 {
        self.active.marks[i] & PLACE
    }

    /// Half the slope of constraint `i`'s price, on the side of zero that `sign` names.
    #[cfg_attr(target_os = "none", inline(never))]
    fn slope(&self, region: &Region<'_, T>, i: usize, sign: T) -> T {
        if !self.priced || !region.is_free(i) {
            return T::ZERO;
        }
        half_slope(self.instance.model.theta[i], self.instance.side(i, sign))
    }

    /// The multiplier of a constraint that is not active.
    #[cfg_attr(target_os = "none", inline(never))]
    fn idle_multiplier(&self, i: usize) -> T {
        let side = match self.place(i) {
            RISING => self.instance.upper,
            FALLING => self.instance.lower,
            _ => return T::ZERO,
        };
        T::HALF * self.instance.model.theta[i] / side[i]
    }

    /// Where the multiplier of `i`, held as `mark` says, ends in the direction of `rate`.
    #[inline(always)]
    fn multiplier_end(&self, region: &Region<'_, T>, i: usize, mark: u8, rate: T) -> Option<T> {
        let endless = if rate > T::ZERO { MAY_RISE } else { MAY_FALL };
        if mark & endless != 0 {
            None
        } else if self.priced {
            Some(self.slope_beside(region, i, mark & PLACE, rate))
        } else {
            Some(T::ZERO)
        }
    }

    /// Half the slope of the price next to `place`: from zero, on the side that `sign` names.
    #[cfg_attr(target_os = "none", inline(never))]
    fn slope_beside(&self, region: &Region<'_, T>, i: usize, place: u8, sign: T) -> T {
        let target = target(region, i, place);
        self.slope(region, i, if target == T::ZERO { sign } else { target })
    }

    /// Loads the normal of constraint `i`.
    fn load(
        &mut self,
        region: &Region<'_, T>,
        i: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let model = &self.instance.model;
        match i.checked_sub(model.n) {
            Some(row) => {
                budget.spend(model.n * model.n / 2)?;
                self.factors.load(region.row(model, row));
            }
            None => self.factors.load_variable(i),
        }
        Ok(())
    }

    /// The value of constraint `i` at the point.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn evaluate(&self, region: &Region<'_, T>, i: usize) -> T {
        match i.checked_sub(self.instance.model.n) {
            Some(row) => dot(region.row(&self.instance.model, row), self.factors.x),
            None => self.factors.x[i],
        }
    }

    /// How far rounding may have moved an entry of the point.
    #[cfg_attr(target_os = "none", inline(never))]
    fn point_error(&self) -> T {
        self.rounding * self.instance.model.spread * self.peak_square.root()
    }

    /// How far rounding may have raised the value once it is `value`, with `extra` more in the multipliers.
    fn value_error(&self, value: T, extra: T) -> T {
        let model = &self.instance.model;
        if !model.trusted {
            return T::INFINITY;
        }
        let multipliers = self.active.multipliers[..self.factors.len].iter();
        let mass = multipliers.fold(extra, |sum, value| sum + value.magnitude());
        let peak_square = self
            .peak_square
            .at_least(self.centre_square + value.magnitude());
        // Errors in the normals, in the cost and from refinement each move the centre.
        let normals = self.rounding * model.spread * mass;
        let moved = normals + self.centre_error + T::TWO * self.recentred;
        // A normal that counts as dependent loses a free part of some such errors.
        let dropped = T::of(DEPENDENCE_ERRORS) * normals;
        self.rounding * peak_square
            + moved * (T::TWO * peak_square.root() + moved)
            + dropped.squared()
    }
}

/// The value of constraint `i` when it is active at `place`.
#[cfg_attr(target_os = "none", inline(never))]
fn target<T: Real>(region: &Region<'_, T>, i: usize, place: u8) -> T {
    match place {
        LOWER => region.lower[i],
        UPPER => region.upper[i],
        _ => T::ZERO,
    }
}

/// The mark of constraint `i` held at `place`, and its value there.
#[inline(always)]
fn holding<T: Real>(region: &Region<'_, T>, i: usize, place: u8) -> (u8, T) {
    if region.is_out(i) {
        (KINK | MAY_RISE | MAY_FALL, T::ZERO)
    } else {
        holding_within_bounds(region, i, place)
    }
}

#[cfg_attr(target_os = "none", inline(never))]
fn holding_within_bounds<T: Real>(region: &Region<'_, T>, i: usize, place: u8) -> (u8, T) {
    // The place may come from a node with other bounds.
    let place = match place {
        LOWER | UPPER if target(region, i, place).finite() => place,
        _ if region.lower[i] > T::ZERO => LOWER,
        _ if region.upper[i] < T::ZERO => UPPER,
        _ => KINK,
    };
    let target = target(region, i, place);
    let rise = if target == region.upper[i] {
        MAY_RISE
    } else {
        0
    };
    let fall = if target == region.lower[i] {
        MAY_FALL
    } else {
        0
    };
    (place | rise | fall, target)
}

/// Half the slope of a price that is paid in full at `side`.
#[inline(always)]
fn half_slope<T: Real>(price: T, side: T) -> T {
    (T::HALF * price / side).if_finite().unwrap_or(T::ZERO)
}
