//! `cardqp condense`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::formats::text;
use cardqp_host::mpc::condense::first_problem;
use cardqp_host::mpc::plant::Plant;

use crate::Exit;
use crate::output;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The plant: JSON, TOML, .npz or .mat; `-` reads standard input
    plant: PathBuf,
    /// Write the problem to this file
    #[arg(long, short, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<Exit> {
    output::check_paths(&args.plant, [Some(&args.out)])?;
    let problem =
        first_problem(&Plant::read(&args.plant)?).with_context(|| text::name(&args.plant))?;
    let json = problem.to_json();
    output::write_with(&args.out, |out| Ok(out.write_all(json.as_bytes())?))?;
    Ok(Exit::Success)
}
