//! How a design is stored. The host writes designs through this module, which is not stable.
//!
//! An image is a list of words of the solver's width: the checksum, a mark, the format, the width,
//! the [`Dimensions`], where each [`Table`] starts, where the last one ends, and then the tables.
//! Format 1 has only the tables up to [`Table::Model`]; the others count as empty there.
//! Generated code stores such images, so every later release must read both formats.

use core::ops::Range;

use super::DESIGN_FORMAT;
use crate::Real;
use crate::model::fnv;
use crate::numeric::arena::cast;

pub use super::gain::{push_gain_row, push_gain_span};

const MARK: u32 = 0xCA9D_C071;
/// Where the format is.
pub(super) const FORMAT: usize = 2;
/// Where the dimensions start.
pub(super) const DIMENSIONS: usize = 4;
const DIMENSIONS_LEN: usize = 12;
/// Where the tables' starts are listed.
pub(super) const DIRECTORY: usize = DIMENSIONS + DIMENSIONS_LEN;
pub(super) const HEADER_LEN: usize = DIRECTORY + Table::COUNT + 1;
const HALF_WORD: usize = 16;

/// A design's dimensions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dimensions {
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
    /// The rows of references, loads, prices and bounds that a plan sees: the horizon, or 1.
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

impl Dimensions {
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

    /// The length of the observer's estimate.
    pub fn estimate(&self) -> usize {
        match self.disturbances {
            0 => 0,
            disturbances => self.states + disturbances,
        }
    }

    /// The length of what a step is given: the outputs with an observer, else the state.
    pub fn measurements(&self) -> usize {
        match self.disturbances {
            0 => self.states,
            _ => self.outputs,
        }
    }

    /// The columns of a model: the input, the state, the disturbances and the load.
    pub fn model_width(&self) -> usize {
        self.inputs + self.states + self.disturbances + self.loads
    }

    fn to_array(self) -> [usize; DIMENSIONS_LEN] {
        [
            self.states,
            self.inputs,
            self.outputs,
            self.disturbances,
            self.loads,
            self.prices,
            self.anchors,
            self.preview,
            self.horizon,
            self.blocks,
            self.slacks,
            self.rows,
        ]
    }

    pub(super) fn read<W: Copy + Into<u64>>(words: &[W]) -> Self {
        let Some(words) = words.first_chunk::<DIMENSIONS_LEN>() else {
            return Self::default();
        };
        Self {
            states: index(words[0]),
            inputs: index(words[1]),
            outputs: index(words[2]),
            disturbances: index(words[3]),
            loads: index(words[4]),
            prices: index(words[5]),
            anchors: index(words[6]),
            preview: index(words[7]),
            horizon: index(words[8]),
            blocks: index(words[9]),
            slacks: index(words[10]),
            rows: index(words[11]),
        }
    }
}

/// What a row of the problem bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bounded {
    /// An input with feedback, to what its bounds and its rate let it reach at the first step.
    FirstInput(usize),
    /// An input that is no variable itself.
    Input(usize),
    /// An input's change.
    Rate(usize),
    /// A state, an output or a constraint, by its place in [`Table::GuardSignals`].
    Guard(usize),
}

/// A row of the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row {
    /// What it bounds.
    pub bounded: Bounded,
    /// The step of the plan, from 0. Format 1 does not say.
    pub step: usize,
}

impl Row {
    /// Its entry in [`Table::Rows`].
    pub fn word<T: Real>(self, inputs: usize) -> T::Word {
        let code = match self.bounded {
            Bounded::FirstInput(j) => j,
            Bounded::Input(j) => inputs + j,
            Bounded::Rate(j) => 2 * inputs + j,
            Bounded::Guard(at) => 3 * inputs + at,
        };
        pair::<T>(code, self.step)
    }

    pub(super) fn read<W: Into<u64>>(word: W, inputs: usize) -> Self {
        let (code, step) = unpair(word);
        let bounded = match code {
            _ if code < inputs => Bounded::FirstInput(code),
            _ if code < 2 * inputs => Bounded::Input(code - inputs),
            _ if code < 3 * inputs => Bounded::Rate(code - 2 * inputs),
            _ => Bounded::Guard(code - 3 * inputs),
        };
        Self { bounded, step }
    }
}

/// What a guard bounds, where firmware may change its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guarded {
    /// An entry of the state.
    State,
    /// An entry of the output.
    Output,
}

/// What a plan's last step is weighed by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TerminalCost {
    /// `Q`, like every other step.
    Tracking,
    /// [`Table::Terminal`].
    Given,
    /// The same, with the steady state taken from the last state.
    AboutSteadyState,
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
/// rows [`push_gain_row`] wrote. A guard is a bound on a state, an output or a constraint. The tables
/// from [`Table::Weights`] on serve only to condense, so only an adaptive design has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// Numbers: the input bounds as ranges, the last input, and the estimate if there is one.
    Start,
    /// Numbers: the load, reference, prices and changing bounds of a caller who gives none.
    Defaults,
    /// Whole numbers: each input's [`Variable`].
    Variables,
    /// Numbers: each input's least magnitude, or its least change.
    Least,
    /// Whole numbers: for each limit of one step its `s`, how many inputs it has, and those.
    Limits,
    /// Whole numbers: each block's first step.
    Blocks,
    /// Ranges: each input's rate, then each guard's. The soft guards come first.
    Ranges,
    /// Whole numbers: each [`Row`], step by step.
    Rows,
    /// A gain from the parameters to what is subtracted from each row's range.
    RowGain,
    /// A gain from the parameters to what is subtracted from each of them before the gains below,
    /// so that a state near its reference cancels before it is multiplied.
    Centre,
    /// A gain from the parameters to the linear cost.
    CostGain,
    /// A gain from the parameters to numbers whose squares add up to the quadratic constant.
    ConstantGain,
    /// The same for the most absolute gap that rounding may excuse.
    FloorGain,
    /// A gain from the parameters to the input that each price is paid on, with all variables zero.
    PricedGain,
    /// A gain from the parameters to the inputs with a correction, block by block. Format 1 has
    /// only the first block.
    FeedbackGain,
    /// A gain from the variables to the same.
    CorrectionGain,
    /// A gain from the last input, estimate and load to the estimate's change over one sample.
    DriftGain,
    /// A gain from the estimate to the outputs.
    OutputGain,
    /// Kalman's gain, from the outputs' innovation to the estimate's change.
    KalmanGain,
    /// A gain from the parameters to the sides of the steady problem's equalities, and then to what
    /// is subtracted from the range of each of its guards.
    SteadyGain,
    /// The model of the problem that chooses the steady input, or nothing.
    SteadyModel,
    /// The model of the plan's problem.
    Model,
    /// A whole number: [`Design::features`](super::Design::features).
    Features,
    /// Gains from the input, state, disturbances and load to the next state: one for all steps, or
    /// one for each.
    Dynamics,
    /// Whole numbers: a [`pair`] of an index and a [`Guarded`] for each of the first guards, whose
    /// ranges may change.
    Guards,
    /// Whole numbers: for each input and each of those guards, a [`pair`] of where its lower and its
    /// upper bound lie in a row of changing bounds, from 1; or 0. Empty if no bound changes.
    Columns,
    /// Whole numbers: for each input a [`pair`] of its least run and rest. Empty if none has one.
    Runs,
    /// Whole numbers: the guards that the steady problem has rows for.
    SteadyGuards,
    /// Numbers: the share of the mean input that the actuators in use are drawn towards. If it is empty,
    /// the steady input is the cheapest of all.
    Loyalty,
    /// A gain that is the weight by which steady inputs are compared.
    SteadyWeight,
    /// A gain from the input, outputs and load of a plant at rest to its estimate.
    RestGain,
    /// A gain from the outputs' innovation to what the others let one expect of each. Empty if a
    /// missing measurement is an error.
    MissingGain,
    /// Numbers: square matrices whose rows' squares add up to `Q`, `R` and `R_du`.
    Weights,
    /// Numbers: each soft bound's weight.
    SoftWeights,
    /// A gain from a [stage](super::condense::Stage) to what each guard bounds.
    GuardSignals,
    /// A whole number, the [`TerminalCost`], and a gain from the last stage to numbers whose squares
    /// add up to that cost.
    Terminal,
    /// Numbers: a factor for each state's equation, and the unit of each input and state. They balance
    /// the equations of a plant at rest.
    Units,
    /// Whole numbers: each input's dead time. Empty if none has one.
    DeadTimes,
}

impl Table {
    /// How many there are.
    pub const COUNT: usize = Self::DeadTimes as usize + 1;
    pub(super) const COUNT_IN_FORMAT_1: usize = Self::Model as usize + 1;
}

/// The words of an image, in the order of [`Table`].
pub type Tables<'a, T> = [&'a [<T as Real>::Word]; Table::COUNT];

/// The length of the image of these tables.
pub fn image_len<T: Real>(tables: &Tables<'_, T>) -> usize {
    HEADER_LEN + tables.iter().map(|table| table.len()).sum::<usize>()
}

/// Fills an image of [`image_len`] words.
pub fn write<T: Real>(shape: Dimensions, tables: &Tables<'_, T>, image: &mut [T::Word]) {
    let starts = tables.iter().scan(HEADER_LEN, |end, table| {
        *end += table.len();
        Some(*end)
    });
    let counts = shape.to_array().into_iter();
    let words = (signature::<T>(DESIGN_FORMAT).into_iter())
        .chain(counts.chain([HEADER_LEN]).chain(starts).map(word::<T>))
        .chain(tables.iter().flat_map(|table| table.iter().copied()));
    (image.iter_mut().skip(1).zip(words)).for_each(|(to, from)| *to = from);
    seal::<T>(image);
}

/// Writes an image's checksum.
pub fn seal<T: Real>(image: &mut [T::Word]) {
    if let Some((sum, rest)) = image.split_first_mut() {
        *sum = checksum::<T>(rest);
    }
}

/// The words between the checksum and the dimensions.
pub(super) fn signature<T: Real>(format: u32) -> [T::Word; DIMENSIONS - 1] {
    [MARK, format, size_of::<T>() as u32].map(Into::into)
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

/// Two whole numbers below 65,536 in one word.
pub fn pair<T: Real>(low: usize, high: usize) -> T::Word {
    word::<T>(low | high << HALF_WORD)
}

/// The inverse of [`pair`].
pub(super) fn unpair<W: Into<u64>>(word: W) -> (usize, usize) {
    let both = index(word);
    (usize::from(both as u16), both >> HALF_WORD)
}
