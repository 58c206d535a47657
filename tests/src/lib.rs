//! Seeded problems, an independent brute force, and the soak that checks the solver's claims.

pub mod brute_force;
pub mod case;
pub mod disguise;
pub mod drift;
pub mod families;
pub mod problem_file;
pub mod runner;
pub mod soak;
pub mod tools;
pub mod verdict;

/// Compiles and runs the Rust example of the README.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
