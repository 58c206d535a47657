//! Plant files, `condense` and `simulate`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use cardqp_host::engine::SolveOptions;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::condense::first_problem;
use cardqp_host::mpc::controller::{Controller, Signals};
use cardqp_host::mpc::plant::Plant;
use nalgebra::{DMatrix, DVector, dmatrix, dvector};
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::BINARY;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn cardqp(command: &str, file: &Path) -> Command {
    let mut cardqp = Command::new(BINARY);
    cardqp.arg(command).arg(file);
    cardqp
}

/// The output of a command that must succeed.
pub fn succeed(command: &mut Command) -> Output {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {command:?}; is it installed? {error}"));
    assert!(
        output.status.success(),
        "{command:?}\n{}{}",
        text(&output.stdout),
        text(&output.stderr)
    );
    output
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

pub fn json_lines(output: &Output) -> Vec<Value> {
    text(&output.stdout)
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

pub fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    let close = found.len() == wanted.len()
        && found
            .iter()
            .zip(wanted)
            .all(|(a, b)| (a - b).abs() <= tolerance * b.abs().max(1.0));
    assert!(close, "found {found:?}, wanted {wanted:?}");
}

/// A cart with two motors, with some keys changed, as a file.
pub fn cart(folder: &TempDir, changes: Value) -> PathBuf {
    let mut plant = json!({
        "A": [[1, 0.5], [0, 1]], "B": [[0.125, 0.1], [0.5, 0.3]], "horizon": 3, "Q": [1, 1], "R": [0.1, 0.2],
        "u_lower": -1, "u_upper": 1, "x0": [4, 0], "sparsity": {"per_step": 1},
    });
    plant
        .as_object_mut()
        .unwrap()
        .extend(changes.as_object().unwrap().clone());
    let path = folder.path().join("cart.json");
    fs::write(&path, plant.to_string()).unwrap();
    path
}

/// A push after the first step that no input can undo in time.
pub fn shove() -> Value {
    json!({"x_upper": [5, null], "du_lower": -0.6, "du_upper": 0.6, "disturbance": [[6, 0]]})
}

pub fn hostile_names() -> Value {
    json!({
        "name": "*/ #error <script>&\u{0}\u{202e} @name@ /* ??/", "description": "two\nlines \\",
        "state_names": ["=1+1", "3-4"], "input_names": ["Düse, \"links\"", "@SUM(A1)"],
    })
}

/// The controller's answer at the state of each `known` step, after the input of the one before.
fn steps_from(plant: &Plant, known: &[Value]) -> Vec<Value> {
    let mut controller = Controller::new(plant, &SolveOptions::default()).unwrap();
    let answer = |step: &Value| {
        let signals = Signals {
            measurement: &numbers(&step["state"]),
            ..Signals::default()
        };
        let answer = controller.step(&signals, &mut Unwatched).unwrap().answer;
        controller.set_last_input(&numbers(&step["input"])).unwrap();
        json!(answer)
    };
    known.iter().map(answer).collect()
}

#[test]
fn the_published_plants_give_the_known_optima() {
    let cases = repository().join("tests/cases");
    let folder = TempDir::new().unwrap();
    for name in [
        "admire",
        "afti16",
        "distillation",
        "masses4",
        "masses4-penalty",
        "masses6",
        "quadcopter",
        "rendezvous",
    ] {
        let plant = cases.join(format!("plants/{name}.json"));
        let expected: Value =
            serde_json::from_slice(&fs::read(cases.join(format!("expected/{name}.json"))).unwrap())
                .unwrap();
        let expected = expected["steps"].as_array().unwrap();
        let problem = folder.path().join(name);
        fs::write(&problem, succeed(&mut cardqp("condense", &plant)).stdout).unwrap();
        let solved = json_lines(&succeed(cardqp("solve", &problem).arg("--json")));
        let simulated = json_lines(&succeed(cardqp("simulate", &plant).arg("--json")));
        assert_eq!(simulated.len(), expected.len());
        // Two plans can tie, and their loops then part. So later steps start from the known states.
        let stepped = steps_from(&Plant::read(&plant).unwrap(), expected);
        let lists = [&solved[..], &simulated[..1], &stepped];
        for (found, wanted) in lists.iter().flat_map(|list| list.iter().zip(expected)) {
            assert_eq!(found["status"], "optimal", "{name}");
            assert_close(
                &[found["objective"].as_f64().unwrap()],
                &[wanted["objective"].as_f64().unwrap()],
                2e-6,
            );
        }
    }
}

#[test]
fn the_condensed_cost_and_rows_match_a_rollout() {
    let folder = TempDir::new().unwrap();
    let changes = json!({
        "C": [[1, 0.3]], "Q": 2, "terminal": [7], "y_ref": [1.5], "R_du": [[0.4, 0.1], [0.1, 0.3]], "u_last": [0.2, -0.1],
        "du_upper": [null, 0.5], "x_upper": [5, 2], "x_soft": [null, 30],
    });
    let problem = first_problem(&Plant::read(&cart(&folder, changes)).unwrap()).unwrap();
    assert_eq!(problem.exempt, [2, 5, 8]);
    let rollout = |z: &DVector<f64>| {
        let (mut x, mut last, mut cost, mut margins) =
            (dvector![4.0, 0.0], dvector![0.2, -0.1], 0.0, Vec::new());
        for (stage, weight) in z.as_slice().chunks(3).zip([2.0, 2.0, 7.0]) {
            let (u, slack) = (dvector![stage[0], stage[1]], stage[2]);
            let rate = &u - &last;
            x = dmatrix![1.0, 0.5; 0.0, 1.0] * x + dmatrix![0.125, 0.1; 0.5, 0.3] * &u;
            cost +=
                weight * (x[0] + 0.3 * x[1] - 1.5).powi(2) + 0.1 * u[0] * u[0] + 0.2 * u[1] * u[1];
            cost += rate.dot(&(dmatrix![0.4, 0.1; 0.1, 0.3] * &rate)) + 30.0 * slack * slack;
            margins.extend([5.0 - x[0], 2.0 + slack - x[1], 0.5 - rate[1]]);
            last = u;
        }
        (cost, margins)
    };
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..100 {
        let z = DVector::from_fn(9, |_, _| random.random_range(-1.0..1.0));
        let (cost, margins) = rollout(&z);
        let slope = DMatrix::from_row_slice(9, 9, &problem.q) * &z
            + &z / problem.eta.unwrap()
            + DVector::from_vec(problem.steps[0].c.clone());
        assert_close(
            &[z.dot(&slope)],
            &[cost - rollout(&DVector::zeros(9)).0],
            1e-12,
        );
        let found = DVector::from_vec(problem.steps[0].b.clone())
            - DMatrix::from_row_slice(9, 9, &problem.a) * z;
        assert_close(found.as_slice(), &margins, 1e-12);
    }
}

#[test]
fn an_output_follows_a_changing_reference() {
    let folder = TempDir::new().unwrap();
    let changes = json!({"C": [[2, 0]], "Q": 1, "terminal": "riccati", "y_ref": 6, "reference_changes": [{"step": 30, "value": [-2]}]});
    let lines = json_lines(&succeed(
        cardqp("simulate", &cart(&folder, changes)).arg("--json"),
    ));
    assert_close(&numbers(&lines[30]["state"]), &[3.0, 0.0], 1e-4);
    assert_close(&numbers(&lines[69]["state"]), &[-1.0, 0.0], 1e-4);
}

#[test]
fn a_step_without_an_answer_falls_back_unless_the_bound_is_soft() {
    let folder = TempDir::new().unwrap();
    let plant = cart(&folder, shove());
    let problem = folder.path().join("first.json");
    succeed(cardqp("condense", &plant).arg("--out").arg(&problem));
    let plan = numbers(&json_lines(&succeed(cardqp("solve", &problem).arg("--json")))[0]["x"]);
    let output = cardqp("simulate", &plant)
        .args(["--json", "--steps", "4"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).contains("no answer at step 1 (infeasible)"));
    let inputs: Vec<_> = json_lines(&output)
        .iter()
        .flat_map(|line| numbers(&line["input"]))
        .collect();
    let ramped_down = plan[4..].iter().map(|last| last - last.clamp(-0.6, 0.6));
    assert_close(
        &inputs,
        &plan.iter().copied().chain(ramped_down).collect::<Vec<_>>(),
        1e-9,
    );

    let mut soft = shove();
    soft["x_soft"] = json!(100);
    let summary =
        text(&succeed(cardqp("simulate", &cart(&folder, soft)).args(["--steps", "9"])).stdout);
    assert!(
        summary.contains("9 of 9 steps") && summary.contains("out of bounds   x0"),
        "{summary}"
    );
}

#[test]
fn the_reported_work_limit_suffices_and_half_of_it_does_not() {
    for example in ["slider", "tanks", "column"] {
        let plant = repository().join(format!("host-cli/examples/{example}.toml"));
        let summary = text(&succeed(&mut cardqp("simulate", &plant)).stdout);
        let limit: u64 = summary
            .split_whitespace()
            .skip_while(|word| *word != "--work-limit")
            .nth(1)
            .unwrap()
            .parse()
            .unwrap();
        let proved = |limit: u64| {
            let output = cardqp("simulate", &plant)
                .args(["--json", "--work-limit", &limit.to_string()])
                .output()
                .unwrap();
            json_lines(&output)
                .iter()
                .all(|line| line["status"] == "optimal")
        };
        assert!(proved(limit) && !proved(limit / 2), "{example}");
    }
}

#[test]
fn names_stay_text_in_csv_and_svg() {
    let folder = TempDir::new().unwrap();
    let plant = cart(&folder, hostile_names());
    for plot in ["run.svg", "run.png"] {
        succeed(
            cardqp("simulate", &plant)
                .args(["--csv", "run.csv", "--plot", plot])
                .current_dir(&folder),
        );
    }
    let read = |name| fs::read(folder.path().join(name)).unwrap();
    let (csv, svg) = (text(&read("run.csv")), text(&read("run.svg")));
    assert!(
        csv.contains("step,time,'=1+1,'3-4,\"Düse, \"\"links\"\"\",'@SUM(A1),"),
        "{csv}"
    );
    assert_eq!(csv.lines().count(), 41);
    assert!(
        svg.contains("&lt;script&gt;&amp;")
            && svg.contains("Without sparsity")
            && !svg.contains('\0')
    );
    assert!(read("run.png").starts_with(b"\x89PNG"));
}

#[test]
fn a_bad_plant_is_refused_with_its_cause() {
    let folder = TempDir::new().unwrap();
    for (changes, cause) in [
        (json!({"B": [[1, 0]]}), "B has 1 rows but needs 2"),
        (json!({"Q": [[1]]}), "Q is 1 by 1 but must be 2 by 2"),
        (json!({"Q": [[1, 1], [0, 1]]}), "Q is not symmetric"),
        (json!({"Q": [1, -1e-12]}), "Q is not positive semidefinite"),
        (
            json!({"R": [1, 0], "B": [[1, 0], [1, 0]], "u_upper": null}),
            "R is not positive definite",
        ),
        (
            json!({"R": [[1, 2], [2, 1]]}),
            "R is not positive semidefinite",
        ),
        (
            json!({"B": [[1, 1], [0, 0]], "terminal": "riccati"}),
            "not stabilisable",
        ),
        (json!({"continuous": true}), "needs the sample time"),
        (json!({"continuous": true, "dt": 1e4}), "overflows"),
        (json!({"A": [[1e200, 0], [0, 1]]}), "overflows"),
        (
            json!({"A": [[2, 0], [0, 1]], "horizon": 40}),
            "lost in rounding",
        ),
        (json!({"horizon": 1e18}), "too large"),
        (json!({"u_lower": 2}), "u_lower[0] is 2, above"),
        (json!({"y_ref": [1]}), "needs the output matrix C"),
        (
            json!({"sparsity": {"perstep": 1}}),
            "did you mean \"per_step\"",
        ),
        (
            json!({"disturbance": [[0, 0], [1]]}),
            "disturbance[1] has 1 entries",
        ),
        (json!({"format": 2}), "format is 2"),
    ] {
        let output = cardqp("condense", &cart(&folder, changes))
            .output()
            .unwrap();
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && message.contains("cart.json")
                && message.contains(cause),
            "{cause}: {message}"
        );
    }
}
