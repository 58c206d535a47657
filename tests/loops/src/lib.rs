//! The closed-loop soak: seeded plants that mix every feature run through `cardqp simulate`, and
//! each step is judged by a reference of its own.

mod draw;
mod file;
mod judge;
mod plant;
mod problem;
mod quadratic;
mod rules;

use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};

use rayon::prelude::*;
use serde_json::Value;

pub use self::draw::Family;
use self::draw::Trial;

/// What a number of closed loops came to.
#[derive(Debug, Default)]
pub struct Tally {
    pub plants: usize,
    /// Those that f32 cannot bear, by the product's own word.
    pub refused: usize,
    pub steps: usize,
    /// The steps whose `optimal` or `infeasible` the reference confirmed by its own search.
    pub confirmed: usize,
    /// The steps that no limit cut short, and that claim neither.
    pub unproved: usize,
    pub faults: Vec<String>,
}

impl Tally {
    fn join(mut self, other: Self) -> Self {
        self.plants += other.plants;
        self.refused += other.refused;
        self.steps += other.steps;
        self.confirmed += other.confirmed;
        self.unproved += other.unproved;
        self.faults.extend(other.faults);
        self
    }
}

/// Runs the command `cardqp` on a plant of `family` for each seed.
pub fn soak(cardqp: &Path, family: Family, seeds: Range<u64>) -> Tally {
    let one = |seed| {
        let (trial, mut tally) = (Trial::draw(family, seed), Tally::default());
        tally.plants = 1;
        if let Err(fault) = run(cardqp, &trial, &mut tally) {
            let options = trial.options().join(" ");
            (tally.faults).push(format!("{family:?} {seed} ({options}): {fault}"));
        }
        tally
    };
    let tallies = seeds.into_par_iter().map(one);
    tallies.reduce(Tally::default, Tally::join)
}

/// The plant file of one seed.
pub fn plant_file(family: Family, seed: u64) -> Value {
    Trial::draw(family, seed).file()
}

fn run(cardqp: &Path, trial: &Trial, tally: &mut Tally) -> Result<(), String> {
    let simulate = || -> std::io::Result<_> {
        let mut child = Command::new(cardqp)
            .args(["simulate", "-", "--json", "--plan"])
            .args(trial.options())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        if let Some(mut input) = child.stdin.take() {
            write!(input, "{}", trial.file())?;
        }
        child.wait_with_output()
    };
    let output = simulate().map_err(|error| format!("{}: {error}", cardqp.display()))?;
    let lines = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let lines: Vec<Value> = (lines.collect::<Result<_, _>>()).map_err(|error| error.to_string())?;
    let message = String::from_utf8_lossy(&output.stderr);
    if lines.is_empty() && message.contains("the precision of f32 is too low") {
        tally.refused += 1;
        return Ok(());
    }
    if lines.len() != trial.steps {
        return Err(format!("{} steps: {}", lines.len(), message.trim()));
    }
    judge::closed_loop(trial, &lines, tally)
}
