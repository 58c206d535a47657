//! Runs the closed-loop soak.

use std::io::{Result, Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use cardqp_loops::{Family, plant_file, soak};
use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Args {
    /// The command to test
    #[arg(long, default_value = "target/release/cardqp")]
    cardqp: PathBuf,
    /// The families to run [default: all]
    #[arg(long, value_delimiter = ',')]
    family: Vec<Family>,
    /// How many plants of each family
    #[arg(long, default_value_t = 2000)]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Print the plant file of the first seed, and run nothing
    #[arg(long, requires = "family")]
    print: bool,
}

fn main() -> Result<ExitCode> {
    let (args, mut out, mut faults) = (Args::parse(), stdout(), Vec::new());
    if args.print {
        writeln!(out, "{}", plant_file(args.family[0], args.first))?;
        return Ok(ExitCode::SUCCESS);
    }
    writeln!(
        out,
        "| Family | Plants | Refused | Steps | Confirmed | Unproved | Faults |"
    )?;
    writeln!(out, "| --- | --: | --: | --: | --: | --: | --: |")?;
    let is_chosen = |family: &&Family| args.family.is_empty() || args.family.contains(family);
    for &family in Family::value_variants().iter().filter(is_chosen) {
        let tally = soak(
            &args.cardqp,
            family,
            args.first..args.first.saturating_add(args.seeds),
        );
        let counts = [
            tally.plants,
            tally.refused,
            tally.steps,
            tally.confirmed,
            tally.unproved,
            tally.faults.len(),
        ];
        writeln!(
            out,
            "| {family:?} | {} |",
            counts.map(|count| count.to_string()).join(" | ")
        )?;
        faults.extend(tally.faults);
    }
    for fault in &faults {
        writeln!(out, "{fault}")?;
    }
    Ok(ExitCode::from(u8::from(!faults.is_empty())))
}
