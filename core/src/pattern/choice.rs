//! The best support for given gains, and the decisions that follow from its margins.

use super::{IN, NOBODY, OUT, Pattern};
use crate::Real;
use crate::model::Parts;

impl Pattern<'_> {
    /// Chooses the free variables with the largest positive gains that the limits allow, and
    /// returns the sum of those gains. The pattern must be propagated.
    pub fn choose<T: Real>(&mut self, model: &Parts<'_, T>, gains: &[T]) -> T {
        let (list, mut end, mut sum) = (&mut *self.list, 0, T::ZERO);
        let sets = self.free_end.iter().zip(&*self.set_room);
        for ((_, span), (&free_end, &room)) in model.spans().zip(sets) {
            if span.start == free_end.into() {
                continue;
            }
            let free = &mut self.order[span.start..free_end.into()];
            for &j in rank(free, room.into(), gains) {
                let gain = gains[usize::from(j)];
                list[end] = j;
                end += usize::from(gain > T::ZERO);
                sum += T::ZERO.at_least(gain);
            }
        }
        (self.chosen, self.borderline) = (end.min(self.room) as u16, [NOBODY; 2]);
        if end > self.room {
            let best = rank(&mut list[..end], self.room, gains).iter();
            sum = best.fold(T::ZERO, |sum, &j| sum + gains[usize::from(j)]);
            self.borderline = borderline(list, self.room);
        }
        sum
    }

    /// Lists the last choice and then the variables that are in. Returns where each part ends.
    pub fn list_support(&mut self) -> (usize, usize) {
        let mut end = usize::from(self.chosen);
        for (j, &state) in self.state.iter().enumerate() {
            if let Some(entry) = self.list.get_mut(end) {
                *entry = j as u16;
            }
            end += usize::from(state == IN);
        }
        (self.chosen.into(), end)
    }

    /// For the last choice and a set: the least gain that a newcomer would push out, and the most
    /// that a replacement would bring.
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn thresholds<T: Real>(&self, set: usize, start: usize, gains: &[T]) -> [T; 2] {
        let own = borderline(self.free_in(set, start), self.set_room[set].into());
        let gain = |j: u16| gains.get(usize::from(j)).copied().unwrap_or(T::ZERO);
        let threshold = |k: usize| {
            T::ZERO
                .at_least(gain(own[k]))
                .at_least(gain(self.borderline[k]))
        };
        [threshold(0), threshold(1)]
    }

    /// Decides, as the last choice did, each variable whose opposite loses more than `slack`.
    /// Says whether any went out.
    pub fn fix<T: Real>(&mut self, model: &Parts<'_, T>, gains: &[T], slack: T) -> bool {
        let (decided, room) = (self.decided, self.room);
        // Without prices no gain is negative, so no margin exceeds the largest gain.
        if !model.priced
            && !self.list[..self.chosen.into()]
                .iter()
                .any(|&j| gains[usize::from(j)] > slack)
        {
            return false;
        }
        for (set, span) in model.spans() {
            let free = span.start..self.free_end[set].into();
            if free.is_empty() {
                continue;
            }
            let [last, next] = self.thresholds(set, span.start, gains);
            for at in free.rev() {
                let gain = gains[usize::from(self.order[at])];
                if (last - gain).at_least(gain - next) > slack {
                    self.decide_at(set, at, if gain < last { OUT } else { IN });
                }
            }
        }
        self.propagate(model);
        self.decided - decided > room - self.room
    }
}

/// Moves the `room` variables with the largest gains to the front, and returns them. Gains below
/// zero count as zero. Leaves the [`borderline`] in its place.
#[cfg_attr(not(target_os = "none"), inline(always))]
fn rank<'l, T: Real>(list: &'l mut [u16], room: usize, gains: &[T]) -> &'l [u16] {
    let (best, rest) = list.split_at_mut(room.min(list.len()));
    if let ([stronger @ .., weakest], [_, ..]) = (&mut *best, &mut *rest) {
        let (mut floor, mut next) = (sink(stronger, weakest, gains), T::ZERO);
        for at in 0..rest.len() {
            let mut gain = gains[usize::from(rest[at])];
            if gain > next {
                if gain > floor {
                    core::mem::swap(&mut rest[at], weakest);
                    (gain, floor) = (floor, sink(stronger, weakest, gains));
                }
                rest.swap(0, at);
                next = gain;
            }
        }
    }
    best
}

/// Makes `weakest` so, and returns its gain.
#[cfg_attr(not(target_os = "none"), inline(always))]
fn sink<T: Real>(stronger: &mut [u16], weakest: &mut u16, gains: &[T]) -> T {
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
