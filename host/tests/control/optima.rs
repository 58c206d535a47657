//! The cost of a plan is the least that the plant file's meaning allows.

use std::fs;

use cardqp::Status;
use cardqp_host::engine::Precision;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::controller::Signals;
use nalgebra::{Vector2, matrix, vector};
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::common::*;

fn check_samples(file: &Value, samples: &Value, precision: Precision) {
    let (plant, mut controller) = (plant(file), controller(file, precision));
    for sample in samples.as_array().unwrap() {
        let [references, loads, prices] =
            &plant.forecast(sample["step"].as_u64().unwrap() as usize);
        let signals = Signals {
            measurement: &numbers(&sample["state"]),
            references: Some(references),
            loads: Some(loads),
            prices: Some(prices),
            bounds: None,
        };
        controller
            .set_last_input(&numbers(&sample["last"]))
            .unwrap();
        let step = controller.step(&signals, &mut Unwatched).unwrap();
        assert_eq!(step.answer.status, Status::Optimal, "{file} {sample}");
        let (found, wanted) = (step.cost.unwrap(), sample["cost"].as_f64().unwrap());
        let zero_plan = step.answer.objective.map_or(0.0, |saved| found - saved);
        // Only a cost of zero needs the second term.
        let floor = if wanted.abs() < 1e-6 { zero_plan } else { 0.0 };
        let tolerance = match precision {
            Precision::F64 => 2e-6 * wanted.abs() + 1e-11 * floor,
            Precision::F32 => 3e-4 * wanted.abs() + 1e-6 * floor,
        };
        assert!(
            (found - wanted).abs() <= tolerance,
            "{found} in {precision:?}: {file} {sample}"
        );
    }
}

#[test]
fn the_reference_plants_have_the_known_costs() {
    for name in [
        "actuator-floater",
        "actuator-slider",
        "actuator-valves",
        "unstable-one-second",
        "unstable-two-seconds",
        "unstable-eight-seconds",
        "unstable-priced",
        "weights-none-on-input",
        "whole-chillers",
        "whole-column",
        "whole-inverter",
        "whole-satellite",
        "whole-tanks",
    ] {
        let expected =
            fs::read(in_repository(&format!("tests/cases/expected/{name}.json"))).unwrap();
        let expected: Value = serde_json::from_slice(&expected).unwrap();
        check_samples(&case(name), &expected["samples"], Precision::F64);
        if name != "unstable-priced" {
            check_samples(&case(name), &expected["samples"], Precision::F32);
        }
    }
}

#[test]
fn plants_that_mix_the_keys_have_the_known_costs() {
    let lines = fs::read_to_string(in_repository("tests/cases/controllers/mixed.jsonl")).unwrap();
    assert_eq!(lines.lines().count(), 40);
    for line in lines.lines() {
        let line: Value = serde_json::from_str(line).unwrap();
        for precision in PRECISIONS {
            check_samples(&line["plant"], &line["samples"], precision);
        }
    }
}

/// With three levels for each input, or for each change, all plans can be rolled out.
#[test]
fn a_three_level_plan_is_the_best_of_all_rollouts() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    for on in ["inputs", "changes"].repeat(10) {
        let mut draw = |count| {
            (0..count)
                .map(|_| random.random_range(-2.0..2.0))
                .collect::<Vec<f64>>()
        };
        let (x0, references, loads, prices) = (draw(2), draw(4), draw(4), draw(8));
        let file = cart(json!({
            "C": [[1, 0.3]], "Bd": [[0.2], [-0.1]], "u_cost": 0, "R_du": 0.05, "terminal": 3, "preview": true,
            "horizon": 4, "move_blocks": [1, 2, 1], "y_upper": 0.8, "y_soft": 5, "u_last": [1, 0],
            "du_lower": -1, "du_upper": 1,
            "sparsity": {"on": on, "least": 1, "per_step": 1, "total": 2, "theta": [0.1, 0.3]},
        }));
        let rollout = |code: usize| {
            let (mut x, mut u) = (Vector2::from_column_slice(&x0), vector![1.0, 0.0]);
            let (mut cost, mut used) = (0.0, 0);
            for (k, block) in [Some(0), Some(1), None, Some(2)].into_iter().enumerate() {
                if let Some(block) = block {
                    let level = Vector2::from_fn(|j, _| {
                        (code / 3usize.pow(2 * block + j as u32) % 3) as f64 - 1.0
                    });
                    let next = if on == "inputs" { level } else { u + level };
                    used += level.abs().sum() as usize;
                    if level.abs().sum() > 1.0
                        || used > 2
                        || next.amax().max((next - u).amax()) > 1.0
                    {
                        return f64::INFINITY;
                    }
                    cost += 0.05 * (next - u).norm_squared() + level.abs().dot(&vector![0.1, 0.3]);
                    u = next;
                }
                x = matrix![1.0, 0.5; 0.0, 1.0] * x
                    + matrix![0.125, 0.1; 0.5, 0.3] * u
                    + vector![0.2, -0.1] * loads[k];
                let y = x[0] + 0.3 * x[1];
                cost += [1.0, 1.0, 1.0, 3.0][k] * (y - references[k]).powi(2)
                    + 5.0 * (y - 0.8).max(0.0).powi(2);
                cost +=
                    (0.1 * u[0] + prices[2 * k]) * u[0] + (0.2 * u[1] + prices[2 * k + 1]) * u[1];
            }
            cost
        };
        let best = (0..3usize.pow(6))
            .map(rollout)
            .fold(f64::INFINITY, f64::min);
        let signals = Signals {
            measurement: &x0,
            references: Some(&references),
            loads: Some(&loads),
            prices: Some(&prices),
            bounds: None,
        };
        let step = controller(&file, Precision::F64)
            .step(&signals, &mut Unwatched)
            .unwrap();
        assert!(
            (step.cost.unwrap() - best).abs() < 2e-6 * best.abs(),
            "{on}: {step:?}, {best}"
        );
    }
}

#[test]
fn a_short_preview_holds_its_last_row() {
    let mut controller = controller(&cart(json!({"preview": true})), Precision::F64);
    let mut cost = |references: &[f64]| {
        controller.reset().unwrap();
        let signals = Signals {
            measurement: &[0.0, 0.0],
            references: Some(references),
            ..Signals::default()
        };
        controller
            .step(&signals, &mut Unwatched)
            .map(|step| step.cost.unwrap())
    };
    let short = cost(&[1.0, 0.0, 2.0, 0.0]).unwrap();
    assert_eq!(short, cost(&[1.0, 0.0, 2.0, 0.0, 2.0, 0.0]).unwrap());
    assert!(short > 2.0 * cost(&[1.0, 0.0]).unwrap());
    for wrong in [0, 1, 3, 8] {
        let message = cost(&vec![0.0; wrong]).unwrap_err().to_string();
        assert!(message.contains("references has"), "{message}");
    }
}

/// Each hour's demand is best met from the cheapest hour up to it, as far as the tank allows.
#[test]
fn a_tariff_alone_is_a_cost_where_the_inputs_are_bounded() {
    let file = json!({
        "A": 1, "B": 1, "Bd": -1, "d": 1, "horizon": 5, "Q": 0, "R": 0, "preview": true, "u_cost": [3, 1, 5, 4, 2],
        "u_lower": 0, "u_upper": 2.5, "x_lower": 0, "x_upper": 9,
    });
    for (precision, tolerance) in PRECISIONS.into_iter().zip([2e-6, 3e-4]) {
        let run = simulate(&plant(&file), precision, 1);
        let step = &run.samples[0].step;
        assert_eq!(step.answer.status, Status::Optimal);
        let best = 1.5 * 3.0 + 2.5 * 1.0 + 1.0 * 2.0;
        assert!(
            (step.cost.unwrap() / best - 1.0).abs() < tolerance,
            "{step:?}"
        );
    }
}
