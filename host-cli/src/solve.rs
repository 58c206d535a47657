//! `cardqp solve`.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cardqp::Status;
use cardqp_host::engine::{Answer, Engine};
use cardqp_host::numbers::{optional, significant};
use cardqp_host::problem::ProblemFile;

use crate::Exit;
use crate::options::SolverArgs;
use crate::output;
use crate::progress::{Console, catch_interrupts, interrupted};
use crate::source::Source;

/// Quick steps share a write, which keeps the kernel from emptying the caches between them.
const FLUSH_PERIOD: Duration = Duration::from_millis(20);
const MOST_NONZEROS_SHOWN: usize = 50;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Print one line of JSON per step
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    let problem = args.source.read()?;
    let mut engine =
        Engine::new(&problem, &args.solver.options()).with_context(|| args.source.name())?;
    catch_interrupts();
    let mut console = Console::new();
    let mut out = output::stdout();
    let mut flushed = Instant::now();
    let mut points = 0;
    for (step, vectors) in problem.steps.iter().enumerate() {
        let answer = engine
            .solve(vectors, &mut console)
            .with_context(|| format!("{}: step {step}", args.source.name()))?;
        points += usize::from(answer.x.is_some());
        if args.json {
            serde_json::to_writer(&mut out, &answer)?;
            writeln!(out)?;
        } else if problem.steps.len() == 1 {
            write_summary(&mut out, &answer, &problem)?;
        } else {
            write_row(&mut out, step, &answer)?;
        }
        if interrupted() {
            output::note(format_args!("interrupted in step {step}"));
            break;
        }
        if flushed.elapsed() >= FLUSH_PERIOD {
            out.flush()?;
            flushed = Instant::now();
        }
    }
    out.flush()?;
    Ok(Exit::success_if(points == problem.steps.len()))
}

fn duration(microseconds: f64) -> String {
    match microseconds {
        ..1e3 => format!("{microseconds:.1} us"),
        ..1e6 => format!("{:.1} ms", microseconds / 1e3),
        _ => format!("{:.2} s", microseconds / 1e6),
    }
}

fn nonzeros(answer: &Answer) -> Vec<(usize, String)> {
    let entries = answer.x.iter().flatten().enumerate();
    entries
        .filter(|(_, value)| **value != 0.0)
        .map(|(j, &value)| (j, significant(value, 6)))
        .collect()
}

fn write_summary(out: &mut impl Write, answer: &Answer, problem: &ProblemFile) -> io::Result<()> {
    let remark = match answer.status {
        Status::Optimal => "",
        Status::Infeasible => " (no point meets the bounds, rows and limits)",
        _ if answer.interrupted => " (stopped before a proof)",
        _ if answer.rank.is_some() => " (not proved; --method auto searches for a proof)",
        _ => " (rounding prevents a proof)",
    };
    writeln!(out, "status       {}{remark}", answer.status)?;
    for (label, value, digits) in [
        ("objective", answer.objective, 10),
        ("lower bound", answer.lower_bound, 10),
        ("gap", answer.gap(), 2),
    ] {
        if let Some(value) = value {
            writeln!(out, "{label:12} {}", significant(value, digits))?;
        }
    }
    if let (Some(rank), Some(candidates)) = (answer.rank, &answer.candidates) {
        writeln!(
            out,
            "screening    {} candidates at rank {rank}",
            candidates.len()
        )?;
    }
    writeln!(
        out,
        "time         {}, {} nodes",
        duration(answer.solve_us),
        answer.nodes
    )?;
    if answer.x.is_none() {
        return Ok(());
    }
    let nonzeros = nonzeros(answer);
    writeln!(out, "non-zeros    {} of {}", nonzeros.len(), problem.n)?;
    for (j, value) in nonzeros.iter().take(MOST_NONZEROS_SHOWN) {
        let name = problem
            .names
            .get(*j)
            .cloned()
            .unwrap_or_else(|| format!("x[{j}]"));
        writeln!(out, "  {name:10} {value}")?;
    }
    if nonzeros.len() > MOST_NONZEROS_SHOWN {
        writeln!(
            out,
            "  and {} more; --json prints them all",
            nonzeros.len() - MOST_NONZEROS_SHOWN
        )?;
    }
    Ok(())
}

fn write_row(out: &mut impl Write, step: usize, answer: &Answer) -> io::Result<()> {
    if step == 0 {
        writeln!(
            out,
            "step  status           objective       gap    nodes       time  non-zeros"
        )?;
    }
    let nonzeros: Vec<_> = nonzeros(answer)
        .iter()
        .map(|(j, value)| format!("x[{j}]={value}"))
        .collect();
    let (objective, gap, time) = (
        optional(answer.objective, 8),
        optional(answer.gap(), 2),
        duration(answer.solve_us),
    );
    writeln!(
        out,
        "{step:4}  {:10} {objective:>15} {gap:>9} {:8} {time:>10}  {}",
        answer.status,
        answer.nodes,
        nonzeros.join(" ")
    )
}
