//! `cardqp inspect`.

mod report;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use self::report::{Rank, Report};
use crate::output::{self, significant};
use crate::plot::{self, Figure, Mark, Panel, Series};
use crate::problem::Source;

#[derive(clap::Args)]
#[group(skip)]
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

pub fn run(args: &Args) -> Result<ExitCode> {
    args.plot.as_deref().map(plot::check_path).transpose()?;
    let problem = args.source.read()?;
    let report = problem
        .step(args.at_step)
        .and_then(|vectors| Report::new(&problem, vectors))
        .with_context(|| args.source.name())?;
    if let Some(path) = &args.plot {
        figure(&report, args.source.name()).save(path)?;
    }
    let mut out = output::stdout();
    if args.json {
        serde_json::to_writer(&mut out, &report)?;
        writeln!(out)?;
    } else {
        write_tables(&mut out, &report)?;
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}

fn write_tables(out: &mut impl Write, report: &Report) -> io::Result<()> {
    writeln!(
        out,
        "size           {} variables, {} rows, {} steps",
        report.variables, report.rows, report.steps
    )?;
    writeln!(
        out,
        "condition      {} ({} after scaling)",
        significant(report.condition, 3),
        significant(report.scaled_condition, 3)
    )?;
    writeln!(
        out,
        "f32            {}advisable: {}",
        if report.f32_advisable { "" } else { "not " },
        report.f32_reason
    )?;
    writeln!(out, "default rank   {}", report.default_rank)?;
    writeln!(
        out,
        "best found     {}",
        output::optional(report.objective, 8)
    )?;
    writeln!(
        out,
        "\n rank    eigenvalue  truncation error      lower bound"
    )?;
    for row in &report.ranks {
        let (eigenvalue, error, bound) = (
            significant(row.eigenvalue, 4),
            significant(row.truncation_error, 4),
            output::optional(row.lower_bound, 8),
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

fn figure(report: &Report, title: String) -> Figure {
    let series = |label: &str, colour, mark, points| Series {
        label: label.to_owned(),
        colour,
        mark,
        points,
    };
    let by_rank = |value: &dyn Fn(&Rank) -> Option<f64>| {
        report
            .ranks
            .iter()
            .filter_map(|row| Some((row.rank as f64, value(row)?)))
            .collect()
    };
    let panel = |title: &str, log_y, series| Panel {
        title: title.to_owned(),
        x_label: "rank k".to_owned(),
        log_y,
        series,
        ..Panel::default()
    };
    let eigenvalues = report
        .eigenvalues
        .iter()
        .enumerate()
        .map(|(at, &value)| ((at + 1) as f64, value))
        .collect();
    let spectrum = vec![
        series("eigenvalue", 0, Mark::Line, eigenvalues),
        series(
            "truncation error",
            1,
            Mark::Line,
            by_rank(&|row| Some(row.truncation_error)),
        ),
    ];
    let bounds = vec![
        series(
            "lower bound",
            0,
            Mark::Line,
            by_rank(&|row| row.lower_bound),
        ),
        series(
            "best found",
            2,
            Mark::Dashed,
            by_rank(&|_| report.objective),
        ),
    ];
    let spectrum_title = format!("Spectrum of Q (default rank {})", report.default_rank);
    Figure {
        title,
        columns: 1,
        panels: vec![
            panel(&spectrum_title, true, spectrum),
            panel("Objective", false, bounds),
        ],
    }
}
