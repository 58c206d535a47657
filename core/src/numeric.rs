//! Arithmetic and memory, with no knowledge of the problem.

pub(crate) mod arena;
pub(crate) mod compensated;
pub(crate) mod dense;
pub(crate) mod eigen;
pub(crate) mod kernels;
pub(crate) mod packed;
pub(crate) mod real;
pub(crate) mod tiles;
pub(crate) mod tolerances;
