//! A stored design: opening it, and finding its tables.

use core::ops::Range;

use super::gain::Gain;
use super::layout::{self, DIMENSIONS, DIRECTORY, Dimensions, FORMAT, HEADER_LEN, index, unpair};
use super::layout::{Bounded, Row, Table, Variable};
use super::memory::Parts;
use super::{adapt, feature};
use crate::numeric::arena::cast;
use crate::{AnyShape, Error, MAX_ROWS, MAX_VARIABLES, Model, Real, Shape, Sizes};

/// The version of the image that the host writes. [`Design::from_words`] reads earlier ones too.
pub const DESIGN_FORMAT: u32 = 2;

/// All that is constant in a controller: its problem's model, its gains, and its actuators' rules.
/// `cardqp codegen` writes one as a list of words.
#[derive(Clone, Copy, Debug)]
pub struct Design<'a, T> {
    pub(super) image: &'a [T],
}

impl<'a, T: Real> Design<'a, T> {
    /// Opens a stored image, after checking its format, precision, byte order and checksum.
    pub fn from_words(words: &'a [T::Word]) -> Result<Self, Error> {
        let design = Self::sealed(words)?;
        let fits = design.dimensions_are_possible()
            && design.tables_fit()
            && design.models_fit()
            && (design.table(Table::Weights).is_empty() || adapt::fits(design));
        fits.then_some(design).ok_or(Error::BadModel)
    }

    /// The same for the image that a controller of shape `S` was generated with. A fixed shape takes
    /// the checksum's word that the tables fit together, which saves code. Not stable.
    #[doc(hidden)]
    pub fn from_words_shaped<S: Shape>(words: &'a [T::Word]) -> Result<Self, Error> {
        match S::FEATURES == u32::MAX {
            true => Self::from_words(words),
            false => Self::sealed(words),
        }
    }

    fn sealed(words: &'a [T::Word]) -> Result<Self, Error> {
        let is_of = |format| words[1..DIMENSIONS] == layout::signature::<T>(format);
        let intact = words.len() >= HEADER_LEN
            && (1..=DESIGN_FORMAT).any(is_of)
            && words[0] == layout::checksum::<T>(&words[1..]);
        (intact.then_some(Self { image: cast(words) })).ok_or(Error::BadModel)
    }

    /// The image.
    pub fn words(&self) -> &'a [T::Word] {
        cast(self.image)
    }

    /// The length of the input.
    pub fn inputs(&self) -> usize {
        self.dimensions().inputs
    }

    /// The model of the problem that each step solves.
    pub fn model(&self) -> Model<'a, T> {
        Model {
            image: self.reals(Table::Model),
        }
    }

    /// The elements of `T` that a [`Controller`](super::Controller) needs.
    pub fn memory_len(&self) -> usize {
        self.memory_len_as::<AnyShape>()
    }

    /// What the controller and its problems use, as the bits that a [`Fixed`](crate::Fixed) shape takes.
    pub fn features(&self) -> u32 {
        let steady = self.steady_model::<AnyShape>();
        self.own_features() | self.model().features() | steady.map_or(0, |model| model.features())
    }

    /// Whether a controller of shape `S` can run it. Format 1 does not say what it uses.
    pub(super) fn fits<S: Shape>(&self) -> bool {
        let stored = self.table(Table::Features).first();
        stored.map_or(feature::ALL, |&bits| index(bits) as u32) & feature::ALL & !S::FEATURES == 0
    }

    fn own_features(&self) -> u32 {
        if index(self.words()[FORMAT]) == 1 {
            return feature::ALL;
        }
        let shape = self.dimensions();
        let has = |table| !self.table(table).is_empty();
        let has_kind = |kind| (0..shape.inputs).any(|j| self.variable(j) == kind);
        let has_rate = |end: &T| end.finite();
        let bit = |used: bool, bit: u32| if used { bit } else { 0 };
        bit(shape.rows > 0, feature::ROWS)
            | bit(has_kind(Variable::Change), feature::CHANGES)
            | bit(has(Table::FeedbackGain), feature::FEEDBACK)
            | bit(shape.disturbances > 0, feature::OBSERVER)
            | bit(shape.anchors > 0, feature::STEADY)
            | bit(has(Table::Runs), feature::RUNS)
            | bit(has(Table::Columns), feature::SCHEDULE)
            | bit(has(Table::Weights), feature::ADAPTIVE)
            | bit(shape.prices > 0, feature::TARIFF)
            | bit(shape.slacks > 0, feature::SOFT_BOUNDS)
            | bit(has(Table::Limits), feature::LIMITS)
            | bit(has(Table::MissingGain), feature::SKIP_MISSING)
            | bit(
                (self.reals(Table::Ranges).iter().take(2 * shape.inputs)).any(has_rate),
                feature::RATES,
            )
    }

    /// [`memory_len`](Self::memory_len) for a controller of shape `S`, in less code. Not stable.
    #[doc(hidden)]
    pub fn memory_len_as<S: Shape>(&self) -> usize {
        (Parts::lens::<S>(*self).into_iter()).fold(0, usize::saturating_add)
    }

    pub(super) fn dimensions(&self) -> Dimensions {
        Dimensions::read(&self.words()[DIMENSIONS..])
    }

    /// Where a table lies in the image. A forged one may lie outside it.
    pub(super) fn place(&self, table: Table) -> Range<usize> {
        let (words, at) = (self.words(), DIRECTORY + table as usize);
        match words.first_chunk::<HEADER_LEN>() {
            Some(header)
                if (table as usize) < Table::COUNT_IN_FORMAT_1 || index(header[FORMAT]) > 1 =>
            {
                index(header[at])..index(header[at + 1])
            }
            _ => 0..0,
        }
    }

    #[inline(never)] // It has some fifty callers.
    pub(super) fn table(&self, table: Table) -> &'a [T::Word] {
        self.words().get(self.place(table)).unwrap_or_default()
    }

    /// The table, or nothing where shape `S` cannot have the `feature` that it serves.
    pub(super) fn table_for<S: Shape>(&self, feature: u32, table: Table) -> &'a [T::Word] {
        match S::may_use(feature) {
            true => self.table(table),
            false => &[],
        }
    }

    pub(super) fn reals(&self, table: Table) -> &'a [T] {
        cast(self.table(table))
    }

    pub(super) fn gain(&self, table: Table) -> Gain<'a, T> {
        Gain(self.table(table))
    }

    /// Each input's rate, then each guard's range.
    pub(super) fn ranges(&self) -> &'a [[T; 2]] {
        self.reals(Table::Ranges).as_chunks().0
    }

    pub(super) fn variable(&self, j: usize) -> Variable {
        Variable::read(self.table(Table::Variables), j)
    }

    /// How many bounds come with each sample.
    pub(super) fn changing_bounds(&self) -> usize {
        let shape = self.dimensions();
        (self.table(Table::Defaults).len())
            .saturating_sub(shape.loads + shape.outputs + shape.prices)
    }

    /// The model of the problem that chooses the steady input, if there is one.
    pub(super) fn steady_model<S: Shape>(&self) -> Option<Model<'a, T>> {
        let image = cast(self.table_for::<S>(feature::STEADY, Table::SteadyModel));
        (!image.is_empty()).then_some(Model { image })
    }

    /// After this no sum or product of dimensions overflows 32 bits.
    fn dimensions_are_possible(&self) -> bool {
        let shape = self.dimensions();
        let none_or = |count: usize, other: usize| count == 0 || count == other;
        let needed = [
            shape.states,
            shape.inputs,
            shape.outputs,
            shape.preview,
            shape.horizon,
            shape.blocks,
        ];
        let most = MAX_VARIABLES.max(MAX_ROWS);
        needed.iter().all(|count| (1..=most).contains(count))
            && shape.inputs.max(shape.outputs).max(shape.blocks) <= MAX_VARIABLES
            && shape.loads.max(shape.slacks) <= MAX_VARIABLES
            && shape.rows <= MAX_ROWS
            && none_or(shape.disturbances, shape.outputs)
            && none_or(shape.prices, shape.inputs)
            && none_or(shape.anchors, shape.inputs)
            && self.changing_bounds() <= MAX_VARIABLES
    }

    /// Gains and limits are read with checks of their own, and need none here.
    fn tables_fit(&self) -> bool {
        let shape = self.dimensions();
        let len = |table| self.table(table).len();
        let guards = self.ranges().len().saturating_sub(shape.inputs);
        let lengths = [
            (Table::Start, 3 * shape.inputs + shape.estimate()),
            (Table::Variables, shape.inputs),
            (Table::Least, shape.inputs),
            (Table::Blocks, shape.blocks),
            (Table::Rows, shape.rows),
        ];
        let all_below = |table, end| self.table(table).iter().all(|&word| index(word) < end);
        let row_fits = |&word: &T::Word| match Row::read(word, shape.inputs).bounded {
            Bounded::Guard(at) => at < guards,
            _ => true,
        };
        let columns_fit = |&word: &T::Word| {
            let (lower, upper) = unpair(word);
            lower.max(upper) <= self.changing_bounds()
        };
        (lengths.iter()).all(|&(table, needed)| len(table) == needed)
            && len(Table::Defaults) >= shape.loads + shape.outputs + shape.prices
            && self.ranges().len() >= shape.inputs
            && len(Table::Guards) <= guards
            && [0, shape.inputs].contains(&len(Table::Runs))
            && self.table(Table::Rows).iter().all(row_fits)
            && self.table(Table::Columns).iter().all(columns_fit)
            && all_below(Table::SteadyGuards, guards)
            && all_below(Table::Blocks, shape.horizon)
    }

    fn models_fit(&self) -> bool {
        let (shape, guards) = (self.dimensions(), self.table(Table::SteadyGuards).len());
        let sizes = |table| Model::<T>::from_words(self.table(table)).map(|model| model.sizes());
        let steady_fits = |sizes: Sizes| {
            (guards..=guards + shape.inputs).contains(&sizes.rows())
                && sizes.variables() == shape.inputs + sizes.rows()
        };
        sizes(Table::Model) == Ok(Sizes::new(shape.variables(), shape.rows))
            && match shape.anchors {
                0 => self.table(Table::SteadyModel).is_empty(),
                _ => sizes(Table::SteadyModel).is_ok_and(steady_fits),
            }
    }
}

impl Variable {
    /// Entry `j` of [`Table::Variables`].
    pub(super) fn read<W: Copy + Into<u64>>(table: &[W], j: usize) -> Self {
        match table.get(j).map_or(0, |&word| index(word)) {
            0 => Self::Input,
            1 => Self::HeldInput,
            2 => Self::Change,
            _ => Self::Correction,
        }
    }
}
