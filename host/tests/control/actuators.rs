//! Every input that is applied obeys the actuators' rules.

use cardqp::Status;
use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::mpc::controller::Controller;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::common::*;

#[test]
fn random_rules_hold_at_any_work_limit_and_through_errors() {
    let (mut fallbacks, mut moves) = (0, 0);
    for seed in 0..300 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut pick = |choices: &[f64]| *choices.choose(random).unwrap();
        let (rate, lower) = (
            pick(&[0.3, 0.7, 5.0]),
            [pick(&[-1.0, 0.0]), -1.0, 0.0, pick(&[-1.0, 0.25])],
        );
        let least = [pick(&[0.0, 0.2]), pick(&[0.0, 0.3]), pick(&[0.1, 1.0]), 0.0];
        let (on_changes, last) = (seed % 2 == 0, [0.0, 0.6, 0.0, 0.5]);
        let file = cart(json!({
            "B": [[0.1, -0.1, 0.05, 0.01], [0.5, -0.3, 0.2, 0.05]], "R": 0.1, "horizon": 5, "u_last": last,
            "move_blocks": if seed % 3 == 0 { vec![1, 2, 2] } else { vec![1; 5] },
            "u_lower": lower, "du_lower": -rate, "du_upper": rate, "x_upper": [3, null],
            "sparsity": {
                "on": if on_changes { "changes" } else { "inputs" }, "least": least, "exempt": [3],
                "per_step": 2, "limits": [{"inputs": [0, 1], "s": 1}],
            },
        }));
        let (precision, rounding) =
            [(Precision::F64, 2e-11), (Precision::F32, 2e-6)][seed as usize / 2 % 2];
        let options = SolveOptions {
            work_limit: Some(pick(&[1.0, 3e3, 3e4, 3e5]) as u64),
            ..options(precision)
        };
        let mut controller = Controller::new(&plant(&file), &options).unwrap();
        for _ in 0..15 {
            let (last, broken_sensor) = (controller.last_input(), random.random_bool(0.15));
            let position = if broken_sensor {
                f64::NAN
            } else {
                random.random_range(-4.0..3.5)
            };
            let step = try_step(&mut controller, &[position, random.random_range(-1.0..1.0)]);
            assert_eq!(step.is_err(), broken_sensor);
            fallbacks += usize::from(step.is_ok_and(|step| step.is_fallback()));
            let input = controller.last_input();
            let counted: Vec<_> = (0..4)
                .map(|j| input[j] - if on_changes { last[j] } else { 0.0 })
                .collect();
            let on = |among: usize| {
                counted[..among]
                    .iter()
                    .filter(|&&value| value != 0.0)
                    .count()
            };
            let obeys = |j: usize| {
                (lower[j]..=1.0).contains(&input[j])
                    && (input[j] - last[j]).abs() <= rate + rounding
                    && (counted[j] == 0.0 || counted[j].abs() >= least[j] - rounding)
            };
            assert!(
                (0..4).all(obeys) && on(2) <= 1 && on(3) <= 2,
                "seed {seed}: {last:?} to {input:?}"
            );
            moves += on(3);
        }
    }
    assert!(fallbacks > 200 && moves > 1000, "{fallbacks}, {moves}");
}

#[test]
fn rounding_in_the_last_input_takes_no_slot() {
    let run = simulate(&plant(&case("dust-takes-a-slot")), Precision::F64, 12);
    assert_eq!(run.samples[9].step.input, [0.2, 0.0]);
    let file = cart(
        json!({"x0": [-4, 0], "du_lower": -0.2, "du_upper": 0.2, "sparsity": {"per_step": 1}}),
    );
    let mut controller = controller(&file, Precision::F64);
    controller.set_last_input(&[0.0, -0.2 - 1e-15]).unwrap();
    assert_eq!(
        try_step(&mut controller, &[-4.0, 0.0]).unwrap().input,
        [0.2, 0.0]
    );
}

#[test]
fn an_input_that_has_not_moved_keeps_every_digit_in_f32() {
    let file = cart(json!({"u_last": [0.1, 0.3], "sparsity": {"on": "changes", "per_step": 1}}));
    let step = try_step(&mut controller(&file, Precision::F32), &[4.0, 0.0]).unwrap();
    assert_eq!(step.input, [-1.0, 0.3]);
}

#[test]
fn a_failed_actuator_is_planned_around_like_one_that_never_worked() {
    let kinds = [
        json!({"sparsity": {"per_step": 1, "least": 0.2}}),
        json!({"sparsity": {"on": "changes", "theta": 0.01}}),
        json!({"A": [[1, 0.5], [1.5, 1]], "horizon": 16, "u_lower": null, "u_upper": null}),
    ];
    for kind in kinds {
        let mut failing = controller(&cart(kind.clone()), Precision::F64);
        let working = try_step(&mut failing, &[1.0, 0.0]).unwrap();
        assert_ne!(working.input[0], 0.0);
        failing.set_input_bounds(0, 0.0, 0.0).unwrap();
        failing.set_last_input(&[0.0, 0.0]).unwrap();
        let end =
            |key: &str, usual: i32| json!([0, kind.get(key).cloned().unwrap_or(usual.into())]);
        let dead = json!({"u_lower": end("u_lower", -1), "u_upper": end("u_upper", 1)});
        let mut never = controller(&changed(cart(kind.clone()), dead), Precision::F64);
        let [found, wanted] =
            [&mut failing, &mut never].map(|one| try_step(one, &[1.0, 0.0]).unwrap());
        assert_eq!(
            (found.answer.status, found.input[0]),
            (Status::Optimal, 0.0)
        );
        assert!(
            distance(&found.input, &wanted.input) < 1e-7 && found.input[1] != 0.0,
            "{kind}"
        );

        failing.reset().unwrap();
        assert_eq!(
            try_step(&mut failing, &[1.0, 0.0]).unwrap().input,
            working.input
        );
    }
}

#[test]
fn new_bounds_come_before_rates_and_a_forced_move_counts() {
    for (on, other) in [("inputs", -0.1), ("changes", 0.0)] {
        let file = cart(json!({
            "u_last": [0.9, 0], "du_lower": -0.1, "du_upper": 0.1, "sparsity": {"on": on, "per_step": 1},
        }));
        let mut controller = controller(&file, Precision::F64);
        controller.set_input_bounds(0, 0.0, 0.0).unwrap();
        let step = try_step(&mut controller, &[4.0, 0.0]).unwrap();
        assert_eq!(
            (step.answer.status, step.input),
            (Status::Optimal, vec![0.0, other])
        );
    }
}

#[test]
fn an_illegal_last_input_is_mended_in_one_step() {
    let file = cart(
        json!({"u_last": [0.9, 0.5], "du_lower": -0.1, "du_upper": 0.1, "sparsity": {"per_step": 1}}),
    );
    let run = simulate(&plant(&file), Precision::F64, 2);
    let steps: Vec<_> = run
        .steps()
        .map(|step| (step.answer.status, step.input[1]))
        .collect();
    assert_eq!(steps, [(Status::Infeasible, 0.0), (Status::Optimal, 0.0)]);
    assert_eq!(run.samples[0].step.input[0], 0.8);
}

#[test]
fn bounds_that_leave_no_value_are_refused_and_change_nothing() {
    let mut controller = controller(&cart(json!({"sparsity": {"least": 0.5}})), Precision::F32);
    for (index, lower, upper) in [
        (2, 0.0, 1.0),
        (0, 1.0, 0.0),
        (0, f64::NAN, 1.0),
        (0, 0.1, 0.2),
    ] {
        let message = controller
            .set_input_bounds(index, lower, upper)
            .unwrap_err()
            .to_string();
        assert!(message.contains("bounds"), "{message}");
    }
    assert!(controller.set_last_input(&[f64::INFINITY, 0.0]).is_err());
    assert_eq!(
        try_step(&mut controller, &[9.0, 0.0]).unwrap().input,
        [-1.0, -1.0]
    );
}

#[test]
fn the_shifted_plan_is_a_first_point_despite_rates_and_soft_bounds() {
    let file = cart(json!({
        "u_lower": [0.2, -1], "u_last": [1, -1], "du_lower": -0.125, "du_upper": 0.125,
        "x_upper": 1, "x_soft": 10, "disturbance": vec![[0.3, 0.1]; 8], "sparsity": {"least": 0.05},
    }));
    let (plant, mut options) = (plant(&file), options(Precision::F64));
    options.work_limit = Some(1);
    let mut controller = Controller::new(&plant, &options).unwrap();
    let mut state = plant.x0.clone();
    for time in 0..8 {
        let step = try_step(&mut controller, &state).unwrap();
        assert_eq!(step.answer.status, Status::Feasible, "step {time}");
        state = plant.actual.advance(time, &state, &step.input);
    }
}
