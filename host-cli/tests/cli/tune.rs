//! `cardqp tune`.

use serde_json::{Value, json};

use crate::common::{Run, case, run};

/// A cart with two thrusters, one at a time. Its cost is `x'x + u'u / 10`.
fn cart(changes: Value) -> String {
    let mut plant = json!({
        "A": [[1, 0.2], [0, 1]], "B": [[0.02, -0.01], [0.2, -0.1]], "horizon": 6, "Q": 1, "R": 0.1,
        "u_lower": 0, "u_upper": 1, "x0": [1, 0], "sparsity": {"per_step": 1, "total": 3},
    });
    (plant.as_object_mut().unwrap()).extend(changes.as_object().unwrap().clone());
    plant.to_string()
}

#[track_caller]
fn succeed(command: &str, plant: &str, options: &[&str]) -> Run {
    let run = run(&[&[command, "-", "--steps", "15"], options].concat(), plant);
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run
}

fn tune(plant: &str, options: &[&str]) -> Vec<Value> {
    succeed("tune", plant, &[&["--json"], options].concat()).lines()
}

fn column(lines: &[Value], key: &str) -> Vec<f64> {
    (lines.iter().map(|line| line[key].as_f64().unwrap())).collect()
}

#[test]
fn the_least_limit_within_one_percent_is_recommended() {
    let lines = tune(&cart(json!({})), &[]);
    assert!(column(&lines, "work_limit").is_sorted_by(|a, b| a < b));
    let (excess, costs) = (column(&lines, "excess"), column(&lines, "cost"));
    let best = costs.iter().copied().fold(f64::MAX, f64::min);
    for (excess, cost) in excess.iter().zip(costs) {
        assert!((excess - (cost / best - 1.0)).abs() < 1e-12);
    }
    let first_good = excess.iter().position(|&excess| excess <= 0.01).unwrap();
    assert!(first_good > 0);
    for (at, line) in lines.iter().enumerate() {
        assert_eq!(line["recommended"], at == first_good);
    }
    assert_eq!(lines.last().unwrap()["proved"], 1.0);
    assert_eq!(lines, tune(&cart(json!({})), &[]));
    assert_ne!(lines, tune(&cart(json!({})), &["--seed", "1"]));
}

#[test]
fn the_first_run_is_that_of_simulate_on_the_actual_plant() {
    let plant = cart(json!({"actual": {"B": [[0.03, -0.01], [0.3, -0.1]]}}));
    for line in tune(&plant, &["--runs", "1", "--limits", "3000,100000"]) {
        let limit = line["work_limit"].to_string();
        let simulate = ["simulate", "-", "--json", "--steps=16", "--work-limit"];
        let steps = run(&[&simulate[..], &[&limit]].concat(), &plant).lines();
        let squares = |steps: &[Value], key: &str| -> f64 {
            let entries = steps.iter().flat_map(|step| step[key].as_array().unwrap());
            entries.map(|entry| entry.as_f64().unwrap().powi(2)).sum()
        };
        let cost = squares(&steps[1..], "state") + 0.1 * squares(&steps[..15], "input");
        assert!((line["cost"].as_f64().unwrap() - cost).abs() < 1e-9 * cost);
        let count = |key: &str, value: Value| {
            let holds = |step: &&Value| step[key] == value;
            steps[..15].iter().filter(holds).count()
        };
        let proved = count("status", "optimal".into()) as f64 / 15.0;
        assert_eq!(line["proved"], proved);
        assert_eq!(line["fallbacks"], count("fallback", true.into()));
    }
}

#[test]
fn a_limit_that_is_too_low_shows_its_fallbacks_and_broken_bounds() {
    let plant = cart(json!({"x0": [0, 0.2], "x_upper": [0.5, null], "state_names": ["east", "v"]}));
    let lines = tune(&plant, &["--limits", "1000000,0"]);
    assert!(lines[0]["fallbacks"].as_u64() > Some(0));
    // With no input the file's own run coasts to 0.6.
    assert!(lines[0]["broken_bounds"]["east"].as_f64().unwrap() > 0.099);
    assert_eq!(lines[1]["fallbacks"], 0);
    assert_eq!(lines[1]["broken_bounds"], json!({}));
}

#[test]
fn a_controller_that_never_acts_is_cheapest_but_not_recommended() {
    let pumps = std::fs::read_to_string(case("saved/idle-pumps.json")).unwrap();
    let pumps = pumps.replace("\"horizon\": 12", "\"horizon\": 4");
    let lines = tune(&pumps, &["--runs", "1", "--limits", "0,100,1000000"]);
    assert!(lines[0]["excess"].as_f64() < Some(0.0) && lines[0]["rough"] == true);
    let chosen = lines
        .iter()
        .find(|line| line["recommended"] == true)
        .unwrap();
    assert_eq!(
        (&chosen["fallbacks"], &chosen["broken_bounds"]),
        (&json!(0), &json!({}))
    );
}

#[test]
fn a_shorter_horizon_is_named_only_where_it_does_as_well() {
    let shorter = |plant: &str| {
        let run = succeed("tune", plant, &["--json", "--runs", "2"]);
        let chosen = run
            .lines()
            .into_iter()
            .find(|line| line["recommended"] == true)
            .unwrap();
        let found = chosen["shorter_horizons"].as_array().unwrap().clone();
        assert_eq!(run.stderr.contains("a shorter horizon"), !found.is_empty());
        (found, chosen)
    };
    // With the Riccati weight, one step sees what the rest of the horizon would.
    let plant = |horizon: &Value| {
        cart(json!({"horizon": horizon, "terminal": "riccati", "sparsity": {"per_step": 1}}))
    };
    let (found, chosen) = shorter(&plant(&json!(16)));
    assert!(!found.is_empty());
    for trial in found {
        assert!(trial["work_limit"].as_u64() < chosen["work_limit"].as_u64());
        let options = ["--runs", "1", "--limits", &trial["work_limit"].to_string()];
        let own = column(&tune(&plant(&trial["horizon"]), &options), "cost")[0];
        let long = column(
            &tune(&plant(&json!(16)), &["--runs", "1", "--limits", "10000000"]),
            "cost",
        )[0];
        assert!(own < 1.03 * long, "{trial}: {own} against {long}");
    }
    assert_eq!(shorter(&cart(json!({"horizon": 3}))).0, [Value::Null; 0]);
}

#[test]
fn each_run_has_noise_of_its_own() {
    let cost = |noise: f64, runs| {
        let plant = cart(json!({"C": [[1, 0]], "observer": true, "actual": {"noise": noise}}));
        column(
            &tune(
                &plant,
                &["--spread", "0", "--runs", runs, "--limits", "1000000"],
            ),
            "cost",
        )[0]
    };
    assert_eq!(cost(0.0, "1"), cost(0.0, "2"));
    assert_ne!(cost(0.05, "1"), cost(0.05, "2"));
    assert_eq!(cost(0.05, "2"), cost(0.05, "2"));
}

#[test]
fn a_plant_at_rest_is_not_told_that_it_needs_no_work() {
    let run = succeed("tune", &cart(json!({"x0": [0, 0]})), &["--json"]);
    assert!(run.stderr.contains("nothing moves"));
    assert_eq!(run.lines()[0]["recommended"], false);
}

#[test]
fn runs_that_need_no_search_are_called_mild() {
    let coasting = cart(json!({"x0": [0, 0.2], "u_upper": 0}));
    let run = succeed("tune", &coasting, &["--limits", "0,100000"]);
    assert!(run.stderr.contains("too mild"), "{}", run.stderr);
}

#[test]
fn the_table_calls_its_time_an_estimate_and_its_runs_a_sample() {
    let (plant, folder) = (cart(json!({})), tempfile::tempdir().unwrap());
    let plot = folder.path().join("tune.svg");
    let options = ["--mhz", "100", "--plot", plot.to_str().unwrap()];
    let table = succeed("tune", &plant, &options).stdout;
    let lines = tune(&plant, &["--mhz", "200"]);
    let chosen = lines.iter().find(|line| line["recommended"] == true);
    let advice = format!("--work-limit {},", chosen.unwrap()["work_limit"]);
    for words in [&advice, "is an estimate", "no guarantee"] {
        assert!(table.contains(words), "{words:?} is not in {table}");
    }
    for (instructions, time) in
        (column(&lines, "instructions").iter()).zip(column(&lines, "estimated_ms"))
    {
        assert!((time - 1.5 * instructions / 200e3).abs() < 1e-12);
    }
    assert!(
        std::fs::read_to_string(plot)
            .unwrap()
            .contains("work limit")
    );

    let capped = succeed("tune", &plant, &["--max-work", "2500"]);
    assert!(capped.stderr.contains("the greatest limit, 2500,"));
    run(&["tune", "-", "--mhz", "0"], &plant).assert_refused(&["above 0"]);
}
