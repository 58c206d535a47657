//! A simulation as a summary for people.

use std::io::{Result, Write};

use cardqp::Status;
use cardqp_host::mpc::closed_loop::{Run, Sample};
use cardqp_host::mpc::plant::Plant;
use cardqp_host::mpc::report::{actuations, cost};
use cardqp_host::numbers::significant;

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
