//! `cardqp simulate`.

mod summary;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::engine::SolveOptions;
use cardqp_host::formats::text;
use cardqp_host::mpc::plant::{Plant, Sparsity};
use cardqp_host::mpc::{closed_loop, figure, report};
use cardqp_host::plot;

use crate::Exit;
use crate::options::SolverArgs;
use crate::output;
use crate::progress::{Console, catch_interrupts, interrupted};

const MAX_STEPS: usize = 1_000_000;
/// How long a run goes on after the reference last changed, where nothing else says.
const SETTLING_STEPS: usize = 40;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The plant: JSON or TOML; `-` reads standard input
    plant: PathBuf,
    /// How many samples [default: the rows of `disturbance`, and at least 40 past any reference change; else 40]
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

fn default_steps(plant: &Plant) -> usize {
    let settled = plant.references[1..]
        .last()
        .map_or(0, |(step, _)| step.saturating_add(SETTLING_STEPS));
    match settled.max(plant.disturbance.len()) {
        0 => SETTLING_STEPS,
        steps => steps.min(MAX_STEPS),
    }
}

pub fn run(args: &Args) -> Result<Exit> {
    args.plot.as_deref().map(plot::check_path).transpose()?;
    let plant = Plant::read(&args.plant)?;
    let name = text::name(&args.plant);
    let steps = args.steps.unwrap_or_else(|| default_steps(&plant));
    let mut out = output::stdout();
    let (options, mut console) = (args.solver.options(), Console::new());
    catch_interrupts();
    let run = closed_loop::run(&plant, &options, steps, &mut console, |step, sample| {
        if args.json {
            writeln!(out, "{}", report::json_line(step, sample))?;
        }
        Ok(())
    })
    .with_context(|| name.clone())?;
    out.flush()?;

    if let Some(path) = &args.csv {
        output::write_with(path, |file| report::write_csv(file, &plant, &run))?;
    }
    let compare = plant.sparsity != Sparsity::default()
        && (args.plot.is_some() || !args.json)
        && !interrupted();
    let dense = compare.then(|| {
        // The comparison shows what sparsity costs, so it runs without the limits on the search.
        let options = SolveOptions {
            precision: options.precision,
            ..SolveOptions::default()
        };
        closed_loop::run(
            &Plant {
                sparsity: Sparsity::default(),
                ..plant.clone()
            },
            &options,
            run.samples.len(),
            &mut console,
            |_, _| Ok(()),
        )
    });
    let dense = dense.transpose().with_context(|| name.clone())?;
    let title = if plant.name.is_empty() {
        &name
    } else {
        &plant.name
    };
    if let Some(path) = &args.plot {
        figure::compare(title, &plant, &run, dense.as_ref()).save(path)?;
    }
    let troubles: Vec<_> = report::fallbacks(&run)
        .into_iter()
        .chain(run.cut_short.clone())
        .collect();
    troubles.iter().for_each(output::note);
    if !args.json && args.csv.as_ref().is_none_or(|path| path.as_os_str() != "-") {
        summary::write_summary(&mut out, title, &plant, &run, dense.as_ref())?;
        out.flush()?;
    }
    Ok(Exit::success_if(troubles.is_empty()))
}
