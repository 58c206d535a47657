//! The keys for rules over time and changing models, and the closed-loop soak.

use cardqp_host::mpc::plant::Plant;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::mpc::{cardqp, cart, succeed, text};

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
