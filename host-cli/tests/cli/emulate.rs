//! `cardqp emulate`. These need the ARM toolchain and QEMU.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::codegen::{example, with_cache};
use crate::common::{Run, case, have, start};
use crate::mpc::{cardqp, cart, json_lines, succeed, text};

const TOOLS: [&str; 2] = ["arm-none-eabi-gcc", "qemu-system-arm"];

fn emulate(file: &Path, options: &[&str]) -> Value {
    let mut command = with_cache(cardqp("emulate", file));
    json_lines(&succeed(command.arg("--json").args(options))).remove(0)
}

fn number_after(printed: &str, label: &str) -> u64 {
    let rest = printed.lines().find_map(|line| line.strip_prefix(label));
    let word = rest.unwrap().split_whitespace().next();
    word.unwrap().parse().unwrap()
}

#[test]
fn the_figures_are_those_of_the_image_and_of_the_work_done() {
    if !have(&TOOLS) {
        return;
    }
    let (folder, plant) = (TempDir::new().unwrap(), example("slider"));
    let image = folder.path().join("slider.elf");
    let hurried = ["--steps", "30", "--work-limit", "8000"];
    let run = emulate(
        &plant,
        &[&hurried, &["--image", image.to_str().unwrap()][..]].concat(),
    );
    let figure = |key: &str| run[key].as_u64().unwrap();
    assert_eq!((&run["same_inputs"], figure("steps")), (&json!(true), 30));

    let mut simulate = cardqp("simulate", &plant);
    let lines = json_lines(&succeed(
        simulate.args(hurried).args(["--json", "--precision=f32"]),
    ));
    let proved = lines.iter().filter(|line| line["status"] == "optimal");
    assert_eq!(figure("proved"), proved.count() as u64);
    let work = lines.iter().map(|line| line["work"].as_u64().unwrap());
    assert_eq!(Some(figure("worst_work")), work.max());
    // No multiply-add takes less than an instruction.
    assert!(figure("worst_work") < figure("worst_instructions"));
    assert!(figure("mean_instructions") <= figure("worst_instructions"));

    let mut codegen = cardqp("codegen", &plant);
    codegen.args(["--precision=f32", "--name=a", "--out"]);
    let printed = text(&succeed(codegen.arg(folder.path())).stdout);
    let sections = succeed(Command::new("arm-none-eabi-size").arg("-A").arg(&image));
    // With no target, `codegen` knows nothing of the library's own constants.
    let library_data = number_after(&text(&sections.stdout), ".cardqp_data");
    for (key, stated) in [
        ("data", number_after(&printed, "flash") + library_data),
        ("ram", number_after(&printed, "RAM")),
    ] {
        assert!(
            (stated..stated + 1024).contains(&figure(key)),
            "{key}: {run}"
        );
    }
    let sizes = text(&succeed(Command::new("arm-none-eabi-size").arg(&image)).stdout);
    let flash = sizes.lines().nth(1).unwrap().split_whitespace().next();
    let harness = flash.unwrap().parse::<u64>().unwrap() - figure("code") - figure("data");
    assert!(
        harness < 2048 && (256..4096).contains(&figure("stack")),
        "{run}"
    );
}

#[test]
fn a_problem_file_gives_the_points_of_solve() {
    if !have(&TOOLS) {
        return;
    }
    let run = emulate(&case("mpc/thrusters16.json"), &[]);
    assert_eq!(
        (&run["same_inputs"], &run["proved"]),
        (&json!(true), &json!(20))
    );
}

#[test]
fn a_problem_file_with_runs_starts_from_its_history() {
    if have(&TOOLS) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, crate::linear::pump(4, 2, json!(1)).to_string()).unwrap();
        assert_eq!(emulate(file.path(), &[])["same_inputs"], true);
    }
}

/// For the cart: a mass that grows for five samples, and bounds that close in.
pub fn varying() -> Value {
    let b = (0..5).map(|time| [[0.125, 0.1], [0.5 - 0.05 * f64::from(time), 0.3]]);
    json!({"B": b.collect::<Vec<_>>(), "u_lower": [[-1, -1], [-1, -0.8], [-0.6, -0.8]], "preview": true})
}

#[test]
fn schedules_of_matrices_and_bounds_and_noise_reach_the_chip() {
    if !have(&TOOLS) {
        return;
    }
    let (folder, mut keys) = (TempDir::new().unwrap(), varying());
    keys["actual"] = json!({"noise": 0.01});
    let run = emulate(&cart(&folder, keys), &["--steps", "10"]);
    assert_eq!(
        (&run["same_inputs"], &run["proved"]),
        (&json!(true), &json!(10))
    );
}

/// The stand-in for QEMU prints one step, whose inputs are zero.
#[cfg(unix)]
#[test]
fn another_input_on_the_chip_fails_and_is_named() {
    if !have(&TOOLS) {
        return;
    }
    let folder = TempDir::new().unwrap();
    let script = "printf '#!/bin/sh\\necho step 1 2 3 1 0 0 0 >&2\\n' >$0 && chmod +x $0";
    succeed(
        Command::new("sh")
            .args(["-c", script])
            .arg(folder.path().join(TOOLS[1])),
    );
    let path = format!(
        "{}:{}",
        folder.path().display(),
        std::env::var("PATH").unwrap()
    );
    let run = |steps| {
        let mut command = with_cache(cardqp("emulate", &example("slider")));
        Run::of(start(
            command.args(["--steps", steps]).env("PATH", &path),
            b"",
        ))
    };
    let differing = run("1");
    assert_eq!(differing.code, Some(1), "{}", differing.stderr);
    assert!(
        differing
            .stdout
            .contains("DIFFER from those of `simulate` at step 0")
    );
    assert!(differing.stdout.contains("not cycles"));
    run("2").assert_refused(&["ran 1 of 2 steps"]);
}

#[test]
fn what_is_missing_is_named_before_any_build() {
    let folder = TempDir::new().unwrap();
    let plant = cart(&folder, json!({}));
    let run = |options: &[&str]| {
        let mut command = cardqp("emulate", &plant);
        command.env("PATH", "").env("CARDQP_CACHE", folder.path());
        Run::of(start(command.args(options), b""))
    };
    run(&[]).assert_refused(&["lacks arm-none-eabi-gcc and qemu-system-arm", " install "]);
    for target in ["host", "riscv32imac-unknown-none-elf"] {
        run(&["--target", target]).assert_refused(&["no emulated board", "Cortex-M4F"]);
    }
    run(&["--image", plant.to_str().unwrap()]).assert_refused(&["it is the input"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
