//! The best support for given gains, and the margins by which it wins.

use super::{Decision, Limits, is_in};
use crate::Real;
use crate::model::ModelView;

/// In place of a variable; its gain counts as zero.
const NOBODY: u16 = u16::MAX;

impl<T: Real> Limits<'_, T> {
    /// Chooses the free variables with the largest positive gains that the limits allow, and
    /// returns the sum of those gains. A set without room must have no free variable.
    pub fn choose(&mut self, model: &ModelView<'_, T>, gains: &[T]) -> T {
        let (choice, mut end, mut sum) = (&mut *self.choice, 0, T::ZERO);
        let sets = self.free_end.iter().zip(&*self.set_room);
        for ((_, span), (&free_end, &room)) in model.spans().zip(sets) {
            if span.start == free_end.into() {
                continue;
            }
            debug_assert!(room > 0 && self.room > 0);
            let free = &mut self.order[span.start..free_end.into()];
            for &j in rank(free, room.into(), gains) {
                let gain = gains[usize::from(j)];
                choice[end] = j;
                end += usize::from(gain > T::ZERO);
                sum += T::ZERO.at_least(gain);
            }
        }
        (self.chosen, self.borderline) = (end.min(self.room), [NOBODY; 2]);
        if end > self.room {
            let best = rank(&mut choice[..end], self.room, gains).iter();
            sum = best.fold(T::ZERO, |sum, &j| sum + gains[usize::from(j)]);
            self.borderline = borderline(choice, self.room);
        }
        sum
    }

    /// The last choice.
    pub fn chosen(&self) -> &[u16] {
        &self.choice[..self.chosen]
    }

    /// Writes the last choice and then the variables that are in to `list`, and returns their number.
    pub fn list_support(&self, decisions: &[Decision], list: &mut [u16]) -> usize {
        let mut end = self.chosen;
        list[..end].copy_from_slice(self.chosen());
        for (j, &decision) in decisions.iter().enumerate() {
            if let Some(entry) = list.get_mut(end) {
                *entry = j as u16;
            }
            end += usize::from(is_in(decision));
        }
        end
    }

    /// What the last choice would lose without the variable `j`.
    pub fn margin(&self, model: &ModelView<'_, T>, j: usize, gains: &[T]) -> T {
        let span = model.spans().nth(model.set_of[j].into());
        let replacement = span.map_or(T::INFINITY, |(set, span)| {
            self.thresholds(set, span.start, gains)[1]
        });
        T::ZERO.at_least(gains[j] - replacement)
    }

    /// For the last choice and a set: the least gain that a newcomer would push out, and the most
    /// that a replacement would bring.
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn thresholds(&self, set: usize, start: usize, gains: &[T]) -> [T; 2] {
        let own = borderline(self.free_in(set, start), self.set_room(set));
        let gain = |j: u16| gains.get(usize::from(j)).copied().unwrap_or(T::ZERO);
        let threshold = |k: usize| {
            T::ZERO
                .at_least(gain(own[k]))
                .at_least(gain(self.borderline[k]))
        };
        [threshold(0), threshold(1)]
    }
}

/// Moves the `room` variables with the largest gains to the front, and returns them. Gains below
/// zero count as zero. The weakest of them comes last, and the best of the rest next.
#[cfg_attr(not(target_os = "none"), inline(always))]
fn rank<'l, T: Real>(list: &'l mut [u16], room: usize, gains: &[T]) -> &'l [u16] {
    let (best, rest) = list.split_at_mut(room.min(list.len()));
    if let ([stronger @ .., weakest], [_, ..]) = (&mut *best, &mut *rest) {
        let (mut floor, mut next) = (move_weakest_last(stronger, weakest, gains), T::ZERO);
        for at in 0..rest.len() {
            let mut gain = gains[usize::from(rest[at])];
            if gain > next {
                if gain > floor {
                    core::mem::swap(&mut rest[at], weakest);
                    (gain, floor) = (floor, move_weakest_last(stronger, weakest, gains));
                }
                rest.swap(0, at);
                next = gain;
            }
        }
    }
    best
}

/// Swaps the variable with the least gain into `weakest`, and returns that gain.
#[cfg_attr(not(target_os = "none"), inline(always))]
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

/// The weakest of the first `room` variables of a ranked list, and the best of the rest.
#[inline]
fn borderline(list: &[u16], room: usize) -> [u16; 2] {
    match list.get(room.wrapping_sub(1)..) {
        Some(&[last, next, ..]) => [last, next],
        _ => [NOBODY; 2],
    }
}
