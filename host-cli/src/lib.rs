//! The insides of the `cardqp` command, shared with its tests. This is not a stable API.
#![doc(hidden)]

pub mod codegen;
pub mod document;
pub mod engine;
pub mod export;
pub mod fit;
pub mod inspect;
pub mod mpc;
pub mod output;
pub mod plot;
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
    /// Run a plant's controller in closed loop
    Simulate(mpc::simulate::Args),
    /// Print the problem that a plant's controller solves at its first state
    Condense(mpc::condense::Args),
    /// Write a plant's controller, or a problem's solver, as C or Rust for firmware
    Codegen(codegen::Args),
    /// Write the equivalent mixed-integer model, for another solver to check
    Export(export::Args),
    /// Best-subset ridge regression from a CSV file
    Fit(fit::Args),
    /// Show a problem's spectrum, conditioning and memory needs
    Inspect(inspect::Args),
}

fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Solve(args) => solve::run(&args),
        Command::Simulate(args) => mpc::simulate::run(&args),
        Command::Condense(args) => mpc::condense::run(&args),
        Command::Codegen(args) => codegen::run(&args),
        Command::Fit(args) => fit::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Inspect(args) => inspect::run(&args),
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
