//! Every reference case, by every method and in both precisions.

use std::fs;
use std::path::{Path, PathBuf};

use cardqp_host::problem::{ProblemFile, Vectors};
use serde_json::Value;

use crate::common::{case, solve};

fn files(folder: &str) -> Vec<PathBuf> {
    let files: Vec<_> = fs::read_dir(case(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    files
}

fn expected(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(case("expected").join(path.file_name().unwrap())).unwrap())
        .unwrap()
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

fn objective(problem: &ProblemFile, step: &Vectors, x: &[f64]) -> f64 {
    let qx: Vec<_> = problem.q.chunks(problem.n).map(|row| dot(row, x)).collect();
    let prices = problem
        .theta
        .iter()
        .enumerate()
        .filter(|(j, _)| x[*j] != 0.0 && !problem.exempt.contains(j));
    step.constant
        + dot(&step.c, x)
        + dot(&qx, x)
        + problem.eta.map_or(0.0, |eta| dot(x, x) / eta)
        + prices.map(|(_, price)| price).sum::<f64>()
}

fn is_feasible(problem: &ProblemFile, step: &Vectors, x: &[f64], slack: f64) -> bool {
    let within = |value: f64, lower: f64, upper: f64, size: f64| {
        lower - value <= slack * size && value - upper <= slack * size
    };
    let bounds =
        (0..problem.n).all(|j| within(x[j], step.x_lower[j], step.x_upper[j], x[j].abs().max(1.0)));
    let rows = problem.a.chunks(problem.n).enumerate().all(|(i, row)| {
        let terms: f64 = row.iter().zip(x).map(|(a, x)| (a * x).abs()).sum();
        within(
            dot(row, x),
            step.b_lower[i],
            step.b[i],
            terms.max(dot(row, row).sqrt()),
        )
    });
    let counted: Vec<_> = (0..problem.n)
        .filter(|j| x[*j] != 0.0 && !problem.exempt.contains(j))
        .collect();
    let limits = problem
        .limits
        .iter()
        .all(|limit| counted.iter().filter(|j| limit.indices.contains(j)).count() <= limit.s);
    let least = x
        .iter()
        .zip(&problem.x_least)
        .all(|(x, least)| *x == 0.0 || x.abs() >= least * (1.0 - slack));
    bounds && least && rows && limits && problem.s.is_none_or(|s| counted.len() <= s)
}

/// Whatever is claimed must be true, and a feasible step must end in one of the `wanted` statuses.
fn check(folder: &str, options: &[&str], wanted: &[&str]) {
    let (relative, slack) = if options.contains(&"f32") {
        (1e-3, 1e-4)
    } else {
        (2e-6, 1e-7)
    };
    for path in files(folder) {
        let (problem, expected) = (ProblemFile::read(&path).unwrap(), expected(&path));
        let run = solve(fs::read(&path).unwrap(), options);
        let answers = run.lines();
        assert_eq!(
            answers.len(),
            problem.steps.len(),
            "{path:?} {options:?}: {}",
            run.stderr
        );
        assert_eq!(
            run.code,
            Some(answers.iter().any(|answer| answer["x"].is_null()).into())
        );
        for (at, (answer, step)) in answers.iter().zip(&problem.steps).enumerate() {
            let place = format!("{path:?} {options:?} step {at}: {answer}");
            let status = answer["status"].as_str().unwrap();
            let Some(optimum) = expected["steps"][at]["objective"].as_f64() else {
                assert!(
                    status == "infeasible" || status == "unknown" && wanted.contains(&status),
                    "{place}"
                );
                continue;
            };
            assert!(wanted.contains(&status), "{place}");
            let tolerance = relative * optimum.abs() + slack * 1e-3;
            let bound = answer["lower_bound"].as_f64().unwrap_or(f64::NEG_INFINITY);
            assert!(bound <= optimum + tolerance, "{place}");
            if status == "unknown" {
                continue;
            }
            let x: Vec<f64> = serde_json::from_value(answer["x"].clone()).unwrap();
            let value = objective(&problem, step, &x);
            assert!(is_feasible(&problem, step, &x, slack), "{place}");
            assert!(
                (value - answer["objective"].as_f64().unwrap()).abs()
                    <= tolerance + relative * value.abs(),
                "{place}"
            );
            assert!(
                status != "optimal"
                    || value <= optimum + tolerance && bound >= value - 2.0 * tolerance,
                "{place}"
            );
        }
    }
}

#[test]
fn auto_and_exact_prove_every_optimum() {
    for options in [&["--method", "auto"][..], &["--method", "exact", "--cold"]] {
        let single = [options, &["--precision", "f32"]].concat();
        check("edge", options, &["optimal"]);
        check("mpc", options, &["optimal"]);
        check("mpc", &single, &["optimal"]);
        // Some of these cancel more digits than a proof in f32 can spare, which the status must admit.
        check("edge", &single, &["optimal", "feasible"]);
    }
}

#[test]
fn least_magnitudes_and_nested_limits_reach_their_optima() {
    check("pulse", &[], &["optimal"]);
    // These costs are small beside their constants, which f32 cannot always prove.
    check(
        "pulse",
        &["--precision", "f32", "--work-limit", "2000000"],
        &["optimal", "feasible"],
    );
}

#[test]
fn screening_always_finds_a_point() {
    for folder in ["edge", "mpc"] {
        for [method, precision] in [["br", "f64"], ["br", "f32"], ["dp", "f64"], ["dp", "f32"]] {
            check(
                folder,
                &["--precision", precision, "--method", method],
                &["optimal", "feasible"],
            );
        }
    }
}

#[test]
fn limits_leave_every_claim_true() {
    for folder in ["edge", "mpc"] {
        for limit in [
            ["--node-limit", "5"],
            ["--work-limit", "20000"],
            ["--time-limit", "0"],
        ] {
            check(folder, &limit, &["optimal", "feasible", "unknown"]);
        }
    }
}

#[test]
fn refusals_name_the_cause() {
    for path in files("refused") {
        let expected = expected(&path);
        let words: Vec<_> = expected["error_names"]
            .as_array()
            .unwrap()
            .iter()
            .map(|word| word.as_str().unwrap())
            .collect();
        solve(fs::read(&path).unwrap(), &[]).assert_refused(&words);
    }
}

#[test]
fn a_written_problem_reads_back_the_same() {
    for path in [files("edge"), files("mpc"), files("pulse")].concat() {
        let problem = ProblemFile::read(&path).unwrap();
        assert_eq!(
            ProblemFile::from_reader(problem.to_json().as_bytes()).unwrap(),
            problem,
            "{path:?}"
        );
    }
}
