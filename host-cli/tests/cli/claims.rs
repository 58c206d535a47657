//! What `cardqp solve` claims on problems that invite a false claim, and how it explains itself.

use std::fs;

use serde_json::{Value, json};

use crate::common::{assert_optimum, case, run, solve};

const F32: &[&str] = &["--precision", "f32"];

fn claim(name: &str) -> String {
    fs::read_to_string(case(&format!("claims/{name}.json"))).unwrap()
}

/// The bound is true, `optimal` is right, and anything less comes with its cause.
#[track_caller]
fn assert_honest(answer: &Value, optimum: f64) {
    let slack = 1e-4 * optimum.abs();
    assert!(
        answer["lower_bound"]
            .as_f64()
            .is_none_or(|bound| bound <= optimum + slack),
        "{answer}"
    );
    match answer["status"].as_str().unwrap() {
        "optimal" => assert!(
            (answer["objective"].as_f64().unwrap() - optimum).abs() <= slack,
            "{answer}"
        ),
        status => assert!(
            status != "infeasible" && answer["doubt"].is_string(),
            "{answer}"
        ),
    }
}

#[test]
fn f32_claims_no_more_than_is_true() {
    for (name, step, optimum) in [
        ("warm-start", 1, -66080.30),
        ("parallel-rows", 0, 1985.0),
        ("parallel-rows-priced", 0, 1985.0),
        ("large-constant", 0, 7.672727),
        ("tiny-ridge", 1, -1.0),
    ] {
        assert_honest(&solve(claim(name), F32).lines()[step], optimum);
        assert_honest(&solve(claim(name), &[]).lines()[step], optimum);
    }
}

#[test]
fn rounding_the_data_to_f32_proves_nothing() {
    // In f32 the rows are the same. As given they meet at (-999999, 1000000).
    let problem = |slope: f64| {
        json!({"Q": [[1, 0], [0, 1]], "c": [0, 0], "A": [[1, 1], [1, slope]], "b": [1, 1.001], "b_lower": [1, 1.001]}).to_string()
    };
    assert_honest(&solve(problem(1.0 + 1e-9), F32).lines()[0], 2e12);
    assert_eq!(solve(problem(1.0), F32).lines()[0]["status"], "infeasible");
    // f32 moves this constant by 3.3, which is more than the optimum.
    let cancelling = json!({"Q": 1, "c": -2e4, "constant": 1e8 + 3.3}).to_string();
    assert_honest(&solve(cancelling, F32).lines()[0], 3.3);
}

#[test]
fn an_overflow_is_named_and_not_called_infeasible() {
    let answer = &solve(claim("overflow"), &[]).lines()[0];
    assert_eq!(
        (&answer["status"], &answer["doubt"]),
        (&json!("unknown"), &json!("overflow"))
    );
    assert!(
        run(&["solve", "-"], claim("overflow"))
            .stdout
            .contains("overflows")
    );
}

#[test]
fn an_optimum_of_zero_has_a_gap_of_zero() {
    let shown = run(&["solve", "-"], claim("thrust-zero-demand")).stdout;
    assert!(
        shown.contains("optimal") && shown.contains("gap          0\n"),
        "{shown}"
    );
}

#[test]
fn an_absolute_gap_proves_what_a_large_constant_hides() {
    let answer = &solve(
        claim("large-constant"),
        &[F32, &["--absolute-gap", "100"]].concat(),
    )
    .lines()[0];
    assert_eq!(answer["status"], "optimal");
}

/// The eta that a refusal suggests.
fn advice(problem: &str, options: &[&str], words: &[&str]) -> String {
    let refused = solve(problem, options);
    refused.assert_refused(words);
    assert!(!refused.stderr.contains("not convex"), "{}", refused.stderr);
    let (_, rest) = refused.stderr.split_once("--eta ").unwrap();
    rest.trim_end().trim_end_matches(')').to_owned()
}

#[test]
fn a_singular_q_in_large_units_needs_no_ridge_within_bounds() {
    let answer = &solve(claim("singular-large-units"), &[]).lines()[0];
    assert_eq!(answer["status"], "optimal");
    let objective = answer["objective"].as_f64().unwrap();
    assert!((objective + 0.09375).abs() < 1e-7, "{objective}");
}

#[test]
fn the_advised_ridge_follows_the_size_of_q() {
    let large = r#"{"P": [[2e12, 2e12], [2e12, 2e12]], "q": [-2e6, -2e6]}"#;
    let small = r#"{"P": [[2e-12, 2e-12], [2e-12, 2e-12]], "q": [-2e-6, -2e-6]}"#;
    for problem in [large, small] {
        let eta = advice(problem, &[], &["P is singular"]);
        let answer = &solve(problem, &["--eta", &eta]).lines()[0];
        assert_eq!(answer["status"], "optimal");
        assert_honest(answer, -1.0);
    }
}

#[test]
fn curvature_from_float32_rounding_is_told_from_the_real_thing() {
    let v = [0.1_f32, 0.7, 1.3, 2.9, 0.37];
    let q = v.map(|a| v.map(|b| f64::from(a * b)));
    let problem =
        json!({"Q": q, "c": vec![1; 5], "eta": 1e12, "x_lower": -1, "x_upper": 1}).to_string();
    let eta = advice(&problem, &[], &["float32", "smaller eta"]);
    assert_eq!(solve(&problem, &["--eta", &eta]).code, Some(0));
    // Beside 1e9 this -1 is small, but it is no rounding.
    solve(r#"{"Q": [[1e9, 0], [0, -1]], "c": [1, 1]}"#, &[]).assert_refused(&["not convex"]);
}

#[test]
fn refusals_name_the_key_as_written() {
    solve(r#"{"P": [[1, 1], [0, 1]], "q": [1, 1]}"#, &[]).assert_refused(&["P[1][0]"]);
    solve(r#"{"P": [[1, 0], [0, -1]], "q": [1, 1]}"#, &[]).assert_refused(&["P has negative"]);
    solve(r#"{"P": 1, "q": 1e60}"#, F32).assert_refused(&["entry 0 of q"]);
}

#[test]
fn infeasible_names_what_clashes() {
    let clash = |problem: Value| solve(problem.to_string(), &[]).lines()[0]["clash"].clone();
    let (q, c) = ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], [1, 1, 1]);
    let a = [[1, 0, 1], [1, 1, 0], [0, 0, 1], [1, 1, 0]];
    assert_eq!(
        clash(
            json!({"Q": q, "c": c, "A": a, "b": [9, 1, 9, null], "b_lower": [0, null, 0, 2], "x_upper": 7, "s": 2})
        ),
        json!({"rows": [1, 3], "bounds": [], "limits": false, "least": false, "minimal": true})
    );
    assert_eq!(
        clash(json!({"Q": q, "c": c, "A": a, "b_lower": [0, 3, 0, 0], "x_upper": 1})),
        json!({"rows": [1], "bounds": [0, 1], "limits": false, "least": false, "minimal": true})
    );
    assert_eq!(
        clash(json!({"Q": q, "c": c, "x_lower": [1, null, 1], "s": 1})),
        json!({"rows": [], "bounds": [0, 2], "limits": true, "least": false, "minimal": true})
    );
    assert_eq!(
        clash(
            json!({"Q": q, "c": c, "A": [0, 1, 0], "b_lower": 0.1, "b": 0.2, "x_least": 1, "s": 1})
        ),
        json!({"rows": [0], "bounds": [], "limits": false, "least": true, "minimal": true})
    );
    assert_eq!(clash(json!({"Q": q, "c": c})), Value::Null);
    let caps =
        &solve(claim("caps-cannot-add-up"), &["--work-limit", "1000000"]).lines()[0]["clash"];
    assert_eq!(
        (&caps["rows"], &caps["limits"]),
        (&json!([0]), &json!(true))
    );
}

#[test]
fn a_clash_is_shown_by_the_names_in_the_file() {
    let shown = run(&["solve", "-"], claim("row-of-rounding-noise")).stdout;
    assert_eq!(shown.matches("row 5").count(), 3, "{shown}");
    let qps = "NAME\nROWS\n N o\n G demand\nCOLUMNS\n pump demand 1\nRHS\n r demand 2\nBOUNDS\n UP b pump 1\nQUADOBJ\n pump pump 1\nENDATA\n";
    let shown = run(&["solve", "-"], qps).stdout;
    assert!(
        shown.contains("row demand, with the bounds of pump"),
        "{shown}"
    );
}

#[test]
fn the_constant_can_change_in_a_step() {
    let problem = r#"{"Q": 1, "c": -2, "constant": 5, "steps": [{}, {"constant": 3}, {}]}"#;
    let run = solve(problem, &[]);
    assert_optimum(&run, 4.0);
    let objectives: Vec<_> = run
        .lines()
        .iter()
        .map(|line| line["objective"].clone())
        .collect();
    assert_eq!(objectives, [4.0, 2.0, 2.0]);
}
