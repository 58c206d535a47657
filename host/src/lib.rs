//! What cardqp does on a desktop: file formats, plants, the closed loop, code generation, export,
//! regression and plots. The `cardqp` command and the Python package are built on it.
//!
//! Nothing here prints, exits or handles signals. Remarks come back as data, and long work asks a
//! [`Monitor`](monitor::Monitor) whether to go on. This is not a stable API.
//!
//! ```
//! use cardqp_host::engine::{Engine, SolveOptions};
//! use cardqp_host::monitor::Unwatched;
//! use cardqp_host::problem::ProblemFile;
//!
//! let file = r#"{"Q": [[1, 0], [0, 1]], "c": [-2, 4], "s": 1}"#;
//! let problem = ProblemFile::from_reader(file.as_bytes())?;
//! let mut engine = Engine::new(&problem, &SolveOptions::default())?;
//! let answer = engine.solve(&problem.steps[0], &mut Unwatched)?;
//! assert_eq!(answer.support, Some(vec![1]));
//! # Ok::<(), cardqp_host::Error>(())
//! ```

#![forbid(unsafe_code)]
#![deny(clippy::print_stdout, clippy::print_stderr, clippy::exit)]

pub mod clash;
pub mod codegen;
pub mod emulate;
pub mod engine;
mod error;
pub mod export;
pub mod formats;
pub mod inspect;
mod memory;
pub mod monitor;
pub mod mpc;
pub mod numbers;
pub mod plot;
pub mod problem;
pub mod regression;
pub mod save;
mod tool;
pub mod tune;

pub use error::{Error, Locate, Place, Result};
