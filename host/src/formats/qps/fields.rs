//! The lines of an MPS file, their fields and their numbers.

use crate::error::{OrRefuse, Result};

/// The byte ranges of the six fields of the fixed format.
const FIXED_FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
/// One more than any line may have.
const MOST_FIELDS: usize = 7;

/// The lines that are neither blank nor comments, each with its number.
pub fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let skipped = |line: &str| {
        line.trim().is_empty()
            || line.trim_start().starts_with("* ")
            || line.starts_with(['*', '#'])
    };
    (1..)
        .zip(text.lines())
        .filter(move |(_, line)| !skipped(line))
}

pub fn free_fields(line: &str) -> Option<Vec<&str>> {
    Some(
        line.split_whitespace()
            .take_while(|field| *field != "$")
            .take(MOST_FIELDS)
            .collect(),
    )
}

pub fn fixed_fields(line: &str) -> Option<Vec<&str>> {
    let part = |start: usize, end: usize| {
        line.get(start.min(line.len())..end.min(line.len()))
            .map(str::trim)
    };
    let mut fields = Vec::new();
    let mut previous_end = 0;
    for (start, end) in FIXED_FIELDS {
        // Text between two fields would be cut off without a word.
        part(previous_end, start).filter(|gap| gap.is_empty())?;
        previous_end = end;
        match part(start, end)? {
            "" => {}
            comment if comment.starts_with('$') => return Some(fields),
            field => fields.push(field),
        }
    }
    part(previous_end, previous_end + 1)?
        .is_empty()
        .then_some(fields)
}

/// A number, in Fortran's spelling too.
pub fn number(text: &str) -> Result<f64> {
    let value = text
        .parse()
        .or_else(|_| text.replace(['D', 'd'], "e").parse());
    value
        .ok()
        .filter(|value: &f64| !value.is_nan())
        .or_refuse_with(|| format!("{text:?} is not a number"))
}

pub fn finite(text: &str) -> Result<f64> {
    Some(number(text)?)
        .filter(|value| value.is_finite())
        .or_refuse_with(|| format!("{text:?} is not a finite number"))
}
