//! The paper's truncated model: the leading eigenpairs of `Q`.

use crate::arena::Arena;
use crate::error::{check_finite, check_length, check_memory};
use crate::kernels::{Rotation, add_scaled, dot, largest_magnitude, vectorised};
use crate::{Error, Field, Model, Real, packed};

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
        let (n, mut arena) = (model.sizes().n, Arena(memory));
        let (vectors, values, off_diagonal, scratch) = (
            arena.take(n * n),
            arena.take(n),
            arena.take(n),
            arena.take(n),
        );
        vectors
            .iter_mut()
            .zip(entries(model))
            .for_each(|(entry, value)| *entry = value);
        let size = largest_magnitude(vectors).at_least(T::TINY).power_of_two();
        vectors.iter_mut().for_each(|entry| *entry = *entry / size);
        vectorised(
            #[inline(always)]
            || {
                tridiagonalise(vectors, values, off_diagonal, scratch);
                diagonalise(vectors, values, off_diagonal)
            },
        )?;
        let least = values.iter().copied().fold(T::INFINITY, T::at_most) * size;
        for i in 0..n {
            let largest = (i..n).fold(i, |best, j| if values[j] > values[best] { j } else { best });
            values.swap(i, largest);
            (0..n).for_each(|j| vectors.swap(i * n + j, largest * n + j));
            values[i] = values[i].at_least(T::ZERO) * size;
        }
        let error = T::EPSILON * T::count(8 * n) * (values[0] + model.parts().ridge);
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
    let model = model.parts();
    (0..model.n * model.n).map(move |at| {
        let (i, j) = (at / model.n, at % model.n);
        packed::entry(model.hessian, i, j) / model.scale[i] / model.scale[j]
            - if i == j { model.ridge } else { T::ZERO }
    })
}

/// Householder reduction, from the last row up. `matrix` ends with the basis in its rows, and
/// `off_diagonal[i]` joins `i` and `i + 1`.
#[inline(always)]
fn tridiagonalise<T: Real>(
    matrix: &mut [T],
    diagonal: &mut [T],
    off_diagonal: &mut [T],
    image: &mut [T],
) {
    let n = diagonal.len();
    off_diagonal[n - 1] = T::ZERO;
    for i in (1..n).rev() {
        let (above, row) = matrix.split_at_mut(i * n);
        let (mirror, image) = (&mut row[..i], &mut image[..i]);
        let square = dot(mirror, mirror);
        let length = if mirror[i - 1] > T::ZERO {
            -square.root()
        } else {
            square.root()
        };
        off_diagonal[i - 1] = length;
        // Scaled so that the reflection is I - mirror mirror'.
        let scale = if square > T::TINY {
            T::ONE / (square - length * mirror[i - 1]).root()
        } else {
            T::ZERO
        };
        mirror[i - 1] -= length;
        mirror.iter_mut().for_each(|entry| *entry *= scale);
        image.fill(T::ZERO);
        for (j, row) in above.chunks_exact(n).enumerate() {
            image[j] += dot(&row[..=j], mirror);
            add_scaled(&mut image[..j], mirror[j], row);
        }
        let along = -T::HALF * dot(image, mirror);
        add_scaled(image, along, mirror);
        for (j, row) in above.chunks_exact_mut(n).enumerate() {
            add_scaled(&mut row[..=j], -mirror[j], image);
            add_scaled(&mut row[..=j], -image[j], mirror);
        }
    }
    for (i, value) in diagonal.iter_mut().enumerate() {
        let (above, rest) = matrix.split_at_mut(i * n);
        *value = rest[i];
        for row in above.chunks_exact_mut(n) {
            let along = dot(&row[..i], rest);
            add_scaled(&mut row[..i], -along, rest);
        }
        rest[..n].fill(T::ZERO);
        rest[i] = T::ONE;
    }
}

/// The implicit QR iteration with Wilkinson's shift, applied to the rows of `basis` too.
#[inline(always)]
fn diagonalise<T: Real>(
    basis: &mut [T],
    diagonal: &mut [T],
    off_diagonal: &mut [T],
) -> Result<(), Error> {
    let n = diagonal.len();
    let negligible =
        T::EPSILON * largest_magnitude(diagonal).at_least(largest_magnitude(off_diagonal));
    for _ in 0..60 * n {
        let joined = |i: &usize| off_diagonal[*i].magnitude() > negligible;
        let Some(last) = (0..n - 1).rfind(joined) else {
            return Ok(());
        };
        let first = (0..=last).rev().take_while(joined).last().unwrap_or(last);
        let half = T::HALF * (diagonal[last] - diagonal[last + 1]);
        let radius = Rotation::scaled(half, off_diagonal[last]).length;
        let shift = diagonal[last + 1]
            - off_diagonal[last].squared()
                / if half < T::ZERO {
                    half - radius
                } else {
                    half + radius
                };
        let (mut lead, mut bulge) = (diagonal[first] - shift, off_diagonal[first]);
        for i in first..=last {
            let rotation = Rotation::scaled(lead, bulge);
            if i > first {
                off_diagonal[i - 1] = rotation.length;
            }
            let (top_left, bottom_left) = rotation.apply(diagonal[i], off_diagonal[i]);
            let (top_right, bottom_right) = rotation.apply(off_diagonal[i], diagonal[i + 1]);
            (diagonal[i], off_diagonal[i]) = rotation.apply(top_left, top_right);
            diagonal[i + 1] = rotation.apply(bottom_left, bottom_right).1;
            lead = off_diagonal[i];
            if i < last {
                (bulge, off_diagonal[i + 1]) = rotation.apply(T::ZERO, off_diagonal[i + 1]);
            }
            let (upper, lower) = basis[i * n..][..2 * n].split_at_mut(n);
            upper
                .iter_mut()
                .zip(lower)
                .for_each(|(a, b)| (*a, *b) = rotation.apply(*a, *b));
        }
    }
    Err(Error::NoConvergence)
}
