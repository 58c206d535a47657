//! What each bound and heuristic of the search is worth: solves problem files with one switched off.

use std::error::Error;
use std::path::PathBuf;

use cardqp::{Options, Part, Real};
use cardqp_tests::case::Case;
use cardqp_tests::problem_file;
use cardqp_tests::runner::Runner;
use clap::Parser;

#[derive(Parser)]
struct Args {
    /// Problem files in JSON, as `cardqp condense` writes them. Every step is solved cold
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Limit each solve to K n^2 work, and compare the answers' costs in place of the work
    #[arg(long, value_name = "K")]
    work_per_entry: Option<u64>,
    /// The most work of any solve
    #[arg(long, default_value_t = 100_000_000)]
    max_work: u64,
    /// Solve in f32
    #[arg(long)]
    f32: bool,
}

/// How the steps of one file went.
#[derive(Default)]
struct Solved {
    work: f64,
    stopped: usize,
    /// Infinite where a step has no point.
    objectives: Vec<f64>,
    calls: [u64; Part::ALL.len()],
    gains: [u64; Part::ALL.len()],
}

fn solve<T: Real>(steps: &[Case], off: Option<Part>, limit: u64) -> Result<Solved, cardqp::Error> {
    let (mut memory, mut options, mut solved) = (vec![], Options::new(), Solved::default());
    let mut runner = Runner::<T>::new(&steps[0], &mut memory)?;
    options.parts_off = off.map_or(0, |part| 1 << part as u32);
    options.work_limit = Some(limit);
    for case in steps {
        runner.update(case)?;
        runner.solver.forget();
        let solution = runner.solver.solve(&options)?;
        solved.work += solution.work() as f64;
        solved.stopped += usize::from(solution.interrupted());
        solved
            .objectives
            .push(solution.objective().map_or(f64::INFINITY, T::to_f64));
        for part in Part::ALL {
            let tally = solution.tally(part).unwrap_or_default();
            solved.calls[part as usize] += u64::from(tally.calls);
            solved.gains[part as usize] += u64::from(tally.gains);
        }
    }
    Ok(solved)
}

/// The geometric mean and the worst of the files' ratios of work, and the solves that were cut short.
fn work_columns(solved: &[Solved], whole: &[Solved]) -> String {
    let ratios = || {
        solved
            .iter()
            .zip(whole)
            .map(|(own, whole)| own.work / whole.work)
    };
    let mean = (ratios().map(f64::ln).sum::<f64>() / solved.len() as f64).exp();
    let stopped: usize = solved.iter().map(|file| file.stopped).sum();
    format!(
        "{mean:.2} | {:.2} | {stopped}",
        ratios().fold(0.0, f64::max)
    )
}

/// The median and the ninth decile of the steps' excess over `best`, and the steps with no point.
fn cost_columns(solved: &[Solved], best: &[Solved]) -> String {
    let objectives = |files: &[Solved]| {
        files
            .iter()
            .flat_map(|file| file.objectives.clone())
            .collect::<Vec<_>>()
    };
    let pairs = objectives(solved).into_iter().zip(objectives(best));
    let mut excesses: Vec<f64> = (pairs.filter(|(_, best)| best.is_finite()))
        .map(|(own, best)| {
            if own <= best {
                0.0
            } else {
                100.0 * (own - best) / best.abs()
            }
        })
        .collect();
    excesses.sort_by(f64::total_cmp);
    let decile = |tenths: usize| {
        excesses
            .get(excesses.len() * tenths / 10)
            .unwrap_or(&f64::NAN)
    };
    let pointless = objectives(solved)
        .into_iter()
        .filter(|own| own.is_infinite())
        .count();
    format!("{:.1}% | {:.1}% | {pointless}", decile(5), decile(9))
}

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let read = |path| std::fs::read_to_string(path).map(|text| problem_file::read(&text));
    let files = args.files.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let solve = if args.f32 { solve::<f32> } else { solve::<f64> };
    let all = |off, per_entry: Option<u64>| {
        let limit = |n: usize| per_entry.map_or(args.max_work, |work| work * (n * n) as u64);
        let solved = files
            .iter()
            .map(|steps| solve(steps, off, limit(steps[0].n)));
        solved.collect::<Result<Vec<_>, _>>()
    };
    let (best, whole) = (all(None, None)?, all(None, args.work_per_entry)?);
    let (headings, columns): (_, fn(&_, &_) -> _) = match args.work_per_entry {
        None => ("Work, mean | Work, worst | Cut short", work_columns),
        Some(_) => ("Excess, median | Ninth decile | No point", cost_columns),
    };
    println!(
        "| Switched off | Calls | Gains | {headings} |\n| --- | --: | --: | --: | --: | --: |"
    );
    println!("| Nothing | | | {} |", columns(&whole[..], &best[..]));
    for part in Part::ALL {
        let calls: u64 = whole.iter().map(|file| file.calls[part as usize]).sum();
        let gains: u64 = whole.iter().map(|file| file.gains[part as usize]).sum();
        let without = all(Some(part), args.work_per_entry)?;
        println!(
            "| {part:?} | {calls} | {gains} | {} |",
            columns(&without[..], &best[..])
        );
    }
    Ok(())
}
