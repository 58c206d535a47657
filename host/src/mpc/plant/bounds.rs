//! Bounds on inputs, rates, states and outputs.

use serde_json::Value;

use crate::error::{Result, bail};
use crate::formats::document::{self, Object};

/// Lower and upper bounds, infinite where there is none.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// What a [`Guard`] bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    State,
    Output,
}

/// The bounds on one state or output.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub signal: Signal,
    pub index: usize,
    pub range: [f64; 2],
    /// The weight on the squared violation; none for a hard bound.
    pub soft: Option<f64>,
}

impl Signal {
    /// What the signal's keys start with.
    pub fn letter(self) -> &'static str {
        match self {
            Self::State => "x",
            Self::Output => "y",
        }
    }
}

fn side(file: &Object, key: &str, length: usize, absent: f64) -> Result<Vec<f64>> {
    document::bounds(file.get(key).unwrap_or(&Value::Null), key, length, absent)
}

impl Bounds {
    pub(super) fn read(file: &Object, signal: &str, length: usize) -> Result<Self> {
        let lower = side(file, &format!("{signal}_lower"), length, f64::NEG_INFINITY)?;
        let upper = side(file, &format!("{signal}_upper"), length, f64::INFINITY)?;
        if let Some(i) = (0..length).find(|&i| lower[i] > upper[i]) {
            bail!(
                "{signal}_lower[{i}] is {}, above {signal}_upper[{i}], which is {}",
                lower[i],
                upper[i]
            );
        }
        Ok(Self { lower, upper })
    }

    /// The lower and the upper bound of entry `i`.
    pub fn range(&self, i: usize) -> [f64; 2] {
        [self.lower[i], self.upper[i]]
    }

    /// The entries that have a bound on either side.
    pub fn bounded(&self) -> impl Iterator<Item = usize> {
        (0..self.lower.len()).filter(|&i| self.lower[i].is_finite() || self.upper[i].is_finite())
    }

    pub fn exclude_zero(&self, i: usize) -> bool {
        self.lower[i] > 0.0 || self.upper[i] < 0.0
    }
}

impl Guard {
    pub(super) fn read_all(file: &Object, states: usize, outputs: usize) -> Result<Vec<Self>> {
        let mut guards = Vec::new();
        for (signal, length) in [(Signal::State, states), (Signal::Output, outputs)] {
            let bounds = Bounds::read(file, signal.letter(), length)?;
            let key = format!("{}_soft", signal.letter());
            let weights = side(file, &key, length, f64::INFINITY)?;
            if let Some(i) = weights.iter().position(|&weight| weight <= 0.0) {
                bail!("{key}[{i}] must be above 0, or null or inf for a hard bound");
            }
            guards.extend(bounds.bounded().map(|index| Self {
                signal,
                index,
                range: bounds.range(index),
                soft: Some(weights[index]).filter(|weight| weight.is_finite()),
            }));
        }
        Ok(guards)
    }

    /// How far `value` lies outside the bounds; 0 inside them.
    pub fn violation(&self, value: f64) -> f64 {
        (value - self.range[1]).max(self.range[0] - value).max(0.0)
    }
}
