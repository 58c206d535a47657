//! Compares the solver with brute force on seeded problems, and checks warm solves for drift.

use std::io::Write;
use std::process::ExitCode;

use cardqp_tests::drift::disagreements;
use cardqp_tests::soak::{Tally, problems, soak};
use clap::Parser;
use rayon::prelude::*;

#[derive(Parser)]
struct Args {
    /// How many seeds; each gives two problems
    #[arg(long, default_value_t = 100_000)]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// How many consecutive warm solves in f32
    #[arg(long, default_value_t = 1_000_000)]
    drift: u64,
}

fn main() -> Result<ExitCode, cardqp::Error> {
    let args = Args::parse();
    let seeds = (0..args.seeds)
        .into_par_iter()
        .map(|offset| soak(args.first.wrapping_add(offset)));
    let tally = seeds.reduce(Tally::default, Tally::join);
    let drifted = disagreements(args.drift)?;
    let passed = tally.faults.is_empty() && drifted == 0;
    let summary = format!(
        "{} problems, {} solves, {} faults; unproved without a limit: {} in f64, {} in f32\n\
         {} warm solves in f32, {drifted} unlike the cold ones",
        2 * args.seeds,
        tally.solves,
        tally.faults.len(),
        tally.unproved[0],
        tally.unproved[1],
        args.drift
    );
    let shown = problems(args.first).map(|case| format!("{case:?}"));
    let shown = shown.into_iter().filter(|_| args.seeds == 1);
    let report: Vec<String> = shown.chain(tally.faults).chain([summary]).collect();
    // The exit code holds the verdict even if nobody reads this.
    let _ = writeln!(std::io::stdout(), "{}", report.join("\n"));
    Ok(ExitCode::from(u8::from(!passed)))
}
