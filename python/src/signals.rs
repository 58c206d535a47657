//! The arguments of a controller's step, as the vectors that the host takes.

use cardqp_host::formats::document;
use cardqp_host::mpc::plant::{Plant, Schedule};
use pyo3::prelude::*;
use serde_json::Value;

use crate::errors::{Result, value_error};
use crate::values::{self, Keywords};

const BOUND_KEYS: [&str; 6] = [
    "u_lower", "u_upper", "x_lower", "x_upper", "y_lower", "y_upper",
];

/// The model's whole state, from a vector that may lack the dead times' part.
pub fn whole_state(plant: &Plant, given: &Bound<'_, PyAny>, pending: &[f64]) -> Result<Vec<f64>> {
    let (mut state, own) = (
        document::numbers(&values::value(given, "x")?, "x")?,
        plant.own_states(),
    );
    if state.len() == own {
        state.extend(pending);
    }
    if state.len() == plant.states() {
        return Ok(state);
    }
    let hint = if state.len() == plant.outputs() && plant.observer.is_none() {
        "; to measure the outputs alone, make the controller with observer=True"
    } else {
        ""
    };
    Err(value_error(format!(
        "x has {} entries but needs {own}, one for each state{hint}",
        state.len()
    )))
}

/// The measured outputs. Where the plant skips missing ones, NaN and None give a NaN.
pub fn outputs(plant: &Plant, given: &Bound<'_, PyAny>) -> Result<Vec<f64>> {
    const NAME: &str = "x (the measured outputs)";
    let given = values::value(given, NAME)?;
    let read = |missing| document::vector(&filled(&given, missing), NAME, plant.outputs());
    if !plant.skips_missing {
        let hint = "; for a measurement that did not come, make the controller with observer={\"skip_missing\": True}";
        let outputs = document::vector(&given, NAME, plant.outputs());
        return outputs
            .map_err(|error| value_error(format!("{error}{}", read(0).map_or("", |_| hint))));
    }
    if given.is_null() {
        return Ok(vec![f64::NAN; plant.outputs()]);
    }
    // The entries that differ between two fillings are the missing ones.
    let pairs = read(0)?.into_iter().zip(read(1)?);
    Ok((pairs.map(|(one, other)| if one == other { one } else { f64::NAN })).collect())
}

fn filled(value: &Value, missing: u8) -> Value {
    match value {
        Value::Array(items) => items.iter().map(|item| filled(item, missing)).collect(),
        _ if value.is_null() || value == "nan" => missing.into(),
        _ => value.clone(),
    }
}

/// The rows of a signal that one plan sees, one after the other. `key` gives it its `length`.
pub fn forecast(
    plant: &Plant,
    given: Option<&Bound<'_, PyAny>>,
    name: &str,
    (length, key): (usize, &str),
) -> Result<Option<Vec<f64>>> {
    let Some(given) = given else {
        return Ok(None);
    };
    if length == 0 {
        return Err(value_error(format!(
            "{name} needs a controller that was made with {key}"
        )));
    }
    let rows = Schedule::vector_or_rows(&values::value(given, name)?, name, length)?;
    if rows.last_change().is_some() && !plant.preview {
        return Err(value_error(format!(
            "{name} has several rows of {length}, which needs a controller that was made with preview=True"
        )));
    }
    Ok(Some(rows.rows(0, plant.preview_rows())))
}

/// The same for the bounds that have a schedule.
pub fn bounds(plant: &Plant, keywords: &Keywords<'_>) -> Result<Option<Vec<f64>>> {
    if keywords.is_empty() {
        return Ok(None);
    }
    let [given] = values::objects(keywords, [&BOUND_KEYS])?;
    Ok(Some(plant.read_bounds(&given)?).filter(|rows| !rows.is_empty()))
}
