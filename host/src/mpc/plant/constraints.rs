//! Linear rows on the state, the input and the load of every step.

use serde_json::Value;

use super::{MAX_SIGNALS, Side, System};
use crate::error::{Result, ensure, ensure_size};
use crate::formats::document::{self, Object, optional};

/// `x` x(k) + `u` u(k) + `d` d(k) lies in `range`, for k = 0 .. N-1.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// Its place in the file's list.
    pub place: usize,
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub d: Vec<f64>,
    pub range: [f64; 2],
}

impl Constraint {
    /// Those that have a bound and a term.
    pub(super) fn read_all(file: &Object, model: &System) -> Result<Vec<Self>> {
        let listed = optional(file, "constraints")
            .map_or(Ok(&[][..]), |list| document::list(list, "constraints"))?;
        ensure_size!(
            listed.len() <= MAX_SIGNALS,
            "there are too many constraints: the limit is {MAX_SIGNALS}"
        );
        let read = |(place, value)| Self::read(value, place, model).transpose();
        listed.iter().enumerate().filter_map(read).collect()
    }

    fn read(value: &Value, place: usize, model: &System) -> Result<Option<Self>> {
        let name = format!("constraints[{place}]");
        let keys = document::object(value, &name, &["x", "u", "d", "lower", "upper"])?;
        ensure!(
            optional(keys, "d").is_none() || model.bd.ncols() > 0,
            "{name}.d needs the matrix Bd, which may be zero for a load that moves no state"
        );
        let factors = |key, length| {
            optional(keys, key).map_or(Ok(vec![0.0; length]), |value| {
                document::vector_or_scalar(value, &format!("{name}.{key}"), length)
            })
        };
        let side = |key, side: Side| -> Result<f64> {
            let value = keys.get(key).unwrap_or(&Value::Null);
            ensure!(
                value.as_array().is_none_or(|list| list.len() <= 1),
                "{name}.{key} must be one number; for a side that changes over time, put a load in {name}.d"
            );
            Ok(document::bounds(value, &format!("{name}.{key}"), 1, side.absent())?[0])
        };
        let (lower, upper) = (side("lower", Side::Lower)?, side("upper", Side::Upper)?);
        ensure!(
            lower <= upper,
            "{name}.lower is {lower}, above {name}.upper, which is {upper}"
        );
        let row = Self {
            place,
            x: factors("x", model.b.nrows())?,
            u: factors("u", model.b.ncols())?,
            d: factors("d", model.bd.ncols())?,
            range: [lower, upper],
        };
        let has_terms = row.factors().any(|&factor| factor != 0.0);
        ensure!(
            has_terms || (lower..=upper).contains(&0.0),
            "{name} can never hold: it has no x, u or d other than 0, and its bounds exclude 0"
        );
        Ok((has_terms && (lower.is_finite() || upper.is_finite())).then_some(row))
    }

    /// Those of the state, then of the input, then of the load.
    pub fn factors(&self) -> impl Iterator<Item = &f64> {
        self.x.iter().chain(&self.u).chain(&self.d)
    }
}
