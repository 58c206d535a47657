//! Looks for false claims on seeded problems, and checks warm solves for drift.

use std::error::Error;
use std::fs;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use cardqp_tests::drift::disagreements;
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::soak::{Tally, soak};
use clap::{Parser, ValueEnum};
use rayon::prelude::*;

#[derive(Parser)]
struct Args {
    /// The families to run [default: all]
    #[arg(long, value_delimiter = ',')]
    family: Vec<Family>,
    /// The rules to run each family with
    #[arg(long, value_delimiter = ',', default_value = "plain,actuators,timed")]
    rules: Vec<Rules>,
    /// How many seeds of each family [default: the full soak]
    #[arg(long)]
    seeds: Option<u64>,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// How many consecutive warm solves in f32 [default: a million in the full soak, else none]
    #[arg(long)]
    drift: Option<u64>,
    /// Write each fault's problem file to this folder. Without it the first one is printed
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
}

/// Together, the families that are too large for brute force make over a million solves.
fn full_soak_seeds(family: Family) -> u64 {
    match family {
        Family::Small => 100_000,
        Family::Flat => 20_000,
        Family::Stable | Family::Unstable | Family::Schedule => 1000,
        Family::Long => 200,
        Family::Wide => 50,
        _ => 2000,
    }
}

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let (args, mut out, mut faults) = (Args::parse(), stdout(), vec![]);
    let full = args.family.is_empty() && args.seeds.is_none();
    writeln!(
        out,
        "| Family | Solves | Faults | Unproved, f64 | Unproved, f32 | Optima witnessed | Refused | Seconds |"
    )?;
    writeln!(out, "| --- | --: | --: | --: | --: | --: | --: | --: |")?;
    let chosen = |family: &&Family| args.family.is_empty() || args.family.contains(family);
    let families = Family::value_variants().iter().filter(chosen);
    for (&family, &rules) in
        families.flat_map(|family| args.rules.iter().map(move |rules| (family, rules)))
    {
        let start = Instant::now();
        let tally = (0..args.seeds.unwrap_or(full_soak_seeds(family)))
            .into_par_iter()
            .map(|offset| soak(family, rules, args.first.wrapping_add(offset)))
            .reduce(Tally::default, Tally::join);
        let [double, single] = tally.counts;
        writeln!(
            out,
            "| {} | {} | {} | {} of {} | {} of {} | {} of {} | {} | {:.0} |",
            family.name(rules),
            double.solves + single.solves,
            tally.faults.len(),
            double.unproved,
            double.finished,
            single.unproved,
            single.finished,
            double.witnessed + single.witnessed,
            double.optimal + single.optimal,
            double.refused + single.refused,
            start.elapsed().as_secs_f64()
        )?;
        faults.extend(tally.faults);
    }
    let warm_solves = args.drift.unwrap_or(if full { 1_000_000 } else { 0 });
    let drifted = disagreements(warm_solves)?;
    if warm_solves > 0 {
        writeln!(
            out,
            "{warm_solves} warm solves in f32, {drifted} unlike the cold ones"
        )?;
    }
    for fault in &faults {
        writeln!(out, "{fault}")?;
        if let Some(folder) = &args.save {
            fs::create_dir_all(folder)?;
            fs::write(folder.join(&fault.name).with_extension("json"), &fault.file)?;
        }
    }
    if let (None, Some(first)) = (&args.save, faults.first()) {
        writeln!(out, "{}.json is:\n{}", first.name, first.file)?;
    }
    Ok(ExitCode::from(u8::from(!faults.is_empty() || drifted > 0)))
}
