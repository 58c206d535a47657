//! Closed loops, the search for a work limit, and their figures.

use std::path::PathBuf;

use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::formats::document;
use cardqp_host::mpc::closed_loop::{self, MAX_STEPS, Run};
use cardqp_host::mpc::plant::Plant;
use cardqp_host::mpc::{advice, figure};
use cardqp_host::plot::Figure;
use cardqp_host::tune::TuneOptions;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::json;

use crate::errors::Result;
use crate::options::{Arguments, Options, Range};
use crate::threads::released;
use crate::values::{self, Keywords};

const TUNE_NAMES: &[&str] = &[
    "runs", "steps", "seed", "spread", "max_work", "limits", "mhz",
];
const TUNE_OPTIONS: &[&str] = &["precision", "gap", "node_limit"];
const MAX_RUNS: usize = 10_000;

fn title(plant: &Plant) -> &str {
    match plant.name.as_str() {
        "" => "Closed loop",
        name => name,
    }
}

#[pyclass(frozen, module = "cardqp._native")]
pub struct Drawing(Figure);

#[pymethods]
impl Drawing {
    fn svg(&self, py: Python<'_>) -> Result<String> {
        released(py, |_| self.0.svg())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        released(py, |_| self.0.save(&path))
    }
}

/// A run, with what it takes to draw it.
#[pyclass(frozen, module = "cardqp._native")]
pub struct Recording {
    plant: Plant,
    precision: Precision,
    run: Run,
    notes: Vec<String>,
}

impl Recording {
    pub fn new(plant: &Plant, options: SolveOptions, keywords: &Keywords<'_>) -> Result<Self> {
        let [given] = values::objects(keywords, [&["steps"]])?;
        let steps = Arguments(&given).count("steps", 1..=MAX_STEPS)?;
        let steps = steps.unwrap_or_else(|| closed_loop::default_steps(plant));
        let (notes, run) = released(keywords.py(), |monitor| {
            let run = closed_loop::run(plant, &options, steps, monitor, |_, _| Ok(()))?;
            Ok((advice::notes(plant, &options, &run, monitor), run))
        })?;
        Ok(Self {
            plant: plant.clone(),
            precision: options.precision,
            run,
            notes,
        })
    }
}

#[pymethods]
impl Recording {
    /// The fields of `cardqp.Run`.
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Keywords<'py>> {
        let (plant, run, steps) = (&self.plant, &self.run, self.run.samples.len());
        let table = |width: usize, row: &dyn Fn(usize) -> Vec<f64>| {
            let entries = (0..steps).flat_map(|time| row(time).into_iter().take(width));
            values::to_matrix(py, entries.collect(), [steps, width])
        };
        let states = plant.actual.own_states;
        let step = |time: usize| &run.samples[time].step;
        let estimates = (plant.observer.as_ref())
            .map(|_| table(plant.own_states(), &|time| step(time).estimate.clone()));
        let times = (0..steps).map(|time| time as f64 * plant.dt.unwrap_or(1.0));
        let statuses: Vec<_> = run.steps().map(|it| it.answer.status.as_str()).collect();
        let costs = run.steps().map(|step| step.cost.unwrap_or(f64::NAN));
        let work = run.steps().map(|step| step.answer.work as i64);
        let fallbacks = run.steps().map(|step| step.is_fallback());

        let fields = PyDict::new(py);
        fields.set_item("times", PyArray1::from_iter(py, times))?;
        for (name, width, row) in [
            (
                "states",
                states,
                &(|time: usize| run.samples[time].state.clone()) as &dyn Fn(usize) -> Vec<f64>,
            ),
            ("inputs", plant.inputs(), &|time| step(time).input.clone()),
            ("outputs", plant.outputs(), &|time| {
                run.samples[time].output.clone()
            }),
            ("references", plant.outputs(), &|time| {
                plant.references.at(time).to_vec()
            }),
        ] {
            fields.set_item(name, table(width, row)?)?;
        }
        fields.set_item("estimates", estimates.transpose()?)?;
        let final_state = PyArray1::from_slice(py, &run.final_state[..states]);
        fields.set_item("final_state", final_state)?;
        fields.set_item("statuses", statuses)?;
        fields.set_item("fallbacks", PyArray1::from_iter(py, fallbacks))?;
        fields.set_item("plan_costs", PyArray1::from_iter(py, costs))?;
        fields.set_item("work", PyArray1::from_iter(py, work))?;
        fields.set_item("cost", run.totals.cost)?;
        fields.set_item("actuations", run.totals.actuations)?;
        fields.set_item("notes", &self.notes)?;
        Ok(fields)
    }

    fn draw(&self, py: Python<'_>, compare: bool) -> Result<Drawing> {
        let (plant, run) = (&self.plant, &self.run);
        released(py, |monitor| {
            let dense = (compare && plant.sparsity.has_rules())
                .then(|| closed_loop::run_without_sparsity(plant, self.precision, run, monitor));
            let dense = dense.and_then(|dense| dense.ok());
            let figure = figure::compare(title(plant), plant, run, dense.as_ref());
            Ok(Drawing(figure))
        })
    }
}

/// The fields of `cardqp.Tuning`, and its figure.
pub fn tune<'py>(
    plant: &Plant,
    options: &Options,
    keywords: &Keywords<'py>,
) -> Result<(Bound<'py, PyAny>, Drawing)> {
    let [own, changes] = values::objects(keywords, [TUNE_NAMES, TUNE_OPTIONS])?;
    // Only what generated code will have, so that the result is the firmware's and repeats.
    let mut firmware = options.given.clone();
    firmware.retain(|name, _| TUNE_OPTIONS.contains(&name.as_str()));
    firmware.extend(changes);
    let (own, default) = (Arguments(&own), TuneOptions::default());
    let limits = own.read("limits", document::indices)?.unwrap_or_default();
    let wanted = TuneOptions {
        solve: Arguments(&firmware).solve_options()?,
        runs: own.count("runs", 1..=MAX_RUNS)?.unwrap_or(default.runs),
        steps: own.count("steps", 1..=MAX_STEPS)?,
        seed: own.whole("seed")?.unwrap_or(default.seed),
        spread: (own.number("spread", Range::NotNegative)?).unwrap_or(default.spread),
        max_work: own.whole("max_work")?.unwrap_or(default.max_work),
        limits: limits.into_iter().map(|limit| limit as u64).collect(),
        mhz: own.number("mhz", Range::Positive)?,
    };
    let tuning = released(keywords.py(), |monitor| {
        cardqp_host::tune::tune(plant, &wanted, monitor)
    })?;
    let fields = json!({
        "work_limit": tuning.recommendation().work_limit,
        "trials": tuning.json_lines().collect::<Vec<_>>(),
        "notes": tuning.notes,
    });
    let drawing = Drawing(tuning.figure(title(plant)));
    Ok((values::to_python(keywords.py(), &fields)?, drawing))
}
