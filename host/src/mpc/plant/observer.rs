//! The key `observer`.

use serde_json::Value;

use super::weights::read_optional;
use crate::error::{Locate, Result, bail, ensure};
use crate::formats::document::{self, Object, optional};
use crate::mpc::linear::least_scaled_eigenvalue;
use crate::mpc::observer::Noise;

const KEYS: [&str; 5] = [
    "measurement",
    "process",
    "disturbance",
    "start",
    "skip_missing",
];

#[derive(Default)]
pub(super) struct Settings {
    pub noise: Noise,
    pub starts_at_rest: bool,
    pub skips_missing: bool,
}

/// None if the state is measured.
pub(super) fn read(file: &Object, states: usize, outputs: usize) -> Result<Option<Settings>> {
    let table = match optional(file, "observer") {
        None => return Ok(None),
        Some(value @ Value::Object(_)) => document::object(value, "observer", &KEYS)?,
        Some(value) => match document::flag(value, "observer") {
            Ok(wanted) => return Ok(wanted.then(Settings::default)),
            Err(_) => bail!("observer must be true, false, or an object of noise weights"),
        },
    };
    let noise = Noise {
        measurement: read_optional(table, "measurement", outputs, "output").at("observer")?,
        process: read_optional(table, "process", states, "state").at("observer")?,
        disturbance: (optional(table, "disturbance"))
            .map(|factor| document::number(factor, "observer.disturbance"))
            .transpose()?,
    };
    ensure!(
        (noise.measurement.as_ref()).is_none_or(|weight| least_scaled_eigenvalue(weight) > 1e-12),
        "observer.measurement is not positive definite: every output needs some noise"
    );
    ensure!(
        noise.disturbance.is_none_or(|factor| factor > 0.0),
        "observer.disturbance must be above 0"
    );
    let start = optional(table, "start");
    ensure!(
        start.is_none_or(|word| word
            .as_str()
            .is_some_and(|word| word.eq_ignore_ascii_case("rest"))),
        "observer.start must be \"rest\", or be left out for a disturbance that starts at 0; the first estimate of the state is x0"
    );
    Ok(Some(Settings {
        noise,
        starts_at_rest: start.is_some(),
        skips_missing: super::flag(table, "skip_missing").at("observer")?,
    }))
}
