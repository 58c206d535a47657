//! `cardqp inspect`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cardqp_host::formats::Contents;
use cardqp_host::inspect::Report;
use cardqp_host::mpc::inspect::{Outcome, PlantReport, Verdict, reports};
use cardqp_host::numbers::{optional, significant};
use cardqp_host::plot;

use crate::Exit;
use crate::output;
use crate::progress::Console;
use crate::source::Source;

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("file", |file| file.help("A plant file, or a problem file of any format; `-` reads standard input")))]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also draw the table, to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Which of the file's steps gives the bounds, counted from 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    at_step: usize,
}

pub fn run(args: &Args) -> Result<Exit> {
    args.plot.as_deref().map(plot::check_path).transpose()?;
    output::check_paths(&args.source.file, [args.plot.as_ref()])?;
    let (source, console) = (&args.source, &mut Console::new());
    let contents = Contents::read(&source.file)?;
    let (report, plant) = if contents.is_plant() {
        ensure!(
            args.at_step == 0,
            "--at-step is for problem files; a plant is inspected at x0"
        );
        let reports = reports(&source.plant_in(contents)?, console);
        let (report, plant) = reports.with_context(|| source.name())?;
        (report, Some(plant))
    } else {
        let problem = source.problem_in(contents)?;
        let report = (problem.step(args.at_step))
            .and_then(|vectors| Report::new(&problem, vectors, console));
        (report.with_context(|| source.name())?, None)
    };
    if let Some(path) = &args.plot {
        report.figure(args.source.name()).save(path)?;
    }
    let mut out = output::stdout();
    if args.json {
        let mut object = serde_json::to_value(&report)?;
        if let Some(plant) = &plant {
            object["plant"] = serde_json::to_value(plant)?;
        }
        writeln!(out, "{object}")?;
    } else {
        plant
            .iter()
            .try_for_each(|plant| write_plant(&mut out, plant))?;
        write_tables(&mut out, &report)?;
    }
    out.flush()?;
    Ok(Exit::Success)
}

fn write_plant(out: &mut impl Write, plant: &PlantReport) -> io::Result<()> {
    writeln!(
        out,
        "plant          {} states, {} inputs, {} outputs, horizon {}",
        plant.states, plant.inputs, plant.outputs, plant.horizon
    )?;
    let [growth, cancellation] =
        [plant.growth, plant.cancellation].map(|times| significant(times, 3));
    writeln!(out, "growth         {growth} times over the horizon")?;
    writeln!(
        out,
        "cancellation   the all-zero plan costs up to {cancellation} times the best"
    )?;
    for Verdict { precision, outcome } in &plant.controllers {
        match outcome {
            Outcome::Designed {
                feedback,
                flash_bytes,
                ram_bytes,
            } => {
                let posed = if *feedback {
                    ", posed around a feedback law"
                } else {
                    ""
                };
                writeln!(
                    out,
                    "{precision} controller {flash_bytes} bytes of flash, {ram_bytes} of RAM{posed}"
                )?;
            }
            Outcome::Refused { refusal } => {
                writeln!(out, "{precision} controller refused: {refusal}")?
            }
        }
    }
    writeln!(out, "\nThe problem at x0:")
}

fn write_tables(out: &mut impl Write, report: &Report) -> io::Result<()> {
    writeln!(
        out,
        "size           {} variables, {} rows, {} steps",
        report.variables, report.rows, report.steps
    )?;
    if report.limits + report.with_least > 0 {
        writeln!(
            out,
            "rules          {} sets with a limit, {} variables with a least magnitude",
            report.limits, report.with_least
        )?;
    }
    if report.runs > 0 {
        writeln!(
            out,
            "runs           {} with least times on and off",
            report.runs
        )?;
    }
    if report.semidefinite {
        writeln!(
            out,
            "condition      none: Q is semidefinite, and the variables' bounds stand in for curvature"
        )?;
    } else {
        writeln!(
            out,
            "condition      {} ({} after scaling)",
            significant(report.condition, 3),
            significant(report.scaled_condition, 3)
        )?;
    }
    writeln!(
        out,
        "f32            {}advisable: {}",
        if report.f32_advisable { "" } else { "not " },
        report.f32_reason
    )?;
    writeln!(out, "default rank   {}", report.default_rank)?;
    writeln!(out, "best found     {}", optional(report.objective, 8))?;
    writeln!(
        out,
        "\n rank    eigenvalue  truncation error      lower bound"
    )?;
    for row in &report.ranks {
        let (eigenvalue, error, bound) = (
            significant(row.eigenvalue, 4),
            significant(row.truncation_error, 4),
            optional(row.lower_bound, 8),
        );
        let mark = if row.rank == report.default_rank {
            "  default"
        } else {
            ""
        };
        writeln!(
            out,
            "{:5} {eigenvalue:>13} {error:>17} {bound:>16}{mark}",
            row.rank
        )?;
    }
    writeln!(
        out,
        "\nbytes  model (flash)  workspace (RAM)  br/dp scratch  br/dp eigen model"
    )?;
    for memory in &report.memory {
        writeln!(
            out,
            "{:5} {:14} {:16} {:14} {:18}",
            memory.precision,
            memory.model_bytes,
            memory.workspace_bytes,
            memory.screening_bytes,
            memory.eigen_bytes
        )?;
    }
    Ok(())
}
