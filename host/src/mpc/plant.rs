//! Plant files: their keys, and the checked plant that they give.

mod actual;
mod bounds;
mod changes;
mod constraints;
mod dead_time;
mod names;
mod observer;
mod saving;
mod schedule;
mod sparsity;
mod system;
mod timed_bounds;
mod weights;

use std::ops::Range;
use std::path::Path;

use serde_json::Value;

pub use self::actual::Actual;
pub use self::bounds::{Bounds, Guard, Signal};
pub use self::changes::ComingModels;
pub use self::constraints::Constraint;
pub use self::dead_time::DeadTimes;
pub use self::saving::save;
pub use self::schedule::Schedule;
pub use self::sparsity::{Counted, Sparsity};
pub(super) use self::system::MAX_SIGNALS;
pub use self::system::{MATRIX_KEYS, System};
use self::timed_bounds::Band;
pub use self::timed_bounds::{Quantity, ScheduledBound, Side};
pub use self::weights::Terminal;
use super::linear::Matrix;
pub use super::observer::{Noise, Observer};
use crate::error::{Locate, Result, ensure};
use crate::formats::document::{self, Object, optional, required};
use crate::formats::text;

const FORMAT: usize = 1;
/// The keys of a plant file.
#[rustfmt::skip]
pub const KEYS: [&str; 48] = [
    "A", "B", "C", "Bd", "continuous", "dt", "dead_time", "horizon", "move_blocks", "control_horizon",
    "Q", "R", "R_du", "terminal", "u_cost", "sparsity", "observer", "preview", "adaptive",
    "u_lower", "u_upper", "du_lower", "du_upper", "x_lower", "x_upper", "x_soft", "y_lower", "y_upper", "y_soft",
    "x_final_lower", "x_final_upper", "y_final_lower", "y_final_upper", "constraints",
    "x0", "u_last", "x_ref", "y_ref", "reference_changes", "d", "disturbance", "actual",
    "format", "name", "description", "state_names", "input_names", "output_names",
];

/// A checked plant in discrete time, with its controller's settings.
#[derive(Clone, Debug)]
pub struct Plant {
    pub name: String,
    pub description: String,
    pub state_names: Vec<String>,
    pub input_names: Vec<String>,
    /// Empty without `C`, when the reference is a state.
    pub output_names: Vec<String>,
    /// What the controller believes, at time 0.
    pub model: System,
    /// The same from time 1 on, where a matrix has a schedule. The last holds.
    pub later_models: Vec<System>,
    /// Whether the model and the weights may change at run time.
    pub adaptive: bool,
    /// What a simulation runs against.
    pub actual: Actual,
    pub dt: Option<f64>,
    /// They are part of `model` already, as its last states.
    pub dead_times: DeadTimes,
    pub horizon: usize,
    /// The first step of each stretch over which the input is held.
    pub blocks: Vec<usize>,
    pub q: Matrix,
    pub terminal: Terminal,
    /// Whether the file gives no terminal weight, so that a new `Q` is that too.
    pub terminal_follows_q: bool,
    pub r: Matrix,
    pub r_du: Matrix,
    /// At time 0.
    pub u: Bounds,
    pub du: Bounds,
    /// The bounded states, then the bounded outputs.
    pub guards: Vec<Guard>,
    /// The hard bounds on the last step of a plan, in the same order.
    pub final_guards: Vec<Guard>,
    pub constraints: Vec<Constraint>,
    pub sparsity: Sparsity,
    pub observer: Option<Observer>,
    /// What the observer was designed for.
    pub observer_noise: Option<Noise>,
    /// Whether the disturbance's estimate starts at what explains a rest at `x0` under `u_last`.
    pub starts_at_rest: bool,
    /// Whether a NaN is a measurement that did not come, and no error.
    pub skips_missing: bool,
    /// Whether a plan sees the coming rows of every schedule.
    pub preview: bool,
    /// The first state, and the observer's first estimate.
    pub x0: Vec<f64>,
    pub u_last: Vec<f64>,
    pub references: Schedule,
    /// `d`. Its rows are empty without `Bd`.
    pub load_schedule: Schedule,
    /// `u_cost`. Its rows are empty without that key.
    pub price_schedule: Schedule,
    /// The bounds that change over time, and a column of values for each.
    pub scheduled_bounds: Vec<ScheduledBound>,
    pub bound_schedule: Schedule,
}

impl Plant {
    /// Reads a file. Errors name it.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_document(&document::read(path)?).at(text::name(path))
    }

    /// Whether a document is meant as a plant, and not as a problem.
    pub fn is_meant_by(value: &Value) -> bool {
        ["horizon", "B", "R"]
            .iter()
            .any(|key| value.get(key).is_some())
    }

    pub fn from_document(value: &Value) -> Result<Self> {
        let file = &open(value)?;
        let dt = (optional(file, "dt").map(|dt| document::number(dt, "dt"))).transpose()?;
        ensure!(dt.is_none_or(|dt| dt > 0.0), "dt must be above 0");
        let models = System::read_all(file, dt)?;
        let model = models[0].clone();
        let ((states, inputs), outputs) = (model.b.shape(), model.c.nrows());
        let horizon = document::count(required(file, "horizon")?, "horizon")?;
        ensure!(horizon > 0, "horizon must be 1 or more");
        let has_outputs = optional(file, "C").is_some();
        let tracked = if has_outputs { "output" } else { "state" };
        let q = weights::read(required(file, "Q")?, "Q", outputs, tracked)?;
        let r = weights::read(required(file, "R")?, "R", inputs, "input")?;
        let r_du = weights::read_optional(file, "R_du", inputs, "input")?;
        let x0 = vector_or_zeros(file, "x0", states)?;
        let load_schedule = Schedule::loads(file, model.bd.ncols())?;
        let observer = observer::read(file, states, outputs)?;
        let measured = observer.as_ref().map_or(states, |_| outputs);
        let bands = [
            Band::read(file, Quantity::Input, inputs)?,
            Band::read(file, Quantity::State, states)?,
            Band::read(file, Quantity::Output, outputs)?,
        ];
        let (scheduled_bounds, bound_schedule) = timed_bounds::signal(&bands);
        let [input_band, state_band, output_band] = &bands;
        let mut plant = Self {
            name: names::text(file, "name")?,
            description: names::text(file, "description")?,
            state_names: names::list(file, "state_names", 'x', states)?,
            input_names: names::list(file, "input_names", 'u', inputs)?,
            output_names: names::outputs(file, outputs)?,
            actual: Actual::read(file, dt, &models, &x0, measured)?,
            adaptive: adaptive(file, &models)?,
            later_models: models[1..].to_vec(),
            blocks: schedule::blocks(file, horizon)?,
            terminal: Terminal::read(file, &model, &q, &r, tracked)?,
            terminal_follows_q: optional(file, "terminal").is_none(),
            r_du: r_du.unwrap_or_else(|| Matrix::zeros(inputs, inputs)),
            u: input_band.at(0),
            du: Bounds::read(file, "du", inputs)?,
            guards: [
                Guard::read_all(file, Signal::State, state_band)?,
                Guard::read_all(file, Signal::Output, output_band)?,
            ]
            .concat(),
            final_guards: [
                Guard::read_final(file, Signal::State, states)?,
                Guard::read_final(file, Signal::Output, outputs)?,
            ]
            .concat(),
            constraints: Constraint::read_all(file, &model)?,
            sparsity: Sparsity::read(file, inputs)?,
            observer: None,
            observer_noise: None,
            starts_at_rest: observer.as_ref().is_some_and(|keys| keys.starts_at_rest),
            skips_missing: observer.as_ref().is_some_and(|keys| keys.skips_missing),
            dead_times: DeadTimes::default(),
            preview: flag(file, "preview")?,
            u_last: vector_or_zeros(file, "u_last", inputs)?,
            references: Schedule::references(file, outputs)?,
            price_schedule: Schedule::prices(file, inputs)?,
            load_schedule,
            scheduled_bounds,
            bound_schedule,
            x0,
            model,
            dt,
            horizon,
            q,
            r,
        };
        sparsity::check_bounds(&plant, input_band)?;
        bounds::check_final(&plant)?;
        dead_time::add(&mut plant, file, observer.is_some())?;
        let states = plant.states();
        if let Some(mut noise) = observer.map(|keys| keys.noise) {
            noise.process = (noise.process).map(|own| own.resize(states, states, 0.0));
            plant.observer = Some(Observer::new(&plant, &noise)?);
            plant.observer_noise = Some(noise);
        }
        ensure!(
            plant.observer.is_some() || plant.actual.x0.len() == states,
            "actual has {} states but the model has {states}; that needs an observer, since the state is otherwise measured",
            plant.actual.x0.len()
        );
        Ok(plant)
    }

    pub fn states(&self) -> usize {
        self.model.b.nrows()
    }

    /// The file's own states, without those of the dead times.
    pub fn own_states(&self) -> usize {
        self.states() - self.dead_times.states()
    }

    /// The model that acts from `time` to the next.
    pub fn model_at(&self, time: usize) -> &System {
        system::at_time(&self.model, &self.later_models, time)
    }

    pub fn inputs(&self) -> usize {
        self.model.b.ncols()
    }

    /// The length of the reference: that of the output or, without `C`, of the state.
    pub fn outputs(&self) -> usize {
        self.model.c.nrows()
    }

    /// Whether the file gave a `C`.
    pub fn has_outputs(&self) -> bool {
        !self.output_names.is_empty()
    }

    /// Whether the outputs are just the file's own states, as they are without `C`.
    pub fn tracks_states(&self) -> bool {
        let selector = Matrix::identity(self.own_states(), self.states());
        self.tracked_names() == &self.state_names[..self.own_states()] && self.model.c == selector
    }

    /// The names of what the reference is for.
    pub fn tracked_names(&self) -> &[String] {
        if self.has_outputs() {
            &self.output_names
        } else {
            &self.state_names
        }
    }

    /// The length of `d`.
    pub fn loads(&self) -> usize {
        self.model.bd.ncols()
    }

    /// The length of `u_cost`: that of the input, or 0.
    pub fn prices(&self) -> usize {
        self.price_schedule.at(0).len()
    }

    /// How many constant disturbances the observer estimates.
    pub fn disturbances(&self) -> usize {
        self.observer.as_ref().map_or(0, |_| self.outputs())
    }

    /// The length of what the controller is given: the output with an observer, else the state.
    pub fn measurements(&self) -> usize {
        match self.observer {
            Some(_) => self.outputs(),
            None => self.states(),
        }
    }

    /// The rows of references, loads and prices that one plan sees.
    pub fn preview_rows(&self) -> usize {
        if self.preview { self.horizon } else { 1 }
    }

    /// The references, loads and prices that the plan of `step` sees, each row after row.
    pub fn forecast(&self, step: usize) -> [Vec<f64>; 3] {
        let rows = self.preview_rows();
        [
            self.references.rows(step + usize::from(self.preview), rows),
            self.load_schedule.rows(step, rows),
            self.price_schedule.rows(step, rows),
        ]
    }

    /// A, B and Bd for `set_model` before the step of `time`, each matrix after matrix and without
    /// the dead times. None once the controller has the last of them, or if nothing changes.
    pub fn model_forecast(&self, time: usize) -> Option<[Vec<f64>; 3]> {
        let last = self.later_models.len();
        let times = time..(time + self.preview_rows()).min(last + 1);
        (last > 0 && time <= last).then(|| self.own_models(times))
    }

    /// A, B and Bd at `times`, each matrix after matrix and without the dead times.
    pub fn own_models(&self, times: Range<usize>) -> [Vec<f64>; 3] {
        system::row_by_row(times.map(|time| self.dead_times.without(self.model_at(time))))
    }

    /// The plant that the file would give with a shorter horizon, and no move block past its end.
    pub fn with_horizon(&self, horizon: usize) -> Result<Self> {
        ensure!(
            (1..=self.horizon).contains(&horizon),
            "the horizon must be from 1 to {}",
            self.horizon
        );
        let mut plant = self.clone();
        plant.horizon = horizon;
        plant.blocks.retain(|&start| start < horizon);
        dead_time::check_horizon(&plant)?;
        if let Some(noise) = &self.observer_noise {
            plant.observer = Some(Observer::new(&plant, noise)?);
        }
        Ok(plant)
    }

    /// Makes a simulation start from `state`. An observer's first estimate becomes that state too,
    /// unless the actual plant has other states than the model.
    pub fn start_at(&mut self, state: &[f64]) -> Result<()> {
        let (found, needed) = (state.len(), self.actual.x0.len());
        ensure!(found == needed, "x0 has {found} entries but needs {needed}");
        ensure!(
            state.iter().all(|value| value.is_finite()),
            "x0 must hold finite numbers"
        );
        self.actual.x0 = state.to_vec();
        if found == self.states() {
            self.x0 = state.to_vec();
        }
        Ok(())
    }

    /// The same plant with no sparsity rule.
    pub fn without_sparsity(&self) -> Self {
        Self {
            sparsity: Sparsity {
                on: self.sparsity.on,
                ..Sparsity::none(self.inputs())
            },
            ..self.clone()
        }
    }
}

/// The file's keys, once it is known to be a plant of this format. Their values are not checked.
pub fn open(value: &Value) -> Result<Object> {
    if let Some(format) = value.get("format").filter(|format| !format.is_null()) {
        let format = document::count(format, "format")?;
        ensure!(
            format == FORMAT,
            "format is {format}, but this version of cardqp reads plant files of format {FORMAT}"
        );
    }
    ensure!(
        Plant::is_meant_by(value) || value.get("c").is_none(),
        "this is a problem file, not a plant; use `cardqp solve`"
    );
    system::without_feedthrough(value, "the plant", &KEYS)
}

fn adaptive(file: &Object, models: &[System]) -> Result<bool> {
    let (is_asked, has_schedule) = (flag(file, "adaptive")?, models.len() > 1);
    ensure!(
        is_asked || !has_schedule || optional(file, "adaptive").is_none(),
        "adaptive is false, but A, B or Bd is a list of matrices; leave adaptive out, or give one matrix"
    );
    Ok(is_asked || has_schedule)
}

fn flag(file: &Object, key: &str) -> Result<bool> {
    optional(file, key).map_or(Ok(false), |value| document::flag(value, key))
}

fn vector_or_zeros(file: &Object, key: &str, length: usize) -> Result<Vec<f64>> {
    optional(file, key).map_or(Ok(vec![0.0; length]), |value| {
        document::vector_or_scalar(value, key, length)
    })
}
