//! How long a step takes on a Cortex-M4F, from instructions counted under QEMU.

use cardqp::{Real, Sizes};
use serde::Deserialize;

use crate::error::{Result, ensure};
use crate::mpc::design::Design;
use crate::mpc::plant::Plant;

/// An assumption, since QEMU counts no cycles. Loads and taken branches take more than one.
pub const CYCLES_PER_INSTRUCTION: f64 = 1.5;

/// The line that `tests/firmware/run` holds every step to.
#[derive(Deserialize)]
struct Line {
    per_solve: u64,
    per_variable: u64,
    per_row: u64,
    per_stored_word: u64,
    per_work: u64,
    /// A new model or new weights, and each of their multiply-adds.
    per_change: u64,
    per_change_work: u64,
}

impl Line {
    fn fixed<T: Real>(&self, design: &Design<T>) -> u64 {
        let plan = Sizes::new(design.shape.variables(), design.shape.rows);
        let solves = design.steady_sizes.into_iter().chain([plan]).map(|sizes| {
            self.per_solve
                + self.per_variable * sizes.variables() as u64
                + self.per_row * sizes.rows() as u64
        });
        let change = |work| self.per_change + self.per_change_work * work;
        solves.sum::<u64>()
            + design.work_of_a_change().map_or(0, change)
            + self.per_stored_word * design.words.len() as u64
    }
}

/// The instructions of one controller's step in f32, as a function of its work limit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Timing {
    pub mhz: f64,
    /// What no limit can save: reading the signals, posing the problem and giving the input. For an adaptive
    /// controller, also one new model.
    pub fixed_instructions: u64,
    pub instructions_per_work: u64,
}

impl Timing {
    pub fn new(plant: &Plant, mhz: f64) -> Result<Self> {
        ensure!(
            mhz > 0.0 && mhz.is_finite(),
            "mhz must be a finite number above 0"
        );
        let line: Line = serde_json::from_str(include_str!("instructions.json"))
            .expect("the file is part of this crate");
        let fixed_instructions = match Design::<f32>::new(plant) {
            Ok(design) => line.fixed(&design),
            Err(_) => line.fixed(&Design::<f64>::new(plant)?),
        };
        Ok(Self {
            mhz,
            fixed_instructions,
            instructions_per_work: line.per_work,
        })
    }

    /// The most instructions of a step.
    pub fn instructions(&self, work_limit: u64) -> u64 {
        (self.instructions_per_work.saturating_mul(work_limit))
            .saturating_add(self.fixed_instructions)
    }

    /// An estimate of the time that they take.
    pub fn milliseconds(&self, work_limit: u64) -> f64 {
        self.instructions(work_limit) as f64 * CYCLES_PER_INSTRUCTION / (1e3 * self.mhz)
    }
}
