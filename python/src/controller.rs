//! A plant with its running controller.

use std::path::PathBuf;

use cardqp_host::codegen::Subject;
use cardqp_host::formats::document;
use cardqp_host::mpc::controller::{self, Signals};
use cardqp_host::mpc::plant::{self, Plant, Schedule};
use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::codegen;
use crate::errors::{Result, value_error};
use crate::options::{self, Arguments, Options};
use crate::simulation::{self, Drawing, Recording};
use crate::threads::{Exclusive, released};
use crate::values::{self, Keywords};

type Vector<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, module = "cardqp._native")]
pub struct Controller {
    keys: Value,
    plant: Plant,
    state: Exclusive<State>,
}

struct State {
    controller: controller::Controller,
    options: Options,
    /// The states of the dead times, as they were at the last step.
    pending: Vec<f64>,
}

/// The fields of `cardqp.Step`.
#[derive(IntoPyObject)]
pub struct Stepped<'py> {
    input: Vector<'py>,
    status: &'static str,
    fallback: bool,
    cost: Option<f64>,
    objective: Option<f64>,
    lower_bound: Option<f64>,
    nodes: u64,
    work: u64,
    solve_us: f64,
    interrupted: bool,
    doubt: Option<String>,
    estimate: Option<Vector<'py>>,
    disturbance_estimate: Option<Vector<'py>>,
}

/// The states that the user's model has, without those of its dead times.
pub fn own_states(plant: &Plant) -> usize {
    plant.states() - plant.dead_times.states()
}

impl Controller {
    /// The model's whole state, from a vector that may lack the dead times' part.
    fn whole_state(&self, given: &Value, name: &str, pending: &[f64]) -> Result<Vec<f64>> {
        let (mut state, own) = (document::numbers(given, name)?, own_states(&self.plant));
        if state.len() == own {
            state.extend(pending);
        }
        if state.len() == self.plant.states() {
            return Ok(state);
        }
        let hint = if state.len() == self.plant.outputs() && self.plant.observer.is_none() {
            "; to measure the outputs alone, make the controller with observer=True"
        } else {
            ""
        };
        Err(value_error(format!(
            "{name} has {} entries but needs {own}, one for each state{hint}",
            state.len()
        )))
    }

    /// The rows of a signal that one plan sees, one after the other.
    fn forecast(
        &self,
        given: Option<&Bound<'_, PyAny>>,
        name: &str,
        (length, key): (usize, &str),
    ) -> Result<Option<Vec<f64>>> {
        let Some(given) = given else {
            return Ok(None);
        };
        if length == 0 {
            return Err(value_error(format!(
                "{name} needs a controller that was made with {key}"
            )));
        }
        let rows = Schedule::vector_or_rows(&values::value(given, name)?, name, length)?;
        if rows.last_change().is_some() && !self.plant.preview {
            return Err(value_error(format!(
                "{name} has several rows of {length}, which needs a controller that was made with preview=True"
            )));
        }
        Ok(Some(rows.rows(0, self.plant.preview_rows())))
    }

    fn options_now(&self) -> Result<Options> {
        Ok(self.state.enter()?.options.clone())
    }
}

#[pymethods]
impl Controller {
    #[new]
    fn new(py: Python<'_>, keywords: &Keywords<'_>) -> Result<Self> {
        let [mut keys, options, feedthrough] =
            values::objects(keywords, [&plant::KEYS, options::NAMES, &["D"]])?;
        keys.extend(feedthrough);
        keys.retain(|_, value| !value.is_null());
        let (mut keys, options) = (Value::Object(keys), Options::default().with(options)?);
        let (plant, controller) = released(py, |_| {
            let plant = Plant::from_document(&keys)?;
            let controller = controller::Controller::new(&plant, &options.checked)?;
            Ok((plant, controller))
        })?;
        // It is zero, and would only be in the way of a later change of B or C.
        keys.as_object_mut().map(|keys| keys.shift_remove("D"));
        let state = Exclusive::new(State {
            controller,
            options,
            pending: plant.dead_times.filled_with(&plant.u_last),
        });
        Ok(Self { keys, plant, state })
    }

    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        values::to_python(py, &self.keys)
    }

    fn options<'py>(&self, py: Python<'py>) -> Result<Keywords<'py>> {
        Ok(values::to_dict(py, &self.options_now()?.given)?)
    }

    /// What a `repr` says.
    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let plant = &self.plant;
        let summary = json!({
            "name": Some(&plant.name).filter(|name| !name.is_empty()),
            "states": own_states(plant), "inputs": plant.inputs(), "outputs": plant.outputs(),
            "dt": plant.dt, "horizon": plant.horizon, "observer": plant.observer.as_ref().map(|_| true),
        });
        values::to_python(py, &summary)
    }

    /// The arguments are checked here, since the core counts a sample that it refuses.
    fn step<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        reference: Option<&Bound<'py, PyAny>>,
        d: Option<&Bound<'py, PyAny>>,
        u_cost: Option<&Bound<'py, PyAny>>,
    ) -> Result<Stepped<'py>> {
        let (py, plant, state) = (x.py(), &self.plant, &mut *self.state.enter()?);
        let last_input = state.controller.last_input();
        let pending = plant.dead_times.advanced(&state.pending, &last_input);
        let measurement = match plant.observer {
            Some(_) => values::vector(x, "x (the measured outputs)", plant.outputs())?,
            None => self.whole_state(&values::value(x, "x")?, "x", &pending)?,
        };
        let references = self.forecast(reference, "reference", (plant.outputs(), "Q"))?;
        let loads = self.forecast(d, "d", (plant.loads(), "Bd"))?;
        let prices = self.forecast(u_cost, "u_cost", (plant.prices(), "u_cost"))?;
        let signals = Signals {
            measurement: &measurement,
            references: references.as_deref(),
            loads: loads.as_deref(),
            prices: prices.as_deref(),
            bounds: None,
        };
        let controller = &mut state.controller;
        let step = match released(py, |monitor| controller.step(&signals, monitor)) {
            Ok(step) => step,
            Err(raised) => {
                // The caller gets no input, so none has been applied.
                controller.set_last_input(&last_input)?;
                return Err(raised);
            }
        };
        state.pending = match plant.observer {
            Some(_) => pending,
            None => measurement[own_states(plant)..].to_vec(),
        };

        let vector = |entries: &[f64]| PyArray1::from_slice(py, entries);
        let (estimate, answer) = (step.estimate.split_at_checked(plant.states()), &step.answer);
        Ok(Stepped {
            input: vector(&step.input),
            status: answer.status.as_str(),
            fallback: step.is_fallback(),
            cost: step.cost,
            objective: answer.objective,
            lower_bound: answer.lower_bound,
            nodes: answer.nodes,
            work: answer.work,
            solve_us: answer.solve_us,
            interrupted: answer.interrupted,
            doubt: answer.doubt.map(cardqp_host::mpc::advice::in_plant_terms),
            estimate: estimate.map(|(state, _)| vector(&state[..own_states(plant)])),
            disturbance_estimate: estimate.map(|(_, disturbance)| vector(disturbance)),
        })
    }

    fn last_input<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        let input = self.state.enter()?.controller.last_input();
        Ok(PyArray1::from_vec(py, input))
    }

    fn set_last_input(&self, u: &Bound<'_, PyAny>) -> Result<()> {
        let input = values::vector(u, "u", self.plant.inputs())?;
        Ok(self.state.enter()?.controller.set_last_input(&input)?)
    }

    fn set_input_bounds(&self, keywords: &Keywords<'_>) -> Result<()> {
        let [given] = values::objects(keywords, [&["index", "lower", "upper"]])?;
        let (arguments, names) = (Arguments(&given), &self.plant.input_names);
        let index = match given.get("index").and_then(Value::as_str) {
            Some(name) => names.iter().position(|known| known == name),
            None => arguments.count("index", 0..=names.len() - 1)?,
        };
        let index = index
            .ok_or_else(|| value_error(format!("index must be a number or one of {names:?}")))?;
        let side = |name, absent| -> Result<f64> {
            let bound =
                arguments.read(name, |value, name| document::bounds(value, name, 1, absent));
            Ok(bound?.map_or(absent, |bound| bound[0]))
        };
        let (lower, upper) = (
            side("lower", f64::NEG_INFINITY)?,
            side("upper", f64::INFINITY)?,
        );
        let controller = &mut self.state.enter()?.controller;
        (controller.set_input_bounds(index, lower, upper))
            .map_err(|error| error.at("lower and upper").into())
    }

    fn set_estimate(&self, x: &Bound<'_, PyAny>) -> Result<()> {
        if self.plant.observer.is_none() {
            return Err(value_error(
                "there is no estimate: the controller was made without an observer".to_owned(),
            ));
        }
        let state = &mut *self.state.enter()?;
        let last_input = state.controller.last_input();
        let pending = self.plant.dead_times.advanced(&state.pending, &last_input);
        let estimate = self.whole_state(&values::value(x, "x")?, "x", &pending)?;
        Ok(state.controller.set_estimate(&estimate)?)
    }

    fn set_limits(&self, keywords: &Keywords<'_>) -> Result<()> {
        let [changes] = values::objects(keywords, [options::LIMITS])?;
        let state = &mut *self.state.enter()?;
        let options = state.options.with(changes)?;
        state.controller.set_limits(&options.checked)?;
        state.options = options;
        Ok(())
    }

    fn reset(&self) -> Result<()> {
        let state = &mut *self.state.enter()?;
        state.pending = self.plant.dead_times.filled_with(&self.plant.u_last);
        Ok(state.controller.reset()?)
    }

    fn simulate(&self, keywords: &Keywords<'_>) -> Result<Recording> {
        Recording::new(&self.plant, self.options_now()?.checked, keywords)
    }

    fn tune<'py>(&self, keywords: &Keywords<'py>) -> Result<(Bound<'py, PyAny>, Drawing)> {
        simulation::tune(&self.plant, &self.options_now()?, keywords)
    }

    fn codegen(&self, out: PathBuf, keywords: &Keywords<'_>) -> Result<codegen::Written> {
        let subject = Subject::from_plant(&self.plant);
        codegen::write(&subject, &self.options_now()?, &out, keywords)
    }

    fn emulate<'py>(&self, keywords: &Keywords<'py>) -> Result<Bound<'py, PyAny>> {
        let subject = Subject::from_plant(&self.plant);
        crate::emulate::run(&subject, &self.options_now()?, keywords)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        released(py, |_| plant::save(&self.keys, &path))
    }
}

/// The keys of a plant file of any format, once they are known to make a plant.
#[pyfunction]
pub fn read_plant(py: Python<'_>, path: PathBuf) -> Result<Bound<'_, PyAny>> {
    let keys = released(py, |_| {
        let keys = document::read(&path)?;
        Plant::from_document(&keys).map_err(|error| error.at(path.display()))?;
        Ok(keys)
    })?;
    Ok(values::to_python(py, &keys)?)
}
