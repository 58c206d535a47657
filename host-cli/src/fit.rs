//! `cardqp fit`: best-subset ridge regression from a CSV file.

mod layout;
mod moments;
pub mod table;

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde_json::{Map, Value, json};

use self::table::{Reading, Table};
use crate::engine::{Answer, Engine, SolveOptions, interrupted, not_negative, positive};
use crate::output::{self, optional, significant};
use crate::problem::{ProblemFile, Vectors};
use crate::text;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum Scale {
    /// Divide by the standard deviation
    #[default]
    Standard,
    /// Map to the range 0 to 1
    Minmax,
    /// Keep the data's units
    None,
}

#[derive(clap::Args)]
pub struct Args {
    /// A CSV file, which may be gzipped; - is standard input
    data: PathBuf,
    /// Most non-zero coefficients, or a range such as 1..8
    #[arg(short, value_name = "S", value_parser = range, required_unless_present = "theta")]
    s: Option<RangeInclusive<usize>>,
    /// The price of a non-zero coefficient, in scaled units
    #[arg(long, value_parser = not_negative)]
    theta: Option<f64>,
    /// The ridge parameter [default: the square root of the number of rows]
    #[arg(long, value_parser = positive)]
    eta: Option<f64>,
    /// How the columns and the target are scaled
    #[arg(long, value_enum, default_value_t)]
    scale: Scale,
    /// Fit no intercept on the scaled columns
    #[arg(long)]
    no_intercept: bool,
    /// Print one line of JSON for each s
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    solver: SolveOptions,
}

fn range(text: &str) -> Result<RangeInclusive<usize>, String> {
    let (first, last) = ["..=", "..", "-", ":"]
        .iter()
        .find_map(|mark| text.split_once(mark))
        .unwrap_or((text, text));
    let ends = first
        .parse()
        .ok()
        .zip(last.parse().ok())
        .filter(|(first, last)| first <= last);
    ends.map(|(first, last)| first..=last)
        .ok_or("it must be a whole number, or a rising range such as 1..8".to_owned())
}

/// A column enters the problem as `(value - shift) / unit`.
struct Scaled {
    column: usize,
    shift: f64,
    unit: f64,
}

fn scaled(table: &Table, column: usize, args: &Args) -> Scaled {
    let train = &table.train;
    let (shift, unit) = match args.scale {
        Scale::Standard => (0.0, train.covariance(column, column).max(0.0).sqrt()),
        Scale::Minmax => (
            train.least[column],
            train.most[column] - train.least[column],
        ),
        Scale::None => (0.0, 1.0),
    };
    Scaled {
        column,
        shift: if args.no_intercept {
            shift
        } else {
            train.mean(column)
        },
        unit: if unit == 0.0 { 1.0 } else { unit },
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let name = || text::name(&args.data);
    let table = table::read(text::open(&args.data)?, &args.reading).with_context(name)?;
    let features: Vec<Scaled> = table
        .features
        .iter()
        .map(|&column| scaled(&table, column, args))
        .collect();
    let (target, train, n) = (
        scaled(&table, table.names.len() - 1, args),
        &table.train,
        features.len(),
    );
    let moment = |a: &Scaled, b: &Scaled| {
        (train.covariance(a.column, b.column)
            + (train.mean(a.column) - a.shift) * (train.mean(b.column) - b.shift))
            / a.unit
            / b.unit
    };
    for column in features.iter().chain([&target]) {
        ensure!(
            moment(column, column).is_finite(),
            "{}: column {:?} is too large to square; change its units",
            name(),
            table.names[column.column]
        );
    }
    let mut problem = ProblemFile {
        n,
        q: features
            .iter()
            .flat_map(|a| features.iter().map(|b| moment(a, b)))
            .collect(),
        eta: Some(args.eta.unwrap_or((train.count as f64).sqrt())),
        theta: args.theta.map_or(vec![], |theta| vec![theta; n]),
        constant: moment(&target, &target),
        ..ProblemFile::default()
    };
    let vectors = Vectors {
        c: features.iter().map(|a| -2.0 * moment(a, &target)).collect(),
        ..Vectors::new(n, 0)
    };
    let (mut out, mut code, mut last) = (output::stdout(), ExitCode::SUCCESS, None::<Vec<f64>>);
    for s in args.s.clone().unwrap_or(n..=n) {
        problem.s = Some(s);
        let mut engine = Engine::new(&problem, &args.solver).with_context(name)?;
        if let Some(x) = &last {
            engine.warm_start(x)?;
        }
        let answer = engine.solve(&vectors)?;
        let report = report(&table, &features, &target, s, &answer);
        if args.json {
            writeln!(out, "{report}")?;
        } else {
            describe(&mut out, &report, &answer)?;
        }
        out.flush()?;
        last = answer.x;
        if last.is_none() {
            code = ExitCode::FAILURE;
        }
        if s >= n || interrupted() {
            break;
        }
    }
    Ok(code)
}

fn report(table: &Table, features: &[Scaled], target: &Scaled, s: usize, answer: &Answer) -> Value {
    let chosen = features
        .iter()
        .zip(answer.x.iter().flatten())
        .filter(|&(_, &x)| x != 0.0);
    let chosen: Vec<(&Scaled, f64)> = chosen
        .map(|(feature, x)| (feature, x * target.unit / feature.unit))
        .collect();
    let intercept = target.shift
        - chosen
            .iter()
            .map(|(feature, weight)| weight * feature.shift)
            .sum::<f64>();
    let residual: Vec<(usize, f64)> = chosen
        .iter()
        .map(|&(feature, weight)| (feature.column, weight))
        .chain([(target.column, -1.0)])
        .collect();
    let found = answer.x.is_some();
    let [mse, test_mse] = [&table.train, &table.test]
        .map(|rows| (found && rows.count > 0).then(|| rows.mean_square(&residual, intercept)));
    let coefficients: Map<String, Value> = chosen
        .iter()
        .map(|&(feature, weight)| (table.names[feature.column].clone(), weight.into()))
        .collect();
    let mut report = json!({
        "status": answer.status.as_str(),
        "s": s,
        "objective": answer.objective,
        "lower_bound": answer.lower_bound,
        "coefficients": found.then_some(coefficients),
        "intercept": found.then_some(intercept),
        "mse": mse,
        "test_mse": test_mse,
        "target_unit": target.unit,
        "rows": table.train.count,
        "test_rows": table.test.count,
        "nodes": answer.nodes,
        "solve_us": answer.solve_us,
    });
    if let Some(candidates) = &answer.candidates {
        report["candidates"] = candidates
            .iter()
            .map(|&j| table.names[features[j].column].clone())
            .collect();
        report["rank"] = answer.rank.into();
    }
    report
}

fn describe(out: &mut impl Write, report: &Value, answer: &Answer) -> Result<()> {
    let shown = |key: &str| optional(report[key].as_f64(), 6);
    writeln!(
        out,
        "s = {}: {}, objective {}, gap {}, {} rows, {} ms",
        report["s"],
        answer.status,
        shown("objective"),
        optional(answer.gap(), 2),
        report["rows"],
        significant(answer.solve_us / 1e3, 3)
    )?;
    let mut lines: Vec<(&str, String)> = report["coefficients"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.as_str(), optional(value.as_f64(), 6)))
        .collect();
    let totals = [
        ("(intercept)", "intercept"),
        ("(mean squared error)", "mse"),
        ("(on the test rows)", "test_mse"),
    ];
    lines.extend(
        totals
            .into_iter()
            .filter(|(_, key)| !report[key].is_null())
            .map(|(label, key)| (label, shown(key))),
    );
    let width = lines
        .iter()
        .map(|(name, _)| name.chars().count())
        .max()
        .unwrap_or(0);
    Ok(lines.iter().try_for_each(|(name, value)| {
        writeln!(
            out,
            "  {:width$}  {value}",
            name.replace(char::is_control, " ")
        )
    })?)
}
