//! New models and weights in flight.
//!
//! An adaptive controller runs a copy of its design in its own memory. A change is tried in scratch
//! memory, and only one that has been condensed and set up is written to that copy.

use super::condense::{Choice, Condenser, Grid, Recipe, TOO_LARGE, slack_weight, write_root};
use super::design::Design;
use super::gain::Gain;
use super::layout::{DIRECTORY, Dimensions, HEADER_LEN, Table, index, unpair};
use super::memory::{Parts, take};
use super::{Controller, State, feature, observer};
use crate::numeric::arena::cast;
use crate::types::error::{check_finite, check_length};
use crate::{AnyShape, Error, Field, Matrices, Model, Real, Shape, Solver, replace_matrices};

/// What a step calls once the model has been changed, before anything else. It is a
/// pointer, so that firmware that changes nothing links none of this.
pub(super) type Follow<T> = fn(&mut Parts<'_, T>, &mut State<T>);

/// The model and the weights that are being tried, as their tables hold them.
struct Candidate<'a, T: Real> {
    shape: Dimensions,
    dead_times: &'a [T::Word],
    dynamics: &'a mut [T],
    weights: &'a mut [T],
}

impl<T: Real, S: Shape> Controller<'_, T, S> {
    /// Gives an adaptive controller discrete-time matrices for the next `steps` samples, from 1 to the
    /// horizon, of which the last holds. Each array has `steps` matrices, row by row, without the states
    /// of dead times. `None` keeps what is there. The estimate, the last input, the run times and the plan
    /// carry on, and an observer keeps its gain.
    ///
    /// Until the matrices stop changing, each later step moves on to the next ones by itself, which takes
    /// as long as this call. After an error the controller goes on with what it had.
    /// [`Error::Singular`] means that the precision cannot bear the model.
    pub fn set_model(
        &mut self,
        a: Option<&[T]>,
        b: Option<&[T]>,
        bd: Option<&[T]>,
        steps: usize,
    ) -> Result<(), Error> {
        self.adapt(&mut |candidate, _| candidate.set_model([a, b, bd], steps))
    }

    /// The same for `Q`, `R` and `R_du`, each as its diagonal or whole. The terminal weight follows `Q`,
    /// unless the plant file gives one. A weight that is not semidefinite is [`Error::OutOfRange`].
    pub fn set_weights(
        &mut self,
        q: Option<&[T]>,
        r: Option<&[T]>,
        r_du: Option<&[T]>,
    ) -> Result<(), Error> {
        self.adapt(&mut |candidate, scratch| candidate.set_weights([q, r, r_du], scratch))
    }

    fn adapt(&mut self, change: Change<'_, T>) -> Result<(), Error> {
        if self.parts.adaptive.is_empty() {
            return Err(Error::NotAdaptive);
        }
        replace::<T, S>(&mut self.parts, self.state.is_model_spent, change)?;
        self.state.follow = Some(follow::<T, S>);
        self.state.is_model_spent = false;
        Ok(())
    }

    /// The design as it is now, with a stale checksum. For the host; not stable.
    #[doc(hidden)]
    pub fn present_words(&self) -> &[T::Word] {
        self.parts.design::<S>().words()
    }
}

type Change<'c, T> = &'c mut dyn FnMut(&mut Candidate<'_, T>, &mut [T]) -> Result<(), Error>;

/// Moves on to this sample's model, and makes it the one by which the observer will predict the next.
fn follow<T: Real, S: Shape>(parts: &mut Parts<'_, T>, state: &mut State<T>) {
    if S::may_use(feature::OBSERVER) {
        // By the last sample's model, which is about to be replaced.
        let (design, mut memory) = parts.open::<S>();
        observer::predict(design, &mut memory, &mut state.estimate);
    }
    let is_spent = core::mem::replace(&mut state.is_model_spent, true);
    let (stored, shape) = (parts.stored, parts.stored.dimensions());
    let (dynamics, model_len) = (
        parts.design::<S>().table(Table::Dynamics),
        model_len(&shape),
    );
    if is_spent && dynamics[model_len..] != dynamics[..dynamics.len() - model_len] {
        // What is refused here leaves the last problem, as any refusal does.
        let _ = replace::<T, S>(parts, true, &mut |_, _| Ok(()));
    }
    let places = [Table::DriftGain, Table::Dynamics].map(|table| stored.place(table));
    if let Ok([drift, dynamics]) = parts.adaptive.get_disjoint_mut(places) {
        let rows = drift
            .chunks_exact_mut(row_len(&shape))
            .zip(dynamics.chunks(row_len(&shape)));
        for (i, (drift, model)) in rows.take(shape.states).enumerate() {
            drift.copy_from_slice(model);
            drift[1 + shape.inputs + i] -= T::ONE;
        }
    }
}

/// The words of one row of a model, which has all its zeros.
fn row_len(shape: &Dimensions) -> usize {
    1 + shape.model_width()
}

fn model_len(shape: &Dimensions) -> usize {
    shape.states.saturating_mul(row_len(shape))
}

/// The rows of the steady problem, if there is one.
fn steady_rows<T: Real>(design: Design<'_, T>) -> Option<usize> {
    (design.steady_model::<AnyShape>()).map(|model| model.sizes().rows())
}

/// The memory that a set-up needs beside its workspace: a model, and the separable diagonal.
fn set_up_len<T: Real>(design: Design<'_, T>) -> usize {
    let len = |table| design.table(table).len();
    len(Table::Model).max(len(Table::SteadyModel)) + separable_len(design)
}

fn separable_len<T: Real>(design: Design<'_, T>) -> usize {
    let shape = design.dimensions();
    (shape.variables()).max(shape.inputs + steady_rows(design).unwrap_or(0))
}

/// The copy of an adaptive design, and the scratch in which a change is tried.
pub(super) fn memory_len<T: Real>(design: Design<'_, T>) -> usize {
    let shape = design.dimensions();
    let choice_len =
        |rows| Choice::<T>::memory_len(shape.inputs, rows, shape.parameters().prices.end);
    let lens = [
        design.image.len(),
        design.table(Table::Dynamics).len() + design.table(Table::Weights).len(),
        set_up_len(design),
        steady_rows(design).map_or(0, choice_len),
        Condenser::len(&Recipe::new(design)),
    ];
    lens.into_iter().fold(0, usize::saturating_add)
}

/// Whether the tables of an adaptive design lie one after the other, and have the lengths that are relied on.
pub(super) fn fits<T: Real>(design: Design<'_, T>) -> bool {
    let (shape, len) = (design.dimensions(), |table| design.table(table).len());
    let starts = design.words()[DIRECTORY..HEADER_LEN]
        .iter()
        .map(|&start| index(start));
    let dead_times = design
        .table(Table::DeadTimes)
        .iter()
        .map(|&samples| index(samples));
    [HEADER_LEN]
        .into_iter()
        .chain(starts)
        .chain([design.image.len()])
        .is_sorted()
        && len(Table::Weights) == shape.outputs.pow(2) + 2 * shape.inputs.pow(2)
        && len(Table::Units) == 2 * shape.states + shape.inputs
        && len(Table::Dynamics) == shape.horizon.saturating_mul(model_len(&shape))
        && dead_times.fold(0, usize::saturating_add) < shape.states
}

/// Condenses the present model and weights after a `change`, and makes them the controller's. A model that
/// `is_spent` has served its sample, so the later ones move up first.
fn replace<T: Real, S: Shape>(
    parts: &mut Parts<'_, T>,
    is_spent: bool,
    change: Change<'_, T>,
) -> Result<(), Error> {
    let (stored, shape) = (parts.stored, parts.stored.dimensions());
    let (image, mut scratch) = parts.adaptive.split_at_mut(stored.image.len());
    let mut copy_of = |table| {
        let copy = take(&mut scratch, stored.place(table).len());
        copy.copy_from_slice(&image[stored.place(table)]);
        copy
    };
    let mut candidate = Candidate {
        shape,
        dead_times: stored.table(Table::DeadTimes),
        dynamics: copy_of(Table::Dynamics),
        weights: copy_of(Table::Weights),
    };
    if is_spent {
        let later = &image[stored.place(Table::Dynamics)][model_len(&shape)..];
        candidate.dynamics[..later.len()].copy_from_slice(later);
    }
    change(&mut candidate, scratch)?;
    let recipe = Recipe {
        dynamics: Gain(cast(candidate.dynamics)),
        weights: candidate.weights,
        ..Recipe::new(stored)
    };
    let (separable, spare) =
        take(&mut scratch, set_up_len(stored)).split_at_mut(separable_len(stored));
    let is_observed = S::may_use(feature::OBSERVER) && shape.disturbances > 0;
    let mut choice = (steady_rows(stored).filter(|_| S::may_use(feature::STEADY))).map(|rows| {
        Choice::new(
            &mut scratch,
            shape.inputs,
            rows,
            shape.parameters().prices.end,
        )
    });
    let mut condenser = Condenser::new(recipe, scratch);
    if is_observed {
        condenser.settle();
        condenser.explain();
    }
    condenser.run::<S>()?;
    if let Some(choice) = &mut choice {
        condenser.choose(choice, T::of(const { slack_weight::<T>() }));
    }

    let problem = &condenser.problem;
    condenser
        .recipe
        .write_separable(&mut separable[..shape.variables()]);
    let matrices = Matrices::new()
        .q(problem.hessian.entries)
        .a(problem.rows.entries);
    let model = &mut image[stored.place(Table::Model)];
    // The next step writes the vectors again, and those of a refused sample may not be finite.
    Solver::<T, S>::resume(Model { image: model }, parts.workspace)
        .vectors()
        .clear();
    replace_matrices::<T, S>(
        model,
        parts.workspace,
        spare,
        &matrices
            .eta(None)
            .separable(&separable[..shape.variables()]),
    )
    .map_err(in_plant_terms)?;
    let mut store = |table, grid: &Grid<'_, T>| rewrite(&mut image[stored.place(table)], grid);
    store(Table::CostGain, &problem.cost_gain);
    store(Table::ConstantGain, &problem.constant_root);
    store(Table::PricedGain, &problem.priced);
    store(Table::RowGain, &problem.row_gain);
    store(Table::FeedbackGain, &problem.feedback_gain);
    store(Table::CorrectionGain, &problem.correction_gain);
    if is_observed {
        store(Table::RestGain, &condenser.explanation);
    }
    if let Some(choice) = &choice {
        // Its cost is definite by design. Should it overflow, the last problem still names a steady input.
        let separable = &mut separable[..choice.hessian.rows];
        choice.write_separable(separable);
        let matrices = Matrices::new()
            .q(choice.hessian.entries)
            .a(choice.rows.entries)
            .separable(separable);
        let model = &mut image[stored.place(Table::SteadyModel)];
        if replace_matrices::<T, S>(model, parts.steady_workspace, spare, &matrices).is_ok() {
            rewrite(&mut image[stored.place(Table::SteadyGain)], &choice.gain);
            rewrite(
                &mut image[stored.place(Table::SteadyWeight)],
                &choice.hessian,
            );
        }
    }
    scale_floor(
        stored,
        &condenser.recipe,
        &mut image[stored.place(Table::FloorGain)],
    );
    image[stored.place(Table::Dynamics)].copy_from_slice(candidate.dynamics);
    image[stored.place(Table::Weights)].copy_from_slice(candidate.weights);
    Ok(())
}

/// Writes the entries that a stored gain has room for.
fn rewrite<T: Real>(mut table: &mut [T], grid: &Grid<'_, T>) {
    for row in 0..grid.rows {
        let Some(&span) = cast::<T, T::Word>(take(&mut table, 1)).first() else {
            return;
        };
        let (first, len) = unpair(span);
        let entries = take(&mut table, len).iter_mut();
        (entries.zip(grid[row].iter().skip(first))).for_each(|(to, &from)| *to = from);
    }
}

/// The caller gave a model or weights, and knows nothing of the problem's matrices.
fn in_plant_terms(refusal: Error) -> Error {
    match refusal {
        Error::Singular { variable } | Error::NotConvex { variable } => {
            Error::Singular { variable }
        }
        _ => TOO_LARGE,
    }
}

/// Scales the most absolute gap by the least factor that any of the design's weights has been given.
fn scale_floor<T: Real>(stored: Design<'_, T>, recipe: &Recipe<'_, T>, table: &mut [T]) {
    let (first, mut least) = (Recipe::new(stored), T::INFINITY);
    let sizes = [
        recipe.shape.outputs,
        recipe.shape.inputs,
        recipe.shape.inputs,
    ];
    for ((new, old), size) in recipe.roots().into_iter().zip(first.roots()).zip(sizes) {
        let weight = |root: &[T], j| {
            root.chunks(size)
                .fold(T::ZERO, |sum, row| sum + T::squared(row[j]))
        };
        least = (0..size).fold(least, |least, j| {
            least.at_most(weight(new, j) / weight(old, j))
        });
    }
    let factor = least.if_finite().unwrap_or(T::ONE).root();
    let (mut rows, mut table) = (stored.gain(Table::FloorGain), table);
    while !rows.is_empty() {
        let first = rows.next_row().entries;
        let entries = take(&mut table, 1 + first.len()).iter_mut().skip(1);
        entries
            .zip(first)
            .for_each(|(entry, &first)| *entry = factor * first);
    }
}

impl<T: Real> Candidate<'_, T> {
    fn set_model(&mut self, [a, b, bd]: [Option<&[T]>; 3], steps: usize) -> Result<(), Error> {
        let (shape, field) = (self.shape, Field::Dynamics);
        let dead_times = self.dead_times.iter().map(|&samples| index(samples));
        let own = shape.states - dead_times.clone().sum::<usize>();
        if !(1..=shape.horizon).contains(&steps) {
            return Err(Error::OutOfRange {
                field: Field::Steps,
                index: steps,
            });
        }
        let (first_state, first_load) = (shape.inputs, shape.model_width() - shape.loads);
        let matrices = [
            (a, first_state, own),
            (b, 0, shape.inputs),
            (bd, first_load, shape.loads),
        ];
        for (given, first, width) in matrices {
            let Some(given) = given else { continue };
            check_length(field, steps * own * width, given.len())?;
            check_finite(field, given)?;
            for (step, model) in self.dynamics.chunks_mut(model_len(&shape)).enumerate() {
                let mut matrix = &given[step.min(steps - 1) * own * width..];
                for row in model.chunks_mut(row_len(&shape)).take(own) {
                    let (row, entries) =
                        (&mut row[1..], matrix.split_off(..width).unwrap_or_default());
                    row[first..first + width].copy_from_slice(entries);
                    // An input with a dead time acts through the last of its states instead.
                    let mut delayed = first_state + own;
                    for (j, samples) in dead_times.clone().take(width).enumerate() {
                        delayed += samples;
                        if first == 0 && samples > 0 {
                            row[delayed - 1] = core::mem::take(&mut row[j]);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn set_weights(&mut self, given: [Option<&[T]>; 3], scratch: &mut [T]) -> Result<(), Error> {
        let (shape, field, mut roots) = (self.shape, Field::Weights, &mut *self.weights);
        let sizes = [shape.outputs, shape.inputs, shape.inputs];
        for (index, (given, size)) in given.into_iter().zip(sizes).enumerate() {
            let root = take(&mut roots, size * size);
            let Some(given) = given else { continue };
            check_finite(field, given)?;
            let mut scratch = &mut *scratch;
            let mut weight = Grid::zeros(&mut scratch, size, size);
            if given.len() == size * size {
                weight.entries.copy_from_slice(given);
            } else {
                check_length(field, size, given.len())?;
                (0..size).for_each(|j| weight[j][j] = given[j]);
            }
            if !write_root(&mut weight, scratch, root) {
                return Err(Error::OutOfRange { field, index });
            }
        }
        Ok(())
    }
}
