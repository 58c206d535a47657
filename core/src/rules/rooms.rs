//! How many more variables the limits let be on.

use crate::model::ModelView;
use crate::model::layout::buffers;
use crate::{Real, Shape};

buffers! {
    pub(crate) struct Rooms {
        narrow {
            /// The picks that each set's own limit leaves.
            by_set: [u16; Sets],
        }
        numbers {}
        state {
            overall: usize,
        }
    }
}

impl<T: Real> Rooms<'_, T> {
    /// With no variable on.
    pub fn reset<S: Shape>(&mut self, model: &ModelView<'_, T, S>) {
        self.overall = model.s;
        self.by_set[..model.sets].copy_from_slice(model.set_limit);
    }

    /// The picks that the overall limit leaves.
    #[inline]
    pub fn overall(&self) -> usize {
        self.overall
    }

    /// The picks that the set's own limit leaves.
    #[inline]
    pub fn own(&self, set: usize) -> usize {
        self.by_set[set].into()
    }

    /// The picks that all the limits on a set leave.
    #[inline]
    pub fn left_in<S: Shape>(&self, model: &ModelView<'_, T, S>, set: usize) -> usize {
        let overall = if model.is_counted(set) {
            self.overall
        } else {
            usize::MAX
        };
        model
            .chain(set)
            .fold(overall, |room, set| room.min(self.own(set)))
    }

    /// Whether the sets' own limits let the variables `j` and `k` be switched on together.
    pub fn allow_pair<S: Shape>(&self, model: &ModelView<'_, T, S>, j: usize, k: usize) -> bool {
        let chain = |j: usize| model.chain(model.set_of[j].into());
        !chain(j).any(|set| self.own(set) < 2 && chain(k).any(|other| other == set))
    }

    /// Uses up one pick in `set`, and says whether some room has now run out.
    #[inline]
    pub fn take<S: Shape>(&mut self, model: &ModelView<'_, T, S>, set: usize) -> bool {
        debug_assert!(self.left_in(model, set) > 0);
        self.overall -= usize::from(model.is_counted(set));
        model.chain(set).fold(self.overall == 0, |crowded, set| {
            self.by_set[set] -= 1;
            crowded | (self.by_set[set] == 0)
        })
    }

    #[inline]
    pub fn give_back<S: Shape>(&mut self, model: &ModelView<'_, T, S>, set: usize) {
        self.overall += usize::from(model.is_counted(set));
        model.chain(set).for_each(|set| self.by_set[set] += 1);
    }
}
