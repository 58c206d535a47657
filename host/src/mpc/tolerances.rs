//! The tolerances of a controller's design, with their reasons. Eigenvalues are at unit diagonal.

/// A weight whose least eigenvalue is above this is definite, and may be inverted.
pub const DEFINITE: f64 = 1e-12;
/// Curvature this far below the diagonal is lost in the rounding of f64.
pub const SWAMPED: f64 = 1e-14;
/// An entry this far below its row and column is what rounding left of terms that cancel.
pub const DUST: f64 = 1e-14;
/// A singular value below this share of a balanced matrix's size counts as zero.
pub const NEGLIGIBLE: f64 = 1e-11;
/// Added to a curvature that may be singular, it is above the rounding of a factorisation.
pub const LIFT: f64 = 1e-13;
/// Doubling has converged when a round adds no more than this share.
pub const DOUBLING_SETTLED: f64 = 1e-14;
/// Newton's method has converged when a round saves no more than this share. Each round has the
/// error of a whole doubling.
pub const NEWTON_SETTLED: f64 = 1e-12;
/// A response that has shrunk to this has died away.
pub const DIED_AWAY: f64 = 1e-6;
/// An eigenvalue with a smaller imaginary part is printed as real. A double one has the root of rounding.
pub const REAL_EIGENVALUE: f64 = 1e-5;
/// A steady input holds its reference if the cost of its slacks is below this share of all the cost.
pub const HELD: f64 = 0.5;

// What the absolute gap may be at most: the sum of these three.

/// So many roundings of the constant that the plant has at rest. A cost of zero needs them.
pub const RESTING_ROUNDINGS: f64 = 256.0;
/// So many default gaps of the cost of the present error, where free inputs undo that at no cost.
pub const GAPS_OF_PRESENT_ERROR: f64 = 1.0;
/// So many default gaps of the least cost without rules or bounds, which no plan can beat.
pub const GAPS_OF_LEAST_COST: f64 = 10.0;
