//! Seeded problems, an independent brute force, and the soak that compares the solver with it.

pub mod brute_force;
pub mod case;
pub mod disguise;
pub mod drift;
pub mod runner;
pub mod soak;
pub mod tools;

/// Compiles and runs the Rust example of the README.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
