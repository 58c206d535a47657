//! The insides of the `cardqp` command, shared with its tests. This is not a stable API.
#![doc(hidden)]

pub mod document;
pub mod engine;
pub mod export;
pub mod output;
pub mod problem;
pub mod progress;
pub mod solve;
pub mod text;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Convex quadratic programs in which only a few variables may be non-zero.
#[derive(Parser)]
#[command(name = "cardqp", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a problem file
    Solve(solve::Args),
    /// Write the equivalent mixed-integer model, for another solver to check
    Export(export::Args),
}

fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Solve(args) => solve::run(&args),
        Command::Export(args) => export::run(&args),
    }
}

/// Runs the command line. Every error is bad input, and exits with 2.
pub fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(code) => code,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error:#}");
            ExitCode::from(2)
        }
    }
}
