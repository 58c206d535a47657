//! The variables that still compete for the room that the limits leave.

use core::ops::Range;

use super::Rooms;
use crate::model::ModelView;
use crate::model::layout::{Dimensions, buffers};
use crate::numeric::arena::Arena;
use crate::{Extent, Real, Shape};

buffers! {
    struct Lists {
        narrow {
            free_end: [u16; Sets],
            order: [u16; N],
            support: [u16; N],
            kept_inside: [u16; Sets],
        }
        numbers {
            borderlines: [2 * Sets],
        }
        state {}
    }
}

/// The state of the limits at a node. Variables are reopened in the reverse order of their closing.
pub(crate) struct Limits<'a, T> {
    pub rooms: Rooms<'a, T>,
    /// Where each set's free variables end in `order`.
    pub(super) free_end: &'a mut [u16],
    /// The variables that have a set, set by set. Each set starts with its free ones, and those with
    /// the last choice, so the next choice has little to move.
    pub(super) order: &'a mut [u16],
    free: usize,
    /// The `taken` variables that are in, and then the last choice up to `chosen_end`.
    pub(super) support: &'a mut [u16],
    pub(super) taken: usize,
    pub(super) chosen_end: usize,
    /// During a choice, how many variables the sets inside each set have kept. Otherwise zero.
    pub(super) kept_inside: &'a mut [u16],
    /// For each set, the gains of the last variable that its limit let into the last choice, and of
    /// the first that it kept out.
    pub(super) borderlines: &'a mut [[T; 2]],
    /// The same two gains for the overall limit.
    pub(super) borderline: [T; 2],
}

impl Limits<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Rooms::EXTENT, Lists::EXTENT]);
}

impl<'a, T: Real> Limits<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        let Lists {
            free_end,
            order,
            support,
            kept_inside,
            borderlines,
            ..
        } = Lists::carve(dimensions, arena);
        Self {
            rooms: Rooms::carve(dimensions, arena),
            free_end,
            order,
            free: 0,
            support,
            taken: 0,
            chosen_end: 0,
            kept_inside,
            borderlines: borderlines.as_chunks_mut().0,
            borderline: [T::ZERO; 2],
        }
    }

    /// Makes every variable that has a set free.
    pub fn reset<S: Shape>(&mut self, model: &ModelView<'_, T, S>) {
        self.rooms.reset(model);
        (self.free, self.taken, self.chosen_end) = (model.members.len(), 0, 0);
        self.order[..self.free].copy_from_slice(model.members);
        self.kept_inside.fill(0);
        for (free_end, (_, span)) in self.free_end.iter_mut().zip(model.spans()) {
            *free_end = span.end as u16;
        }
    }

    /// The number of free variables.
    pub fn free(&self) -> usize {
        self.free
    }

    /// The positions of the free variables of `set`, whose members begin at `start`.
    #[inline]
    pub fn free_positions(&self, set: usize, start: usize) -> Range<usize> {
        start..self.free_end[set].into()
    }

    /// The free variables of `set`, whose members begin at `start`.
    #[inline]
    pub fn free_in(&self, set: usize, start: usize) -> &[u16] {
        &self.order[self.free_positions(set, start)]
    }

    /// The variable `j` of `set` is no longer free. The set's last free one takes its place.
    #[inline]
    pub fn close(&mut self, set: usize, j: usize) {
        let free = &mut self.order[..self.free_end[set].into()];
        if let Some(position) = free.iter().rposition(|&other| usize::from(other) == j) {
            free.swap(position, free.len() - 1);
            self.free_end[set] -= 1;
            self.free -= 1;
        }
    }

    /// None of the variables of `set` is free any longer. Returns those that were.
    pub fn close_all(&mut self, set: usize, start: usize) -> &[u16] {
        let positions = self.free_positions(set, start);
        (self.free_end[set], self.free) = (start as u16, self.free - positions.len());
        &self.order[positions]
    }

    /// The variables that are in.
    pub fn taken(&self) -> &[u16] {
        &self.support[..self.taken]
    }

    /// Lists `j` as in, which ends the last choice.
    pub fn take(&mut self, j: usize) {
        self.support[self.taken] = j as u16;
        self.taken += 1;
        self.chosen_end = self.taken;
    }

    /// Takes the last variable that went in off the list.
    pub fn give_back(&mut self) {
        self.taken -= 1;
        self.chosen_end = self.taken;
    }

    /// Frees the variable of `set` that was closed last.
    pub fn reopen(&mut self, set: usize) {
        self.free_end[set] += 1;
        self.free += 1;
    }
}
