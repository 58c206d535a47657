//! Turns C pointers into references, refusing those that can be seen to be bad.

use core::slice;

use crate::codes::*;
use crate::shape::IS_GENERAL;

pub fn pointer<V>(at: *const V) -> Outcome {
    if at.is_null() {
        Err(CARDQP_ERROR_NULL.into())
    } else if !at.is_aligned() {
        Err(CARDQP_ERROR_MISALIGNED.into())
    } else {
        Ok(())
    }
}

/// An empty array needs no pointer.
pub fn array<V>(start: *const V, len: usize) -> Outcome {
    if len > isize::MAX as usize / size_of::<V>() {
        return Err(CARDQP_ERROR_TOO_LARGE.into());
    }
    if len == 0 { Ok(()) } else { pointer(start) }
}

pub unsafe fn input<'a, V>(start: *const V, len: usize) -> Outcome<&'a [V]> {
    array(start, len)?;
    // SAFETY: checked as far as it can be; the rest is the crate's contract.
    Ok(if len == 0 {
        &[]
    } else {
        unsafe { slice::from_raw_parts(start, len) }
    })
}

/// The first `needed` elements of a buffer of `len`.
pub unsafe fn buffer<'a, V>(start: *mut V, len: usize, needed: usize) -> Outcome<&'a mut [V]> {
    array(start, needed)?;
    pointer(start)?;
    if len < needed {
        return Err(CARDQP_ERROR_MEMORY.into());
    }
    // SAFETY: as in `input`.
    Ok(unsafe { slice::from_raw_parts_mut(start, needed) })
}

/// Writes both outputs or neither.
pub unsafe fn write_pair<A, B>(first: *mut A, second: *mut B, values: (A, B)) -> Outcome {
    pointer(first)?;
    pointer(second)?;
    // SAFETY: as in `input`.
    unsafe {
        first.write(values.0);
        second.write(values.1);
    }
    Ok(())
}

/// The addresses of an array.
#[derive(Clone, Copy)]
pub struct Span {
    start: usize,
    end: usize,
}

impl Span {
    pub fn of<V>(start: *const V, len: usize) -> Self {
        Self {
            start: start.addr(),
            end: start
                .addr()
                .saturating_add(len.saturating_mul(size_of::<V>())),
        }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.start.max(other.start) < self.end.min(other.end)
    }

    pub fn apart_from(self, other: Self) -> Outcome {
        if IS_GENERAL && self.overlaps(other) {
            Err(CARDQP_ERROR_OVERLAP.into())
        } else {
            Ok(())
        }
    }
}

/// The caller's memory that a handle keeps.
#[derive(Clone, Copy)]
pub struct Held {
    /// What it writes to.
    pub memory: Span,
    /// What it only reads.
    pub image: Span,
}

impl Held {
    /// The first `needed` elements of a buffer, which must lie outside all that is held.
    pub unsafe fn outside<'a, V>(
        self,
        start: *mut V,
        len: usize,
        needed: usize,
    ) -> Outcome<&'a mut [V]> {
        let span = Span::of(start, needed.min(len));
        span.apart_from(self.memory)?;
        span.apart_from(self.image)?;
        // SAFETY: as in `input`.
        unsafe { buffer(start, len, needed) }
    }

    /// The same as [`input`](Self::input) for arrays that must not overlap `written` either. A null one of
    /// length 0 stays `None`.
    #[inline(never)] // Inlined, it would be repeated for each array.
    pub unsafe fn inputs<V>(
        self,
        arrays: &[(*const V, usize)],
        written: Span,
        read: &mut [Option<&[V]>],
    ) -> Outcome {
        for (read, &(start, len)) in read.iter_mut().zip(arrays) {
            if len > 0 || !start.is_null() {
                Span::of(start, len).apart_from(written)?;
                // SAFETY: as in `input`.
                *read = Some(unsafe { self.input(start, len) }?);
            }
        }
        Ok(())
    }

    /// An array that the handle will not write to while it reads it.
    pub unsafe fn input<'a, V>(self, start: *const V, len: usize) -> Outcome<&'a [V]> {
        // An instance checks this too, since a controller's estimate points into its memory.
        if Span::of(start, len).overlaps(self.memory) {
            return Err(CARDQP_ERROR_OVERLAP.into());
        }
        // SAFETY: as in `input`.
        unsafe { input(start, len) }
    }
}
