//! Which variables may be non-zero: the decisions so far, and what the limits still allow.

use crate::Real;
use crate::arena::Arena;
use crate::model::{EXEMPT, Parts};
use crate::update::Instance;

pub(crate) const FREE: u8 = 0;
/// Counted and paid for, or exempt.
pub(crate) const IN: u8 = 1;
/// Held at zero.
pub(crate) const OUT: u8 = 2;

/// Marks a decision on the trail whose opposite is still to be searched.
const BRANCH: u16 = 1 << 15;

pub(crate) struct Pattern<'a> {
    pub state: &'a mut [u8],
    /// The picks left in each set.
    pub set_room: &'a mut [u16],
    pub room: usize,
    trail: &'a mut [u16],
    decided: usize,
    pub list: &'a mut [u16],
}

impl<'a> Pattern<'a> {
    pub fn new<T: Real>(model: &Parts<'_, T>, arena: &mut Arena<'a, T>) -> Self {
        let n = model.n;
        let mut halves = arena.narrow(3 * n);
        Self {
            set_room: halves.take(n),
            trail: halves.take(n),
            list: halves.take(n),
            state: arena.narrow(n).take(n),
            room: 0,
            decided: 0,
        }
    }

    /// Makes the decisions that the bounds force. False if they show that there is no point.
    pub fn reset<T: Real>(&mut self, instance: &Instance<'_, T>) -> bool {
        let model = &instance.model;
        (self.room, self.decided) = (model.s, 0);
        self.set_room.copy_from_slice(model.set_limit);
        for (j, &set) in model.set_of.iter().enumerate() {
            self.state[j] = FREE;
            if set == EXEMPT {
                self.state[j] = IN;
            } else if instance.lower[j] > T::ZERO || instance.upper[j] < T::ZERO {
                if self.room_for(model, j) == 0 {
                    return false;
                }
                self.decide(model, j, IN);
            } else if instance.lower[j] == instance.upper[j] {
                self.decide(model, j, OUT);
            }
        }
        instance
            .lower
            .iter()
            .zip(instance.upper)
            .all(|(lower, upper)| lower <= upper)
    }

    #[inline]
    pub fn room_for<T>(&self, model: &Parts<'_, T>, j: usize) -> usize {
        self.room
            .min(self.set_room[usize::from(model.set_of[j])].into())
    }

    pub fn decide<T>(&mut self, model: &Parts<'_, T>, j: usize, state: u8) {
        self.state[j] = state;
        self.trail[self.decided] = j as u16;
        self.decided += 1;
        if state == IN {
            self.room -= 1;
            self.set_room[usize::from(model.set_of[j])] -= 1;
        }
    }

    pub fn branch<T>(&mut self, model: &Parts<'_, T>, j: usize, state: u8) {
        self.decide(model, j, state);
        self.trail[self.decided - 1] |= BRANCH;
    }

    /// Undoes everything since the last branch, and decides that one the other way.
    pub fn flip<T>(&mut self, model: &Parts<'_, T>) {
        for at in (0..self.decided).rev() {
            let j = usize::from(self.trail[at] & !BRANCH);
            let was = core::mem::replace(&mut self.state[j], FREE);
            self.decided = at;
            if was == IN {
                self.room += 1;
                self.set_room[usize::from(model.set_of[j])] += 1;
            }
            if self.trail[at] & BRANCH != 0 {
                return self.decide(model, j, IN + OUT - was);
            }
        }
    }

    /// Puts out the free variables that have no room. Returns the prices paid, how many
    /// variables are still free, and whether any went out.
    pub fn propagate<T: Real>(&mut self, model: &Parts<'_, T>) -> (T, usize, bool) {
        let (mut paid, mut free, before) = (T::ZERO, 0, self.decided);
        for (j, &price) in model.theta.iter().enumerate() {
            match self.state[j] {
                IN => paid += price,
                FREE if self.room_for(model, j) == 0 => self.decide(model, j, OUT),
                FREE => free += 1,
                _ => {}
            }
        }
        (paid, free, self.decided > before)
    }

    /// The free variables with the largest positive gains that the limits allow.
    pub fn choose<T: Real>(&mut self, model: &Parts<'_, T>, gains: &[T]) -> &[u16] {
        let (mut start, mut end, mut set) = (0, 0, 0);
        for &j in model.members {
            let at = usize::from(j);
            if self.state[at] == FREE && gains[at] > T::ZERO {
                if usize::from(model.set_of[at]) != set {
                    end = start
                        + keep_largest(
                            &mut self.list[start..end],
                            self.set_room[set].into(),
                            gains,
                        );
                    (start, set) = (end, model.set_of[at].into());
                }
                self.list[end] = j;
                end += 1;
            }
        }
        end = start + keep_largest(&mut self.list[start..end], self.set_room[set].into(), gains);
        let chosen = keep_largest(&mut self.list[..end], self.room, gains);
        &self.list[..chosen]
    }
}

/// Moves the `room` largest to the front, and says how many that is.
fn keep_largest<T: Real>(list: &mut [u16], room: usize, gains: &[T]) -> usize {
    if list.len() <= room {
        return list.len();
    }
    for place in 0..room {
        let (mut best, mut largest) = (place, T::ZERO);
        for (at, &j) in list.iter().enumerate().skip(place) {
            if gains[usize::from(j)] > largest {
                (best, largest) = (at, gains[usize::from(j)]);
            }
        }
        list.swap(place, best);
    }
    room
}
