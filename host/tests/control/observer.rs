//! With an observer, a reachable reference is tracked with no offset.

use cardqp_host::engine::Precision;
use cardqp_host::formats::document;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::controller::Signals;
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
fn after_a_refused_sample_the_estimate_goes_on_by_prediction() {
    let file = cart(json!({"C": [1, 0], "observer": true}));
    let (plant, mut controller) = (plant(&file), controller(&file, Precision::F32));
    let mut state = plant.x0.clone();
    for (time, broken) in [4.0, f64::NAN, f64::INFINITY, 1e30].into_iter().enumerate() {
        assert_eq!(try_step(&mut controller, &[broken]).is_ok(), time == 0);
        state = plant.actual.advance(time, &state, &controller.last_input());
    }
    let estimate = try_step(&mut controller, &state[..1]).unwrap().estimate;
    assert!(state[0] < 2.0 && distance(&estimate, &[state[0], state[1], 0.0]) < 1e-5);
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

#[test]
fn the_steady_input_keeps_to_output_bounds_and_constraints() {
    let valves = fault("offset-output-bound.toml");
    assert_settles(&changed(valves.clone(), json!({"y_ref": [4, 1]})), 200);
    let supply = json!({"y_upper": null, "constraints": [{"u": [1, -0.25], "upper": 0}]});
    let run = simulate(&plant(&changed(valves, supply)), Precision::F64, 200);
    assert!((run.final_output[0] - 4.0).abs() < 1e-5);
}

#[test]
fn a_plant_at_rest_keeps_the_actuator_that_it_uses() {
    let heaters = fault("offset-two-heaters.json");
    assert_settles(&heaters, 300);
    assert_settles(
        &changed(heaters, json!({"actual": {"B": [[0.09, 0.1]]}})),
        300,
    );
}

#[test]
fn the_actuators_in_use_drift_to_their_cheapest_mix() {
    let file = json!({
        "A": 0.5, "B": [[1, 1, 1]], "C": 1, "horizon": 3, "Q": 1, "R": [1, 3, 0.1], "y_ref": 8, "x0": 8,
        "u_last": [1, 3, 0], "observer": true, "sparsity": {"per_step": 2}, "R_du": 20,
    });
    for precision in PRECISIONS {
        let run = simulate(&plant(&file), precision, 400);
        let input = &run.samples[399].step.input;
        assert!(distance(input, &[3.0, 1.0, 0.0]) < 1e-2, "{input:?}");
    }
}

#[test]
fn a_start_at_rest_makes_no_bump() {
    let file = changed(fault("operating-point.toml"), json!({"Bd": 0.3, "d": 2}));
    let declared = changed(file.clone(), json!({"observer": {"start": "rest"}}));
    for (precision, tolerance) in PRECISIONS.into_iter().zip([1e-9, 1e-3]) {
        let [mut told, mut declared, mut kicked] =
            [&file, &declared, &file].map(|file| controller(file, precision));
        told.start_at_rest(&[30.0], &[55.0]).unwrap();
        let elsewhere = Signals {
            measurement: &[30.0],
            references: Some(&[30.0]),
            loads: Some(&[-7.0]),
            ..Signals::default()
        };
        for _ in 0..10 {
            assert!(
                distance(
                    &told.step(&elsewhere, &mut Unwatched).unwrap().input,
                    &[55.0]
                ) < tolerance
            );
            assert!(
                distance(&try_step(&mut declared, &[25.0]).unwrap().input, &[40.0]) < tolerance
            );
        }
        assert!(distance(&try_step(&mut kicked, &[25.0]).unwrap().input, &[40.0]) > 1.0);
    }
}

#[test]
fn lost_samples_change_nothing_where_the_model_is_right() {
    let file = changed(
        fault("lost-samples.toml"),
        json!({"observer": {"skip_missing": true}}),
    );
    let mut controller = controller(&file, Precision::F64);
    for (time, sample) in simulate(&plant(&file), Precision::F64, 12)
        .samples
        .iter()
        .enumerate()
    {
        let measured = if (2..=5).contains(&time) {
            f64::NAN
        } else {
            sample.output[0]
        };
        let step = try_step(&mut controller, &[measured]).unwrap();
        assert!(distance(&step.input, &sample.step.input) < 1e-12);
    }
    assert!(try_step(&mut controller, &[f64::INFINITY]).is_err());
}

#[test]
fn a_dead_sensor_leaves_the_other_output_without_offset() {
    let file = json!({
        "A": [[0.8, 0.1], [0, 0.7]], "B": [[0.3, 0.1], [0.1, 0.4]], "C": [[1, 0], [0.9, 0.3]], "horizon": 6,
        "Q": 1, "R": 0.1, "y_ref": [1, 1], "observer": {"skip_missing": true}, "actual": {"Bd": [0.2, -0.1], "d": 1},
    });
    let (plant, mut controller) = (plant(&file), controller(&file, Precision::F64));
    let mut state = plant.x0.clone();
    for time in 0..400 {
        let step = try_step(&mut controller, &[state[0], f64::NAN]).unwrap();
        state = plant.actual.advance(time, &state, &step.input);
    }
    assert!((state[0] - 1.0).abs() < 1e-6, "{state:?}");
}
