//! The host's realisation of transfer functions.

use cardqp_host::mpc::row_major;
use cardqp_host::mpc::transfer::{self, Domain, Fraction};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::Result;
use crate::threads::released;
use crate::values::{Keywords, to_matrix};

/// `A`, `B` and `C`, from a numerator and a denominator for each output and input.
#[pyfunction]
pub fn realise<'py>(
    py: Python<'py>,
    rows: Vec<Vec<(Vec<f64>, Vec<f64>)>>,
    continuous: bool,
    name: &str,
) -> Result<Keywords<'py>> {
    let fraction = |(numerator, denominator)| Fraction {
        numerator,
        denominator,
    };
    let rows: Vec<_> = (rows.into_iter())
        .map(|row| row.into_iter().map(fraction).collect())
        .collect();
    let domain = if continuous {
        Domain::Continuous
    } else {
        Domain::Discrete
    };
    let model = released(py, |_| {
        transfer::realise(&rows, domain).map_err(|error| error.at(name))
    })?;
    let keys = PyDict::new(py);
    for (key, matrix) in [("A", model.a), ("B", model.b), ("C", model.c)] {
        let array = to_matrix(py, row_major(&matrix), matrix.shape().into())?;
        keys.set_item(key, array)?;
    }
    Ok(keys)
}
