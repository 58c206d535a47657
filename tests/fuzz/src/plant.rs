//! Any text as a plant file: a refusal or a finite problem, never a panic.
#![no_main]

use cardqp_host::formats::document;
use cardqp_host::mpc::{condense::Condensed, plant::Plant};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(plant) = document::parse(text).and_then(|value| Plant::from_document(&value)) else {
        return;
    };
    // Longer horizons only take longer.
    if plant.horizon <= 20
        && let Ok(Condensed { problem, .. }) = Condensed::new(&plant)
    {
        assert!(
            problem
                .q
                .iter()
                .chain(&problem.a)
                .all(|value| value.is_finite())
        );
    }
});
