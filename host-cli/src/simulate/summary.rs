//! A simulation as a summary for people.

use std::io::{Result, Write};

use cardqp::Status;
use cardqp_host::mpc::closed_loop::Run;
use cardqp_host::mpc::controller::Step;
use cardqp_host::mpc::plant::Plant;
use cardqp_host::mpc::report::{actuation_word, actuations, broken_bounds, cost};
use cardqp_host::numbers::significant;

fn mean_and_worst(run: &Run, measure: impl Fn(&Step) -> f64) -> (f64, f64) {
    let values = || run.steps().map(&measure);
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
        "{:16}{}",
        actuation_word(plant),
        both(&|run| actuations(plant, run).to_string())
    )?;
    let count = |test: fn(&Step) -> bool| run.steps().filter(|step| test(step)).count();
    writeln!(
        out,
        "proved optimal  {} of {steps} steps",
        count(|step| step.answer.status == Status::Optimal)
    )?;
    if let failed @ 1.. = count(Step::is_fallback) {
        writeln!(out, "no answer       {failed} of {steps} steps")?;
    }
    for (name, excess) in broken_bounds(plant, run) {
        let excess = significant(excess, 3);
        writeln!(out, "out of bounds   {name} by up to {excess}")?;
    }
    let (mean, worst) = mean_and_worst(run, |step| step.answer.solve_us);
    writeln!(
        out,
        "time            mean {mean:.1} us, worst {worst:.1} us"
    )?;
    let (mean, worst) = mean_and_worst(run, |step| step.answer.work as f64);
    writeln!(out, "work            mean {mean:.0}, worst {worst}")?;
    match count(|step| step.answer.interrupted) {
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
