//! Making plants, and running them.

use std::path::{Path, PathBuf};

use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::formats::document;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::closed_loop::{self, Run};
use cardqp_host::mpc::controller::{Controller, Signals, Step};
use cardqp_host::mpc::plant::Plant;
use serde_json::{Value, json};

pub const PRECISIONS: [Precision; 2] = [Precision::F64, Precision::F32];

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A file of `tests/cases/controllers`.
pub fn case(name: &str) -> Value {
    document::read(&in_repository(&format!(
        "tests/cases/controllers/{name}.json"
    )))
    .unwrap()
}

/// A file of `tests/cases/faults`.
pub fn fault(name: &str) -> Value {
    document::read(&in_repository(&format!("tests/cases/faults/{name}"))).unwrap()
}

pub fn changed(mut file: Value, changes: Value) -> Value {
    let keys = file.as_object_mut().unwrap();
    keys.extend(changes.as_object().unwrap().clone());
    file
}

/// A cart with two motors, with some keys changed.
pub fn cart(changes: Value) -> Value {
    let file = json!({
        "A": [[1, 0.5], [0, 1]], "B": [[0.125, 0.1], [0.5, 0.3]], "horizon": 3, "Q": 1, "R": [0.1, 0.2],
        "u_lower": -1, "u_upper": 1, "x0": [4, 0],
    });
    changed(file, changes)
}

pub fn plant(file: &Value) -> Plant {
    Plant::from_document(file).unwrap()
}

pub fn options(precision: Precision) -> SolveOptions {
    SolveOptions {
        precision,
        ..SolveOptions::default()
    }
}

pub fn controller(file: &Value, precision: Precision) -> Controller {
    Controller::new(&plant(file), &options(precision)).unwrap()
}

pub fn try_step(controller: &mut Controller, measurement: &[f64]) -> cardqp_host::Result<Step> {
    let signals = Signals {
        measurement,
        ..Signals::default()
    };
    controller.step(&signals, &mut Unwatched)
}

pub fn simulate(plant: &Plant, precision: Precision, steps: usize) -> Run {
    let run = closed_loop::run(plant, &options(precision), steps, &mut Unwatched, |_, _| {
        Ok(())
    })
    .unwrap();
    assert_eq!(run.cut_short, None);
    run
}

/// Why the file, or its controller, is refused.
pub fn refusal(file: &Value, precision: Precision) -> String {
    let made =
        Plant::from_document(file).and_then(|plant| Controller::new(&plant, &options(precision)));
    made.err()
        .unwrap_or_else(|| panic!("{file} is taken"))
        .to_string()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

pub fn distance(one: &[f64], other: &[f64]) -> f64 {
    assert_eq!(one.len(), other.len());
    (one.iter().zip(other).map(|(a, b)| (a - b).abs())).fold(0.0, f64::max)
}
