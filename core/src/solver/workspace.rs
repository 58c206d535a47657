//! What a solver writes to, and the length of every buffer.

use crate::model::layout::Dimensions;
use crate::model::{Draft, Vectors};
use crate::numeric::arena::Arena;
use crate::search::{self, WarmStart};
use crate::{Extent, Model, Real, Shape, Sizes, screening};

const WORKSPACE: Extent = Extent::sum(&[WarmStart::EXTENT, Vectors::EXTENT, search::EXTENT]);

/// Each buffer with its name in the C header, whose macros are generated from this. Not stable.
pub const EXTENTS: [(&str, Extent); 4] = [
    ("MODEL", Draft::EXTENT),
    ("WORKSPACE", WORKSPACE),
    ("SCREENING", screening::EXTENT),
    ("EIGEN", screening::EIGEN_EXTENT),
];

pub(super) struct Workspace<'a, T> {
    pub warm: WarmStart<'a, T>,
    pub vectors: Vectors<'a, T>,
    pub search: &'a mut [T],
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline]
    pub fn new(sizes: Sizes, memory: &'a mut [T]) -> Self {
        let (dimensions, mut arena) = (Dimensions::new(sizes), Arena(memory));
        Self {
            warm: WarmStart::carve(dimensions, &mut arena),
            vectors: Vectors::carve(dimensions, &mut arena),
            search: arena.0,
        }
    }
}

impl<T: Real> Model<'_, T> {
    /// [`Sizes::workspace_len`] for a solver of shape `S`, which may know it as a constant. Not stable.
    #[doc(hidden)]
    pub fn workspace_len_as<S: Shape>(&self) -> usize {
        let known = const {
            match S::SIZES {
                Some(sizes) => Some(sizes.workspace_len::<T>()),
                None => None,
            }
        };
        known.unwrap_or_else(|| self.sizes().workspace_len::<T>())
    }
}

impl Sizes {
    /// What a solve writes to, for [`Solver::with_model`](crate::Solver::with_model).
    pub const fn workspace_len<T: Real>(self) -> usize {
        WORKSPACE.len::<T>(Dimensions::new(self))
    }

    /// The model and the workspace together, for [`Solver::new`](crate::Solver::new).
    pub const fn solver_len<T: Real>(self) -> usize {
        let len = self
            .model_len::<T>()
            .saturating_add(self.workspace_len::<T>());
        if len <= isize::MAX as usize / size_of::<T>() {
            len
        } else {
            usize::MAX
        }
    }

    /// The scratch memory of [`Solver::solve_with`](crate::Solver::solve_with) and
    /// [`Solver::screen`](crate::Solver::screen).
    pub const fn screening_len<T: Real>(self) -> usize {
        screening::EXTENT.len::<T>(Dimensions::new(self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sets::Forest;

    #[test]
    fn the_search_has_room_for_the_forest_of_a_set_up() {
        for dimensions in (1..300).map(|n| Dimensions::new(Sizes::new(n, 0))) {
            assert!(Forest::EXTENT.len::<f32>(dimensions) <= search::EXTENT.len::<f32>(dimensions));
        }
    }
}
