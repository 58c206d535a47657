//! How many variables of each set are on, in a heuristic's point.

use crate::model::layout::buffers;
use crate::model::{EXEMPT, ModelView};
use crate::{Real, Shape};

buffers! {
    pub(super) struct Loads {
        narrow {
            by_set: [u16; LongN + 2 * LongOne],
        }
        numbers {}
        state {
            overall: usize,
        }
    }
}

impl<T: Real> Loads<'_, T> {
    pub fn clear(&mut self) {
        self.by_set.fill(0);
        self.overall = 0;
    }

    /// Counts `j` as switched on, or off.
    pub fn count<S: Shape>(&mut self, model: &ModelView<'_, T, S>, j: usize, is_on: bool) {
        let (set, change) = (model.set_of[j], if is_on { 1 } else { -1 });
        if set != EXEMPT {
            for set in model.chain(set.into()) {
                self.by_set[set] = self.by_set[set].wrapping_add_signed(change);
            }
            if model.is_counted(set.into()) {
                self.overall = self.overall.wrapping_add_signed(change.into());
            }
        }
    }

    /// Whether one more variable of `set` may be on.
    #[inline]
    pub fn has_room<S: Shape>(&self, model: &ModelView<'_, T, S>, set: u16) -> bool {
        set == EXEMPT
            || ((self.overall < model.s || !model.is_counted(set.into()))
                && model
                    .chain(set.into())
                    .all(|set| self.by_set[set] < model.set_limit[set]))
    }
}
