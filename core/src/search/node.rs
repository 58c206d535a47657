//! A node of the search: its decisions and local bounds, and the trail that leads back from it.

use crate::model::layout::{Dimensions, buffers};
use crate::model::{EXEMPT, Instance};
use crate::numeric::arena::Arena;
use crate::rules::{Decision, IN, Limits, OUT, Region, is_free, is_in};
use crate::{Extent, Real};

/// Marks a step of the trail whose opposite is still to be searched.
const BRANCH: u8 = 1 << 7;

buffers! {
    /// The decisions in the order in which they were made. A variable has at most two: that it is
    /// not zero, and its sign.
    struct Trail {
        narrow {
            variables: [u16; 2 * N],
            /// What each variable could be before, with [`BRANCH`].
            before: [Decision; 2 * N],
        }
        numbers {}
        state {
            len: usize,
        }
    }
}

/// What [`Node::fix`] decided.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fixed {
    /// Nothing, or only that variables are in.
    NoneOut,
    SomeOut,
}

/// The bounds alone show that there is no point.
pub(crate) struct Empty;

pub(crate) struct Node<'a, T> {
    pub region: Region<'a, T>,
    pub limits: Limits<'a, T>,
    trail: Trail<'a, T>,
    /// Whether some room ran out since the last propagation.
    crowded: bool,
}

impl Node<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Region::EXTENT, Limits::EXTENT, Trail::EXTENT]);
}

impl<'a, T: Real> Node<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        Self {
            region: Region::carve(dimensions, arena),
            limits: Limits::new(dimensions, arena),
            trail: Trail::carve(dimensions, arena),
            crowded: false,
        }
    }

    /// Becomes the root, with the decisions that the bounds force.
    pub fn make_root(&mut self, instance: &Instance<'_, T>) -> Result<(), Empty> {
        let model = &instance.model;
        self.region.reset(instance);
        self.limits.reset(model);
        (self.trail.len, self.crowded) = (0, true);
        let mut rows = instance.lower.iter().zip(instance.upper).skip(model.n);
        if rows.any(|(lower, upper)| lower > upper) {
            return Err(Empty);
        }
        let switches = instance.switches();
        for (j, &set) in model.set_of.iter().enumerate() {
            match switches.at(j).possible() {
                0 => return Err(Empty),
                _ if set == EXEMPT => self.region.decisions[j] = IN,
                possible if is_free(possible) => self.region.set(instance, j, possible),
                possible
                    if is_in(possible) && self.limits.rooms.left_in(model, set.into()) == 0 =>
                {
                    return Err(Empty);
                }
                possible => self.decide(instance, j, possible),
            }
        }
        self.propagate(instance);
        Ok(())
    }

    /// The decisions so far, for [`undo_to`](Self::undo_to).
    pub fn depth(&self) -> usize {
        self.trail.len
    }

    /// Keeps only those values of `j` that `decision` has. If that puts it in, it must have room.
    pub fn decide(&mut self, instance: &Instance<'_, T>, j: usize, decision: Decision) {
        let (set, before) = (instance.model.set_of[j].into(), self.region.decisions[j]);
        if is_free(before)
            && !is_free(before & decision)
            && let Some(position) = self.limits.position(set, j)
        {
            self.close(instance, set, position, decision);
        } else {
            self.record(instance, j, decision);
        }
    }

    /// Decides whether the free variable at `position` is in or out.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn close(
        &mut self,
        instance: &Instance<'_, T>,
        set: usize,
        position: usize,
        decision: Decision,
    ) {
        let j = self.limits.variable_at(position);
        self.limits.close(set, position);
        self.record(instance, j, decision);
        if is_in(self.region.decisions[j]) {
            self.crowded |= self.limits.rooms.take(&instance.model, set);
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn record(&mut self, instance: &Instance<'_, T>, j: usize, decision: Decision) {
        let (before, trail) = (self.region.decisions[j], &mut self.trail);
        debug_assert!(before & decision != 0 && before & decision != before);
        (trail.variables[trail.len], trail.before[trail.len]) = (j as u16, before);
        trail.len += 1;
        self.region.set(instance, j, before & decision);
    }

    /// Decides, and leaves the opposite to be searched later.
    pub fn branch(&mut self, instance: &Instance<'_, T>, j: usize, decision: Decision) {
        self.decide(instance, j, decision);
        self.trail.before[self.trail.len - 1] |= BRANCH;
    }

    /// Takes back every decision but the first `depth`.
    pub fn undo_to(&mut self, instance: &Instance<'_, T>, depth: usize) {
        for step in (depth..self.trail.len).rev() {
            let j = usize::from(self.trail.variables[step]);
            let (before, after) = (self.trail.before[step] & !BRANCH, self.region.decisions[j]);
            self.region.set(instance, j, before);
            if is_free(before) && !is_free(after) {
                let set = instance.model.set_of[j].into();
                self.limits.reopen(set);
                if is_in(after) {
                    self.limits.rooms.give_back(&instance.model, set);
                }
            }
        }
        self.trail.len = depth;
    }

    /// Undoes everything since the last branch, and decides that one the other way.
    pub fn flip(&mut self, instance: &Instance<'_, T>) {
        let steps = &self.trail.before[..self.trail.len];
        if let Some(step) = steps.iter().rposition(|before| before & BRANCH != 0) {
            let j = usize::from(self.trail.variables[step]);
            self.undo_to(instance, step + 1);
            let searched = self.region.decisions[j];
            self.undo_to(instance, step);
            self.decide(instance, j, !searched);
        }
    }

    /// Puts out the free variables that have no room.
    pub fn propagate(&mut self, instance: &Instance<'_, T>) -> Fixed {
        let (model, before) = (&instance.model, self.trail.len);
        if core::mem::take(&mut self.crowded) {
            for (set, span) in model.spans() {
                let free = self.limits.free_positions(set, span.start);
                if !free.is_empty() && self.limits.rooms.left_in(model, set) == 0 {
                    for position in free.rev() {
                        self.close(instance, set, position, OUT);
                    }
                }
            }
        }
        if self.trail.len > before {
            Fixed::SomeOut
        } else {
            Fixed::NoneOut
        }
    }

    /// Decides, as the limits' last choice did, each variable whose opposite loses more than `slack`.
    pub fn fix(&mut self, instance: &Instance<'_, T>, gains: &[T], slack: T) -> Fixed {
        let model = &instance.model;
        // Without prices or least magnitudes no gain is negative, so no margin exceeds the largest gain.
        if !model.priced
            && !model.has_least()
            && !self
                .limits
                .chosen()
                .iter()
                .any(|&j| gains[usize::from(j)] > slack)
        {
            return Fixed::NoneOut;
        }
        let mut fixed = Fixed::NoneOut;
        for (set, span) in model.spans() {
            let free = self.limits.free_positions(set, span.start);
            if free.is_empty() {
                continue;
            }
            let [weakest_chosen, best_rejected] = self.limits.thresholds(model, set);
            for position in free.rev() {
                let gain = gains[self.limits.variable_at(position)];
                if weakest_chosen - gain > slack {
                    self.close(instance, set, position, OUT);
                    fixed = Fixed::SomeOut;
                } else if gain - best_rejected > slack {
                    self.close(instance, set, position, IN);
                }
            }
        }
        match self.propagate(instance) {
            Fixed::NoneOut => fixed,
            Fixed::SomeOut => Fixed::SomeOut,
        }
    }
}
