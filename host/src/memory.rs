//! Buffers of numbers.

use std::borrow::Cow;

use bytemuck::Zeroable;
use cardqp::Real;

use crate::{Error, Result};

fn out_of_memory<T>(length: usize) -> Error {
    let megabytes = length.saturating_mul(size_of::<T>()) >> 20;
    Error::too_large(format!(
        "the problem is too large for the memory at hand: it needs {megabytes} MiB more"
    ))
}

/// A buffer of zeros, or an error where `vec!` would abort. Pages that stay unused cost nothing.
pub fn zeros<T: Zeroable>(length: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(length).map_err(|()| out_of_memory::<T>(length))
}

/// An empty buffer with room for `length` items, or an error where `Vec::with_capacity` would abort.
pub fn with_capacity<T>(length: usize) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    buffer
        .try_reserve_exact(length)
        .map_err(|_| out_of_memory::<T>(length))?;
    Ok(buffer)
}

/// Values in the precision `T`.
pub fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::from_f64(value)).collect()
}

/// [`narrow`], but with no copy in f64.
pub fn borrow_or_narrow<T: Real>(values: &[f64]) -> Cow<'_, [T]> {
    if size_of::<T>() == size_of::<f64>() {
        Cow::Borrowed(bytemuck::cast_slice(values))
    } else {
        Cow::Owned(narrow(values))
    }
}
