//! A controller in closed loop with the actual plant.

use super::controller::{Controller, Signals, Step};
use super::plant::Plant;
use crate::engine::{Precision, SolveOptions};
use crate::error::Result;
use crate::monitor::Monitor;

/// A state beyond this has diverged, and would soon be refused by the controller.
const DIVERGED: f64 = 1e18;
/// How long a run goes on after the reference last changed, where nothing else says.
const SETTLING_STEPS: usize = 40;
/// The most samples of a simulation.
pub const MAX_STEPS: usize = 1_000_000;

/// One sample.
#[derive(Clone, Debug)]
pub struct Sample {
    /// The actual plant's, before the step.
    pub state: Vec<f64>,
    pub output: Vec<f64>,
    /// What the controller did.
    pub step: Step,
}

/// A whole simulation.
#[derive(Clone, Debug)]
pub struct Run {
    pub samples: Vec<Sample>,
    pub final_state: Vec<f64>,
    pub final_output: Vec<f64>,
    /// Why there are fewer samples than were asked for.
    pub cut_short: Option<String>,
}

impl Run {
    /// The state before each step, and after the last.
    pub fn states(&self) -> impl Iterator<Item = &[f64]> {
        let before = self.samples.iter().map(|sample| &sample.state[..]);
        before.chain([&self.final_state[..]])
    }

    /// The output before each step, and after the last.
    pub fn outputs(&self) -> impl Iterator<Item = &[f64]> {
        let before = self.samples.iter().map(|sample| &sample.output[..]);
        before.chain([&self.final_output[..]])
    }

    /// What the controller did at each step.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.samples.iter().map(|sample| &sample.step)
    }
}

/// Enough samples for all that the file schedules, and for a change of reference to settle.
pub fn default_steps(plant: &Plant) -> usize {
    let settled = (plant.references.last_change()).map(|step| step.saturating_add(SETTLING_STEPS));
    let forecasts = [
        &plant.actual.loads,
        &plant.load_schedule,
        &plant.price_schedule,
    ];
    let rows = forecasts.map(|schedule| Some((schedule.last_change()? + 1).max(SETTLING_STEPS)));
    let pushes = Some(plant.actual.disturbance.len()).filter(|&rows| rows > 0);
    let longest = [settled, pushes].into_iter().chain(rows).flatten().max();
    longest.unwrap_or(SETTLING_STEPS).min(MAX_STEPS)
}

/// Designs the plant's controller, runs `steps` samples, and shows each to `watch` as it comes.
pub fn run(
    plant: &Plant,
    options: &SolveOptions,
    steps: usize,
    monitor: &mut dyn Monitor,
    watch: impl FnMut(usize, &Sample) -> Result<()>,
) -> Result<Run> {
    run_with(
        &mut Controller::new(plant, options)?,
        plant,
        steps,
        monitor,
        watch,
    )
}

/// The same with a controller that exists, which is reset first. `plant` may differ from the one
/// that it was designed for in its start, its schedules and its `actual`.
pub fn run_with(
    controller: &mut Controller,
    plant: &Plant,
    steps: usize,
    monitor: &mut dyn Monitor,
    mut watch: impl FnMut(usize, &Sample) -> Result<()>,
) -> Result<Run> {
    controller.reset()?;
    controller.set_last_input(&plant.u_last)?;
    if plant.observer.is_some() {
        controller.set_estimate(&plant.x0)?;
    }
    let actual = &plant.actual;
    let (mut state, mut samples, mut cut_short) = (actual.x0.clone(), Vec::new(), None);
    for time in 0..steps {
        let output = actual.system.output(&state);
        let [references, loads, prices] = &plant.forecast(time);
        let exact = plant.observer.as_ref().map_or(&state, |_| &output);
        let signals = Signals {
            measurement: &actual.measure(time, exact),
            references: Some(references),
            loads: Some(loads),
            prices: Some(prices),
        };
        let step = match controller.step(&signals, monitor) {
            Ok(step) => step,
            Err(error) if time == 0 => return Err(error),
            Err(error) => {
                cut_short = Some(format!("the controller refused step {time}: {error}"));
                break;
            }
        };
        let next = actual.advance(time, &state, &step.input);
        let sample = Sample {
            state: std::mem::replace(&mut state, next),
            output,
            step,
        };
        watch(time, &sample)?;
        samples.push(sample);
        if monitor.should_stop() {
            cut_short = Some(format!("interrupted at step {time}"));
        } else if !state.iter().all(|value| value.abs() < DIVERGED) {
            cut_short = Some(format!("the state diverged at step {time}"));
        }
        if cut_short.is_some() {
            break;
        }
    }
    Ok(Run {
        samples,
        final_output: actual.system.output(&state),
        final_state: state,
        cut_short,
    })
}

/// A run to compare with. It shows what sparsity costs, so nothing limits its search.
pub fn run_without_sparsity(
    plant: &Plant,
    precision: Precision,
    steps: usize,
    monitor: &mut dyn Monitor,
) -> Result<Run> {
    let options = SolveOptions {
        precision,
        ..SolveOptions::default()
    };
    run(
        &plant.without_sparsity(),
        &options,
        steps,
        monitor,
        |_, _| Ok(()),
    )
}
