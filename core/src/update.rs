//! The vectors that change from solve to solve.

use crate::arena::Arena;
use crate::error::check_length;
use crate::model::Parts;
use crate::{Error, Field, Real, Sizes};

/// New vectors for [`Solver::update`](crate::Solver::update). What is left out stays as it was.
///
/// A bound takes one value for all entries, or one each. An infinite value, or a magnitude of 1e20
/// or more, means no bound. Crossed bounds are no error: they make the problem infeasible.
///
/// ```
/// let update = cardqp::Update::new().c(&[-1.0, 2.0]).x_lower(&[0.0]).x_upper(&[1.0, f64::INFINITY]);
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Update<'a, T> {
    /// In the order of `FIELDS`.
    vectors: [Option<&'a [T]>; 5],
}

const FIELDS: [Field; 5] = [
    Field::C,
    Field::XLower,
    Field::XUpper,
    Field::BLower,
    Field::B,
];

impl<'a, T: Real> Update<'a, T> {
    /// Changes nothing.
    pub const fn new() -> Self {
        Self { vectors: [None; 5] }
    }

    /// The linear cost.
    pub const fn c(self, c: &'a [T]) -> Self {
        self.with(0, c)
    }

    /// The variables' lower bounds.
    pub const fn x_lower(self, x_lower: &'a [T]) -> Self {
        self.with(1, x_lower)
    }

    /// The variables' upper bounds.
    pub const fn x_upper(self, x_upper: &'a [T]) -> Self {
        self.with(2, x_upper)
    }

    /// The rows' lower sides.
    pub const fn b_lower(self, b_lower: &'a [T]) -> Self {
        self.with(3, b_lower)
    }

    /// The rows' upper sides.
    pub const fn b(self, b: &'a [T]) -> Self {
        self.with(4, b)
    }

    const fn with(mut self, at: usize, values: &'a [T]) -> Self {
        self.vectors[at] = Some(values);
        self
    }
}

/// The scaled vectors. A constraint's index runs over the variables and then the rows.
pub(crate) struct Vectors<'a, T> {
    pub c: &'a mut [T],
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
}

impl<'a, T: Real> Vectors<'a, T> {
    pub fn new(Sizes { n, m }: Sizes, arena: &mut Arena<'a, T>) -> Self {
        Self {
            c: arena.take(n),
            lower: arena.take(n + m),
            upper: arena.take(n + m),
        }
    }

    pub fn clear(&mut self) {
        self.c.fill(T::ZERO);
        self.lower.fill(-T::INFINITY);
        self.upper.fill(T::INFINITY);
    }

    /// Takes all of `update` or none of it.
    pub fn apply(&mut self, model: &Parts<'_, T>, update: &Update<'_, T>) -> Result<(), Error> {
        for &write in &[false, true] {
            for (&field, &values) in FIELDS.iter().zip(&update.vectors) {
                let Some(values) = values else { continue };
                let (target, scales, absent) = match field {
                    Field::C => (&mut *self.c, model.scale, None),
                    Field::XLower => (&mut self.lower[..model.n], model.scale, Some(-T::INFINITY)),
                    Field::XUpper => (&mut self.upper[..model.n], model.scale, Some(T::INFINITY)),
                    Field::BLower => (
                        &mut self.lower[model.n..],
                        model.row_scale,
                        Some(-T::INFINITY),
                    ),
                    _ => (
                        &mut self.upper[model.n..],
                        model.row_scale,
                        Some(T::INFINITY),
                    ),
                };
                if values.len() != 1 || absent.is_none() {
                    check_length(field, target.len(), values.len())?;
                }
                let divide = matches!(field, Field::XLower | Field::XUpper);
                for (at, (target, &scale)) in target.iter_mut().zip(scales).enumerate() {
                    let index = at.min(values.len() - 1);
                    let value = values[index];
                    let mut scaled = if divide { value / scale } else { value * scale };
                    match absent {
                        Some(absent) if value.magnitude() >= T::of(1e20) => scaled = absent,
                        _ if scaled.finite() => {}
                        _ if value.finite() => return Err(Error::OutOfRange { field, index }),
                        _ => return Err(Error::NotFinite { field, index }),
                    }
                    if write {
                        *target = scaled;
                    }
                }
            }
        }
        Ok(())
    }
}

/// A model with its vectors: one problem to solve.
#[derive(Clone, Copy)]
pub(crate) struct Instance<'a, T> {
    pub model: Parts<'a, T>,
    pub c: &'a [T],
    pub lower: &'a [T],
    pub upper: &'a [T],
}

impl<'a, T: Real> Instance<'a, T> {
    pub fn new(model: Parts<'a, T>, vectors: Vectors<'a, T>) -> Self {
        Self {
            model,
            c: vectors.c,
            lower: vectors.lower,
            upper: vectors.upper,
        }
    }

    /// The side of constraint `i` on which a multiplier of this sign acts.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn side(&self, i: usize, multiplier: T) -> T {
        if multiplier > T::ZERO {
            self.upper[i]
        } else {
            self.lower[i]
        }
    }
}
