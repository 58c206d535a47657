//! No output replaces an input, and a bad path is refused before the work.

use std::fs;
use std::process::{Command, Stdio};

use crate::common::{BINARY, Run};

const PROBLEM: &str = r#"{"Q": 1, "c": 1}"#;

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
    assert_eq!(folder.files(), 1);
}
