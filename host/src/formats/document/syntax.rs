//! JSON and TOML text.

use std::collections::HashSet;

use serde_json::Value;

use super::{MAX_DEPTH, MAX_VALUES, check_values, from_number};
use crate::error::{Error, OrRefuse, Result, bail, ensure_size};

/// The TOML parser needs far more memory per byte than the JSON one.
const MAX_TOML_BYTES: usize = 16 << 20;

/// Parses JSON or TOML. Infinities and NaN become the strings `inf`, `-inf` and `nan`.
pub fn parse(text: &str) -> Result<Value> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.next().or_refuse("the file is empty")?;
    let toml_table = first.starts_with('[')
        && first
            .trim_start_matches('[')
            .starts_with(char::is_alphabetic);
    if first.starts_with(['{', '[', '/']) && !toml_table {
        return serde_json::from_str(&standard_json(text)?).or_refuse("not valid JSON");
    }
    ensure_size!(
        text.len() <= MAX_TOML_BYTES,
        "the file is too large: the limit for TOML is {} MiB; use JSON",
        MAX_TOML_BYTES >> 20
    );
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        Error::input(format!(
            "neither JSON nor valid TOML: line {line}: {}",
            error.message()
        ))
    })?;
    Ok(from_toml(table.into()))
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}

/// Quotes Python's non-finite numbers, and refuses repeated keys and documents past the limits.
fn standard_json(text: &str) -> Result<String> {
    let bytes = text.as_bytes();
    let mut standard = String::new();
    let mut open: Vec<HashSet<&[u8]>> = Vec::new();
    let (mut at, mut copied, mut values) = (0, 0, 0);
    let mut last_string: &[u8] = &[];
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'"' => {
                let start = at + 1;
                at = start;
                while at < bytes.len() && bytes[at] != b'"' {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
                last_string = &bytes[start..at.min(bytes.len())];
            }
            b':' if open
                .last_mut()
                .is_some_and(|keys| !keys.insert(last_string)) =>
            {
                bail!(
                    "line {}: the key \"{}\" is given twice; keep one",
                    line_at(text, at),
                    String::from_utf8_lossy(last_string)
                )
            }
            b'[' | b'{' => {
                ensure_size!(
                    open.len() < MAX_DEPTH,
                    "line {}: nested too deep: the limit is {MAX_DEPTH} levels",
                    line_at(text, at)
                );
                open.push(HashSet::new());
                values += 1;
            }
            b']' | b'}' => drop(open.pop()),
            b',' => values += 1,
            b'/' | b'#' => bail!(
                "line {}: JSON has no comments; remove it, or use TOML",
                line_at(text, at)
            ),
            b'I' | b'N' | b'-' => {
                let words = [
                    ("Infinity", "\"inf\"   "),
                    ("-Infinity", "\"-inf\"   "),
                    ("NaN", "\"nan\""),
                ];
                if let Some((word, quoted)) = words
                    .iter()
                    .find(|(word, _)| bytes[at..].starts_with(word.as_bytes()))
                {
                    standard.extend([&text[copied..at], quoted]);
                    copied = at + word.len();
                    at = copied - 1;
                }
            }
            _ => {}
        }
        ensure_size!(
            values <= MAX_VALUES,
            "the file is too large: the limit is {MAX_VALUES} values; store a large problem as .npz"
        );
        at += 1;
    }
    check_values(values)?;
    Ok(standard + &text[copied..])
}

fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => from_number(number),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => Value::Object(
            table
                .into_iter()
                .map(|(key, item)| (key, from_toml(item)))
                .collect(),
        ),
    }
}
