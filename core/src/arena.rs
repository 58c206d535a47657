//! Hands out consecutive pieces of a caller's buffer.

/// The part of a buffer that is still free. Callers check its length against
/// [`Sizes`](crate::Sizes) first.
pub(crate) struct Arena<'a, T>(pub &'a mut [T]);

impl<'a, T: bytemuck::Pod> Arena<'a, T> {
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn take(&mut self, len: usize) -> &'a mut [T] {
        self.0.split_off_mut(..len).unwrap_or_default()
    }

    pub fn take_last(&mut self, len: usize) -> &'a mut [T] {
        let start = self.0.len().wrapping_sub(len);
        self.0.split_off_mut(start..).unwrap_or_default()
    }

    /// Room for `len` values of a narrower type.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn narrow<U: bytemuck::Pod>(&mut self, len: usize) -> Arena<'a, U> {
        let words = self.take((len * size_of::<U>()).div_ceil(size_of::<T>()));
        Arena(bytemuck::try_cast_slice_mut(words).unwrap_or_default())
    }
}
