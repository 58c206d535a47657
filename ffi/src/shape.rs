//! The problems that this library is compiled for.
//!
//! `cardqp codegen --target` compiles the crate again for each controller, with another version of
//! this file. Such an instance has a `Fixed` shape, and only generated C calls it.

pub type Shape = cardqp::AnyShape;

/// An instance leaves out the checks of what generated C gets right by construction: its buffers do
/// not overlap, and its structs are of this version. Nor does it keep the place of a fault.
pub const IS_GENERAL: bool = true;
