//! Makes any active set a valid start for another node, or for the next solve.

use super::{ActiveSet, FALLING, KINK, LOWER, PLACE, RISING, UPPER, WATCHED};
use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::kernels::dot;
use crate::packed;
use crate::pattern::{FREE, OUT};

/// The factors that a search left in its scratch memory: their active constraints and their updates.
pub(crate) type Leftover = [u16; 2];
pub(crate) const AFRESH: Leftover = [0; 2];

impl<T: Real> ActiveSet<'_, T> {
    /// Starts from the set-up's factor, or from `leftover` and as much of its active set as the
    /// vectors still call for.
    pub fn start(
        &mut self,
        state: &[u8],
        leftover: Leftover,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (instance, n, [len, updates]) = (self.instance, state.len(), leftover.map(usize::from));
        budget.spend(n * n)?;
        if updates == 0 {
            self.basis.reset(&instance.model);
        }
        self.basis.load(instance.c);
        for (centre, &slope) in self.basis.centre.iter_mut().zip(&*self.basis.normal) {
            *centre = -T::HALF * slope;
        }
        self.marks.iter_mut().for_each(|mark| *mark &= WATCHED);
        self.first_reach = dot(self.basis.centre, self.basis.centre);
        (self.reach, self.recentred) = (self.first_reach, T::ZERO);
        (self.basis.len, self.updates, self.stale) = (0, updates, true);
        for (at, j) in self.active[..len]
            .iter()
            .map(|&j| usize::from(j))
            .enumerate()
        {
            // Each bound must be violated where the earlier ones hold. Rows could be nearly dependent.
            let column = packed::row(self.basis.triangle, at);
            let known = dot(&column[..at], self.basis.normal);
            let x = known + self.basis.centre[at] / column[at];
            let place = match x {
                _ if j >= n => break,
                x if x > instance.upper[j] => UPPER,
                x if x < instance.lower[j] => LOWER,
                x if self.slope(state, j, x) != T::ZERO => KINK,
                _ => break,
            };
            let coordinate = (self.target(j, place) - known) * column[at];
            (self.marks[j], self.basis.normal[at], self.basis.len) = (place, coordinate, at + 1);
            self.reach += coordinate.squared();
        }
        Ok(())
    }

    /// What the next solve can start from: nothing, once the factors are worn.
    pub fn leftover(&self) -> Leftover {
        // In f32, wear soon costs more in refinement than the factors save.
        let most_updates = if size_of::<T>() == 4 { 256 } else { 2048 };
        if self.updates < most_updates && self.value.finite() {
            [self.basis.len as u16, self.updates as u16]
        } else {
            AFRESH
        }
    }

    /// Where the ring keeps the marks of the branch at `depth`.
    fn slot(&self, depth: usize) -> usize {
        depth * self.marks.len() % self.saved.len().max(1)
    }

    pub fn save(&mut self, depth: usize) {
        let slot = self.slot(depth);
        self.saved[slot..][..self.marks.len()].copy_from_slice(self.marks);
    }

    /// Goes back to the active set saved at `depth`, as far as it suits `state`. Any set is a valid
    /// start; a node's own is the best one for its second child.
    pub fn restore(
        &mut self,
        state: &[u8],
        depth: usize,
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        let (n, slot) = (state.len(), self.slot(depth));
        let saved = &self.saved[slot..];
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
        let count = if self.watching { self.marks.len() } else { n };
        for i in 0..count {
            let place = self.saved[slot + i] & PLACE;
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
    pub(super) fn reconcile(
        &mut self,
        state: &[u8],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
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
}
