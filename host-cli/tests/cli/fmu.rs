//! `codegen --fmu`, with FMPy as the importer.

use std::fs;
use std::path::Path;

use cardqp_host::mpc::plant::Plant;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::codegen::{example, simulate, with_cache};
use crate::common::{Run, case, have, python, start};
use crate::emulate::varying;
use crate::mpc::{cardqp, cart, hostile_names, numbers, succeed};

const STEPS: usize = 30;
const LOW_LIMIT: &str = "3000";

/// What `simulate` gave a controller at each step, in the order of the unit's inputs, and what it got.
fn closed_loop(file: &Path, options: &[&str]) -> Vec<Value> {
    let plant = Plant::read(file).unwrap();
    let step = |(time, line): (usize, Value)| {
        let mut given = match plant.observer {
            Some(_) => numbers(&line["output"]),
            None => numbers(&line["state"])[..plant.own_states()].to_vec(),
        };
        given.extend(plant.forecast(time).concat());
        given.extend(plant.bound_forecast(time));
        json!({"given": given, "input": line["input"], "status": line["status"], "work": line["work"]})
    };
    let lines = simulate(file, STEPS, options).into_iter();
    lines.enumerate().map(step).collect()
}

#[test]
fn units_pass_validation_and_give_the_inputs_of_simulate() {
    if !have(&["cc"]) || python("fmpy", "", &[]).is_none() {
        return;
    }
    let folders = [(); 4].map(|()| TempDir::new().unwrap());
    let mut hostile = hostile_names();
    hostile["state_names"] = json!(["status", "Düse, \"links\""]);
    let plants = [
        ("slider", example("slider"), "f32"),
        ("column", example("column"), "f64"),
        ("chillers", example("chillers"), "f64"),
        ("hostile", cart(&folders[1], hostile), "f64"),
        (
            "late",
            cart(&folders[2], json!({"dead_time": [2, 1]})),
            "f64",
        ),
        ("varying", cart(&folders[3], varying()), "f32"),
    ];
    let out = folders[0].path();
    for (name, file, precision) in plants {
        let options = ["--precision", precision];
        let mut codegen = with_cache(cardqp("codegen", &file));
        succeed(
            codegen
                .args(options)
                .args(["--fmu", "--name", name, "--out"])
                .arg(out),
        );
        let hurried = [&options[..], &["--work-limit", LOW_LIMIT]].concat();
        let runs =
            json!({"-1": closed_loop(&file, &options), LOW_LIMIT: closed_loop(&file, &hurried)});
        fs::write(out.join(format!("{name}.json")), runs.to_string()).unwrap();
    }
    let printed = python("fmpy", include_str!("fmu.py"), &[out.to_str().unwrap()]);
    // FMPy prints the units' warnings too.
    let checked = "chillers column hostile late slider varying";
    assert!(printed.unwrap().lines().any(|line| line == checked));
}

#[test]
fn what_cannot_be_a_unit_is_refused_and_nothing_is_written() {
    let folder = TempDir::new().unwrap();
    let run = |file: &Path, options: &[&str]| {
        let mut command = cardqp("codegen", file);
        command
            .args(["--fmu", "--name=a", "--out"])
            .arg(folder.path());
        Run::of(start(command.args(options).env("CC", "no-compiler"), b""))
    };
    let plant = example("slider");
    run(&case("mpc/masses4.json"), &[]).assert_refused(&["problem file"]);
    run(&plant, &["--lang=rust"]).assert_refused(&["holds C"]);
    run(&plant, &["--work-limit=3000000000"]).assert_refused(&["2147483647"]);
    run(&plant, &[]).assert_refused(&["C compiler", "Install one with"]);
    fs::write(folder.path().join("a.fmu"), "mine").unwrap();
    run(&plant, &[]).assert_refused(&["a.fmu", "did not generate"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
