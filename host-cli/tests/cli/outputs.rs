//! No output replaces an input, and a bad path is refused before the work.

use std::fs;
use std::process::{Command, Stdio};

use crate::common::{BINARY, Run};

const PROBLEM: &str = r#"{"Q": 1, "c": 1}"#;
const PLANT: &str = r#"{"A": 0.9, "B": 1, "Q": 1, "R": 1, "horizon": 1, "x0": 1}"#;

/// A folder with the file `input.svg`, in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with_input(text: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("input.svg"), text).unwrap();
        Self(folder)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        let input = fs::File::open(self.0.path().join("input.svg")).unwrap();
        command
            .args(line.split(' '))
            .current_dir(&self.0)
            .stdin(input)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run(&self, line: &str) -> Run {
        Run::of(self.command(line).spawn().unwrap())
    }

    fn files(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }
}

#[test]
fn an_output_that_is_the_input_is_refused() {
    let folder = Folder::with_input(PROBLEM);
    let input = folder.0.path().join("input.svg");
    fs::hard_link(&input, folder.0.path().join("link")).unwrap();
    for line in [
        "export input.svg --out ./input.svg",
        "export input.svg --out link",
        "export - --out input.svg",
        "inspect input.svg --plot input.svg",
        "simulate input.svg --csv input.svg",
        "simulate - --plot input.svg",
        "condense input.svg --out link",
    ] {
        folder.run(line).assert_refused(&["is the input"]);
    }
    assert_eq!(
        (fs::read_to_string(input).unwrap().as_str(), folder.files()),
        (PROBLEM, 2)
    );
}

#[test]
fn a_bad_output_path_is_refused_before_the_input_is_read() {
    let folder = Folder::with_input("not a problem");
    folder
        .run("export input.svg --out missing/model.lp")
        .assert_refused(&["missing", "does not exist"]);
    folder
        .run("export input.svg --out .")
        .assert_refused(&["folder"]);
    folder
        .run("export input.svg --out model.lp")
        .assert_refused(&["line 1"]);
    folder
        .run("simulate input.svg --csv a.svg --plot ./a.svg")
        .assert_refused(&["two outputs"]);
    folder
        .run("codegen input.svg --name a --out input.svg/code")
        .assert_refused(&["not a folder"]);
    assert_eq!(folder.files(), 1);
}

#[test]
fn a_closed_pipe_still_leaves_the_files() {
    let folder = Folder::with_input(PLANT);
    for outputs in [
        "--csv run.csv --plot first.svg",
        "--csv - --plot second.svg",
    ] {
        // The lines are more than a pipe holds.
        let mut child = folder
            .command(&format!("simulate - --steps 1000 --json {outputs}"))
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let run = Run::of(child);
        assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""));
    }
    let table = fs::read_to_string(folder.0.path().join("run.csv")).unwrap();
    assert_eq!((table.lines().count(), folder.files()), (1001, 4));
}
