//! The keys for rules over time and changing models, and the closed-loop soak.

use std::path::Path;

use cardqp_host::mpc::plant::{Plant, save};
use cardqp_loops::{Family, soak};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{BINARY, python, run};
use crate::mpc::{cardqp, cart, json_lines, numbers, repository, succeed, text};

fn inputs(plant: &Path, steps: &str) -> Vec<Vec<f64>> {
    let lines = json_lines(&succeed(
        cardqp("simulate", plant).args(["--json", "--steps", steps]),
    ));
    lines.iter().map(|line| numbers(&line["input"])).collect()
}

fn assert_soaks(family: Family, plants: u64) {
    let tally = soak(Path::new(BINARY), family, 0..plants);
    assert!(tally.faults.is_empty(), "{}", tally.faults.join("\n"));
    assert!(
        10 * tally.refused <= tally.plants && 100 * tally.unproved <= tally.steps,
        "{tally:?}"
    );
    assert!(
        family == Family::Observed || 2 * tally.confirmed > tally.steps,
        "{tally:?}"
    );
}

#[test]
fn seeded_plants_keep_their_plan_at_a_bound() {
    assert_soaks(Family::Bounded, 40);
}

#[test]
fn seeded_plants_obey_their_rules_over_time() {
    assert_soaks(Family::Timed, 60);
}

#[test]
fn seeded_plants_follow_their_changing_models() {
    assert_soaks(Family::Varying, 30);
}

#[test]
fn seeded_plants_with_an_observer_hold_their_reference() {
    assert_soaks(Family::Observed, 16);
}

#[test]
fn a_bad_key_is_refused_with_its_place_and_cause() {
    let folder = TempDir::new().unwrap();
    let (a, rules) = (
        json!([[1, 0.5], [0, 1]]),
        |rules: Value| json!({"sparsity": rules}),
    );
    #[rustfmt::skip]
    let cases = [
        (rules(json!({"min_on": 3})), "min_on is 3 for input 0, which needs a sparsity.least"),
        (rules(json!({"min_off": [1, 2], "least": [0.1, 0]})), "min_off is 2 for input 1"),
        (rules(json!({"min_on": 2, "least": 0.1, "on": "changes"})), "needs on = \"inputs\""),
        (rules(json!({"min_on": 1.5, "least": 0.1})), "min_on counts whole samples"),
        (json!({"u_upper": [[1, 1], [1, 1], [1]]}), "u_upper[2] has 1 entries but needs 2"),
        (json!({"u_upper": [[1, 1], [1, -2]]}), "at step 1, u_lower[1] is -1, above u_upper[1]"),
        (json!({"u_lower": [[0, 0], [0.1, 0.1]]}), "at step 1, u_lower and u_upper keep 2"),
        (json!({"du_upper": [[1, 1], [2, 2]]}), "du_upper must be one vector"),
        (json!({"x_final_lower": 2, "x_final_upper": 1}), "x_final_lower[0] is 2, above"),
        (json!({"x_final_lower": 2, "x_upper": 1}), "no plan can end within x_final_lower[0]"),
        (json!({"constraints": [{"u": [1, 1, 1], "upper": 1}]}), "constraints[0].u has 3 entries"),
        (json!({"constraints": [{}, {"u": 1, "uper": 1}]}), "constraints[1]; did you mean \"upper\""),
        (json!({"constraints": {"d": 1, "upper": 1}}), "constraints[0].d needs the matrix Bd"),
        (json!({"constraints": {"u": 1, "upper": [1, 2]}}), "put a load in constraints[0].d"),
        (json!({"constraints": {"u": 1, "lower": 2, "upper": 1}}), "constraints[0].lower is 2, above"),
        (json!({"constraints": {"lower": 1}}), "constraints[0] can never hold"),
        (json!({"A": [a, [[1]]]}), "A[1] is 1 by 1, but A[0] is 2 by 2"),
        (json!({"A": [[[1, 1, 1], [0, 0, 0]], [[0, 0, 0], [1, 1, 1]]]}), "time is the first index"),
        (json!({"A": [a, a], "adaptive": false}), "adaptive is false, but"),
        (json!({"C": [a, a]}), "C must be one matrix"),
        (json!({"R": 0, "Q": 0, "u_upper": null}), "costs nothing"),
        (json!({"observer": {"start": [1, 0]}}), "observer.start must be \"rest\""),
        (json!({"observer": {"skip_missing": "yes"}}), "observer: skip_missing must be true or false"),
        (json!({"actual": {"noise": -1}}), "actual: noise is a standard deviation"),
        (json!({"actual": {"noise": [1, 1, 1]}}), "actual: noise has 3 entries but needs 2"),
    ];
    for (changes, words) in cases {
        let plant = cart(&folder, changes);
        run(&["simulate", plant.to_str().unwrap()], "").assert_refused(&["cart.json: ", words]);
    }
}

fn timed_keys() -> Value {
    json!({
        "A": [[[1, 0.5], [0, 1]], [[1, 0.4], [0, 0.9]], [[1, 0.3], [0, 0.8]]],
        "Bd": [[[0], [1]], [[0.5], [1]]], "d": [0.1, -0.1, 0], "preview": true,
        "u_upper": [[1, 1], [0.3, 1], [1, 0.5]], "x_upper": [[null, 1], [5, 1], [null, 0.6]], "x_final_lower": -3,
        "constraints": [{"u": [1, 1], "lower": -1.2}, {"x": [0, 1], "u": [1, 0], "d": 1, "lower": -1.5}],
        "sparsity": {"least": 0.25, "min_on": [2, 3], "min_off": 2}, "actual": {"noise": 0.01, "seed": 3},
    })
}

/// The JSON pointer of `value`, and of all that is inside it.
fn pointers(value: &Value, place: &str) -> Vec<String> {
    let inside: Vec<(String, _)> = match value {
        Value::Array(items) => (0..)
            .zip(items)
            .map(|(at, item)| (format!("{at}"), item))
            .collect(),
        Value::Object(keys) => keys.iter().map(|(key, item)| (key.clone(), item)).collect(),
        _ => Vec::new(),
    };
    let deeper = inside
        .iter()
        .flat_map(|(step, item)| pointers(item, &format!("{place}/{step}")));
    deeper.chain([place.to_owned()]).collect()
}

#[test]
fn an_odd_value_anywhere_is_read_or_refused() {
    let folder = TempDir::new().unwrap();
    let mut keys = cardqp_host::formats::document::read(&cart(&folder, timed_keys())).unwrap();
    keys["dead_time"] = json!([1, 0]);
    let odd = json!([
        null,
        [],
        [[]],
        [[[]]],
        [[[]], [[]]],
        [[[1]], [[1]]],
        [null, null],
        {},
        "nan",
        -1,
        0,
        1e300,
        true
    ]);
    let mut outcomes = [0; 2];
    for place in pointers(&keys, "") {
        for value in odd.as_array().unwrap() {
            let mut changed = keys.clone();
            *changed.pointer_mut(&place).unwrap() = value.clone();
            outcomes[usize::from(Plant::from_document(&changed).is_ok())] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn every_format_gives_the_same_run() {
    const WRITE: &str = "
import json
keys = json.load(open(sys.argv[1] + '/cart.json'))
number = lambda key: numpy.nan_to_num(numpy.array(keys[key], float), nan=numpy.inf, posinf=numpy.inf)
arrays = {key: number(key) for key in ['A', 'B', 'Bd', 'u_upper', 'x_upper']}
nested = {key: json.dumps(keys[key]) for key in ['sparsity', 'constraints', 'actual']}
numpy.savez(sys.argv[1] + '/cart.npz', **{**keys, **arrays, **nested})
time_last = {key: numpy.moveaxis(arrays[key], 0, -1) for key in ['A', 'Bd']}
scipy.io.savemat(sys.argv[1] + '/cart.mat', {**keys, **arrays, **time_last})";
    let folder = TempDir::new().unwrap();
    let path = cart(&folder, timed_keys());
    let keys = cardqp_host::formats::document::read(&path).unwrap();
    save(&keys, &path.with_extension("toml")).unwrap();
    let has_python = python("numpy, scipy.io", WRITE, &[folder.path().to_str().unwrap()]).is_some();
    for ending in &["toml", "npz", "mat"][..if has_python { 3 } else { 1 }] {
        assert_eq!(
            inputs(&path.with_extension(ending), "12"),
            inputs(&path, "12"),
            "{ending}"
        );
    }
}

#[test]
fn a_shorter_horizon_is_that_of_the_file() {
    let file = |horizon, blocks: &[usize]| {
        let keys = json!({"A": 0.9, "B": 1, "Q": 1, "R": 1, "observer": true, "dead_time": 2, "horizon": horizon, "move_blocks": blocks});
        Plant::from_document(&keys).unwrap()
    };
    let long = file(9, &[1, 2, 3, 3]);
    let (cut, short) = (long.with_horizon(4).unwrap(), file(4, &[1, 2, 1]));
    assert_eq!(format!("{cut:?}"), format!("{short:?}"));
    assert!(
        long.with_horizon(2)
            .unwrap_err()
            .to_string()
            .contains("dead_time")
    );
}

#[test]
fn a_reference_that_the_rules_cannot_hold_gets_a_note() {
    let folder = TempDir::new().unwrap();
    // Holding 1.5 takes an opening of 6, and holding 5 takes 20.
    for (reference, has_note) in [(1.5, true), (5.0, false), (30.0, false)] {
        let valve = json!({
            "continuous": true, "dt": 5, "A": [[-0.0666667, 0], [0.0111111, -0.0111111]], "B": [0.0166667, 0],
            "C": [0, 1], "observer": true, "horizon": 12, "Q": 1, "R": 0.1, "u_lower": 0, "u_upper": 100,
            "x0": 0, "y_ref": reference, "sparsity": {"least": 15},
        });
        let notes = text(&succeed(&mut cardqp("simulate", &cart(&folder, valve))).stderr);
        let words = "no steady input that the rules allow holds this reference";
        assert_eq!(notes.contains(words), has_note, "{reference}: {notes}");
    }
}

#[test]
fn the_examples_switch_their_machines() {
    let runs = |name: &str, j: usize| {
        let inputs = inputs(
            &repository().join(format!("host-cli/examples/{name}.toml")),
            "40",
        );
        let runs = inputs.chunk_by(|a, b| (a[j] == 0.0) == (b[j] == 0.0));
        runs.map(|run| (run[0][j] != 0.0, run.len()))
            .collect::<Vec<_>>()
    };
    assert!(runs("chillers", 0).len() > 2 && runs("chillers", 1).len() > 2);
    let compressor = runs("heat_pump", 0);
    let is_long = |&(is_on, hours): &(bool, usize)| hours >= if is_on { 3 } else { 2 };
    assert!(
        compressor.len() > 4 && compressor[1..compressor.len() - 1].iter().all(is_long),
        "{compressor:?}"
    );
}

#[test]
fn a_plot_shows_loads_prices_and_the_steps_with_no_answer() {
    let folder = TempDir::new().unwrap();
    let svg = |changes: Value| {
        let mut command = cardqp("simulate", &cart(&folder, changes));
        command
            .args(["--plot", "run.svg", "--steps", "8"])
            .current_dir(&folder)
            .output()
            .unwrap();
        std::fs::read_to_string(folder.path().join("run.svg")).unwrap()
    };
    let (plain, full) = (
        svg(json!({})),
        svg(
            json!({"Bd": [0, 1], "d": [0, 0.1], "u_cost": 0.1, "x_upper": [[5, 9], [1, 9], [5, 9]]}),
        ),
    );
    for words in [
        "Sparse: loads",
        "Sparse: prices",
        "u0, u1",
        "red: no answer",
        "#FF0000",
    ] {
        assert!(full.contains(words) && !plain.contains(words), "{words}");
    }
}
