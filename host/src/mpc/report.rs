//! A simulation as JSON, as CSV and in a few figures.

use std::io::Write;

use nalgebra::DVector;
use serde_json::{Value, json};

use super::closed_loop::{Run, Sample};
use super::plant::{Counted, Guard, Plant, Signal};
use crate::error::Result;
use crate::numbers::{exact, significant};

pub fn json_line(plant: &Plant, time: usize, sample: &Sample) -> Value {
    let (step, answer) = (&sample.step, &sample.step.answer);
    let mut line = json!({
        "step": time, "state": sample.state, "output": sample.output, "input": step.input,
        "status": answer.status.as_str(), "fallback": step.is_fallback(), "cost": step.cost,
        "objective": answer.objective, "lower_bound": answer.lower_bound,
        "nodes": answer.nodes, "work": answer.work, "solve_us": answer.solve_us,
    });
    if let Some(doubt) = answer.doubt {
        line["doubt"] = doubt.as_str().into();
    }
    if let Some((state, disturbance)) = step.estimate.split_at_checked(plant.states()) {
        (line["estimate"], line["disturbance_estimate"]) = (json!(state), json!(disturbance));
    }
    line
}

/// The names of the actual plant's states, which are the model's unless it has others.
pub fn actual_state_names(plant: &Plant) -> Vec<String> {
    match plant.actual.x0.len() {
        states if states == plant.states() => plant.state_names.clone(),
        states => (0..states).map(|i| format!("actual x{i}")).collect(),
    }
}

/// Writes one sample as a row of CSV, after the header if it is the first.
pub fn write_csv_row(
    out: &mut dyn Write,
    plant: &Plant,
    time: usize,
    sample: &Sample,
) -> Result<()> {
    let (step, answer) = (&sample.step, &sample.step.answer);
    let numbers = |values: &[f64]| values.iter().map(|&value| exact(value)).collect::<Vec<_>>();
    let mut row = vec![
        time.to_string(),
        significant(time as f64 * plant.dt.unwrap_or(1.0), 12),
    ];
    row.extend(
        [&sample.state, &step.input, plant.references.at(time)]
            .into_iter()
            .flat_map(numbers),
    );
    row.extend([
        answer.status.to_string(),
        answer.nodes.to_string(),
        answer.work.to_string(),
        exact(answer.solve_us),
        step.cost.map_or(String::new(), exact),
    ]);
    row.extend(
        numbers(&sample.output)
            .into_iter()
            .take(plant.output_names.len()),
    );
    row.extend(numbers(&step.estimate).into_iter().take(plant.states()));

    let mut bytes = Vec::new();
    let mut table = csv::WriterBuilder::new()
        .buffer_capacity(256)
        .from_writer(&mut bytes);
    if time == 0 {
        table.write_record(csv_header(plant))?;
    }
    table.write_record(row)?;
    table.flush()?;
    drop(table);
    Ok(out.write_all(&bytes)?)
}

fn csv_header(plant: &Plant) -> Vec<String> {
    // A spreadsheet would take any other start for a formula, a number or a date.
    let named = |names: &[String], suffix: &str| {
        let quote = |name: &str| {
            if name.starts_with(char::is_alphabetic) {
                ""
            } else {
                "'"
            }
        };
        (names
            .iter()
            .map(|name| format!("{}{name}{suffix}", quote(name))))
        .collect::<Vec<_>>()
    };
    let estimated = if plant.observer.is_some() {
        &plant.state_names[..]
    } else {
        &[]
    };
    [
        ["step", "time"].map(String::from).into(),
        named(&actual_state_names(plant), ""),
        named(&plant.input_names, ""),
        named(plant.tracked_names(), "_ref"),
        ["status", "nodes", "work", "solve_us", "cost"]
            .map(String::from)
            .into(),
        named(&plant.output_names, ""),
        named(estimated, "_estimate"),
    ]
    .concat()
}

/// Each step's input, with the one before it.
fn inputs_with_last<'a>(
    plant: &'a Plant,
    run: &'a Run,
) -> impl Iterator<Item = (&'a [f64], &'a [f64])> {
    let inputs = || run.steps().map(|step| &step.input[..]);
    inputs().zip([&plant.u_last[..]].into_iter().chain(inputs()))
}

/// The tracking, input, rate and `u_cost` terms that the run really incurred.
pub fn cost(plant: &Plant, run: &Run) -> f64 {
    let vector = DVector::from_column_slice;
    let steps = inputs_with_last(plant, run).zip(run.outputs().skip(1));
    let incurred = steps.enumerate().map(|(time, ((input, last), next))| {
        let reference = plant.references.at(time + usize::from(plant.preview));
        let (error, rate) = (
            vector(next) - vector(reference),
            vector(input) - vector(last),
        );
        let prices = plant.price_schedule.at(time).iter().zip(input);
        error.dot(&(&plant.q * &error))
            + vector(input).dot(&(&plant.r * vector(input)))
            + rate.dot(&(&plant.r_du * &rate))
            + prices.map(|(price, amount)| price * amount).sum::<f64>()
    });
    incurred.sum()
}

/// [`cost`] with the prices of the actuations and the soft bounds' penalties: all that the
/// controller weighs.
pub fn whole_cost(plant: &Plant, run: &Run) -> f64 {
    let prices = (0..plant.inputs())
        .map(|j| plant.sparsity.theta[j] * active_steps(plant, run, j).count() as f64);
    let penalties = plant.guards.iter().filter_map(|guard| {
        let squares = guarded_values(plant, run, guard)
            .skip(1)
            .map(|value| guard.violation(value).powi(2));
        Some(guard.soft? * squares.sum::<f64>())
    });
    cost(plant, run) + prices.chain(penalties).sum::<f64>()
}

/// The values of a guarded signal, from the start to the end of the run. There are none for a state
/// that the actual plant does not have.
pub fn guarded_values<'a>(
    plant: &Plant,
    run: &'a Run,
    guard: &Guard,
) -> impl Iterator<Item = f64> + use<'a> {
    let (Guard { signal, index, .. }, same_states) =
        (*guard, plant.actual.x0.len() == plant.states());
    (run.states().zip(run.outputs())).filter_map(move |(state, output)| match signal {
        Signal::State => same_states.then(|| state[index]),
        Signal::Output => Some(output[index]),
    })
}

/// The name of each state or output that passed a bound by more than rounding, and by how much.
pub fn broken_bounds<'a>(plant: &'a Plant, run: &'a Run) -> impl Iterator<Item = (&'a str, f64)> {
    plant.guards.iter().filter_map(move |guard| {
        let values = || guarded_values(plant, run, guard);
        let violations = values().skip(1).map(|value| guard.violation(value));
        let excess = violations.fold(0.0, f64::max);
        let names = match guard.signal {
            Signal::State => &plant.state_names,
            Signal::Output => plant.tracked_names(),
        };
        (excess > 1e-5 * values().map(f64::abs).fold(0.0, f64::max))
            .then(|| (names[guard.index].as_str(), excess))
    })
}

/// The steps at which input `j` was on or, where changes are counted, moved.
pub fn active_steps<'a>(plant: &'a Plant, run: &'a Run, j: usize) -> impl Iterator<Item = usize> {
    let steps = inputs_with_last(plant, run).enumerate();
    steps.filter_map(move |(time, (input, last))| {
        let at_rest = match plant.sparsity.on {
            Counted::Inputs => 0.0,
            Counted::Changes => last[j],
        };
        (input[j] != at_rest).then_some(time)
    })
}

/// How often an input was on or, where changes are counted, moved.
pub fn actuations(plant: &Plant, run: &Run) -> usize {
    (0..plant.inputs())
        .map(|j| active_steps(plant, run, j).count())
        .sum()
}

/// What [`actuations`] counts.
pub fn actuation_word(plant: &Plant) -> &'static str {
    match plant.sparsity.on {
        Counted::Inputs => "actuations",
        Counted::Changes => "moves",
    }
}
