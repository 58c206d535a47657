//! `cardqp export`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::export::{Export, Format};

use crate::Exit;
use crate::options::choice;
use crate::output;
use crate::source::Source;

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
    #[arg(long, value_parser = choice::<Format>(), ignore_case = true)]
    format: Option<Format>,
    /// Which of the file's steps, counted from 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    at_step: usize,
}

pub fn run(args: &Args) -> Result<Exit> {
    output::check_paths(&args.source.file, [Some(&args.out)])?;
    let problem = args.source.read()?;
    let model = Export::new(&problem, args.at_step).with_context(|| args.source.name())?;
    if problem.steps.len() > 1 {
        output::note(format_args!(
            "this is step {} of {}; --at-step picks another",
            args.at_step,
            problem.steps.len()
        ));
    }
    let named_lp = args
        .out
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("lp"));
    let format = args
        .format
        .unwrap_or(if named_lp { Format::Lp } else { Format::Mps });
    output::write_with(&args.out, |out| model.write(out, format))?;
    Ok(Exit::Success)
}
