//! A controller's memory, beside its solvers' workspaces.

use core::ops::Range;

use super::layout::Shape;

/// The pieces, in the order in which they lie. The first three last from step to step.
pub(super) struct Memory<'a, T> {
    /// Each input's bounds.
    pub bounds: &'a mut [[T; 2]],
    /// The last input. With an observer the last estimate and the last load follow.
    pub history: &'a mut [T],
    /// The last answer.
    pub plan: &'a mut [T],
    pub parameters: &'a mut [T],
    /// This sample's estimate and load. They become history once the sample is accepted.
    pub observed: &'a mut [T],
    /// The measured outputs less the predicted ones.
    pub surprise: &'a mut [T],
    /// What each input, or its change, can reach at the first step.
    pub first_ranges: &'a mut [[T; 2]],
    /// Scratch for an input, or for the variables of the steady problem.
    pub by_input: &'a mut [T],
    /// Each vector of the problem in turn, and in the end the shifted plan.
    pub by_variable: &'a mut [T],
    pub row_lower: &'a mut [T],
    pub row_upper: &'a mut [T],
}

/// The length of the estimate, and of the load that the observer remembers.
fn observer_lens(shape: &Shape) -> (usize, usize) {
    match shape.disturbances {
        0 => (0, 0),
        disturbances => (shape.states + disturbances, shape.loads),
    }
}

impl<'a, T> Memory<'a, T> {
    fn lens(shape: &Shape) -> [usize; 11] {
        let (estimate, load) = observer_lens(shape);
        [
            2 * shape.inputs,
            shape.inputs + estimate + load,
            shape.variables(),
            shape.parameters().prices.end,
            estimate + load,
            shape.disturbances,
            2 * shape.inputs,
            shape.inputs + shape.anchors,
            shape.variables(),
            shape.rows,
            shape.rows,
        ]
    }

    pub fn len(shape: &Shape) -> usize {
        Self::lens(shape).iter().sum()
    }

    /// Where the last estimate lies in the whole memory.
    pub fn estimate_place(shape: &Shape) -> Range<usize> {
        3 * shape.inputs..3 * shape.inputs + observer_lens(shape).0
    }

    /// `memory` has [`Memory::len`] elements.
    #[inline(never)]
    pub fn split(shape: &Shape, mut memory: &'a mut [T]) -> Self {
        let mut lens = Self::lens(shape).into_iter();
        let mut take = || (memory.split_off_mut(..lens.next().unwrap_or(0))).unwrap_or_default();
        Self {
            bounds: take().as_chunks_mut().0,
            history: take(),
            plan: take(),
            parameters: take(),
            observed: take(),
            surprise: take(),
            first_ranges: take().as_chunks_mut().0,
            by_input: take(),
            by_variable: take(),
            row_lower: take(),
            row_upper: take(),
        }
    }
}
