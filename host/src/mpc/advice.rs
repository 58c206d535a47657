//! What went wrong in a simulation, with a remedy that fits the cause.

use cardqp::{Doubt, Status};

use super::closed_loop::Run;
use super::controller::Step;
use super::plant::{Plant, Signal};

/// The steps that `is_meant` picks, as "3 (infeasible), 4 (unknown) and 2 more"; none if there are none.
fn listed(run: &Run, is_meant: impl Fn(&Step) -> bool) -> Option<String> {
    const LISTED: usize = 8;
    let steps: Vec<_> = run
        .steps()
        .enumerate()
        .filter(|(_, step)| is_meant(step))
        .collect();
    let named: Vec<_> = (steps.iter().take(LISTED))
        .map(|(time, step)| format!("{time} ({})", step.answer.status))
        .collect();
    match steps.len() {
        0 => None,
        1..=LISTED => Some(named.join(", ")),
        count => Some(format!("{} and {} more", named.join(", "), count - LISTED)),
    }
}

/// Names the steps that had no answer, if there are any.
pub fn fallbacks(plant: &Plant, run: &Run) -> Option<String> {
    let steps = listed(run, Step::is_fallback)?;
    let answers = || {
        run.steps()
            .filter(|step| step.is_fallback())
            .map(|step| &step.answer)
    };
    let mut remedies = Vec::new();
    if answers().any(|answer| answer.status == Status::Infeasible) {
        remedies.push(against_infeasibility(plant));
    }
    if answers().any(|answer| answer.interrupted) {
        remedies.push("a higher limit may find an answer".to_owned());
    }
    remedies.extend(
        answers()
            .find_map(|answer| answer.doubt)
            .map(in_plant_terms),
    );
    Some(format!(
        "no answer at step {steps}: fell back on the last plan, within the actuators' rules; {}",
        remedies.join("; ")
    ))
}

fn against_infeasibility(plant: &Plant) -> String {
    let is_hard =
        |signal| (plant.guards.iter()).any(|guard| guard.signal == signal && guard.soft.is_none());
    match (is_hard(Signal::State), is_hard(Signal::Output)) {
        (true, true) => "x_soft and y_soft let state and output bounds give way",
        (true, false) => "x_soft lets state bounds give way",
        (false, true) => "y_soft lets output bounds give way",
        (false, false) if plant.sparsity.total.is_some() => {
            "sparsity.total leaves too few non-zeros for the input and rate bounds; raise it, or check u_last"
        }
        (false, false) => "the rate bounds cannot bring the last input within the other rules; widen them, or check u_last",
    }
    .to_owned()
}

/// Names the steps that no limit cut short and that still have no proof, and says why.
pub fn doubts(run: &Run) -> Option<String> {
    let unproved = |step: &Step| step.answer.doubt.filter(|_| !step.is_fallback());
    let steps = listed(run, |step| unproved(step).is_some())?;
    let mut causes: Vec<_> = run
        .steps()
        .filter_map(unproved)
        .map(in_plant_terms)
        .collect();
    causes.sort();
    causes.dedup();
    Some(format!("no proof at step {steps}: {}", causes.join("; ")))
}

/// The solver's own advice speaks of a ridge and of rows, which a plant file does not have.
pub fn in_plant_terms(doubt: Doubt) -> String {
    match doubt {
        Doubt::Cancellation => "the cost is a small difference of large terms; try f64, a shorter horizon or a wider gap".to_owned(),
        Doubt::Conditioning => "rounding kept the gap from closing; try f64, a larger R, lighter soft weights or a wider gap".to_owned(),
        Doubt::DependentRows => "rounding hides whether the hard bounds can be met; try f64, soft bounds or a shorter horizon".to_owned(),
        other => other.to_string(),
    }
}
