//! The part of a problem that stays the same from solve to solve.

use nalgebra::SMatrix;

use crate::types::error::{check_finite, check_length};
use crate::{Error, Field, Real, Sizes};

/// At most `s` non-zeros among some variables.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Limit<'a> {
    pub(crate) indices: &'a [usize],
    pub(crate) s: usize,
}

impl<'a> Limit<'a> {
    /// At most `s` of the variables in `indices` may be non-zero.
    pub const fn new(indices: &'a [usize], s: usize) -> Self {
        Self { indices, s }
    }
}

/// Variables that follow each other in time, such as one pump's, and the least time that they stay
/// on once they start, and off once they stop. The last variable may cut such a time short.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Run<'a> {
    pub(crate) indices: &'a [usize],
    pub(crate) durations: &'a [usize],
    pub(crate) min_on: usize,
    pub(crate) min_off: usize,
}

impl<'a> Run<'a> {
    /// `indices` are in time order, and each must have a [least magnitude](Problem::x_least). The
    /// times are in samples. [`Update::run_history`](crate::Update::run_history) gives what came before.
    pub const fn new(indices: &'a [usize], min_on: usize, min_off: usize) -> Self {
        Self {
            indices,
            durations: &[],
            min_on,
            min_off,
        }
    }

    /// Sets the samples that each variable lasts, which are otherwise 1.
    #[must_use]
    pub const fn durations(mut self, durations: &'a [usize]) -> Self {
        self.durations = durations;
        self
    }
}

/// Runs that are not stored as a slice of [`Run`], such as those of a C caller. Not stable.
pub trait RunList {
    /// Run number `index`; `None` past the last one.
    fn run(&self, index: usize) -> Option<Run<'_>>;
}

#[derive(Clone, Copy)]
enum Runs<'a> {
    Slice(&'a [Run<'a>]),
    List(&'a dyn RunList),
}

/// The vectors that give a semidefinite problem its scale.
#[derive(Clone, Copy)]
pub(crate) struct Typical<'a, T> {
    pub c: &'a [T],
    pub lower: &'a [T],
    pub upper: &'a [T],
}

/// Limits that are not stored as a slice of [`Limit`], such as those of a C caller. Not stable.
pub trait LimitSets {
    /// Limit number `index`; `None` past the last one.
    fn set(&self, index: usize) -> Option<Limit<'_>>;
}

#[derive(Clone, Copy)]
enum Limits<'a> {
    Slice(&'a [Limit<'a>]),
    Sets(&'a dyn LimitSets),
}

/// The matrices and the sparsity rules of
///
/// ```text
/// minimise    c'x + x'Qx + |x|^2 / eta + sum of theta_j over the non-zero x_j
/// subject to  b_lower <= Ax <= b,  x_lower <= x <= x_upper,
///             at most s non-zeros overall, and at most s_g in each set g,
///             x_j = 0  or  |x_j| >= x_least_j
/// ```
///
/// The vectors come later, in an [`Update`](crate::Update). Nothing is checked until the set-up.
///
/// ```
/// use cardqp::{Limit, Problem, Sizes};
///
/// let limits = [Limit::new(&[0, 1], 1)];
/// let q = [2.0, 0.5, 0.5, 1.0];
/// let problem = Problem::new(2, &q).eta(10.0).rows(1, &[1.0, 1.0]).limits(&limits);
/// assert_eq!(problem.sizes(), Sizes::new(2, 1));
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Problem<'a, T> {
    pub(crate) n: usize,
    pub(crate) m: usize,
    pub(crate) q: &'a [T],
    a: &'a [T],
    a_by_columns: bool,
    pub(crate) eta: Option<T>,
    pub(crate) s: usize,
    limits: Limits<'a>,
    pub(crate) theta: Option<&'a [T]>,
    pub(crate) x_least: Option<&'a [T]>,
    pub(crate) exempt: &'a [usize],
    runs: Runs<'a>,
    pub(crate) typical: Option<Typical<'a, T>>,
    pub(crate) separable: Option<&'a [T]>,
}

impl<'a, T: Real> Problem<'a, T> {
    /// `n` variables with the symmetric, positive semidefinite `n` by `n` cost matrix `q`.
    pub const fn new(n: usize, q: &'a [T]) -> Self {
        Self {
            n,
            m: 0,
            q,
            a: &[],
            a_by_columns: false,
            eta: None,
            s: usize::MAX,
            limits: Limits::Slice(&[]),
            theta: None,
            x_least: None,
            exempt: &[],
            runs: Runs::Slice(&[]),
            typical: None,
            separable: None,
        }
    }

    /// The same from an nalgebra matrix.
    pub fn from_matrix<const N: usize>(q: &'a SMatrix<T, N, N>) -> Self {
        Self::new(N, q.as_slice())
    }

    /// Adds the ridge `|x|^2 / eta`. Without it `Q` must be definite, or be declared
    /// [`semidefinite`](Self::semidefinite).
    pub const fn eta(mut self, eta: T) -> Self {
        self.eta = Some(eta);
        self
    }

    /// Sets the `m` by `n` matrix `A`, given row by row.
    pub const fn rows(mut self, m: usize, a: &'a [T]) -> Self {
        (self.m, self.a, self.a_by_columns) = (m, a, false);
        self
    }

    /// Sets `A` from an nalgebra matrix.
    pub fn row_matrix<const M: usize, const N: usize>(self, a: &'a SMatrix<T, M, N>) -> Self {
        Self {
            a_by_columns: true,
            ..self.rows(M, a.as_slice())
        }
    }

    /// Allows at most `s` non-zeros among the variables that are not exempt.
    pub const fn max_nonzeros(mut self, s: usize) -> Self {
        self.s = s;
        self
    }

    /// Sets limits on sets of variables. Any two sets must be disjoint, or one must lie inside the other.
    pub const fn limits(mut self, limits: &'a [Limit<'a>]) -> Self {
        self.limits = Limits::Slice(limits);
        self
    }

    /// The same, from any other store of limits. For the C ABI; not stable.
    #[doc(hidden)]
    pub const fn limit_sets(mut self, limits: &'a dyn LimitSets) -> Self {
        self.limits = Limits::Sets(limits);
        self
    }

    /// Sets the price of a non-zero: one value for all variables, or one each.
    pub const fn theta(mut self, theta: &'a [T]) -> Self {
        self.theta = Some(theta);
        self
    }

    /// Makes each variable either 0 or at least this in magnitude: one value for all variables, or one
    /// each. It holds for exempt variables too.
    ///
    /// With bounds of 0 and 1, a least of 0.2 is a thruster's shortest pulse, and one of 1 a switch.
    pub const fn x_least(mut self, x_least: &'a [T]) -> Self {
        self.x_least = Some(x_least);
        self
    }

    /// Names variables that are never counted or priced, even where a limit lists them.
    pub const fn exempt(mut self, exempt: &'a [usize]) -> Self {
        self.exempt = exempt;
        self
    }

    /// Sets least times on and off. No variable may be in two runs.
    pub const fn runs(mut self, runs: &'a [Run<'a>]) -> Self {
        self.runs = Runs::Slice(runs);
        self
    }

    /// The same, from any other store of runs. For the C ABI; not stable.
    #[doc(hidden)]
    pub const fn run_list(mut self, runs: &'a dyn RunList) -> Self {
        self.runs = Runs::List(runs);
        self
    }

    /// Lets `Q` be singular, or zero, in variables that have two bounds. The arguments are typical of
    /// the later [`Update`](crate::Update)s, and only set the scale of the search's steps: the status
    /// is about the cost as given. A definite `Q` ignores them.
    pub const fn semidefinite(mut self, c: &'a [T], x_lower: &'a [T], x_upper: &'a [T]) -> Self {
        self.typical = Some(Typical {
            c,
            lower: x_lower,
            upper: x_upper,
        });
        self
    }

    /// Gives a diagonal that `Q` stays semidefinite without: one value for all variables, or one each.
    /// The set-up then checks it in place of looking for a better one, which takes a fixed and far
    /// shorter time. The larger it is, the quicker the search; one that fails the check is ignored.
    pub const fn separable(mut self, diagonal: &'a [T]) -> Self {
        self.separable = Some(diagonal);
        self
    }

    /// The dimensions, from which the memory follows.
    pub const fn sizes(&self) -> Sizes {
        Sizes::new(self.n, self.m)
    }

    pub(crate) fn limit(&self, index: usize) -> Option<Limit<'_>> {
        match self.limits {
            Limits::Slice(limits) => limits.get(index).copied(),
            Limits::Sets(limits) => limits.set(index),
        }
    }

    pub(crate) fn run(&self, index: usize) -> Option<Run<'_>> {
        match self.runs {
            Runs::Slice(runs) => runs.get(index).copied(),
            Runs::List(runs) => runs.run(index),
        }
    }

    pub(crate) fn a_entry(&self, row: usize, column: usize) -> T {
        self.a[if self.a_by_columns {
            column * self.m + row
        } else {
            row * self.n + column
        }]
    }

    pub(crate) fn ridge(&self) -> T {
        self.eta.map_or(T::ZERO, |eta| T::ONE / eta)
    }

    /// Checks the numbers. The sizes must already be within the limits.
    pub(crate) fn check(&self) -> Result<Symmetry, Error> {
        let (n, symmetry) = (self.n, self.check_cost()?);
        check_length(Field::A, self.m * n, self.a.len())?;
        if let Some(index) = (0..self.a.len()).find(|at| !self.a_entry(at / n, at % n).finite()) {
            return Err(Error::NotFinite {
                field: Field::A,
                index,
            });
        }
        self.check_not_negative(Field::Theta, self.theta)?;
        self.check_not_negative(Field::XLeast, self.x_least)?;
        if let Some(Typical { c, lower, upper }) = self.typical {
            check_length(Field::C, n, c.len())?;
            check_finite(Field::C, c)?;
            self.check_one_or_each(Field::XLower, lower)?;
            self.check_one_or_each(Field::XUpper, upper)?;
        }
        Ok(symmetry)
    }

    /// The same for all that the Hessian depends on.
    pub(crate) fn check_cost(&self) -> Result<Symmetry, Error> {
        let n = self.n;
        check_length(Field::Q, (n * n).max(1), self.q.len())?;
        check_length(Field::Q, n * n, self.q.len())?;
        check_finite(Field::Q, self.q)?;
        if let Some(eta) = self.eta {
            check_finite(Field::Eta, &[eta])?;
            if eta <= T::ZERO || !self.ridge().finite() {
                return Err(Error::OutOfRange {
                    field: Field::Eta,
                    index: 0,
                });
            }
        }
        self.check_not_negative(Field::Separable, self.separable)?;
        self.check_symmetry()
    }

    fn check_one_or_each(&self, field: Field, values: &[T]) -> Result<(), Error> {
        match values.len() {
            1 => Ok(()),
            len => check_length(field, self.n, len),
        }
    }

    fn check_not_negative(&self, field: Field, values: Option<&[T]>) -> Result<(), Error> {
        let Some(values) = values else { return Ok(()) };
        self.check_one_or_each(field, values)?;
        check_finite(field, values)?;
        match values.iter().position(|&value| value < T::ZERO) {
            Some(index) => Err(Error::OutOfRange { field, index }),
            None => Ok(()),
        }
    }

    fn check_symmetry(&self) -> Result<Symmetry, Error> {
        let mut symmetry = Symmetry::Exact;
        let entry = |row: usize, column: usize| self.q[row * self.n + column];
        let size = |j: usize| (entry(j, j).magnitude() + self.ridge()).root();
        for row in 0..self.n {
            for column in 0..row {
                let (below, above) = (entry(row, column), entry(column, row));
                if below == above {
                    continue;
                }
                symmetry = Symmetry::Rounded;
                if (below - above).magnitude() > T::DATA_ROUNDING * size(row) * size(column) {
                    return Err(Error::Asymmetric { row, column });
                }
            }
        }
        Ok(symmetry)
    }
}

/// How well the two triangles of `Q` agree.
#[derive(Clone, Copy)]
pub(crate) enum Symmetry {
    Exact,
    Rounded,
}
