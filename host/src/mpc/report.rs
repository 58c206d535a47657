//! A simulation as JSON, as CSV and in a few figures.

use std::io::Write;

use cardqp::Status;
use nalgebra::DVector;
use serde_json::{Value, json};

use super::closed_loop::{Run, Sample};
use super::plant::Plant;
use crate::error::Result;
use crate::numbers::{exact, significant};

pub fn json_line(step: usize, sample: &Sample) -> Value {
    let answer = &sample.answer;
    json!({
        "step": step, "state": sample.state, "input": sample.input, "status": answer.status.as_str(), "fallback": sample.fallback,
        "objective": answer.objective, "lower_bound": answer.lower_bound, "nodes": answer.nodes, "work": answer.work, "solve_us": answer.solve_us,
    })
}

pub fn write_csv(out: &mut dyn Write, plant: &Plant, run: &Run) -> Result<()> {
    // A spreadsheet would take any other start for a formula, a number or a date.
    let as_text = |name: &String| {
        if name.starts_with(char::is_alphabetic) {
            name.clone()
        } else {
            format!("'{name}")
        }
    };
    let tracked = if plant.output_names.is_empty() {
        &plant.state_names
    } else {
        &plant.output_names
    };
    let mut header = vec!["step".to_owned(), "time".to_owned()];
    header.extend(
        plant
            .state_names
            .iter()
            .chain(&plant.input_names)
            .map(as_text),
    );
    header.extend(tracked.iter().map(|name| as_text(name) + "_ref"));
    header.extend(["status", "nodes", "work", "solve_us"].map(String::from));
    let mut bytes = Vec::new();
    let mut table = csv::Writer::from_writer(&mut bytes);
    table.write_record(header)?;
    for (
        step,
        Sample {
            state,
            input,
            answer,
            ..
        },
    ) in run.samples.iter().enumerate()
    {
        let mut row = vec![
            step.to_string(),
            significant(step as f64 * plant.dt.unwrap_or(1.0), 12),
        ];
        row.extend(
            state
                .iter()
                .chain(input)
                .chain(plant.reference_at(step))
                .map(|&value| exact(value)),
        );
        row.extend([
            answer.status.as_str().to_owned(),
            answer.nodes.to_string(),
            answer.work.to_string(),
            exact(answer.solve_us),
        ]);
        table.write_record(row)?;
    }
    table.flush()?;
    drop(table);
    Ok(out.write_all(&bytes)?)
}

/// Names the steps that had no answer, if there are any.
pub fn fallbacks(run: &Run) -> Option<String> {
    const LISTED: usize = 8;
    let failed: Vec<_> = run
        .samples
        .iter()
        .enumerate()
        .filter(|(_, sample)| sample.fallback)
        .collect();
    let listed: Vec<_> = failed
        .iter()
        .take(LISTED)
        .map(|(step, sample)| format!("{step} ({})", sample.answer.status.as_str()))
        .collect();
    let more = if failed.len() > LISTED {
        format!(" and {} more", failed.len() - LISTED)
    } else {
        String::new()
    };
    let infeasible = failed
        .iter()
        .any(|(_, sample)| sample.answer.status == Status::Infeasible);
    let remedy = if infeasible {
        "x_soft lets state bounds give way"
    } else {
        "a higher limit may find one"
    };
    (!failed.is_empty()).then(|| {
        format!(
            "no answer at step {}{more}: fell back on the last plan, then on zero; {remedy}",
            listed.join(", ")
        )
    })
}

/// The tracking, input and rate terms that the run really incurred.
pub fn cost(plant: &Plant, run: &Run) -> f64 {
    let vector = DVector::from_column_slice;
    let mut last = vector(&plant.u_last);
    let mut total = 0.0;
    for (step, (sample, next)) in run.samples.iter().zip(run.states().skip(1)).enumerate() {
        let error = &plant.stage.output * vector(next) - vector(plant.reference_at(step));
        let input = vector(&sample.input);
        let rate = &input - last;
        total += error.dot(&(&plant.stage.weight * &error))
            + input.dot(&(&plant.r * &input))
            + rate.dot(&(&plant.r_du * &rate));
        last = input;
    }
    total
}

pub fn actuations(run: &Run) -> usize {
    run.samples
        .iter()
        .flat_map(|sample| &sample.input)
        .filter(|&&input| input != 0.0)
        .count()
}
