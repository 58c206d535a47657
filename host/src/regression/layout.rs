//! Works out from its first lines how a table was saved.

use std::collections::HashSet;

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use super::cell::{Kind, is_missing, is_number, without_thousands};
use super::table::check_width;
use crate::error::{OrRefuse, Result, bail, ensure};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The decimal mark, and the thousands mark that goes with it.
    pub(super) fn marks(self) -> [char; 2] {
        match self {
            Self::Point => ['.', ','],
            Self::Comma => [',', '.'],
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// The byte between cells; detected unless given. A space stands for any run of them.
    pub delimiter: Option<u8>,
    /// The decimal mark; detected unless given. Once it is given, the other mark may set off thousands.
    pub decimal: Option<Decimal>,
    /// Whether the first row names the columns; detected unless given.
    pub header: Option<bool>,
}

pub(super) struct Layout {
    pub delimiter: u8,
    pub decimal: Decimal,
    /// The rows that are not blank and stand above the header, or above the data if there is none.
    pub titles: usize,
    pub header: bool,
    pub names: Vec<String>,
    pub kinds: Vec<Kind>,
    /// Whether the first column runs 0, 1, 2 or 1, 2, 3.
    pub first_column_counts: bool,
}

const SAMPLE_ROWS: usize = 200;
/// Decimal commas also split into numbers, so the comma comes after the other marks.
const DELIMITERS: &[u8] = b"\t;|, ";
/// What pandas and R call the column of row labels when they read it back, and what people do.
const LABEL_HEADINGS: [&str; 4] = ["", "Unnamed: 0", "...1", "#"];

pub(super) fn reader<R: std::io::Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

/// A row's trimmed cells. Runs of spaces count as one delimiter.
pub(super) fn cells(record: &csv::StringRecord, delimiter: u8) -> impl Iterator<Item = &str> {
    let cells = record
        .iter()
        .map(|cell| cell.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{1a}'));
    cells.filter(move |cell| delimiter != b' ' || !cell.is_empty())
}

/// Whether a row is a remark behind `#`. A cell such as `#N/A` or `#12` does not make one.
pub(super) fn is_comment<'a>(mut cells: impl Iterator<Item = &'a str>, delimiter: u8) -> bool {
    let Some(first) = cells
        .next()
        .filter(|first| first.starts_with('#') && !is_missing(first))
    else {
        return false;
    };
    first.starts_with("# ") || first == "#" && delimiter == b' ' || !cells.any(is_number)
}

fn filled(row: &[String]) -> usize {
    row.iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// The first rows of a file, as one delimiter splits them.
struct Sample {
    delimiter: u8,
    rows: Vec<Vec<String>>,
}

impl Sample {
    fn new(text: &str, delimiter: u8) -> Self {
        let records = reader(text.as_bytes(), delimiter)
            .into_records()
            .map_while(Result::ok);
        let rows = records.map(|record| {
            cells(&record, delimiter)
                .map(str::to_owned)
                .collect::<Vec<_>>()
        });
        let rows = rows
            .filter(|row| filled(row) > 0)
            .take(SAMPLE_ROWS)
            .collect();
        Self { delimiter, rows }
    }

    fn is_comment(&self, row: &[String]) -> bool {
        is_comment(row.iter().map(String::as_str), self.delimiter)
    }

    fn is_data(&self, row: &[String]) -> bool {
        !self.is_comment(row) && row.iter().any(|cell| is_number(cell))
    }

    /// The number of cells in most rows of data, if most rows are data with two cells or more.
    fn width(&self) -> Option<usize> {
        let data = || self.rows.iter().filter(|row| self.is_data(row));
        let count = self.rows.iter().filter(|row| !self.is_comment(row)).count();
        // Up to eight rows may be titles.
        let splits = 2 * data().filter(|row| row.len() > 1).count()
            >= count.clamp(1, 8).max(count.saturating_sub(8));
        let mut widths: Vec<_> = data().map(|row| filled(row)).collect();
        widths.sort_unstable();
        splits.then(|| widths[widths.len() / 2])
    }

    /// How well the delimiter fits: whether a header matches the data, then how many numbers show.
    fn merit(&self, width: usize) -> (bool, usize) {
        let above = self.rows.iter().take_while(|row| !self.is_data(row)).last();
        let names = above.map_or(0, |row| filled(&self.uncommented(row)));
        let numbers = self
            .rows
            .iter()
            .filter(|row| self.is_data(row))
            .flatten()
            .filter(|cell| is_number(cell));
        (
            names >= 2 && (names == width || names + 1 == width),
            numbers.count(),
        )
    }

    /// A row without the mark that NumPy puts before a header. "# of rooms" is a name as it stands.
    fn uncommented(&self, row: &[String]) -> Vec<String> {
        let mut row = row.to_vec();
        match row[0].strip_prefix('#').map(str::trim_start) {
            Some("") if self.delimiter == b' ' => drop(row.remove(0)),
            Some(name) if !name.is_empty() && !name.starts_with("of ") => row[0] = name.to_owned(),
            _ => {}
        }
        row
    }

    /// The number of titles, and the header if there is one.
    fn header(&self, width: usize, given: Option<bool>) -> Result<(usize, Option<Vec<String>>)> {
        let is_title = |row: &&Vec<String>| {
            let is_short = filled(row) < width.min(row.len() + 1)
                && (row.len() < width || 2 * filled(row) <= width);
            self.is_comment(row) || !is_number(&row[0]) && is_short
        };
        let titles = self.rows.iter().take_while(is_title).count();
        let data = &self.rows[titles..];
        let (first, later) = data.split_first().or_refuse("found a title but no rows")?;
        let names_a_number = |(j, cell): (usize, &String)| {
            !is_number(cell) && !is_missing(cell) && column(later, j).into_iter().any(is_number)
        };
        // pandas numbers the columns that have no names.
        let is_numbered = first.len() > 2
            && first[0].is_empty()
            && counts_from(0, first[1..].iter().map(String::as_str));
        let is_header = is_numbered || first.iter().enumerate().any(names_a_number);
        if given != Some(false) && !is_header && titles > 0 {
            let last_title = &self.rows[titles - 1];
            let mut names = self.uncommented(last_title);
            // R gives the column of row labels no name at all.
            if filled(&names) + 1 == width
                && width > 2
                && could_label_rows(&column(data, 0))
                && !names.iter().any(|name| is_number(name))
            {
                names.insert(0, String::new());
                return Ok((titles - 1, Some(names)));
            }
            if filled(&names) == width && !names.iter().take(width).all(|name| is_number(name)) {
                return Ok((titles - 1, Some(names)));
            }
        }
        Ok((titles, given.unwrap_or(is_header).then(|| first.clone())))
    }
}

fn column(rows: &[Vec<String>], j: usize) -> Vec<&str> {
    rows.iter()
        .filter_map(|row| row.get(j))
        .map(String::as_str)
        .collect()
}

fn counts_from<'a>(start: usize, cells: impl IntoIterator<Item = &'a str>) -> bool {
    cells
        .into_iter()
        .zip(start..)
        .all(|(cell, count)| cell.parse() == Ok(count))
}

/// Whether the cells are all different, and each a text or a whole number.
fn could_label_rows(cells: &[&str]) -> bool {
    let mut seen = HashSet::new();
    cells
        .iter()
        .all(|cell| seen.insert(cell) && (!is_number(cell) || cell.parse::<u64>().is_ok()))
}

/// A name of its own for each column. One without goes by its number from 1.
fn distinct_names(header: &[String], width: usize) -> Vec<String> {
    let given: HashSet<_> = header.iter().collect();
    let mut taken = HashSet::new();
    let name = |j: usize| {
        let own = header.get(j).filter(|name| !name.is_empty());
        let name = own.cloned().unwrap_or_else(|| (j + 1).to_string());
        if (own.is_some() || !given.contains(&name)) && taken.insert(name.clone()) {
            name
        } else {
            format!("{name} ({})", j + 1)
        }
    };
    (0..width).map(name).collect()
}

impl Layout {
    /// `text` holds whole lines, unless the first is too long for that.
    pub fn detect(text: &str, hints: Hints) -> Result<Self> {
        let delimiters = hints
            .delimiter
            .as_ref()
            .map_or(DELIMITERS, std::slice::from_ref);
        let samples: Vec<_> = delimiters
            .iter()
            .map(|&delimiter| Sample::new(text, delimiter))
            .collect();
        let splitting = samples
            .iter()
            .filter_map(|sample| Some((sample, sample.width()?)));
        // The last of equals wins, so the order of preference is reversed.
        let Some((sample, usual)) = splitting
            .rev()
            .max_by_key(|(sample, width)| sample.merit(*width))
        else {
            // A very wide table may have shown little more than its header.
            check_width(
                samples
                    .iter()
                    .flat_map(|sample| &sample.rows)
                    .map(Vec::len)
                    .max()
                    .unwrap_or(0),
            )?;
            bail!(
                "found no rows of numbers in two or more columns; separate them by commas, semicolons or tabs, or give --delimiter"
            );
        };
        let (titles, header) = sample.header(usual, hints.header)?;
        let width = usual.max(filled(header.as_ref().unwrap_or(&sample.rows[titles])));
        check_width(width)?;
        let mut data = sample.rows[titles + usize::from(header.is_some())..].to_vec();
        data.retain(|row| !sample.is_comment(row));
        let mut kinds: Vec<_> = (0..width).map(|j| Kind::of(j, &column(&data, j))).collect();
        let mut is_leading = true;
        for (j, name) in header.iter().flatten().take(width).enumerate() {
            let is_unnamed = LABEL_HEADINGS.contains(&name.as_str());
            is_leading &= is_unnamed;
            if is_leading || is_unnamed && could_label_rows(&column(&data, j)) {
                kinds[j] = Kind::RowLabels;
            }
        }
        let numeric = |&j: &usize| kinds[j] == Kind::Numbers;
        let cells = data
            .iter()
            .flat_map(|row| (0..width).filter(numeric).filter_map(|j| row.get(j)));
        Ok(Self {
            delimiter: sample.delimiter,
            decimal: hints
                .decimal
                .map_or_else(|| decimal_mark(cells, sample.delimiter), Ok)?,
            titles,
            header: header.is_some(),
            names: distinct_names(&header.unwrap_or_default(), width),
            first_column_counts: data.len() > 2
                && [0, 1]
                    .into_iter()
                    .any(|start| counts_from(start, column(&data, 0))),
            kinds,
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
    let (decimal, mark, usual) = match (with(',').next(), with('.').next()) {
        (Some(_), None) => (Decimal::Comma, ',', delimiter == b';'),
        (None, None) if delimiter == b';' => return Ok(Decimal::Comma),
        _ => (Decimal::Point, '.', delimiter != b';'),
    };
    let example = with(mark)
        .next()
        .filter(|_| !usual && with(mark).all(|cell| without_thousands(cell, mark).is_some()));
    ensure!(
        example.is_none(),
        "{} may have a decimal mark or a thousands mark; give --decimal, or save the file without thousands marks",
        example.map_or("", String::as_str)
    );
    Ok(decimal)
}
