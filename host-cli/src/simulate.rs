//! `cardqp simulate`.

mod summary;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::formats::text;
use cardqp_host::mpc::closed_loop::{self, MAX_STEPS};
use cardqp_host::mpc::plant::Plant;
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
    /// How many samples [default: all rows of `disturbance`, `d` and `u_cost`, and 40 past any reference change; else 40]
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=MAX_STEPS as u64))]
    steps: Option<usize>,
    /// Print a line of JSON for each step, in place of the summary
    #[arg(long)]
    json: bool,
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
    let run = closed_loop::run(&plant, &options, steps, &mut console, |time, sample| {
        if args.json {
            writeln!(out, "{}", report::json_line(&plant, time, sample))?;
        } else if csv_is_streamed {
            report::write_csv_row(&mut out, &plant, time, sample)?;
        }
        Ok(out.flush()?)
    })
    .with_context(|| name.clone())?;

    if let Some(path) = args.csv.as_ref().filter(|_| !csv_is_streamed) {
        let write_rows = |file: &mut dyn Write| {
            let mut samples = run.samples.iter().enumerate();
            samples.try_for_each(|(time, sample)| report::write_csv_row(file, &plant, time, sample))
        };
        if csv_is_printed {
            write_rows(&mut out)?;
            out.flush()?;
        } else {
            output::write_with(path, write_rows)?;
        }
    }
    let summarise = !args.json && !csv_is_printed;
    let compare =
        plant.sparsity.has_rules() && (args.plot.is_some() || summarise) && !interrupted();
    let dense = compare.then(|| {
        closed_loop::run_without_sparsity(
            &plant,
            options.precision,
            run.samples.len(),
            &mut console,
        )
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
    advice::doubts(&run).iter().for_each(output::note);
    let troubles: Vec<_> = advice::fallbacks(&plant, &run)
        .into_iter()
        .chain(run.cut_short.clone())
        .collect();
    troubles.iter().for_each(output::note);
    if summarise {
        summary::write_summary(&mut out, title, &plant, &run, dense.as_ref())?;
        out.flush()?;
    }
    Ok(Exit::success_if(troubles.is_empty()))
}
