//! Unstable plants, costs of zero, and what a precision cannot do.

use cardqp::{Doubt, Status};
use cardqp_host::engine::{Engine, Precision};
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::condense::first_problem;
use cardqp_host::mpc::design::Design;
use cardqp_host::mpc::plant::Plant;
use nalgebra::{DMatrix, DVector};
use serde_json::json;

use crate::common::*;

#[test]
fn an_unbounded_cart_pole_gets_the_riccati_gain_at_any_horizon() {
    let free = json!({"u_lower": null, "u_upper": null});
    for name in ["unstable-one-second", "unstable-eight-seconds"] {
        let file = changed(case(name), free.clone());
        let plant = plant(&file);
        let (a, b, x) = (
            &plant.model.a,
            &plant.model.b,
            DVector::from_vec(plant.x0.clone()),
        );
        let (mut cost, mut gain) = (plant.q.clone(), DMatrix::zeros(1, 4));
        for _ in 0..5000 {
            gain = b.transpose() * &cost * a / (1.0 + (b.transpose() * &cost * b)[0]);
            let closed = a - b * &gain;
            cost = &plant.q + gain.transpose() * &gain + closed.transpose() * cost * closed;
        }
        let (input, least) = (-(gain * &x)[0], x.dot(&((cost - &plant.q) * &x)));
        for (precision, tolerance) in PRECISIONS.into_iter().zip([1e-9, 1e-5]) {
            let step = try_step(&mut controller(&file, precision), &plant.x0).unwrap();
            assert_eq!(step.answer.status, Status::Optimal);
            assert!(
                (step.input[0] / input - 1.0).abs() < tolerance,
                "{step:?}, {input}"
            );
            assert!(
                (step.cost.unwrap() / least - 1.0).abs() < tolerance,
                "{step:?}, {least}"
            );
        }
    }
}

#[test]
fn a_free_input_steadies_a_plant_whose_other_input_is_counted() {
    let helped = json!({
        "B": [[0, 0], [0, 0], [2, 0], [6.666666666667, 5]], "horizon": 20,
        "sparsity": {"theta": [0, 20], "exempt": [0]},
    });
    let plant = plant(&changed(case("unstable-two-seconds"), helped));
    let [double, single] = PRECISIONS.map(|precision| simulate(&plant, precision, 5));
    for (one, other) in double.steps().zip(single.steps()) {
        assert_eq!(
            [one.answer.status, other.answer.status],
            [Status::Optimal; 2]
        );
        assert!((one.cost.unwrap() / other.cost.unwrap() - 1.0).abs() < 3e-4);
    }
    assert!(double.steps().any(|step| step.input[1] != 0.0));
}

#[test]
fn an_ordinary_plant_keeps_its_inputs_as_variables() {
    let ordinary = plant(&cart(json!({})));
    let design = Design::<f32>::new(&ordinary).unwrap();
    assert!(!design.has_feedback() && design.shape.rows == 0);
}

#[test]
fn a_cost_of_zero_on_the_reference_is_proved() {
    let at_rest = [
        cart(json!({"x0": [1000.1, 0], "x_ref": [1000.1, 0], "sparsity": {"per_step": 1}})),
        changed(
            case("weights-none-on-input"),
            json!({"x0": 5, "u_upper": 3}),
        ),
        changed(
            case("weights-none-on-input"),
            json!({"x0": 5, "horizon": 6, "sparsity": {"least": 0.1}}),
        ),
    ];
    for (file, precision) in at_rest
        .iter()
        .flat_map(|file| PRECISIONS.map(|precision| (file, precision)))
    {
        for step in simulate(&plant(file), precision, 30).steps() {
            assert_eq!(step.answer.status, Status::Optimal, "{file}");
            assert!(step.cost.unwrap().abs() < 1e-3, "{file}: {step:?}");
        }
    }
}

#[test]
fn a_step_whose_rounding_could_hide_a_price_is_not_called_optimal() {
    // A triple integrator drifts far from an error in its acceleration.
    let file = json!({
        "A": [[1, 1, 0.5], [0, 1, 1], [0, 0, 1]], "B": [0.17, 0.5, 1], "horizon": 20, "Q": 1, "R": 1,
        "control_horizon": 6, "sparsity": {"theta": 0.01},
    });
    let answer = |precision, state| {
        try_step(&mut controller(&file, precision), state)
            .unwrap()
            .answer
    };
    let doubted = answer(Precision::F32, &[0.0, 0.0, 1.0]);
    assert_eq!(
        (doubted.status, doubted.doubt),
        (Status::Feasible, Some(Doubt::Cancellation))
    );
    assert_eq!(
        answer(Precision::F64, &[0.0, 0.0, 1.0]).status,
        Status::Optimal
    );
}

#[test]
fn what_a_precision_cannot_do_is_refused_with_a_remedy_that_works() {
    let priced = case("unstable-priced");
    let message = refusal(&priced, Precision::F32);
    assert!(
        message.contains("unstable") && message.contains("use f64"),
        "{message}"
    );
    let horizon: usize = message.rsplit(' ').next().unwrap().parse().unwrap();
    let shorter = plant(&changed(priced.clone(), json!({"horizon": horizon})));
    let run = simulate(&shorter, Precision::F32, 10);
    assert!(
        run.steps()
            .all(|step| step.answer.status == Status::Optimal)
    );

    let message = refusal(&changed(priced, json!({"horizon": 80})), Precision::F64);
    assert!(
        message.contains("shorten the horizon to") && !message.contains("use f64"),
        "{message}"
    );

    let heavy = cart(json!({"terminal": 1e7, "sparsity": {"per_step": 1}}));
    let message = refusal(&heavy, Precision::F32);
    assert!(message.contains("terminal weight is heavy"), "{message}");
}

#[test]
fn the_published_plants_and_the_examples_are_proved_in_both_precisions() {
    for folder in ["tests/cases/plants", "host-cli/examples"] {
        let files = std::fs::read_dir(in_repository(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let is_plant = |path: &std::path::PathBuf| {
            folder.ends_with("plants") || path.extension().unwrap() == "toml"
        };
        for path in files.filter(is_plant) {
            for precision in PRECISIONS {
                let run = simulate(&Plant::read(&path).unwrap(), precision, 20);
                let proved = run
                    .steps()
                    .all(|step| step.answer.status == Status::Optimal);
                assert!(proved, "{} in {precision:?}", path.display());
            }
        }
    }
}

#[test]
fn an_advised_horizon_is_taken() {
    let file = fault("advised-horizon.json");
    let message = refusal(&file, Precision::F32);
    let horizon: usize = message.rsplit(' ').next().unwrap().parse().unwrap();
    let mut shorter = plant(&file);
    shorter.horizon = horizon;
    shorter.blocks.retain(|&start| start < horizon);
    assert!(horizon > 1 && Design::<f32>::new(&shorter).is_ok());
}

#[test]
fn a_rest_with_inputs_that_cancel_is_proved() {
    for precision in PRECISIONS {
        let run = simulate(&plant(&fault("unproved-at-rest.toml")), precision, 100);
        assert!(
            run.steps()
                .all(|step| step.answer.status == Status::Optimal)
        );
    }
}

#[test]
fn the_condensed_problem_is_the_one_that_the_controller_solves() {
    for name in [
        "condense-observer.json",
        "rest-at-bound.json",
        "offset-two-heaters.json",
    ] {
        let plant = plant(&fault(name));
        let (problem, options) = (first_problem(&plant).unwrap(), options(Precision::F64));
        let mut engine = Engine::new(&problem, &options).unwrap();
        let found = engine
            .solve(&problem.steps[0], &mut Unwatched)
            .unwrap()
            .objective
            .unwrap();
        let run = simulate(&plant, Precision::F64, 1);
        let wanted = run.samples[0].step.answer.objective.unwrap();
        assert!(
            (found - wanted).abs() < 2e-6 * wanted.abs(),
            "{name}: {found}, {wanted}"
        );
    }
}
