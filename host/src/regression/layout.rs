//! Works out from its first lines how a table was saved.

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use crate::error::{OrRefuse, Result, ensure};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// The decimal mark; detected unless given.
    pub decimal: Option<Decimal>,
    /// Whether the first row names the columns; detected unless given.
    pub header: Option<bool>,
}

pub struct Layout {
    pub delimiter: u8,
    pub decimal: Decimal,
    /// The rows that are not blank and stand above the header, or above the data if there is none.
    pub titles: usize,
    pub header: bool,
    pub names: Vec<String>,
}

const SAMPLE_ROWS: usize = 200;

pub fn reader<R: std::io::Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

/// A row's trimmed cells. Runs of spaces count as one delimiter.
pub fn cells(record: &csv::StringRecord, delimiter: u8) -> impl Iterator<Item = &str> {
    let cells = record
        .iter()
        .map(|cell| cell.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{1a}'));
    cells.filter(move |cell| delimiter != b' ' || !cell.is_empty())
}

pub fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let respelt = || cell.replace('\u{2212}', "-").parse().ok();
    let value: f64 = match decimal {
        Decimal::Point => cell.parse().ok().or_else(respelt)?,
        Decimal::Comma if cell.contains('.') => return None,
        Decimal::Comma => return number(&cell.replace(',', "."), Decimal::Point),
    };
    value.is_finite().then_some(value)
}

pub fn is_missing(cell: &str) -> bool {
    [
        "", "?", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none",
    ]
    .iter()
    .any(|word| cell.eq_ignore_ascii_case(word))
}

fn is_number(cell: &str) -> bool {
    number(cell, Decimal::Point)
        .or(number(cell, Decimal::Comma))
        .is_some()
}

fn rows(sample: &str, delimiter: u8) -> Vec<Vec<String>> {
    let records = reader(sample.as_bytes(), delimiter)
        .into_records()
        .map_while(Result::ok);
    let rows = records.map(|record| {
        cells(&record, delimiter)
            .map(str::to_owned)
            .collect::<Vec<_>>()
    });
    rows.filter(|row| row.iter().any(|cell| !cell.is_empty()))
        .take(SAMPLE_ROWS)
        .collect()
}

fn filled(row: &[String]) -> usize {
    row.iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

impl Layout {
    /// `sample` holds whole lines.
    pub fn detect(sample: &str, hints: Hints) -> Result<Self> {
        // Decimal commas also split into numbers, so the comma is tried after the other marks.
        let splits = |rows: &[Vec<String>]| {
            2 * rows
                .iter()
                .filter(|row| row.len() > 1 && row.iter().any(|cell| is_number(cell)))
                .count()
                >= rows.len().clamp(1, 8).max(rows.len().saturating_sub(8))
        };
        let (delimiter, rows) = b"\t;|, ".iter().map(|&delimiter| (delimiter, rows(sample, delimiter))).find(|(_, rows)| splits(rows)).or_refuse("found no rows of numbers in two or more columns; separate them by commas, semicolons or tabs")?;
        let mut widths: Vec<usize> = rows
            .iter()
            .filter(|row| row.iter().any(|cell| is_number(cell)))
            .map(|row| filled(row))
            .collect();
        widths.sort_unstable();
        let usual = widths[widths.len() / 2];
        let is_title = |row: &&Vec<String>| {
            !is_number(&row[0])
                && (filled(row) < usual.min(row.len() + 1)
                    && (row.len() < usual || 2 * filled(row) <= usual))
        };
        let titles = rows.iter().take_while(is_title).count();
        let (first, later) = rows[titles..]
            .split_first()
            .or_refuse("found a title but no rows")?;
        let names_a_number = |(j, cell): (usize, &String)| {
            !is_number(cell)
                && !is_missing(cell)
                && later
                    .iter()
                    .any(|row| row.get(j).is_some_and(|cell| is_number(cell)))
        };
        let header = hints
            .header
            .unwrap_or_else(|| first.iter().enumerate().any(names_a_number));
        let mut names: Vec<String> = vec![];
        for j in 0..usual.max(filled(first)) {
            let given = first.get(j).filter(|name| header && !name.is_empty());
            let name = given.cloned().unwrap_or_else(|| (j + 1).to_string());
            names.push(if names.contains(&name) {
                format!("{name} ({})", j + 1)
            } else {
                name
            });
        }
        let data = rows[titles + usize::from(header)..].iter().flatten();
        let decimal = hints
            .decimal
            .map_or_else(|| decimal_mark(data, delimiter), Ok)?;
        Ok(Self {
            delimiter,
            decimal,
            titles,
            header,
            names,
        })
    }
}

fn decimal_mark<'a>(
    cells: impl Iterator<Item = &'a String> + Clone,
    delimiter: u8,
) -> Result<Decimal> {
    let with = |mark: char| {
        cells
            .clone()
            .filter(move |cell| cell.contains(mark) && is_number(cell))
    };
    let could_be_thousands = |cell: &String| {
        cell.trim_start_matches('-')
            .split_once([',', '.'])
            .is_some_and(|(whole, part)| {
                (1..=3).contains(&whole.len()) && !whole.starts_with('0') && part.len() == 3
            })
    };
    let (decimal, mark, usual) = match (with(',').next(), with('.').next()) {
        (Some(_), None) => (Decimal::Comma, ',', delimiter == b';'),
        (None, None) if delimiter == b';' => return Ok(Decimal::Comma),
        _ => (Decimal::Point, '.', delimiter != b';'),
    };
    let example = with(mark)
        .next()
        .filter(|_| !usual && with(mark).all(could_be_thousands));
    ensure!(
        example.is_none(),
        "{} may have a decimal mark or a thousands mark; give --decimal, or save the file without thousands marks",
        example.map_or("", String::as_str)
    );
    Ok(decimal)
}
