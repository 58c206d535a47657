//! The text in a plant file.

use serde_json::Value;

use crate::error::{OrRefuse, Result, ensure};
use crate::formats::document::{self, Object, optional};
use crate::plot::one_line;

fn label(value: &Value, place: &str) -> Result<String> {
    (value.as_str().map(one_line)).or_refuse_with(|| format!("{place} must be text in quotes"))
}

/// Empty if the key is absent.
pub fn text(file: &Object, key: &str) -> Result<String> {
    optional(file, key).map_or(Ok(String::new()), |value| label(value, key))
}

/// The names under `key`, or else `letter` with a number.
pub fn list(file: &Object, key: &str, letter: char, length: usize) -> Result<Vec<String>> {
    let Some(value) = optional(file, key) else {
        return Ok((0..length).map(|i| format!("{letter}{i}")).collect());
    };
    let names = document::list(value, key)?;
    ensure!(
        names.len() == length,
        "{key} has {} entries but needs {length}",
        names.len()
    );
    (names.iter().enumerate())
        .map(|(i, name)| label(name, &format!("{key}[{i}]")))
        .collect()
}

/// Empty without `C`.
pub fn outputs(file: &Object, length: usize) -> Result<Vec<String>> {
    if optional(file, "C").is_some() {
        return list(file, "output_names", 'y', length);
    }
    ensure!(
        optional(file, "output_names").is_none(),
        "output_names needs the output matrix C"
    );
    Ok(Vec::new())
}
