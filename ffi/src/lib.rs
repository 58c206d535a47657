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
mod shape;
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

use shape::Shape;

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

/// The hook's default returns at once. It is weak, so the firmware's own takes its place, and is
/// in assembly since stable Rust has no weak functions.
#[cfg(target_os = "none")]
macro_rules! default_panic_hook {
    ($return:literal) => {
        core::arch::global_asm!(
            ".pushsection .text.cardqp_panic_hook, \"ax\"",
            ".weak cardqp_panic_hook",
            ".type cardqp_panic_hook, %function",
            ".balign 4",
            "cardqp_panic_hook:",
            $return,
            ".size cardqp_panic_hook, . - cardqp_panic_hook",
            ".popsection",
        );
    };
}

#[cfg(target_os = "none")]
core::cfg_select! {
    target_arch = "arm" => { default_panic_hook!("bx lr"); }
    _ => { default_panic_hook!("ret"); }
}
