//! Which variables may be non-zero: the decisions so far, and what the limits still allow.

mod choice;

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
const NOBODY: u16 = u16::MAX;

pub(crate) struct Pattern<'a> {
    pub state: &'a mut [u8],
    /// The picks left in each set.
    pub set_room: &'a mut [u16],
    pub room: usize,
    /// The counted variables, set by set. Each set starts with its free ones, and those with the
    /// last choice, so the next choice has little to move.
    order: &'a mut [u16],
    free_end: &'a mut [u16],
    trail: &'a mut [u16],
    decided: usize,
    /// Whether some room ran out since the last propagation.
    crowded: bool,
    /// Starts with the last choice; scratch otherwise.
    pub list: &'a mut [u16],
    chosen: u16,
    /// The last variable that the overall limit let into the last choice, and the first that it kept out.
    borderline: [u16; 2],
}

impl<'a> Pattern<'a> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new<T: Real>(model: &Parts<'_, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, sets) = (model.n, model.set_limit.len());
        let mut halves = arena.narrow(3 * n + 2 * sets + n.div_ceil(2));
        Self {
            set_room: halves.take(sets),
            free_end: halves.take(sets),
            order: halves.take(model.members.len()),
            trail: halves.take(n),
            list: halves.take(n),
            state: halves.narrow(n).take(n),
            room: 0,
            decided: 0,
            crowded: false,
            chosen: 0,
            borderline: [NOBODY; 2],
        }
    }

    /// Makes the decisions that the bounds force. False if they show that there is no point.
    pub fn reset<T: Real>(&mut self, instance: &Instance<'_, T>) -> bool {
        let model = &instance.model;
        (self.room, self.decided, self.crowded) = (model.s, 0, true);
        self.set_room.copy_from_slice(model.set_limit);
        self.order.copy_from_slice(model.members);
        for (free_end, (_, span)) in self.free_end.iter_mut().zip(model.spans()) {
            *free_end = span.end as u16;
        }
        for (j, (&lower, &upper)) in instance.lower.iter().zip(instance.upper).enumerate() {
            if lower > upper {
                return false;
            }
            let Some(&set) = model.set_of.get(j) else {
                continue;
            };
            self.state[j] = FREE;
            if set == EXEMPT {
                self.state[j] = IN;
            } else if lower > T::ZERO || upper < T::ZERO {
                if self.room_for(model, j) == 0 {
                    return false;
                }
                self.decide(model, j, IN);
            } else if lower == upper {
                self.decide(model, j, OUT);
            }
        }
        self.propagate(model);
        true
    }

    #[inline]
    fn room_for<T>(&self, model: &Parts<'_, T>, j: usize) -> usize {
        self.room
            .min(self.set_room[usize::from(model.set_of[j])].into())
    }

    /// The number of free variables.
    pub fn free<T>(&self, model: &Parts<'_, T>) -> usize {
        model.members.len() - self.decided
    }

    /// The prices of the variables that are in.
    pub fn paid<T: Real>(&self, model: &Parts<'_, T>) -> T {
        let prices = model.theta.iter().zip(&*self.state);
        prices
            .take_while(|_| model.priced)
            .filter(|&(_, &state)| state == IN)
            .fold(T::ZERO, |sum, (&price, _)| sum + price)
    }

    /// The free variables of `set`, whose part of the model's members begins at `start`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn free_in(&self, set: usize, start: usize) -> &[u16] {
        &self.order[start..self.free_end[set].into()]
    }

    /// `j` must be free.
    pub fn decide<T>(&mut self, model: &Parts<'_, T>, j: usize, state: u8) {
        let set = model.set_of[j].into();
        let is_it = |&other: &u16| usize::from(other) == j;
        if let Some(at) = self.free_in(set, 0).iter().rposition(is_it) {
            self.decide_at(set, at, state);
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn decide_at(&mut self, set: usize, at: usize, state: u8) {
        let j = self.order[at];
        self.free_end[set] -= 1;
        self.order.swap(at, self.free_end[set].into());
        (self.state[usize::from(j)], self.trail[self.decided]) = (state, j);
        self.decided += 1;
        if state == IN {
            let set_room = &mut self.set_room[set];
            (self.room, *set_room) = (self.room - 1, *set_room - 1);
            self.crowded |= self.room == 0 || *set_room == 0;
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
            let set = usize::from(model.set_of[j]);
            self.decided = at;
            self.free_end[set] += 1;
            if was == IN {
                self.room += 1;
                self.set_room[set] += 1;
            }
            if self.trail[at] & BRANCH != 0 {
                return self.decide(model, j, IN + OUT - was);
            }
        }
    }

    /// Puts out the free variables that have no room, and says whether there were any.
    pub fn propagate<T: Real>(&mut self, model: &Parts<'_, T>) -> bool {
        let before = self.decided;
        if core::mem::take(&mut self.crowded) {
            for (set, span) in model.spans() {
                if self.room == 0 || self.set_room[set] == 0 {
                    for at in (span.start..self.free_end[set].into()).rev() {
                        self.decide_at(set, at, OUT);
                    }
                }
            }
        }
        self.decided > before
    }
}
