//! Every tolerance that a status depends on, with its reason.
//!
//! `docs/rounding.md` derives the error bounds. A constant whose name ends in
//! `_ROUNDINGS` counts multiples of the precision's epsilon.

use super::real::Float;

/// The tolerances that differ between the precisions.
#[doc(hidden)]
pub trait Tolerances {
    /// The default relative gap.
    const GAP: Self;
    /// The most absolute gap that is accepted by default, for optima that are zero up to rounding.
    const ABSOLUTE_GAP: Self;
    /// The violation of a row, relative to its terms, that counts as feasible.
    const FEASIBILITY: Self;
    /// The asymmetry or negative curvature that is put down to the rounding of the data.
    const DATA_ROUNDING: Self;
    /// A ray's slope that may be zero is charged for a step of this many times the rows' sides.
    /// Points further out have terms whose rounding is larger than those sides.
    const FARTHEST_POINT: Self;
    /// What the proximal term of a semidefinite cost adds over a variable's range, beside what a
    /// variable typically costs. A smaller one guides the relaxation better, and rounds worse.
    const PROXIMAL_SHARE: Self;
}

impl Tolerances for f32 {
    const GAP: Self = 1e-4;
    const ABSOLUTE_GAP: Self = 1e-7;
    const FEASIBILITY: Self = 1e-5;
    const DATA_ROUNDING: Self = 1e-5;
    const FARTHEST_POINT: Self = 1e10;
    const PROXIMAL_SHARE: Self = 1e-3;
}

impl Tolerances for f64 {
    const GAP: Self = 1e-6;
    const ABSOLUTE_GAP: Self = 1e-10;
    const FEASIBILITY: Self = 1e-10;
    const DATA_ROUNDING: Self = 1e-6;
    const FARTHEST_POINT: Self = 1e14;
    const PROXIMAL_SHARE: Self = 1e-6;
}

/// A bound of this magnitude or more is no bound, as in other QP solvers.
pub(crate) const NO_BOUND: f64 = 1e20;

// Factorisations

/// The backward error of a Cholesky factorisation of `size` rows, relative to the diagonal.
pub(crate) fn factor_error<T: Float>(size: usize) -> T {
    T::EPSILON * (T::TWO + T::count(size).root())
}

/// The relative error of a result that `steps` updates have touched. Their errors are independent,
/// so they add up as the root of their number.
pub(crate) fn accumulated_error<T: Float>(steps: T) -> T {
    T::EPSILON * (T::of(4.0) + steps.root())
}

/// A matrix is safely definite if it stays so with this many factor errors off its diagonal.
/// The stored factor is of a matrix that is lower than the Hessian by no more than that.
pub(crate) const SAFE_FACTOR_ERRORS: f64 = 4.0;

/// The share of its diagonal that a Hessian which is not safely definite is raised by.
pub(crate) fn regularisation<T: Float>(size: usize) -> T {
    T::of(2.0 * SAFE_FACTOR_ERRORS) * factor_error(size)
}

/// A product with a stored inverse has the errors of the factorisation, the inversion and its own.
pub(crate) const INVERSE_ERRORS: f64 = 2.0;

// The relaxation

/// What a step adds to the value's error, in the units of its estimate.
pub(crate) const STEP_ERRORS: f64 = 1.0;
/// The same for the first point and its value.
pub(crate) const START_ERRORS: f64 = 1.0;
/// The estimate is of first order. It fails once the tableau's relative error is this large.
pub(crate) const MOST_TRUSTED_NOISE: f64 = 0.5;
/// An entry of the point is typically off by this share of what the value's error implies.
pub(crate) const POINT_ERROR_SHARE: f64 = 0.25;
/// Without rows a loose variable's pivot is at least 1/2, since the Hessian's diagonal is at most 2.
pub(crate) const LEAST_VARIABLE_PIVOT: f64 = 0.25;

/// A leaf's point needs no refinement if the tableau's relative error is within this many of the rows' tolerance.
pub(crate) const UNREFINED_TOLERANCES: f64 = 16.0;

// The gap

/// An optimum within this many roundings of its terms cannot be told from zero.
pub(crate) const ZERO_OPTIMUM_ROUNDINGS: f64 = 256.0;
/// A point is passed over if its quadratic terms are this many times its linear ones, and their
/// rounding leaves both its objective and its quadratic part uncertain by this share.
pub(crate) const CANCELLED_CURVATURE: f64 = 8.0;
pub(crate) const VAGUE_OBJECTIVE: f64 = 0.005;
/// Points within so many errors of an objective cannot be told from it by any bound.
pub(crate) const UNRESOLVED_ERRORS: f64 = 8.0;
/// The error of a sum of terms that all have one sign.
pub(crate) const POSITIVE_SUM_ROUNDINGS: f64 = 8.0;
/// The error of a cost in the table of levels, beside the terms of all its points together.
pub(crate) const TABLE_ROUNDINGS: f64 = 2.0;
/// The error of the sum of the rows' sides, each times its multiplier.
pub(crate) const SIDE_SUM_ROUNDINGS: f64 = 16.0;
/// A dual step forms a product, a slope, a gain and a sum, each with an accumulated error.
pub(crate) const DUAL_STEP_ERRORS: f64 = 4.0;
/// A separable part below this is lost in the rounding of the Hessian's diagonal.
pub(crate) const LEAST_SEPARABLE_ROUNDINGS: f64 = 1024.0;

// Rows

/// A heuristic's point may miss a row by only this much, since it was not solved for the rows.
pub(crate) const GUESS_ROUNDINGS: f64 = 2.0;
/// The same as a share of the rows' tolerance.
pub(crate) fn guess_leniency<T: Float + Tolerances>() -> T {
    T::roundings(GUESS_ROUNDINGS) / T::FEASIBILITY
}
/// What the largest entry of a point can put into the value of any row.
pub(crate) const ROW_ROUNDINGS: f64 = 8.0;
/// That allowance is at most this many tolerances of the distance from zero that the constraints force.
pub(crate) const FORCED_TOLERANCES: f64 = 4.0;
/// However large its terms, a row may miss by only this share of its side plus its largest coefficient.
pub(crate) const MOST_SHARE_OF_SIDE: f64 = 0.01;
/// A leaf enforces rows to this share of their tolerance, which leaves the rest to later rounding.
pub(crate) const LEAF_SHARE_OF_TOLERANCE: f64 = 0.25;
/// An entry of a refined point this small beside the largest is zero.
pub(crate) const ZERO_ENTRY_ROUNDINGS: f64 = 4.0;

/// A cut's side is widened by the rounding of its coefficients, so that it cuts no allowed point off.
pub(crate) const CUT_ROUNDINGS: f64 = 4.0;

// Dependent constraints

/// A pivot within this many errors of the tableau is computed again from the data.
pub(crate) const DEPENDENCE_ERRORS: f64 = 8.0;
/// A weight of this share of the others is surely no rounding error.
pub(crate) const CLEAR_WEIGHT: f64 = 1e-3;
/// A ray is tried again without the weights that are this small beside its largest.
pub(crate) const RAY_WEIGHT_ROUNDINGS: f64 = 64.0;
/// A ray's slope may be zero only if it is within the rounding of the rows' own entries.
pub(crate) const RAY_SLOPE_ROUNDINGS: f64 = 1.0;
/// A ray proves a contradiction only if that is above this share of the rows' tolerance.
pub(crate) const RAY_SHARE_OF_TOLERANCE: f64 = 0.0625;
/// An equality is eliminated only if its pivot is this large beside its squared length.
pub(crate) const LEAST_EQUALITY_PIVOT: f64 = 1e-3;
