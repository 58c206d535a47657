//! What a table can hold that reads well as data, but may be none: totals, and thousands marks.

use super::cell::without_thousands;
use super::layout::Layout;

/// What spreadsheets and people call a row that sums up others.
const SUMMARY_WORDS: [&str; 24] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "insgesamt",
    "mittelwert",
    "somme",
    "total général",
    "moyenne",
    "totale",
    "totaal",
    "suma",
    "summa",
    "soma",
    "итого",
    "всего",
    "合计",
    "合計",
];
/// A total may be rounded by this share of itself.
const TOTAL_ROUNDING: f64 = 1e-3;
/// Among fewer rows, a last one can be the sum of the others by chance.
const LEAST_ROWS_FOR_A_TOTAL: u64 = 6;

/// Whether a row's label says that it sums up other rows.
pub fn names_a_summary(label: &str) -> bool {
    label.starts_with(char::is_alphabetic)
        && SUMMARY_WORDS.contains(&label.trim_end_matches([':', ' ']).to_lowercase().as_str())
}

/// Watches for a last row that holds the columns' sums, whatever its label.
#[derive(Default)]
pub struct Totals {
    earlier: Vec<f64>,
    last: Vec<f64>,
    last_line: u64,
    rows: u64,
}

impl Totals {
    pub fn add(&mut self, line: u64, row: &[f64]) {
        self.earlier.resize(row.len(), 0.0);
        (self.earlier.iter_mut().zip(&self.last)).for_each(|(sum, value)| *sum += value);
        row.clone_into(&mut self.last);
        (self.last_line, self.rows) = (line, self.rows + 1);
    }

    /// A remark if that is so for the target and for half of the other `numeric` columns.
    pub fn note(&self, target: usize, numeric: &[usize]) -> Option<String> {
        let is_sum =
            |j: usize| (self.earlier[j] - self.last[j]).abs() < TOTAL_ROUNDING * self.last[j].abs();
        let is_total = self.rows >= LEAST_ROWS_FOR_A_TOTAL
            && is_sum(target)
            && 2 * numeric.iter().filter(|&&j| is_sum(j)).count() > numeric.len();
        is_total.then(|| {
            format!(
                "row {} holds the sums of the rows above it, and is fitted too; remove it if it is a total",
                self.last_line
            )
        })
    }
}

/// Watches for a detected decimal mark that could set off thousands wherever it stands.
pub struct Thousands {
    mark: char,
    /// Whether the user or some cell has shown the mark to be a decimal one.
    settled: bool,
    /// Whether the delimiter all but tells the decimal mark.
    is_usual: bool,
    /// The first cell with the mark in each column, and whether the column has one without.
    columns: Vec<(Option<String>, bool)>,
}

impl Thousands {
    pub fn new(layout: &Layout, is_given: bool) -> Self {
        let [mark, _] = layout.decimal.marks();
        Self {
            mark,
            settled: is_given,
            is_usual: matches!((layout.delimiter, mark), (b',', '.') | (b';', ',')),
            columns: vec![(None, false); layout.names.len()],
        }
    }

    pub fn add(&mut self, j: usize, number: &str) {
        let (marked, has_plain) = &mut self.columns[j];
        if self.settled {
            return;
        }
        if !number.contains(self.mark) {
            *has_plain = true;
        } else if without_thousands(number, self.mark).is_some() {
            marked.get_or_insert_with(|| number.to_owned());
        } else {
            self.settled = true;
        }
    }

    pub fn note(&self, names: &[String]) -> Option<String> {
        let suspects = self.columns.iter().zip(names);
        let mut suspects = suspects.filter(|((_, has_plain), _)| *has_plain || !self.is_usual);
        let (cell, name) =
            suspects.find_map(|((marked, _), name)| Some((marked.as_ref()?, name)))?;
        let other = if self.mark == '.' { "comma" } else { "point" };
        (!self.settled).then(|| {
            format!(
                "{cell} in column {name:?} is read with a decimal mark; if that is a thousands separator, give --decimal {other}"
            )
        })
    }
}
