//! Bad plant files, and good ones in unusual spellings.

use cardqp_host::engine::Precision;
use serde_json::json;

use crate::common::*;

#[test]
fn bad_keys_are_refused_with_their_cause() {
    let rules = |sparsity| json!({"B": [[1, 2, 3], [3, 2, 1]], "R": 1, "sparsity": sparsity});
    let limit = |inputs: &[usize]| json!({"inputs": inputs, "s": 1});
    for (changes, cause) in [
        (
            rules(json!({"least": [0, -0.1, 0]})),
            "sparsity.least must be 0 or more, but is -0.1 for input 1",
        ),
        (
            rules(json!({"least": "nan"})),
            "sparsity.least must be a finite number",
        ),
        (
            rules(json!({"limits": [limit(&[0, 1]), limit(&[1, 2])]})),
            "cross",
        ),
        (
            rules(json!({"limits": [limit(&[0, 1])], "exempt": [1]})),
            "input 1, which is exempt",
        ),
        (
            rules(json!({"limits": [limit(&[0, 3])]})),
            "names input 3, but there are 3",
        ),
        (rules(json!({"limits": [limit(&[1, 1])]})), "twice"),
        (
            rules(json!({"limits": [{"inputs": [0, 1]}]})),
            "sparsity.limits[0]: the key \"s\" is missing",
        ),
        (rules(json!({"on": "moves"})), "\"inputs\" or \"changes\""),
        (
            json!({"u_lower": 0.2, "sparsity": {"per_step": 1}}),
            "sparsity.least",
        ),
        (
            json!({"u_lower": [0.2, 0], "sparsity": {"total": 2}}),
            "force 3 non-zeros",
        ),
        (
            json!({"u_lower": 0.2, "sparsity": {"least": 2}}),
            "input 0 can take no value",
        ),
        (
            json!({"B": [[0.1, 0.1], [0.5, 0.5]], "R": 0, "u_lower": null}),
            "R is not positive definite, and Q does not make up",
        ),
        (json!({"D": [[0, 1], [0, 0]]}), "D is not supported"),
        (json!({"d": 1}), "d needs the matrix Bd"),
        (
            json!({"Bd": [[1], [0]], "d": [[1, 2], [1, 2]]}),
            "d[0] has 2 entries",
        ),
        (
            json!({"u_cost": [1, 2, 3]}),
            "u_cost has 3 entries but needs 2",
        ),
        (
            json!({"move_blocks": [1, 0]}),
            "move_blocks[1] must be 1 or more",
        ),
        (
            json!({"move_blocks": [2, 1, 1]}),
            "move_blocks[2] starts at step 3",
        ),
        (
            json!({"move_blocks": [1], "control_horizon": 1}),
            "not both",
        ),
        (json!({"control_horizon": 4}), "from 1 to the horizon"),
        (json!({"control_horizon": 1, "horizon": 1e18}), "too large"),
        (
            json!({"y_upper": 1, "y_soft": 0}),
            "y_soft[0] must be above 0",
        ),
        (json!({"preview": 2}), "preview must be true or false"),
        (
            json!({"observer": "yes"}),
            "observer must be true, false, or an object",
        ),
        (
            json!({"observer": {"measurement": 0}}),
            "observer.measurement is not positive definite",
        ),
        (
            json!({"actual": {"B": [1, 1]}}),
            "actual: it has 1 inputs, but the model has 2",
        ),
        (json!({"actual": {"Q": 1}}), "unknown key \"Q\" in actual"),
        (
            json!({"C": [1, 0], "actual": {"A": 1, "B": [1, 1], "C": 1, "x0": 0}}),
            "needs an observer",
        ),
    ] {
        let message = refusal(&cart(changes), Precision::F64);
        assert!(message.contains(cause), "{cause}: {message}");
    }
}

#[test]
fn matlab_spellings_give_the_same_controller() {
    let whole = json!({
        "A": [[1, 0.5], [0, 1]], "B": [[0.125], [0.5]], "C": [[1, 0]], "Bd": [[0], [1]], "d": [[0.1], [0.2]],
        "horizon": 3, "Q": 1, "R": 1, "reference_changes": [{"step": 2, "value": [1]}], "move_blocks": [3],
    });
    let flat = json!({
        "B": [0.125, 0.5], "C": [1, 0], "D": 0, "Bd": [0, 1], "d": [0.1, 0.2], "input_names": "force",
        "reference_changes": {"step": 2, "value": 1}, "move_blocks": 3,
    });
    let [one, other] = [whole.clone(), changed(whole, flat)]
        .map(|file| simulate(&plant(&file), Precision::F64, 5));
    assert_eq!(one.final_state, other.final_state);
}

#[test]
fn a_least_beyond_both_bounds_keeps_the_input_off() {
    let run = simulate(
        &plant(&cart(json!({"sparsity": {"least": [2, 0]}}))),
        Precision::F64,
        4,
    );
    assert!(
        run.steps()
            .all(|step| step.input[0] == 0.0 && step.input[1] != 0.0)
    );
}
