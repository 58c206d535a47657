//! How a design is stored. The host writes designs through this module, which is not stable.
//!
//! Format 1 is a list of words of the solver's width: the checksum, a mark, the format, the width,
//! the [`Shape`], where each [`Table`] starts, where the last one ends, and then the tables.
//! Generated code stores such images, so every later release must read this layout.

use core::ops::Range;

use super::DESIGN_FORMAT;
use super::memory::Memory;
use crate::Real;
use crate::model::fnv;
use crate::numeric::arena::cast;

pub use super::gain::push_gain_row;

const MARK: u32 = 0xCA9D_C071;
/// Where the shape starts.
pub(super) const SHAPE: usize = 4;
const SHAPE_LEN: usize = 12;
/// Where the tables' starts are listed.
pub(super) const DIRECTORY: usize = SHAPE + SHAPE_LEN;
pub(super) const HEADER_LEN: usize = DIRECTORY + Table::ALL.len() + 1;

/// A design's dimensions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    /// The length of the state.
    pub states: usize,
    /// The length of the input.
    pub inputs: usize,
    /// The length of the reference.
    pub outputs: usize,
    /// The disturbances that the observer estimates: one for each output, or 0 with no observer.
    pub disturbances: usize,
    /// The known disturbances.
    pub loads: usize,
    /// One for each input, or 0 where inputs have no linear cost.
    pub prices: usize,
    /// One for each input where a second problem chooses the steady input, or else 0.
    pub anchors: usize,
    /// The rows of references, loads and prices that a plan sees: the horizon, or 1.
    pub preview: usize,
    /// The steps of a plan.
    pub horizon: usize,
    /// The stretches over which the input is held.
    pub blocks: usize,
    /// The soft bounds of one step.
    pub slacks: usize,
    /// The rows of the problem.
    pub rows: usize,
}

/// Where each signal lies in the parameters. The problem's vectors are affine in those.
#[derive(Clone, Debug)]
pub struct Parameters {
    /// The input from which changes are measured.
    pub last_input: Range<usize>,
    /// The input to which the steady input is nearest.
    pub anchor: Range<usize>,
    /// The state, and then the estimated disturbances.
    pub state: Range<usize>,
    /// The loads, row by row.
    pub loads: Range<usize>,
    /// The references, row by row.
    pub references: Range<usize>,
    /// The prices, row by row. They come last.
    pub prices: Range<usize>,
}

impl Shape {
    /// The variables go step by step: a block's inputs at its first step, then each step's slacks.
    pub fn variables(&self) -> usize {
        self.blocks * self.inputs + self.horizon * self.slacks
    }

    /// The variable of the first input of a block, which starts at step `start`.
    pub fn first_input(&self, block: usize, start: usize) -> usize {
        block * self.inputs + start * self.slacks
    }

    /// The variable of the first slack of a step, which lies in `block`.
    pub fn first_slack(&self, block: usize, step: usize) -> usize {
        self.first_input(block + 1, step)
    }

    /// The places of the parameters.
    pub fn parameters(&self) -> Parameters {
        let mut end = 0;
        let mut next = |len| {
            end += len;
            end - len..end
        };
        Parameters {
            last_input: next(self.inputs),
            anchor: next(self.anchors),
            state: next(self.states + self.disturbances),
            loads: next(self.preview * self.loads),
            references: next(self.preview * self.outputs),
            prices: next(self.preview * self.prices),
        }
    }

    /// The elements that a controller needs beside its solvers' workspaces.
    pub fn memory_len<T: Real>(&self) -> usize {
        Memory::<T>::len(self)
    }

    fn fields(&mut self) -> [&mut usize; SHAPE_LEN] {
        [
            &mut self.states,
            &mut self.inputs,
            &mut self.outputs,
            &mut self.disturbances,
            &mut self.loads,
            &mut self.prices,
            &mut self.anchors,
            &mut self.preview,
            &mut self.horizon,
            &mut self.blocks,
            &mut self.slacks,
            &mut self.rows,
        ]
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn read<W: Copy + Into<u64>>(words: &[W]) -> Self {
        let mut shape = Self::default();
        for (field, &word) in shape.fields().into_iter().zip(words) {
            *field = index(word);
        }
        shape
    }
}

/// What an input's variables stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    /// The input. It goes to zero when a plan runs out.
    Input,
    /// The input. It is held when a plan runs out.
    HeldInput,
    /// The input less its value in the block before.
    Change,
    /// A correction to a feedback law. The input's bounds are then rows.
    Correction,
}

/// The parts of a design. A range is two numbers, the lower end first. A gain is a matrix whose
/// rows [`push_gain_row`] wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// Numbers: the input bounds as ranges, the last input, and the estimate if there is one.
    Start,
    /// Numbers: the load, reference and prices of a caller who gives none.
    Defaults,
    /// Whole numbers: each input's [`Variable`].
    Variables,
    /// Numbers: each input's least magnitude, or its least change.
    Least,
    /// Whole numbers: for each limit of one step its `s`, how many inputs it has, and those.
    Limits,
    /// Whole numbers: each block's first step.
    Blocks,
    /// Ranges: each input's rate, then each soft bound, then each hard one.
    Ranges,
    /// Whole numbers: each row's range. They count through what each input can reach at the first
    /// step, each input's bounds, and then [`Table::Ranges`].
    RowRanges,
    /// A gain from the parameters to what is subtracted from each row's range.
    RowGain,
    /// A gain from the parameters to what is subtracted from each of them before the gains below,
    /// so that a state near its reference cancels before it is multiplied.
    Centre,
    /// A gain from the parameters to the linear cost.
    CostGain,
    /// A gain from the parameters to numbers whose squares add up to the quadratic constant.
    ConstantGain,
    /// The same for the distance from a bound that counts as proof even of a cost of zero.
    FloorGain,
    /// A gain from the parameters to the input that each price is paid on, with all variables zero.
    PricedGain,
    /// A gain from the parameters to the first input, a row for each input with a correction.
    FeedbackGain,
    /// A gain from the variables to the same.
    CorrectionGain,
    /// A gain from the last input, estimate and load to the estimate's change over one sample.
    DriftGain,
    /// A gain from the estimate to the outputs.
    OutputGain,
    /// Kalman's gain, from the outputs' surprise to the estimate's change.
    KalmanGain,
    /// A gain from the parameters to the sides of the steady problem's rows.
    SteadyGain,
    /// The model of the problem that chooses the steady input, or nothing.
    SteadyModel,
    /// The model of the plan's problem.
    Model,
}

impl Table {
    /// In the order in which they are stored.
    pub const ALL: [Self; 22] = [
        Self::Start,
        Self::Defaults,
        Self::Variables,
        Self::Least,
        Self::Limits,
        Self::Blocks,
        Self::Ranges,
        Self::RowRanges,
        Self::RowGain,
        Self::Centre,
        Self::CostGain,
        Self::ConstantGain,
        Self::FloorGain,
        Self::PricedGain,
        Self::FeedbackGain,
        Self::CorrectionGain,
        Self::DriftGain,
        Self::OutputGain,
        Self::KalmanGain,
        Self::SteadyGain,
        Self::SteadyModel,
        Self::Model,
    ];
}

/// The words of an image, in the order of [`Table::ALL`].
pub type Tables<'a, T> = [&'a [<T as Real>::Word]; Table::ALL.len()];

/// The length of the image of these tables.
pub fn image_len<T: Real>(tables: &Tables<'_, T>) -> usize {
    HEADER_LEN + tables.iter().map(|table| table.len()).sum::<usize>()
}

/// Fills an image of [`image_len`] words.
pub fn write<T: Real>(mut shape: Shape, tables: &Tables<'_, T>, image: &mut [T::Word]) {
    let starts = tables.iter().scan(HEADER_LEN, |end, table| {
        *end += table.len();
        Some(*end)
    });
    let counts = shape.fields().map(|field| *field).into_iter();
    let words = (signature::<T>().into_iter())
        .chain(counts.chain([HEADER_LEN]).chain(starts).map(word::<T>))
        .chain(tables.iter().flat_map(|table| table.iter().copied()));
    if let Some((sum, rest)) = image.split_first_mut() {
        rest.iter_mut().zip(words).for_each(|(to, from)| *to = from);
        *sum = checksum::<T>(rest);
    }
}

/// The words between the checksum and the shape.
pub(super) fn signature<T: Real>() -> [T::Word; SHAPE - 1] {
    [MARK, DESIGN_FORMAT, size_of::<T>() as u32].map(Into::into)
}

pub(super) fn checksum<T: Real>(words: &[T::Word]) -> T::Word {
    fnv(cast(words)).into()
}

/// A whole number as a table holds it.
pub fn word<T: Real>(count: usize) -> T::Word {
    (count as u32).into()
}

/// The inverse of [`word`].
pub(super) fn index<W: Into<u64>>(word: W) -> usize {
    word.into() as u32 as usize
}
