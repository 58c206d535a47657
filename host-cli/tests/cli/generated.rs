//! What generated code does with schedules, plans, dead times and changing models.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cardqp_host::mpc::plant::Plant;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::codegen::{build_for_host, example, generate, simulate};
use crate::mpc::{assert_close, cart, numbers, repository, succeed, text};

const STEPS: usize = 12;

/// A controller, and what `simulate` made of it.
struct Scenario {
    name: &'static str,
    plant: Plant,
    is_single: bool,
    lines: Vec<Value>,
}

/// One argument: its numbers, and the lengths of the arrays that hold them in Rust, innermost first.
type Argument = (Vec<f64>, Vec<usize>);

fn scenarios(folder: &TempDir, language: &str) -> Vec<Scenario> {
    let turning: Vec<_> = (0..9)
        .map(|time| json!([[0.125, 0.1], [0.5 - 0.1 * f64::from(time), 0.3]]))
        .collect();
    let delayed = json!({
        "horizon": 5, "dead_time": [2, 1], "u_last": [0.5, 0], "preview": true, "actual": {"noise": 0.01},
        "u_lower": [[-1, -1], [-1, -1], [-0.3, -1], [-1, -1]], "x_upper": [[null, 1], [9, 1], [null, 0.8]],
        "y_final_lower": -5, "constraints": [{"u": [1, 1], "x": [0, 0.1], "lower": -1.3}],
        "sparsity": {"least": 0.25, "min_on": 2},
    });
    let observed = json!({
        "B": turning, "horizon": 4, "move_blocks": [1, 3], "dead_time": 1, "preview": true, "C": [1, 0], "Q": 1,
        "u_last": [0.25, 0], "observer": {"start": "rest"}, "actual": {"noise": 0.01},
    });
    let unseen = json!({"B": turning, "Bd": [[[0], [1]], [[1], [0]]], "d": 0.1, "x_lower": [[null, -1], [null, -0.9]], "x_soft": 9});
    let all = [
        ("heat_pump", None, true),
        ("delayed", Some(delayed), false),
        ("observed", Some(observed), true),
        ("unseen", Some(unseen), false),
    ];
    let scenario = |(name, changes, is_single): (_, Option<Value>, _)| {
        let file = changes.map_or_else(|| example(name), |changes| cart(folder, changes));
        let precision = if is_single {
            "--precision=f32"
        } else {
            "--precision=f64"
        };
        generate(&file, name, folder.path(), &[precision, "--lang", language]);
        let lines = simulate(&file, STEPS, &[precision, "--plan"]);
        assert!(
            lines.len() == STEPS && lines.iter().all(|line| line["status"] == "optimal"),
            "{name}"
        );
        Scenario {
            name,
            plant: Plant::read(&file).unwrap(),
            is_single,
            lines,
        }
    };
    all.map(scenario).into()
}

impl Scenario {
    fn literals(&self, values: &[f64]) -> Vec<String> {
        let literal = |value: &f64| match value.clamp(-1e30, 1e30) {
            value if self.is_single => format!("{:?}", value as f32),
            value => format!("{value:?}"),
        };
        values.iter().map(literal).collect()
    }

    fn in_c(&self, (values, _): &Argument) -> String {
        let suffix = if self.is_single { "f" } else { "" };
        let literals = self.literals(values).join(&format!("{suffix}, "));
        match values.len() {
            0 => "NULL".to_owned(),
            _ => format!("(const {}_real[]){{{literals}{suffix}}}", self.name),
        }
    }

    fn in_rust(&self, (values, lengths): &Argument) -> String {
        if values.is_empty() {
            return "None".to_owned();
        }
        let nest = |items: Vec<String>, &length: &usize| {
            items
                .chunks(length)
                .map(|row| format!("[{}]", row.join(", ")))
                .collect()
        };
        format!(
            "Some(&[{}])",
            lengths.iter().fold(self.literals(values), nest).join(", ")
        )
    }

    /// The name of the step, the measurement that it takes, and its other arguments.
    fn step(&self, time: usize) -> (&str, Vec<f64>, Vec<Argument>) {
        let (plant, line) = (&self.plant, &self.lines[time]);
        let mut measured = numbers(line.get("measurement").unwrap_or(&line["state"]));
        let is_own = measured.len() > plant.own_states();
        measured.truncate(plant.own_states());
        let signals = plant
            .forecast(time)
            .into_iter()
            .chain([plant.bound_forecast(time)]);
        let argument = |rows: Vec<f64>| {
            let width = plant.preview.then(|| rows.len() / plant.horizon);
            (rows, Vec::from_iter(width))
        };
        let arguments = signals.filter(|rows| !rows.is_empty()).map(argument);
        (
            if is_own { "step_own" } else { "step" },
            measured,
            arguments.collect(),
        )
    }

    fn model(&self, time: usize) -> Option<[Argument; 3]> {
        let (plant, [a, b, bd]) = (&self.plant, self.plant.model_forecast(time)?);
        let states = plant.own_states();
        Some(
            [(a, states), (b, plant.inputs()), (bd, plant.loads())]
                .map(|(entries, width)| (entries, vec![width, states])),
        )
    }
}

/// Each line of `printed` is a step's input, plan or predicted states.
fn assert_repeats(scenarios: &[Scenario], printed: &str) {
    let mut printed = printed.lines();
    for scenario in scenarios {
        for (line, key) in scenario
            .lines
            .iter()
            .flat_map(|line| ["input", "plan", "predicted_states"].map(|key| (line, key)))
        {
            let wanted: Vec<_> = match key {
                "input" => numbers(&line[key]),
                _ => line[key]
                    .as_array()
                    .unwrap()
                    .iter()
                    .flat_map(numbers)
                    .collect(),
            };
            let found: Vec<f64> = (printed.next().unwrap().split_whitespace())
                .map(|word| word.parse().unwrap())
                .collect();
            assert_eq!(
                found, wanted,
                "{}: {key} at step {}",
                scenario.name, line["step"]
            );
        }
    }
}

/// The example program, which runs the model itself, gives the inputs of `simulate`.
fn assert_example_runs(scenarios: &[Scenario], mut program: Command) {
    let printed = text(&succeed(&mut program).stdout);
    let unseen = scenarios.iter().find(|scenario| scenario.name == "unseen");
    for (line, wanted) in printed.lines().zip(&unseen.unwrap().lines) {
        let found: Vec<_> = line
            .split(' ')
            .skip(1)
            .map(|word| word.parse().unwrap())
            .collect();
        assert_close(&found, &numbers(&wanted["input"]), 1e-8);
    }
    assert!(printed.lines().count() >= STEPS);
}

#[test]
fn c_repeats_the_simulation_bit_for_bit() {
    let folder = TempDir::new().unwrap();
    let scenarios = scenarios(&folder, "c");
    let mut headers = "#include <stdio.h>\n#define SHOW(values, length) \
        for (int i = 0; i < (length); i++) printf(\"%.17g \", (double)(values)[i]); puts(\"\");\n"
        .to_owned();
    let (mut calls, mut sources) = (String::new(), vec![PathBuf::from("main.c")]);
    for scenario in &scenarios {
        let (name, upper) = (scenario.name, scenario.name.to_uppercase());
        writeln!(
            headers,
            "#include \"{name}.h\"\nstatic {name}_real {name}_input[{upper}_INPUTS];"
        )
        .unwrap();
        writeln!(calls, "if ({name}_init() != CARDQP_OK) return 1;").unwrap();
        sources.push(format!("{name}.c").into());
        for time in 0..STEPS {
            if let Some(model) = scenario.model(time) {
                let steps = model[0].0.len() / scenario.plant.own_states().pow(2);
                let matrices = model.each_ref().map(|list| scenario.in_c(list)).join(", ");
                writeln!(
                    calls,
                    "if ({name}_set_model({matrices}, {steps}) != CARDQP_OK) return 2;"
                )
                .unwrap();
            }
            let (step, measured, mut arguments) = scenario.step(time);
            arguments.insert(0, (measured, Vec::new()));
            let arguments: Vec<_> = arguments
                .iter()
                .map(|argument| scenario.in_c(argument))
                .collect();
            writeln!(
                calls,
                "{name}_{step}({}, {name}_input);\nSHOW({name}_input, {upper}_INPUTS)\n\
                 SHOW({name}_plan(), {upper}_HORIZON * {upper}_INPUTS)\n\
                 SHOW({name}_predicted_states(), {upper}_HORIZON * {upper}_STATES)",
                arguments.join(", ")
            )
            .unwrap();
        }
    }
    fs::write(
        folder.path().join("main.c"),
        format!("{headers}int main(void) {{\n{calls}}}\n"),
    )
    .unwrap();
    assert_repeats(
        &scenarios,
        &text(&succeed(&mut build_for_host(folder.path(), &sources)).stdout),
    );
    for name in ["observed", "unseen"] {
        let mut program = build_for_host(
            folder.path(),
            &[format!("{name}.c"), format!("{name}_example.c")].map(PathBuf::from),
        );
        match name {
            "unseen" => assert_example_runs(&scenarios, program),
            _ => drop(succeed(&mut program)),
        }
    }
}

#[test]
fn rust_repeats_the_simulation_bit_for_bit() {
    let folder = TempDir::new().unwrap();
    let scenarios = scenarios(&folder, "rust");
    let mut manifest = format!(
        "[package]\nname = 'schedules'\nedition = '2024'\n[workspace]\n[lints.rust]\nwarnings = 'deny'\n\
         [dependencies]\ncardqp.path = '{}/core'\n[[bin]]\nname = 'schedules'\npath = 'main.rs'\n",
        repository().display()
    );
    let mut items = "fn show<T: Copy + Into<f64>>(values: &[T]) {\n\
        values.iter().for_each(|&value| print!(\"{:?} \", value.into()));\nprintln!();\n}\n"
        .to_owned();
    let mut calls = String::new();
    for scenario in &scenarios {
        let name = scenario.name;
        writeln!(
            manifest,
            "[[bin]]\nname = '{name}_example'\npath = '{name}_example.rs'"
        )
        .unwrap();
        writeln!(items, "mod {name};").unwrap();
        writeln!(
            calls,
            "let (mut memory, mut input) = ([0.0; {name}::MEMORY_LEN], [0.0; {name}::INPUTS]);\n\
             let mut controller = {name}::init(&mut memory)?;"
        )
        .unwrap();
        for time in 0..STEPS {
            if let Some(model) = scenario.model(time) {
                let matrices = model.each_ref().map(|list| scenario.in_rust(list));
                writeln!(calls, "controller.set_model({})?;", matrices.join(", ")).unwrap();
            }
            let (step, measured, arguments) = scenario.step(time);
            let arguments: Vec<_> = arguments
                .iter()
                .map(|argument| scenario.in_rust(argument))
                .collect();
            writeln!(
                calls,
                "controller.{step}(&[{}], {}, &mut input)?;\nshow(&input);\n\
                 show(controller.plan()?.as_flattened());\nshow(controller.predicted_states()?.as_flattened());",
                scenario.literals(&measured).join(", "),
                arguments.join(", ")
            )
            .unwrap();
        }
    }
    let main = format!("{items}fn main() -> Result<(), cardqp::Error> {{\n{calls}Ok(())\n}}\n");
    fs::write(folder.path().join("main.rs"), main).unwrap();
    fs::write(folder.path().join("Cargo.toml"), manifest).unwrap();
    fs::copy(
        repository().join("Cargo.lock"),
        folder.path().join("Cargo.lock"),
    )
    .unwrap();
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated");
    succeed(
        Command::new(env!("CARGO"))
            .args(["build", "--offline", "--target-dir"])
            .arg(&target)
            .current_dir(&folder),
    );
    let program = |name| Command::new(target.join("debug").join(name));
    assert_repeats(
        &scenarios,
        &text(&succeed(&mut program("schedules")).stdout),
    );
    assert_example_runs(&scenarios, program("unseen_example"));
}

#[test]
fn each_change_in_c_gives_the_controller_that_is_made_afresh() {
    let folder = TempDir::new().unwrap();
    let common = |changes: Value| {
        let mut keys =
            json!({"horizon": 4, "dead_time": [1, 0], "R_du": 0.1, "x_lower": [null, -3]});
        (keys.as_object_mut().unwrap()).extend(changes.as_object().unwrap().clone());
        keys
    };
    let afresh = json!({"A": [[1, 0.4], [0, 0.9]], "Q": [2, 0.5], "R_du": [0.3, 0], "x_lower": [null, -0.5]});
    let heater = json!({
        "A": 0.9, "B": 0.2, "C": 1, "Q": 1, "R": 0, "R_du": 1, "u_lower": -2, "u_upper": 2, "x0": 0, "y_ref": 1,
        "sparsity": {}, "observer": {"skip_missing": true},
    });
    let mut sources = vec![repository().join("tests/generated/changes.c")];
    for (name, keys) in [
        ("cart", common(json!({"adaptive": true}))),
        ("afresh", common(afresh)),
        ("heater", heater),
    ] {
        generate(&cart(&folder, keys), name, folder.path(), &[]);
        sources.push(format!("{name}.c").into());
    }
    succeed(&mut build_for_host(folder.path(), &sources));
}
