//! What callers pass and get.

pub(crate) mod budget;
pub(crate) mod error;
pub(crate) mod matrices;
pub(crate) mod options;
pub(crate) mod parts;
pub(crate) mod problem;
pub(crate) mod shape;
pub(crate) mod sizes;
pub(crate) mod solution;
pub(crate) mod update;
