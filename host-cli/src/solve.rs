//! `cardqp solve`.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cardqp::Status;
use cardqp_host::clash::Clash;
use cardqp_host::engine::{Answer, Engine};
use cardqp_host::numbers::{optional, significant};
use cardqp_host::problem::{ProblemFile, Vectors};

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

/// A line of `--json`.
#[derive(serde::Serialize)]
struct Line {
    #[serde(flatten)]
    answer: Answer,
    setup_us: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    clash: Option<Clash>,
}

/// Names what clashes, in no more time than a solve may take.
fn find_clash(
    problem: &ProblemFile,
    vectors: &Vectors,
    answer: &Answer,
    time_limit: Option<f64>,
) -> Clash {
    let start = Instant::now();
    let stop = &mut || {
        interrupted() || time_limit.is_some_and(|limit| start.elapsed().as_secs_f64() >= limit)
    };
    Clash::find(problem, vectors, answer.work_to_recheck(), stop)
}

pub fn run(args: &Args) -> Result<Exit> {
    let problem = args.source.read()?;
    let options = args.solver.options();
    let mut engine = Engine::new(&problem, &options).with_context(|| args.source.name())?;
    catch_interrupts();
    let mut console = Console::new();
    let mut out = output::stdout();
    let mut flushed = Instant::now();
    let (mut points, mut told) = (0, Vec::new());
    for (step, vectors) in problem.steps.iter().enumerate() {
        let answer = engine
            .solve(vectors, &mut console)
            .with_context(|| format!("{}: step {step}", args.source.name()))?;
        // A row of the table has no room for the cause, so each is told once.
        if let Some(doubt) = answer.doubt.filter(|doubt| !told.contains(doubt))
            && !args.json
            && problem.steps.len() > 1
        {
            output::note(format_args!("step {step} is not proved: {doubt}"));
            told.push(doubt);
        }
        points += usize::from(answer.x.is_some());
        let clash = (answer.status == Status::Infeasible)
            .then(|| find_clash(&problem, vectors, &answer, options.time_limit));
        let line = Line {
            answer,
            setup_us: engine.setup_us(),
            clash,
        };
        if args.json {
            serde_json::to_writer(&mut out, &line)?;
            writeln!(out)?;
        } else if problem.steps.len() == 1 {
            write_summary(&mut out, &line, &problem)?;
        } else {
            write_row(&mut out, step, &line, &problem)?;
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
    if !args.json && problem.steps.len() > 1 {
        writeln!(out, "set-up took {}", duration(engine.setup_us()))?;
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

fn write_summary(out: &mut impl Write, line: &Line, problem: &ProblemFile) -> io::Result<()> {
    let answer = &line.answer;
    let remark = match answer.status {
        Status::Optimal => "",
        Status::Infeasible => " (no point meets the bounds, rows and limits)",
        _ if answer.interrupted => " (stopped before a proof)",
        _ => " (not proved)",
    };
    writeln!(out, "status       {}{remark}", answer.status)?;
    if let Some(doubt) = answer.doubt {
        writeln!(out, "why          {doubt}")?;
    }
    if let Some(clash) = &line.clash {
        writeln!(out, "clash        {}", clash.describe(problem))?;
    }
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
        "time         {}, {} nodes, after a set-up of {}",
        duration(answer.solve_us),
        answer.nodes,
        duration(line.setup_us)
    )?;
    if answer.x.is_none() {
        return Ok(());
    }
    let nonzeros = nonzeros(answer);
    writeln!(out, "non-zeros    {} of {}", nonzeros.len(), problem.n)?;
    for (j, value) in nonzeros.iter().take(MOST_NONZEROS_SHOWN) {
        let name = problem.variable_name(*j);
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

fn write_row(
    out: &mut impl Write,
    step: usize,
    line: &Line,
    problem: &ProblemFile,
) -> io::Result<()> {
    let answer = &line.answer;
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
        line.clash.as_ref().map_or_else(
            || nonzeros.join(" "),
            |clash| format!("clash: {}", clash.describe(problem))
        )
    )
}
