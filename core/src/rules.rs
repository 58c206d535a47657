//! The sparsity rules: which values a variable may take, what switching it on gains, and how many
//! may be on together.

mod choice;
mod envelope;
mod feasibility;
mod limits;
mod region;
mod rooms;
mod switch;

pub(crate) use self::envelope::Stiffness;
pub(crate) use self::feasibility::{obeys_limits, row_tolerance, rows_hold};
pub(crate) use self::limits::Limits;
pub(crate) use self::region::{
    Decision, IN, NEGATIVE, OUT, POSITIVE, Region, is_free, is_in, is_out,
};
pub(crate) use self::rooms::Rooms;
pub(crate) use self::switch::{Switch, Switches};
