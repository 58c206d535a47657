//! Streams the rows of a CSV file into sums.

use std::io::Read;

use cardqp::MAX_VARIABLES;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use super::layout::{Hints, Layout, cells, is_missing, number, reader};
use super::moments::Moments;
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::formats::text::peek;
use crate::monitor::Monitor;

const SAMPLE_BYTES: usize = 1 << 20;
const MAX_ROW_BYTES: u64 = 16 << 20;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Missing {
    /// Stop, and name the cell
    #[default]
    Refuse,
    /// Leave out each row that has one
    DropRows,
    /// Leave out each column that has one, and the rows without a target
    DropColumns,
}

#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The column to predict, by name or by number from 1
    pub target: String,
    /// Columns to leave out, by name or number
    pub drop: Vec<String>,
    /// What to do about missing values
    pub missing: Missing,
    /// Hold out about this share of the rows, at random, for a test error
    pub test_split: f64,
    /// The seed of the test split
    pub seed: u64,
    pub hints: Hints,
}

/// The sums over the columns that were read. The target is the last of them.
pub struct Table {
    pub names: Vec<String>,
    /// The columns that can serve as features.
    pub features: Vec<usize>,
    pub train: Moments,
    pub test: Moments,
}

fn column(names: &[String], wanted: &str) -> Result<usize> {
    let wanted = wanted.trim();
    let alike: Vec<usize> = (0..names.len())
        .filter(|&j| names[j].to_lowercase() == wanted.to_lowercase())
        .collect();
    let numbered = || {
        wanted
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&j| j < names.len())
    };
    let found = names
        .iter()
        .position(|name| name == wanted)
        .or(alike.first().copied().filter(|_| alike.len() == 1))
        .or_else(numbered);
    found.or_refuse_with(|| {
        let nearest = names.iter().min_by_key(|name| strsim::levenshtein(name, wanted)).map_or("", String::as_str);
        format!("no single column is called {wanted:?}; the nearest is {nearest:?}, or give a number from 1 to {}", names.len())
    })
}

/// Remarks go to `notes`, where they also explain an error.
pub fn read(
    text: impl Read,
    options: &Reading,
    notes: &mut Vec<String>,
    monitor: &mut dyn Monitor,
) -> Result<Table> {
    let (head, text) = peek(text, SAMPLE_BYTES)?;
    ensure!(
        !head.contains(&0),
        "this is not a text file: it holds zero bytes"
    );
    let whole_lines = if head.len() < SAMPLE_BYTES {
        head.len()
    } else {
        head.iter()
            .rposition(|byte| b"\r\n".contains(byte))
            .unwrap_or(0)
    };
    let layout = Layout::detect(
        &String::from_utf8_lossy(&head[..whole_lines]),
        options.hints,
    )?;
    let width = layout.names.len();
    ensure_size!(
        width <= MAX_VARIABLES,
        "the file has {width} columns; the limit is {MAX_VARIABLES}"
    );
    if layout.titles > 0 {
        notes.push(format!("passed over {} title line(s)", layout.titles));
    }
    if !layout.header {
        notes.push(format!(
            "found no header, so the columns are called 1 to {width}; --header true overrides this"
        ));
    }
    let target = column(&layout.names, &options.target).at("--target")?;
    let dropped = options
        .drop
        .iter()
        .map(|name| column(&layout.names, name).at("--drop"))
        .collect::<Result<Vec<_>>>()?;
    let used: Vec<usize> = (0..width)
        .filter(|j| *j != target && !dropped.contains(j))
        .chain([target])
        .collect();
    let places: Vec<Option<usize>> = (0..width)
        .map(|j| used.iter().position(|&other| other == j))
        .collect();
    let (mut train, mut test) = (
        Moments::new(used.len())?,
        Moments::new(if options.test_split > 0.0 {
            used.len()
        } else {
            0
        })?,
    );
    let (mut values, mut incomplete) = (vec![0.0; used.len()], vec![false; used.len()]);
    let mut split = ChaCha8Rng::seed_from_u64(options.seed);
    let (mut records, mut record) = (
        reader(text.take(MAX_ROW_BYTES), layout.delimiter),
        csv::StringRecord::new(),
    );
    let (mut to_skip, mut left_out, mut count) =
        (layout.titles + usize::from(layout.header), 0, 0u64);
    while records.read_record(&mut record)? {
        count += 1;
        // The reader counts only line feeds, which old Mac files lack.
        let line = record.position().map_or(0, csv::Position::line).max(count);
        ensure!(
            records.get_ref().limit() > 0,
            "row {line} is longer than {} MiB; is a quote left open?",
            MAX_ROW_BYTES >> 20
        );
        records.get_mut().set_limit(MAX_ROW_BYTES);
        if cells(&record, layout.delimiter).all(str::is_empty) {
            continue;
        }
        if to_skip > 0 {
            to_skip -= 1;
            continue;
        }
        let (mut complete, mut found) = (true, 0);
        for (j, cell) in cells(&record, layout.delimiter).enumerate() {
            found += 1;
            ensure!(
                j < width || cell.is_empty(),
                "row {line} has more than the table's {width} columns; quote cells that hold the delimiter"
            );
            let Some(&Some(place)) = places.get(j) else {
                continue;
            };
            let name = &layout.names[j];
            values[place] = number(cell, layout.decimal).unwrap_or(f64::NAN);
            match options.missing {
                _ if !values[place].is_nan() => {}
                _ if !is_missing(cell) => bail!(
                    "row {line}, column {name:?}: {cell:.40} is not a number; leave a text column out with --drop {name:?}, or set --decimal"
                ),
                Missing::Refuse => bail!(
                    "row {line}, column {name:?}: the value is missing; use --missing drop-rows, --missing drop-columns or --drop {name:?}"
                ),
                Missing::DropColumns if j != target => {
                    (values[place], incomplete[place]) = (0.0, true)
                }
                _ => complete = false,
            }
        }
        ensure!(
            found >= width,
            "row {line} has {found} columns but the table has {width}; complete or remove it"
        );
        if !complete {
            left_out += 1;
        } else if split.random_bool(options.test_split) {
            test.add(&values);
        } else {
            train.add(&values);
        }
        if count % 20_000 == 0 {
            monitor.reading(count);
        }
    }
    monitor.finished();
    train.flush();
    test.flush();
    if left_out > 0 {
        notes.push(format!("left out {left_out} row(s) with missing values"));
    }
    ensure!(
        train.count >= 2,
        "only {} row(s) are left to fit; at least 2 are needed",
        train.count
    );
    let names: Vec<String> = used.iter().map(|&j| layout.names[j].clone()).collect();
    let mut features: Vec<usize> = (0..used.len() - 1).collect();
    leave_out(&mut features, &names, notes, "with missing values", |j| {
        incomplete[j]
    });
    leave_out(&mut features, &names, notes, "that are constant", |j| {
        train.least[j] == train.most[j]
    });
    ensure!(!features.is_empty(), "no column is left to predict from");
    Ok(Table {
        names,
        features,
        train,
        test,
    })
}

fn leave_out(
    features: &mut Vec<usize>,
    names: &[String],
    notes: &mut Vec<String>,
    reason: &str,
    unfit: impl Fn(usize) -> bool,
) {
    let gone: Vec<&str> = features
        .extract_if(.., |j| unfit(*j))
        .map(|j| names[j].as_str())
        .collect();
    if !gone.is_empty() {
        notes.push(format!(
            "dropped {} column(s) {reason}: {}",
            gone.len(),
            gone.join(", ")
        ));
    }
}
