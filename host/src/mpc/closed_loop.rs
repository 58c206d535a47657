//! A controller in closed loop with the actual plant.

use super::controller::{Controller, Signals, Step};
use super::plant::{Plant, Schedule};
use super::totals::Totals;
use crate::engine::{Precision, SolveOptions};
use crate::error::{OrRefuse, Result};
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
    /// What the controller was given: the state or the output, with its noise.
    pub measurement: Vec<f64>,
    /// What the controller did.
    pub step: Step,
}

/// A whole simulation.
#[derive(Clone, Debug)]
pub struct Run {
    /// Empty if they were not kept.
    pub samples: Vec<Sample>,
    pub totals: Totals,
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
        &plant.bound_schedule,
    ];
    let models = [&plant.later_models, &plant.actual.later_systems];
    let changes = (forecasts.into_iter().map(Schedule::last_change))
        .chain(models.map(|later| Some(later.len()).filter(|&last| last > 0)));
    let rows = changes.map(|last| Some((last? + 1).max(SETTLING_STEPS)));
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
    let mut samples = room_for_samples(plant, steps)?;
    let run = stream(controller, plant, steps, monitor, |time, sample, _| {
        watch(time, &sample)?;
        samples.push(sample);
        Ok(())
    })?;
    Ok(Run { samples, ..run })
}

/// An empty list for a run's samples. It refuses more than the memory holds, which would abort.
pub fn room_for_samples(plant: &Plant, steps: usize) -> Result<Vec<Sample>> {
    let vectors = [plant.actual.x0.len(), plant.outputs(), plant.inputs()];
    let estimate = plant.observer.as_ref().map_or(0, |_| plant.states());
    let numbers = vectors.iter().sum::<usize>() + plant.measurements() + estimate;
    let bytes = size_of::<Sample>() + size_of::<f64>() * (numbers + plant.disturbances());
    // Twice, for the figure or the arrays that are made of them.
    Vec::<u8>::new()
        .try_reserve_exact(steps.saturating_mul(2 * bytes))
        .or_refuse_with(|| format!("the memory at hand cannot keep {steps} steps; run fewer"))?;
    Ok(Vec::new())
}

/// The same as [`run_with`], in memory that does not grow: each sample goes to `take`, with the
/// controller as that step left it, and the run keeps none.
pub fn stream(
    controller: &mut Controller,
    plant: &Plant,
    steps: usize,
    monitor: &mut dyn Monitor,
    mut take: impl FnMut(usize, Sample, &Controller) -> Result<()>,
) -> Result<Run> {
    controller.reset()?;
    controller.set_last_input(&plant.u_last)?;
    // A start at rest is part of the design, as it is in generated code.
    if plant.observer.is_some() && !plant.starts_at_rest {
        controller.set_estimate(&plant.x0)?;
    }
    let actual = &plant.actual;
    let (mut state, mut output) = (actual.x0.clone(), actual.system.output(&actual.x0));
    let (mut totals, mut cut_short) = (Totals::new(plant), None);
    for time in 0..steps {
        let [references, loads, prices] = &plant.forecast(time);
        let exact = plant.observer.as_ref().map_or(&state, |_| &output);
        let measurement = actual.measure(time, exact);
        let signals = Signals {
            measurement: &measurement,
            references: Some(references),
            loads: Some(loads),
            prices: Some(prices),
            bounds: Some(&plant.bound_forecast(time)),
        };
        let modelled = (plant.model_forecast(time))
            .map_or(Ok(()), |matrices| set_model(controller, plant, &matrices));
        let step = match modelled.and_then(|()| controller.step(&signals, monitor)) {
            Ok(step) => step,
            Err(error) if time == 0 => return Err(error),
            Err(error) => {
                cut_short = Some(format!("the controller refused step {time}: {error}"));
                break;
            }
        };
        let next = actual.advance(time, &state, &step.input);
        let sample = Sample {
            output: std::mem::replace(&mut output, actual.system.output(&next)),
            state: std::mem::replace(&mut state, next),
            measurement,
            step,
        };
        totals.add(plant, &sample, &state, &output);
        take(time, sample, controller)?;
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
        samples: Vec::new(),
        totals,
        final_output: output,
        final_state: state,
        cut_short,
    })
}

/// Gives the controller A, B and Bd of the coming samples, as [`Plant::model_forecast`] lists them.
pub fn set_model(
    controller: &mut Controller,
    plant: &Plant,
    matrices: &[Vec<f64>; 3],
) -> Result<()> {
    let steps = matrices[0].len() / plant.own_states().pow(2);
    let [a, b, bd] =
        (matrices.each_ref()).map(|list| Some(&list[..]).filter(|list| !list.is_empty()));
    controller.set_model(a, b, bd, steps)
}

/// A run of the same plant without sparsity, as long as `run`, that keeps its samples if `run` did.
/// It shows what sparsity costs, so nothing limits its search.
pub fn run_without_sparsity(
    plant: &Plant,
    precision: Precision,
    run: &Run,
    monitor: &mut dyn Monitor,
) -> Result<Run> {
    let options = SolveOptions {
        precision,
        ..SolveOptions::default()
    };
    let (plant, steps) = (&plant.without_sparsity(), run.totals.steps);
    let controller = &mut Controller::new(plant, &options)?;
    if run.samples.is_empty() {
        stream(controller, plant, steps, monitor, |_, _, _| Ok(()))
    } else {
        run_with(controller, plant, steps, monitor, |_, _| Ok(()))
    }
}
