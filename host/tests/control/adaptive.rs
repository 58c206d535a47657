//! New models and weights, against controllers that are made afresh.

use cardqp::Status;
use cardqp_host::engine::Precision;
use cardqp_host::mpc::controller::Controller;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::common::*;

fn adaptive(file: &Value, precision: Precision) -> Controller {
    controller(&changed(file.clone(), json!({"adaptive": true})), precision)
}

/// Plants of every kind of variable and cost, with a load.
fn kinds() -> impl Iterator<Item = Value> {
    let common = json!({"Bd": [0.1, -0.2], "d": 0.5, "horizon": 5, "x_ref": [1, 0], "R_du": 0.1});
    let kinds = [
        json!({"sparsity": {"per_step": 1, "least": 0.1}, "u_cost": [0.1, 0.2], "preview": true}),
        json!({"sparsity": {"on": "changes", "theta": 0.05}, "move_blocks": [1, 2, 2], "x_lower": [null, -0.9]}),
        json!({"dead_time": [2, 1], "u_last": [0.3, -0.2], "x_lower": [null, -0.4], "x_soft": 5, "terminal": 3}),
        json!({"A": [[1, 0.5], [3, 1]], "horizon": 8, "x0": [0.1, 0], "u_lower": -9, "u_upper": 9}),
        json!({"constraints": [{"u": [1, 1], "x": [0, 0.5], "lower": -1}], "x_final_upper": 3.5}),
    ];
    (kinds.into_iter()).map(move |kind| changed(cart(common.clone()), kind))
}

#[test]
fn a_new_model_and_new_weights_act_as_the_files_own() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
    for file in kinds().chain(kinds()) {
        let mut draw = |usual: &[f64]| -> Vec<f64> {
            (usual
                .iter()
                .map(|value| value * random.random_range(0.8..1.2)))
            .collect()
        };
        let own = plant(&file).model.a[(1, 0)];
        let (a, b, bd) = (
            draw(&[1.0, 0.5, own, 1.0]),
            draw(&[0.1, 0.2, 0.6, 0.3]),
            draw(&[-0.1, 0.1]),
        );
        let (q, r_du, r) = (draw(&[2.0, 0.5]), draw(&[0.0, 0.3]), [0.3, 0.1, 0.1, 0.2]);
        let rows = |matrix: &[f64]| json!(matrix.chunks(2).collect::<Vec<_>>());
        let changes =
            json!({"A": rows(&a), "B": rows(&b), "Bd": bd, "Q": q, "R": rows(&r), "R_du": r_du});
        let (afresh, state) = (changed(file.clone(), changes), plant(&file).x0);
        let wanted = try_step(&mut controller(&afresh, Precision::F64), &state).unwrap();
        for (precision, tolerance) in PRECISIONS.into_iter().zip([2e-6, 3e-4]) {
            let mut changing = adaptive(&file, precision);
            changing.set_model(Some(&a), None, Some(&bd), 1).unwrap();
            changing
                .set_weights(Some(&q), Some(&r), Some(&r_du))
                .unwrap();
            changing.set_model(None, Some(&b), None, 1).unwrap();
            let found = try_step(&mut changing, &state).unwrap();
            assert_eq!(found.answer.status, Status::Optimal, "{afresh}");
            let excess = found.cost.unwrap() / wanted.cost.unwrap() - 1.0;
            assert!(excess.abs() < tolerance, "{excess}: {afresh}");
            assert!(
                distance(&found.input, &wanted.input) < 10.0 * tolerance,
                "{afresh}"
            );
        }
    }
}

#[test]
fn matrices_for_several_samples_move_on_by_themselves() {
    let gains = [1.0, 0.5, -2.0];
    let b = |gains: &[f64]| -> Vec<f64> {
        (gains
            .iter()
            .flat_map(|gain| [0.125 * gain, 0.1, 0.5 * gain, 0.3]))
        .collect()
    };
    let [mut once, mut always] = [0, 1].map(|_| adaptive(&cart(json!({})), Precision::F32));
    once.set_model(None, Some(&b(&gains)), None, 3).unwrap();
    let mut state = [1.0, 0.0];
    for time in 0..5 {
        let rest = &gains[time.min(2)..];
        always
            .set_model(None, Some(&b(rest)), None, rest.len())
            .unwrap();
        let [found, wanted] = [&mut once, &mut always].map(|one| try_step(one, &state).unwrap());
        assert_eq!(found.input, wanted.input);
        let u = &found.input;
        state = [
            state[0] + 0.5 * state[1] + 0.125 * rest[0] * u[0] + 0.1 * u[1],
            state[1] + 0.5 * rest[0] * u[0] + 0.3 * u[1],
        ];
        assert!(distance(&once.predicted_states().unwrap()[..2], &state) < 1e-6);
    }
}

#[test]
fn a_refused_change_leaves_the_controller_as_it_was() {
    let file = cart(json!({"horizon": 8, "sparsity": {"per_step": 1}}));
    let [mut upset, mut calm] = [0, 1].map(|_| adaptive(&file, Precision::F32));
    let mut refusals = Vec::new();
    for (a, steps) in [
        (&[1.0, f64::NAN, 0.0, 1.0][..], 1),
        (&[1.0; 3], 1),
        (&[1.0; 36], 9),
        (&[1e9; 4], 1),
        (&[4.0; 4], 1),
    ] {
        refusals.push(upset.set_model(Some(a), None, None, steps).unwrap_err());
    }
    refusals.push(
        upset
            .set_weights(Some(&[5.0; 2]), Some(&[0.1, -1e-3]), None)
            .unwrap_err(),
    );
    refusals.push(
        upset
            .set_weights(Some(&[1.0, 2.0, 2.0, 1.0]), None, None)
            .unwrap_err(),
    );
    let mut fixed = controller(&file, Precision::F32);
    refusals.push(fixed.set_weights(None, None, None).unwrap_err());
    let causes = [
        "not a finite",
        "needs 4",
        "9 steps",
        "overflows",
        "cannot bear",
        "R is not",
        "Q is not",
        "adaptive",
    ];
    for (refusal, cause) in refusals.iter().zip(causes) {
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
    let [found, wanted] = [&mut upset, &mut calm].map(|one| try_step(one, &[1.0, 0.0]).unwrap());
    assert_eq!((found.input, found.cost), (wanted.input, wanted.cost));
}

#[test]
fn an_observer_follows_a_new_model_with_no_innovation_and_no_offset() {
    let file = json!({
        "A": 0.8, "B": [[1, 0.5]], "C": 1, "horizon": 4, "Q": 1, "R": [1, 2], "y_ref": 4, "observer": true,
        "sparsity": {"per_step": 1},
    });
    for (precision, tolerance) in PRECISIONS.into_iter().zip([1e-6, 1e-3]) {
        let (mut controller, mut level) = (adaptive(&file, precision), 0.0);
        for time in 0..120 {
            let (a, b) = if time < 3 {
                (0.8, [1.0, 0.5])
            } else {
                (0.6, [0.0, -1.5])
            };
            controller.set_model(Some(&[a]), Some(&b), None, 1).unwrap();
            let step = try_step(&mut controller, &[level]).unwrap();
            assert!(
                distance(&step.estimate, &[level, 0.0]) < tolerance,
                "{time}: {step:?}"
            );
            level = a * level + b[0] * step.input[0] + b[1] * step.input[1];
        }
        assert!((level - 4.0).abs() < tolerance, "{level}");
        controller.start_at_rest(&[4.0], &[0.0, -2.0]).unwrap();
        let step = try_step(&mut controller, &[4.0]).unwrap();
        assert!(distance(&step.input, &[0.0, -2.0]) < tolerance, "{step:?}");
    }
}

#[test]
fn a_reset_brings_the_files_model_back() {
    let mut controller = adaptive(&cart(json!({})), Precision::F64);
    let first = try_step(&mut controller, &[1.0, 0.0]).unwrap().cost;
    controller
        .set_weights(Some(&[9.0, 9.0]), None, None)
        .unwrap();
    assert!(try_step(&mut controller, &[1.0, 0.0]).unwrap().cost > first);
    controller.reset().unwrap();
    assert_eq!(try_step(&mut controller, &[1.0, 0.0]).unwrap().cost, first);
}
