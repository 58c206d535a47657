//! A simulation as a summary, as JSON and as CSV.

use std::io::Write;

use anyhow::Result;
use cardqp::Status;
use nalgebra::DVector;
use serde_json::{Value, json};

use super::closed_loop::{Run, Sample};
use super::plant::Plant;
use crate::output::{exact, significant};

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

fn mean_and_worst(run: &Run, measure: impl Fn(&Sample) -> f64) -> (f64, f64) {
    let values = || run.samples.iter().map(&measure);
    (
        values().sum::<f64>() / run.samples.len() as f64,
        values().fold(0.0, f64::max),
    )
}

pub fn write_summary(
    out: &mut dyn Write,
    title: &str,
    plant: &Plant,
    run: &Run,
    dense: Option<&Run>,
) -> Result<()> {
    let steps = run.samples.len();
    let both = |show: &dyn Fn(&Run) -> String| {
        show(run)
            + &dense.map_or(String::new(), |dense| {
                format!(" ({} without sparsity)", show(dense))
            })
    };
    writeln!(out, "{title}: {steps} steps, horizon {}", plant.horizon)?;
    writeln!(
        out,
        "cost            {}",
        both(&|run| significant(cost(plant, run), 5))
    )?;
    writeln!(
        out,
        "actuations      {}",
        both(&|run| actuations(run).to_string())
    )?;
    let count =
        |test: fn(&Sample) -> bool| run.samples.iter().filter(|sample| test(sample)).count();
    writeln!(
        out,
        "proved optimal  {} of {steps} steps",
        count(|sample| sample.answer.status == Status::Optimal)
    )?;
    if let failed @ 1.. = count(|sample| sample.fallback) {
        writeln!(out, "no answer       {failed} of {steps} steps")?;
    }
    for i in plant.x.bounded() {
        let excess = run
            .states()
            .skip(1)
            .map(|state| (state[i] - plant.x.upper[i]).max(plant.x.lower[i] - state[i]))
            .fold(0.0, f64::max);
        let size = run.states().map(|state| state[i].abs()).fold(0.0, f64::max);
        if excess > 1e-5 * size {
            writeln!(
                out,
                "out of bounds   {} by up to {}",
                plant.state_names[i],
                significant(excess, 3)
            )?;
        }
    }
    let (mean, worst) = mean_and_worst(run, |sample| sample.answer.solve_us);
    writeln!(
        out,
        "time            mean {mean:.1} us, worst {worst:.1} us"
    )?;
    let (mean, worst) = mean_and_worst(run, |sample| sample.answer.work as f64);
    writeln!(out, "work            mean {mean:.0}, worst {worst}")?;
    match count(|sample| sample.answer.interrupted) {
        0 => writeln!(
            out,
            "work limit      --work-limit {} would have sufficed",
            worst + 1.0
        )?,
        stopped => writeln!(
            out,
            "work limit      a limit ended {stopped} of {steps} solves; run without one to see what suffices"
        )?,
    }
    Ok(())
}
