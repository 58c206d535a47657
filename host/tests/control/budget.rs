//! What a closed loop makes of a work limit that is far too small for a proof.

use cardqp::Status;
use cardqp_host::engine::{Precision, SolveOptions};
use cardqp_host::formats::document;
use cardqp_host::monitor::Unwatched;
use cardqp_host::mpc::closed_loop;
use cardqp_host::mpc::controller::Controller;
use serde_json::json;

use crate::common::*;

#[test]
fn each_sample_goes_on_improving_the_last_plan() {
    let masses = document::read(&in_repository("tests/cases/plants/masses4.json")).unwrap();
    let file = changed(masses, json!({"horizon": 20, "disturbance": null}));
    let limited = SolveOptions {
        work_limit: Some(400_000),
        ..options(Precision::F64)
    };
    let plant = plant(&file);
    let run = closed_loop::run(&plant, &limited, 6, &mut Unwatched, |_, _| Ok(())).unwrap();
    let last = run.samples.last().unwrap();
    assert_ne!(last.step.answer.status, Status::Optimal);

    let cost_from_cold = |options: &SolveOptions| {
        let mut controller = Controller::new(&plant, options).unwrap();
        try_step(&mut controller, &last.state)
            .unwrap()
            .cost
            .unwrap()
    };
    let least = cost_from_cold(&options(Precision::F64));
    let warm = last.step.cost.unwrap() / least - 1.0;
    let cold = cost_from_cold(&limited) / least - 1.0;
    assert!(warm >= -1e-6 && warm < cold / 2.0, "{warm} against {cold}");
}
