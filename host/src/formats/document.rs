//! The values in a problem's or a plant's keys. `place` is how a message names a value.
//!
//! MATLAB and Octave cannot tell a list of one from its item, nor a row from a column, and write
//! `[]` for nothing. Each reader here takes those spellings wherever they can mean only one thing.

mod syntax;

use std::borrow::Cow;
use std::path::Path;

use serde_json::{Map, Value};

pub use self::syntax::parse;
use super::{Contents, text};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};

/// The deepest nesting of lists and objects.
pub const MAX_DEPTH: usize = 32;
/// The most values in one document.
pub const MAX_VALUES: usize = 20_000_000;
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

/// What is known of a matrix before it is read. It tells whether a flat list is a row or a column.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    Unknown,
    Rows(usize),
    Columns(usize),
}

/// Reads the keys of a JSON, TOML, `.npz` or `.mat` file. Errors name it.
pub fn read(path: &Path) -> Result<Value> {
    Contents::read(path)?.into_value().at(text::name(path))
}

/// Refuses more values than the limit or the memory allows, since building them could abort.
pub(super) fn check_values(count: usize) -> Result<()> {
    ensure_size!(
        count <= MAX_VALUES,
        "it is too large: the limit is {MAX_VALUES} values"
    );
    Vec::<Value>::new()
        .try_reserve_exact(2 * count)
        .or_refuse("the file is too large for the memory at hand")
}

/// A number as [`parse`] would give it.
pub fn from_number(number: f64) -> Value {
    if number.is_finite() {
        number.into()
    } else {
        number.to_string().to_lowercase().into()
    }
}

pub(super) fn describe(value: &Value) -> String {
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
    check_keys(object, place, known)?;
    Ok(object)
}

/// Refuses a key that is not `known`, and suggests the nearest.
pub fn check_keys(object: &Object, place: &str, known: &[&str]) -> Result<()> {
    let Some(key) = object.keys().find(|key| !known.contains(&key.as_str())) else {
        return Ok(());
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

/// Whether a value is `[]`, which is how MATLAB says "nothing".
pub fn is_empty_list(value: &Value) -> bool {
    value.as_array().is_some_and(Vec::is_empty)
}

/// The value of a key, unless it is absent, null or `[]`.
pub fn optional<'a>(object: &'a Object, key: &str) -> Option<&'a Value> {
    object
        .get(key)
        .filter(|value| !value.is_null() && !is_empty_list(value))
}

/// The value of a key that must be there.
pub fn required<'a>(object: &'a Object, key: &str) -> Result<&'a Value> {
    let value = object.get(key).filter(|value| !value.is_null());
    value.or_refuse_with(|| format!("the key {key:?} is missing"))
}

/// A list of anything. A lone item stands for a list of one.
pub fn list<'a>(value: &'a Value, place: &str) -> Result<&'a [Value]> {
    match value {
        Value::Array(items) => Ok(items),
        Value::Null => bail!("{place} must be a list, not null"),
        lone => Ok(std::slice::from_ref(lone)),
    }
}

/// True or false, which MATLAB users also write as 1 and 0.
pub fn flag(value: &Value, place: &str) -> Result<bool> {
    match (value, value.as_f64()) {
        (Value::Bool(flag), _) => Ok(*flag),
        (_, Some(number @ (0.0 | 1.0))) => Ok(number == 1.0),
        _ => bail!("{place} must be true or false, not {}", describe(value)),
    }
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

/// Whether a value is a list of rows that cannot pass for a vector: neither one row nor one column.
pub fn is_matrix(value: &Value) -> bool {
    flat(value).is_some_and(|items| items.first().is_some_and(|first| first.is_array()))
}

/// The items of a list, or those of an array that extends in one direction only.
fn flat(value: &Value) -> Option<Cow<'_, [Value]>> {
    fn lone(mut item: &Value) -> Option<Value> {
        item.as_array()?;
        while let Value::Array(items) = item {
            let [only] = &items[..] else { return None };
            item = only;
        }
        Some(item.clone())
    }
    match &value.as_array()?[..] {
        [row @ Value::Array(_)] => flat(row),
        items => Some(
            (items.iter().map(lone).collect::<Option<Vec<_>>>())
                .map_or(Cow::Borrowed(items), Cow::Owned),
        ),
    }
}

/// Reads each entry of a vector. An entry's place is spelt out only when it is refused.
fn each<T>(value: &Value, place: &str, read: impl Fn(&Value, &str) -> Result<T>) -> Result<Vec<T>> {
    let Some(items) = flat(value) else {
        return Ok(vec![read(value, place)?]);
    };
    let lists = std::iter::successors(value.as_array(), |list| list.first()?.as_array());
    let shape = lists.map(Vec::len);
    if shape.clone().count() > 2 && items.first().is_some_and(Value::is_array) {
        bail!(
            "{place}: a vector is needed, but the shape is {:?}",
            shape.collect::<Vec<_>>()
        );
    }
    let item = |(at, item)| read(item, place).or_else(|_| read(item, &format!("{place}[{at}]")));
    items.iter().enumerate().map(item).collect()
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
    if is_empty_list(value) {
        return Ok(vec![absent; length]);
    }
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

/// `length` whole numbers other than 0, or one for all. They may be infinite.
pub fn signed_counts(value: &Value, place: &str, length: usize) -> Result<Vec<f64>> {
    broadcast(value, place, length, |item, place| {
        let count = item.as_f64().or_else(|| item.as_str()?.parse().ok());
        let count = count.filter(|count| *count != 0.0 && count.trunc() == *count);
        count.or_refuse_with(|| {
            format!(
                "{place} must be a whole number other than 0, \"inf\" or \"-inf\", not {}",
                describe(item)
            )
        })
    })
}

/// A list of rows of equal length, or a number for 1 by 1.
pub fn matrix(value: &Value, place: &str) -> Result<Matrix> {
    matrix_with(value, place, Extent::Unknown)
}

/// The same, or a flat list where `known` tells whether that is one row or one column.
pub fn matrix_with(value: &Value, place: &str, known: Extent) -> Result<Matrix> {
    let rows = list(value, place)?;
    if rows.first().is_some_and(|first| !first.is_array()) {
        let entries = numbers(value, place)?;
        let (rows, columns) = flat_shape(entries.len(), place, known)?;
        return Ok(Matrix {
            rows,
            columns,
            entries,
        });
    }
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

fn flat_shape(length: usize, place: &str, known: Extent) -> Result<(usize, usize)> {
    const REMEDY: &str = "write a list of rows, such as [[1, 0], [0, 1]]";
    match known {
        Extent::Rows(1) => Ok((1, length)),
        Extent::Columns(1) => Ok((length, 1)),
        Extent::Rows(rows) if rows == length => Ok((length, 1)),
        Extent::Columns(columns) if columns == length => Ok((1, length)),
        Extent::Unknown if length == 1 => Ok((1, 1)),
        Extent::Rows(rows) => bail!(
            "{place} is a flat list of {length}, so its shape is ambiguous: one column would need {rows}; {REMEDY}"
        ),
        Extent::Columns(columns) => bail!(
            "{place} is a flat list of {length}, so its shape is ambiguous: one row would need {columns}; {REMEDY}"
        ),
        Extent::Unknown => {
            bail!("{place} is a flat list of {length}, so its shape is ambiguous; {REMEDY}")
        }
    }
}
