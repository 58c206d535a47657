//! The plant that a simulation runs against.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::system::{MATRIX_KEYS, at_time, without_feedthrough};
use super::{Schedule, System, flag};
use crate::error::{Locate, Result, ensure};
use crate::formats::document::{self, Object, optional};

#[rustfmt::skip]
const KEYS: [&str; 10] = ["A", "B", "C", "Bd", "continuous", "dead_time", "d", "x0", "noise", "seed"];

/// The real plant, and what happens to it.
#[derive(Clone, Debug)]
pub struct Actual {
    /// At time 0.
    pub system: System,
    /// From time 1 on. The last holds.
    pub later_systems: Vec<System>,
    /// How many of its states are the file's. The rest are those of its dead times.
    pub own_states: usize,
    pub x0: Vec<f64>,
    pub loads: Schedule,
    /// Row t is added to the state after step t.
    pub disturbance: Vec<Vec<f64>>,
    /// The standard deviation of each measurement's noise; empty for none.
    pub noise: Vec<f64>,
    pub seed: u64,
}

impl Actual {
    /// `models` is the model at each time, and `measured` the number of measurements.
    pub(super) fn read(
        file: &Object,
        dt: Option<f64>,
        models: &[System],
        x0: &[f64],
        measured: usize,
    ) -> Result<Self> {
        let mut actual = Self {
            system: models[0].clone(),
            later_systems: models[1..].to_vec(),
            own_states: x0.len(),
            x0: x0.to_vec(),
            loads: Schedule::loads(file, models[0].bd.ncols())?,
            disturbance: Vec::new(),
            noise: Vec::new(),
            seed: 0,
        };
        if let Some(value) = optional(file, "actual") {
            let mut changes = without_feedthrough(value, "actual", &KEYS)?;
            changes.retain(|_, value| !value.is_null());
            actual.read_system(file, &changes, dt).at("actual")?;
            actual.read_noise(&changes, measured).at("actual")?;
        }
        if let Some(rows) = optional(file, "disturbance") {
            actual.disturbance = super::schedule::rows(rows, "disturbance", actual.x0.len())?;
        }
        Ok(actual)
    }

    fn read_system(&mut self, file: &Object, changes: &Object, dt: Option<f64>) -> Result<()> {
        let mut merged = file.clone();
        merged.extend(changes.clone());
        let inherits = |key: &&str| optional(file, key).is_some() && !changes.contains_key(*key);
        if let Some(key) = MATRIX_KEYS.into_iter().find(inherits) {
            ensure!(
                flag(&merged, "continuous")? == flag(file, "continuous")?,
                "continuous differs from the model's, so {key} must be given too"
            );
        }
        self.later_systems = System::read_all(&merged, dt)?;
        let system = self.later_systems.remove(0);
        for (what, found, needed) in [
            ("inputs", system.b.ncols(), self.system.b.ncols()),
            ("outputs", system.c.nrows(), self.system.c.nrows()),
        ] {
            ensure!(
                found == needed,
                "it has {found} {what}, but the model has {needed}"
            );
        }
        let states = system.a.nrows();
        if let Some(value) = changes.get("x0") {
            self.x0 = document::vector_or_scalar(value, "x0", states)?;
        } else if states != self.x0.len() {
            ensure!(
                self.x0.iter().all(|&value| value == 0.0),
                "it has other states than the model, so it needs an x0 of its own"
            );
            self.x0 = vec![0.0; states];
        }
        self.loads = Schedule::loads(&merged, system.bd.ncols())?;
        (self.system, self.own_states) = (system, states);
        Ok(())
    }

    fn read_noise(&mut self, keys: &Object, measured: usize) -> Result<()> {
        if let Some(value) = optional(keys, "noise") {
            self.noise = document::vector_or_scalar(value, "noise", measured)?;
            ensure!(
                self.noise.iter().all(|&deviation| deviation >= 0.0),
                "noise is a standard deviation, so it must be 0 or more"
            );
        }
        if let Some(value) = optional(keys, "seed") {
            self.seed = document::count(value, "seed")? as u64;
        }
        Ok(())
    }

    /// The state after `step`.
    pub fn advance(&self, step: usize, state: &[f64], input: &[f64]) -> Vec<f64> {
        let system = at_time(&self.system, &self.later_systems, step);
        let mut next = system.advance(state, input, self.loads.at(step));
        for (entry, push) in next
            .iter_mut()
            .zip(self.disturbance.get(step).into_iter().flatten())
        {
            *entry += push;
        }
        next
    }

    /// Whether any measurement has noise.
    pub fn is_noisy(&self) -> bool {
        self.noise.iter().any(|&deviation| deviation > 0.0)
    }

    /// What the sensors read at `step`. The noise is normal, and depends on the seed and the step
    /// alone, so that runs which are compared meet the same.
    pub fn measure(&self, step: usize, exact: &[f64]) -> Vec<f64> {
        let mut measured = exact.to_vec();
        if self.is_noisy() {
            let mut random = ChaCha8Rng::seed_from_u64(self.seed);
            random.set_stream(step as u64);
            for (value, deviation) in measured.iter_mut().zip(&self.noise) {
                *value += deviation * standard_normal(&mut random);
            }
        }
        measured
    }
}

/// By the Box-Muller transform.
fn standard_normal(random: &mut impl Rng) -> f64 {
    let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
    radius * (std::f64::consts::TAU * random.random::<f64>()).cos()
}
