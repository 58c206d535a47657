//! The best support for given gains, and the margins by which it wins.
//!
//! Limits on nested sets form a matroid, so the greedy choice is exact: each set keeps the best of
//! its own variables and of those that the sets inside it have kept.

use core::ops::Range;

use super::{Decision, Limits, is_in};
use crate::model::ModelView;
use crate::{Real, Shape};

impl<T: Real> Limits<'_, T> {
    /// Chooses the free variables with the largest positive gains that the limits allow, and
    /// returns the sum of those gains. A set without room must have no free variable.
    pub fn choose<S: Shape>(&mut self, model: &ModelView<'_, T, S>, gains: &[T]) -> T {
        let (mut end, nested) = (0, model.is_nested());
        let mut uncounted = 0;
        for (set, span) in model.spans() {
            let (free, start) = (self.free_positions(set, span.start), end);
            let mut borderline = [T::ZERO; 2];
            if !free.is_empty() {
                debug_assert!(self.rooms.left_in(model, set) > 0);
                let (free, room) = (&mut self.order[free], self.rooms.own(set));
                borderline = rank(free, room, gains);
                for &j in free.iter().take(room) {
                    self.choice[end] = j;
                    end += usize::from(gains[usize::from(j)] > T::ZERO);
                }
            }
            self.borderlines[set] = borderline;
            if nested {
                end = self.merge_inner_sets(model, set, start..end, gains);
                if !model.is_counted(set) {
                    uncounted = end;
                }
            }
        }
        self.chosen = end.min(uncounted + self.rooms.overall());
        self.borderline = [T::ZERO; 2];
        if end > self.chosen {
            self.borderline = rank(
                &mut self.choice[uncounted..end],
                self.rooms.overall(),
                gains,
            );
        }
        self.chosen()
            .iter()
            .fold(T::ZERO, |sum, &j| sum + gains[usize::from(j)])
    }

    /// Lets the `own` picks of `set` compete with what the sets inside it have kept, which lies just
    /// before them. Returns the end of those that stay.
    fn merge_inner_sets<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        set: usize,
        own: Range<usize>,
        gains: &[T],
    ) -> usize {
        let start = own.start - usize::from(core::mem::take(&mut self.kept_inside[set]));
        let room = self.rooms.own(set);
        let merged = rank(&mut self.choice[start..own.end], room, gains);
        self.borderlines[set] = [0, 1].map(|k| self.borderlines[set][k].at_least(merged[k]));
        let end = own.end.min(start + room);
        if let Some(kept) = self.kept_inside.get_mut(usize::from(model.set_parent[set])) {
            *kept += (end - start) as u16;
        }
        end
    }

    /// The last choice.
    #[inline]
    pub fn chosen(&self) -> &[u16] {
        &self.choice[..self.chosen]
    }

    /// Writes the last choice and then the variables that are in to `list`, and returns their number.
    pub fn list_support(&self, decisions: &[Decision], list: &mut [u16]) -> usize {
        let mut end = self.chosen;
        list[..end].copy_from_slice(self.chosen());
        for (j, &decision) in decisions.iter().enumerate() {
            if is_in(decision) {
                list[end] = j as u16;
                end += 1;
            }
        }
        end
    }

    /// What the last choice would lose without the variable `j`.
    pub fn margin<S: Shape>(&self, model: &ModelView<'_, T, S>, j: usize, gains: &[T]) -> T {
        T::ZERO.at_least(gains[j] - self.thresholds(model, model.set_of[j].into())[1])
    }

    /// For the last choice and a set: the least gain that a newcomer would push out, and the most
    /// that a replacement would bring.
    #[inline]
    pub fn thresholds<S: Shape>(&self, model: &ModelView<'_, T, S>, set: usize) -> [T; 2] {
        let overall = if model.is_counted(set) {
            self.borderline
        } else {
            [T::ZERO; 2]
        };
        model.chain(set).fold(overall, |[weakest, best], set| {
            let own: [T; 2] = self.borderlines[set];
            [weakest.at_least(own[0]), best.at_least(own[1])]
        })
    }
}

/// Moves the `room` variables with the largest gains to the front. Returns the least gain among them
/// and the largest among the rest, or zeros if there is no rest. Gains below zero count as zero.
#[inline]
fn rank<T: Real>(list: &mut [u16], room: usize, gains: &[T]) -> [T; 2] {
    let (best, rest) = list.split_at_mut(room.min(list.len()));
    let ([stronger @ .., weakest], [_, ..]) = (best, &mut *rest) else {
        return [T::ZERO; 2];
    };
    let (mut floor, mut next) = (move_weakest_last(stronger, weakest, gains), T::ZERO);
    for other in rest {
        let mut gain = gains[usize::from(*other)];
        if gain > floor {
            core::mem::swap(other, weakest);
            (gain, floor) = (floor, move_weakest_last(stronger, weakest, gains));
        }
        next = next.at_least(gain);
    }
    [floor, next]
}

/// Swaps the variable with the least gain into `weakest`, and returns that gain.
#[inline]
fn move_weakest_last<T: Real>(stronger: &mut [u16], weakest: &mut u16, gains: &[T]) -> T {
    let gain = |j: u16| T::ZERO.at_least(gains[usize::from(j)]);
    let mut floor = gain(*weakest);
    for j in stronger {
        if gain(*j) < floor {
            floor = gain(*j);
            core::mem::swap(j, weakest);
        }
    }
    floor
}

#[cfg(test)]
mod tests;
