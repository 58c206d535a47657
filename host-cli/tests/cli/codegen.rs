//! Generated controllers, compiled and run. These need cc, cmake, the ARM toolchain and QEMU.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use cardqp_host::mpc::plant::Plant;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::mpc::{
    assert_close, cardqp, cart, hostile_names, json_lines, numbers, repository, shove, succeed,
    text,
};

const STEPS: usize = 30;
/// Between them they have every kind of step.
const EXAMPLES: [&str; 3] = ["tanks", "column", "chillers"];
const C_FLAGS: [&str; 7] = [
    "-std=c99",
    "-O2",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-Wl,--gc-sections",
];
/// In the order of their numbers in the C ABI.
const STATUSES: [&str; 4] = ["unknown", "optimal", "feasible", "infeasible"];

fn target_folder() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

/// Libraries are built in the checkout, where all its tests share them, unless the user names a place.
pub fn with_cache(mut cardqp: Command) -> Command {
    if std::env::var_os("CARDQP_CACHE").is_none() {
        cardqp.env("CARDQP_CACHE", target_folder().join("cache"));
    }
    cardqp
}

static HOST_LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    succeed(
        cargo
            .args(["build", "--release", "-p", "cardqp-ffi", "--target-dir"])
            .arg(target_folder())
            .current_dir(repository()),
    );
    target_folder().join("release/libcardqp_ffi.a")
});

fn compiler(program: &str, folder: &Path, sources: &[PathBuf]) -> Command {
    let mut compiler = Command::new(program);
    compiler
        .current_dir(folder)
        .args(C_FLAGS)
        .args(["-I.", "-o", "program", "-I"])
        .arg(repository().join("include"))
        .args(sources);
    compiler
}

pub fn build_for_host(folder: &Path, sources: &[PathBuf]) -> Command {
    succeed(
        compiler("cc", folder, sources)
            .arg(&*HOST_LIBRARY)
            .args(["-lpthread", "-ldl", "-lm"]),
    );
    Command::new(folder.join("program"))
}

/// Configures and builds the project in `folder`, into `build`.
fn cmake(folder: &Path, settings: &[String]) {
    let flags = format!(
        "-DCMAKE_C_FLAGS={} -Wconversion -Wdouble-promotion",
        C_FLAGS.join(" ")
    );
    succeed(
        Command::new("cmake")
            .args(["-Bbuild", &flags])
            .args(settings)
            .current_dir(folder)
            .env("CARGO_TARGET_DIR", target_folder()),
    );
    succeed(
        Command::new("cmake")
            .args(["--build", "build"])
            .current_dir(folder),
    );
}

pub fn generate(file: &Path, name: &str, folder: &Path, options: &[&str]) {
    succeed(
        with_cache(cardqp("codegen", file))
            .args(["--name", name, "--out"])
            .arg(folder)
            .args(options),
    );
}

pub fn simulate(plant: &Path, steps: usize, options: &[&str]) -> Vec<Value> {
    json_lines(
        &cardqp("simulate", plant)
            .args(["--json", "--steps", &steps.to_string()])
            .args(options)
            .output()
            .unwrap(),
    )
}

pub fn example(name: &str) -> PathBuf {
    repository().join(format!("host-cli/examples/{name}.toml"))
}

/// Compares an example program's lines, each a status and numbers, with the command's.
fn assert_prints(program: &mut Command, wanted: &[Value], key: &str, tolerance: f64) {
    let printed = text(&succeed(program).stdout);
    assert_eq!(printed.lines().count(), wanted.len());
    for (line, wanted) in printed.lines().zip(wanted) {
        let mut words = line.split(' ');
        assert_eq!(words.next(), wanted["status"].as_str());
        assert_close(
            &words.map(|word| word.parse().unwrap()).collect::<Vec<_>>(),
            &numbers(&wanted[key]),
            tolerance,
        );
    }
}

/// The signals of a simulation as C tables, and the macro that steps the controller `name` on them.
fn replay(name: &str, plant: &Plant, lines: &[Value]) -> String {
    let key = if plant.observer.is_some() {
        "output"
    } else {
        "state"
    };
    let measured: Vec<_> = lines.iter().flat_map(|line| numbers(&line[key])).collect();
    let table = |suffix: &str, values: &[f64]| {
        let values = format!("{values:?}");
        format!(
            "static const {name}_real {name}_{suffix}[] = {{{}}};\n",
            values.trim_matches(['[', ']'])
        )
    };
    let mut text = format!("#include \"{name}.h\"\n") + &table("measured", &measured);
    let mut arguments = String::new();
    for (at, suffix) in ["references", "loads", "prices"].into_iter().enumerate() {
        let values: Vec<_> = (0..STEPS)
            .flat_map(|step| plant.forecast(step)[at].clone())
            .collect();
        if !values.is_empty() {
            text += &table(suffix, &values);
            write!(
                arguments,
                "{name}_{suffix} + step * {}, ",
                values.len() / STEPS
            )
            .unwrap();
        }
    }
    let upper = name.to_uppercase();
    text + &format!(
        "#define {upper}_STEP(measured, step, input) {name}_step(measured, {arguments}input)\n"
    )
}

/// Generates controllers of every kind for one image, and checks what `run` prints given their sources.
fn check_closed_loops(target: &[&str], run: impl FnOnce(&Path, &[PathBuf]) -> String) {
    const SINGLE: &[&str] = &["--precision", "f32"];
    let folder = TempDir::new().unwrap();
    let case = |name| repository().join(format!("tests/cases/{name}.json"));
    let other_folder = TempDir::new().unwrap();
    let redundant =
        json!({"C": [1, 0], "Q": 1, "A": [[0.9, 0.5], [0, 0.8]], "y_ref": 1, "observer": true});
    let hurried = &["--precision", "f32", "--work-limit", "20000"];
    let scenarios: [(_, _, &[_], _); _] = [
        ("slider", example("slider"), SINGLE, "optimal"),
        ("tanks", example("tanks"), &[], "optimal"),
        ("floater", example("floater"), SINGLE, "optimal"),
        ("column", example("column"), SINGLE, "optimal"),
        ("chillers", example("chillers"), SINGLE, "optimal"),
        ("inverter", example("inverter"), SINGLE, "optimal"),
        (
            "pole",
            case("controllers/unstable-two-seconds"),
            SINGLE,
            "optimal",
        ),
        ("shared", cart(&other_folder, redundant), &[], "optimal"),
        ("shoved", cart(&folder, shove()), SINGLE, "infeasible"),
        ("admire", case("plants/admire"), SINGLE, "optimal"),
        ("hurried", case("plants/masses4"), hurried, "feasible"),
    ];
    let (mut header, mut list) = (format!("#define STEPS {STEPS}\n"), String::new());
    let mut sources = vec![repository().join("tests/generated/closed_loop.c")];
    let mut simulated = Vec::new();
    for (name, file, options, occurs) in &scenarios {
        generate(file, name, folder.path(), &[options, target].concat());
        sources.push(format!("{name}.c").into());
        let lines = simulate(file, STEPS, options);
        assert!(
            lines.iter().any(|step| step["status"] == *occurs),
            "{name} is never {occurs}"
        );
        header += &replay(name, &Plant::read(file).unwrap(), &lines);
        write!(list, " X({name}, {})", name.to_uppercase()).unwrap();
        simulated.push((name, lines));
    }
    fs::write(
        folder.path().join("scenarios.h"),
        format!("{header}#define SCENARIOS(X){list}\n"),
    )
    .unwrap();

    let printed = run(folder.path(), &sources);
    for (name, wanted) in simulated {
        let lines: Vec<_> = printed
            .lines()
            .filter_map(|line| line.strip_prefix(name))
            .collect();
        assert_eq!((lines.len(), wanted.len()), (STEPS, STEPS), "{name}");
        for (line, wanted) in lines.iter().zip(&wanted) {
            let found: Vec<_> = line
                .split_whitespace()
                .map(|bits| f64::from_bits(u64::from_str_radix(bits, 16).unwrap()))
                .collect();
            assert_eq!(
                wanted["status"], STATUSES[found[0] as usize],
                "{name}: {wanted}"
            );
            assert_eq!(
                found[1],
                wanted["cost"].as_f64().unwrap_or(f64::INFINITY),
                "{name}: {wanted}"
            );
            assert_eq!(found[2..], numbers(&wanted["input"]), "{name}: {wanted}");
        }
    }
}

#[test]
fn controllers_in_one_image_match_simulate_on_the_host() {
    check_closed_loops(&[], |folder, sources| {
        text(&succeed(&mut build_for_host(folder, sources)).stderr)
    });
}

#[test]
fn the_controllers_c_calls_refuse_bad_arguments() {
    let folder = TempDir::new().unwrap();
    generate(&example("floater"), "floater", folder.path(), &[]);
    let source = repository().join("tests/generated/calls.c");
    succeed(&mut build_for_host(folder.path(), &[source]));
}

#[test]
fn controllers_in_one_image_match_simulate_on_a_cortex_m4f() {
    if !crate::common::have(&["arm-none-eabi-gcc", "qemu-system-arm"]) {
        return;
    }
    let board = repository().join("host/src/emulate/board");
    // Each has an instance of the library of its own.
    check_closed_loops(&["--target", "thumbv7em-none-eabihf"], |folder, sources| {
        let mut gcc = compiler("arm-none-eabi-gcc", folder, sources);
        gcc.args([
            "-mcpu=cortex-m4",
            "-mfpu=fpv4-sp-d16",
            "-mfloat-abi=hard",
            "-nostartfiles",
            "-Wno-pedantic",
            "-I",
        ])
        .arg(&board);
        succeed(
            gcc.arg("-T")
                .arg(board.join("mps2.ld"))
                .arg(board.join("startup.c"))
                .args(["libcardqp.a", "-lm"]),
        );
        let mut nm = Command::new("arm-none-eabi-nm");
        let symbols = text(&succeed(nm.arg(folder.join("program"))).stdout);
        assert!(symbols.contains("cardqp_controller_step_f32_"));
        assert!(!symbols.contains("cardqp_controller_step_f32\n"));
        let qemu = "120 qemu-system-arm -M mps2-an386 -display none -serial none -monitor none -semihosting -kernel program";
        text(
            &succeed(
                Command::new("timeout")
                    .args(qemu.split(' '))
                    .current_dir(folder),
            )
            .stderr,
        )
    });
}

/// Generates `cart` from a plant with hostile names and `first` from a problem file, and runs their examples.
fn check_examples(language: &str, build: impl FnOnce(&Path) -> PathBuf) {
    let folder = TempDir::new().unwrap();
    let (plant, problem) = (
        cart(&folder, hostile_names()),
        folder.path().join("first.json"),
    );
    succeed(
        cardqp("condense", &example("tanks"))
            .arg("--out")
            .arg(&problem),
    );
    generate(
        &plant,
        "cart",
        folder.path(),
        &["--lang", language, "--precision", "f32"],
    );
    for name in EXAMPLES {
        generate(&example(name), name, folder.path(), &["--lang", language]);
    }
    generate(&problem, "first", folder.path(), &["--lang", language]);
    let programs = build(folder.path());
    let program = |name| Command::new(programs.join(format!("{name}_example")));
    assert_prints(
        &mut program("cart"),
        &simulate(&plant, 20, &["--precision", "f32"]),
        "input",
        1e-4,
    );
    for name in EXAMPLES {
        assert_prints(
            &mut program(name),
            &simulate(&example(name), 20, &[]),
            "input",
            1e-8,
        );
    }
    assert_prints(
        &mut program("first"),
        &json_lines(&succeed(cardqp("solve", &problem).arg("--json"))),
        "x",
        1e-8,
    );
}

#[test]
fn the_c_examples_build_with_the_generated_cmake_files() {
    if !crate::common::have(&["cmake"]) {
        return;
    }
    check_examples("c", |folder| {
        cmake(
            folder,
            &[format!("-DCARDQP_SOURCE={}", repository().display())],
        );
        folder.join("build")
    });
}

#[test]
fn the_rust_output_builds_without_std_and_runs() {
    check_examples("rust", |folder| {
        let mut manifest =
            "[package]\nname = 'firmware'\nedition = '2024'\n[workspace]\n[profile.dev]\ndebug = 'line-tables-only'\n[lib]\npath = 'lib.rs'\n"
                .to_owned();
        let mut library = "#![no_std]\n#![forbid(unsafe_code)]\n".to_owned();
        for name in ["cart", "first"].into_iter().chain(EXAMPLES) {
            writeln!(
                manifest,
                "[[bin]]\nname = '{name}_example'\npath = '{name}_example.rs'"
            )
            .unwrap();
            writeln!(library, "pub mod {name};").unwrap();
        }
        writeln!(
            manifest,
            "[lints.rust]\nwarnings = 'deny'\n[dependencies]\ncardqp.path = '{}/core'",
            repository().display()
        )
        .unwrap();
        fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        fs::write(folder.join("lib.rs"), library).unwrap();
        fs::copy(repository().join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        // With the checkout's profile and products, nalgebra is built once for this and tests/packages.
        let target = target_folder();
        succeed(
            Command::new(env!("CARGO"))
                .args(["build", "--offline", "--target-dir"])
                .arg(target)
                .current_dir(folder),
        );
        target.join("debug")
    });
}

#[test]
fn a_stored_controller_of_format_1_still_runs_and_damage_is_refused() {
    check_stored_controller("format1");
}

#[test]
fn a_stored_controller_of_format_2_still_runs_and_damage_is_refused() {
    check_stored_controller("format2");
}

fn check_stored_controller(name: &str) {
    let (stored, folder) = (
        repository().join("tests/generated").join(name),
        TempDir::new().unwrap(),
    );
    let mut program = build_for_host(
        folder.path(),
        &[stored.join("stored.c"), stored.join("stored_example.c")],
    );
    // What release 0.2.0 simulated. A new design of the same plant may choose another steady input.
    let steps = fs::read(stored.join("steps.json")).unwrap();
    let steps: Vec<Value> = serde_json::from_slice(&steps).unwrap();
    assert_prints(&mut program, &steps, "input", 1e-4);

    let source = fs::read_to_string(stored.join("stored.c")).unwrap();
    fs::copy(stored.join("stored.h"), folder.path().join("stored.h")).unwrap();
    for word in [0, 1, 2, 40] {
        let mut damaged = source.clone();
        damaged.insert_str(source.match_indices("0x").nth(word).unwrap().0, "2u ^ ");
        fs::write(folder.path().join("stored.c"), damaged).unwrap();
        let output = build_for_host(
            folder.path(),
            &["stored.c".into(), stored.join("stored_example.c")],
        )
        .output()
        .unwrap();
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty(),
            "word {word}"
        );
    }
}

#[test]
fn bad_names_and_the_users_own_files_are_refused() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("main.c"), "int main;").unwrap();
    for name in [
        "", "2x", "a-b", "../up", "düse", "int", "cardqp", "string", "main",
    ] {
        let output = cardqp("codegen", &example("slider"))
            .args(["--name", name, "--out"])
            .arg(folder.path())
            .output()
            .unwrap();
        let cause = if name == "main" {
            "did not generate"
        } else {
            "identifier"
        };
        assert!(
            output.status.code() == Some(2) && text(&output.stderr).contains(cause),
            "{name}"
        );
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
