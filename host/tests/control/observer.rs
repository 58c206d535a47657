//! With an observer, a reachable reference is tracked with no offset.

use cardqp_host::engine::Precision;
use cardqp_host::formats::document;
use serde_json::{Value, json};

use crate::common::*;

#[track_caller]
fn assert_settles(file: &Value, steps: usize) {
    let plant = plant(file);
    for (precision, tolerance) in PRECISIONS.into_iter().zip([1e-5, 5e-4]) {
        let run = simulate(&plant, precision, steps);
        let error = distance(&run.final_output, plant.references.at(steps));
        assert!(error < tolerance, "{error} in {precision:?}: {file}");
    }
}

#[test]
fn the_column_returns_to_its_setpoint_after_a_step_in_the_feed() {
    let column = document::read(&in_repository("host-cli/examples/column.toml")).unwrap();
    assert_settles(&column, 600);
    let blind = plant(&changed(column, json!({"observer": false})));
    let settled = simulate(&blind, Precision::F64, 400).final_output;
    assert!(distance(&settled, &[0.75, 0.0]) > 0.2, "{settled:?}");
}

#[test]
fn a_wrong_model_and_a_heavy_input_weight_leave_no_offset() {
    let lag = json!({
        "A": [[0.9, 0.1], [0, 0.7]], "B": [0, 0.3], "C": [1, 0], "horizon": 12, "Q": 1, "R": 2, "y_ref": 2,
        "observer": true,
    });
    for changes in [
        json!({"actual": {"A": [[0.92, 0.1], [0, 0.6]], "B": [0, 0.5]}}),
        json!({"terminal": "riccati", "actual": {"C": [1.3, 0]}}),
        json!({"terminal": "riccati", "R": 0, "R_du": 1, "actual": {"x0": [1, -1]}}),
        json!({"Bd": [0.1, 0], "d": [0, 1, 2], "preview": true, "actual": {"d": -1}, "move_blocks": [1, 3]}),
        json!({"actual": {"A": [[0.9, 0.1, 0], [0, 0.7, 0.3], [0, 0, 0.3]], "B": [0, 0, 0.7], "C": [1, 0, 0]}}),
        json!({"observer": {"measurement": 1e-4, "process": [1e-5, 1e-6], "disturbance": 4}, "actual": {"B": [0, 0.2]}}),
    ] {
        assert_settles(&changed(lag.clone(), changes), 300);
    }
}

#[test]
fn integrating_and_unstable_plants_reject_a_load() {
    let pushed = json!({"observer": true, "horizon": 8, "actual": {"Bd": [0.05, 0.2], "d": 1}});
    assert_settles(
        &changed(cart(pushed.clone()), json!({"C": [1, 0], "y_ref": 3})),
        150,
    );
    assert_settles(&changed(cart(pushed), json!({"x_ref": [3, 0]})), 150);
    let leaning = json!({
        "C": [[1, 0, 0, 0], [0, 1, 0, 0]], "Q": 10, "observer": true, "x0": [0.3, 0, 0, 0], "y_ref": [1, 0],
        "actual": {"Bd": [0, 0, 2, 6.666666666667], "d": 0.5},
    });
    assert_settles(&changed(case("unstable-two-seconds"), leaning), 500);
}

/// The input nearest to zero would share the load, or pull with a thruster that can only push.
#[test]
fn the_steady_input_obeys_the_bounds_and_the_limits() {
    let heaters = json!({
        "A": 0.8, "B": [1, 0.5], "C": 1, "horizon": 4, "Q": 1, "R": 1, "y_ref": 4, "observer": true,
    });
    assert_settles(
        &changed(heaters.clone(), json!({"sparsity": {"per_step": 1}})),
        150,
    );
    assert_settles(&changed(heaters.clone(), json!({"u_upper": [0.4, 2]})), 150);
    assert_settles(&changed(heaters, json!({"B": [1, -1], "u_lower": 0})), 150);
}

#[test]
fn a_broken_measurement_leaves_the_estimate_as_it_was() {
    let file = cart(json!({"C": [1, 0], "observer": true}));
    let [mut upset, mut calm] = [0, 1].map(|_| controller(&file, Precision::F32));
    let [first, _] = [&mut upset, &mut calm].map(|one| try_step(one, &[3.5]).unwrap());
    for broken in [f64::NAN, f64::INFINITY, 1e30] {
        assert!(try_step(&mut upset, &[broken]).is_err());
    }
    upset.set_last_input(&first.input).unwrap();
    let [found, wanted] = [&mut upset, &mut calm].map(|one| try_step(one, &[3.2]).unwrap());
    assert_eq!(found.estimate, wanted.estimate);
    assert_ne!(found.estimate, first.estimate);
}

#[test]
fn an_undetectable_plant_is_refused_with_its_mode() {
    let speed_only =
        cart(json!({"C": [0, 1], "observer": true, "state_names": ["position", "speed"]}));
    let message = refusal(&speed_only, Precision::F64);
    assert!(
        message.contains("not detectable: the mode at 1, mostly in the state \"position\""),
        "{message}"
    );
    let ringing = json!({
        "A": [[0.5, 0, 0], [0, 0.6, -0.9], [0, 0.9, 0.6]], "B": [1, 1, 0], "C": [1, 0, 0],
        "horizon": 3, "Q": 1, "R": 1, "observer": true,
    });
    assert!(refusal(&ringing, Precision::F64).contains("at 0.6 +- 0.9i"));
    let damped = json!({"A": [[0.5, 0, 0], [0, 0.6, -0.7], [0, 0.7, 0.6]], "y_ref": 1});
    assert_settles(&changed(ringing, damped), 100);
}
