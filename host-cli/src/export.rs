//! `cardqp export`.

mod enclosure;
mod lp;
mod mixed_integer;
mod mps;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use self::mixed_integer::MixedInteger;
use crate::engine::{Engine, Method, SolveOptions};
use crate::output;
use crate::problem::{ProblemFile, Source};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Mps,
    Lp,
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The file to write; `-` is standard output
    #[arg(
        short,
        long,
        alias = "output",
        value_name = "FILE",
        default_value = "-"
    )]
    out: PathBuf,
    /// The format [default: lp for a name that ends in .lp, otherwise mps]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// Which of the file's steps, counted from 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    at_step: usize,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let problem = args.source.read()?;
    let vectors = check(&problem)
        .and_then(|()| problem.step(args.at_step))
        .with_context(|| args.source.name())?;
    if problem.steps.len() > 1 {
        output::note(format_args!(
            "this is step {} of {}; --at-step picks another",
            args.at_step,
            problem.steps.len()
        ));
    }
    let model = MixedInteger::new(&problem, &enclosure::enclosed(&problem, vectors));
    let named_lp = args
        .out
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("lp"));
    let write = match args
        .format
        .unwrap_or(if named_lp { Format::Lp } else { Format::Mps })
    {
        Format::Mps => mps::write,
        Format::Lp => lp::write,
    };
    output::write_with(&args.out, |out| Ok(write(out, &model)?))?;
    Ok(ExitCode::SUCCESS)
}

/// Refuses what `solve` would, but for a singular `Q`: other solvers need no ridge.
fn check(problem: &ProblemFile) -> Result<()> {
    let options = SolveOptions {
        method: Method::Exact,
        ..SolveOptions::default()
    };
    let largest = problem
        .q
        .iter()
        .fold(f64::MIN_POSITIVE.sqrt(), |largest, entry| {
            largest.max(entry.abs())
        });
    let with_ridge = || {
        Engine::new(
            &ProblemFile {
                eta: problem.eta.or(Some(1e10 / largest)),
                ..problem.clone()
            },
            &options,
        )
    };
    Engine::new(problem, &options)
        .or_else(|_| with_ridge())
        .map(drop)
}
