//! Least run and rest times.

use cardqp::Status;
use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::mpc::closed_loop::Run;
use cardqp_host::mpc::controller::Controller;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::common::*;

/// Two on/off pumps fill a tank that drains.
fn pumps(changes: Value) -> Value {
    let file = json!({
        "A": 0.9, "B": [[0.7, 1.1]], "horizon": 6, "Q": 1, "R": [0.1, 0.2], "u_lower": 0, "u_upper": 1, "x_ref": 4,
        "sparsity": {"least": 1, "per_step": 1, "min_on": [3, 2], "min_off": [2, 4]},
    });
    changed(file, changes)
}

/// Whether every run and rest of the pumps that has both its ends in `inputs` is long enough.
fn keeps_its_runs(inputs: &[Vec<f64>]) -> bool {
    [(0, [2, 3]), (1, [4, 2])].into_iter().all(|(j, least)| {
        let runs: Vec<_> = inputs.chunk_by(|one, next| one[j] == next[j]).collect();
        let mut whole = runs[..runs.len() - 1].iter().skip(1);
        whole.all(|run| run.len() >= least[run[0][j] as usize])
    })
}

#[test]
fn each_plan_is_the_best_of_all_that_keep_the_runs() {
    for blocks in [vec![1; 6], vec![1, 1, 2, 2]] {
        let run = simulate(
            &plant(&pumps(json!({"move_blocks": blocks}))),
            Precision::F64,
            16,
        );
        let mut past = vec![vec![0.0; 2]];
        for sample in &run.samples {
            let rollout = |code: usize| {
                let (mut inputs, mut level, mut cost) = (past.clone(), sample.state[0], 0.0);
                for (block, &samples) in blocks.iter().enumerate() {
                    let u =
                        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]][code / 3usize.pow(block as u32) % 3];
                    for _ in 0..samples {
                        level = 0.9 * level + 0.7 * u[0] + 1.1 * u[1];
                        cost += (level - 4.0).powi(2) + 0.1 * u[0] + 0.2 * u[1];
                        inputs.push(u.to_vec());
                    }
                }
                keeps_its_runs(&inputs).then_some(cost)
            };
            let best = (0..3usize.pow(blocks.len() as u32))
                .filter_map(rollout)
                .fold(f64::INFINITY, f64::min);
            assert_eq!(sample.step.answer.status, Status::Optimal);
            assert!(
                (sample.step.cost.unwrap() / best - 1.0).abs() < 2e-6,
                "{sample:?}: {best}"
            );
            past.push(sample.step.input.clone());
        }
    }
}

#[test]
fn applied_inputs_keep_the_runs_at_any_work_limit_and_through_errors() {
    let (mut random, mut switches) = (rand_chacha::ChaCha8Rng::seed_from_u64(2), 0);
    for (round, limit) in [1, 2_000, 20_000, 1_000_000]
        .repeat(6)
        .into_iter()
        .enumerate()
    {
        let options = SolveOptions {
            work_limit: Some(limit),
            ..options(PRECISIONS[round / 4 % 2])
        };
        let mut controller = Controller::new(
            &plant(&pumps(json!({"x_upper": 6, "horizon": 2 + round % 5}))),
            &options,
        )
        .unwrap();
        let mut inputs = vec![vec![0.0; 2]];
        for _ in 0..40 {
            let level = if random.random_bool(0.3) {
                f64::NAN
            } else {
                random.random_range(0.0..7.0)
            };
            let _ = try_step(&mut controller, &[level]);
            inputs.push(controller.last_input());
        }
        assert!(
            keeps_its_runs(&inputs) && inputs.iter().all(|u| u[0] + u[1] <= 1.0),
            "{inputs:?}"
        );
        switches += inputs.windows(2).filter(|pair| pair[0] != pair[1]).count();
    }
    assert!(switches > 100, "{switches}");
}

#[test]
fn new_bounds_end_a_run_early_and_cost_no_plan() {
    let second = |run: &Run| run.steps().map(|step| step.input[1]).collect::<Vec<_>>();
    let rules = json!({"least": 1, "min_on": 4, "per_step": 1});
    let file = pumps(json!({"sparsity": rules, "u_upper": [[1, 1], [1, 1], [1, 0]]}));
    let run = simulate(&plant(&file), Precision::F64, 4);
    assert_eq!(second(&run), [1.0, 1.0, 0.0, 0.0]);
    assert!(
        run.steps()
            .all(|step| step.answer.status == Status::Optimal)
    );
    // With a preview, a plan starts no run that it cannot finish.
    let run = simulate(
        &plant(&changed(file, json!({"preview": true}))),
        Precision::F64,
        4,
    );
    assert_eq!(second(&run), [0.0; 4]);
}

#[test]
fn a_run_counts_the_input_that_was_really_applied() {
    let mut controller = controller(&pumps(json!({})), Precision::F64);
    assert_eq!(try_step(&mut controller, &[9.0]).unwrap().input, [0.0; 2]);
    controller.set_last_input(&[1.0, 0.0]).unwrap();
    let first: Vec<_> = (0..3)
        .map(|_| try_step(&mut controller, &[9.0]).unwrap().input[0])
        .collect();
    assert_eq!(first, [1.0, 1.0, 0.0]);
}
