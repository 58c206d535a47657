//! JSON and TOML documents, and the values in them. `place` is how a message names a value.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Map, Value};

use super::text;
use crate::error::{Error, Locate, OrRefuse, Result, bail, ensure, ensure_size};

/// The deepest nesting of lists and objects.
pub const MAX_DEPTH: usize = 32;
/// The most values in one document.
pub const MAX_VALUES: usize = 20_000_000;
/// The TOML parser needs far more memory per byte than the JSON one.
const MAX_TOML_BYTES: usize = 16 << 20;
/// A bound of this magnitude or more is no bound.
pub const NO_BOUND: f64 = 1e20;

/// The keys and values of an object.
pub type Object = Map<String, Value>;

/// A dense matrix, row by row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<f64>,
}

/// Reads and parses a file. Errors name it.
pub fn read(path: &Path) -> Result<Value> {
    parse(&text::read(path)?).at(text::name(path))
}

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
    // The parser aborts when memory runs out, so ask first.
    Vec::<Value>::new()
        .try_reserve_exact(2 * values)
        .or_refuse("the file is too large for the memory at hand")?;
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

/// A number as [`parse`] would give it.
pub fn from_number(number: f64) -> Value {
    if number.is_finite() {
        number.into()
    } else {
        number.to_string().to_lowercase().into()
    }
}

fn describe(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".to_owned(),
        Value::Object(_) => "an object".to_owned(),
        Value::String(text) if text == "nan" => "NaN".to_owned(),
        other => other.to_string().chars().take(40).collect(),
    }
}

/// An object that has only `known` keys.
pub fn object<'a>(value: &'a Value, place: &str, known: &[&str]) -> Result<&'a Object> {
    let object = value.as_object().or_refuse_with(|| {
        format!(
            "{place} must be an object with keys, not {}",
            describe(value)
        )
    })?;
    let Some(key) = object.keys().find(|key| !known.contains(&key.as_str())) else {
        return Ok(object);
    };
    let key: String = key.chars().take(60).collect();
    let likeness = |name: &str| strsim::jaro(&key.to_lowercase(), &name.to_lowercase());
    let nearest = known
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest.filter(|name| likeness(name) > 0.8) {
        Some(name) => bail!("unknown key {key:?} in {place}; did you mean {name:?}?"),
        None => bail!(
            "unknown key {key:?} in {place}; the keys are {}",
            known.join(", ")
        ),
    }
}

/// The value of a key, unless it is absent or null.
pub fn optional<'a>(object: &'a Object, key: &str) -> Option<&'a Value> {
    object.get(key).filter(|value| !value.is_null())
}

/// The value of a key that must be there.
pub fn required<'a>(object: &'a Object, key: &str) -> Result<&'a Value> {
    optional(object, key).or_refuse_with(|| format!("the key {key:?} is missing"))
}

/// A list of anything.
pub fn list<'a>(value: &'a Value, place: &str) -> Result<&'a [Value]> {
    Ok(value
        .as_array()
        .or_refuse_with(|| format!("{place} must be a list, not {}", describe(value)))?)
}

/// A finite number.
pub fn number(value: &Value, place: &str) -> Result<f64> {
    value
        .as_f64()
        .or_refuse_with(|| format!("{place} must be a finite number, not {}", describe(value)))
}

/// A whole number, 0 or more.
pub fn count(value: &Value, place: &str) -> Result<usize> {
    let whole = value
        .as_f64()
        .filter(|number| *number >= 0.0 && number.fract() == 0.0);
    Ok(whole.or_refuse_with(|| {
        format!(
            "{place} must be a whole number, 0 or more, not {}",
            describe(value)
        )
    })? as usize)
}

/// Reads each item of a list. An item's place is spelt out only when it is refused.
fn each<T>(value: &Value, place: &str, read: impl Fn(&Value, &str) -> Result<T>) -> Result<Vec<T>> {
    let items = list(value, place)?.iter().enumerate();
    items
        .map(|(at, item)| read(item, place).or_else(|_| read(item, &format!("{place}[{at}]"))))
        .collect()
}

/// A list of indices.
pub fn indices(value: &Value, place: &str) -> Result<Vec<usize>> {
    each(value, place, count)
}

/// A list of finite numbers, of any length.
pub fn numbers(value: &Value, place: &str) -> Result<Vec<f64>> {
    each(value, place, number)
}

fn of_length(values: Vec<f64>, place: &str, length: usize) -> Result<Vec<f64>> {
    ensure!(
        values.len() == length,
        "{place} has {} entries but needs {length}",
        values.len()
    );
    Ok(values)
}

/// A list of `length` finite numbers.
pub fn vector(value: &Value, place: &str, length: usize) -> Result<Vec<f64>> {
    of_length(numbers(value, place)?, place, length)
}

fn broadcast(
    value: &Value,
    place: &str,
    length: usize,
    read: impl Fn(&Value, &str) -> Result<f64>,
) -> Result<Vec<f64>> {
    if value.is_array() {
        of_length(each(value, place, read)?, place, length)
    } else {
        Ok(vec![read(value, place)?; length])
    }
}

/// A list of `length` finite numbers, or one for all.
pub fn vector_or_scalar(value: &Value, place: &str, length: usize) -> Result<Vec<f64>> {
    broadcast(value, place, length, number)
}

/// `length` bounds, or one for all. Every spelling of "no bound" becomes `absent`, an infinity.
pub fn bounds(value: &Value, place: &str, length: usize, absent: f64) -> Result<Vec<f64>> {
    let infinite = |text: &str| {
        ["inf", "infinity"].contains(&text.trim_start_matches(['+', '-']).to_lowercase().as_str())
    };
    broadcast(value, place, length, |item, place| {
        match (item, item.as_f64()) {
            (_, Some(number)) if number.abs() < NO_BOUND => Ok(number),
            (Value::Null | Value::Number(_), _) => Ok(absent),
            (Value::String(text), _) if infinite(text) => Ok(absent),
            _ => bail!(
                "{place} must be a number, or null for no bound, not {}",
                describe(item)
            ),
        }
    })
}

/// A list of rows of equal length.
pub fn matrix(value: &Value, place: &str) -> Result<Matrix> {
    let rows = list(value, place)?;
    ensure!(
        rows.first().is_none_or(Value::is_array),
        "{place} must be a list of rows, such as [[1, 0], [0, 1]]"
    );
    let columns = rows.first().and_then(Value::as_array).map_or(0, Vec::len);
    let mut entries = Vec::new();
    for (at, row) in rows.iter().enumerate() {
        entries.extend(vector(row, &format!("{place}[{at}]"), columns)?);
    }
    Ok(Matrix {
        rows: rows.len(),
        columns,
        entries,
    })
}
