//! Buffers of numbers.

use cardqp::Real;

use crate::{Error, Result};

/// A buffer of zeros, or an error where `vec!` would abort.
pub fn zeros<T: Clone + Default>(length: usize) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    let megabytes = length.saturating_mul(size_of::<T>()) >> 20;
    buffer.try_reserve_exact(length).map_err(|_| {
        Error::too_large(format!(
            "the problem is too large for the memory at hand: it needs {megabytes} MiB more"
        ))
    })?;
    buffer.resize(length, T::default());
    Ok(buffer)
}

/// Values in the precision `T`.
pub fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::from_f64(value)).collect()
}
