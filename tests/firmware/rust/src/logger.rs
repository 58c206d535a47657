//! Prints each defmt frame as one line of bytes.

use crate::{board_print_hex, print};

#[defmt::global_logger]
struct Logger;

defmt::timestamp!("");

// SAFETY: one thread, and no interrupts.
unsafe impl defmt::Logger for Logger {
    fn acquire() {
        print(c"defmt");
    }

    unsafe fn write(bytes: &[u8]) {
        bytes.iter().for_each(|&byte| board_print_hex(byte.into()));
    }

    unsafe fn flush() {}

    unsafe fn release() {
        print(c"\n");
    }
}
