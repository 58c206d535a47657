//! Makes any active set a valid start for another node, or for the next solve.

use super::{FALLING, KINK, LOWER, PLACE, RISING, Relaxation, UPPER, WATCHED, holding, target};
use crate::Real;
use crate::numeric::kernels::dot;
use crate::numeric::packed;
use crate::rules::Region;
use crate::types::budget::{Budget, Stopped};

/// A search starts from fresh factors once refinement has moved the centre by the root of this
/// share, or an earlier point was this many times the size of the present ones.
const MOST_RECENTRING: f64 = 1e-6;
const MOST_PEAK: f64 = 64.0;

/// The factors that a search left in its scratch memory: their active constraints and their updates.
pub(crate) type Leftover = [u16; 2];
pub(crate) const AFRESH: Leftover = [0; 2];

impl<T: Real> Relaxation<'_, T> {
    /// Starts from the set-up's factor, or from `leftover` and as much of its active set as the
    /// vectors still call for.
    pub fn start(
        &mut self,
        region: &Region<'_, T>,
        leftover: Leftover,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, n, [len, updates]) = (
            self.instance,
            self.instance.model.n,
            leftover.map(usize::from),
        );
        budget.spend(n * (n + n / 2))?;
        if updates == 0 {
            self.factors.reset(&instance.model);
        }
        self.factors.load(instance.c);
        for (centre, &slope) in self.factors.centre.iter_mut().zip(&*self.factors.normal) {
            *centre = -T::HALF * slope;
        }
        self.active
            .marks
            .iter_mut()
            .for_each(|mark| *mark &= WATCHED);
        self.centre_square = dot(self.factors.centre, self.factors.centre);
        let wear = T::EPSILON * (T::ONE + T::count(updates).root());
        self.centre_error =
            wear * instance.model.spread * T::HALF * dot(instance.c, instance.c).root();
        (self.peak_square, self.recentred) = (self.centre_square, T::ZERO);
        (self.factors.len, self.updates, self.stale) = (0, updates, true);
        for (at, j) in self.active.constraints[..len]
            .iter()
            .map(|&j| usize::from(j))
            .enumerate()
        {
            // A bound is kept if it is violated where the earlier ones hold. Rows are not kept,
            // since they could be nearly dependent.
            let column = packed::row(self.factors.triangle, at);
            let known = dot(&column[..at], self.factors.normal);
            let x = known + self.factors.centre[at] / column[at];
            let place = match x {
                _ if j >= n => break,
                x if x > region.upper[j] => UPPER,
                x if x < region.lower[j] => LOWER,
                x if self.slope(region, j, x) != T::ZERO => KINK,
                _ => break,
            };
            let coordinate = (target(region, j, place) - known) * column[at];
            (
                self.active.marks[j],
                self.factors.normal[at],
                self.factors.len,
            ) = (place, coordinate, at + 1);
            self.peak_square += coordinate.squared();
        }
        Ok(())
    }

    /// What the next solve can start from: nothing, once the factors are worn.
    pub fn leftover(&self) -> Leftover {
        if self.updates < T::UPDATES_BETWEEN_SOLVES && self.value.finite() {
            [self.factors.len as u16, self.updates as u16]
        } else {
            AFRESH
        }
    }

    /// Where the ring keeps the marks of the branch at `depth`.
    fn slot(&self, depth: usize) -> usize {
        let len = self.active.marks.len();
        depth % (self.active.saved_marks.len() / len) * len
    }

    pub fn save(&mut self, depth: usize) {
        let slot = self.slot(depth);
        self.active.saved_marks[slot..][..self.active.marks.len()]
            .copy_from_slice(self.active.marks);
    }

    /// Goes back to the active set saved at `depth`, as far as it suits `region`. Any set is a valid
    /// start; a node's own is the best one for its second child. `bound` is that child's.
    pub fn restore(
        &mut self,
        region: &Region<'_, T>,
        depth: usize,
        bound: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let worn = self.recentred.squared() > T::of(MOST_RECENTRING) * self.peak_square
            || self.updates > T::UPDATES_IN_A_SEARCH
            || self.peak_square > T::of(MOST_PEAK) * (self.centre_square + bound.magnitude());
        if worn {
            self.start(region, AFRESH, budget)?;
        }
        let (n, slot) = (self.instance.model.n, self.slot(depth));
        let saved = &self.active.saved_marks[slot..];
        let mut kept = 0;
        for (at, &i) in self.active.constraints[..self.factors.len]
            .iter()
            .enumerate()
        {
            let (mark, place) = (
                &mut self.active.marks[usize::from(i)],
                saved[usize::from(i)] & PLACE,
            );
            *mark &= WATCHED;
            if kept == at && place >= LOWER {
                (*mark, kept) = (*mark | place, kept + 1);
            }
        }
        (self.factors.len, self.stale) = (kept, true);
        let count = if self.watching { region.len } else { n };
        for i in 0..count {
            let place = self.active.saved_marks[slot + i] & PLACE;
            // Holding an out variable at once saves a pivot, unless rows then force releases.
            let out = !self.watching && place < LOWER && region.is_out(i);
            let place = if out { KINK } else { place };
            if place != self.place(i) {
                self.put(region, i, place, budget)?;
            }
        }
        Ok(())
    }

    /// Puts an inactive constraint at `place`, without regard to the point or the multipliers.
    fn put(
        &mut self,
        region: &Region<'_, T>,
        i: usize,
        place: u8,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, len) = (self.instance.model.n, self.factors.len);
        budget.spend(2 * n)?;
        let slope = match place {
            RISING => self.slope(region, i, T::ONE),
            FALLING => self.slope(region, i, -T::ONE),
            _ => T::ZERO,
        };
        self.settle(i, self.idle_multiplier(i), slope);
        if place >= LOWER {
            budget.spend(2 * n * (n + 1 - len))?;
            self.load(region, i, budget)?;
            let (head, tail) = self.factors.normal.split_at(len);
            let square = dot(tail, tail);
            if square > T::EPSILON * dot(head, head) {
                self.activate(i, place, T::ZERO, square, T::ZERO);
            }
        }
        Ok(())
    }

    /// The active constraint whose multiplier is furthest out of its range, and that range's end.
    pub(super) fn worst_multiplier(&self, region: &Region<'_, T>) -> Option<(usize, T)> {
        let (mut worst, mut most) = (None, T::ZERO);
        for (at, (&i, &multiplier)) in self.active.constraints[..self.factors.len]
            .iter()
            .zip(&*self.active.multipliers)
            .enumerate()
        {
            let (i, mark) = (usize::from(i), self.active.marks[usize::from(i)]);
            let rising = mark & PLACE == LOWER || (mark & PLACE == KINK && multiplier > T::ZERO);
            let rate = if rising { T::ONE } else { -T::ONE };
            if let Some(end) = self.multiplier_end(region, i, mark, rate)
                && rate * (multiplier - end) > most
            {
                (worst, most) = (Some((at, end)), rate * (multiplier - end));
            }
        }
        worst
    }

    /// Brings the active set in line with `region`, and its multipliers into their ranges. If that
    /// changes anything, the point's coordinates are left in `normal`, and the set is stale.
    pub(super) fn reconcile(
        &mut self,
        region: &Region<'_, T>,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, len) = (self.instance.model.n, self.factors.len);
        let mut first = len;
        for at in (0..len).rev() {
            // A variable that goes out, or whose bound moves, keeps its place in the factors.
            let i = usize::from(self.active.constraints[at]);
            let place = self.place(i);
            let (mark, value) = holding(region, i, place);
            self.stale |= core::mem::replace(&mut self.active.held[i], value) != value;
            (self.active.marks[i], self.factors.normal[at]) =
                (self.active.marks[i] & WATCHED | mark, value);
            if value != T::ZERO {
                first = at;
            }
        }
        if self.priced {
            for j in (0..n).filter(|&j| !region.is_free(j)) {
                let slope = self.idle_multiplier(j);
                if slope != T::ZERO {
                    self.settle(j, slope, T::ZERO);
                    self.stale = true;
                }
            }
        }
        if !self.stale {
            return Ok(());
        }
        budget.spend((len - first) * (len / 2 + 8))?;
        packed::solve(
            self.factors.triangle,
            &mut self.factors.normal[..len],
            first,
        );
        for _ in 0..=n {
            let len = self.factors.len;
            budget.spend(len * (len / 2 + 8))?;
            let ends = self.factors.centre.iter().zip(&self.factors.normal[..len]);
            for (multiplier, (&centre, &coordinate)) in self.active.multipliers.iter_mut().zip(ends)
            {
                *multiplier = centre - coordinate;
            }
            packed::solve_transposed(self.factors.triangle, &mut self.active.multipliers[..len]);
            let Some((at, end)) = self.worst_multiplier(region) else {
                break;
            };
            budget.spend(3 * n * (len - at))?;
            self.release(at, end);
        }
        let (len, coordinates, centre) = (
            self.factors.len,
            &mut *self.factors.normal,
            &*self.factors.centre,
        );
        coordinates[len..].copy_from_slice(&centre[len..]);
        self.value = dot(coordinates, coordinates) - T::TWO * dot(coordinates, centre);
        if self.priced {
            for i in self.active.constraints[..len]
                .iter()
                .map(|&i| usize::from(i))
            {
                let target = target(region, i, self.place(i));
                self.value += T::TWO * target * self.slope(region, i, target);
            }
        }
        Ok(())
    }
}
