//! The `cardqp` command as a function, for the binary and for the Python package.

mod codegen;
mod condense;
mod emulate;
mod export;
mod fit;
mod inspect;
mod options;
mod output;
mod progress;
mod simulate;
mod solve;
mod source;
mod tune;

use std::ffi::OsString;
use std::io::Write;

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
    Simulate(simulate::Args),
    /// Find the least work limit that a plant's controller needs
    Tune(tune::Args),
    /// Print the problem that a plant's controller solves at its first state
    Condense(condense::Args),
    /// Write a plant's controller, or a problem's solver, as C or Rust for firmware
    Codegen(codegen::Args),
    /// Run the generated code on an emulated Cortex-M, and measure its time and memory
    Emulate(emulate::Args),
    /// Write the equivalent mixed-integer model, for another solver to check
    Export(export::Args),
    /// Best-subset ridge regression from a CSV file
    Fit(fit::Args),
    /// Show a problem's spectrum, conditioning and memory needs
    Inspect(inspect::Args),
}

/// How a command ended. The value is the exit status.
#[derive(Clone, Copy)]
enum Exit {
    Success = 0,
    /// Some solve has no point, a run was cut short, or the emulated chip gave another input.
    NoAnswer = 1,
    BadInput = 2,
}

impl Exit {
    fn success_if(answered: bool) -> Self {
        if answered {
            Self::Success
        } else {
            Self::NoAnswer
        }
    }
}

fn dispatch(command: Command) -> anyhow::Result<Exit> {
    match command {
        Command::Solve(args) => solve::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Tune(args) => tune::run(&args),
        Command::Condense(args) => condense::run(&args),
        Command::Codegen(args) => codegen::run(&args),
        Command::Emulate(args) => emulate::run(&args),
        Command::Fit(args) => fit::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Inspect(args) => inspect::run(&args),
    }
}

/// Runs a command line, whose first item is the program's name, and returns the exit status.
///
/// It takes over Ctrl-C for the rest of the process.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    progress::handle_interrupts();
    let exit = match Cli::try_parse_from(arguments).map(|cli| dispatch(cli.command)) {
        Ok(Ok(exit)) => exit,
        Ok(Err(error)) if output::is_closed_pipe(&error) => Exit::Success,
        Ok(Err(error)) => {
            let _ = writeln!(std::io::stderr(), "error: {error:#}");
            Exit::BadInput
        }
        // Help and the version come this way too.
        Err(usage) => {
            let _ = usage.print();
            if usage.use_stderr() {
                Exit::BadInput
            } else {
                Exit::Success
            }
        }
    };
    // A caller that is no Rust program would not flush it.
    let _ = std::io::stdout().flush();
    exit as u8
}
