//! The paper's truncated model: the leading eigenpairs of `Q`.

use crate::model::layout::{Dimensions, buffers};
use crate::numeric::arena::Arena;
use crate::numeric::eigen::decompose;
use crate::numeric::kernels::{Rotation, dot, largest_magnitude};
use crate::numeric::packed;
use crate::types::error::{check_finite, check_length, check_memory};
use crate::{Error, Extent, Field, Model, Real, Sizes};

buffers! {
    /// The eigenpairs, and what computing them needs.
    struct Pairs {
        narrow {}
        numbers {
            vectors: [NByN],
            values: [N],
            off_diagonal: [N],
            product: [N],
        }
        state {}
    }
}

pub(crate) const EXTENT: Extent = Pairs::EXTENT;

impl Sizes {
    /// The memory of [`EigenModel::compute`].
    pub const fn eigen_len<T: Real>(self) -> usize {
        EXTENT.len::<T>(Dimensions::new(self))
    }
}

/// Eigenpairs of `Q`, and the rank `k` at which best response and the dual program cut them off.
///
/// ```
/// use cardqp::{EigenModel, Problem, Sizes, Solver};
///
/// const SIZES: Sizes = Sizes::new(2, 0);
/// let (mut memory, mut pairs) = ([0.0f64; SIZES.solver_len::<f64>()], [0.0; SIZES.eigen_len::<f64>()]);
/// let solver = Solver::new(&Problem::new(2, &[2.0, 1.0, 1.0, 2.0]), &mut memory)?;
/// let eigen = EigenModel::compute(&solver.model(), &mut pairs)?.with_rank(1)?;
/// assert!((eigen.eigenvalues()[0] - 3.0).abs() < 1e-12);
/// assert!((eigen.truncation_error(1) - 1.0).abs() < 1e-12);
/// # Ok::<(), cardqp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct EigenModel<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) vectors: &'a [T],
    pub(crate) rank: usize,
    /// At most the least eigenvalue of `Q`; minus infinity for supplied pairs.
    pub(crate) least: T,
    /// The Frobenius norm of what the pairs leave out.
    remainder: T,
    pub(crate) checksum: u32,
}

impl<'a, T: Real> EigenModel<'a, T> {
    /// Computes all eigenpairs, in [`Sizes::eigen_len`](crate::Sizes::eigen_len) elements.
    pub fn compute(model: &Model<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        check_memory(model.sizes().eigen_len::<T>(), memory.len())?;
        let dimensions = Dimensions::new(model.sizes());
        let Pairs {
            vectors,
            values,
            off_diagonal,
            product,
            ..
        } = Pairs::carve(dimensions, &mut Arena(memory));
        let n = dimensions.n;
        vectors
            .iter_mut()
            .zip(entries(model))
            .for_each(|(entry, value)| *entry = value);
        let size = largest_magnitude(vectors).at_least(T::TINY).power_of_two();
        vectors.iter_mut().for_each(|entry| *entry = *entry / size);
        decompose(vectors, values, off_diagonal, product).map_err(|_| Error::NoConvergence)?;
        let least = values.iter().copied().fold(T::INFINITY, T::at_most) * size;
        for i in 0..n {
            let largest = (i..n).fold(i, |best, j| if values[j] > values[best] { j } else { best });
            values.swap(i, largest);
            (0..n).for_each(|j| vectors.swap(i * n + j, largest * n + j));
            values[i] = values[i].at_least(T::ZERO) * size;
        }
        let error =
            T::EPSILON * T::count(8 * n) * (values[0] + model.view::<crate::AnyShape>().ridge);
        Ok(Self::new(model, values, vectors, least - error, T::ZERO))
    }

    /// Takes `k` eigenvalues in falling order, and their unit eigenvectors one after another.
    /// Inexact pairs can weaken a bound, but never falsify it.
    pub fn from_pairs(
        model: &Model<'_, T>,
        values: &'a [T],
        vectors: &'a [T],
    ) -> Result<Self, Error> {
        let n = model.sizes().n;
        check_length(Field::Eigenvalues, values.len().max(1).min(n), values.len())?;
        check_length(Field::Eigenvectors, values.len() * n, vectors.len())?;
        check_finite(Field::Eigenvalues, values)?;
        check_finite(Field::Eigenvectors, vectors)?;
        if let Some(index) = (1..values.len()).find(|&i| values[i] > values[i - 1]) {
            return Err(Error::OutOfRange {
                field: Field::Eigenvalues,
                index,
            });
        }
        let whole = entries(model).fold(T::ZERO, |sum, entry| sum + entry * entry);
        let remainder = if values.len() < n {
            T::ZERO.at_least(whole - dot(values, values)).root()
        } else {
            T::ZERO
        };
        Ok(Self::new(model, values, vectors, -T::INFINITY, remainder))
    }

    fn new(
        model: &Model<'_, T>,
        values: &'a [T],
        vectors: &'a [T],
        least: T,
        remainder: T,
    ) -> Self {
        let eigen = Self {
            values,
            vectors,
            rank: 1,
            least,
            remainder,
            checksum: model.checksum(),
        };
        Self {
            rank: eigen.default_rank(),
            ..eigen
        }
    }

    /// Cuts off at `rank`, or at the number of pairs held if that is less.
    pub fn with_rank(self, rank: usize) -> Result<Self, Error> {
        if rank == 0 {
            return Err(Error::OutOfRange {
                field: Field::Rank,
                index: 0,
            });
        }
        Ok(Self {
            rank: rank.min(self.values.len()),
            ..self
        })
    }

    /// The rank in use, `k`.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The paper's rule: the least rank whose error is a tenth of rank one's.
    pub fn default_rank(&self) -> usize {
        let allowed = (T::of(0.1) * self.truncation_error(1))
            .at_least(T::of(8.0) * T::EPSILON * self.values[0]);
        (1..self.values.len())
            .find(|&rank| self.truncation_error(rank) <= allowed)
            .unwrap_or(self.values.len())
    }

    /// The eigenvalues of `Q` that are held, in falling order.
    pub fn eigenvalues(&self) -> &'a [T] {
        self.values
    }

    /// The unit eigenvector of eigenvalue `i`.
    pub fn eigenvector(&self, i: usize) -> Option<&'a [T]> {
        self.vectors
            .chunks_exact(self.vectors.len() / self.values.len())
            .nth(i)
    }

    /// The Frobenius norm of `Q` less its first `rank` components.
    pub fn truncation_error(&self, rank: usize) -> T {
        self.values
            .iter()
            .skip(rank)
            .rfold(self.remainder, |norm, &value| {
                Rotation::scaled(norm, value).length
            })
    }
}

/// The entries of `Q` in the user's units, row by row.
fn entries<'a, T: Real>(model: &Model<'a, T>) -> impl Iterator<Item = T> + 'a {
    let model = model.view::<crate::AnyShape>();
    (0..model.n * model.n).map(move |at| {
        let (i, j) = (at / model.n, at % model.n);
        packed::entry(model.hessian, i, j) / model.scale[i] / model.scale[j]
            - if i == j { model.ridge } else { T::ZERO }
    })
}
