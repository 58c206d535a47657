//! Bounds on inputs, rates, states and outputs.

use serde_json::Value;

use super::Plant;
use super::timed_bounds::Band;
use crate::error::{Result, bail, ensure};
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
    /// At time 0. With a schedule, both sides may be infinite then.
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
    let value = file.get(key).unwrap_or(&Value::Null);
    ensure!(
        !document::is_matrix(value),
        "{key} must be one vector: only the bounds of u, x and y may change over time"
    );
    document::bounds(value, key, length, absent)
}

impl Bounds {
    /// Bounds that take no schedule.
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
    /// One for each entry of `signal` that `band` bounds at any time.
    pub(super) fn read_all(file: &Object, signal: Signal, band: &Band) -> Result<Vec<Self>> {
        let (first, key) = (band.at(0), format!("{}_soft", signal.letter()));
        let weights = side(file, &key, first.lower.len(), f64::INFINITY)?;
        if let Some(i) = weights.iter().position(|&weight| weight <= 0.0) {
            bail!("{key}[{i}] must be above 0, or null or inf for a hard bound");
        }
        let bounded = (0..weights.len()).filter(|&index| band.ever_bounds(index));
        let guard = |index| Self {
            signal,
            index,
            range: first.range(index),
            soft: Some(weights[index]).filter(|weight| weight.is_finite()),
        };
        Ok(bounded.map(guard).collect())
    }

    /// The bounds on the last step of every plan.
    pub(super) fn read_final(file: &Object, signal: Signal, length: usize) -> Result<Vec<Self>> {
        let bounds = Bounds::read(file, &format!("{}_final", signal.letter()), length)?;
        let guard = |index| Self {
            signal,
            index,
            range: bounds.range(index),
            soft: None,
        };
        Ok(bounds.bounded().map(guard).collect())
    }
}

/// Refuses a final bound that lies outside a hard bound at every time.
pub(super) fn check_final(plant: &Plant) -> Result<()> {
    let times = 0..=plant.bound_schedule.last_change().unwrap_or(0);
    for end in &plant.final_guards {
        let is_same = |guard: &&Guard| (guard.signal, guard.index) == (end.signal, end.index);
        let hard = (plant.guards.iter().find(is_same)).filter(|guard| guard.soft.is_none());
        let meets = |[lower, upper]: [f64; 2]| lower <= end.range[1] && end.range[0] <= upper;
        let (letter, i) = (end.signal.letter(), end.index);
        ensure!(
            hard.is_none_or(|guard| times
                .clone()
                .any(|time| meets(plant.guard_range(guard, time)))),
            "no plan can end within {letter}_final_lower[{i}] and {letter}_final_upper[{i}]: they lie outside {letter}_lower[{i}] and {letter}_upper[{i}]"
        );
    }
    Ok(())
}
