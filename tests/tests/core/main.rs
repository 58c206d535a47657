//! The core, through its public interface.

mod actuators;
mod claims;
mod interface;
mod properties;
mod soak;
mod stored;
