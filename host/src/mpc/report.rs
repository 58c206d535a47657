//! A simulation as JSON, as CSV and in a few figures.

use std::io::{self, BufWriter, Seek, Write};

use serde_json::{Value, json};
use tempfile::SpooledTempFile;

use super::closed_loop::{Run, Sample};
use super::controller::Controller;
use super::plant::{Counted, Plant};
use super::totals::Breach;
use crate::error::{Locate, Result};
use crate::numbers::{exact, significant};

pub fn json_line(plant: &Plant, time: usize, sample: &Sample) -> Value {
    let (step, answer) = (&sample.step, &sample.step.answer);
    let mut line = json!({
        "step": time, "state": sample.state, "output": sample.output, "input": step.input,
        "status": answer.status.as_str(), "fallback": step.is_fallback(), "cost": step.cost,
        "objective": answer.objective, "lower_bound": answer.lower_bound,
        "nodes": answer.nodes, "work": answer.work, "solve_us": answer.solve_us,
    });
    if plant.actual.is_noisy() {
        line["measurement"] = json!(sample.measurement);
    }
    if let Some(doubt) = answer.doubt {
        line["doubt"] = doubt.as_str().into();
    }
    if let Some((state, disturbance)) = step.estimate.split_at_checked(plant.states()) {
        (line["estimate"], line["disturbance_estimate"]) = (json!(state), json!(disturbance));
    }
    line
}

/// Adds the plan of the controller's last step to that step's line.
pub fn add_plan(line: &mut Value, plant: &Plant, controller: &Controller) -> Result<()> {
    let rows = |entries: Vec<f64>, width| Value::from_iter(entries.chunks(width));
    line["plan"] = rows(controller.plan(), plant.inputs());
    line["predicted_states"] = rows(controller.predicted_states()?, plant.states());
    Ok(())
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

/// A table that waits until its run has ended: in memory while it is small, and then in a
/// temporary file.
pub struct WaitingCsv(BufWriter<SpooledTempFile>);

impl Default for WaitingCsv {
    fn default() -> Self {
        const IN_MEMORY: usize = 1 << 24;
        Self(BufWriter::new(SpooledTempFile::new(IN_MEMORY)))
    }
}

impl WaitingCsv {
    pub fn push(&mut self, plant: &Plant, time: usize, sample: &Sample) -> Result<()> {
        write_csv_row(&mut self.0, plant, time, sample).at("the temporary file for the CSV")
    }

    pub fn write_to(mut self, out: &mut dyn Write) -> Result<()> {
        self.0.rewind()?;
        io::copy(self.0.get_mut(), out)?;
        Ok(())
    }
}

/// Each state, output or constraint that passed a bound by more than rounding.
pub fn broken_bounds(plant: &Plant, run: &Run) -> Vec<Breach> {
    run.totals.breaches(plant)
}

/// What the actuations of a run count.
pub fn actuation_word(plant: &Plant) -> &'static str {
    match plant.sparsity.on {
        Counted::Inputs => "actuations",
        Counted::Changes => "moves",
    }
}
