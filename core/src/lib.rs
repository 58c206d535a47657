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
    all(feature = "unstable-sqrt-f32", target_arch = "arm"),
    feature(core_float_math)
)]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(test)]
extern crate std;

// Each module uses only those below it.
pub mod control;

mod solver;

mod screening;

mod search;

mod relaxation;

mod rules;

mod model;

mod types;

mod numeric;

pub use model::{MODEL_FORMAT, Model};
pub use numeric::real::Real;
pub use screening::{EigenModel, Iteration, Method};
pub use solver::{AdaptiveSolver, Solver, StaticSolver};
pub use types::budget::Progress;
pub use types::error::{Error, Field};
pub use types::matrices::Matrices;
pub use types::options::Options;
pub use types::problem::{Limit, Problem, Run};
pub use types::shape::{AnyShape, Fixed, Shape};
pub use types::sizes::{MAX_ROWS, MAX_VARIABLES, Sizes};
pub use types::solution::{Doubt, Screening, Solution, Status};
pub use types::update::Update;
#[doc(hidden)]
pub use {
    model::layout::{Extent, LONG_SIZES},
    solver::{EXTENTS, replace_matrices},
    types::parts::{Part, Tally},
    types::problem::{LimitSets, RunList},
};

/// The version of this library.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
