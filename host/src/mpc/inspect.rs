//! What `cardqp inspect` measures of a plant.

use cardqp::{Real, Status};
use serde::Serialize;

use super::closed_loop;
use super::condense::first_problem;
use super::controller::Step;
use super::design::{Design, has_design};
use super::plant::Plant;
use super::posing::Posing;
use super::precision::{cancellation, condense_for, growth};
use crate::engine::{Precision, SolveOptions};
use crate::error::Result;
use crate::inspect::Report;
use crate::monitor::Monitor;

/// The trial run in f32. Together these keep it to about a second.
const TRIAL_STEPS: usize = 20;
const TRIAL_WORK: u64 = 20_000_000;

#[derive(Serialize)]
pub struct PlantReport {
    pub states: usize,
    pub inputs: usize,
    pub outputs: usize,
    pub horizon: usize,
    /// How many times the fastest mode grows over the horizon.
    pub growth: f64,
    /// How many times the cost of the all-zero plan can exceed the true cost.
    pub cancellation: f64,
    pub controllers: [Verdict; 2],
}

/// The controller in one precision.
#[derive(Serialize)]
pub struct Verdict {
    pub precision: &'static str,
    #[serde(flatten)]
    pub outcome: Outcome,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Outcome {
    Designed {
        /// Whether some variables are corrections to a feedback law.
        feedback: bool,
        flash_bytes: usize,
        ram_bytes: usize,
    },
    Refused {
        refusal: String,
    },
}

impl Verdict {
    fn of<T: Real>(plant: &Plant) -> Self {
        let designed = Design::<T>::new(plant).and_then(|design| {
            Ok(Outcome::Designed {
                feedback: design.has_feedback(),
                flash_bytes: size_of_val(&design.words[..]),
                ram_bytes: design.memory_len()? * size_of::<T>(),
            })
        });
        Self {
            precision: Precision::of::<T>().into(),
            outcome: designed.unwrap_or_else(|error| Outcome::Refused {
                refusal: error.to_string(),
            }),
        }
    }
}

/// The report on the first step's problem, as f64 poses it, and that on the plant. The advice on
/// f32 is for the controller, which may pose the problem otherwise.
pub fn reports(plant: &Plant, monitor: &mut dyn Monitor) -> Result<(Report, PlantReport)> {
    let problem = match condense_for(plant, Precision::F64) {
        Ok(condensed) if condensed.recipe.posing.has_feedback() => {
            Design::first_problem(&condensed)?
        }
        Ok(_) => first_problem(plant)?,
        Err(unfit) => {
            first_problem(plant).map_err(|_| unfit.explained(plant, Precision::F64, has_design))?
        }
    };
    let verdict = match unproved_in_f32(plant, monitor) {
        Ok(0) => Ok(format!(
            "rounding cost no proof in {TRIAL_STEPS} steps of the closed loop"
        )),
        Ok(steps) => Err(format!(
            "rounding cost {steps} of {TRIAL_STEPS} steps of the closed loop their proof"
        )),
        Err(_) => Err("the controller is refused".to_owned()),
    };
    let report = Report::with_verdict(&problem, &problem.steps[0], Some(verdict), monitor)?;
    let about_plant = PlantReport {
        states: plant.states(),
        inputs: plant.inputs(),
        outputs: plant.outputs(),
        horizon: plant.horizon,
        growth: growth(plant),
        cancellation: cancellation(plant, &Posing::plain(plant)),
        controllers: [Verdict::of::<f64>(plant), Verdict::of::<f32>(plant)],
    };
    Ok((report, about_plant))
}

fn unproved_in_f32(plant: &Plant, monitor: &mut dyn Monitor) -> Result<usize> {
    let options = SolveOptions {
        precision: Precision::F32,
        work_limit: Some(TRIAL_WORK),
        ..SolveOptions::default()
    };
    let run = closed_loop::run(plant, &options, TRIAL_STEPS, monitor, |_, _| Ok(()))?;
    let in_doubt = |step: &&Step| {
        !step.answer.interrupted
            && !matches!(step.answer.status, Status::Optimal | Status::Infeasible)
    };
    Ok(run.steps().filter(in_doubt).count())
}
