//! `cargo +nightly fuzz run calls`, from `ffi/`.

#![no_main]

#[path = "../../tests/calls/script.rs"]
mod script;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    script::run(bytes);
});
