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
const NOBODY: u16 = u16::MAX;

pub(crate) struct Pattern<'a> {
    pub state: &'a mut [u8],
    /// The picks left in each set.
    pub set_room: &'a mut [u16],
    pub room: usize,
    trail: &'a mut [u16],
    decided: usize,
    /// Whether some room ran out since the last propagation.
    crowded: bool,
    /// Starts with the last choice; scratch otherwise.
    pub list: &'a mut [u16],
    chosen: usize,
    /// The last choice's weakest variable in each set that it filled.
    weakest: &'a mut [u16],
    /// The same overall, if the overall limit turned a set's choice down.
    weakest_anywhere: u16,
}

impl<'a> Pattern<'a> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new<T: Real>(model: &Parts<'_, T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, sets) = (model.n, model.set_limit.len());
        let mut halves = arena.narrow(2 * (n + sets));
        Self {
            set_room: halves.take(sets),
            weakest: halves.take(sets),
            trail: halves.take(n),
            list: halves.take(n),
            state: arena.narrow(n).take(n),
            room: 0,
            decided: 0,
            crowded: false,
            chosen: 0,
            weakest_anywhere: NOBODY,
        }
    }

    /// Makes the decisions that the bounds force. False if they show that there is no point.
    pub fn reset<T: Real>(&mut self, instance: &Instance<'_, T>) -> bool {
        let model = &instance.model;
        (self.room, self.decided, self.crowded) = (model.s, 0, true);
        self.set_room.copy_from_slice(model.set_limit);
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

    pub fn decide<T>(&mut self, model: &Parts<'_, T>, j: usize, state: u8) {
        self.state[j] = state;
        self.trail[self.decided] = j as u16;
        self.decided += 1;
        if state == IN {
            let set_room = &mut self.set_room[usize::from(model.set_of[j])];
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

    /// Puts out the free variables that have no room, and says whether there were any.
    pub fn propagate<T: Real>(&mut self, model: &Parts<'_, T>) -> bool {
        let before = self.decided;
        if core::mem::take(&mut self.crowded) {
            for (set, members) in model.sets() {
                if self.room > 0 && self.set_room[set] > 0 {
                    continue;
                }
                for j in members.iter().map(|&j| usize::from(j)) {
                    if self.state[j] == FREE {
                        self.decide(model, j, OUT);
                    }
                }
            }
        }
        self.decided > before
    }

    /// Chooses the free variables with the largest positive gains that the limits allow, and
    /// returns the sum of those gains. The pattern must be propagated.
    pub fn choose<T: Real>(&mut self, model: &Parts<'_, T>, gains: &[T]) -> T {
        let (state, mut end) = (&*self.state, 0);
        let gains = &gains[..state.len()];
        for (set, members) in model.sets() {
            let room = self.room.min(self.set_room[set].into());
            let (mut ranking, best) = (Ranking::new(room), &mut self.list[end..]);
            for &j in members {
                if gains[usize::from(j)] > ranking.floor && state[usize::from(j)] == FREE {
                    ranking.insert(best, j, gains);
                }
            }
            (self.weakest[set], end) = (ranking.weakest, end + ranking.len);
        }
        self.weakest_anywhere = NOBODY;
        if end > self.room {
            let mut ranking = Ranking::new(self.room);
            for at in 0..end {
                let j = self.list[at];
                if gains[usize::from(j)] > ranking.floor {
                    ranking.insert(self.list, j, gains);
                }
            }
            (self.weakest_anywhere, end) = (ranking.weakest, ranking.len);
        }
        self.chosen = end;
        self.list[..end]
            .iter()
            .fold(T::ZERO, |sum, &j| sum + gains[usize::from(j)])
    }

    /// Lists the last choice and then the variables that are in. Returns where each part ends.
    pub fn list_support(&mut self) -> (usize, usize) {
        let mut end = self.chosen;
        for (j, &state) in self.state.iter().enumerate() {
            if state == IN {
                self.list[end] = j as u16;
                end += 1;
            }
        }
        (self.chosen, end)
    }

    /// The gain at which a variable of `set` entered the last choice. Deciding a variable against
    /// that choice loses at least the distance of its gain from this.
    pub fn threshold<T: Real>(&self, set: usize, gains: &[T]) -> T {
        let gain = |j: u16| gains.get(usize::from(j)).copied().unwrap_or(T::ZERO);
        gain(self.weakest[set]).at_least(gain(self.weakest_anywhere))
    }

    /// Decides, as the last choice did, each variable whose opposite loses more than `slack`.
    /// Says whether any went out.
    pub fn fix<T: Real>(&mut self, model: &Parts<'_, T>, gains: &[T], slack: T) -> bool {
        let (decided, room) = (self.decided, self.room);
        // Without prices no gain is negative, so no margin exceeds the largest gain.
        if !model.priced
            && !self.list[..self.chosen]
                .iter()
                .any(|&j| gains[usize::from(j)] > slack)
        {
            return false;
        }
        for (set, members) in model.sets() {
            let threshold = self.threshold(set, gains);
            for j in members.iter().map(|&j| usize::from(j)) {
                let margin = gains[j] - threshold;
                if margin.magnitude() > slack && self.state[j] == FREE {
                    self.decide(model, j, if margin > T::ZERO { IN } else { OUT });
                }
            }
        }
        self.propagate(model);
        self.decided - decided > room - self.room
    }
}

/// Keeps the `room` variables with the largest gains at the front of a list, in falling order.
struct Ranking<T> {
    len: usize,
    room: usize,
    /// The gain to beat.
    floor: T,
    weakest: u16,
}

impl<T: Real> Ranking<T> {
    fn new(room: usize) -> Self {
        Self {
            len: 0,
            room,
            floor: if room == 0 { T::INFINITY } else { T::ZERO },
            weakest: NOBODY,
        }
    }

    #[inline(always)]
    fn insert(&mut self, list: &mut [u16], j: u16, gains: &[T]) {
        self.len = self.room.min(self.len + 1);
        let (list, gain) = (&mut list[..self.len], gains[usize::from(j)]);
        let mut at = self.len - 1;
        while at > 0 && gains[usize::from(list[at - 1])] < gain {
            list[at] = list[at - 1];
            at -= 1;
        }
        list[at] = j;
        if self.len == self.room {
            self.weakest = list[self.len - 1];
            self.floor = gains[usize::from(self.weakest)];
        }
    }
}
