//! A simulation as a summary for people.

use std::io::{Result, Write};

use cardqp_host::mpc::closed_loop::Run;
use cardqp_host::mpc::plant::Plant;
use cardqp_host::mpc::report::{actuation_word, broken_bounds};
use cardqp_host::mpc::totals::{Breach, Effort};
use cardqp_host::numbers::significant;

pub fn write_summary(
    out: &mut dyn Write,
    title: &str,
    plant: &Plant,
    run: &Run,
    dense: Option<&Run>,
    sufficient_limit: Option<u64>,
) -> Result<()> {
    let (totals, steps) = (&run.totals, run.totals.steps);
    let mean_and_worst = |effort: Effort| (effort.sum / steps as f64, effort.worst);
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
        both(&|run| significant(run.totals.cost, 5))
    )?;
    writeln!(
        out,
        "{:16}{}",
        actuation_word(plant),
        both(&|run| run.totals.actuations.to_string())
    )?;
    writeln!(out, "proved optimal  {} of {steps} steps", totals.proved)?;
    if let failed @ 1.. = totals.fallbacks.count {
        writeln!(out, "no answer       {failed} of {steps} steps")?;
    }
    for Breach {
        name,
        excess,
        is_hard,
    } in broken_bounds(plant, run)
    {
        let excess = significant(excess, 3);
        let kind = if is_hard { "" } else { " (soft)" };
        writeln!(out, "out of bounds   {name} by up to {excess}{kind}")?;
    }
    let (mean, worst) = mean_and_worst(totals.solve_us);
    writeln!(
        out,
        "time            mean {mean:.1} us, worst {worst:.1} us"
    )?;
    let (mean, worst) = mean_and_worst(totals.work);
    writeln!(out, "work            mean {mean:.0}, worst {worst}")?;
    match (sufficient_limit, totals.interrupted) {
        (Some(limit), _) => writeln!(
            out,
            "work limit      --work-limit {limit} would have sufficed"
        )?,
        (None, 0) => {}
        (None, stopped) => writeln!(
            out,
            "work limit      a limit ended {stopped} of {steps} solves; run without one to see what suffices"
        )?,
    }
    Ok(())
}
