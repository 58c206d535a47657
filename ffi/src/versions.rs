//! Reads and writes the structs of callers that were compiled against an earlier header.
//!
//! Such a struct is shorter than ours, so no reference to it is ever made. Its fields are copied
//! into a struct of zeros, and zero is the default of every field that was added later.

use core::ffi::c_void;
use core::mem::{MaybeUninit, offset_of};

use crate::checks;
use crate::codes::*;
use crate::shape::IS_GENERAL;
use crate::types::*;

/// A struct that starts with its own size and grows only at its end.
///
/// # Safety
///
/// The first field is a `usize`, all zeros make a valid value, and `ENDS` lie between fields.
/// No added field may be more strictly aligned than the first version is.
pub unsafe trait Versioned: Sized {
    /// Where the last field ends in each earlier version, oldest first. That is less than the
    /// version's size if it has padding at its end, and such padding may hold anything.
    const ENDS: &[usize] = &[];
}

// SAFETY: these hold numbers, raw pointers and an optional function.
unsafe impl<T> Versioned for cardqp_problem<T> {
    const ENDS: &[usize] = &[
        offset_of!(Self, eta) + size_of::<T>(),
        offset_of!(Self, x_least_len) + size_of::<usize>(),
    ];
}
unsafe impl<T> Versioned for cardqp_update<T> {
    const ENDS: &[usize] = &[
        offset_of!(Self, x_upper_len) + size_of::<usize>(),
        offset_of!(Self, constant) + size_of::<*const T>(),
    ];
}
unsafe impl<T> Versioned for cardqp_options<T> {
    const ENDS: &[usize] = &[offset_of!(Self, context) + size_of::<*mut c_void>()];
}
unsafe impl<T> Versioned for cardqp_solution<T> {
    const ENDS: &[usize] = &[offset_of!(Self, work) + size_of::<u64>()];
}
unsafe impl<T> Versioned for cardqp_matrices<T> {}
unsafe impl<T> Versioned for cardqp_method<T> {}
unsafe impl<T> Versioned for cardqp_screening<T> {}

/// How many bytes of a struct of `size` are fields; `None` if no version had that size.
fn fields_len<V: Versioned>(size: usize) -> Option<usize> {
    const {
        let (mut version, mut next_size) = (V::ENDS.len(), size_of::<V>());
        while version > 0 {
            version -= 1;
            let size = V::ENDS[version].next_multiple_of(align_of::<V>());
            assert!(size < next_size, "a new field hides in the old padding");
            next_size = size;
        }
    }
    if size == size_of::<V>() {
        return Some(size);
    }
    let mut ends = V::ENDS.iter().copied();
    ends.find(|end| IS_GENERAL && end.next_multiple_of(align_of::<V>()) == size)
}

/// A copy of the caller's struct, with zeros in the fields that its version lacks.
pub unsafe fn read<V: Versioned>(at: *const V) -> Outcome<V> {
    checks::pointer(at)?;
    // SAFETY: every version starts with its size, and no more than that is read.
    unsafe {
        let len = fields_len::<V>(at.cast::<usize>().read()).ok_or(CARDQP_ERROR_STRUCT_SIZE)?;
        let mut copy = MaybeUninit::<V>::zeroed();
        let bytes = copy.as_mut_ptr().cast::<u8>();
        bytes.copy_from_nonoverlapping(at.cast(), len);
        Ok(copy.assume_init())
    }
}

/// Writes back the fields that the caller's version has. `copy` came from [`read`] of `at`.
pub unsafe fn write<V: Versioned>(at: *mut V, copy: &V) {
    let copy = core::ptr::from_ref(copy);
    // SAFETY: the copy still starts with the caller's size, which `read` accepted.
    unsafe {
        let len = match IS_GENERAL {
            true => fields_len::<V>(copy.cast::<usize>().read()).unwrap_or(0),
            false => size_of::<V>(),
        };
        at.cast::<u8>().copy_from_nonoverlapping(copy.cast(), len);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its first version ended with `old`, and with padding where `added` now lies.
    #[repr(C, align(8))]
    #[derive(Debug, PartialEq)]
    struct Grown {
        struct_size: usize,
        wide: u64,
        old: u32,
        added: u32,
        last: u64,
    }

    unsafe impl Versioned for Grown {
        const ENDS: &[usize] = &[offset_of!(Self, added)];
    }

    const OLD_SIZE: usize = offset_of!(Grown, last);

    fn filled(struct_size: usize, old: u32, later: u32) -> Grown {
        Grown {
            struct_size,
            wide: 1,
            old,
            added: later,
            last: later.into(),
        }
    }

    #[test]
    fn padding_and_what_follows_are_neither_read_nor_written() {
        let mut given = filled(OLD_SIZE, 2, 77);
        assert_eq!(unsafe { read(&given) }.ok(), Some(filled(OLD_SIZE, 2, 0)));
        unsafe { write(&mut given, &filled(OLD_SIZE, 3, 4)) };
        assert_eq!(given, filled(OLD_SIZE, 3, 77));
    }

    #[test]
    fn only_the_sizes_of_versions_are_taken() {
        let taken = (0..99).filter(|&size| unsafe { read(&filled(size, 2, 3)) }.is_ok());
        assert!(taken.eq([OLD_SIZE, size_of::<Grown>()]));
    }
}
