//! `cardqp simulate`.

mod summary;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::formats::text;
use cardqp_host::mpc::closed_loop::{self, MAX_STEPS, Sample};
use cardqp_host::mpc::controller::Controller;
use cardqp_host::mpc::plant::Plant;
use cardqp_host::mpc::report::WaitingCsv;
use cardqp_host::mpc::{advice, figure, report};
use cardqp_host::plot;

use crate::Exit;
use crate::options::SolverArgs;
use crate::output;
use crate::progress::{Console, catch_interrupts, interrupted};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The plant: JSON, TOML, .npz or .mat; `-` reads standard input
    plant: PathBuf,
    /// How many samples [default: all rows of every schedule, and 40 past any reference change; else 40]
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=MAX_STEPS as u64))]
    steps: Option<usize>,
    /// Print a line of JSON for each step, in place of the summary
    #[arg(long)]
    json: bool,
    /// Add each step's plan to its line: the inputs, and the predicted states
    #[arg(long, requires = "json")]
    plan: bool,
    /// Write each step to a CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the run, beside one without sparsity, to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    args.plot.as_deref().map(plot::check_path).transpose()?;
    output::check_paths(&args.plant, [args.csv.as_ref(), args.plot.as_ref()])?;
    let plant = Plant::read(&args.plant)?;
    let name = text::name(&args.plant);
    let steps = args
        .steps
        .unwrap_or_else(|| closed_loop::default_steps(&plant));
    let (options, mut console) = (args.solver.options(), Console::new());
    catch_interrupts();
    let csv_is_printed = args
        .csv
        .as_ref()
        .is_some_and(|path| path.as_os_str() == "-");
    let csv_is_streamed = csv_is_printed && !args.json;
    let mut out = output::Lasting {
        out: output::stdout(),
        has_files: args.plot.is_some() || args.csv.is_some() && !csv_is_printed,
    };
    let mut table = args
        .csv
        .as_ref()
        .filter(|_| !csv_is_streamed)
        .map(|path| (path, WaitingCsv::default()));
    // Only a plot needs the samples afterwards.
    let kept = args
        .plot
        .as_ref()
        .map(|_| closed_loop::room_for_samples(&plant, steps));
    let mut kept = kept.transpose().context("--plot")?;
    let take = |time, sample: Sample, controller: &Controller| {
        if args.json {
            let mut line = report::json_line(&plant, time, &sample);
            if args.plan {
                report::add_plan(&mut line, &plant, controller)?;
            }
            writeln!(out, "{line}")?;
        } else if csv_is_streamed {
            report::write_csv_row(&mut out, &plant, time, &sample)?;
        }
        if let Some((_, table)) = &mut table {
            table.push(&plant, time, &sample)?;
        }
        if let Some(kept) = &mut kept {
            kept.push(sample);
        }
        Ok(out.flush()?)
    };
    let mut run = Controller::new(&plant, &options)
        .and_then(|mut made| closed_loop::stream(&mut made, &plant, steps, &mut console, take))
        .with_context(|| name.clone())?;
    run.samples = kept.unwrap_or_default();

    match table {
        Some((_, table)) if csv_is_printed => table.write_to(&mut out)?,
        Some((path, table)) => output::write_with(path, |file| table.write_to(file))?,
        None => {}
    }
    out.flush()?;
    let summarise = !args.json && !csv_is_printed;
    let compare =
        plant.sparsity.has_rules() && (args.plot.is_some() || summarise) && !interrupted();
    let dense = compare.then(|| {
        closed_loop::run_without_sparsity(&plant, options.precision, &run, &mut console)
            .inspect_err(|error| output::note(format!("no comparison without sparsity: {error}")))
    });
    let dense = dense.and_then(Result::ok);
    let title = if plant.name.is_empty() {
        &name
    } else {
        &plant.name
    };
    if let Some(path) = &args.plot {
        figure::compare(title, &plant, &run, dense.as_ref()).save(path)?;
    }
    advice::notes(&plant, &options, &run, &mut console)
        .iter()
        .for_each(output::note);
    if summarise {
        let limit = advice::sufficient_limit(&plant, &options, &run, &mut console);
        summary::write_summary(&mut out, title, &plant, &run, dense.as_ref(), limit)?;
        out.flush()?;
    }
    Ok(Exit::success_if(
        run.totals.fallbacks.count == 0 && run.cut_short.is_none(),
    ))
}
