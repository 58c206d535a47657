//! A node of the search: its decisions and local bounds, and the trail that leads back from it.

use crate::model::layout::{Shape, buffers};
use crate::model::{EXEMPT, Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::rules::{Decision, IN, Limits, OUT, Region, is_free, is_in};
use crate::{Extent, Real};

/// Marks a step of the trail whose opposite is still to be searched.
const BRANCH: u8 = 1 << 7;

buffers! {
    /// The decisions in the order in which they were made.
    struct Trail {
        narrow {
            variables: [u16; N],
            /// What each variable could be before, with [`BRANCH`].
            before: [Decision; N],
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
    /// Nothing, or only that variables are in, which leaves a point of the node in it.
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
    pub fn new(shape: Shape, arena: &mut Arena<'a, T>) -> Self {
        Self {
            region: Region::carve(shape, arena),
            limits: Limits::carve(shape, arena),
            trail: Trail::carve(shape, arena),
            crowded: false,
        }
    }

    /// Becomes the root, with the decisions that the bounds force.
    pub fn make_root(&mut self, instance: &Instance<'_, T>) -> Result<(), Empty> {
        let model = &instance.model;
        self.region.reset(instance);
        self.limits.reset(model);
        (self.trail.len, self.crowded) = (0, true);
        for (j, (&lower, &upper)) in instance.lower.iter().zip(instance.upper).enumerate() {
            if lower > upper {
                return Err(Empty);
            }
            let Some(&set) = model.set_of.get(j) else {
                continue;
            };
            if set == EXEMPT {
                self.region.decisions[j] = IN;
            } else if lower > T::ZERO || upper < T::ZERO {
                if self.limits.room_in(set.into()) == 0 {
                    return Err(Empty);
                }
                self.decide(model, j, IN);
            } else if lower == upper {
                self.decide(model, j, OUT);
            }
        }
        self.propagate(model);
        Ok(())
    }

    /// `j` must be free, and have room if it goes in.
    pub fn decide(&mut self, model: &ModelView<'_, T>, j: usize, decision: Decision) {
        debug_assert!(is_free(self.region.decisions[j]));
        let set = model.set_of[j].into();
        if let Some(position) = self.limits.position(set, j) {
            self.decide_at(set, position, decision);
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn decide_at(&mut self, set: usize, position: usize, decision: Decision) {
        let (j, trail) = (self.limits.variable_at(position), &mut self.trail);
        self.limits.close(set, position);
        (trail.variables[trail.len], trail.before[trail.len]) =
            (j as u16, self.region.decisions[j]);
        trail.len += 1;
        self.region.decisions[j] &= decision;
        if is_in(decision) {
            self.crowded |= self.limits.take_room(set);
        }
    }

    /// Decides, and leaves the opposite to be searched later.
    pub fn branch(&mut self, model: &ModelView<'_, T>, j: usize, decision: Decision) {
        self.decide(model, j, decision);
        self.trail.before[self.trail.len - 1] |= BRANCH;
    }

    /// Takes back every decision but the first `depth`.
    pub fn undo_to(&mut self, model: &ModelView<'_, T>, depth: usize) {
        for step in (depth..self.trail.len).rev() {
            let j = usize::from(self.trail.variables[step]);
            let set = usize::from(model.set_of[j]);
            let before = self.trail.before[step] & !BRANCH;
            self.limits.reopen(set);
            if is_in(core::mem::replace(&mut self.region.decisions[j], before)) {
                self.limits.return_room(set);
            }
        }
        self.trail.len = depth;
    }

    /// Undoes everything since the last branch, and decides that one the other way.
    pub fn flip(&mut self, model: &ModelView<'_, T>) {
        let steps = &self.trail.before[..self.trail.len];
        if let Some(step) = steps.iter().rposition(|before| before & BRANCH != 0) {
            let j = usize::from(self.trail.variables[step]);
            self.undo_to(model, step + 1);
            let searched = self.region.decisions[j];
            self.undo_to(model, step);
            self.decide(model, j, self.region.decisions[j] & !searched);
        }
    }

    /// Puts out the free variables that have no room.
    pub fn propagate(&mut self, model: &ModelView<'_, T>) -> Fixed {
        let before = self.trail.len;
        if core::mem::take(&mut self.crowded) {
            for (set, span) in model.spans() {
                if self.limits.room_in(set) == 0 {
                    for position in self.limits.free_positions(set, span.start).rev() {
                        self.decide_at(set, position, OUT);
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
    pub fn fix(&mut self, model: &ModelView<'_, T>, gains: &[T], slack: T) -> Fixed {
        // Without prices no gain is negative, so no margin exceeds the largest gain.
        if !model.priced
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
            let [weakest_chosen, best_rejected] = self.limits.thresholds(set, span.start, gains);
            for position in free.rev() {
                let gain = gains[self.limits.variable_at(position)];
                if weakest_chosen - gain > slack {
                    self.decide_at(set, position, OUT);
                    fixed = Fixed::SomeOut;
                } else if gain - best_rejected > slack {
                    self.decide_at(set, position, IN);
                }
            }
        }
        match self.propagate(model) {
            Fixed::NoneOut => fixed,
            Fixed::SomeOut => Fixed::SomeOut,
        }
    }
}
