//! Any bytes as a CSV file: a table or an error, never a panic.
#![no_main]

use cardqp_host::monitor::Unwatched;
use cardqp_host::regression::{Missing, Reading, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let options = Reading {
        target: "2".to_owned(),
        missing: Missing::DropColumns,
        ..Reading::default()
    };
    if let Ok(table) = read(bytes, &options, &mut Vec::new(), &mut Unwatched) {
        assert!(table.train.count >= 2 && table.train.weight > 0.0);
    }
});
