//! The vectors that change from solve to solve, in the model's scale.

use super::ModelView;
use super::layout::buffers;
use crate::numeric::compensated::{PRODUCT_WORK, Sum};
use crate::numeric::packed;
use crate::numeric::tolerances::NO_BOUND;
use crate::types::error::{check_finite, check_length};
use crate::types::shape::feature;
use crate::{AnyShape, Error, Field, Real, Shape, Update};

buffers! {
    /// The scaled vectors. A constraint's index runs over the variables and then the rows.
    pub(crate) struct Vectors {
        narrow {}
        numbers {
            pub constant: [One],
            pub c: [N],
            pub lower: [N + M],
            pub upper: [N + M],
            /// One for each run.
            pub history: [N],
        }
        state {}
    }
}

impl<T: Real> Vectors<'_, T> {
    /// No cost and no bounds.
    pub fn clear(&mut self) {
        self.constant[0] = T::ZERO;
        self.c.fill(T::ZERO);
        self.lower.fill(-T::INFINITY);
        self.upper.fill(T::INFINITY);
        self.history.fill(-T::INFINITY);
    }

    /// Takes all of `update` or none of it.
    pub fn apply<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        update: &Update<'_, T>,
    ) -> Result<(), Error> {
        check_finite(Field::Constant, update.constant.as_slice())?;
        if let Some(history) = update.run_history {
            let field = Field::RunHistory;
            let runs = model.run_steps().iter().filter(|&&[_, time, ..]| time == 0);
            check_length(field, runs.count(), history.len())?;
            let is_bad =
                |samples: &T| S::may_use(feature::RUNS) && !samples.magnitude().exceeds(T::ZERO);
            if let Some(index) = history.iter().position(is_bad) {
                return Err(Error::OutOfRange { field, index });
            }
        }
        for &pass in &[Pass::Check, Pass::Write] {
            for (field, values) in update.vectors() {
                let (scales, target) = match field {
                    Field::C => (model.scale, &mut *self.c),
                    Field::XLower => (model.scale, &mut *self.lower),
                    Field::XUpper => (model.scale, &mut *self.upper),
                    Field::BLower => (model.row_scale, &mut self.lower[model.n()..]),
                    _ => (model.row_scale, &mut self.upper[model.n()..]),
                };
                scale(field, values, scales, target, pass)?;
            }
        }
        if let Some(history) = update.run_history.filter(|_| S::may_use(feature::RUNS)) {
            self.history[..history.len()].copy_from_slice(history);
        }
        self.constant[0] = update.constant.unwrap_or(self.constant[0]);
        Ok(())
    }

    /// Takes all the vectors from the scale of `old` to that of `new`, or none of them.
    pub fn rescale<S: Shape>(
        &mut self,
        old: &ModelView<'_, T, S>,
        new: &ModelView<'_, T, S>,
    ) -> Result<(), Error> {
        let ((x_lower, b_lower), (x_upper, b)) = (
            self.lower.split_at_mut(old.n()),
            self.upper.split_at_mut(old.n()),
        );
        let mut vectors = [
            (Field::C, &mut *self.c, new.scale, old.scale),
            (Field::XLower, x_lower, old.scale, new.scale),
            (Field::XUpper, x_upper, old.scale, new.scale),
            (Field::BLower, b_lower, new.row_scale, old.row_scale),
            (Field::B, b, new.row_scale, old.row_scale),
        ];
        for pass in [Pass::Check, Pass::Write] {
            for (field, values, times, over) in &mut vectors {
                for (index, value) in values.iter_mut().enumerate() {
                    let scaled = *value / over[index] * times[index];
                    if scaled.finite() != value.finite() {
                        return Err(Error::OutOfRange {
                            field: *field,
                            index,
                        });
                    } else if pass == Pass::Write {
                        *value = scaled;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Checks one of the caller's vectors, or takes it into the model's scale.
fn scale<T: Real>(
    field: Field,
    values: &[T],
    scales: &[T],
    target: &mut [T],
    pass: Pass,
) -> Result<(), Error> {
    // What stands for a bound that is not there. Only bounds may be given as one value for all.
    let (absent, limit) = match field {
        Field::C => (T::ZERO, T::ZERO * T::INFINITY),
        Field::XLower | Field::BLower => (-T::INFINITY, T::of(NO_BOUND)),
        _ => (T::INFINITY, T::of(NO_BOUND)),
    };
    if values.len() != 1 || field == Field::C {
        check_length(field, scales.len(), values.len())?;
    }
    let (divides, stride) = (
        matches!(field, Field::XLower | Field::XUpper),
        usize::from(values.len() > 1),
    );
    for (at, (target, &scale)) in target.iter_mut().zip(scales).enumerate() {
        let (index, value) = (at * stride, values[at * stride]);
        let scaled = if divides {
            value / scale
        } else {
            value * scale
        };
        match pass {
            Pass::Write => {
                *target = if value.magnitude() >= limit {
                    absent
                } else {
                    scaled
                }
            }
            Pass::Check if scaled.finite() || value.magnitude() >= limit => {}
            Pass::Check if value.finite() => return Err(Error::OutOfRange { field, index }),
            Pass::Check => return Err(Error::NotFinite { field, index }),
        }
    }
    Ok(())
}

/// An update is checked whole before any of it is written.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Check,
    Write,
}

/// A model with its vectors: one problem to solve.
#[derive(Clone, Copy)]
pub(crate) struct Instance<'a, T, S = AnyShape> {
    pub model: ModelView<'a, T, S>,
    /// Objectives and bounds inside the solver leave this out.
    pub constant: T,
    pub c: &'a [T],
    pub lower: &'a [T],
    pub upper: &'a [T],
    pub history: &'a [T],
}

impl<'a, T: Real, S: Shape> Instance<'a, T, S> {
    pub fn new(model: ModelView<'a, T, S>, vectors: Vectors<'a, T>) -> Self {
        Self {
            model,
            constant: vectors.constant[0],
            c: vectors.c,
            lower: vectors.lower,
            upper: vectors.upper,
            history: vectors.history,
        }
    }

    /// A lower bound with the constant added, rounded downwards.
    pub fn full_bound(&self, bound: T) -> Option<T> {
        let sum = bound + self.constant;
        let error = T::EPSILON * (sum.magnitude() + self.constant.magnitude());
        if self.constant == T::ZERO {
            bound
        } else {
            sum - error
        }
        .if_finite()
    }

    /// The work of [`sharp_lagrangian`](Self::sharp_lagrangian) at `x`, with no multipliers.
    pub fn sharp_work(&self, x: &[T]) -> usize {
        let on = x.iter().filter(|&&value| value != T::ZERO).count();
        on * (x.len() + PRODUCT_WORK * (on + 2))
    }

    /// The objective without prices, plus each row's excess times its multiplier, summed in twice
    /// the precision. `terms` is the size of its terms, whose rounding a plain sum would carry. The
    /// second result is what takes its place. `None` if the terms are too large to split.
    #[inline(never)]
    pub fn sharp_lagrangian(&self, x: &[T], multipliers: &[T], terms: T) -> Option<(T, T)> {
        let (model, mut sum) = (&self.model, Sum::default());
        sum.add_quadratic(model.hessian, self.c, x);
        for (i, &multiplier) in multipliers.iter().enumerate().take(model.m()) {
            let side = self.side(model.n() + i, multiplier);
            if multiplier != T::ZERO && side.finite() {
                sum.add_scaled_dot(multiplier, model.row(i), x, -side);
            }
        }
        let value = sum.value().if_finite()?;
        // The tails are summed plainly; and set-up rounded the diagonal when it added the ridge.
        let mut left = value.magnitude() + T::count(2 * model.n()).squared() * T::EPSILON * terms;
        if !model.was_symmetric {
            // It rounded the other entries too, when it took their means.
            left += T::HALF * terms;
        }
        if model.ridge > T::ZERO {
            for (j, value) in x.iter().enumerate() {
                left += model.hessian[packed::diagonal(j)] * value.squared();
            }
        }
        Some((value, left))
    }

    /// The side of constraint `i` on which a multiplier of this sign acts.
    pub fn side(&self, i: usize, multiplier: T) -> T {
        if multiplier > T::ZERO {
            self.upper[i]
        } else {
            self.lower[i]
        }
    }
}
