//! The matrices of the model, and of the actual plant.

use nalgebra::DVector;
use serde_json::Value;

use super::{Schedule, flag};
use crate::error::{Locate, OrRefuse, Result, ensure, ensure_size};
use crate::formats::document::{self, Extent, Object, optional, required};
use crate::mpc::linear::{Matrix, beside, identity, is_finite};

/// The most states, inputs, outputs or loads.
pub const MAX_SIGNALS: usize = 500;
const ACTUAL_KEYS: [&str; 8] = ["A", "B", "C", "Bd", "continuous", "dead_time", "d", "x0"];

/// x(k+1) = a x(k) + b u(k) + bd d(k), and y = c x.
#[derive(Clone, Debug)]
pub struct System {
    pub a: Matrix,
    pub b: Matrix,
    /// The identity where the file has no `C`.
    pub c: Matrix,
    pub bd: Matrix,
}

/// The plant that a simulation runs against, and what happens to it.
#[derive(Clone, Debug)]
pub struct Actual {
    pub system: System,
    /// How many of its states are the file's. The rest are those of its dead times.
    pub own_states: usize,
    pub x0: Vec<f64>,
    pub loads: Schedule,
    /// Row t is added to the state after step t.
    pub disturbance: Vec<Vec<f64>>,
}

impl System {
    pub(super) fn read(file: &Object, dt: Option<f64>) -> Result<Self> {
        let a = matrix(required(file, "A")?, "A", Extent::Unknown)?;
        let states = a.nrows();
        ensure!(
            a.is_square(),
            "A must be square, but has {states} rows of {} entries",
            a.ncols()
        );
        let entering = |value, key| {
            let given = matrix(value, key, Extent::Rows(states))?;
            ensure!(
                given.nrows() == states,
                "{key} has {} rows but needs {states}, one for each state",
                given.nrows()
            );
            Ok(given)
        };
        let b = entering(required(file, "B")?, "B")?;
        let bd =
            optional(file, "Bd").map_or(Ok(Matrix::zeros(states, 0)), |bd| entering(bd, "Bd"))?;
        let c = optional(file, "C").map_or(Ok(identity(states)), |c| {
            matrix(c, "C", Extent::Columns(states))
        })?;
        ensure!(
            c.ncols() == states,
            "the rows of C have {} entries but need {states}, one for each state",
            c.ncols()
        );
        let system = Self { a, b, c, bd };
        if flag(file, "continuous")? {
            system.held_for(dt.or_refuse("a continuous model needs the sample time dt")?)
        } else {
            Ok(system)
        }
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
}

impl Actual {
    pub(super) fn read(file: &Object, dt: Option<f64>, model: &System, x0: &[f64]) -> Result<Self> {
        let mut actual = match optional(file, "actual") {
            Some(value) => {
                let changes = without_feedthrough(value, "actual", &ACTUAL_KEYS)?;
                Self::differing(file, changes, dt, model, x0).at("actual")?
            }
            None => Self {
                system: model.clone(),
                own_states: x0.len(),
                x0: x0.to_vec(),
                loads: Schedule::loads(file, model.bd.ncols())?,
                disturbance: Vec::new(),
            },
        };
        if let Some(rows) = optional(file, "disturbance") {
            actual.disturbance = super::schedule::rows(rows, "disturbance", actual.x0.len())?;
        }
        Ok(actual)
    }

    fn differing(
        file: &Object,
        mut changes: Object,
        dt: Option<f64>,
        model: &System,
        x0: &[f64],
    ) -> Result<Self> {
        changes.retain(|_, value| !value.is_null());
        let mut merged = file.clone();
        merged.extend(changes.clone());
        let inherits = |key: &&str| optional(file, key).is_some() && !changes.contains_key(*key);
        if let Some(key) = ["A", "B", "Bd"].into_iter().find(inherits) {
            ensure!(
                flag(&merged, "continuous")? == flag(file, "continuous")?,
                "continuous differs from the model's, so {key} must be given too"
            );
        }
        let system = System::read(&merged, dt)?;
        for (what, found, needed) in [
            ("inputs", system.b.ncols(), model.b.ncols()),
            ("outputs", system.c.nrows(), model.c.nrows()),
        ] {
            ensure!(
                found == needed,
                "it has {found} {what}, but the model has {needed}"
            );
        }
        let states = system.a.nrows();
        let x0 = match changes.get("x0") {
            Some(value) => document::vector_or_scalar(value, "x0", states)?,
            None if states == x0.len() => x0.to_vec(),
            None => {
                ensure!(
                    x0.iter().all(|&value| value == 0.0),
                    "it has other states than the model, so it needs an x0 of its own"
                );
                vec![0.0; states]
            }
        };
        Ok(Self {
            loads: Schedule::loads(&merged, system.bd.ncols())?,
            system,
            own_states: states,
            x0,
            disturbance: Vec::new(),
        })
    }

    /// The state after `step`.
    pub fn advance(&self, step: usize, state: &[f64], input: &[f64]) -> Vec<f64> {
        let System { a, b, bd, .. } = &self.system;
        let mut next = product(a, state);
        let (forced, loaded) = (product(b, input), product(bd, self.loads.at(step)));
        for part in [&forced, &loaded]
            .into_iter()
            .chain(self.disturbance.get(step))
        {
            (next.iter_mut().zip(part)).for_each(|(sum, term)| *sum += term);
        }
        next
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
        let held = System::read(file.as_object().unwrap(), Some(0.5)).unwrap();
        let wanted = dmatrix![1.0, 0.5, 0.125, 0.5; 0.0, 1.0, 0.5, 0.0];
        assert!((beside(&[&held.a, &held.b, &held.bd]) - wanted).amax() < 1e-15);
    }
}
