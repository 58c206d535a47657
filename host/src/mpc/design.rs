//! A plant as the image that `cardqp::control` runs.

use cardqp::control::layout::{self, Shape, Table, Variable, push_gain_row};
use cardqp::{Options, Real, Sizes};

use super::condense::{Condensed, Constant};
use super::linear::{Matrix, beside, compressed, identity, row_major, stacked};
use super::plant::{Counted, Guard, Plant};
use super::posing::Posing;
use super::precision::condense_for;
use super::prediction::{Bounded, Row};
use super::steady::Choice;
use crate::engine::{Precision, model_words};
use crate::error::{Error, Result, ensure};
use crate::memory::narrow;
use crate::problem::{Limit, ProblemFile, check_sizes};

/// A controller's constant data, in the precision `T`.
pub struct Design<T: Real> {
    /// What [`cardqp::control::Design::from_words`] opens.
    pub words: Vec<T::Word>,
    pub shape: Shape,
    /// Of the problem that chooses the steady input, if there is one.
    pub steady_sizes: Option<Sizes>,
    /// The cost of the all-zero plan, unless some variables are corrections to a feedback law.
    plain_constant: Option<Constant>,
}

impl<T: Real> Design<T> {
    /// Refuses a plant that `T` cannot control properly.
    pub fn new(plant: &Plant) -> Result<Self> {
        let precision = Precision::of::<T>();
        let condensed = condense_for(plant, precision)?;
        let rows: Vec<_> = (condensed.prediction.rows.iter())
            .filter(|row| !is_folded(row, &condensed.posing))
            .collect();
        let shape = Shape {
            rows: rows.len(),
            ..condensed.shape
        };
        check_sizes(shape.variables(), shape.rows)
            .map_err(|error| error.at("shorten the horizon"))?;

        let mut tables = Tables::<T>::default();
        tables.start(plant)?;
        tables.actuators(plant, &condensed.posing)?;
        tables.rows(plant, &shape, &rows)?;
        tables.cost(&condensed)?;
        tables.observer(plant)?;
        let model = |problem| model_words::<T>(problem).map_err(|error| unfit(error, precision));
        let (problem, steady) = (
            condensed.problem(plant, &rows),
            (condensed.choice.as_ref()).map(|choice| steady_problem(plant, choice, precision)),
        );
        *tables.of(Table::Model) = model(&problem)?;
        if let Some((steady, choice)) = steady.as_ref().zip(condensed.choice.as_ref()) {
            *tables.of(Table::SteadyModel) = model(steady)?;
            tables.gain(Table::SteadyGain, &choice.sides)?;
        }

        let tables = tables.0.each_ref().map(Vec::as_slice);
        let mut words = vec![layout::word::<T>(0); layout::image_len::<T>(&tables)];
        layout::write::<T>(shape, &tables, &mut words);
        let has_feedback = condensed.posing.variables.contains(&Variable::Correction);
        Ok(Self {
            words,
            shape,
            steady_sizes: steady.map(|steady| Sizes::new(steady.n, steady.m)),
            plain_constant: (!has_feedback).then(|| condensed.constant()),
        })
    }

    /// Whether some inputs follow a feedback law, with corrections as their variables.
    pub fn has_feedback(&self) -> bool {
        self.plain_constant.is_none()
    }

    /// The elements of `T` that a running controller needs.
    pub fn memory_len(&self) -> Result<usize> {
        Ok(cardqp::control::Design::<T>::from_words(&self.words)?.memory_len())
    }

    /// The cost of the all-zero plan, unless that overflows.
    pub(super) fn zero_plan_cost(&self, plant: &Plant) -> Option<Constant> {
        let plain = || Some(Condensed::new(plant, Posing::plain(plant)).ok()?.constant());
        self.plain_constant.clone().or_else(plain)
    }
}

/// Whether the controller obeys this row of the first step through a range of its own. An input with
/// feedback keeps one row there, for its bounds and its rate together.
fn is_folded(row: &Row, posing: &Posing) -> bool {
    match row.bounded {
        _ if row.step > 0 => false,
        Bounded::Guard(_) => false,
        Bounded::Rate(_) => true,
        Bounded::Input(j) => posing.variables[j] != Variable::Correction,
    }
}

/// A cost can be zero at rest on the reference, or where free inputs undo an error in one step. What
/// then counts as proof is the rounding of the constant at rest, and the gap of the present error.
fn proof_floor<T: Real>(condensed: &Condensed) -> Matrix {
    const RESTING_ROUNDINGS: f64 = 256.0;
    let epsilon = match Precision::of::<T>() {
        Precision::F32 => f32::EPSILON.into(),
        Precision::F64 => f64::EPSILON,
    };
    compressed(&stacked(&[
        &(&condensed.resting_root * (RESTING_ROUNDINGS * epsilon).sqrt()),
        &(&condensed.present_error * Options::<T>::new().gap.to_f64().sqrt()),
    ]))
}

/// A refusal of the set-up, in the plant's terms.
fn unfit(error: Error, precision: Precision) -> Error {
    let Error::Solver { refusal, .. } = error else {
        return error;
    };
    let (name, remedy) = match precision {
        Precision::F32 => ("f32", ", or use f64"),
        Precision::F64 => ("f64", ""),
    };
    let message = match refusal {
        cardqp::Error::Singular { .. } | cardqp::Error::NotConvex { .. } => format!(
            "the precision of {name} is too low for this plant: the input weights are lost in rounding beside the predicted \
             states' cost. To mend it, raise R, lower a heavy terminal weight, shorten the horizon{remedy}"
        ),
        cardqp::Error::NotFinite { .. } | cardqp::Error::OutOfRange { .. } => {
            format!(
                "the plant's numbers are too large or too small for {name}; change the units{remedy}"
            )
        }
        _ => return error,
    };
    Error::solver(refusal, message)
}

/// The cheapest input that the rules allow and that holds the reference. Each row has a dear slack,
/// so that rounding, or a reference out of reach, still leaves the nearest such input.
fn steady_problem(plant: &Plant, choice: &Choice, precision: Precision) -> ProblemFile {
    let slack_weight = match precision {
        Precision::F32 => 1e4,
        Precision::F64 => 1e8,
    };
    let (m, inputs) = choice.rows.shape();
    let mut q = identity(inputs + m) * slack_weight;
    q.view_range_mut(..inputs, ..inputs)
        .copy_from(&choice.weight);
    let (limits, mut x_least): (Vec<Limit>, _) = match plant.sparsity.on {
        Counted::Inputs => (plant.sparsity.limits.clone(), plant.sparsity.least.clone()),
        Counted::Changes => (Vec::new(), Vec::new()),
    };
    x_least.resize(inputs + m, 0.0);
    ProblemFile {
        n: inputs + m,
        m,
        q: row_major(&q),
        a: row_major(&beside(&[&choice.rows, &-identity(m)])),
        limits,
        x_least,
        exempt: (inputs..inputs + m).collect(),
        ..ProblemFile::default()
    }
}

/// The tables of a design, while they are written. [`Table`] says what each holds.
struct Tables<T: Real>([Vec<T::Word>; Table::ALL.len()]);

impl<T: Real> Default for Tables<T> {
    fn default() -> Self {
        Self(Table::ALL.map(|_| Vec::new()))
    }
}

impl<T: Real> Tables<T> {
    fn of(&mut self, table: Table) -> &mut Vec<T::Word> {
        &mut self.0[table as usize]
    }

    fn whole(&mut self, table: Table, numbers: impl IntoIterator<Item = usize>) {
        self.of(table)
            .extend(numbers.into_iter().map(layout::word::<T>));
    }

    fn reals(&mut self, table: Table, values: &[f64]) -> Result<()> {
        self.of(table)
            .extend(bytemuck::cast_slice::<T, T::Word>(&narrowed(values)?));
        Ok(())
    }

    fn gain_row(&mut self, table: Table, row: &[f64]) -> Result<()> {
        push_gain_row(self.of(table), &narrowed::<T>(row)?);
        Ok(())
    }

    fn gain(&mut self, table: Table, gain: &Matrix) -> Result<()> {
        let entries = row_major(gain);
        (entries.chunks(gain.ncols())).try_for_each(|row| self.gain_row(table, row))
    }

    fn start(&mut self, plant: &Plant) -> Result<()> {
        for j in 0..plant.inputs() {
            self.reals(Table::Start, &plant.u.range(j))?;
        }
        self.reals(Table::Start, &plant.u_last)?;
        if plant.observer.is_some() {
            self.reals(Table::Start, &plant.x0)?;
            self.reals(Table::Start, &vec![0.0; plant.disturbances()])?;
        }
        [
            &plant.load_schedule,
            &plant.references,
            &plant.price_schedule,
        ]
        .into_iter()
        .try_for_each(|schedule| self.reals(Table::Defaults, schedule.at(0)))
    }

    fn actuators(&mut self, plant: &Plant, posing: &Posing) -> Result<()> {
        self.whole(
            Table::Variables,
            posing.variables.iter().map(|&kind| kind as usize),
        );
        self.whole(Table::Blocks, plant.blocks.iter().copied());
        let mut limits = plant.sparsity.step_limits();
        // Inner limits first, so that an outer one sheds no more than it must.
        limits.sort_by_key(|limit| limit.indices.len());
        for Limit { indices, s } in limits {
            self.whole(Table::Limits, [s, indices.len()].into_iter().chain(indices));
        }
        self.reals(Table::Least, &plant.sparsity.least)
    }

    fn rows(&mut self, plant: &Plant, shape: &Shape, rows: &[&Row]) -> Result<()> {
        let mut guards: Vec<(usize, &Guard)> = plant.guards.iter().enumerate().collect();
        guards.sort_by_key(|(_, guard)| guard.soft.is_none());
        let mut place_of_guard = vec![0; guards.len()];
        for j in 0..shape.inputs {
            self.reals(Table::Ranges, &plant.du.range(j))?;
        }
        for (place, &(at, guard)) in guards.iter().enumerate() {
            self.reals(Table::Ranges, &guard.range)?;
            place_of_guard[at] = place;
        }
        for row in rows {
            let range = match row.bounded {
                Bounded::Input(j) if row.step == 0 => j,
                Bounded::Input(j) => shape.inputs + j,
                Bounded::Rate(j) => 2 * shape.inputs + j,
                Bounded::Guard(at) => 3 * shape.inputs + place_of_guard[at],
            };
            self.whole(Table::RowRanges, [range]);
            self.gain_row(Table::RowGain, &row.entries[shape.variables()..])?;
        }
        Ok(())
    }

    fn cost(&mut self, condensed: &Condensed) -> Result<()> {
        let (n, constant) = (condensed.shape.variables(), condensed.constant());
        let parameters = constant.root.ncols();
        let centred = condensed
            .centres
            .iter()
            .map(|centre| centre.parameter + 1)
            .max();
        let mut centre = Matrix::zeros(centred.unwrap_or(0), parameters);
        for entry in &condensed.centres {
            centre[(entry.parameter, entry.origin)] = entry.factor;
        }
        self.gain(Table::Centre, &centre)?;
        self.gain(Table::CostGain, &condensed.cost_gain())?;
        self.gain(Table::ConstantGain, &constant.root)?;
        self.gain(Table::FloorGain, &proof_floor::<T>(condensed))?;
        self.gain(Table::PricedGain, &constant.priced)?;
        let fed = condensed.posing.inputs_with(Variable::Correction);
        let law = condensed.prediction.first_input.select_rows(&fed);
        self.gain(Table::CorrectionGain, &law.columns(0, n).into())?;
        self.gain(Table::FeedbackGain, &law.columns_range(n..).into())
    }

    fn observer(&mut self, plant: &Plant) -> Result<()> {
        let Some(observer) = &plant.observer else {
            return Ok(());
        };
        let padded = |of: &Matrix| stacked(&[of, &Matrix::zeros(plant.disturbances(), of.ncols())]);
        // As a change, since in f32 a transition near 1 would lose the slow dynamics.
        let drift = &observer.transition - identity(observer.transition.nrows());
        let from_history = beside(&[&padded(&plant.model.b), &drift, &padded(&plant.model.bd)]);
        self.gain(Table::DriftGain, &from_history)?;
        self.gain(Table::OutputGain, &observer.output)?;
        self.gain(Table::KalmanGain, &observer.gain)
    }
}

fn narrowed<T: Real>(values: &[f64]) -> Result<Vec<T>> {
    let narrowed = narrow::<T>(values);
    ensure!(
        (narrowed.iter().zip(values))
            .all(|(kept, value)| kept.to_f64().is_finite() == value.is_finite()),
        "the plant's numbers are too large for f32; change the units, or use f64"
    );
    Ok(narrowed)
}
