//! Lower bounds on a node, beyond its relaxation's value.

pub(super) mod ascent;
pub(super) mod coordinates;
pub(super) mod credit;
pub(super) mod cuts;
pub(crate) mod dual;
pub(super) mod excess;
pub(super) mod lagrangian;
pub(super) mod perspective;
pub(super) mod reach;
pub(super) mod scan;
mod shares;

/// What a test found out about a node.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// It holds no point that beats the incumbent.
    Closed,
    /// Some of its variables were decided.
    Narrowed,
    Nothing,
}
