//! Compares the solver with brute force on seeded problems, and checks warm solves for drift.

use std::process::ExitCode;

use cardqp_tests::case::Case;
use cardqp_tests::drift::disagreements;
use cardqp_tests::soak::{Tally, soak};
use clap::Parser;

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
    let (args, mut tally) = (Args::parse(), Tally::default());
    if args.seeds == 1 {
        println!("{:?}", Case::draw(args.first));
    }
    (args.first..)
        .take(args.seeds as usize)
        .for_each(|seed| soak(seed, &mut tally));
    tally.faults.iter().for_each(|fault| println!("{fault}"));
    let drifted = disagreements(args.drift)?;
    println!(
        "{} problems, {} solves, {} faults; unproved without a limit: {} in f64, {} in f32",
        2 * args.seeds,
        tally.solves,
        tally.faults.len(),
        tally.unproved[0],
        tally.unproved[1]
    );
    println!(
        "{} warm solves in f32, {drifted} unlike the cold ones",
        args.drift
    );
    Ok(if tally.faults.is_empty() && drifted == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
