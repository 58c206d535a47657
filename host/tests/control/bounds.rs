//! Plants that ride a bound, and bounds that change.

use cardqp::Status;
use cardqp_host::engine::Precision;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::controller::Signals;
use rand::{Rng, SeedableRng};
use serde_json::json;

use crate::common::*;

#[test]
fn a_plant_that_rides_its_bound_has_a_plan_at_every_step() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    for round in 0..40 {
        let (bound, unit) = (
            random.random_range(0.3..0.9),
            10f64.powi(random.random_range(-2..3)),
        );
        let changes = json!({
            "A": random.random_range(0.8..1.0), "B": [[0.3 * unit, 0.2 * unit]], "Q": 1.0 / unit / unit,
            "x_ref": unit, "x_upper": bound * unit, "dead_time": [round % 3, round / 3 % 3],
            "sparsity": {"per_step": 1, "on": (["inputs", "changes"][round / 2 % 2])},
        });
        let file = changed(fault("dead-time-at-bound.toml"), changes);
        let (precision, rounding) = [(Precision::F64, 1e-9), (Precision::F32, 3e-5)][round % 2];
        let run = simulate(&plant(&file), precision, 30);
        assert!(run.steps().all(|step| !step.is_fallback()), "{file}");
        let highest = run
            .states()
            .map(|state| state[0] / unit)
            .fold(0.0, f64::max);
        assert!((highest - bound).abs() < rounding, "{highest}: {file}");
    }
}

#[test]
fn a_rest_that_misses_its_bound_by_rounding_fires_nothing() {
    let run = simulate(&plant(&fault("rest-at-bound.json")), Precision::F64, 1);
    let step = &run.samples[0].step;
    assert_eq!(
        (step.answer.status, &step.input[..]),
        (Status::Optimal, &[0.0; 2][..])
    );
    assert!((step.cost.unwrap() - 1.62316).abs() < 1e-5);
}

#[test]
fn rounding_on_either_side_of_a_bound_makes_no_move() {
    let tank =
        json!({"A": 1, "B": 0.3, "horizon": 4, "Q": 1, "R": 0.01, "x_ref": 1, "x_upper": 0.7});
    for theta in [0.0, 0.01] {
        let file = changed(tank.clone(), json!({"sparsity": {"theta": theta}}));
        for level in [0.7f64.next_down(), 0.7, 0.7f64.next_up()] {
            let step = try_step(&mut controller(&file, Precision::F64), &[level]).unwrap();
            assert_eq!(
                (step.answer.status, step.input),
                (Status::Optimal, vec![0.0])
            );
        }
    }
}

#[test]
fn a_bound_that_no_input_can_reach_costs_no_plan_but_one_in_reach_does() {
    let mut controller = controller(&fault("dead-time-at-bound.toml"), Precision::F64);
    let mut status = |level| {
        try_step(&mut controller, &[level, 0.0, 0.0])
            .unwrap()
            .answer
            .status
    };
    assert_eq!(
        [status(0.9), status(1.5)],
        [Status::Optimal, Status::Infeasible]
    );
}

#[test]
fn new_bounds_on_a_state_or_an_output_act_as_the_files_own() {
    let file = cart(json!({"C": [1, 0], "x_lower": [null, -9], "y_lower": -9, "y_soft": 4}));
    let wanted = changed(
        file.clone(),
        json!({"x_lower": [null, -0.6], "y_lower": 3.7}),
    );
    let [mut told, mut made] = [&file, &wanted].map(|file| controller(file, Precision::F64));
    let before = try_step(&mut told, &[4.0, 0.0]).unwrap().cost.unwrap();
    told.set_state_bounds(1, -0.6, 1e20).unwrap();
    told.set_output_bounds(0, 3.7, f64::INFINITY).unwrap();
    for (index, lower) in [(0, 0.0), (65_537, 0.0), (1, 2.0), (1, f64::NAN)] {
        assert!(told.set_state_bounds(index, lower, 1.0).is_err());
    }
    let [found, wanted] =
        [&mut told, &mut made].map(|one| try_step(one, &[4.0, 0.0]).unwrap().cost.unwrap());
    assert!((found / wanted - 1.0).abs() < 1e-9 && found > 1.05 * before);
}

#[test]
fn a_fallback_obeys_the_samples_bounds_and_a_failed_actuator_stays_off() {
    let file = cart(json!({"u_lower": [[-1, -1], [0.2, -0.5]]}));
    let mut controller = controller(&file, Precision::F64);
    controller.set_input_bounds(0, 0.0, 0.0).unwrap();
    let mut input = |position: f64, bounds: &[f64]| {
        let signals = Signals {
            measurement: &[position, 0.0],
            bounds: Some(bounds),
            ..Signals::default()
        };
        (
            controller.step(&signals, &mut Unwatched).is_ok(),
            controller.last_input(),
        )
    };
    assert_eq!(input(9.0, &[0.2, -0.5]), (true, vec![0.0, -0.5]));
    assert_eq!(input(f64::NAN, &[0.2, 0.25]), (false, vec![0.0, 0.25]));
    assert_eq!(input(9.0, &[0.2, f64::NAN]), (false, vec![0.0, 0.25]));
}
