//! Streams the rows of a text file into a table.

use std::collections::HashMap;
use std::io::{self, Read};

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use super::cell::{
    Kind, MAX_LABELS, is_meant_as_number, is_missing, is_missing_label, number, without_thousands,
};
use super::layout::{Hints, Layout, cells, is_comment, reader};
use super::suspects::{Thousands, Totals, names_a_summary};
use super::table::{Builder, Split, Table, find_column};
use crate::error::{Locate, Result, bail, ensure, ensure_size};
use crate::formats::text::peek;
use crate::monitor::Monitor;
use crate::numbers::listing;

const SAMPLE_BYTES: usize = 1 << 20;
const MAX_ROW_BYTES: u64 = 16 << 20;
const ROWS_PER_REPORT: u64 = 20_000;

/// What to do about a missing value.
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
    /// Leave out each column that has one, and the rows without a target or a weight
    DropColumns,
}

/// How to read a table. Columns go by name, or by number from 1.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The column to predict.
    pub target: String,
    /// The column that says how many rows each row counts as.
    pub weights: Option<String>,
    /// Columns to leave out.
    pub drop: Vec<String>,
    pub missing: Missing,
    pub split: Split,
    pub hints: Hints,
}

/// Reads UTF-8 text. Remarks go to `notes`, where they can also explain an error.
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
    ensure!(!head.trim_ascii().is_empty(), "the file is empty");
    let last_line_end = head.iter().rposition(|byte| b"\r\n".contains(byte));
    let whole_lines = last_line_end
        .filter(|_| head.len() == SAMPLE_BYTES)
        .unwrap_or(head.len());
    let layout = Layout::detect(
        &String::from_utf8_lossy(&head[..whole_lines]),
        options.hints,
    )?;
    if layout.titles > 0 {
        notes.push(format!("passed over {} title line(s)", layout.titles));
    }
    if !layout.header {
        notes.push(format!(
            "found no header, so the columns are called 1 to {}; --header true overrides this",
            layout.names.len()
        ));
    }
    let mut rows = Rows::new(&layout, options, notes)?;
    let streamed = rows.stream(text, monitor);
    monitor.finished();
    streamed?;
    rows.finish(notes)
}

/// Where the cells of one of the file's columns go.
enum Destination {
    Nowhere,
    Column(usize),
    Weight,
    /// The column of each label.
    Indicators(HashMap<String, usize>),
}

/// What became of a cell.
#[derive(PartialEq)]
enum Cell {
    Taken,
    Missing,
}

struct Rows<'a> {
    layout: &'a Layout,
    options: &'a Reading,
    target: usize,
    destinations: Vec<Destination>,
    builder: Builder,
    /// The row at hand, in the table's columns.
    values: Vec<f64>,
    weight: f64,
    /// The file's columns in which that row lacks a value.
    gaps: Vec<usize>,
    /// How many values each of the file's columns has lacked, in the rows that are left out.
    lacking: Vec<u64>,
    /// Whether each has lacked one in a row that is fitted.
    holed: Vec<bool>,
    left_out: u64,
    comments: u64,
    /// The lines whose label calls them a total, or the like.
    summaries: Vec<u64>,
    totals: Totals,
    thousands: Thousands,
}

impl<'a> Rows<'a> {
    fn new(layout: &'a Layout, options: &'a Reading, notes: &mut Vec<String>) -> Result<Self> {
        let headings = &layout.names;
        let target = find_column(headings, &options.target).at("--target")?;
        let weights = (options.weights.as_ref()).map(|name| find_column(headings, name));
        let weights = weights.transpose().at("--weights")?;
        ensure!(
            weights != Some(target),
            "--weights and --target name the same column"
        );
        let mut wanted = vec![true; headings.len()];
        for name in &options.drop {
            wanted[find_column(headings, name).at("--drop")?] = false;
        }
        let mut columns = Vec::new();
        let mut add = |name: String, source: usize| {
            columns.push((name, source));
            columns.len() - 1
        };
        let mut destinations = Vec::new();
        for (j, (heading, kind)) in headings.iter().zip(&layout.kinds).enumerate() {
            destinations.push(match kind {
                _ if Some(j) == weights => Destination::Weight,
                _ if j == target || !wanted[j] => Destination::Nowhere,
                Kind::RowLabels => {
                    notes.push(format!("left out column {}, which holds row labels", j + 1));
                    Destination::Nowhere
                }
                Kind::Numbers => Destination::Column(add(heading.clone(), j)),
                Kind::Labels(labels) => {
                    let indicator =
                        |label: &String| (label.clone(), add(format!("{heading}={label}"), j));
                    Destination::Indicators(labels.iter().map(indicator).collect())
                }
            });
        }
        if layout.first_column_counts && matches!(destinations[0], Destination::Column(_)) {
            notes.push(format!(
                "column {0:?} counts the rows; --drop {0:?} leaves it out",
                headings[0]
            ));
        }
        destinations[target] = Destination::Column(add(headings[target].clone(), target));
        Ok(Self {
            layout,
            options,
            target,
            destinations,
            values: vec![0.0; columns.len()],
            weight: 1.0,
            gaps: Vec::new(),
            builder: Builder::new(headings.clone(), columns, options.split)?,
            lacking: vec![0; headings.len()],
            holed: vec![false; headings.len()],
            left_out: 0,
            comments: 0,
            summaries: Vec::new(),
            totals: Totals::default(),
            thousands: Thousands::new(layout, options.hints.decimal.is_some()),
        })
    }

    fn stream(&mut self, text: impl Read, monitor: &mut dyn Monitor) -> Result<()> {
        let delimiter = self.layout.delimiter;
        let mut records = reader(text.take(MAX_ROW_BYTES), delimiter);
        let mut record = csv::StringRecord::new();
        let mut to_skip = self.layout.titles + usize::from(self.layout.header);
        let mut count = 0;
        while records.read_record(&mut record)? {
            count += 1;
            // The reader counts only line feeds, which old Mac files lack.
            let line = record.position().map_or(0, csv::Position::line).max(count);
            ensure_size!(
                records.get_ref().limit() > 0,
                "row {line} is longer than {} MiB; is a quote left open?",
                MAX_ROW_BYTES >> 20
            );
            records.get_mut().set_limit(MAX_ROW_BYTES);
            if cells(&record, delimiter).all(str::is_empty) {
                continue;
            }
            if to_skip > 0 {
                to_skip -= 1;
            } else if is_comment(cells(&record, delimiter), delimiter) {
                self.comments += 1;
            } else if self.is_summary(cells(&record, delimiter)) {
                self.summaries.push(line);
            } else {
                self.row(line, cells(&record, delimiter))?;
            }
            if count % ROWS_PER_REPORT == 0 {
                monitor.reading(count);
                if monitor.should_stop() {
                    return Err(io::Error::from(io::ErrorKind::Interrupted).into());
                }
            }
        }
        Ok(())
    }

    /// Among labels that repeat, a word such as "average" is one more.
    fn is_summary<'c>(&self, cells: impl Iterator<Item = &'c str>) -> bool {
        let mut filled = cells
            .zip(&self.layout.kinds)
            .filter(|(cell, _)| !cell.is_empty());
        (filled.next())
            .is_some_and(|(cell, kind)| !matches!(kind, Kind::Labels(_)) && names_a_summary(cell))
    }

    fn row<'c>(&mut self, line: u64, cells: impl Iterator<Item = &'c str>) -> Result<()> {
        let headings = &self.layout.names;
        let width = headings.len();
        let (mut complete, mut found) = (true, 0);
        self.values.fill(0.0);
        self.gaps.clear();
        for (j, cell) in cells.enumerate() {
            found += 1;
            let Some(name) = headings.get(j) else {
                ensure!(
                    cell.is_empty(),
                    "row {line} has more than the table's {width} columns; quote cells that hold the delimiter"
                );
                continue;
            };
            let place = format_args!("row {line}, column {name:?}");
            if self.cell(j, cell).at(place)? == Cell::Taken {
                continue;
            }
            let is_needed = j == self.target || matches!(self.destinations[j], Destination::Weight);
            match self.options.missing {
                Missing::Refuse if j == self.target => {
                    bail!("{place}: the target is missing; use --missing drop-rows")
                }
                Missing::Refuse if is_needed => {
                    bail!("{place}: the weight is missing; use --missing drop-rows")
                }
                Missing::Refuse => bail!(
                    "{place}: the value is missing; use --missing drop-rows, --missing drop-columns or --drop {name:?}"
                ),
                Missing::DropColumns if !is_needed => self.gaps.push(j),
                _ => {
                    self.lacking[j] += 1;
                    complete = false;
                }
            }
        }
        ensure!(
            found >= width,
            "row {line} has {found} columns but the table has {width}; complete or remove it"
        );
        if !complete {
            self.left_out += 1;
            return Ok(());
        }
        // A gap in a row that is not fitted is no reason to drop its column.
        if self.weight != 0.0 {
            self.gaps.iter().for_each(|&j| self.holed[j] = true);
        }
        self.totals.add(line, &self.values);
        (self.builder.add(&self.values, self.weight)).at(format_args!("row {line}"))
    }

    /// `None` for a missing value.
    fn number(&mut self, j: usize, cell: &str) -> Result<Option<f64>> {
        let (name, decimal) = (&self.layout.names[j], self.layout.decimal);
        let grouped = || {
            let [_, mark] = self.options.hints.decimal?.marks();
            number(&without_thousands(cell, mark)?, decimal)
        };
        match (
            number(cell, decimal).or_else(grouped),
            &self.destinations[j],
        ) {
            (Some(value), _) => {
                self.thousands.add(j, cell);
                Ok(Some(value))
            }
            _ if is_missing(cell) => Ok(None),
            (_, Destination::Weight) => {
                bail!(
                    "{cell:.40} is not a number, as a weight must be; correct it, or set --decimal"
                )
            }
            _ if j == self.target => bail!(
                "{cell:.40} is not a number, as the target must be; correct it, or set --decimal"
            ),
            _ => bail!(
                "{cell:.40} is not a number, nor is this a column of a few labels; correct it, leave the column out with --drop {name:?}, or set --decimal"
            ),
        }
    }

    fn cell(&mut self, j: usize, cell: &str) -> Result<Cell> {
        let name = &self.layout.names[j];
        match &mut self.destinations[j] {
            Destination::Nowhere => {}
            &mut Destination::Column(column) => match self.number(j, cell)? {
                Some(value) => self.values[column] = value,
                None => return Ok(Cell::Missing),
            },
            Destination::Weight => match self.number(j, cell)? {
                Some(weight) => self.weight = weight,
                None => return Ok(Cell::Missing),
            },
            Destination::Indicators(_) if is_missing_label(cell) => return Ok(Cell::Missing),
            Destination::Indicators(columns) => {
                if !columns.contains_key(cell) {
                    ensure!(
                        !is_meant_as_number(cell),
                        "{cell:.40} is a number among text labels; correct the column, or leave it out with --drop {name:?}"
                    );
                    ensure!(
                        columns.len() < MAX_LABELS,
                        "the column has more than {MAX_LABELS} different labels; leave it out with --drop {name:?}"
                    );
                    columns.insert(
                        cell.to_owned(),
                        self.builder.add_column(format!("{name}={cell}"), j)?,
                    );
                    self.values.push(0.0);
                }
                self.values[columns[cell]] = 1.0;
            }
        }
        Ok(Cell::Taken)
    }

    fn finish(self, notes: &mut Vec<String>) -> Result<Table> {
        if self.comments > 0 {
            notes.push(format!("passed over {} comment line(s)", self.comments));
        }
        if self.left_out > 0 {
            let worst = self
                .lacking
                .iter()
                .zip(&self.layout.names)
                .max_by_key(|&(count, _)| count);
            let worst = worst.map_or(String::new(), |(count, name)| {
                format!("; column {name:?} lacks {count}")
            });
            notes.push(format!(
                "left out {} row(s) with missing values{worst}",
                self.left_out
            ));
        }
        if !self.summaries.is_empty() {
            notes.push(format!(
                "left out row(s) {}, labelled as a total or a mean",
                listing(&self.summaries)
            ));
        }
        notes.extend(self.thousands.note(&self.layout.names));
        let mut table = self.builder.finish()?;
        let mut numeric = Vec::new();
        for (j, destination) in self.destinations.iter().enumerate() {
            match destination {
                Destination::Column(column) => numeric.push(*column),
                Destination::Indicators(_) => table.labelled.push(j),
                Destination::Nowhere | Destination::Weight => {}
            }
        }
        notes.extend(self.totals.note(table.target, &numeric));
        table.features = table.features_without("with missing values", notes, |column| {
            self.holed[table.sources[column]]
        });
        Ok(table)
    }
}
