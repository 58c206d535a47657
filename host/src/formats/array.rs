//! Arrays of numbers, and the documents that hold them.

use std::collections::HashMap;

use serde_json::Value;

use super::document::{self, Extent, MAX_VALUES, Matrix, Object};
use super::keys::MATRIX_KEYS;
use crate::error::{Locate, Result, bail, ensure, ensure_size};
use crate::memory::zeros;
use crate::problem::MAX_ENTRIES;

/// The keys under which a mask would pass for the indices 0 and 1.
const INDEX_KEYS: [&str; 3] = ["exempt", "indices", "inputs"];

/// How the entries of a matrix follow one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// As in C, and in NumPy by default.
    ByRows,
    /// As in Fortran.
    ByColumns,
    /// As in MATLAB: by columns, and the last of three indices counts the matrices.
    ByPages,
}

/// A number, a vector, a matrix or a list of matrices.
#[derive(Clone, Debug)]
pub struct Array {
    /// One to three extents. The entries go by rows.
    shape: Vec<usize>,
    entries: Vec<f64>,
}

impl Array {
    /// How many entries an array of this shape has. Call it before allocating for them.
    pub fn length_of(shape: &[usize]) -> Result<usize> {
        ensure!(
            shape.len() <= 3 || shape.iter().filter(|&&extent| extent != 1).count() <= 1,
            "at most three dimensions can be read, but the shape is {shape:?}"
        );
        let length = shape.iter().copied().fold(1, usize::saturating_mul);
        ensure_size!(
            length <= MAX_ENTRIES,
            "the array is too large: its shape is {shape:?}, and the limit is {MAX_ENTRIES} entries"
        );
        Ok(length)
    }

    /// Takes `entries` over, with no copy if they go by rows.
    pub fn new(shape: &[usize], order: Order, mut entries: Vec<f64>) -> Result<Self> {
        let length = Self::length_of(shape)?;
        ensure!(
            entries.len() == length,
            "the array has {} entries, but its shape is {shape:?}",
            entries.len()
        );
        let shape = match *shape {
            [rows, columns, pages] if length > 0 && order == Order::ByPages => {
                vec![pages, rows, columns]
            }
            [_, _] | [_, _, _] if length > 0 => shape.to_vec(),
            _ => vec![length],
        };
        let [pages, rows, columns] = match shape[..] {
            [pages, rows, columns] => [pages, rows, columns],
            [rows, columns] => [1, rows, columns],
            _ => return Ok(Self { shape, entries }),
        };
        let strides = match order {
            Order::ByRows => return Ok(Self { shape, entries }),
            Order::ByColumns => [1, pages, pages * rows],
            Order::ByPages => [rows * columns, 1, rows],
        };
        let stored = std::mem::replace(&mut entries, zeros(length)?);
        for (at, row) in entries.chunks_mut(columns).enumerate() {
            let start = at / rows * strides[0] + at % rows * strides[1];
            for (j, entry) in row.iter_mut().enumerate() {
                *entry = stored[start + j * strides[2]];
            }
        }
        Ok(Self { shape, entries })
    }

    /// As JSON would have it. A single entry becomes a number, whatever the shape.
    pub fn into_value(self) -> Result<Value> {
        let Self { shape, entries } = self;
        let lists = (1..shape.len()).map(|depth| shape[..depth].iter().product::<usize>());
        document::check_values(entries.len() + lists.sum::<usize>())?;
        Ok(match entries[..] {
            [number] => document::from_number(number),
            _ => nested(&shape, &entries),
        })
    }
}

fn nested(shape: &[usize], entries: &[f64]) -> Value {
    match shape {
        [extent, inner @ ..] if !inner.is_empty() => (entries.chunks(entries.len() / extent))
            .map(|part| nested(inner, part))
            .collect(),
        _ => entries.iter().copied().map(document::from_number).collect(),
    }
}

/// What a binary file holds under one key.
pub(super) enum Entry {
    Numbers(Array),
    Other(Value),
}

impl Entry {
    /// True and false as 1 and 0, but a single one stays a flag.
    pub fn from_flags(key: &str, array: Array) -> Result<Self> {
        ensure!(
            array.entries.is_empty() || !INDEX_KEYS.contains(&key),
            "a logical mask is not supported here; save the indices, counted from 0"
        );
        Ok(match array.entries[..] {
            [flag] => Self::Other((flag != 0.0).into()),
            _ => Self::Numbers(array),
        })
    }

    /// Text stays text, unless it is a list or an object that was stored as JSON.
    pub fn from_text(key: &str, text: String) -> Result<Self> {
        let opens_a_value = |rest: &str| {
            !rest.starts_with(char::is_alphabetic)
                || ["null", "true", "false", "NaN", "Infinity"]
                    .iter()
                    .any(|word| rest.starts_with(word))
        };
        let is_json = matches!(text.trim().as_bytes(), [b'[', .., b']'] | [b'{', .., b'}'])
            && opens_a_value(text.trim()[1..].trim_start());
        Ok(Self::Other(match key {
            "name" | "description" => text.into(),
            _ if key.ends_with("_names") => match serde_json::from_str::<Vec<String>>(&text) {
                Ok(names) => names.into(),
                Err(_) => text.into(),
            },
            _ if is_json => document::parse(&text)?,
            _ => text.into(),
        }))
    }
}

/// The keys of a problem or a plant, from a file or from memory.
///
/// ```
/// use cardqp_host::formats::{Array, Document, Order};
/// use cardqp_host::problem::ProblemFile;
///
/// let mut keys = Document::default();
/// keys.insert_array("Q", Array::new(&[2, 2], Order::ByRows, vec![2.0, 0.5, 0.5, 1.0])?)?;
/// keys.insert("c", vec![-4.0, 3.0].into());
/// assert_eq!(ProblemFile::from_document(keys)?.n, 2);
/// # Ok::<(), cardqp_host::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Document {
    values: Object,
    matrices: HashMap<String, Matrix>,
    /// How many numbers of arrays have gone into `values`.
    listed: usize,
}

impl Document {
    /// The keys of a parsed JSON or TOML file.
    pub fn from_value(value: Value) -> Result<Self> {
        let Value::Object(values) = value else {
            bail!(
                "the file must be an object with keys, not {}",
                document::describe(&value)
            );
        };
        Ok(Self {
            values,
            ..Self::default()
        })
    }

    /// Sets a key. Write infinities and NaN with [`document::from_number`].
    pub fn insert(&mut self, key: &str, value: Value) {
        self.matrices.remove(key);
        self.values.insert(key.to_owned(), value);
    }

    /// Sets a key to an array. A problem takes its matrices over without a copy.
    pub fn insert_array(&mut self, key: &str, array: Array) -> Result<()> {
        let length = array.entries.len();
        if let [rows, columns] = array.shape[..]
            && MATRIX_KEYS.contains(&key)
            && length > 1
        {
            // The null keeps the key's place, and lets a check for unknown keys see it.
            self.insert(key, Value::Null);
            let matrix = Matrix {
                rows,
                columns,
                entries: array.entries,
            };
            self.matrices.insert(key.to_owned(), matrix);
            return Ok(());
        }
        self.listed += length;
        ensure_size!(
            self.listed <= MAX_VALUES,
            "{key} is too large: the limit is {MAX_VALUES} values beside Q and A"
        );
        self.insert(key, array.into_value().at(key)?);
        Ok(())
    }

    pub(super) fn insert_entry(&mut self, key: &str, entry: Entry) -> Result<()> {
        match entry {
            Entry::Numbers(array) => self.insert_array(key, array)?,
            Entry::Other(value) => self.insert(key, value),
        }
        Ok(())
    }

    /// Whether a key has a value that does not stand for "absent".
    pub fn has(&self, key: &str) -> bool {
        self.matrices.contains_key(key) || document::optional(&self.values, key).is_some()
    }

    /// Whether the keys are meant as a plant, and not as a problem.
    pub fn is_plant(&self) -> bool {
        ["horizon", "B", "R"].iter().any(|key| self.has(key))
    }

    /// All the keys as one JSON object, which is how plants are read.
    pub fn into_value(mut self) -> Result<Value> {
        for (key, matrix) in self.matrices {
            let array = Array {
                shape: vec![matrix.rows, matrix.columns],
                entries: matrix.entries,
            };
            let value = array.into_value().at(&key)?;
            self.values.insert(key, value);
        }
        Ok(self.values.into())
    }

    /// The keys, with null in place of a large matrix.
    pub(super) fn values(&self) -> &Object {
        &self.values
    }

    /// Removes a key, and gives its value as a matrix of finite numbers.
    pub(super) fn take_matrix(&mut self, key: &str, known: Extent) -> Result<Matrix> {
        let value = self.values.remove(key).unwrap_or_default();
        let Some(matrix) = self.matrices.remove(key) else {
            return document::matrix_with(&value, key, known);
        };
        match matrix.entries.iter().position(|entry| !entry.is_finite()) {
            Some(at) => bail!(
                "{key}[{}][{}] must be a finite number, not {}",
                at / matrix.columns,
                at % matrix.columns,
                matrix.entries[at]
            ),
            None => Ok(matrix),
        }
    }
}
