//! What `simulate` and `inspect` show of a whole controller.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::case;
use crate::mpc::{assert_close, cardqp, cart, json_lines, numbers, succeed, text};

#[test]
fn outputs_and_estimates_stand_beside_the_real_states() {
    let folder = TempDir::new().unwrap();
    let changes = json!({"C": [[2, 0]], "Q": 1, "observer": true, "actual": {"x0": [3, 0]}, "output_names": ["gap"]});
    let lines = json_lines(&succeed(
        cardqp("simulate", &cart(&folder, changes))
            .args(["--json", "--csv", "run.csv", "--plot", "run.svg"])
            .current_dir(&folder),
    ));
    assert_eq!(
        [&lines[0]["state"], &lines[0]["output"]],
        [&json!([3.0, 0.0]), &json!([6.0])]
    );
    let first_estimate = numbers(&lines[0]["estimate"])[0];
    assert!(3.0 < first_estimate && first_estimate < 4.0);
    assert_close(
        &numbers(&lines[39]["estimate"]),
        &numbers(&lines[39]["state"]),
        1e-3,
    );

    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let csv = read("run.csv");
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0][11..], ["cost", "gap", "x0_estimate", "x1_estimate"]);
    let found: Vec<f64> = rows[1][11..14]
        .iter()
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert_eq!(
        found,
        [lines[0]["cost"].as_f64().unwrap(), 6.0, first_estimate]
    );
    assert!(read("run.svg").contains("Sparse: gap") && read("run.svg").contains("faint: estimate"));
}

#[test]
fn the_objective_leaves_out_the_all_zero_plan_however_the_plant_is_posed() {
    let folder = TempDir::new().unwrap();
    let doubling = json!({"A": [[2, 0], [0, 0]], "horizon": 10, "x0": [0.1, 0], "sparsity": {}});
    let zero_plan: f64 = (1..=10).map(|k| 0.01 * 4f64.powi(k)).sum();
    for precision in ["f64", "f32"] {
        let line = &json_lines(&succeed(
            cardqp("simulate", &cart(&folder, doubling.clone())).args([
                "--json",
                "--steps",
                "1",
                "--precision",
                precision,
            ]),
        ))[0];
        let [cost, objective] = ["cost", "objective"].map(|key| line[key].as_f64().unwrap());
        assert!(0.0 < cost && cost < 1.0);
        assert_close(&[cost - objective], &[zero_plan], 1e-7);
    }
}

#[test]
fn the_papers_methods_run_a_plant_too() {
    let folder = TempDir::new().unwrap();
    let [exact, others @ ..] = ["exact", "br", "dp"].map(|method| {
        let mut command = cardqp("simulate", &cart(&folder, json!({})));
        let line = json_lines(&succeed(
            command.args(["--json", "--steps", "1", "--cold", "--method", method]),
        ));
        line[0]["cost"].as_f64().unwrap()
    });
    assert!(
        others
            .iter()
            .all(|cost| (0.999..1.2).contains(&(cost / exact))),
        "{others:?}, {exact}"
    );
}

#[test]
fn a_line_is_written_before_the_next_step_is_solved() {
    // The first step is at rest. The push then makes a search that would run for hours.
    let folder = TempDir::new().unwrap();
    let endless = json!({
        "B": [[0.125, 0.124], [0.5, 0.501]], "R": 0.1, "horizon": 40, "x0": 0, "disturbance": [[9, 0]],
        "sparsity": {"per_step": 1, "least": 0.9},
    });
    let mut command = cardqp("simulate", &cart(&folder, endless));
    command.args(["--json", "--steps", "2", "--gap", "0", "--time-limit", "60"]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let first: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!((&first["step"], lines.count()), (&json!(0), 0));
}

#[test]
fn the_advice_fits_the_cause() {
    let folder = TempDir::new().unwrap();
    for (changes, options, remedy) in [
        (json!({"x_upper": 1}), &[][..], "x_soft lets"),
        (json!({"y_upper": 1}), &[], "y_soft lets"),
        (json!({"u_last": 1, "du_lower": -0.1}), &[], "check u_last"),
        (
            json!({"x_upper": [3.9, null]}),
            &["--work-limit", "1"],
            "a higher limit",
        ),
    ] {
        let mut command = cardqp("simulate", &cart(&folder, changes));
        let output = command
            .args(["--json", "--steps", "1"])
            .args(options)
            .output()
            .unwrap();
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains(remedy),
            "{message}"
        );
        assert_eq!(
            message.contains("x_soft"),
            remedy.contains("x_soft"),
            "{message}"
        );
    }
}

#[test]
fn a_remedy_for_rounding_is_named_only_if_it_works() {
    let folder = TempDir::new().unwrap();
    let notes = |precision| {
        let mut command = cardqp("simulate", &cart(&folder, json!({})));
        command.args(["--steps", "10", "--gap", "1e-20", "--precision", precision]);
        text(&succeed(&mut command).stderr)
    };
    let (single, double) = (notes("f32"), notes("f64"));
    assert!(
        single.contains("no proof") && !double.contains("f64"),
        "{single}{double}"
    );
    let remedy = if double.is_empty() {
        "with f64,"
    } else {
        "with a gap of 0.001,"
    };
    assert!(single.contains(remedy), "{single}");
}

#[test]
fn an_input_that_its_rate_keeps_from_its_least_gets_a_note() {
    let folder = TempDir::new().unwrap();
    for (changes, words) in [
        (json!({"du_upper": [0.2, 1]}), "\"u0\" can never start:"),
        (json!({"du_lower": [-1, -0.2]}), "\"u1\" can never stop:"),
        (json!({"du_lower": -0.3, "du_upper": 0.3}), ""),
        (
            json!({"du_upper": [0.2, 1], "sparsity": {"on": "changes", "least": 0.3}}),
            "\"u0\" can never rise:",
        ),
    ] {
        let mut keys = json!({"u_lower": 0, "x0": 0, "sparsity": {"least": 0.3}});
        (keys.as_object_mut().unwrap()).extend(changes.as_object().unwrap().clone());
        let notes = text(&succeed(&mut cardqp("simulate", &cart(&folder, keys))).stderr);
        assert_eq!(
            notes.lines().count(),
            usize::from(!words.is_empty()),
            "{notes}"
        );
        assert!(
            notes.is_empty()
                || notes.contains(words) && notes.contains("least, 0.3") && notes.contains("0.2"),
            "{notes}"
        );
    }
}

#[test]
fn riding_a_bound_is_no_breach_and_a_push_past_it_is() {
    let folder = TempDir::new().unwrap();
    let summary = |changes: Value, precision| {
        let mut command = cardqp("simulate", &cart(&folder, changes));
        text(
            &command
                .args(["--precision", precision])
                .output()
                .unwrap()
                .stdout,
        )
    };
    for precision in ["f64", "f32"] {
        for (start, bound) in [(0.0, 0.0), (-1.0, 0.0), (0.0, 0.7)] {
            let riding = json!({
                "A": [[0.9, 0.1], [0, 0.7]], "x0": [start, 0], "x_ref": [3, 0], "x_upper": [bound, null], "sparsity": {},
            });
            let summary = summary(riding, precision);
            assert!(
                summary.contains("proved optimal  40 of 40") && !summary.contains("out of bounds"),
                "{summary}"
            );
        }
        let pushed =
            json!({"x0": 0, "x_upper": [1, null], "x_soft": 1e3, "disturbance": [[1.01, 0]]});
        let summary = summary(pushed, precision);
        assert!(
            summary.contains("out of bounds   x0 by up to 0.01 (soft)"),
            "{summary}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_steps() {
    // Kept, each sample would take 2 kB.
    let folder = TempDir::new().unwrap();
    let mut sensors = vec![[0.0; 2]; 200];
    sensors[0][0] = 1.0;
    let plant = cart(
        &folder,
        json!({"C": sensors, "Q": 1, "horizon": 1, "sparsity": {}}),
    );
    let mut child = (cardqp("simulate", &plant).args(["--json", "--steps", "1000000"]))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut kilobytes_after = |steps: usize| -> usize {
        lines.nth(steps).unwrap().unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let resident = status
            .lines()
            .find_map(|line| line.strip_prefix("RssAnon:"))
            .unwrap();
        resident.trim_end_matches("kB").trim().parse().unwrap()
    };
    let (early, late) = (kilobytes_after(10), kilobytes_after(1000));
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(late < early + 500, "{early} kB, then {late} kB");
}

#[test]
fn noise_is_seeded_normal_and_reaches_the_controller_alone() {
    let folder = TempDir::new().unwrap();
    let run = |actual: Value| {
        let plant = cart(&folder, json!({"actual": actual, "horizon": 2}));
        json_lines(&succeed(
            cardqp("simulate", &plant).args(["--json", "--steps", "2000"]),
        ))
    };
    let inputs = |lines: &[Value]| {
        lines
            .iter()
            .map(|line| numbers(&line["input"]))
            .collect::<Vec<_>>()
    };
    let lines = run(json!({"noise": [0.1, 0]}));
    assert_eq!(
        inputs(&lines),
        inputs(&run(json!({"noise": [0.1, 0], "seed": 0})))
    );
    assert_ne!(
        inputs(&lines),
        inputs(&run(json!({"noise": [0.1, 0], "seed": 1})))
    );

    let mut errors = Vec::new();
    for (line, next) in lines.iter().zip(&lines[1..]) {
        let [x, seen, u] = ["state", "measurement", "input"].map(|key| numbers(&line[key]));
        assert_close(
            &numbers(&next["state"])[1..],
            &[x[1] + 0.5 * u[0] + 0.3 * u[1]],
            1e-12,
        );
        assert_eq!(seen[1], x[1]);
        errors.push((seen[0] - x[0]) / 0.1);
    }
    let moment = |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / 1999.0;
    let lagged = errors.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / 1998.0;
    assert_close(
        &[moment(1), moment(2), moment(4) / 3.0, lagged],
        &[0.0, 1.0, 1.0, 0.0],
        0.15,
    );
}

#[test]
fn inspect_says_what_each_precision_makes_of_a_plant() {
    let report = |name: &str| {
        let plant = case(&format!("controllers/{name}.json"));
        json_lines(&succeed(cardqp("inspect", &plant).arg("--json"))).remove(0)
    };
    let (free, priced) = (report("unstable-two-seconds"), report("unstable-priced"));
    // The pendulum falls at the root of 65.4 per second.
    assert_close(
        &[priced["plant"]["growth"].as_f64().unwrap()],
        &[65.4f64.sqrt().exp()],
        1e-6,
    );
    assert_eq!(
        [&free["f32_advisable"], &priced["f32_advisable"]],
        [true, false]
    );
    assert_eq!(free["plant"]["controllers"][1]["feedback"], true);
    assert_eq!(priced["plant"]["controllers"][0]["feedback"], false);
    assert!(
        priced["plant"]["controllers"][1]["refusal"]
            .as_str()
            .unwrap()
            .contains("use f64")
    );
}
