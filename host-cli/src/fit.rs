//! `cardqp fit`: best-subset ridge regression from a CSV file.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cardqp_host::engine::Answer;
use cardqp_host::formats::text;
use cardqp_host::numbers::{optional, significant};
use cardqp_host::regression::layout::{Decimal, Hints};
use cardqp_host::regression::table::{self, Missing, Reading, Table};
use cardqp_host::regression::{Fit, FitOptions, Regression, Scale};
use serde_json::{Map, Value, json};

use crate::Exit;
use crate::options::{SolverArgs, choice, fraction, not_negative, positive};
use crate::output;
use crate::progress::{Console, catch_interrupts, interrupted};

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
    #[arg(long, value_parser = choice::<Scale>(), default_value = "standard")]
    scale: Scale,
    /// Fit no intercept on the scaled columns
    #[arg(long)]
    no_intercept: bool,
    /// Print one line of JSON for each s
    #[arg(long)]
    json: bool,
    /// The column to predict, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    target: String,
    /// Columns to leave out, by name or number
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    drop: Vec<String>,
    /// What to do about missing values
    #[arg(long, value_parser = choice::<Missing>(), default_value = "refuse")]
    missing: Missing,
    /// Hold out about this share of the rows, at random, for a test error
    #[arg(long, value_name = "SHARE", value_parser = fraction, default_value_t = 0.0)]
    test_split: f64,
    /// The seed of the test split
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The decimal mark [default: detected]
    #[arg(long, value_parser = choice::<Decimal>())]
    decimal: Option<Decimal>,
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_name = "true|false")]
    header: Option<bool>,
    #[command(flatten)]
    solver: SolverArgs,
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

pub fn run(args: &Args) -> Result<Exit> {
    let name = || text::name(&args.data);
    let reading = Reading {
        target: args.target.clone(),
        drop: args.drop.clone(),
        missing: args.missing,
        test_split: args.test_split,
        seed: args.seed,
        hints: Hints {
            decimal: args.decimal,
            header: args.header,
        },
    };
    let (mut notes, mut console) = (Vec::new(), Console::new());
    let table = table::read(text::open(&args.data)?, &reading, &mut notes, &mut console);
    notes.iter().for_each(output::note);
    let table = table.with_context(name)?;
    let options = FitOptions {
        theta: args.theta,
        eta: args.eta,
        scale: args.scale,
        no_intercept: args.no_intercept,
        solver: args.solver.options(),
    };
    let mut regression = Regression::new(&table, &options).with_context(name)?;
    let n = table.features.len();
    catch_interrupts();
    let (mut out, mut code) = (output::stdout(), Exit::Success);
    for s in args.s.clone().unwrap_or(n..=n) {
        let fit = regression.fit(s, &mut console).with_context(name)?;
        let report = report(&table, regression.target_unit(), s, &fit);
        if args.json {
            writeln!(out, "{report}")?;
        } else {
            describe(&mut out, &report, &fit.answer)?;
        }
        out.flush()?;
        if fit.model.is_none() {
            code = Exit::NoAnswer;
        }
        if s >= n || interrupted() {
            break;
        }
    }
    Ok(code)
}

fn report(table: &Table, target_unit: f64, s: usize, fit: &Fit) -> Value {
    let (answer, model) = (&fit.answer, fit.model.as_ref());
    let coefficients: Option<Map<String, Value>> = model.map(|model| {
        let named = |&(column, weight): &(usize, f64)| (table.names[column].clone(), weight.into());
        model.coefficients.iter().map(named).collect()
    });
    let mut report = json!({
        "status": answer.status.as_str(),
        "s": s,
        "objective": answer.objective,
        "lower_bound": answer.lower_bound,
        "coefficients": coefficients,
        "intercept": model.map(|model| model.intercept),
        "mse": model.map(|model| model.mse),
        "test_mse": model.and_then(|model| model.test_mse),
        "target_unit": target_unit,
        "rows": table.train.count,
        "test_rows": table.test.count,
        "nodes": answer.nodes,
        "solve_us": answer.solve_us,
    });
    if let Some(candidates) = &answer.candidates {
        report["candidates"] = candidates
            .iter()
            .map(|&j| table.names[table.features[j]].clone())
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
