//! New values for the matrices of a problem that is set up.

/// New matrices for [`AdaptiveSolver::set_matrices`](crate::AdaptiveSolver::set_matrices), of the
/// sizes that the problem has. What is left out stays as it was.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Matrices<'a, T> {
    pub(crate) q: Option<&'a [T]>,
    pub(crate) a: Option<&'a [T]>,
    pub(crate) eta: Option<Option<T>>,
    pub(crate) separable: Option<&'a [T]>,
}

impl<'a, T: Copy> Matrices<'a, T> {
    /// Changes nothing.
    pub const fn new() -> Self {
        Self {
            q: None,
            a: None,
            eta: None,
            separable: None,
        }
    }

    /// The `n` by `n` cost matrix.
    pub const fn q(mut self, q: &'a [T]) -> Self {
        self.q = Some(q);
        self
    }

    /// The `m` by `n` matrix `A`, row by row.
    pub const fn a(mut self, a: &'a [T]) -> Self {
        self.a = Some(a);
        self
    }

    /// The ridge that goes with a new [`q`](Self::q), or none.
    pub const fn eta(mut self, eta: Option<T>) -> Self {
        self.eta = Some(eta);
        self
    }

    /// [`Problem::separable`](crate::Problem::separable) for a new [`q`](Self::q).
    pub const fn separable(mut self, diagonal: &'a [T]) -> Self {
        self.separable = Some(diagonal);
        self
    }
}
