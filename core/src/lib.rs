//! Proved optima of convex quadratic programs in which only a few variables may be non-zero.
//! No standard library, no heap, no recursion; in `f32` or `f64`.
//!
//! Set a [`Problem`] up once, then [update](Solver::update) its vectors and [solve](Solver::solve)
//! as often as needed. The memory is the caller's, or a [`StaticSolver`]'s.
//!
//! ```
//! use cardqp::{Options, Problem, Sizes, Solver, Status, Update};
//!
//! let q = [2.0, 0.5, 0.5, 1.0];
//! let mut memory = [0.0; Sizes::new(2, 0).solver_len::<f64>()];
//! let mut solver = Solver::new(&Problem::new(2, &q).max_nonzeros(1), &mut memory)?;
//! solver.update(&Update::new().c(&[-4.0, 2.0]).x_lower(&[-1.0]).x_upper(&[1.0]))?;
//! let solution = solver.solve(&Options::new())?;
//! assert_eq!(solution.status(), Status::Optimal);
//! assert!(solution.support().eq([0]));
//! # Ok::<(), cardqp::Error>(())
//! ```

#![no_std]
#![cfg_attr(
    all(feature = "unstable-sqrt", target_abi = "eabihf"),
    feature(core_float_math)
)]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod active_set;
mod arena;

mod basis;

mod budget;
mod curvature;
mod dual_bound;
mod eigen;
mod error;

mod incumbent;
mod kernels;
mod model;
mod options;
mod packed;
mod pattern;
mod problem;
mod real;

mod screening;
mod search;
mod setup;
mod sizes;
mod solution;
mod solver;
mod static_solver;
mod update;

pub use budget::Progress;
pub use eigen::EigenModel;
pub use error::{Error, Field};
pub use model::{MODEL_FORMAT, Model};
pub use options::{Iteration, Method, Options};
#[doc(hidden)]
pub use problem::LimitSets;
pub use problem::{Limit, Problem};
pub use real::Real;
pub use sizes::{MAX_ROWS, MAX_VARIABLES, Sizes};
pub use solution::{Screening, Solution, Status};
pub use solver::Solver;
pub use static_solver::StaticSolver;
pub use update::Update;

/// The version of this library.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
