//! The key `dead_time`, against plants whose delays are written out.

use cardqp_host::engine::Precision;
use serde_json::json;

use crate::common::{cart, changed, distance, plant, refusal, simulate};

#[test]
fn a_dead_time_acts_like_the_states_that_it_stands_for() {
    for terminal in [json!(null), json!("riccati")] {
        let common = json!({"horizon": 5, "terminal": terminal, "u_last": [0.5, -1], "sparsity": {"per_step": 1}});
        let short = changed(cart(common.clone()), json!({"dead_time": [0, 2]}));
        let written_out = json!({
            "A": [[1, 0.5, 0, 0.1], [0, 1, 0, 0.3], [0, 0, 0, 0], [0, 0, 1, 0]],
            "B": [[0.125, 0], [0.5, 0], [0, 1], [0, 0]],
            "C": [[1, 0, 0, 0], [0, 1, 0, 0]], "x0": [4, 0, -1, -1],
        });
        let [one, other] = [short, changed(cart(common), written_out)]
            .map(|file| simulate(&plant(&file), Precision::F64, 12));
        for (one, other) in one.states().zip(other.states()) {
            assert!(distance(one, other) < 1e-12, "{one:?} {other:?}");
        }
    }
}

#[test]
fn the_added_states_follow_from_the_inputs() {
    let plant = plant(&cart(json!({"dead_time": [2, 1], "u_last": [0.5, -1]})));
    assert_eq!(plant.state_names[2..], ["u0(t-1)", "u0(t-2)", "u1(t-1)"]);
    let mut pending = plant.dead_times.filled_with(&plant.u_last);
    for sample in simulate(&plant, Precision::F64, 12).samples {
        assert_eq!(sample.state[2..], pending);
        pending = plant.dead_times.advanced(&pending, &sample.step.input);
    }
}

#[test]
fn an_observer_leaves_no_offset_with_a_wrong_dead_time() {
    let file = json!({
        "A": 0.9, "B": 0.1, "dead_time": 3, "horizon": 15, "Q": 1, "R": 0, "R_du": 5, "x_ref": 2,
        "observer": {"process": 0.01}, "actual": {"dead_time": 4, "B": 0.12}, "disturbance": [0.1],
    });
    let run = simulate(&plant(&file), Precision::F64, 400);
    assert!(run.samples[4].output[0] < 0.1 && run.samples[5].output[0] > 0.1);
    assert!(distance(&run.final_output, &[2.0]) < 1e-6);
}

#[test]
fn a_bad_dead_time_is_named() {
    for (changes, cause) in [
        (json!({"dead_time": 1.5}), "whole samples"),
        (json!({"dead_time": [1, -1]}), "0 or more"),
        (json!({"dead_time": [1, 1, 1]}), "needs 2"),
        (json!({"dead_time": [0, 3]}), "make the horizon longer"),
        (json!({"dead_time": 1e30}), "too large"),
        (
            json!({"dead_time": [0, 1], "actual": {"dead_time": [1, 0]}}),
            "needs an observer",
        ),
    ] {
        let message = refusal(&cart(changes), Precision::F64);
        assert!(
            message.contains("dead_time") && message.contains(cause),
            "{message}"
        );
    }
}
