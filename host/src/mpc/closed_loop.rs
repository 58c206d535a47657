//! The controller in closed loop with its own model. Generated code repeats `Controller::step`.

use nalgebra::DVector;

use super::condense::Condensed;
use super::plant::Plant;
use crate::engine::{Answer, Engine, Method, Precision, SolveOptions};
use crate::error::Result;
use crate::monitor::Monitor;

/// A state beyond this has diverged, and would soon turn the rows' sides into "no bound".
const DIVERGED: f64 = 1e18;

/// One sample.
pub struct Sample {
    /// Before the step.
    pub state: Vec<f64>,
    pub input: Vec<f64>,
    /// Without its `x` and `support`, which would fill the memory in a long run.
    pub answer: Answer,
    pub fallback: bool,
}

/// A whole simulation.
pub struct Run {
    pub samples: Vec<Sample>,
    pub final_state: Vec<f64>,
    /// Why there are fewer samples than were asked for.
    pub cut_short: Option<String>,
}

impl Run {
    /// The state before each step, and after the last.
    pub fn states(&self) -> impl Iterator<Item = &[f64]> {
        self.samples
            .iter()
            .map(|sample| &sample.state[..])
            .chain([&self.final_state[..]])
    }
}

struct Controller<'a> {
    plant: &'a Plant,
    condensed: Condensed,
    engine: Engine,
    precision: Precision,
    plan: Option<Vec<f64>>,
    last_input: Vec<f64>,
}

impl Controller<'_> {
    fn step(
        &mut self,
        state: &[f64],
        reference: &[f64],
        monitor: &mut dyn Monitor,
    ) -> Result<Sample> {
        let Plant { u, du, horizon, .. } = self.plant;
        let parameters = [state, reference, &self.last_input].concat();
        let vectors = match self.precision {
            Precision::F64 => self.condensed.vectors::<f64>(&parameters),
            Precision::F32 => self.condensed.vectors::<f32>(&parameters),
        };
        if let Some(plan) = &mut self.plan {
            let length = plan.len();
            plan.drain(..length / horizon);
            plan.resize(length, 0.0);
            self.engine.warm_start(plan)?;
        }
        let mut answer = self.engine.solve(&vectors, monitor)?;
        let fallback = answer.x.is_none();
        self.plan = answer.x.take().or(self.plan.take());
        answer.support = None;
        for (i, last) in self.last_input.iter_mut().enumerate() {
            let planned = self.plan.as_ref().map_or(0.0, |plan| plan[i]);
            *last = if fallback {
                planned
                    .clamp(*last + du.lower[i], *last + du.upper[i])
                    .clamp(u.lower[i], u.upper[i])
            } else {
                planned
            };
        }
        Ok(Sample {
            state: state.to_vec(),
            input: self.last_input.clone(),
            answer,
            fallback,
        })
    }
}

/// Runs `steps` samples, and shows each to `watch` as it comes.
pub fn run(
    plant: &Plant,
    options: &SolveOptions,
    steps: usize,
    monitor: &mut dyn Monitor,
    mut watch: impl FnMut(usize, &Sample) -> Result<()>,
) -> Result<Run> {
    let condensed = Condensed::new(plant)?;
    // Generated code searches without screening, and the work counted here must be its work.
    let method = if options.method == Method::Auto {
        Method::Exact
    } else {
        options.method
    };
    let engine = Engine::new(
        &condensed.problem,
        &SolveOptions {
            method,
            ..options.clone()
        },
    )?;
    let mut controller = Controller {
        plant,
        condensed,
        engine,
        precision: options.precision,
        plan: None,
        last_input: plant.u_last.clone(),
    };
    let mut state = DVector::from_column_slice(&plant.x0);
    let (mut samples, mut cut_short) = (Vec::new(), None);
    for step in 0..steps {
        let sample = match controller.step(state.as_slice(), plant.reference_at(step), monitor) {
            Ok(sample) => sample,
            Err(error) if step == 0 => return Err(error),
            Err(error) => {
                cut_short = Some(format!("the solver refused step {step}: {error}"));
                break;
            }
        };
        watch(step, &sample)?;
        state = &plant.a * state + &plant.b * DVector::from_column_slice(&sample.input);
        if let Some(push) = plant.disturbance.get(step) {
            state += DVector::from_column_slice(push);
        }
        samples.push(sample);
        if monitor.should_stop() {
            cut_short = Some(format!("interrupted at step {step}"));
        } else if !state.iter().all(|value| value.abs() < DIVERGED) {
            cut_short = Some(format!("the state diverged at step {step}"));
        }
        if cut_short.is_some() {
            break;
        }
    }
    Ok(Run {
        samples,
        final_state: state.data.into(),
        cut_short,
    })
}
