//! The README's C example. Its Rust example is a doctest of `cardqp-tests`.

use std::fs;
use std::process::Command;

use crate::codegen::cmake;
use crate::mpc::{repository, succeed};

#[test]
fn the_c_example_builds_as_a_separate_project_and_runs() {
    if !crate::common::have(&["cmake"]) {
        return;
    }
    let readme = fs::read_to_string(repository().join("README.md")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (fence, file) in [("```c\n", "main.c"), ("```cmake\n", "CMakeLists.txt")] {
        let block = readme
            .split(fence)
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap();
        // Building the checkout where it lies reuses what cargo has already compiled.
        let block = block.replace(
            "cardqp/ffi",
            &format!("\"{}/ffi\" cardqp", repository().display()),
        );
        fs::write(folder.path().join(file), block).unwrap();
    }
    cmake(folder.path(), &[]);
    succeed(&mut Command::new(folder.path().join("build/controller")));
}
