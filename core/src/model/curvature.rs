//! Factors the Hessian, and finds a large diagonal that can be taken out of it.

use super::Draft;
use super::factor::columns;
use crate::numeric::arena::Arena;
use crate::numeric::kernels::{add_scaled, dot, vectorised};
use crate::numeric::packed::{self, diagonal, triangle};
use crate::numeric::tolerances::{SAFE_FACTOR_ERRORS, factor_error, regularisation};
use crate::{Error, Real};

/// Up to this size the diagonal is optimised entry by entry, at about 20 factorisations' cost.
const MOST_VARIABLES_TO_OPTIMISE: usize = 200;

/// The order in which a factorisation takes the variables.
#[derive(Clone, Copy)]
enum Order {
    /// So that a failure is in the first variables.
    Forward,
    /// So that the factor of the inverse is lower triangular.
    Backward,
}

/// Factors `H - shift - margin * diag(H)` into `target`.
fn factor_shifted<T: Real>(
    target: &mut [T],
    hessian: &[T],
    n: usize,
    shift: &dyn Fn(usize) -> T,
    margin: T,
    order: Order,
) -> Result<(), usize> {
    let variable = |i: usize| match order {
        Order::Forward => i,
        Order::Backward => n - 1 - i,
    };
    match order {
        Order::Forward => target.copy_from_slice(hessian),
        Order::Backward => packed::write_reversed(target, hessian, n),
    }
    for i in 0..n {
        target[diagonal(i)] -= shift(variable(i)) + margin * target[diagonal(i)];
    }
    packed::cholesky(target, n)
}

/// Whether `H - diagonal` is definite beyond the doubt of its factorisation, which goes in `matrix`.
fn stays_definite<T: Real>(matrix: &mut [T], hessian: &[T], diagonal: &[T]) -> bool {
    let (n, margin) = (diagonal.len(), T::TWO * factor_error(diagonal.len()));
    factor_shifted(matrix, hessian, n, &|j| diagonal[j], margin, Order::Forward).is_ok()
}

/// Whether `Q` is semidefinite up to the arithmetic's rounding (true) or only up to the data's.
fn check_convexity<T: Real>(draft: &mut Draft<'_, T>) -> Result<bool, Error> {
    let mut attempt = |slack: T| {
        let shift = |j: usize| draft.separable[j] - slack * draft.proximal[j];
        factor_shifted(
            draft.factor,
            draft.hessian,
            draft.n,
            &shift,
            -slack,
            Order::Forward,
        )
    };
    let rounding = T::of(SAFE_FACTOR_ERRORS) * factor_error(draft.n);
    if attempt(rounding).is_ok() {
        return Ok(true);
    }
    match attempt(rounding + T::DATA_ROUNDING * T::count(draft.n).root()) {
        Ok(()) => Ok(false),
        Err(variable) => Err(Error::NotConvex { variable }),
    }
}

/// [`factor`] for a Hessian with a ridge or proximal weights, which must not hide that `Q` itself is not convex.
pub(super) fn factor_with_ridge<T: Real>(draft: &mut Draft<'_, T>) -> Result<bool, Error> {
    let semidefinite = check_convexity(draft)?;
    if !semidefinite {
        draft.separable.fill(T::ZERO);
    }
    let has_ridge = draft.separable[0] > T::ZERO || !semidefinite;
    let trusted = factor(draft, semidefinite).map_err(|variable| match has_ridge {
        true => Error::NotConvex { variable },
        false => Error::Singular { variable },
    })?;
    // The check let a little negative curvature pass, which the ridge must make up for. A ridge that
    // is itself so small keeps half, on the caller's word that `Q` is semidefinite.
    let unseen = T::of(SAFE_FACTOR_ERRORS + 1.0) * factor_error(draft.n);
    for (j, part) in draft.separable.iter_mut().enumerate() {
        *part -= (unseen * draft.hessian[diagonal(j)]).at_most(T::HALF * *part);
    }
    Ok(trusted)
}

/// [`factor`] for `Q` alone. Success proves it convex, so that check serves only to name a failure.
pub(super) fn factor_without_ridge<T: Real>(draft: &mut Draft<'_, T>) -> Result<bool, Error> {
    factor(draft, false).or_else(|variable| {
        check_convexity(draft)?;
        Err(Error::Singular { variable })
    })
}

/// Writes `factor` and says whether it is [trusted](Draft::trusted).
///
/// The matrix factored is the Hessian less the factorisation's own error, so that rounding can only
/// lower a minimum. If that is not safely definite and `regularise` is set, it is one just above. With
/// proximal weights it is the Hessian plus those.
pub(crate) fn factor<T: Real>(draft: &mut Draft<'_, T>, regularise: bool) -> Result<bool, usize> {
    let (n, error) = (draft.n, factor_error::<T>(draft.n));
    let safe = T::of(SAFE_FACTOR_ERRORS) * error;
    let ridge_suffices = draft.separable.iter().all(|&part| part > T::of(4.0) * safe);
    let is_guided = draft.proximal.iter().any(|&weight| weight > T::ZERO);
    let mut attempt = |margin, order| {
        factor_shifted(
            draft.factor,
            draft.hessian,
            n,
            &|j| -draft.proximal[j],
            margin,
            order,
        )
    };
    let definite = if ridge_suffices {
        Ok(())
    } else {
        attempt(safe, Order::Forward)
    };
    let mut last_attempt = |margin| attempt(margin, Order::Backward).map_err(|_| n - 1);
    let trusted = match definite {
        Ok(()) if !is_guided && last_attempt(error).is_ok() => true,
        Err(variable) if !regularise => return Err(variable),
        Ok(()) if !regularise => return Err(n - 1),
        // Without a ridge, the weights must make the matrix definite.
        Err(variable) if is_guided && draft.separable[0] == T::ZERO => return Err(variable),
        _ => last_attempt(-regularisation::<T>(n)).map(|()| false)?,
    };
    packed::invert(draft.factor, n);
    // The rows of that inverse, read from the end, are the columns of `C`.
    draft.factor.reverse();
    Ok(trusted)
}

/// Raises `separable` in a semidefinite Hessian, for the variables that have no proximal weight. They
/// may have no bounds, and the dual bound then needs some curvature in them.
pub(super) fn raise_unbounded<T: Real>(draft: &mut Draft<'_, T>, scratch: &mut [T]) {
    let (n, matrix) = (draft.n, &mut scratch[..draft.hessian.len()]);
    let rounding = T::of(SAFE_FACTOR_ERRORS) * factor_error::<T>(n);
    for share in [T::of(0.9), T::of(0.1), T::of(1e-2), T::of(1e-3)] {
        let is_unbounded = |j: usize| draft.proximal[j] == T::ZERO;
        let raised = |j: usize| {
            if is_unbounded(j) {
                share * draft.hessian[diagonal(j)]
            } else {
                T::ZERO
            }
        };
        let shift = |j: usize| raised(j) - rounding * draft.proximal[j];
        if factor_shifted(matrix, draft.hessian, n, &shift, -rounding, Order::Forward).is_ok() {
            for (j, part) in draft
                .separable
                .iter_mut()
                .enumerate()
                .filter(|&(j, _)| is_unbounded(j))
            {
                *part = T::HALF * raised(j);
            }
            return;
        }
    }
}

/// Adds the caller's `diagonal` to `separable`, as far as a factorisation confirms it.
pub(super) fn adopt_separable<T: Real>(
    draft: &mut Draft<'_, T>,
    diagonal: &[T],
    scratch: &mut [T],
) {
    let mut scratch = Arena(scratch);
    let (matrix, raised) = (scratch.take(triangle(draft.n)), scratch.take(draft.n));
    // A diagonal that leaves a singular rest passes only with a little taken off.
    let rounding = regularisation::<T>(draft.n);
    for (j, raised) in raised.iter_mut().enumerate() {
        let given = diagonal[j.min(diagonal.len() - 1)] * draft.scale[j].squared();
        *raised = draft.separable[j] + T::ZERO.at_least(given - rounding);
    }
    if raised != draft.separable && stays_definite(matrix, draft.hessian, raised) {
        draft.separable.copy_from_slice(raised);
    }
}

/// Raises `separable` as far as a factorisation confirms that `H - D` stays definite.
pub(crate) fn raise_separable<T: Real>(draft: &mut Draft<'_, T>, scratch: &mut [T]) {
    let n = draft.n;
    let mut scratch = Arena(scratch);
    let (matrix, extra, column) = (scratch.take(triangle(n)), scratch.take(n), scratch.take(n));
    let shares = [T::of(0.9), T::of(0.5), T::of(0.1)];
    // Unless the entries are optimised, an eigenvalue below the ridge is of no use.
    let useless = match n {
        ..=MOST_VARIABLES_TO_OPTIMISE => T::ZERO,
        _ => {
            draft
                .separable
                .iter()
                .copied()
                .fold(T::INFINITY, T::at_most)
                / shares[0]
        }
    };
    let least = least_eigenvalue(draft.factor, useless, extra, column);
    // The estimate is from above: back off until it is confirmed.
    let Some(uniform) = shares.into_iter().find_map(|share| {
        let uniform = least * share;
        for (raised, &ridge) in extra.iter_mut().zip(&*draft.separable) {
            *raised = ridge.at_least(uniform);
        }
        let gains = extra != draft.separable;
        (!gains || stays_definite(matrix, draft.hessian, extra)).then_some(uniform)
    }) else {
        return;
    };
    if n <= MOST_VARIABLES_TO_OPTIMISE {
        extra.fill(T::HALF * uniform);
        if stays_definite(matrix, draft.hessian, extra) {
            maximise_product(matrix, extra, column);
            if stays_definite(matrix, draft.hessian, extra)
                && is_larger_on_average(extra, draft.separable, uniform)
            {
                draft.separable.copy_from_slice(extra);
                return;
            }
        }
    }
    draft
        .separable
        .iter_mut()
        .for_each(|part| *part = part.at_least(uniform));
}

/// Whether `candidate` is on average larger than the ridge raised to `uniform`.
fn is_larger_on_average<T: Real>(candidate: &[T], ridge: &[T], uniform: T) -> bool {
    let advantage =
        |(&new, &old): (&T, &T)| (new - old.at_least(uniform)) / (new + old.at_least(uniform));
    candidate
        .iter()
        .zip(ridge)
        .map(advantage)
        .fold(T::ZERO, |sum, part| sum + part)
        > T::ZERO
}

/// An estimate from above, by power iteration on the inverse. It ends once it is below `useless`.
fn least_eigenvalue<T: Real>(factor: &[T], useless: T, vector: &mut [T], image: &mut [T]) -> T {
    for (j, entry) in vector.iter_mut().enumerate() {
        *entry = T::count((j * 7919 + 13) % 101) - T::of(50.3);
    }
    let mut growth = T::ONE;
    for _ in 0..24 {
        image.fill(T::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for (start, column) in columns(factor, vector.len()) {
                    add_scaled(&mut image[start..], dot(column, &vector[start..]), column);
                }
            },
        );
        let length = dot(image, image).root();
        growth = length / dot(vector, vector).root();
        if growth * useless > T::ONE {
            break;
        }
        vector
            .iter_mut()
            .zip(&*image)
            .for_each(|(entry, &value)| *entry = value / length);
    }
    T::ONE / growth
}

/// Coordinate ascent on `sum log D + weight * log det(H - D)`, with a falling weight.
/// `matrix` comes as the factor of `H - D` and is turned into its inverse.
fn maximise_product<T: Real>(matrix: &mut [T], separable: &mut [T], column: &mut [T]) {
    let n = separable.len();
    packed::invert(matrix, n);
    multiply_out(matrix, column);
    let mut weight = T::TWO;
    for _ in 0..16 {
        for j in 0..n {
            for (i, entry) in column.iter_mut().enumerate() {
                *entry = packed::entry(matrix, i, j);
            }
            // Going half of the way leaves room for the later entries.
            let change = T::HALF * (T::ONE / column[j] - weight * separable[j]) / (T::ONE + weight);
            separable[j] += change;
            let factor = change / (T::ONE - change * column[j]);
            vectorised(
                #[inline(always)]
                || {
                    for i in 0..n {
                        add_scaled(&mut matrix[triangle(i)..][..=i], factor * column[i], column);
                    }
                },
            );
        }
        weight *= T::of(0.75);
    }
}

/// Turns the inverse of a Cholesky factor into the inverse of its matrix. `column` is scratch.
pub(super) fn multiply_out<T: Real>(matrix: &mut [T], column: &mut [T]) {
    let n = column.len();
    for i in 0..n {
        column[..=i].fill(T::ZERO);
        for below in i..n {
            add_scaled(
                &mut column[..=i],
                matrix[triangle(below) + i],
                packed::row(matrix, below),
            );
        }
        matrix[triangle(i)..][..=i].copy_from_slice(&column[..=i]);
    }
}
