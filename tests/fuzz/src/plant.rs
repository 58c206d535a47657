//! Any bytes as a plant file of any format: a refusal or a finite problem, never a panic.
#![no_main]

use cardqp_host::formats::Contents;
use cardqp_host::mpc::{condense::first_problem, design::Design, plant::Plant};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let keys = Contents::from_reader(bytes).and_then(Contents::into_value);
    let Ok(plant) = keys.and_then(|value| Plant::from_document(&value)) else {
        return;
    };
    // Longer horizons only take longer.
    if plant.horizon <= 20
        && let Ok(problem) = first_problem(&plant)
    {
        assert!(
            problem
                .q
                .iter()
                .chain(&problem.a)
                .all(|value| value.is_finite())
        );
        if let Ok(design) = Design::<f32>::new(&plant) {
            design.memory_len().expect("the core opens the design");
        }
    }
});
