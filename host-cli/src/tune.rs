//! `cardqp tune`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::formats::text;
use cardqp_host::mpc::closed_loop::MAX_STEPS;
use cardqp_host::mpc::plant::Plant;
use cardqp_host::numbers::significant;
use cardqp_host::plot::{self, one_line};
use cardqp_host::tune::{
    CYCLES_PER_INSTRUCTION, TOLERATED_EXCESS, Timing, Trial, TuneOptions, Tuning, tune,
};
use clap::builder::RangedU64ValueParser;

use crate::options::{choice, fraction, not_negative, positive};
use crate::progress::Console;
use crate::{Exit, output};

const MAX_RUNS: u64 = 10_000;

#[derive(clap::Args)]
#[group(skip)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The plant: JSON or TOML; `-` reads standard input
    plant: PathBuf,
    /// Estimate the worst step's time on a Cortex-M4F with this clock
    #[arg(long, value_name = "F", value_parser = positive)]
    mhz: Option<f64>,
    /// Print a line of JSON for each work limit, in place of the table
    #[arg(long)]
    json: bool,
    /// Draw cost and proofs against the limit, to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Closed loops at each limit; the first is the plant file's own
    #[arg(long, value_name = "N", default_value_t = TuneOptions::default().runs, value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_RUNS))]
    runs: usize,
    /// Samples in each [default: as for `simulate`]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_STEPS as u64))]
    steps: Option<usize>,
    /// Chooses the other runs' starts and disturbances
    #[arg(long, default_value_t = TuneOptions::default().seed)]
    seed: u64,
    /// How far those are from the file's, as a share of how far each state moves
    #[arg(long, value_name = "SHARE", default_value_t = TuneOptions::default().spread, value_parser = not_negative)]
    spread: f64,
    /// The greatest limit to try
    #[arg(long, value_name = "W", default_value_t = TuneOptions::default().max_work)]
    max_work: u64,
    /// Try just these limits
    #[arg(
        long,
        value_name = "W,W",
        value_delimiter = ',',
        conflicts_with = "max_work"
    )]
    limits: Vec<u64>,
    /// The solver's arithmetic, as for `codegen`
    #[arg(long, value_parser = choice::<Precision>(), default_value = "f64", ignore_case = true)]
    precision: Precision,
    /// Relative gap that counts as optimal [default: 1e-6 in f64, 1e-4 in f32]
    #[arg(long, value_name = "G", value_parser = fraction)]
    gap: Option<f64>,
    /// Most nodes per solve
    #[arg(long, value_name = "N")]
    node_limit: Option<u64>,
}

pub fn run(args: &Args) -> Result<Exit> {
    args.plot.as_deref().map(plot::check_path).transpose()?;
    output::check_paths(&args.plant, [args.plot.as_ref()])?;
    let (plant, name) = (Plant::read(&args.plant)?, text::name(&args.plant));
    let options = TuneOptions {
        solve: SolveOptions {
            precision: args.precision,
            gap: args.gap,
            node_limit: args.node_limit,
            ..SolveOptions::default()
        },
        runs: args.runs,
        steps: args.steps,
        seed: args.seed,
        spread: args.spread,
        max_work: args.max_work,
        limits: args.limits.clone(),
        mhz: args.mhz,
    };
    let tuning = tune(&plant, &options, &mut Console::new()).with_context(|| name.clone())?;
    let title = one_line(if plant.name.is_empty() {
        &name
    } else {
        &plant.name
    });
    if let Some(path) = &args.plot {
        tuning.figure(&title).save(path)?;
    }
    let mut out = output::stdout();
    if args.json {
        (tuning.json_lines()).try_for_each(|line| writeln!(out, "{line}"))?;
    } else {
        write_table(&mut out, &title, &tuning)?;
        write_advice(&mut out, &tuning, args.precision)?;
    }
    out.flush()?;
    tuning.notes.iter().for_each(output::note);
    Ok(Exit::Success)
}

fn troubles(trial: &Trial) -> String {
    let broken = (trial.broken_bounds.iter()).map(|breach| {
        format!(
            "{} by {}",
            one_line(&breach.name),
            significant(breach.excess, 2)
        )
    });
    let lost = (trial.cut_short > 0).then(|| format!("runs cut short: {}", trial.cut_short));
    let all: Vec<_> = lost.into_iter().chain(broken).collect();
    if all.is_empty() {
        "none".to_owned()
    } else {
        all.join(", ")
    }
}

fn write_table(out: &mut dyn Write, title: &str, tuning: &Tuning) -> std::io::Result<()> {
    writeln!(
        out,
        "{title}: {} runs of {} steps at each limit\n",
        tuning.runs, tuning.steps
    )?;
    let time_column = |text: &dyn Fn(&Timing) -> String| {
        (tuning.timing.as_ref()).map_or(String::new(), |timing| format!("{:>14}", text(timing)))
    };
    writeln!(
        out,
        "  work limit  excess cost  proved  fallbacks{}  broken bounds",
        time_column(&|_| "estimated ms".to_owned())
    )?;
    for (at, trial) in tuning.trials.iter().enumerate() {
        let excess = match 100.0 * trial.excess {
            percent @ ..1e4 => format!("{percent:.2}%"),
            _ => "over 10000%".to_owned(),
        };
        writeln!(
            out,
            "{} {:>10}  {excess:>11}  {:>5}%  {:>9}{}  {}",
            if at == tuning.recommended { '*' } else { ' ' },
            trial.work_limit,
            // Rounded down, so that 100% means all.
            100 * trial.proved_steps / trial.steps,
            trial.fallbacks,
            time_column(&|timing| significant(timing.milliseconds(trial.work_limit), 3)),
            troubles(trial)
        )?;
    }
    Ok(())
}

fn write_advice(out: &mut dyn Write, tuning: &Tuning, precision: Precision) -> std::io::Result<()> {
    let limit = tuning.recommendation().work_limit;
    writeln!(
        out,
        "\nrecommended  --work-limit {limit}, the least within {}% of the best cost, with no more fallbacks\n\
         {:13}or broken hard bounds than a greater limit",
        100.0 * TOLERATED_EXCESS,
        ""
    )?;
    for (at, trial) in tuning.shorter_horizons.iter().enumerate() {
        writeln!(
            out,
            "{:13}horizon = {} with a limit of {}, at an excess cost of {:.2}%",
            if at == 0 { "as good" } else { "" },
            trial.horizon,
            trial.work_limit,
            100.0 * trial.excess
        )?;
    }
    if let Some(timing) = &tuning.timing {
        writeln!(
            out,
            "worst step   about {} ms on a Cortex-M4F at {} MHz, in f32. This is an estimate: {} + {} w instructions,\n\
             {:13}as counted under QEMU, at an assumed {CYCLES_PER_INSTRUCTION} cycles each. Time it on your chip.",
            significant(timing.milliseconds(limit), 3),
            timing.mhz,
            timing.fixed_instructions,
            timing.instructions_per_work,
            ""
        )?;
        if precision == Precision::F64 {
            writeln!(
                out,
                "{:13}An M4F is many times slower in f64: tune and generate with --precision f32.",
                ""
            )?;
        }
    }
    writeln!(
        out,
        "\nAt any state, a step keeps to its work limit and its input obeys the actuators' rules. The costs, fallbacks and\n\
         bounds above are a sample: they are no guarantee for other states, disturbances or plants, nor of stability."
    )
}
