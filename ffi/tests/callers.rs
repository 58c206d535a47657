//! Real C and C++ programs, built the ways that the README and `docs/embedding.md` give.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use cardqp_tests::tools::have;

const HERE: &str = env!("CARGO_MANIFEST_DIR");
const STRICT: &str = "-Wall -Wextra -Werror -pedantic";
const ALLOCATION: &str = "optimal: 0.000 0.732 0.000\n";

fn empty_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join("callers")
        .join(name);
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// Runs a script that must succeed, and returns what it printed.
fn shell(folder: &Path, script: &str) -> String {
    // Cargo builds the C libraries beside the test programs.
    let libraries = env::current_exe().unwrap().with_file_name("");
    let mut command = Command::new("sh");
    command
        .args(["-ec", script])
        .current_dir(folder)
        .env("FFI", HERE)
        .env("LIBRARIES", libraries)
        .env_remove("LD_LIBRARY_PATH");
    let output = command
        .env(
            "CARGO_TARGET_DIR",
            Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap(),
        )
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(
        output.status.success(),
        "{script}\n{printed}{}",
        String::from_utf8_lossy(&output.stderr)
    );
    printed
}

fn under_valgrind(name: &str, compiler: &str, source: &str) -> String {
    let script = format!(
        r#"{compiler} {STRICT} -g -I"$FFI/../include" "$FFI/{source}" -L"$LIBRARIES" -lcardqp_ffi -lm -o program
        LD_LIBRARY_PATH="$LIBRARIES" valgrind -q --error-exitcode=9 ./program"#
    );
    shell(&empty_folder(name), &script)
}

#[test]
fn the_whole_api_behaves_in_both_precisions() {
    if have(&["cc", "valgrind"]) {
        for (bits, gap) in [
            (32, f64::from(cardqp::Options::<f32>::new().gap)),
            (64, cardqp::Options::<f64>::new().gap),
        ] {
            let printed = under_valgrind(
                "api",
                &format!("cc -std=c99 -DBITS={bits}"),
                "tests/c/api.c",
            );
            let (version, header_gap) = printed.trim().split_once(' ').unwrap();
            assert_eq!(
                (version, header_gap.parse()),
                (cardqp::VERSION, Ok(gap as f32))
            );
        }
    }
}

#[test]
fn a_program_of_each_release_runs_with_its_header_and_a_stored_model() {
    if have(&["cc", "valgrind"]) {
        for release in ["released", "released/0.2.0"] {
            // The first folder that has a `cardqp.h` wins.
            let folders = format!(r#"-I"$FFI/tests/c/{release}" -I"$FFI/../tests/cases/format1""#);
            for bits in [32, 64] {
                let compiler = format!("cc -std=c99 -DBITS={bits} {folders}");
                let printed = under_valgrind("released", &compiler, "tests/c/released.c");
                assert_eq!(printed, "as released\n");
            }
        }
    }
}

#[test]
fn the_examples_print_the_optima() {
    if have(&["cc", "c++", "valgrind"]) {
        // 2 * 1.5 / (4 + 1/10); and weights in inverse proportion to the variances 1 and 2.
        assert_eq!(
            under_valgrind("c", "cc -std=c99", "examples/allocate.c"),
            ALLOCATION
        );
        assert_eq!(
            under_valgrind("cpp", "c++ -std=c++11", "examples/deadline.cpp"),
            "optimal: x0=0.666667 x1=0.333333\n"
        );
    }
}

#[test]
fn a_buffer_too_large_for_32_bits_does_not_compile() {
    if have(&["arm-none-eabi-gcc"]) {
        // 10000 by 50000 doubles take over 4 GB, and 65536 squared wraps to 0.
        let script = r#"for sizes in 16,4 10000,50000 65536,0 -1,0; do
            echo "double memory[CARDQP_SOLVER_LEN_F64($sizes)];" >buffer.c
            arm-none-eabi-gcc -include "$FFI/../include/cardqp.h" -fsyntax-only buffer.c && echo fits || echo refused
        done"#;
        assert_eq!(
            shell(&empty_folder("sizes"), script),
            "fits\nrefused\nrefused\nrefused\n"
        );
    }
}

/// The block of the guide that holds `words`.
fn documented(words: &str) -> String {
    let guide = concat!(
        include_str!("../../README.md"),
        include_str!("../../docs/embedding.md")
    );
    let block = guide
        .split("```")
        .skip(1)
        .step_by(2)
        .find(|block| block.contains(words))
        .unwrap();
    block.split_once('\n').unwrap().1.to_owned()
}

#[test]
fn a_separate_project_builds_by_the_guide_alone() {
    if !have(&["cc", "cmake", "pkg-config"]) {
        return;
    }
    let folder = empty_folder("project");
    let lists = documented("add_subdirectory");
    let build = |options: &str| {
        shell(
            &folder,
            &format!(
                "rm -rf build; cmake -B build {options} >&2; cmake --build build >&2; build/controller"
            ),
        )
    };
    shell(&folder, r#"ln -s "$FFI/.." cardqp"#);
    fs::write(folder.join("main.c"), documented("int main")).unwrap();
    fs::write(folder.join("CMakeLists.txt"), &lists).unwrap();
    // The README's program answers by its exit status.
    assert_eq!(build(""), "");

    shell(&folder, r#"cp "$FFI/examples/allocate.c" main.c"#);

    let installed = format!(
        "PREFIX=$PWD/prefix\n{{\n{}}} >&2\nLD_LIBRARY_PATH=$PREFIX/lib ./controller",
        documented("pkg-config")
    );
    assert_eq!(shell(&folder, &installed), ALLOCATION);

    let found = lists.replace(
        "add_subdirectory(cardqp/ffi)",
        "find_package(cardqp REQUIRED)",
    );
    for target in ["cardqp::cardqp", "cardqp::shared"] {
        fs::write(
            folder.join("CMakeLists.txt"),
            found.replace("cardqp::cardqp", target),
        )
        .unwrap();
        assert_eq!(build(r#"-DCMAKE_PREFIX_PATH="$PWD/prefix""#), ALLOCATION);
    }
    // Tools that walk the build folder should meet no loop.
    fs::remove_file(folder.join("cardqp")).unwrap();
}
