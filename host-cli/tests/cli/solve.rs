//! The options and output of `cardqp solve`.

use std::fs;

use serde_json::json;

use crate::common::{assert_optimum, case, run, solve};

/// The variables gain 1, 4 and 9.
const SEPARABLE: &str = r#"{"Q": [[1,0,0],[0,1,0],[0,0,1]], "c": [-2,4,-6], "s": 2}"#;

#[test]
fn options_override_the_file() {
    assert_optimum(&solve(SEPARABLE, &[]), -13.0);
    assert_optimum(&solve(SEPARABLE, &["-s", "1"]), -9.0);
    assert_optimum(&solve(SEPARABLE, &["--theta", "5"]), -4.0);
    assert_optimum(&solve(SEPARABLE, &["--eta", "1"]), -6.5);
}

#[test]
fn only_screening_reports_candidates_and_rank() {
    let answer = &solve(SEPARABLE, &[]).lines()[0];
    assert_eq!(
        (&answer["support"], answer.get("rank")),
        (&json!([1, 2]), None)
    );
    assert!(answer["setup_us"].as_f64().unwrap() > 0.0);
    let screened = &solve(SEPARABLE, &["--method", "dp", "--rank", "99"]).lines()[0];
    assert_eq!(screened["rank"], 3);
    assert!(
        screened["candidates"]
            .as_array()
            .unwrap()
            .contains(&json!(2))
    );
}

#[test]
fn the_shipped_example_prints_a_summary() {
    let run = run(
        &[
            "solve",
            concat!(env!("CARGO_MANIFEST_DIR"), "/examples/thrusters.json"),
        ],
        "",
    );
    for part in [
        "status       optimal",
        "gap",
        "set-up",
        "non-zeros    2 of 6",
        "x[0]",
    ] {
        assert!(run.stdout.contains(part), "{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn the_gap_holds_for_the_objective_with_its_constant() {
    let mut problem: serde_json::Value =
        serde_json::from_slice(&fs::read(case("mpc/rendezvous.json")).unwrap()).unwrap();
    problem["steps"] = json!([]);
    let optimum = solve(problem.to_string(), &[]).lines()[0]["objective"]
        .as_f64()
        .unwrap();
    problem["constant"] = json!(-1.001 * optimum);
    let answer = &solve(problem.to_string(), &["--gap", "0.01"]).lines()[0];
    let [objective, bound] = ["objective", "lower_bound"].map(|key| answer[key].as_f64().unwrap());
    assert!(
        answer["status"] == "optimal" && objective - bound <= 0.01 * objective,
        "{answer}"
    );
}

#[test]
fn a_cold_step_repeats_exactly() {
    let mut problem: serde_json::Value =
        serde_json::from_slice(&fs::read(case("mpc/admire.json")).unwrap()).unwrap();
    problem["steps"] = json!([{}, {}]);
    let answers = solve(problem.to_string(), &["--cold"]).lines();
    assert_eq!(
        (&answers[0]["work"], &answers[0]["x"]),
        (&answers[1]["work"], &answers[1]["x"])
    );
}

#[test]
fn bad_options_are_refused() {
    for [option, value] in [
        ["--gap", "-1"],
        ["--time-limit", "nan"],
        ["--rank", "0"],
        ["--eta", "0"],
        ["--theta", "-1"],
        ["--step", "inf"],
    ] {
        solve(SEPARABLE, &[option, value]).assert_refused(&[option]);
    }
    run(&["solve", "no-such-file.json"], "").assert_refused(&["no-such-file.json"]);
}
