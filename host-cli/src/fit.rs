//! `cardqp fit`: best-subset ridge regression from a CSV file.

mod report;

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cardqp_host::formats::text;
use cardqp_host::regression::{
    self, Decimal, FitOptions, Hints, MAX_FOLDS, Missing, Reading, Regression, Scale, Split, Table,
};
use clap::builder::RangedU64ValueParser;

use self::report::Line;
use crate::options::{SolverArgs, choice, fraction, not_negative, positive};
use crate::progress::{Console, catch_interrupts, interrupted};
use crate::{Exit, output};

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
    /// The ridge parameter; inf is no ridge [default: the square root of the number of rows]
    #[arg(long, value_parser = ridge)]
    eta: Option<f64>,
    /// Allow no negative coefficient
    #[arg(long)]
    positive: bool,
    /// Columns that must be in the model, by name or number; they count towards S
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    keep: Vec<String>,
    /// Choose among the sizes of -s by cross-validation with K folds
    #[arg(long, value_name = "K", value_parser = RangedU64ValueParser::<usize>::new().range(2..=MAX_FOLDS as u64))]
    cv: Option<usize>,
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
    /// The column of the rows' weights; a row counts as that many rows
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Columns to leave out, by name or number
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    drop: Vec<String>,
    /// What to do about missing values
    #[arg(long, value_parser = choice::<Missing>(), default_value = "refuse")]
    missing: Missing,
    /// Hold out about this share of the rows, at random, for a test error
    #[arg(long, value_name = "SHARE", value_parser = fraction, default_value_t = 0.0)]
    test_split: f64,
    /// The seed of the test split and the folds
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// What separates the cells: one character, or tab, space, comma or semicolon [default: detected]
    #[arg(long, value_name = "MARK", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark; the other may then set off thousands [default: detected]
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

fn ridge(text: &str) -> Result<f64, String> {
    match text.parse() {
        Ok(f64::INFINITY) => Ok(f64::INFINITY),
        _ => positive(text).map_err(|wanted| wanted + ", or inf for no ridge"),
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match (text.to_lowercase().as_str(), text.as_bytes()) {
        ("tab" | "\\t", _) => Ok(b'\t'),
        ("space", _) => Ok(b' '),
        ("comma", _) => Ok(b','),
        ("semicolon", _) => Ok(b';'),
        (_, &[mark]) if !mark.is_ascii_alphanumeric() && !b"\"\r\n".contains(&mark) => Ok(mark),
        _ => Err("it must be one ASCII mark, or tab, space, comma or semicolon"),
    }
}

fn read_table(args: &Args, console: &mut Console) -> Result<Table> {
    let reading = Reading {
        target: args.target.clone(),
        weights: args.weights.clone(),
        drop: args.drop.clone(),
        missing: args.missing,
        split: Split {
            test_share: args.test_split,
            folds: args.cv,
            seed: args.seed,
        },
        hints: Hints {
            delimiter: args.delimiter,
            decimal: args.decimal,
            header: args.header,
        },
    };
    let mut notes = Vec::new();
    let table = regression::read(text::open(&args.data)?, &reading, &mut notes, console);
    notes.iter().for_each(output::note);
    table.with_context(|| text::name(&args.data))
}

/// The sizes worth fitting: none below the columns to keep, and none past the first that allows all.
fn sizes(
    asked: Option<RangeInclusive<usize>>,
    kept: usize,
    features: usize,
) -> RangeInclusive<usize> {
    let (first, last) = asked.map_or((features, features), RangeInclusive::into_inner);
    let first = first.max(kept.min(last));
    first..=last.min(features.max(first))
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut console = Console::new();
    let table = read_table(args, &mut console)?;
    catch_interrupts();
    fit_each_size(args, &table, &mut console).with_context(|| text::name(&args.data))
}

fn fit_each_size(args: &Args, table: &Table, console: &mut Console) -> Result<Exit> {
    let options = FitOptions {
        theta: args.theta,
        eta: args.eta,
        scale: args.scale,
        no_intercept: args.no_intercept,
        positive: args.positive,
        keep: args.keep.clone(),
        solver: args.solver.options(),
    };
    let mut notes = Vec::new();
    let regression = Regression::new(table, &options, &mut notes);
    notes.iter().for_each(output::note);
    let mut regression = regression?;
    let columns = regression.columns().to_vec();
    let sizes = sizes(args.s.clone(), regression.kept(), columns.len());
    ensure!(
        *sizes.end() >= regression.kept(),
        "-s counts the {} column(s) of --keep; raise it",
        regression.kept()
    );
    let validations = match args.cv {
        Some(_) => regression.cross_validate(sizes.clone(), console)?,
        None => Vec::new(),
    };
    let chosen = regression::best(&validations).map(|best| best.s);
    let mut out = output::stdout();
    let mut lines = Vec::new();
    for s in sizes {
        let line = Line {
            s,
            fit: regression.fit(s, console)?,
            table,
            columns: &columns,
            target_unit: regression.target_unit(),
            validation: validations.iter().find(|size| size.s == s),
            chosen: args.cv.map(|_| chosen == Some(s)),
        };
        if lines.is_empty() {
            regression.note().iter().for_each(output::note);
        }
        if args.json {
            writeln!(out, "{}", line.json())?;
        } else if chosen.is_none() {
            line.describe(&mut out)?;
        }
        out.flush()?;
        lines.push(line);
        if interrupted() {
            break;
        }
    }
    if !args.json && chosen.is_some() {
        report::write_choice(&mut out, &lines)?;
    }
    if !args.json && args.eta.is_none() {
        writeln!(
            out,
            "The default ridge shrinks the coefficients, and can change the subset. --eta inf gives least squares."
        )?;
    }
    out.flush()?;
    let undecided = args.cv.is_some() && chosen.is_none();
    if undecided {
        output::note("the cross-validation was cut short, so no size is chosen");
    }
    Ok(Exit::success_if(
        !undecided && lines.iter().all(|line| line.fit.model.is_some()),
    ))
}
