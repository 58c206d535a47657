//! New models and weights in flight.

use super::Controller;
use crate::{Error, Real, Shape};

impl<T: Real, S: Shape> Controller<'_, T, S> {
    /// Replaces the model. A design that is not adaptive is [`Error::NotAdaptive`].
    pub fn set_model(
        &mut self,
        _a: Option<&[T]>,
        _b: Option<&[T]>,
        _bd: Option<&[T]>,
        _steps: usize,
    ) -> Result<(), Error> {
        Err(Error::NotAdaptive)
    }

    /// Replaces the weights. A design that is not adaptive is [`Error::NotAdaptive`].
    pub fn set_weights(
        &mut self,
        _q: Option<&[T]>,
        _r: Option<&[T]>,
        _r_du: Option<&[T]>,
    ) -> Result<(), Error> {
        Err(Error::NotAdaptive)
    }
}
