//! The problems that this library is compiled for.

/// `cardqp codegen --target` compiles the crate again for each controller, with a `Fixed` one here.
pub type Shape = cardqp::AnyShape;
