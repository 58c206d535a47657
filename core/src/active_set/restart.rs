//! Makes any active set a valid start for another node.

use super::{ActiveSet, FALLING, KINK, LOWER, PLACE, RISING, WATCHED};
use crate::Real;
use crate::budget::{Budget, Stopped};
use crate::kernels::dot;
use crate::packed;
use crate::pattern::{FREE, OUT};

impl<T: Real> ActiveSet<'_, T> {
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
}
