//! What went wrong in a simulation, with a remedy that fits the cause.

use cardqp::Doubt;

use super::closed_loop::{self, Run, Sample};
use super::controller::Controller;
use super::plant::{Counted, Plant, Signal};
use super::steady::holds_reference;
use super::totals::Troubles;
use crate::engine::{Answer, Precision, SolveOptions};
use crate::error::ensure;
use crate::monitor::Monitor;

/// All that the user should know of a run, most general first. Remedies for rounding are tried, by
/// further runs, before they are named.
pub fn notes(
    plant: &Plant,
    options: &SolveOptions,
    run: &Run,
    monitor: &mut dyn Monitor,
) -> Vec<String> {
    let (unproved, fallbacks) = (&run.totals.unproved, &run.totals.fallbacks);
    let has_doubts = !unproved.doubts.is_empty() || !fallbacks.doubts.is_empty();
    let remedy = (has_doubts && !monitor.should_stop())
        .then(|| against_rounding(plant, options, run.totals.steps, monitor))
        .flatten();
    let doubts = |troubles: &Troubles| -> Vec<String> {
        let causes = troubles.doubts.iter().copied().map(in_plant_terms);
        let remedy = remedy.clone().filter(|_| !troubles.doubts.is_empty());
        causes.chain(remedy).collect()
    };

    let mut notes = on_plant(plant);
    notes.extend(on_offset(plant, run));
    if unproved.count > 0 {
        let (steps, causes) = (listed(unproved), doubts(unproved).join("; "));
        notes.push(format!("no proof at step {steps}: {causes}"));
    }
    if fallbacks.count > 0 {
        let limit = "a higher limit may find an answer";
        let mut remedies = Vec::new();
        remedies.extend((fallbacks.any_infeasible).then(|| against_infeasibility(plant)));
        remedies.extend(fallbacks.any_interrupted.then(|| limit.to_owned()));
        remedies.extend(doubts(fallbacks));
        notes.push(format!(
            "no answer at step {}: fell back on the last plan, within the actuators' rules; {}",
            listed(fallbacks),
            remedies.join("; ")
        ));
    }
    notes.extend(run.cut_short.clone());
    notes
}

/// A work limit that cuts no solve of this run short; none if a limit did. It is tried, since a
/// search shares out its work by its limit, and so may need more than it took without one.
pub fn sufficient_limit(
    plant: &Plant,
    options: &SolveOptions,
    run: &Run,
    monitor: &mut dyn Monitor,
) -> Option<u64> {
    const TRIES: usize = 12;
    if run.totals.interrupted > 0 || monitor.should_stop() {
        return None;
    }
    let first = run.totals.work.worst as u64 + 1;
    let limits = std::iter::successors(Some(first), |limit| limit.checked_add(limit / 4 + 1));
    let mut lower = (limits.take(TRIES))
        .take_while(|&limit| options.work_limit.is_none_or(|given| limit < given));
    let suffices = |&limit: &u64| {
        let mut limited = options.clone();
        limited.work_limit = Some(limit);
        holds_at_every_step(plant, &limited, run.totals.steps, monitor, |answer| {
            !answer.interrupted
        })
    };
    lower.find(suffices).or(options.work_limit)
}

/// Runs a closed loop until an answer fails `test`.
fn holds_at_every_step(
    plant: &Plant,
    options: &SolveOptions,
    steps: usize,
    monitor: &mut dyn Monitor,
    test: fn(&Answer) -> bool,
) -> bool {
    let check = |_, sample: Sample, _: &Controller| {
        ensure!(test(&sample.step.answer), "the trial has failed");
        Ok(())
    };
    let run = Controller::new(plant, options).and_then(|mut controller| {
        closed_loop::stream(&mut controller, plant, steps, monitor, check)
    });
    run.is_ok_and(|run| run.cut_short.is_none())
}

/// The inputs that their rate bounds keep from ever crossing the gap between 0 and `least`.
pub fn on_plant(plant: &Plant) -> Vec<String> {
    let widest = plant.widest_inputs();
    let note = |j: usize| {
        let (least, [fall, rise]) = (plant.sparsity.least[j], plant.du.range(j));
        let (can_rise, can_fall) = (rise >= least, -fall >= least);
        let (is_positive, is_negative) = (widest.upper[j] >= least, -widest.lower[j] >= least);
        let (what, key, rate) = match plant.sparsity.on {
            _ if least == 0.0 => return None,
            Counted::Changes if !can_rise && rise > 0.0 => ("rise", "du_upper", rise),
            Counted::Changes if !can_fall && fall < 0.0 => ("fall", "du_lower", fall),
            Counted::Changes => return None,
            Counted::Inputs if widest.exclude_zero(j) => return None,
            Counted::Inputs if is_positive && !can_rise => ("start", "du_upper", rise),
            Counted::Inputs if is_negative && !can_fall => ("start", "du_lower", fall),
            Counted::Inputs if is_positive && !can_fall => ("stop", "du_lower", fall),
            Counted::Inputs if is_negative && !can_rise => ("stop", "du_upper", rise),
            Counted::Inputs => return None,
        };
        let is_two_way = plant.sparsity.on == Counted::Inputs && is_positive && is_negative;
        let what = match (can_rise, can_fall) {
            (false, false) if what == "start" => "start, nor stop once it is on",
            (false, true) if is_two_way => "start upwards, nor stop from below 0",
            (true, false) if is_two_way => "start downwards, nor stop from above 0",
            _ => what,
        };
        Some(format!(
            "the input {:?} can never {what}: its sparsity.least, {least}, is beyond the rate bound {key}, {rate}; \
             lower least, or widen the rate to it",
            plant.input_names[j]
        ))
    };
    (0..plant.inputs()).filter_map(note).collect()
}

/// Blames the sparsity rules for an output that kept its distance from the reference through the
/// run's second half, if only they keep a steady input from holding it. A plant that switches back
/// and forth around its reference does what is meant.
fn on_offset(plant: &Plant, run: &Run) -> Option<String> {
    let (totals, last) = (&run.totals, run.totals.steps.checked_sub(1)?);
    let is_off = |&i: &usize| plant.q[(i, i)] > 0.0 && 2 * totals.offsets[i].steps > last;
    let off = (0..plant.outputs()).find(is_off)?;
    let disturbance =
        &disturbance_beyond_rounding(plant, &totals.last_estimate, totals.offsets[off].error);
    let (reference, load) = (plant.references.at(last), plant.load_schedule.at(last));
    let holds = |plant: &Plant| holds_reference(plant, reference, load, disturbance).ok();
    let is_judged = plant.sparsity.has_rules() && plant.later_models.is_empty();
    (is_judged && !holds(plant)? && holds(&plant.without_sparsity())?).then(|| {
        format!(
            "{:?} keeps an offset: no steady input that the rules allow holds this reference, though one would without \
             sparsity.least and the limits",
            plant.tracked_names()[off]
        )
    })
}

/// The estimate's disturbances, with 0 for each whose effect is nothing beside the state and `offset`.
fn disturbance_beyond_rounding(plant: &Plant, estimate: &[f64], offset: f64) -> Vec<f64> {
    const ROUNDING: f64 = 1e-5;
    let Some(observer) = &plant.observer else {
        return Vec::new();
    };
    let (state, disturbance) = estimate.split_at(plant.states());
    let size = (state.iter()).fold(offset.abs(), |size, value| size.max(value.abs()));
    let kept = |(i, &value): (usize, &f64)| {
        let entry = (observer.on_state.column(i).amax()).max(observer.on_output.column(i).amax());
        if entry * value.abs() > ROUNDING * size {
            value
        } else {
            0.0
        }
    };
    disturbance.iter().enumerate().map(kept).collect()
}

/// As "3 (infeasible), 4 (unknown) and 2 more".
fn listed(troubles: &Troubles) -> String {
    let named: Vec<_> = (troubles.first.iter())
        .map(|(time, status)| format!("{time} ({status})"))
        .collect();
    match troubles.count - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

fn against_infeasibility(plant: &Plant) -> String {
    let is_hard =
        |signal| (plant.guards.iter()).any(|guard| guard.signal == signal && guard.soft.is_none());
    let soft = match (is_hard(Signal::State), is_hard(Signal::Output)) {
        (true, true) => Some("x_soft and y_soft let state and output bounds give way"),
        (true, false) => Some("x_soft lets state bounds give way"),
        (false, true) => Some("y_soft lets output bounds give way"),
        (false, false) => None,
    };
    let others = [
        (
            !plant.final_guards.is_empty(),
            "the final bounds are hard, so widen them or lengthen the horizon",
        ),
        (
            !plant.constraints.is_empty(),
            "the constraints are hard, so check that the inputs can meet them at every load",
        ),
    ];
    let others = (others.into_iter()).filter_map(|(is_used, text)| is_used.then_some(text));
    let mut remedies: Vec<_> = soft.into_iter().chain(others).collect();
    if remedies.is_empty() {
        remedies.push(match plant.sparsity.total {
            Some(_) => "sparsity.total leaves too few non-zeros for the input and rate bounds; raise it, or check u_last",
            None => "the rate bounds cannot bring the last input within the other rules; widen them, or check u_last",
        });
    }
    if !plant.scheduled_bounds.is_empty() && !plant.preview {
        remedies.push("preview = true shows each plan the bounds that are coming");
    }
    remedies.join("; ")
}

/// The least change, of those that often help, with which a run has no doubt at any step.
fn against_rounding(
    plant: &Plant,
    options: &SolveOptions,
    steps: usize,
    monitor: &mut dyn Monitor,
) -> Option<String> {
    const WIDER_GAPS: [f64; 2] = [1e-3, 1e-2];
    const HEAVIER: f64 = 10.0;
    let mut trials = Vec::new();
    if options.precision == Precision::F32 {
        let mut options = options.clone();
        options.precision = Precision::F64;
        trials.push(("f64".to_owned(), plant.clone(), options));
    }
    for gap in WIDER_GAPS {
        if options.gap.is_none_or(|given| given < gap) {
            let mut options = options.clone();
            options.gap = Some(gap);
            trials.push((format!("a gap of {gap}"), plant.clone(), options));
        }
    }
    if let Ok(shorter) = plant.with_horizon(plant.horizon / 2) {
        let name = format!("a horizon of {}", shorter.horizon);
        trials.push((name, shorter, options.clone()));
    }
    // A Riccati weight would have to follow R.
    if plant.terminal_follows_q && plant.r.amax() > 0.0 {
        let mut heavier = plant.clone();
        heavier.r *= HEAVIER;
        trials.push((format!("{HEAVIER} times R"), heavier, options.clone()));
    }
    let (remedy, ..) = trials.into_iter().find(|(_, plant, options)| {
        holds_at_every_step(plant, options, steps, monitor, |answer| {
            answer.doubt.is_none()
        })
    })?;
    Some(format!("with {remedy}, this run has no such step"))
}

/// The solver's own text speaks of a ridge and of rows, which a plant file does not have.
pub fn in_plant_terms(doubt: Doubt) -> String {
    match doubt {
        Doubt::Cancellation => "the cost is a small difference of large terms".to_owned(),
        Doubt::Conditioning => "rounding kept the gap from closing".to_owned(),
        Doubt::DependentRows => "rounding hides whether the hard bounds can be met".to_owned(),
        other => other.to_string(),
    }
}
