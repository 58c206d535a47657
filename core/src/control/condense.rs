//! Eliminates the states, which leaves a problem whose vectors are linear in the parameters.
//!
//! The host does this in `f64` for every plant, and an adaptive controller does it again for each new
//! model, in its own precision and with no heap. Not stable.
//!
//! Every cost and every row is a linear function of one step's signals, its [`Stage`]. The model is run
//! over the horizon on symbols: each signal is a row with an entry for every variable and then for
//! every parameter. Zeros are passed over, so a long dead time costs little.

mod choice;
mod cost;
mod feedback;
mod grid;
mod prediction;
mod rest;
mod signals;

use core::ops::Range;

pub use self::choice::{Choice, slack_weight};
pub use self::cost::write_root;
pub use self::grid::Grid;
use super::design::Design;
use super::feature;
use super::gain::Gain;
use super::layout::{Dimensions, Table, Variable, index};
use super::memory::take;
use super::plan::block_of;
use crate::numeric::arena::cast;
use crate::{AnyShape, Error, Field, Real, Shape};

/// A model or a weight whose numbers the precision cannot hold.
pub const TOO_LARGE: Error = Error::OutOfRange {
    field: Field::Dynamics,
    index: 0,
};

/// Where each signal of one step lies in a row of coefficients. From the input to the load they are in
/// the order of a model's columns.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The input of the block before.
    pub last_input: Range<usize>,
    /// The step's input.
    pub input: Range<usize>,
    /// The state before the step.
    pub state: Range<usize>,
    /// The estimated disturbances.
    pub disturbance: Range<usize>,
    /// The step's load.
    pub load: Range<usize>,
    /// The reference after the step.
    pub reference: Range<usize>,
    /// The input to which the steady input is nearest.
    pub anchor: Range<usize>,
    /// The state after the step. It comes last.
    pub next_state: Range<usize>,
}

impl Stage {
    /// The stage of a design.
    pub fn new(shape: &Dimensions) -> Self {
        let mut end = 0;
        let mut next = |len| {
            end += len;
            end - len..end
        };
        Self {
            last_input: next(shape.inputs),
            input: next(shape.inputs),
            state: next(shape.states),
            disturbance: next(shape.disturbances),
            load: next(shape.loads),
            reference: next(shape.outputs),
            anchor: next(shape.inputs),
            next_state: next(shape.states),
        }
    }

    /// The length of a row.
    pub fn width(&self) -> usize {
        self.next_state.end
    }

    /// What a steady state depends on.
    pub fn causes(&self) -> Range<usize> {
        self.disturbance.start..self.anchor.end
    }

    /// The parameter that a cause is at a `step` of the plan. An anchor is none where no problem chooses one.
    pub fn parameter(&self, shape: &Dimensions, cause: usize, step: usize) -> Option<usize> {
        let (places, row) = (shape.parameters(), step.min(shape.preview - 1));
        let among = |signal: &Range<usize>, first: usize| {
            signal
                .contains(&cause)
                .then(|| first + cause - signal.start)
        };
        among(&self.disturbance, places.state.start + shape.states)
            .or(among(&self.load, places.loads.start + row * shape.loads))
            .or(among(
                &self.reference,
                places.references.start + row * shape.outputs,
            ))
            .or(among(&self.anchor, places.anchor.start).filter(|_| shape.anchors > 0))
    }
}

/// What is condensed: a design's tables, with the model and the weights that are to be tried.
pub(super) struct Recipe<'a, T: Real> {
    pub design: Design<'a, T>,
    pub shape: Dimensions,
    pub stage: Stage,
    pub dynamics: Gain<'a, T>,
    pub weights: &'a [T],
}

impl<'a, T: Real> Recipe<'a, T> {
    pub fn new(design: Design<'a, T>) -> Self {
        let shape = design.dimensions();
        Self {
            design,
            stage: Stage::new(&shape),
            shape,
            dynamics: design.gain(Table::Dynamics),
            weights: design.reals(Table::Weights),
        }
    }

    /// The rows of the model of `step`.
    fn model(&self, step: usize) -> Gain<'a, T> {
        let mut model = self.dynamics;
        for _ in 0..step {
            match model.skip(self.shape.states) {
                next if next.is_empty() => break,
                next => model = next,
            }
        }
        model
    }

    /// The roots of `Q`, `R` and `R_du`.
    pub fn roots(&self) -> [&'a [T]; 3] {
        let (q, rest) = self.weights.split_at(self.shape.outputs.pow(2));
        let (r, r_du) = rest.split_at(self.shape.inputs.pow(2));
        [q, r, r_du]
    }

    /// The inputs with feedback.
    fn fed_inputs(&self) -> impl DoubleEndedIterator<Item = usize> + Clone + use<'a, T> {
        let design = self.design;
        (0..self.shape.inputs).filter(move |&j| design.variable(j) == Variable::Correction)
    }

    /// Their variables, block by block.
    fn fed_variables(&self) -> impl Iterator<Item = usize> + Clone + use<'a, T> {
        let (shape, inputs) = (self.shape, self.fed_inputs());
        let starts = self.design.table(Table::Blocks).iter().enumerate();
        starts.flat_map(move |(block, &start)| {
            let first = shape.first_input(block, index(start));
            inputs.clone().map(move |j| first + j)
        })
    }

    /// Writes a diagonal that can be taken from the Hessian: what each variable costs by its own weight,
    /// less its coupling to the other inputs.
    pub fn write_separable(&self, diagonal: &mut [T]) {
        let (shape, starts) = (&self.shape, self.design.table(Table::Blocks));
        let [_, r, r_du] = self.roots();
        let own_weight = |root: &[T], j: usize| {
            let entry = |k: usize| {
                (root.chunks(shape.inputs)).fold(T::ZERO, |sum, row| sum + row[j] * row[k])
            };
            let row = (0..shape.inputs).fold(T::ZERO, |sum, k| sum + entry(k).magnitude());
            (T::TWO * entry(j) - row).at_least(T::ZERO)
        };
        diagonal.fill(T::ZERO);
        for j in 0..shape.inputs {
            let (per_block, per_step) = match self.design.variable(j) {
                Variable::Correction => (T::ONE, T::ZERO),
                Variable::Change => (own_weight(r_du, j), T::ZERO),
                Variable::Input | Variable::HeldInput => (T::ZERO, own_weight(r, j)),
            };
            for (block, &start) in starts.iter().enumerate() {
                let end = starts
                    .get(block + 1)
                    .map_or(shape.horizon, |&end| index(end));
                let steps = T::count(end.saturating_sub(index(start)));
                diagonal[shape.first_input(block, index(start)) + j] = per_block + steps * per_step;
            }
        }
        for step in 0..shape.horizon {
            let slacks = diagonal[shape.first_slack(block_of(starts, step), step)..].iter_mut();
            let weights = self.design.reals(Table::SoftWeights);
            slacks
                .zip(weights)
                .for_each(|(part, &weight)| *part = weight);
        }
    }

    /// The block that starts at `step`, if one does.
    fn block_at(&self, step: usize) -> Option<usize> {
        let starts = self.design.table(Table::Blocks);
        starts.iter().position(|&start| index(start) == step)
    }
}

/// The problem, for variables z and centred parameters p. Its cost is
/// z' `hessian` z + z' `cost_gain` p + |`constant_root` p|^2, plus the prices times `priced` p.
pub struct Condensed<'a, T> {
    /// The quadratic cost.
    pub hessian: Grid<'a, T>,
    /// From the centred parameters to the linear cost.
    pub cost_gain: Grid<'a, T>,
    /// An upper triangle.
    pub constant_root: Grid<'a, T>,
    /// The input that each price is paid on, with all variables at zero.
    pub priced: Grid<'a, T>,
    /// The problem's rows.
    pub rows: Grid<'a, T>,
    /// What is subtracted from their ranges. It takes the parameters as given, so that a state near its
    /// bound keeps its digits.
    pub row_gain: Grid<'a, T>,
    /// From the centred parameters to the inputs with feedback, block by block.
    pub feedback_gain: Grid<'a, T>,
    /// From the variables to the same.
    pub correction_gain: Grid<'a, T>,
}

/// A recipe, with the memory in which it is condensed.
pub struct Condenser<'a, T: Real> {
    pub(super) recipe: Recipe<'a, T>,
    /// The result of [`condense`](Self::condense).
    pub problem: Condensed<'a, T>,
    /// From the causes to the input above the state at which the plant rests on its reference.
    pub rest: Grid<'a, T>,
    /// With an observer, from the input, the outputs and the load of a plant at rest to its estimate.
    pub explanation: Grid<'a, T>,
    /// The rows of one step's cost: see [`cost`].
    costs: Grid<'a, T>,
    /// For each variable with feedback, its input's law on the start of a stage.
    laws: Grid<'a, T>,
    /// For each such variable, the signal that is added to that law.
    corrections: Grid<'a, T>,
    /// What each part of the work carves for itself.
    scratch: &'a mut [T],
}

impl<'a, T: Real> Condenser<'a, T> {
    /// The rows and the columns of each grid, and then of the scratch.
    fn extents(recipe: &Recipe<'_, T>) -> [[usize; 2]; 14] {
        let (shape, stage) = (&recipe.shape, &recipe.stage);
        let (n, parameters) = (shape.variables(), shape.parameters().prices.end);
        let fed = shape.blocks * recipe.fed_inputs().count();
        let needs = [
            signals::Signals::<T>::len(stage.width(), n, parameters),
            stage.state.end.saturating_pow(2).saturating_mul(2) + stage.state.end,
            rest::scratch_len(recipe),
            choice::scratch_len(recipe),
        ];
        [
            [n, n],
            [n, parameters],
            [parameters, parameters],
            [shape.preview * shape.prices, parameters],
            [shape.rows, n],
            [shape.rows, parameters],
            [fed, parameters],
            [fed, n],
            [shape.inputs + shape.states, stage.causes().len()],
            [shape.estimate(), shape.inputs + shape.outputs + shape.loads],
            [cost::rows(shape), stage.width()],
            [fed, stage.state.end],
            [fed, n + parameters],
            [1, needs.into_iter().fold(0, usize::max)],
        ]
    }

    pub(super) fn len(recipe: &Recipe<'_, T>) -> usize {
        let lens = Self::extents(recipe).map(|[rows, columns]| rows.saturating_mul(columns));
        lens.into_iter().fold(0, usize::saturating_add)
    }

    /// `memory` has [`len`](Self::len) elements.
    pub(super) fn new(recipe: Recipe<'a, T>, mut memory: &'a mut [T]) -> Self {
        let mut extents = Self::extents(&recipe).into_iter();
        let mut next = || {
            let [rows, columns] = extents.next().unwrap_or_default();
            Grid::new(take(&mut memory, rows * columns), rows, columns)
        };
        Self {
            problem: Condensed {
                hessian: next(),
                cost_gain: next(),
                constant_root: next(),
                priced: next(),
                rows: next(),
                row_gain: next(),
                feedback_gain: next(),
                correction_gain: next(),
            },
            rest: next(),
            explanation: next(),
            costs: next(),
            laws: next(),
            corrections: next(),
            scratch: next().entries,
            recipe,
        }
    }

    /// Fills [`problem`](Self::problem). With an observer, [`rest`](Self::rest) must be known.
    pub(super) fn run<S: Shape>(&mut self) -> Result<(), Error> {
        cost::write(&self.recipe, &self.rest, &mut self.costs);
        self.corrections.entries.fill(T::ZERO);
        if S::may_use(feature::FEEDBACK) && self.corrections.rows > 0 {
            feedback::recur(&self.recipe, &self.costs, &mut self.laws, self.scratch);
            for (row, variable) in self.recipe.fed_variables().enumerate() {
                self.corrections[row][variable] = T::ONE;
            }
            self.predict::<S>()?;
            self.decouple()?;
        }
        self.predict::<S>()
    }

    /// Fills [`rest`](Self::rest). Returns how many combinations of the inputs a reference fixes.
    pub(super) fn settle(&mut self) -> usize {
        rest::write(&self.recipe, &mut self.rest, self.scratch)
    }

    /// Fills [`explanation`](Self::explanation).
    pub(super) fn explain(&mut self) {
        rest::explain(&self.recipe, &mut self.explanation, self.scratch);
    }
}

/// The host's calls. They are not generic, so they are optimised with this crate.
impl<'a> Condenser<'a, f64> {
    fn recipe_of(words: &'a [u64]) -> Recipe<'a, f64> {
        Recipe::new(Design { image: cast(words) })
    }

    /// The memory for an image that has the tables of a recipe, and need have no others.
    pub fn memory_len(words: &'a [u64]) -> usize {
        Self::len(&Self::recipe_of(words))
    }

    /// Opens such an image.
    pub fn open(words: &'a [u64], memory: &'a mut [f64]) -> Self {
        Self::new(Self::recipe_of(words), memory)
    }

    /// Fills [`rest`](Self::rest) and [`explanation`](Self::explanation). Returns how many combinations of
    /// the inputs a reference fixes.
    pub fn find_rest(&mut self) -> usize {
        self.explain();
        self.settle()
    }

    /// Fills [`problem`](Self::problem). With an observer, [`find_rest`](Self::find_rest) comes first.
    pub fn condense(&mut self) -> Result<(), Error> {
        self.run::<AnyShape>()
    }

    /// Writes the cost from a unit of each state with all variables at zero, for no reference, load or
    /// last input.
    pub fn write_idle_costs(&mut self, costs: &mut [f64]) {
        cost::write(&self.recipe, &self.rest, &mut self.costs);
        let to_go = feedback::recur(&self.recipe, &self.costs, &mut self.laws, self.scratch);
        for (cost, at) in costs.iter_mut().zip(self.recipe.stage.state.clone()) {
            *cost = to_go[at][at];
        }
    }

    /// Writes the problem that chooses the steady input, after [`find_rest`](Self::find_rest).
    pub fn write_choice(&mut self, choice: &mut Choice<'_, f64>, slack_weight: f64) {
        self.choose(choice, slack_weight);
    }
}
