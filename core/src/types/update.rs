//! The vectors that change from solve to solve.

use crate::{Field, Real};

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
    pub(crate) constant: Option<T>,
    pub(crate) run_history: Option<&'a [T]>,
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
        Self {
            vectors: [None; 5],
            constant: None,
            run_history: None,
        }
    }

    /// The linear cost.
    pub const fn c(self, c: &'a [T]) -> Self {
        self.with(0, c)
    }

    /// The objective's constant term, at first 0. The gap is relative to the objective with it.
    pub const fn constant(mut self, constant: T) -> Self {
        self.constant = Some(constant);
        self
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

    /// For each [`Run`](crate::Run), the samples that it has been on so far, or minus the samples that
    /// it has been off. An infinite value is long enough. At first each has been off for long enough.
    pub const fn run_history(mut self, samples: &'a [T]) -> Self {
        self.run_history = Some(samples);
        self
    }

    /// With `c`, `x_lower`, `x_upper`, `b_lower`, `b`, the history and the constant at once. For the C ABI;
    /// not stable.
    #[doc(hidden)]
    pub fn with_all([vectors @ .., run_history, constant]: [Option<&'a [T]>; 7]) -> Self {
        Self {
            vectors,
            constant: constant.and_then(<[T]>::first).copied(),
            run_history,
        }
    }

    /// The vectors that are given.
    pub(crate) fn vectors(&self) -> impl Iterator<Item = (Field, &'a [T])> {
        let all = FIELDS.iter().zip(&self.vectors);
        all.filter_map(|(&field, &values)| Some((field, values?)))
    }

    const fn with(mut self, at: usize, values: &'a [T]) -> Self {
        self.vectors[at] = Some(values);
        self
    }
}
