//! The matrices of a plant, at each time.

use nalgebra::DVector;
use serde_json::Value;

use super::flag;
use crate::error::{Locate, OrRefuse, Result, ensure, ensure_size};
use crate::formats::document::{self, Extent, MAX_VALUES, Object, optional, required};
use crate::mpc::linear::{Matrix, beside, identity, is_finite, row_major};

/// The most states, inputs, outputs or loads.
pub const MAX_SIGNALS: usize = 500;
/// The matrices that may change over time.
pub const MATRIX_KEYS: [&str; 3] = ["A", "B", "Bd"];

/// x(k+1) = a x(k) + b u(k) + bd d(k), and y = c x.
#[derive(Clone, Debug)]
pub struct System {
    pub a: Matrix,
    pub b: Matrix,
    /// The identity where the file has no `C`.
    pub c: Matrix,
    pub bd: Matrix,
}

impl System {
    /// The discrete system at each time, from 0 until no matrix changes any more. There is at least one.
    pub(super) fn read_all(file: &Object, dt: Option<f64>) -> Result<Vec<Self>> {
        let a = matrices(required(file, "A")?, "A", Extent::Unknown)?;
        let states = a[0].nrows();
        ensure!(
            a[0].is_square(),
            "A must be square, but has {states} rows of {} entries{}",
            a[0].ncols(),
            time_first(&a)
        );
        let entering = |value, key| {
            let given = matrices(value, key, Extent::Rows(states))?;
            ensure!(
                given[0].nrows() == states,
                "{key} has {} rows but needs {states}, one for each state{}",
                given[0].nrows(),
                time_first(&given)
            );
            Ok(given)
        };
        let b = entering(required(file, "B")?, "B")?;
        let bd = optional(file, "Bd")
            .map_or(Ok(vec![Matrix::zeros(states, 0)]), |bd| entering(bd, "Bd"))?;
        let c = Self::sensors(file, states)?;
        let dt = (flag(file, "continuous")?)
            .then(|| dt.or_refuse("a continuous model needs the sample time dt"))
            .transpose()?;

        let steps = a.len().max(b.len()).max(bd.len());
        check_schedule_size(steps, states, b[0].ncols() + bd[0].ncols() + c.nrows())?;
        let at = |time: usize| {
            let [a, b, bd] = [&a, &b, &bd].map(|list| list[time.min(list.len() - 1)].clone());
            let c = c.clone();
            match (Self { a, b, c, bd }, dt) {
                (system, None) => Ok(system),
                (system, Some(dt)) if steps == 1 => system.held_for(dt),
                (system, Some(dt)) => system.held_for(dt).at(format!("step {time}")),
            }
        };
        (0..steps).map(at).collect()
    }

    fn sensors(file: &Object, states: usize) -> Result<Matrix> {
        let Some(value) = optional(file, "C") else {
            return Ok(identity(states));
        };
        ensure!(
            as_schedule(value).is_none(),
            "C must be one matrix: only A, B and Bd may change over time"
        );
        let c = matrix(value, "C", Extent::Columns(states))?;
        ensure!(
            c.ncols() == states,
            "the rows of C have {} entries but need {states}, one for each state",
            c.ncols()
        );
        Ok(c)
    }

    /// The discrete system when the input and the load are held for `dt`.
    fn held_for(self, dt: f64) -> Result<Self> {
        let (states, inputs) = self.b.shape();
        let top = beside(&[&self.a, &self.b, &self.bd]) * dt;
        let width = top.ncols();
        let joint = top.resize_vertically(width, 0.0);
        let held = (joint.amax() < 1e11).then(|| joint.exp()).filter(is_finite);
        let held = held.or_refuse(
            "discretising \"A\" and \"B\" overflows: shorten \"dt\" or change the units",
        )?;
        Ok(Self {
            a: held.view_range(..states, ..states).into(),
            b: held.view_range(..states, states..states + inputs).into(),
            bd: held.view_range(..states, states + inputs..).into(),
            c: self.c,
        })
    }

    pub fn output(&self, state: &[f64]) -> Vec<f64> {
        product(&self.c, state)
    }

    /// The state one sample later.
    pub fn advance(&self, state: &[f64], input: &[f64], load: &[f64]) -> Vec<f64> {
        let mut next = product(&self.a, state);
        for part in [product(&self.b, input), product(&self.bd, load)] {
            (next.iter_mut().zip(part)).for_each(|(sum, term)| *sum += term);
        }
        next
    }
}

/// The system that acts from `time` to the next, where `later` are those from time 1 on.
pub(super) fn at_time<'a>(first: &'a System, later: &'a [System], time: usize) -> &'a System {
    later[..time.min(later.len())].last().unwrap_or(first)
}

/// A, B and Bd, each matrix after matrix and row by row.
pub(super) fn row_by_row(systems: impl Iterator<Item = System>) -> [Vec<f64>; 3] {
    let mut lists = [Vec::new(), Vec::new(), Vec::new()];
    for System { a, b, bd, .. } in systems {
        for (list, matrix) in lists.iter_mut().zip([a, b, bd]) {
            list.extend(row_major(&matrix));
        }
    }
    lists
}

/// `others` counts the inputs, loads and outputs.
pub(super) fn check_schedule_size(steps: usize, states: usize, others: usize) -> Result<()> {
    ensure_size!(
        steps.saturating_mul(states * (states + others)) <= MAX_VALUES,
        "the schedule of matrices is too long: the limit is {MAX_VALUES} entries over all its steps"
    );
    Ok(())
}

/// The items of a list of matrices; none for one matrix.
pub(super) fn as_schedule(value: &Value) -> Option<&Vec<Value>> {
    let list = value.as_array()?;
    let first_row = list.first()?.as_array()?.first()?;
    (list.len() > 1 && first_row.is_array()).then_some(list)
}

/// One matrix, or a list of them that have one shape.
fn matrices(value: &Value, key: &str, known: Extent) -> Result<Vec<Matrix>> {
    let list = match (as_schedule(value), value.as_array().map(Vec::as_slice)) {
        (Some(list), _) => list,
        (None, Some([only])) if only[0].is_array() => return Ok(vec![matrix(only, key, known)?]),
        (None, _) => return Ok(vec![matrix(value, key, known)?]),
    };
    let mut read: Vec<Matrix> = Vec::new();
    for (time, item) in list.iter().enumerate() {
        let given = matrix(item, &format!("{key}[{time}]"), known)?;
        let ((rows, columns), first) = (given.shape(), read.first().unwrap_or(&given).shape());
        ensure!(
            (rows, columns) == first,
            "{key}[{time}] is {rows} by {columns}, but {key}[0] is {} by {}",
            first.0,
            first.1
        );
        read.push(given);
    }
    Ok(read)
}

/// A hint for a list of matrices of the wrong shape, which is what MATLAB's `jsonencode` writes.
fn time_first(list: &[Matrix]) -> &'static str {
    match list {
        [_] => "",
        _ => "; in a list of matrices time is the first index, except in a .mat file",
    }
}

fn product(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    (matrix * DVector::from_column_slice(vector)).data.into()
}

/// An object of `known` keys. A `D` of zeros, as state-space tools write it, is dropped.
pub(super) fn without_feedthrough(value: &Value, place: &str, known: &[&str]) -> Result<Object> {
    fn is_zero(value: &Value) -> bool {
        match value {
            Value::Array(items) => items.iter().all(is_zero),
            _ => value.is_null() || value.as_f64() == Some(0.0),
        }
    }
    let mut value = value.clone();
    if let Some(feedthrough) = value.as_object_mut().and_then(|keys| keys.remove("D")) {
        ensure!(
            is_zero(&feedthrough),
            "D is not supported in {place}: an output is C x, with no direct term. Add a state that holds the last input, \
             or, if you meant the known disturbance, write d"
        );
    }
    document::object(&value, place, known).cloned()
}

pub(super) fn matrix(value: &Value, key: &str, known: Extent) -> Result<Matrix> {
    let document::Matrix {
        rows,
        columns,
        entries,
    } = document::matrix_with(value, key, known)?;
    ensure!(!entries.is_empty(), "{key} is empty");
    ensure_size!(
        rows.max(columns) <= MAX_SIGNALS,
        "{key} is too large: the limit is {MAX_SIGNALS} states, inputs or outputs"
    );
    Ok(Matrix::from_row_slice(rows, columns, &entries))
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;
    use serde_json::json;

    use super::*;

    #[test]
    fn a_double_integrator_and_its_load_are_held_exactly() {
        let file =
            json!({"A": [[0, 1], [0, 0]], "B": [0, 1], "Bd": [[1], [0]], "continuous": true});
        let held = &System::read_all(file.as_object().unwrap(), Some(0.5)).unwrap()[0];
        let wanted = dmatrix![1.0, 0.5, 0.125, 0.5; 0.0, 1.0, 0.5, 0.0];
        assert!((beside(&[&held.a, &held.b, &held.bd]) - wanted).amax() < 1e-15);
    }
}
