//! Any bytes as a problem file of any format: a refusal or an answer, never a panic.
#![no_main]

use cardqp_host::engine::{Engine, SolveOptions};
use cardqp_host::monitor::Unwatched;
use cardqp_host::problem::ProblemFile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(problem) = ProblemFile::from_reader(bytes) else {
        return;
    };
    let written = ProblemFile::from_reader(problem.to_json().as_bytes())
        .expect("a written problem reads back");
    assert_eq!((&written.q, &written.steps), (&problem.q, &problem.steps));
    let options = SolveOptions {
        work_limit: Some(100_000),
        ..SolveOptions::default()
    };
    if let Ok(answer) = Engine::new(&problem, &options)
        .and_then(|mut engine| engine.solve(&problem.steps[0], &mut Unwatched))
    {
        assert!(answer.x.iter().flatten().all(|value| value.is_finite()));
    }
});
