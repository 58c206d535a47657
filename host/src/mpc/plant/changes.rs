//! New matrices, weights and bounds for a running controller, spelt as a plant file spells them.

use serde_json::Value;

use super::system::{MATRIX_KEYS, as_schedule, row_by_row};
use super::{Plant, ScheduledBound, Side, System, weights};
use crate::error::{Result, ensure};
use crate::formats::document::{Object, optional};
use crate::mpc::linear::row_major;

/// The model at each sample from now on. It keeps the keys, since a continuous A cannot be
/// discretised again without its B.
#[derive(Clone, Debug)]
pub struct ComingModels {
    keys: Object,
    /// Item `now` is for the coming sample, and the last holds.
    models: Vec<System>,
    now: usize,
}

impl ComingModels {
    /// Those of `plant`, which was made from `file`.
    pub fn new(plant: &Plant, file: &Value) -> Self {
        let kept = MATRIX_KEYS.into_iter().chain(["continuous"]);
        let times = 0..=plant.later_models.len();
        Self {
            keys: (kept.filter_map(|key| Some((key.to_owned(), file.get(key)?.clone())))).collect(),
            models: (times.map(|time| plant.dead_times.without(plant.model_at(time)))).collect(),
            now: 0,
        }
    }

    /// With the matrices in `changes` from the coming sample on. The others go on as they would have.
    pub fn with(&self, plant: &Plant, changes: &Object) -> Result<Self> {
        let mut keys = self.keys.clone();
        for key in MATRIX_KEYS {
            let rest = |list: &Vec<Value>| list[self.now.min(list.len() - 1)..].into();
            let kept = || keys.get(key).and_then(as_schedule).map(rest);
            if let Some(value) = optional(changes, key).cloned().or_else(kept) {
                keys.insert(key.to_owned(), value);
            }
        }
        let models = System::read_all(&keys, plant.dt)?;
        for (what, found, needed) in [
            ("A has {} states", models[0].a.ncols(), plant.own_states()),
            ("B has {} inputs", models[0].b.ncols(), plant.inputs()),
            ("Bd has {} loads", models[0].bd.ncols(), plant.loads()),
        ] {
            ensure!(
                found == needed,
                "{}, but the controller was made with {needed}",
                what.replace("{}", &found.to_string())
            );
        }
        Ok(Self {
            keys,
            models,
            now: 0,
        })
    }

    /// A, B and Bd for the coming step's `set_model`.
    pub fn forecast(&self, plant: &Plant) -> [Vec<f64>; 3] {
        row_by_row(
            self.models[self.now..]
                .iter()
                .take(plant.preview_rows())
                .cloned(),
        )
    }

    /// Moves on by a sample. It returns whether the forecast is then another.
    pub fn advance(&mut self) -> bool {
        let has_more = self.now + 1 < self.models.len();
        self.now += usize::from(has_more);
        has_more
    }
}

impl Plant {
    /// Q, R and R_du for `set_weights`, row by row, where `changes` has them.
    pub fn read_weights(&self, changes: &Object) -> Result<[Option<Vec<f64>>; 3]> {
        let read = |key, size, signal| -> Result<_> {
            let weight = weights::read_optional(changes, key, size, signal)?;
            Ok(weight.as_ref().map(row_major))
        };
        let tracked = if self.has_outputs() {
            "output"
        } else {
            "state"
        };
        Ok([
            read("Q", self.outputs(), tracked)?,
            read("R", self.inputs(), "input")?,
            read("R_du", self.inputs(), "input")?,
        ])
    }

    /// One step's signal `bounds`, from keys such as `y_lower`. Their rows are those of the plan,
    /// and the last holds. A key that is absent has the file's first value.
    pub fn read_bounds(&self, given: &Object) -> Result<Vec<f64>> {
        let (rows, width) = (self.preview_rows(), self.scheduled_bounds.len());
        let mut signal = self.bound_schedule.at(0).repeat(rows);
        let lengths = [self.inputs(), self.own_states(), self.outputs()];
        for (of, length) in super::Quantity::ALL.into_iter().zip(lengths) {
            for side in Side::BOTH {
                let key = of.key(side);
                let Some(value) = optional(given, key) else {
                    continue;
                };
                let schedule = side.schedule(value, key, length)?;
                ensure!(
                    self.preview || schedule.last_change().is_none(),
                    "{key} has several rows, which needs a controller that was made with preview"
                );
                for index in 0..length {
                    let wanted = ScheduledBound { of, index, side };
                    match self
                        .scheduled_bounds
                        .iter()
                        .position(|bound| *bound == wanted)
                    {
                        Some(column) => (0..rows)
                            .for_each(|row| signal[row * width + column] = schedule.at(row)[index]),
                        None => {
                            ensure!(
                                schedule.values(index).all(f64::is_infinite),
                                "{key}[{index}] needs a controller that was made with rows of {key}, and a bound on that entry in some row"
                            );
                        }
                    }
                }
            }
        }
        Ok(signal)
    }
}
