//! A stored design: opening it, and finding its tables.

use super::gain::Gain;
use super::layout::{self, DIRECTORY, HEADER_LEN, SHAPE, Shape, Table, index};
use super::memory::Memory;
use crate::numeric::arena::cast;
use crate::{Error, MAX_ROWS, MAX_VARIABLES, Model, Real, Sizes};

/// The version of the image that [`Design::from_words`] reads.
pub const DESIGN_FORMAT: u32 = 1;

/// All that is constant in a controller: its problem's model, its gains, and its actuators' rules.
/// `cardqp codegen` writes one as a list of words.
#[derive(Clone, Copy, Debug)]
pub struct Design<'a, T> {
    image: &'a [T],
}

impl<'a, T: Real> Design<'a, T> {
    /// Opens a stored image, after checking its format, precision, byte order and checksum.
    pub fn from_words(words: &'a [T::Word]) -> Result<Self, Error> {
        let design = Self { image: cast(words) };
        let intact = words.len() >= HEADER_LEN
            && words[1..SHAPE] == layout::signature::<T>()
            && words[0] == layout::checksum::<T>(&words[1..])
            && design.shape_is_possible()
            && design.tables_fit()
            && design.models_fit();
        intact.then_some(design).ok_or(Error::BadModel)
    }

    /// The image.
    pub fn words(&self) -> &'a [T::Word] {
        cast(self.image)
    }

    /// The length of the input.
    #[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
    pub fn inputs(&self) -> usize {
        self.shape().inputs
    }

    /// The model of the problem that each step solves.
    #[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
    pub fn model(&self) -> Model<'a, T> {
        self.models().0
    }

    /// The elements of `T` that a [`Controller`](super::Controller) needs.
    pub fn memory_len(&self) -> usize {
        let (model, steady) = self.models();
        let workspace = |model: Model<'_, T>| model.sizes().workspace_len::<T>();
        Memory::<T>::len(&self.shape())
            .saturating_add(workspace(model))
            .saturating_add(steady.map_or(0, workspace))
    }

    pub(super) fn shape(&self) -> Shape {
        Shape::read(&self.words()[SHAPE..])
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn table(&self, table: Table) -> &'a [T::Word] {
        let (words, at) = (self.words(), DIRECTORY + table as usize);
        let span = index(words[at])..index(words[at + 1]);
        words.get(span).unwrap_or_default()
    }

    pub(super) fn reals(&self, table: Table) -> &'a [T] {
        cast(self.table(table))
    }

    pub(super) fn ranges(&self) -> &'a [[T; 2]] {
        self.reals(Table::Ranges).as_chunks().0
    }

    pub(super) fn gain(&self, table: Table) -> Gain<'a, T> {
        Gain(self.table(table))
    }

    /// The plan's model, and the steady input's if there is one.
    pub(super) fn models(&self) -> (Model<'a, T>, Option<Model<'a, T>>) {
        let model = |table| Model {
            image: self.reals(table),
        };
        let steady = (self.shape().anchors > 0).then(|| model(Table::SteadyModel));
        (model(Table::Model), steady)
    }

    /// After this no sum or product of dimensions overflows 32 bits.
    fn shape_is_possible(&self) -> bool {
        let shape = self.shape();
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
    }

    /// Gains and limits are read with checks of their own, and need none here.
    fn tables_fit(&self) -> bool {
        let shape = self.shape();
        let lengths = [
            (Table::Start, Memory::<T>::estimate_place(&shape).end),
            (Table::Defaults, shape.loads + shape.outputs + shape.prices),
            (Table::Variables, shape.inputs),
            (Table::Least, shape.inputs),
            (Table::Blocks, shape.blocks),
            (Table::RowRanges, shape.rows),
        ];
        let all_below = |table, end| self.table(table).iter().all(|&word| index(word) < end);
        (lengths.iter()).all(|&(table, len)| self.table(table).len() == len)
            && self.ranges().len() >= shape.inputs
            && all_below(Table::RowRanges, 2 * shape.inputs + self.ranges().len())
            && all_below(Table::Blocks, shape.horizon)
    }

    fn models_fit(&self) -> bool {
        let shape = self.shape();
        let sizes = |table| Model::<T>::from_words(self.table(table)).map(|model| model.sizes());
        let steady_fits = |sizes: Sizes| {
            sizes.rows() <= shape.inputs && sizes.variables() == shape.inputs + sizes.rows()
        };
        sizes(Table::Model) == Ok(Sizes::new(shape.variables(), shape.rows))
            && (shape.anchors == 0 || sizes(Table::SteadyModel).is_ok_and(steady_fits))
    }
}
