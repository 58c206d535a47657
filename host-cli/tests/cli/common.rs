//! Running the binary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub use cardqp_tests::tools::have;
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_cardqp");

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn lines(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        assert_eq!(
            (self.code, self.stdout.as_str()),
            (Some(2), ""),
            "{}",
            self.stderr
        );
        for word in words {
            assert!(
                self.stderr.contains(word),
                "{word:?} is not in {:?}",
                self.stderr
            );
        }
    }
}

pub fn start(command: &mut Command, input: &[u8]) -> Child {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A refusal may come before all the input is read.
    let _ = child.stdin.take().unwrap().write_all(input);
    child
}

/// Runs `cardqp` with `input` on standard input.
pub fn run(args: &[&str], input: impl AsRef<[u8]>) -> Run {
    Run::of(start(Command::new(BINARY).args(args), input.as_ref()))
}

/// Runs `cardqp solve - --json`.
pub fn solve(input: impl AsRef<[u8]>, options: &[&str]) -> Run {
    run(&[&["solve", "-", "--json"], options].concat(), input)
}

#[track_caller]
pub fn assert_optimum(run: &Run, optimum: f64) {
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    let answer = &run.lines()[0];
    assert_eq!(answer["status"], "optimal");
    assert!(
        (answer["objective"].as_f64().unwrap() - optimum).abs() < 1e-9 * optimum.abs().max(1.0),
        "{answer} is not at {optimum}"
    );
}

/// A folder or file of the reference cases.
pub fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tests/cases")
        .join(name)
}

/// Runs Python with `args`, or says that `modules` are missing, which fails in CI.
pub fn python(modules: &str, script: &str, args: &[&str]) -> Option<String> {
    let present = Command::new("python3")
        .args(["-c", &format!("import {modules}")])
        .output()
        .is_ok_and(|output| output.status.success());
    if !present {
        assert!(
            std::env::var_os("CI").is_none(),
            "python3 with {modules} is needed"
        );
        eprintln!("skipped: python3 with {modules} is needed");
        return None;
    }
    let run = Run::of(start(
        Command::new("python3")
            .args(["-c", &format!("import sys, {modules}\n{script}")])
            .args(args),
        b"",
    ));
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    Some(run.stdout)
}
