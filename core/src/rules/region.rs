//! The points of one node: what is decided about each variable, the bounds that follow, and the trail
//! that leads back.

use super::{Decision, FREE, IN, Limits, OUT, Switches, is_free, is_in, is_out, range};
use crate::model::layout::{Dimensions, buffers};
use crate::model::{EXEMPT, Instance, ModelView};
use crate::numeric::arena::Arena;
use crate::numeric::kernels::vectorised;
use crate::{Extent, Real, Shape};

buffers! {
    struct Lists {
        narrow {
            /// The decided variables in order, each with what it could be before. A variable has at
            /// most two decisions: that it is not zero, and its sign.
            trail: [u16; 4 * N],
            decisions: [Decision; N],
        }
        numbers {
            lower: [N],
            upper: [N],
        }
        state {}
    }
}

/// The decisions leave no point.
#[derive(Debug)]
pub(crate) struct Empty;

pub(crate) struct Region<'a, T> {
    pub decisions: &'a mut [Decision],
    pub limits: Limits<'a, T>,
    /// The bounds of the values that each variable may take when it is on.
    lower: &'a mut [T],
    upper: &'a mut [T],
    trail: &'a mut [[u16; 2]],
    depth: usize,
    /// Whether some room ran out since the full sets were closed.
    crowded: bool,
}

impl Region<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Lists::EXTENT, Limits::EXTENT]);
}

impl<'a, T: Real> Region<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        let lists = Lists::carve(dimensions, arena);
        Self {
            decisions: lists.decisions,
            limits: Limits::new(dimensions, arena),
            lower: lists.lower,
            upper: lists.upper,
            trail: lists.trail.as_chunks_mut().0,
            depth: 0,
            crowded: false,
        }
    }

    /// Becomes the root, with the decisions that the bounds force.
    pub fn make_root<S: Shape>(&mut self, instance: &Instance<'_, T, S>) -> Result<(), Empty> {
        let model = &instance.model;
        self.limits.reset(model);
        (self.depth, self.crowded) = (0, true);
        let mut rows = instance.lower.iter().zip(instance.upper).skip(model.n());
        if model.m() > 0 && rows.any(|(lower, upper)| lower > upper) {
            return Err(Empty);
        }
        for (j, &set) in model.set_of.iter().enumerate() {
            (self.lower[j], self.upper[j]) = (instance.lower[j], instance.upper[j]);
            self.decisions[j] = FREE;
            match Switches::of(instance).at(j).possible() {
                0 => return Err(Empty),
                _ if set == EXEMPT => self.decisions[j] = IN,
                possible if is_free(possible) => self.set(instance, j, possible),
                possible => self.require(instance, j, possible)?,
            }
        }
        self.close_full_sets(instance);
        Ok(())
    }

    /// The number of decisions so far.
    #[inline]
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Keeps only those values of `j` that `decision` has. If that puts it in, it must have room.
    pub fn decide<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        j: usize,
        decision: Decision,
    ) {
        let (set, before) = (instance.model.set_of[j].into(), self.decisions[j]);
        let after = before & decision;
        debug_assert!(after != 0 && after != before);
        if is_free(before) && !is_free(after) {
            self.limits.close(set, j);
            if is_in(after) {
                self.crowded |= self.limits.rooms.take(&instance.model, set);
            }
        }
        self.trail[self.depth] = [j as u16, before.into()];
        self.depth += 1;
        self.set(instance, j, after);
    }

    /// The same for a free variable that may have no room.
    pub fn require<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        j: usize,
        decision: Decision,
    ) -> Result<(), Empty> {
        let model = &instance.model;
        if is_in(decision) && self.limits.rooms.left_in(model, model.set_of[j].into()) == 0 {
            return Err(Empty);
        }
        self.decide(instance, j, decision);
        Ok(())
    }

    #[inline]
    fn set<S: Shape>(&mut self, instance: &Instance<'_, T, S>, j: usize, decision: Decision) {
        self.decisions[j] = decision;
        if instance.model.has_least() && !is_out(decision) {
            [self.lower[j], self.upper[j]] = range(instance, j, decision);
        }
    }

    /// Takes back every decision but the first `depth`.
    pub fn undo_to<S: Shape>(&mut self, instance: &Instance<'_, T, S>, depth: usize) {
        for step in (depth..self.depth).rev() {
            let [j, before] = self.trail[step];
            let (j, before) = (usize::from(j), before as Decision);
            let after = self.decisions[j];
            self.set(instance, j, before);
            if is_free(before) && !is_free(after) {
                let set = instance.model.set_of[j].into();
                self.limits.reopen(set);
                if is_in(after) {
                    self.limits.rooms.give_back(&instance.model, set);
                }
            }
        }
        self.depth = depth;
    }

    /// Puts out the free variables that have no room.
    pub fn close_full_sets<S: Shape>(&mut self, instance: &Instance<'_, T, S>) {
        if core::mem::take(&mut self.crowded) {
            for (set, span) in instance.model.spans() {
                let free = self.limits.free_positions(set, span.start);
                if !free.is_empty() && self.limits.rooms.left_in(&instance.model, set) == 0 {
                    for position in free.rev() {
                        self.decide(instance, self.limits.variable_at(position), OUT);
                    }
                }
            }
        }
    }

    /// Decides, as the limits' last choice did, each variable whose opposite loses more than `slack`.
    pub fn fix<S: Shape>(&mut self, instance: &Instance<'_, T, S>, gains: &[T], slack: T) {
        let model = &instance.model;
        // Without prices or least magnitudes no gain is negative, so no margin exceeds the largest gain.
        let is_large = |&j: &u16| gains[usize::from(j)] > slack;
        if !model.is_priced() && !model.has_least() && !self.limits.chosen().iter().any(is_large) {
            return;
        }
        for (set, span) in model.spans() {
            let [weakest_chosen, best_rejected] = self.limits.thresholds(model, set);
            for position in self.limits.free_positions(set, span.start).rev() {
                let j = self.limits.variable_at(position);
                if weakest_chosen - gains[j] > slack {
                    self.decide(instance, j, OUT);
                } else if gains[j] - best_rejected > slack {
                    self.decide(instance, j, IN);
                }
            }
        }
        self.close_full_sets(instance);
    }

    #[inline]
    pub fn is_free(&self, j: usize) -> bool {
        is_free(self.decisions[j])
    }

    #[inline]
    pub fn is_out(&self, j: usize) -> bool {
        is_out(self.decisions[j])
    }

    #[inline]
    pub fn switches<'s, S: Shape>(&'s self, model: &ModelView<'s, T, S>) -> Switches<'s, T> {
        Switches::new(model, self.lower, self.upper)
    }

    /// [`Switches::respond`] within the region.
    pub fn respond<S: Shape>(
        &self,
        model: &ModelView<'_, T, S>,
        cost: [&[T]; 3],
        slope_error: T,
        x: &mut [T],
        gains: &mut [T],
    ) {
        vectorised(
            #[inline(always)]
            || {
                self.switches(model)
                    .respond(self.decisions, cost, slope_error, x, gains)
            },
        );
    }

    /// The decisions and the bounds. Going back does not widen a bound that is narrowed here.
    pub fn bounds_mut(&mut self) -> (&[Decision], [&mut [T]; 2]) {
        (self.decisions, [self.lower, self.upper])
    }

    /// The prices of the variables that are in.
    pub fn paid<S: Shape>(&self, model: &ModelView<'_, T, S>) -> T {
        let prices = model
            .theta
            .iter()
            .zip(&*self.decisions)
            .filter(|_| model.is_priced());
        prices
            .filter(|&(_, &decision)| is_in(decision))
            .fold(T::ZERO, |sum, (&price, _)| sum + price)
    }
}
