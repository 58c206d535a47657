//! The best support for given gains, and the margins by which it wins.
//!
//! Limits on nested sets form a matroid, so the greedy choice is exact: each set keeps the best of
//! its own variables and of those that the sets inside it have kept.

use core::ops::Range;

use super::Limits;
use crate::model::ModelView;
use crate::{Real, Shape};

impl<T: Real> Limits<'_, T> {
    /// Chooses the free variables with the largest positive gains that the limits allow, and
    /// returns the sum of those gains. A set without room must have no free variable.
    pub fn choose<S: Shape>(&mut self, model: &ModelView<'_, T, S>, gains: &[T]) -> T {
        let gains = &gains[..model.n()];
        let (mut end, mut uncounted, mut sum) = (self.taken, self.taken, T::ZERO);
        for (set, span) in model.spans() {
            let (mut free, start) = (&mut self.order[span.start..self.free_end[set].into()], end);
            if free.is_empty() && !model.is_nested() {
                continue;
            }
            let (room, mut borderline) = (self.rooms.own(set), (T::ZERO, T::ZERO));
            debug_assert!(free.is_empty() || self.rooms.left_in(model, set) > 0);
            if model.is_limited() && free.len() > room {
                borderline = rank(free, room, gains);
                free = &mut free[..room];
            }
            self.borderlines[set] = borderline.into();
            for &mut j in free {
                let gain = gains[usize::from(j)];
                if gain > T::ZERO {
                    (self.support[end], end, sum) = (j, end + 1, sum + gain);
                }
            }
            if model.is_nested() {
                end = self.merge_inner_sets(model, set, start..end, gains);
                if !model.is_counted(set) {
                    uncounted = end;
                }
            }
        }
        (self.chosen_end, self.borderline) = (end, [T::ZERO; 2]);
        let (counted, room) = (&mut self.support[uncounted..end], self.rooms.overall());
        if model.is_limited() && counted.len() > room {
            (self.chosen_end, self.borderline) =
                (uncounted + room, rank(counted, room, gains).into());
        } else if !model.is_nested() {
            return sum;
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
        if own.end - start > room {
            let (weakest, best) = rank(&mut self.support[start..own.end], room, gains);
            let [own_weakest, own_best] = self.borderlines[set];
            self.borderlines[set] = [own_weakest.at_least(weakest), own_best.at_least(best)];
        }
        let end = own.end.min(start + room);
        if let Some(kept) = self.kept_inside.get_mut(usize::from(model.set_parent[set])) {
            *kept += (end - start) as u16;
        }
        end
    }

    /// The last choice.
    #[inline]
    pub fn chosen(&self) -> &[u16] {
        &self.support[self.taken..self.chosen_end]
    }

    /// The variables that are in, and then the last choice.
    pub fn support(&self) -> &[u16] {
        &self.support[..self.chosen_end]
    }

    /// What the last choice would lose without the variable `j`.
    pub fn margin<S: Shape>(&self, model: &ModelView<'_, T, S>, j: usize, gains: &[T]) -> T {
        T::ZERO.at_least(gains[j] - self.thresholds(model, model.set_of[j].into())[1])
    }

    /// For the last choice and a set: the least gain that a newcomer would push out, and the most
    /// that a replacement would bring.
    #[inline]
    pub fn thresholds<S: Shape>(&self, model: &ModelView<'_, T, S>, set: usize) -> [T; 2] {
        if !model.is_limited() {
            return [T::ZERO; 2];
        }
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

/// Moves the `room` variables with the largest gains to the front of a longer list. Returns the least
/// gain among them and the largest among the rest. Gains below zero count as zero.
fn rank<T: Real>(list: &mut [u16], room: usize, gains: &[T]) -> (T, T) {
    let (best, rest) = list.split_at_mut(room);
    let Some((weakest, stronger)) = best.split_last_mut() else {
        return (T::ZERO, T::ZERO);
    };
    let (mut rest, mut floor, mut next) = (rest.iter_mut(), T::ZERO, T::ZERO);
    'swapped: for _ in 0..=rest.len() {
        floor = gains[usize::from(*weakest)];
        for j in &mut *stronger {
            let gain = gains[usize::from(*j)];
            if gain < floor {
                floor = gain;
                core::mem::swap(j, weakest);
            }
        }
        floor = T::ZERO.at_least(floor);
        for j in &mut rest {
            let gain = gains[usize::from(*j)];
            if gain > next {
                if gain > floor {
                    next = floor;
                    core::mem::swap(j, weakest);
                    continue 'swapped;
                }
                next = gain;
            }
        }
        break;
    }
    (floor, next)
}

#[cfg(test)]
mod tests;
