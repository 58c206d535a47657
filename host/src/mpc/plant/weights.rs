//! The weights of the cost.

use serde_json::Value;

use super::system::{System, matrix};
use crate::error::{Result, bail, ensure};
use crate::formats::document::{self, Extent, Object, optional};
use crate::mpc::linear::{Matrix, diagonal, least_scaled_eigenvalue, symmetric_part};
use crate::mpc::riccati::riccati;

/// The weight at a plan's last step.
#[derive(Clone, Debug)]
pub enum Terminal {
    /// On the outputs' distance from the reference, like `Q`.
    Outputs(Matrix),
    /// On the state's distance from the steady state.
    Riccati(Matrix),
}

impl Terminal {
    pub(super) fn read(
        file: &Object,
        model: &System,
        q: &Matrix,
        r: &Matrix,
        tracked: &str,
    ) -> Result<Self> {
        match optional(file, "terminal") {
            None => Ok(Self::Outputs(q.clone())),
            Some(Value::String(word)) if word.eq_ignore_ascii_case("riccati") => {
                let on_state = model.c.transpose() * q * &model.c;
                riccati(&model.a, &model.b, &on_state, r).map(Self::Riccati)
            }
            Some(Value::String(word)) => {
                bail!("terminal must be a matrix or \"riccati\", not {word:?}")
            }
            Some(value) => read(value, "terminal", q.nrows(), tracked).map(Self::Outputs),
        }
    }
}

/// A symmetric semidefinite matrix, given whole, as its diagonal, or as one number for that.
pub fn read(value: &Value, key: &str, size: usize, signal: &str) -> Result<Matrix> {
    let one_by_one =
        matches!(value.as_array().map(Vec::as_slice), Some([Value::Array(row)]) if row.len() == 1);
    let given = if one_by_one || document::is_matrix(value) {
        matrix(value, key, Extent::Unknown)?
    } else {
        diagonal(document::vector_or_scalar(value, key, size)?)
    };
    let (rows, columns) = given.shape();
    ensure!(
        (rows, columns) == (size, size),
        "{key} is {rows} by {columns} but must be {size} by {size}, a row for each {signal}"
    );
    let weight = symmetric_part(&given);
    ensure!(
        (&given - &weight).amax() <= 1e-8 * given.amax(),
        "{key} is not symmetric; give both triangles"
    );
    ensure!(
        least_scaled_eigenvalue(&weight) >= -1e-9,
        "{key} is not positive semidefinite: it has a negative eigenvalue"
    );
    Ok(weight)
}

pub fn read_optional(
    file: &Object,
    key: &str,
    size: usize,
    signal: &str,
) -> Result<Option<Matrix>> {
    (optional(file, key).map(|value| read(value, key, size, signal))).transpose()
}
