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
                _ if set == EXEMPT => {
                    self.decisions[j] = IN;
                    self.limits.take(j);
                }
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

    /// The variables of the decisions after the first `depth`.
    pub fn decided_since(&self, depth: usize) -> impl Iterator<Item = usize> {
        self.trail[depth..self.depth].iter().map(|&[j, _]| j.into())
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
                self.limits.take(j);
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
        if model.is_limited()
            && is_in(decision)
            && self.limits.rooms.left_in(model, model.set_of[j].into()) == 0
        {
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
        let (model, n) = (&instance.model, instance.model.n());
        let (set_of, decisions) = (&model.set_of[..n], &mut self.decisions[..n]);
        for &[j, before] in self.trail[depth..self.depth].iter().rev() {
            let (j, before) = (usize::from(j), before as Decision);
            let after = core::mem::replace(&mut decisions[j], before);
            if model.has_least() {
                [self.lower[j], self.upper[j]] = range(instance, j, before);
            }
            // Only a least magnitude gives a variable a second decision.
            if !model.has_least() || (is_free(before) && !is_free(after)) {
                self.limits.reopen(set_of[j].into());
                if is_in(after) {
                    self.limits.give_back();
                    self.limits.rooms.give_back(model, set_of[j].into());
                }
            }
        }
        self.depth = depth;
    }

    /// Puts out the free variables that have no room.
    pub fn close_full_sets<S: Shape>(&mut self, instance: &Instance<'_, T, S>) {
        if instance.model.is_limited() && core::mem::take(&mut self.crowded) {
            for (set, span) in instance.model.spans() {
                if self.limits.rooms.left_in(&instance.model, set) == 0 {
                    for &j in self.limits.close_all(set, span.start).iter().rev() {
                        let before = core::mem::replace(&mut self.decisions[usize::from(j)], OUT);
                        self.trail[self.depth] = [j, before.into()];
                        self.depth += 1;
                    }
                }
            }
        }
    }

    /// Decides, as the limits' last choice did, each variable whose opposite loses more than `slack`.
    pub fn fix<S: Shape>(&mut self, instance: &Instance<'_, T, S>, gains: &[T], slack: T) {
        let (model, gains) = (&instance.model, &gains[..instance.model.n()]);
        // Without prices or least magnitudes no gain is negative, so no margin exceeds the largest gain.
        let may_lose = model.is_priced() || model.has_least();
        let is_large = |&j: &u16| gains[usize::from(j)] > slack;
        if !may_lose && !self.limits.chosen().iter().any(is_large) {
            return;
        }
        for (set, span) in model.spans() {
            let mut free = self.limits.free_positions(set, span.start);
            if free.is_empty() {
                continue;
            }
            let [weakest_chosen, best_rejected] = self.limits.thresholds(model, set);
            if !may_lose && !weakest_chosen.exceeds(slack) {
                // None is hopeless, and those that were chosen come first.
                free.end = free.end.min(free.start + self.limits.rooms.own(set));
            }
            let is_hopeless = |j: u16| weakest_chosen - gains[usize::from(j)] > slack;
            let is_settled =
                |&j: &u16| is_hopeless(j) || gains[usize::from(j)] - best_rejected > slack;
            while let Some(at) = self.limits.order[free.clone()].iter().rposition(is_settled) {
                free.end = free.start + at;
                let j = self.limits.order[free.end];
                self.decide(instance, j.into(), if is_hopeless(j) { OUT } else { IN });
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
}
