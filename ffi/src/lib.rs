//! The C ABI of [`cardqp`]. `include/cardqp.h` is generated from this crate, and
//! `docs/embedding.md` is its guide.
//!
//! # Safety
//!
//! One contract holds for every function. A pointer is null, misaligned, or valid for the length
//! that goes with it. A handle starts as zeros. Memory given to a handle stays valid, and is touched
//! by nothing else, for as long as the handle is used.

#![cfg_attr(target_os = "none", no_std)]
#![allow(non_camel_case_types, clippy::missing_safety_doc)]

mod checks;
mod codes;
mod control;
mod double;
mod eigen;
mod handle;
mod single;
mod solve;
mod solver;
mod types;
mod versions;

pub use codes::*;
pub use control::*;
pub use double::*;
pub use single::*;
pub use types::*;

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn cardqp_panic_hook();
    }
    cardqp_panic_hook();
    loop {
        core::hint::spin_loop();
    }
}
