//! A plant as the image that `cardqp::control` runs.

use cardqp::control::layout::{self, Dimensions, Guarded, Table, Variable};
use cardqp::{Options, Real, Sizes, control};
use nalgebra::DVector;

use super::condense::{Condensed, Constant, timed_inputs};
use super::controller::Signals;
use super::linear::{Matrix, beside, compressed, identity, stacked};
use super::plant::{Plant, Quantity, Side, Signal};
use super::posing::Posing;
use super::precision::{Unfit, condense_for};
use super::recipe::Recipe;
use super::steady::loyalty;
use super::tables::{Tables, Zeros};
use super::tolerances::{GAPS_OF_LEAST_COST, GAPS_OF_PRESENT_ERROR, RESTING_ROUNDINGS};
use crate::engine::{Precision, model_words};
use crate::error::{Error, Locate, Result, bail};
use crate::memory::zeros;
use crate::problem::{Limit, ProblemFile, Vectors, check_sizes};

/// A controller's constant data, in the precision `T`.
pub struct Design<T: Real> {
    /// What [`cardqp::control::Design::from_words`] opens.
    pub words: Vec<T::Word>,
    pub shape: Dimensions,
    /// Of the problem that chooses the steady input, if there is one.
    pub steady_sizes: Option<Sizes>,
    /// The elements that a controller needs beside the workspaces of its one or two problems.
    pub own_len: usize,
    /// See [`cardqp::control::Design::features`].
    pub features: u32,
    has_feedback: bool,
    is_adaptive: bool,
}

/// How the cost of the all-zero plan is found.
pub(super) enum ZeroPlan {
    /// It is the controller's constant.
    Constant,
    /// Some variables are corrections to a feedback law, so it is that of another problem.
    Plain(Constant),
    /// That problem overflows, or its model may change.
    Unknown,
}

/// Whether a plant has a design in this precision.
pub(super) fn has_design(plant: &Plant, precision: Precision) -> bool {
    match precision {
        Precision::F32 => Design::<f32>::attempt(plant).is_ok(),
        Precision::F64 => Design::<f64>::attempt(plant).is_ok(),
    }
}

impl<T: Real> Design<T> {
    /// Refuses a plant that `T` cannot control properly.
    pub fn new(plant: &Plant) -> Result<Self> {
        Self::attempt(plant)
            .map_err(|unfit| unfit.explained(plant, Precision::of::<T>(), has_design))
    }

    fn attempt(plant: &Plant) -> Result<Self, Unfit> {
        let mut condensed = condense_for(plant, Precision::of::<T>())?;
        condensed.drop_needless_rows();
        if !plant.adaptive {
            return Self::of(&condensed, Zeros::Trimmed);
        }
        condensed.recipe.models = vec![&plant.model; plant.horizon];
        Self::of(&condensed, Zeros::Kept)?.condensed_in_flight()
    }

    /// The same adaptive design as its controller condenses it, so that the plant file's model and
    /// weights give the same inputs and take the same work whether or not they have been set again.
    fn condensed_in_flight(self) -> Result<Self, Unfit> {
        let mut memory = zeros::<T>(self.memory_len()?)?;
        let stored = control::Design::from_words(&self.words).map_err(Error::from)?;
        let mut controller = control::Controller::new(stored, &mut memory).map_err(Error::from)?;
        (controller.set_weights(None, None, None)).map_err(|refusal| unfit::<T>(refusal.into()))?;
        let mut words = controller.present_words().to_vec();
        layout::seal::<T>(&mut words);
        Ok(Self { words, ..self })
    }

    /// A design that keeps its zeros is adaptive.
    fn of(condensed: &Condensed<'_>, zeros: Zeros) -> Result<Self, Unfit> {
        let (recipe, plant) = (&condensed.recipe, condensed.recipe.plant);
        let shape = recipe.shape();
        check_sizes(shape.variables(), shape.rows).at("shorten the horizon")?;
        let mut tables = Tables::<T>::new();
        let problem = ProblemFile {
            steps: vec![typical_vectors(condensed)],
            ..condensed.problem()
        };
        *tables.of(Table::Model) = model_words::<T>(&problem).map_err(unfit::<T>)?;
        recipe.write_layout(&mut tables, zeros)?;
        if zeros == Zeros::Kept {
            recipe.write_ingredients(&mut tables)?;
        }
        write_ranges(&mut tables, recipe)?;
        write_rules(&mut tables, plant)?;
        write_gains(&mut tables, condensed, zeros)?;
        write_observer(&mut tables, condensed, zeros)?;
        let mut steady_sizes = None;
        if let Some(choice) = &condensed.choice {
            let problem = choice.problem(plant);
            steady_sizes = Some(Sizes::new(problem.n, problem.m));
            *tables.of(Table::SteadyModel) = model_words::<T>(&problem).map_err(unfit::<T>)?;
            tables.gain(Table::SteadyGain, &choice.gain, zeros)?;
            if let Some(loyalty) = loyalty(plant) {
                let weight = choice.hessian.view_range(..shape.inputs, ..shape.inputs);
                tables.reals(Table::Loyalty, &[loyalty])?;
                tables.gain(Table::SteadyWeight, &weight.into(), zeros)?;
            }
        }

        let features = control::Design::<T>::from_words(&tables.image(shape))
            .map_err(Error::from)?
            .features();
        tables.whole(Table::Features, [features as usize]);
        let words = tables.image(shape);
        let opened = control::Design::<T>::from_words(&words).map_err(Error::from)?;
        let sizes = steady_sizes.into_iter().chain([opened.model().sizes()]);
        Ok(Self {
            own_len: opened.memory_len() - sizes.map(Sizes::workspace_len::<T>).sum::<usize>(),
            features,
            is_adaptive: zeros == Zeros::Kept,
            has_feedback: recipe.posing.has_feedback(),
            words,
            shape,
            steady_sizes,
        })
    }

    /// Whether some inputs follow a feedback law, with corrections as their variables.
    pub fn has_feedback(&self) -> bool {
        self.has_feedback
    }

    /// The most multiply-adds of a new model or new weights, if the design is adaptive: those of dense matrices.
    pub fn work_of_a_change(&self) -> Option<u64> {
        let shape = &self.shape;
        let [n, parameters, states, inputs, outputs, model, horizon, rows] = [
            shape.variables(),
            shape.parameters().prices.end,
            shape.states,
            shape.inputs,
            shape.outputs,
            shape.model_width(),
            shape.horizon,
            shape.rows,
        ]
        .map(|count| count as u64);
        let (width, costs) = (n + parameters, outputs.max(states) + 2 * inputs);
        let step = (states + costs) * model * width + costs * width * width / 2;
        let prediction = horizon * step + rows * model * width;
        let feedback = prediction + 4 * horizon * (states + 2 * inputs).pow(3) + 2 * n * n * width;
        let rest = 4 * (model + outputs + inputs).pow(3);
        let set_up = |n: u64, rows: u64| n.pow(3) + 10 * n * (n + rows);
        let choice = self.steady_sizes.map_or(0, |sizes| {
            set_up(sizes.variables() as u64, sizes.rows() as u64)
        });
        let optional =
            u64::from(self.has_feedback) * feedback + u64::from(shape.disturbances > 0) * rest;
        (self.is_adaptive).then_some(prediction + set_up(n, rows) + choice + optional)
    }

    /// The elements of `T` that a running controller needs.
    pub fn memory_len(&self) -> Result<usize> {
        Ok(control::Design::<T>::from_words(&self.words)?.memory_len())
    }

    pub(super) fn zero_plan(&self, plant: &Plant) -> ZeroPlan {
        let plain = || Condensed::new(Recipe::new(plant, Posing::plain(plant)), Precision::F64);
        match self.has_feedback {
            false => ZeroPlan::Constant,
            true if plant.adaptive => ZeroPlan::Unknown,
            true => plain().map_or(ZeroPlan::Unknown, |plain| ZeroPlan::Plain(plain.constant)),
        }
    }
}

impl Design<f64> {
    /// The problem that a controller of this design gives its solver at the plant's first step, without
    /// its constant and the rows that have no bound.
    pub(super) fn first_problem(condensed: &Condensed<'_>) -> Result<ProblemFile> {
        let plant = condensed.recipe.plant;
        let design = Self::of(condensed, Zeros::Trimmed)
            .map_err(|unfit| unfit.explained(plant, Precision::F64, has_design))?;
        let stored = control::Design::<f64>::from_words(&design.words)?;
        let mut memory = zeros(stored.memory_len())?;
        let mut controller = control::Controller::new(stored, &mut memory)?;
        let ([references, loads, prices], output) =
            (&plant.forecast(0), plant.model.output(&plant.x0));
        let signals = Signals {
            measurement: plant.observer.as_ref().map_or(&plant.x0, |_| &output),
            references: Some(references),
            loads: Some(loads),
            prices: Some(prices),
            bounds: Some(&plant.bound_forecast(0)),
        };
        let mut is_posed = false;
        signals.with_core(|signals| {
            let input = &mut plant.u_last.clone();
            let _ = controller.step_by(signals, &Options::new(), input, |_, _, _| is_posed = true);
        });
        if !is_posed {
            bail!("x0 or the reference is too large: the cost overflows");
        }
        let mut shown = Vec::new();
        controller.show_vectors(|[lower, upper]| shown.push((lower, upper)));
        let (costs, ranges) = shown.split_at(design.shape.variables());
        let (bounds, sides) = ranges.split_at(costs.len());
        let [(c, _), (x_lower, x_upper), (b_lower, b)]: [(Vec<_>, Vec<_>); 3] =
            [costs, bounds, sides].map(|pairs| pairs.iter().copied().unzip());
        let long_enough = |j: usize| {
            if plant.u_last[j] == 0.0 {
                f64::NEG_INFINITY
            } else {
                f64::INFINITY
            }
        };
        let has_bound = |&i: &usize| b_lower[i].is_finite() || b[i].is_finite();
        let kept: Vec<_> = (0..b.len()).filter(has_bound).collect();
        let [b_lower, b] = [&b_lower, &b].map(|sides| kept.iter().map(|&i| sides[i]).collect());
        Ok(ProblemFile {
            m: kept.len(),
            a: super::row_major(&condensed.rows.select_rows(&kept)),
            steps: vec![Vectors {
                c,
                b,
                b_lower,
                x_lower,
                x_upper,
                run_history: timed_inputs(plant).map(long_enough).collect(),
                ..Vectors::default()
            }],
            ..condensed.problem()
        })
    }
}

/// The widest bounds of the variables, and the most linear cost that the file's prices and first sample
/// give each. Where the cost is flat, the solver takes its scale from them.
fn typical_vectors(condensed: &Condensed<'_>) -> Vectors {
    let (recipe, plant) = (&condensed.recipe, condensed.recipe.plant);
    let (shape, bounds) = (recipe.shape(), plant.widest_inputs());
    let mut vectors = Vectors::new(shape.variables(), shape.rows);
    for (block, &start) in plant.blocks.iter().enumerate() {
        for (j, kind) in recipe.posing.variables.iter().enumerate() {
            let (at, [lower, upper]) = (shape.first_input(block, start) + j, bounds.range(j));
            [vectors.x_lower[at], vectors.x_upper[at]] = match kind {
                Variable::Input | Variable::HeldInput => [lower, upper],
                Variable::Change => [
                    plant.du.lower[j].max(lower - upper),
                    plant.du.upper[j].min(upper - lower),
                ],
                Variable::Correction => continue,
            };
        }
    }
    let [references, loads, _] = plant.forecast(0);
    let highest = |j| {
        plant
            .price_schedule
            .values(j)
            .map(f64::abs)
            .fold(0.0, f64::max)
    };
    let prices = (0..shape.prices)
        .map(highest)
        .collect::<Vec<_>>()
        .repeat(shape.preview);
    let (anchor, disturbance) = (vec![0.0; shape.anchors], vec![0.0; shape.disturbances]);
    let mut parameters = [
        &plant.u_last[..],
        &anchor,
        &plant.x0,
        &disturbance,
        &loads,
        &references,
        &prices,
    ]
    .concat();
    for centre in recipe.centres() {
        parameters[centre.parameter] -= centre.factor * parameters[centre.origin];
    }
    let c = &condensed.cost_gain * DVector::from_vec(parameters);
    vectors.c = c
        .iter()
        .map(|&c| if c.is_finite() { c } else { 0.0 })
        .collect();
    vectors
}

/// A refusal of a set-up, in the plant's terms.
fn unfit<T: Real>(error: Error) -> Unfit {
    match error {
        Error::Solver { refusal, .. } => match refusal {
            cardqp::Error::Singular { .. } | cardqp::Error::NotConvex { .. } => {
                Unfit::Flat(refusal)
            }
            cardqp::Error::NotFinite { .. } | cardqp::Error::OutOfRange { .. } => {
                let (name, remedy) = match Precision::of::<T>() {
                    Precision::F32 => ("f32", ", or use f64"),
                    Precision::F64 => ("f64", ""),
                };
                let message = format!(
                    "the plant's numbers are too large or too small for {name}; change the units{remedy}"
                );
                Error::solver(refusal, message).into()
            }
            _ => error.into(),
        },
        _ => error.into(),
    }
}

/// Every range, which of their ends come with each sample, and the first value of every signal.
fn write_ranges<T: Real>(tables: &mut Tables<T>, recipe: &Recipe<'_>) -> Result<()> {
    let plant = recipe.plant;
    (0..plant.inputs()).try_for_each(|j| tables.reals(Table::Ranges, &plant.du.range(j)))?;
    let inputs = (0..plant.inputs()).map(|j| (Table::Start, Quantity::Input, j, plant.u.range(j)));
    let guards = recipe.guards.iter();
    let guards = guards.map(|guard| (Table::Ranges, guard.signal.into(), guard.index, guard.range));
    for (table, of, index, range) in inputs.chain(guards) {
        let columns = Side::BOTH.map(|side| {
            let mut bounds = plant.scheduled_bounds.iter();
            bounds.position(|bound| (bound.of, bound.index, bound.side) == (of, index, side))
        });
        let end =
            |side: Side| columns[side as usize].map_or(range[side as usize], |_| side.absent());
        tables.reals(table, &Side::BOTH.map(end))?;
        if !plant.scheduled_bounds.is_empty() {
            tables.pairs(
                Table::Columns,
                [columns.map(|column| column.map_or(0, |at| at + 1))],
            );
        }
    }
    let guarded = |signal| match signal {
        Signal::State => Guarded::State as usize,
        Signal::Output => Guarded::Output as usize,
    };
    tables.pairs(
        Table::Guards,
        recipe
            .guards
            .iter()
            .map(|guard| [guard.index, guarded(guard.signal)]),
    );
    let finals = plant.final_guards.iter().map(|guard| guard.range);
    for range in finals.chain(plant.constraints.iter().map(|constraint| constraint.range)) {
        tables.reals(Table::Ranges, &range)?;
    }
    tables.reals(Table::Start, &plant.u_last)?;
    [
        &plant.load_schedule,
        &plant.references,
        &plant.price_schedule,
        &plant.bound_schedule,
    ]
    .into_iter()
    .try_for_each(|schedule| tables.reals(Table::Defaults, schedule.at(0)))
}

/// The rules that every applied input obeys.
fn write_rules<T: Real>(tables: &mut Tables<T>, plant: &Plant) -> Result<()> {
    let rules = &plant.sparsity;
    let mut limits = rules.step_limits();
    // Inner limits first, so that an outer one sheds no more than it must.
    limits.sort_by_key(|limit| limit.indices.len());
    for Limit { indices, s } in limits {
        tables.whole(Table::Limits, [s, indices.len()].into_iter().chain(indices));
    }
    if rules.has_runs() {
        let runs = rules.min_on.iter().zip(&rules.min_off);
        tables.pairs(Table::Runs, runs.map(|(&on, &off)| [on, off]));
    }
    tables.reals(Table::Least, &rules.least)
}

fn write_gains<T: Real>(
    tables: &mut Tables<T>,
    condensed: &Condensed<'_>,
    zeros: Zeros,
) -> Result<()> {
    let root = &condensed.constant.root;
    if zeros == Zeros::Kept {
        tables.gain(Table::ConstantGain, root, Zeros::KeptFromDiagonal)?;
    } else {
        let used: Vec<_> = (0..root.nrows())
            .filter(|&i| root.row(i).amax() > 0.0)
            .collect();
        tables.gain(Table::ConstantGain, &root.select_rows(&used), zeros)?;
    }
    tables.gain(
        Table::FloorGain,
        &most_absolute_gap::<T>(condensed),
        Zeros::Trimmed,
    )?;
    [
        (Table::RowGain, &condensed.row_gain),
        (Table::CostGain, &condensed.cost_gain),
        (Table::PricedGain, &condensed.constant.priced),
        (Table::FeedbackGain, &condensed.feedback_gain),
        (Table::CorrectionGain, &condensed.correction_gain),
    ]
    .into_iter()
    .try_for_each(|(table, gain)| tables.gain(table, gain, zeros))
}

/// A gain on the centred parameters whose squares add up to the most gap that rounding may excuse.
fn most_absolute_gap<T: Real>(condensed: &Condensed<'_>) -> Matrix {
    let (plant, precision) = (condensed.recipe.plant, Precision::of::<T>());
    let (gap, epsilon) = match precision {
        Precision::F32 => (Options::<f32>::new().gap.into(), f32::EPSILON.into()),
        Precision::F64 => (Options::<f64>::new().gap, f64::EPSILON),
    };
    let mut unruled = Recipe::new(plant, Posing::unruled(plant));
    unruled.rows.clear();
    let none = Matrix::zeros(0, condensed.cost_gain.ncols());
    let least = Condensed::new(unruled, precision).map_or(none, |unruled| unruled.constant.root);
    compressed(&stacked(&[
        &(&condensed.constant.root * condensed.at_rest() * (RESTING_ROUNDINGS * epsilon).sqrt()),
        &(condensed.present_error() * (GAPS_OF_PRESENT_ERROR * gap).sqrt()),
        &(least * (GAPS_OF_LEAST_COST * gap).sqrt()),
    ]))
}

/// The observer's gains and its first estimate. An adaptive design has its sensors already.
fn write_observer<T: Real>(
    tables: &mut Tables<T>,
    condensed: &Condensed<'_>,
    zeros: Zeros,
) -> Result<()> {
    let (plant, model) = (condensed.recipe.plant, &condensed.recipe.plant.model);
    let Some(observer) = &plant.observer else {
        return Ok(());
    };
    // As a change, since in f32 a transition near 1 would lose the slow dynamics.
    let change = &model.a - identity(plant.states());
    let drift = beside(&[&model.b, &change, &observer.on_state, &model.bd]);
    tables.gain(Table::DriftGain, &drift, zeros)?;
    if zeros == Zeros::Trimmed {
        tables.gain(Table::OutputGain, &observer.output, Zeros::Trimmed)?;
    }
    tables.gain(Table::KalmanGain, &observer.gain, Zeros::Trimmed)?;
    if plant.skips_missing {
        tables.gain(Table::MissingGain, &observer.missing_gain(), Zeros::Trimmed)?;
    }
    tables.gain(Table::RestGain, &condensed.explanation, zeros)?;
    let estimate = if plant.starts_at_rest {
        let rest = [
            &plant.u_last[..],
            &model.output(&plant.x0),
            plant.load_schedule.at(0),
        ]
        .concat();
        (&condensed.explanation * DVector::from_vec(rest))
            .data
            .into()
    } else {
        [&plant.x0[..], &vec![0.0; plant.disturbances()]].concat()
    };
    tables.reals(Table::Start, &estimate)
}
