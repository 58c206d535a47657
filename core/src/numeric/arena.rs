//! Hands out consecutive pieces of a caller's buffer.
//!
//! The entry points check a buffer's length against the layout that is then carved from it. A piece
//! that does not fit is therefore a bug, and panics as an index out of bounds does.

use bytemuck::Pod;

/// The part of a buffer that is still free.
pub(crate) struct Arena<'a, T>(pub &'a mut [T]);

impl<'a, T: Pod> Arena<'a, T> {
    #[inline]
    pub fn take(&mut self, len: usize) -> &'a mut [T] {
        let (piece, rest) = core::mem::take(&mut self.0).split_at_mut(len);
        self.0 = rest;
        piece
    }

    /// Whole elements that hold `len` bytes, for values narrower than `T`.
    #[inline]
    pub fn take_bytes(&mut self, len: usize) -> Arena<'a, u8> {
        Arena(cast_mut(self.take(len.div_ceil(size_of::<T>()))))
    }
}

impl<'a> Arena<'a, u8> {
    /// Wider types must be taken first, so that each is aligned.
    #[inline]
    pub fn take_as<U: Pod>(&mut self, len: usize) -> &'a mut [U] {
        cast_mut(self.take(len * size_of::<U>()))
    }
}

/// The same as an [`Arena`], for memory that is only read.
pub(crate) struct Cursor<'a, T>(pub &'a [T]);

impl<'a, T: Pod> Cursor<'a, T> {
    #[inline]
    pub fn take(&mut self, len: usize) -> &'a [T] {
        let piece;
        (piece, self.0) = self.0.split_at(len);
        piece
    }

    #[inline]
    pub fn take_bytes(&mut self, len: usize) -> Cursor<'a, u8> {
        Cursor(cast(self.take(len.div_ceil(size_of::<T>()))))
    }
}

impl<'a> Cursor<'a, u8> {
    #[inline]
    pub fn take_as<U: Pod>(&mut self, len: usize) -> &'a [U] {
        cast(self.take(len * size_of::<U>()))
    }
}

/// The same memory as values of a type that it is aligned for. Unlike bytemuck's own cast, a
/// failure formats nothing, so firmware links no formatting code.
#[inline]
pub(crate) fn cast<T: Pod, U: Pod>(values: &[T]) -> &[U] {
    bytemuck::try_cast_slice(values).unwrap_or_else(|_| unreachable!())
}

#[inline]
pub(crate) fn cast_mut<T: Pod, U: Pod>(values: &mut [T]) -> &mut [U] {
    bytemuck::try_cast_slice_mut(values).unwrap_or_else(|_| unreachable!())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "mid > len")]
    fn a_piece_that_does_not_fit_is_not_handed_out_empty() {
        let mut memory = [0.0f32; 3];
        let mut arena = Arena(&mut memory);
        assert_eq!(arena.take_bytes(5).take_as::<u16>(3).len(), 3);
        arena.take(2);
    }
}
