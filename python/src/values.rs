//! Python's objects as the values of a file, and back. The host's readers then check them, so an
//! argument means just what its key does in a file.

use cardqp_host::Locate;
use cardqp_host::formats::document::{self, MAX_DEPTH, Object};
use cardqp_host::formats::{Array, Document, Order};
use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyArrayDyn};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use serde_json::Value;

use crate::errors::{Result, type_error, value_error};

pub type Keywords<'py> = Bound<'py, PyDict>;

enum Given {
    Array(Array),
    Other(Value),
}

/// A copy of an array of float64 in C's order, or none for any other object.
pub fn entries(object: &Bound<'_, PyAny>) -> Result<Option<(Vec<usize>, Vec<f64>)>> {
    let Some(array) = (object.cast_exact::<PyArrayDyn<f64>>().ok())
        .filter(|array| array.is_c_contiguous() && array.is_aligned())
    else {
        return Ok(None);
    };
    let mut copy = Vec::new();
    (copy.try_reserve_exact(array.len()))
        .map_err(|_| PyMemoryError::new_err("there is no memory for a copy of the array"))?;
    if !array.is_empty() {
        let borrowed = array.try_readonly().map_err(PyErr::from)?;
        copy.extend_from_slice(borrowed.as_slice().map_err(PyErr::from)?);
    }
    Ok(Some((array.shape().to_vec(), copy)))
}

fn given(object: &Bound<'_, PyAny>, name: &str, depth: usize) -> Result<Given> {
    if depth > MAX_DEPTH {
        return Err(value_error(format!("{name} is nested too deep")));
    }
    let value = if object.is_none() {
        Value::Null
    } else if let Ok(number) = object.cast::<PyFloat>() {
        document::from_number(number.value())
    } else if let Ok(flag) = object.cast::<PyBool>() {
        flag.is_true().into()
    } else if object.is_instance_of::<PyInt>() {
        (object.extract::<i64>().map(Value::from))
            .or_else(|_| object.extract::<u64>().map(Value::from))
            .or_else(|_| object.extract::<f64>().map(Value::from))
            .map_err(|_| value_error(format!("{name} is too large")))?
    } else if let Ok(text) = object.cast::<PyString>() {
        text.to_string_lossy().into()
    } else if let Some((shape, entries)) = entries(object)? {
        let array = Array::new(&shape, Order::ByRows, entries).at(name)?;
        return Ok(Given::Array(array));
    } else if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        let items = (object.try_iter()?).map(|item| nested(&item?, name, depth + 1));
        items.collect::<Result<_>>()?
    } else if let Ok(keys) = object.cast_exact::<PyDict>() {
        let mut table = Object::new();
        // A copy, since converting a value can run code that changes the original.
        for (key, item) in keys.copy()? {
            let item = nested(&item, &format!("{name}.{key}"), depth + 1)?;
            table.insert(key.to_string(), item);
        }
        table.into()
    } else {
        let helpers = object.py().import("cardqp._arrays")?;
        let plain = helpers.call_method1("plain", (object, name))?;
        return given(&plain, name, depth + 1);
    };
    Ok(Given::Other(value))
}

fn nested(object: &Bound<'_, PyAny>, name: &str, depth: usize) -> Result<Value> {
    match given(object, name, depth)? {
        Given::Array(array) => Ok(array.into_value().at(name)?),
        Given::Other(value) => Ok(value),
    }
}

/// The argument `name`.
pub fn value(object: &Bound<'_, PyAny>, name: &str) -> Result<Value> {
    nested(object, name, 0)
}

/// The argument `name`, which must hold `length` finite numbers.
pub fn vector(object: &Bound<'_, PyAny>, name: &str, length: usize) -> Result<Vec<f64>> {
    Ok(document::vector(&value(object, name)?, name, length)?)
}

/// Gives each argument to `take`, with the index of the list in `groups` that has its name.
fn sort<'py>(
    keywords: &Keywords<'py>,
    groups: &[&[&str]],
    mut take: impl FnMut(usize, &str, &Bound<'py, PyAny>) -> Result<()>,
) -> Result<()> {
    for (key, object) in keywords {
        let key = key.cast_into::<PyString>().map_err(PyErr::from)?;
        let key = key.to_str()?;
        if let Some(group) = groups.iter().position(|names| names.contains(&key)) {
            take(group, key, &object)?;
        } else {
            let unknown = Object::from_iter([(key.to_owned(), Value::Null)]);
            document::check_keys(&unknown, "the arguments", &groups.concat())
                .map_err(|error| type_error(error.to_string()))?;
        }
    }
    Ok(())
}

/// The arguments of each list of names.
pub fn objects<const N: usize>(
    keywords: &Keywords<'_>,
    groups: [&[&str]; N],
) -> Result<[Object; N]> {
    let mut objects = std::array::from_fn(|_| Object::new());
    sort(keywords, &groups, |group, key, object| {
        objects[group].insert(key.to_owned(), value(object, key)?);
        Ok(())
    })?;
    Ok(objects)
}

/// The same for two lists, of which the first may have large matrices.
pub fn document_and_object(
    keywords: &Keywords<'_>,
    groups: [&[&str]; 2],
) -> Result<(Document, Object)> {
    let (mut first, mut second) = (Document::default(), Object::new());
    sort(keywords, &groups, |group, key, object| {
        match (group, given(object, key, 0)?) {
            (0, Given::Array(array)) => first.insert_array(key, array)?,
            (0, Given::Other(value)) => first.insert(key, value),
            _ => drop(second.insert(key.to_owned(), value(object, key)?)),
        }
        Ok(())
    })?;
    Ok((first, second))
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => match number.as_i128() {
            Some(whole) => whole.into_bound_py_any(py),
            None => number.as_f64().into_bound_py_any(py),
        },
        Value::String(text) => match text.as_str() {
            "inf" => f64::INFINITY.into_bound_py_any(py),
            "-inf" => f64::NEG_INFINITY.into_bound_py_any(py),
            text => text.into_bound_py_any(py),
        },
        Value::Array(items) => {
            let items = items.iter().map(|item| to_python(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Object(keys) => to_dict(py, keys)?.into_bound_py_any(py),
    }
}

pub fn to_dict<'py>(py: Python<'py>, keys: &Object) -> PyResult<Keywords<'py>> {
    let dict = PyDict::new(py);
    for (key, value) in keys {
        dict.set_item(key, to_python(py, value)?)?;
    }
    Ok(dict)
}

/// A matrix from its entries, row by row.
pub fn to_matrix(
    py: Python<'_>,
    entries: Vec<f64>,
    shape: [usize; 2],
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    PyArray1::from_vec(py, entries).reshape(shape)
}
