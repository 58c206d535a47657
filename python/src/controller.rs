//! A plant with its running controller.

use std::path::PathBuf;

use cardqp_host::Locate;
use cardqp_host::codegen::Subject;
use cardqp_host::formats::document;
use cardqp_host::mpc::closed_loop::set_model;
use cardqp_host::mpc::controller::{self, Signals};
use cardqp_host::mpc::plant::{self, ComingModels, MATRIX_KEYS, Plant, Signal};
use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::codegen;
use crate::errors::{Raised, Result, value_error};
use crate::options::{self, Arguments, Options};
use crate::signals::{self, forecast};
use crate::simulation::{self, Drawing, Recording};
use crate::threads::{Exclusive, released};
use crate::values::{self, Keywords};

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;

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
    /// None unless the plant is adaptive.
    models: Option<ComingModels>,
    /// Whether the controller has yet to get those of the coming step.
    are_models_due: bool,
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

impl State {
    /// The states of the dead times at the coming step.
    fn next_pending(&self, plant: &Plant) -> Vec<f64> {
        (plant.dead_times).advanced(&self.pending, &self.controller.last_input())
    }

    /// Gives the controller the coming step's matrices, if it has not got them. A refusal leaves it
    /// with those that it had, and is returned as a note.
    fn follow_models(&mut self, plant: &Plant) -> Option<String> {
        let models = self.models.as_ref().filter(|_| self.are_models_due)?;
        self.are_models_due = false;
        let refusal = set_model(&mut self.controller, plant, &models.forecast(plant)).err()?;
        Some(format!(
            "this step's matrices are refused, so it uses the last ones: {refusal}"
        ))
    }
}

/// The index, the lower and the upper bound in `keywords`, for one of the signals `names`.
fn indexed_range(keywords: &Keywords<'_>, names: &[String]) -> Result<(usize, f64, f64)> {
    let [given] = values::objects(keywords, [&["index", "lower", "upper"]])?;
    let arguments = Arguments(&given);
    let index = match given.get("index").and_then(Value::as_str) {
        Some(name) => names.iter().position(|known| known == name),
        None => arguments.count("index", 0..=names.len() - 1)?,
    };
    let index =
        index.ok_or_else(|| value_error(format!("index must be a number or one of {names:?}")))?;
    let side = |name, absent| -> Result<f64> {
        let bound = arguments.read(name, |value, name| document::bounds(value, name, 1, absent));
        Ok(bound?.map_or(absent, |bound| bound[0]))
    };
    Ok((
        index,
        side("lower", f64::NEG_INFINITY)?,
        side("upper", f64::INFINITY)?,
    ))
}

fn not_adaptive() -> Raised {
    value_error(
        "the model and the weights are fixed: make the controller with adaptive=True".to_owned(),
    )
}

impl Controller {
    fn set_guard(&self, signal: Signal, keywords: &Keywords<'_>) -> Result<()> {
        let plant = &self.plant;
        let names = match signal {
            Signal::State => &plant.state_names[..plant.own_states()],
            Signal::Output => plant.tracked_names(),
        };
        let (index, lower, upper) = indexed_range(keywords, names)?;
        if !(plant.guards.iter()).any(|guard| (guard.signal, guard.index) == (signal, index)) {
            return Err(value_error(format!(
                "{:?} has no bound to change: make the controller with {letter}_lower or {letter}_upper for it",
                names[index],
                letter = signal.letter()
            )));
        }
        let controller = &mut self.state.enter()?.controller;
        let outcome = match signal {
            Signal::State => controller.set_state_bounds(index, lower, upper),
            Signal::Output => controller.set_output_bounds(index, lower, upper),
        };
        Ok(outcome.at("lower and upper")?)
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
            models: plant.adaptive.then(|| ComingModels::new(&plant, &keys)),
            are_models_due: !plant.later_models.is_empty(),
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
            "states": plant.own_states(), "inputs": plant.inputs(), "outputs": plant.outputs(),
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
        bounds: &Keywords<'py>,
    ) -> Result<(Stepped<'py>, Option<String>)> {
        let (py, plant, state) = (x.py(), &self.plant, &mut *self.state.enter()?);
        let (last_input, pending) = (state.controller.last_input(), state.next_pending(plant));
        let measurement = match plant.observer {
            Some(_) => signals::outputs(plant, x)?,
            None => signals::whole_state(plant, x, &pending)?,
        };
        let references = forecast(plant, reference, "reference", (plant.outputs(), "Q"))?;
        let loads = forecast(plant, d, "d", (plant.loads(), "Bd"))?;
        let prices = forecast(plant, u_cost, "u_cost", (plant.prices(), "u_cost"))?;
        let bounds = signals::bounds(plant, bounds)?;
        let signals = Signals {
            measurement: &measurement,
            references: references.as_deref(),
            loads: loads.as_deref(),
            prices: prices.as_deref(),
            bounds: bounds.as_deref(),
        };
        let note = state.follow_models(plant);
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
            None => measurement[plant.own_states()..].to_vec(),
        };
        state.are_models_due = state.models.as_mut().is_some_and(ComingModels::advance);

        let vector = |entries: &[f64]| PyArray1::from_slice(py, entries);
        let (estimate, answer) = (step.estimate.split_at_checked(plant.states()), &step.answer);
        let stepped = Stepped {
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
            estimate: estimate.map(|(state, _)| vector(&state[..plant.own_states()])),
            disturbance_estimate: estimate.map(|(_, disturbance)| vector(disturbance)),
        };
        Ok((stepped, note))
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
        let (index, lower, upper) = indexed_range(keywords, &self.plant.input_names)?;
        let controller = &mut self.state.enter()?.controller;
        Ok((controller.set_input_bounds(index, lower, upper)).at("lower and upper")?)
    }

    fn set_state_bounds(&self, keywords: &Keywords<'_>) -> Result<()> {
        self.set_guard(Signal::State, keywords)
    }

    fn set_output_bounds(&self, keywords: &Keywords<'_>) -> Result<()> {
        self.set_guard(Signal::Output, keywords)
    }

    fn set_estimate(&self, x: &Bound<'_, PyAny>) -> Result<()> {
        if self.plant.observer.is_none() {
            return Err(value_error(
                "there is no estimate: the controller was made without an observer".to_owned(),
            ));
        }
        let state = &mut *self.state.enter()?;
        let estimate = signals::whole_state(&self.plant, x, &state.next_pending(&self.plant))?;
        Ok(state.controller.set_estimate(&estimate)?)
    }

    fn start_at_rest(&self, measured: &Bound<'_, PyAny>, input: &Bound<'_, PyAny>) -> Result<()> {
        let input = values::vector(input, "input", self.plant.inputs())?;
        let pending = self.plant.dead_times.filled_with(&input);
        let measured = match self.plant.observer {
            Some(_) => values::vector(measured, "measured", self.plant.outputs())?,
            None => signals::whole_state(&self.plant, measured, &pending)?,
        };
        let state = &mut *self.state.enter()?;
        state.controller.start_at_rest(&measured, &input)?;
        state.pending = pending;
        Ok(())
    }

    fn set_model(&self, keywords: &Keywords<'_>) -> Result<()> {
        let [changes] = values::objects(keywords, [&MATRIX_KEYS])?;
        let (plant, state) = (&self.plant, &mut *self.state.enter()?);
        let (models, controller) = (
            state.models.as_ref().ok_or_else(not_adaptive)?,
            &mut state.controller,
        );
        let models = released(keywords.py(), |_| {
            let models = models.with(plant, &changes)?;
            set_model(controller, plant, &models.forecast(plant))?;
            Ok(models)
        })?;
        (state.models, state.are_models_due) = (Some(models), false);
        Ok(())
    }

    fn set_weights(&self, keywords: &Keywords<'_>) -> Result<()> {
        let [changes] = values::objects(keywords, [&["Q", "R", "R_du"]])?;
        if !self.plant.adaptive {
            return Err(not_adaptive());
        }
        let [q, r, r_du] = self.plant.read_weights(&changes)?;
        let controller = &mut self.state.enter()?.controller;
        released(keywords.py(), |_| {
            controller.set_weights(q.as_deref(), r.as_deref(), r_du.as_deref())
        })
    }

    fn plan<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        let inputs = self.state.enter()?.controller.plan();
        values::to_matrix(py, inputs, [self.plant.horizon, self.plant.inputs()])
    }

    fn predicted_states<'py>(&self, py: Python<'py>) -> Result<Table<'py>> {
        let (plant, states) = (
            &self.plant,
            self.state.enter()?.controller.predicted_states()?,
        );
        let own = states
            .chunks(plant.states())
            .flat_map(|state| &state[..plant.own_states()]);
        Ok(values::to_matrix(
            py,
            own.copied().collect(),
            [plant.horizon, plant.own_states()],
        )?)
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
        state.models = (self.plant.adaptive).then(|| ComingModels::new(&self.plant, &self.keys));
        state.are_models_due = !self.plant.later_models.is_empty();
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

/// The keys of a plant file of any format. The caller may still add those that it lacks.
#[pyfunction]
pub fn read_plant(py: Python<'_>, path: PathBuf) -> Result<Bound<'_, PyAny>> {
    let keys = released(py, |_| {
        plant::open(&document::read(&path)?).at(path.display())
    })?;
    Ok(values::to_python(py, &keys.into())?)
}
