//! Lower bounds on a node, beyond its relaxation's value.

pub(super) mod ascent;
pub(crate) mod dual;
pub(super) mod excess;
pub(super) mod scan;
