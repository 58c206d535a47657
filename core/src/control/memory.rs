//! How a controller divides its memory. A design of format 1 comes with a buffer of a fixed length,
//! so every piece that is newer has no length there.

use super::design::Design;
use super::layout::{Dimensions, Table};
use super::{adapt, feature};
use crate::{Model, Real, Shape, Solver};

/// The design and the caller's memory.
#[derive(Debug)]
pub(super) struct Parts<'a, T> {
    pub stored: Design<'a, T>,
    /// What [`Memory`] divides.
    pub own: &'a mut [T],
    /// An adaptive controller's copy of the design, and then its scratch. Any other has none.
    pub adaptive: &'a mut [T],
    pub steady_workspace: &'a mut [T],
    pub workspace: &'a mut [T],
}

impl<'a, T: Real> Parts<'a, T> {
    pub fn lens<S: Shape>(design: Design<'_, T>) -> [usize; 4] {
        let is_adaptive = !design
            .table_for::<S>(feature::ADAPTIVE, Table::Weights)
            .is_empty();
        let workspace = |model: Model<'_, T>| model.workspace_len_as::<S>();
        [
            Memory::lens::<S>(design).iter().sum(),
            if is_adaptive {
                adapt::memory_len(design)
            } else {
                0
            },
            design.steady_model::<S>().map_or(0, workspace),
            workspace(design.model()),
        ]
    }

    /// `memory` has [`Design::memory_len`] elements or more.
    pub fn split<S: Shape>(stored: Design<'a, T>, mut memory: &'a mut [T]) -> Self {
        let [own, adaptive, steady_workspace, _] = Self::lens::<S>(stored);
        Self {
            stored,
            own: take(&mut memory, own),
            adaptive: take(&mut memory, adaptive),
            steady_workspace: take(&mut memory, steady_workspace),
            workspace: memory,
        }
    }

    /// The design as it is now.
    pub fn design<S: Shape>(&self) -> Design<'_, T> {
        present::<T, S>(self.stored, self.adaptive)
    }

    pub fn open<S: Shape>(&mut self) -> (Design<'_, T>, Memory<'_, T>) {
        let design = present::<T, S>(self.stored, self.adaptive);
        (design, Memory::split::<S>(design, self.own))
    }

    /// The plan's solver.
    pub fn solver<S: Shape>(&mut self) -> Solver<'_, T, S> {
        Solver::resume(
            present::<T, S>(self.stored, self.adaptive).model(),
            self.workspace,
        )
    }

    /// One piece of the memory, to be read.
    pub fn piece<S: Shape>(&self, piece: Piece) -> &[T] {
        let lens = Memory::lens::<S>(self.stored);
        &self.own[lens[..piece as usize].iter().sum()..][..lens[piece as usize]]
    }
}

/// The design that a controller runs: its copy, if it has one.
pub(super) fn present<'a, T: Real, S: Shape>(
    stored: Design<'a, T>,
    adaptive: &'a [T],
) -> Design<'a, T> {
    let copy = adaptive.get(..stored.image.len());
    (copy.filter(|_| S::may_use(feature::ADAPTIVE))).map_or(stored, |image| Design { image })
}

/// The first pieces of [`Memory`], which a caller can read between steps.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    History = 1,
    Parameters,
    Variables,
    Ranges,
    Schedule,
}

const PIECES: usize = 11;

/// The pieces, in the order in which they lie.
pub(super) struct Memory<'a, T> {
    pub shape: Dimensions,
    /// The last answer. It comes first, so that it can be written without dividing the memory.
    pub plan: &'a mut [T],
    /// The last input. With an observer the last estimate and the last load follow.
    pub history: &'a mut [T],
    pub parameters: &'a mut [T],
    /// The shifted plan, and after the search the plan in force.
    pub variables: &'a mut [T],
    /// The range of each input, and of each guard that can be given another.
    pub ranges: &'a mut [[T; 2]],
    /// The changing bounds, row by row.
    pub schedule: &'a mut [T],
    /// What each input, or its change, can reach at the first step.
    pub first_ranges: &'a mut [[T; 2]],
    /// Scratch for an input, or for a vector of the steady problem.
    pub scratch: &'a mut [T],
    /// The measured outputs less the predicted ones.
    pub innovation: &'a mut [T],
    /// How long each input has been on or off, and scratch for the same.
    pub runs: &'a mut [T],
    /// A moving average of the applied inputs.
    pub mean_input: &'a mut [T],
}

impl<'a, T: Real> Memory<'a, T> {
    fn lens<S: Shape>(design: Design<'_, T>) -> [usize; PIECES] {
        let shape = design.dimensions();
        let len = |feature, table| design.table_for::<S>(feature, table).len();
        let remembered = match shape.estimate() {
            0 => 0,
            estimate => estimate + shape.loads,
        };
        let changing = match S::may_use(feature::SCHEDULE) {
            true => design.changing_bounds(),
            false => 0,
        };
        [
            shape.variables(),
            shape.inputs + remembered,
            shape.parameters().prices.end,
            shape.variables(),
            2 * (shape.inputs + design.table(Table::Guards).len()),
            shape.preview * changing,
            2 * shape.inputs,
            shape.inputs + shape.anchors + 2 * len(feature::STEADY, Table::SteadyGuards),
            shape.disturbances,
            2 * len(feature::RUNS, Table::Runs),
            shape.inputs * len(feature::STEADY, Table::Loyalty).min(1),
        ]
    }

    pub fn split<S: Shape>(design: Design<'_, T>, mut memory: &'a mut [T]) -> Self {
        let mut pieces: [&mut [T]; PIECES] = Default::default();
        for (piece, &len) in pieces.iter_mut().zip(&Self::lens::<S>(design)) {
            *piece = take(&mut memory, len);
        }
        let [
            plan,
            history,
            parameters,
            variables,
            ranges,
            schedule,
            first_ranges,
            scratch,
            innovation,
            runs,
            mean_input,
        ] = pieces;
        Self {
            shape: design.dimensions(),
            plan,
            history,
            parameters,
            variables,
            ranges: ranges.as_chunks_mut().0,
            schedule,
            first_ranges: first_ranges.as_chunks_mut().0,
            scratch,
            innovation,
            runs,
            mean_input,
        }
    }
}

/// The first `len` elements of `memory`, which keeps the rest.
pub(super) fn take<'a, T>(memory: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    memory.split_off_mut(..len).unwrap_or_default()
}
