//! Oversized input, Ctrl-C and closed pipes.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::Command;

use rand::{Rng, SeedableRng};
use serde_json::json;

use crate::common::{BINARY, Run, solve, start};

fn solve_in_200_megabytes(file: &str, input: &str) -> Run {
    Run::of(start(
        Command::new("sh").args([
            "-c",
            "ulimit -v 200000; exec \"$0\" solve \"$1\"",
            BINARY,
            file,
        ]),
        input.as_bytes(),
    ))
}

fn qps(n: usize) -> String {
    format!(
        "NAME\nROWS\n N o\nCOLUMNS\n{}ENDATA\n",
        (0..n).map(|j| format!(" x{j} o 1\n")).collect::<String>()
    )
}

/// Far too many supports of nearly equal worth for any search to finish.
fn endless() -> String {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let data = nalgebra::DMatrix::<f64>::from_fn(80, 201, |_, _| random.random_range(-1.0..1.0));
    let gram = data.tr_mul(&data);
    let rows: Vec<_> = gram.as_slice().chunks(201).map(|row| &row[..200]).collect();
    json!({"Q": rows[..200], "c": rows[200], "eta": 1e3, "s": 30}).to_string()
}

#[test]
fn oversized_input_is_refused_under_a_memory_cap() {
    let many_steps =
        json!({"Q": [[1]], "c": [1], "A": vec![[1]; 10_000], "steps": vec![json!({}); 10_000]})
            .to_string();
    let cases = [
        ("[".repeat(100_000), "nested"),
        (format!("Q = {}", "[".repeat(100_000)), "TOML"),
        (qps(10_001), "limit is 10000"),
        (qps(9_000), "memory"),
        (many_steps, "limit"),
    ];
    for (input, word) in cases {
        solve_in_200_megabytes("-", &input).assert_refused(&[word]);
    }
    let huge = tempfile::NamedTempFile::new().unwrap();
    huge.as_file().set_len(1 << 32).unwrap();
    solve_in_200_megabytes(huge.path().to_str().unwrap(), "").assert_refused(&["256 MiB"]);
}

#[test]
fn a_time_limit_ends_an_endless_solve() {
    let answer = &solve(endless(), &["--time-limit", "0.05"]).lines()[0];
    assert_eq!(answer["interrupted"], true);
}

#[test]
fn ctrl_c_prints_the_best_point_and_bound() {
    let mut child = start(
        Command::new(BINARY).args(["solve", "-", "--json", "--time-limit", "60"]),
        endless().as_bytes(),
    );
    let mut progress = String::new();
    BufReader::new(child.stderr.as_mut().unwrap())
        .read_line(&mut progress)
        .unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let run = Run::of(child);
    assert!(
        progress.contains("lower bound") && run.stderr.contains("interrupted"),
        "{progress}{}",
        run.stderr
    );
    let answer = &run.lines()[0];
    assert_eq!((run.code, &answer["status"]), (Some(0), &json!("feasible")));
    assert!(answer["lower_bound"].as_f64().unwrap() < answer["objective"].as_f64().unwrap());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let problem = json!({"Q": [[1]], "c": [1], "steps": vec![json!({}); 5_000]}).to_string();
    let mut child = start(
        Command::new(BINARY).args(["solve", "-", "--json"]),
        problem.as_bytes(),
    );
    drop(child.stdout.take());
    let run = Run::of(child);
    assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""));
}
