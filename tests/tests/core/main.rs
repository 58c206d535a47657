//! The core, through its public interface.

mod actuators;
mod claims;
mod interface;
mod parts;
mod properties;
mod shapes;
mod soak;
mod stored;
