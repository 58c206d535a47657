//! The room that the limits leave, and the variables that still compete for it.

use core::ops::Range;

use crate::Real;
use crate::model::ModelView;
use crate::model::layout::buffers;

buffers! {
    /// The state of the limits at a node. Variables are reopened in the reverse order of their closing.
    pub(crate) struct Limits {
        narrow {
            /// The picks left in each set.
            pub(super) set_room: [u16; Sets],
            /// Where each set's free variables end in `order`.
            pub(super) free_end: [u16; Sets],
            /// The variables that have a set, set by set. Each set starts with its free ones, and those with
            /// the last choice, so the next choice has little to move.
            pub(super) order: [u16; N],
            /// Starts with the last choice.
            pub(super) choice: [u16; N],
            /// During a choice, how many variables the sets inside each set have kept. Otherwise zero.
            pub(super) kept_inside: [u16; Sets],
        }
        numbers {
            /// For each set, the gains of the last variable that its limit let into the last choice,
            /// and of the first that it kept out.
            pub(super) borderlines: [2 * Sets],
        }
        state {
            /// The picks left overall.
            pub(super) room: usize,
            pub(super) free: usize,
            pub(super) chosen: usize,
            /// The same two gains for the overall limit.
            pub(super) borderline: [T; 2],
        }
    }
}

impl<T: Real> Limits<'_, T> {
    /// Makes every variable that has a set free.
    pub fn reset(&mut self, model: &ModelView<'_, T>) {
        (self.room, self.free) = (model.s, model.members.len());
        self.set_room[..model.sets].copy_from_slice(model.set_limit);
        self.order[..self.free].copy_from_slice(model.members);
        self.kept_inside.fill(0);
        for (free_end, (_, span)) in self.free_end.iter_mut().zip(model.spans()) {
            *free_end = span.end as u16;
        }
    }

    /// The picks left overall.
    pub fn room(&self) -> usize {
        self.room
    }

    /// The picks that the set's own limit leaves.
    pub fn set_room(&self, set: usize) -> usize {
        self.set_room[set].into()
    }

    /// The picks that all the limits on a set leave.
    #[inline]
    pub fn room_in(&self, model: &ModelView<'_, T>, set: usize) -> usize {
        let overall = if model.is_counted(set) {
            self.room
        } else {
            usize::MAX
        };
        model
            .chain(set)
            .fold(overall, |room, set| room.min(self.set_room(set)))
    }

    /// Whether the sets' own limits let the free variables `j` and `k` be on together.
    pub fn allows_pair(&self, model: &ModelView<'_, T>, j: usize, k: usize) -> bool {
        let chain = |j: usize| model.chain(model.set_of[j].into());
        !chain(j).any(|set| self.set_room(set) < 2 && chain(k).any(|other| other == set))
    }

    /// The number of free variables.
    pub fn free(&self) -> usize {
        self.free
    }

    /// The positions of the free variables of `set`, whose members begin at `start`.
    #[inline(always)]
    pub fn free_positions(&self, set: usize, start: usize) -> Range<usize> {
        start..self.free_end[set].into()
    }

    #[inline(always)]
    pub fn variable_at(&self, position: usize) -> usize {
        self.order[position].into()
    }

    /// The free variables of `set`, whose members begin at `start`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn free_in(&self, set: usize, start: usize) -> &[u16] {
        &self.order[self.free_positions(set, start)]
    }

    /// Where the variable `j` of `set` stands, if it is free.
    pub fn position(&self, set: usize, j: usize) -> Option<usize> {
        self.free_in(set, 0)
            .iter()
            .rposition(|&other| usize::from(other) == j)
    }

    /// The variable at `position` is no longer free. The set's last free one takes its place.
    #[inline(always)]
    pub fn close(&mut self, set: usize, position: usize) {
        self.free_end[set] -= 1;
        self.order.swap(position, self.free_end[set].into());
        self.free -= 1;
    }

    /// Frees the variable of `set` that was closed last.
    pub fn reopen(&mut self, set: usize) {
        self.free_end[set] += 1;
        self.free += 1;
    }

    /// Uses up one pick in `set`, and says whether some room has now run out.
    #[inline(always)]
    pub fn take_room(&mut self, model: &ModelView<'_, T>, set: usize) -> bool {
        debug_assert!(self.room_in(model, set) > 0);
        self.room -= usize::from(model.is_counted(set));
        model.chain(set).fold(self.room == 0, |crowded, set| {
            self.set_room[set] -= 1;
            crowded | (self.set_room[set] == 0)
        })
    }

    #[inline(always)]
    pub fn return_room(&mut self, model: &ModelView<'_, T>, set: usize) {
        self.room += usize::from(model.is_counted(set));
        model.chain(set).for_each(|set| self.set_room[set] += 1);
    }
}
