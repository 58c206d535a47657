//! Points for the incumbent that come without a proof.

pub(super) mod descent;
pub(super) mod exchange;
mod table;
