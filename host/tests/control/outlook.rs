//! The plan that a controller shows, rolled out by hand.

use cardqp_host::engine::Precision;
use nalgebra::DVector;
use serde_json::json;

use crate::common::*;

#[test]
fn the_plan_has_its_cost_and_leads_to_its_predicted_states() {
    let common = json!({"horizon": 6, "move_blocks": [1, 2, 3], "R_du": 0.3, "Bd": [0.1, -0.2], "d": 0.5, "x_ref": [1, 0]});
    for kind in [
        json!({"sparsity": {"per_step": 1}}),
        json!({"sparsity": {"on": "changes", "per_step": 1}, "u_last": [0.5, -0.2], "dead_time": [1, 2]}),
        json!({"A": [[1, 0.5], [4, 1]], "x0": [0.1, 0], "u_lower": -9, "u_upper": 9, "Q": 1e3}),
    ] {
        let file = changed(cart(common.clone()), kind);
        let plant = plant(&file);
        for (precision, tolerance) in PRECISIONS.into_iter().zip([1e-9, 2e-4]) {
            let mut controller = controller(&file, precision);
            assert!(controller.predicted_states().is_err());
            let step = try_step(&mut controller, &plant.x0).unwrap();
            let (plan, states) = (controller.plan(), controller.predicted_states().unwrap());
            assert_eq!(plan[..2], step.input);
            let (mut state, mut last, mut cost) = (plant.x0.clone(), &plant.u_last[..], 0.0);
            for (input, predicted) in plan.chunks(2).zip(states.chunks(plant.states())) {
                state = plant.actual.advance(0, &state, input);
                assert!(distance(&state, predicted) < tolerance, "{file}");
                let [u, before] = [input, last].map(DVector::from_column_slice);
                cost += plant.q[0] * ((state[0] - 1.0).powi(2) + state[1].powi(2));
                cost += u.dot(&(&plant.r * &u)) + 0.3 * (u - before).norm_squared();
                last = input;
            }
            assert!(
                (cost / step.cost.unwrap() - 1.0).abs() < tolerance,
                "{file}"
            );
        }
    }
}

#[test]
fn after_a_fallback_the_plan_is_what_is_left_of_the_last() {
    let mut controller = controller(&cart(json!({})), Precision::F64);
    try_step(&mut controller, &[1.0, 0.0]).unwrap();
    let first = controller.plan();
    assert!(try_step(&mut controller, &[f64::NAN, 0.0]).is_err());
    assert_eq!(controller.plan(), [&first[2..], &[0.0; 2]].concat());
    assert!(controller.predicted_states().is_err());
}
