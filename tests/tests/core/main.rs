//! The core, through its public interface.

mod interface;
mod properties;
mod soak;
mod stored;
