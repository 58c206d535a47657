//! The controller's tolerances, with their reasons. A name that ends in `_ROUNDINGS` counts multiples
//! of the precision's epsilon, and one that ends in `_OF_TOLERANCE` shares of the rows' tolerance.

use crate::numeric::tolerances::NO_BOUND;

/// A plan's cost is a constant plus terms that cancel it. The objective and its bound then carry so
/// many roundings of the constant between them.
pub const CONSTANT_ROUNDINGS: f64 = 64.0;
/// An input's rate may give way by this much, to reach zero or its least.
pub const RATE_SHARE_OF_TOLERANCE: f64 = 0.1;
/// Room of so many roundings of a side's terms is no room: a move into it would be noise.
pub const NO_ROOM_ROUNDINGS: f64 = 4.0;
/// A side gives way by this much to a plan that does nothing. It is less than the whole tolerance,
/// which the shifted plan gets, so that a state that has crept this far still has a plan.
pub const IDLE_SHARE_OF_TOLERANCE: f64 = 0.25;
/// A side that has moved by this much could pass for "no bound".
pub const LARGEST_OFFSET: f64 = 0.1 * NO_BOUND;
/// A sum this far below its terms is their rounding.
pub const CANCELLED_ROUNDINGS: f64 = 16.0;
/// Curvature this far below the diagonal is lost in rounding.
pub const SWAMPED_ROUNDINGS: f64 = 45.0;
/// A steady input holds the reference if its slacks have no more than this share of its cost. Where it
/// can, they have about a thousandth in `f32`.
pub const HELD_SHARE_OF_COST: f64 = 0.01;
