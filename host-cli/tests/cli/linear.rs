//! Problem files with linear costs and least run times, against every on/off pattern.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::common::{run, solve};

const PRICES: [f64; 7] = [3.0, 1.0, 4.0, -1.0, 5.0, 0.5, 2.5];
const DURATIONS: [usize; 7] = [1, 1, 2, 1, 1, 3, 1];

/// A pump that is on or off in seven stretches, and must be on in at least three.
pub fn pump(min_on: usize, min_off: usize, history: Value) -> Value {
    json!({
        "Q": vec![[0; 7]; 7], "c": PRICES, "A": [[1, 1, 1, 1, 1, 1, 1]], "b_lower": 3,
        "x_lower": 0, "x_upper": 1, "x_least": 1, "run_history": history,
        "runs": [{"indices": [0, 1, 2, 3, 4, 5, 6], "durations": DURATIONS, "min_on": min_on, "min_off": min_off}],
    })
}

/// The least cost of a pattern whose every finished stretch, with what came before, is long enough.
fn cheapest(min_on: usize, min_off: usize, history: i32) -> f64 {
    let cost = |pattern: u32| {
        let is_on = |k: usize| pattern >> k & 1 == 1;
        let before = std::iter::repeat_n(history > 0, history.unsigned_abs() as usize);
        let samples = before.chain((0..7).flat_map(|k| vec![is_on(k); DURATIONS[k]]));
        let stretches = samples.dedup_with_count().collect_vec().into_iter().rev();
        let is_allowed =
            (stretches.skip(1)).all(|(length, on)| length >= if on { min_on } else { min_off });
        (is_allowed && pattern.count_ones() >= 3)
            .then(|| (0..7).filter(|&k| is_on(k)).map(|k| PRICES[k]).sum())
    };
    (0..128).filter_map(cost).fold(f64::INFINITY, f64::min)
}

#[test]
fn least_run_times_and_their_history_hold_at_each_step() {
    let histories = [-9, -1, 1, 2, 9];
    for (min_on, min_off, precision) in [(1, 1, "f64"), (3, 1, "f32"), (1, 3, "f64"), (4, 2, "f64")]
    {
        let mut problem = pump(min_on, min_off, json!("-inf"));
        problem["steps"] = histories
            .map(|samples| json!({"run_history": [samples]}))
            .into();
        let lines = solve(problem.to_string(), &["--precision", precision]).lines();
        assert_eq!(lines.len(), histories.len());
        for (line, history) in lines.iter().zip(histories) {
            let excess = line["objective"].as_f64().unwrap() - cheapest(min_on, min_off, history);
            assert!(
                line["status"] == "optimal" && excess.abs() < 1e-5,
                "{min_on} {min_off} {history}: {line}"
            );
        }
    }
}

#[test]
fn a_run_that_cannot_end_yet_is_named_in_the_clash() {
    let mut problem = pump(9, 1, json!(1));
    problem["b"] = 4.into();
    let clash = &solve(problem.to_string(), &[]).lines()[0]["clash"];
    assert_eq!(
        (&clash["runs"], &clash["rows"]),
        (&json!(true), &json!([0])),
        "{clash}"
    );
    assert!(
        run(&["solve", "-"], problem.to_string())
            .stdout
            .contains("least times")
    );
}

#[test]
fn bad_runs_are_refused_with_their_key() {
    for (key, value, words) in [
        ("x_least", json!(0), ["runs[0]", "x_least"]),
        ("run_history", json!(0), ["run_history", "other than 0"]),
        ("run_history", json!([1, 2]), ["run_history", "needs 1"]),
        ("runs", json!([{"indices": [0, 7]}]), ["runs", "7"]),
        (
            "runs",
            json!([{"indices": [0], "min_up": 2}]),
            ["runs[0]", "min_up"],
        ),
        ("runs", json!([]), ["run_history", "no runs"]),
    ] {
        let mut problem = pump(2, 2, json!(1));
        problem[key] = value;
        solve(problem.to_string(), &[]).assert_refused(&words);
    }
}

#[test]
fn a_flat_direction_needs_bounds_and_then_no_ridge() {
    // (x0 + x1 - 1)^2 + x0 / 4 - x2, with two non-zeros, is least at (0, 1, 2).
    let mut problem = json!({
        "Q": [[1, 1, 0], [1, 1, 0], [0, 0, 0]], "c": [-1.75, -2, -1], "constant": 1, "s": 2,
        "x_lower": 0, "x_upper": [3, 3, null]});
    solve(problem.to_string(), &[]).assert_refused(&["singular", "bounds", "eta"]);
    problem["x_upper"] = json!([3, 3, 2]);
    for options in [
        &["--method", "auto"],
        &["--method", "exact"],
        &["--precision", "f32"],
    ] {
        let line = &solve(problem.to_string(), options).lines()[0];
        assert_eq!(
            (&line["status"], &line["support"]),
            (&json!("optimal"), &json!([1, 2])),
            "{line}"
        );
        assert!(
            (line["objective"].as_f64().unwrap() + 2.0).abs() < 1e-6,
            "{line}"
        );
    }
    let report = &run(&["inspect", "-", "--json"], problem.to_string()).lines()[0];
    assert_eq!(
        (&report["semidefinite"], &report["f32_advisable"]),
        (&json!(true), &json!(true)),
        "{report}"
    );
}
