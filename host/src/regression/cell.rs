//! What the cells of a table hold.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::layout::Decimal;
use super::suspects::names_a_summary;

/// The most labels of a text column that is coded as indicators.
pub const MAX_LABELS: usize = 20;

/// Thousands marks that are a decimal mark nowhere.
const PLAIN_THOUSANDS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// A number, with `True` and `False` as 1 and 0.
pub fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let respelt = || match cell {
        _ if cell.eq_ignore_ascii_case("true") => Some(1.0),
        _ if cell.eq_ignore_ascii_case("false") => Some(0.0),
        _ => {
            let signed = cell.replace('\u{2212}', "-");
            let grouped = PLAIN_THOUSANDS
                .iter()
                .find_map(|&mark| without_thousands(&signed, mark));
            grouped.unwrap_or(signed).parse().ok()
        }
    };
    let value: f64 = match decimal {
        Decimal::Point => cell.parse().ok().or_else(respelt)?,
        Decimal::Comma if cell.contains('.') => return None,
        Decimal::Comma => return number(&cell.replace(',', "."), Decimal::Point),
    };
    value.is_finite().then_some(value)
}

/// Whether a cell is a number under either decimal mark.
pub fn is_number(cell: &str) -> bool {
    number(cell, Decimal::Point)
        .or_else(|| number(cell, Decimal::Comma))
        .is_some()
}

/// Whether a cell was meant as a number, even one that cannot be read, such as `1,200.5` or `12%`.
pub fn is_meant_as_number(cell: &str) -> bool {
    let is_mark = |letter: char| letter.is_whitespace() || ",.'%$€£".contains(letter);
    is_number(cell) || cell.replace(is_mark, "").parse::<f64>().is_ok() && !is_dotted_date(cell)
}

/// Such as 31.01.2024, 2024. 1. 31. or 31.01. 12.00. No thousands mark has so few digits after it.
fn is_dotted_date(cell: &str) -> bool {
    let mut parts = cell.split('.').map(str::trim).skip(1);
    parts
        .next()
        .is_some_and(|month| (1..=2).contains(&month.len()))
        && parts.next().is_some()
}

/// Three or more groups of digits, set off as in 2024-01-31, 1/31/24 or 12:00:00, or a time such as 12:00.
fn is_date_or_time(cell: &str) -> bool {
    let groups = cell
        .split(|letter: char| !letter.is_ascii_digit())
        .filter(|group| !group.is_empty());
    cell.starts_with(|letter: char| letter.is_ascii_digit())
        && cell.contains(['-', '/', '.', ':'])
        && groups.count() >= if cell.contains(':') { 2 } else { 3 }
}

/// The digits of a number whose thousands `mark` sets off, such as 12.345 or 1.234,5 for a point.
pub fn without_thousands(cell: &str, mark: char) -> Option<String> {
    let unsigned = cell.trim_start_matches(['-', '+']);
    let whole = unsigned.split(if mark == '.' { ',' } else { '.' }).next()?;
    let (first, rest) = whole.split_once(mark)?;
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && (rest.split(mark)).all(|group| group.len() == 3 && is_digits(group))
        && !unsigned[whole.len()..].contains([mark, 'e', 'E']);
    is_grouped.then(|| cell.replace(mark, ""))
}

pub fn is_missing(cell: &str) -> bool {
    [
        "", "?", "-", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none",
    ]
    .iter()
    .any(|word| cell.eq_ignore_ascii_case(word))
}

/// Among labels such as "low" and "high", "none" is one more.
pub fn is_missing_label(cell: &str) -> bool {
    is_missing(cell) && !cell.eq_ignore_ascii_case("none")
}

/// How a column is read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Any other text in it is an error.
    Numbers,
    /// A few texts that repeat. These are the ones seen so far, sorted.
    Labels(Vec<String>),
    /// The names or numbers of the rows, which predict nothing.
    RowLabels,
}

impl Kind {
    /// The kind that a column's first cells show. Only the first column can name the rows, but any
    /// can date them.
    pub fn of(column: usize, cells: &[&str]) -> Self {
        let mut present = cells.iter().filter(|cell| !is_missing(cell)).peekable();
        if present.peek().is_none() || present.any(|cell| is_meant_as_number(cell)) {
            return Self::Numbers;
        }
        let texts = || cells.iter().copied().filter(|cell| !is_missing_label(cell));
        let labels: BTreeSet<_> = texts().collect();
        let names = || texts().filter(|cell| !names_a_summary(cell));
        let names_rows = column == 0 && names().next().is_some() && names().all_unique();
        let hardly_repeat = labels.len() > MAX_LABELS || 3 * labels.len() > 2 * texts().count();
        match hardly_repeat {
            _ if names_rows => Self::RowLabels,
            true if names().all(is_date_or_time) => Self::RowLabels,
            // Such texts are remarks, or numbers with a unit.
            true => Self::Numbers,
            false => Self::Labels(labels.into_iter().map(str::to_owned).collect()),
        }
    }
}
