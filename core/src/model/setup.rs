//! Turns a [`Problem`] into a model.

use super::Draft;
use super::curvature::{factor_with_ridge, factor_without_ridge, raise_separable};
use super::draft::seal;
use super::sets::{Crossing, Forest};
use crate::numeric::kernels::{dot, largest_magnitude};
use crate::numeric::packed::{self, triangle};
use crate::types::problem::Symmetry;
use crate::{Error, Field, Problem, Real};

/// Writes the model of `problem` to `image`. `scratch` is a workspace.
pub(crate) fn build<T: Real>(
    problem: &Problem<'_, T>,
    image: &mut [T],
    scratch: &mut [T],
) -> Result<(), Error> {
    let symmetry = problem.check()?;
    let mut draft = Draft::new(problem.sizes(), image);
    write_hessian(problem, symmetry, &mut draft)?;
    write_rules(problem, &mut draft, scratch)?;
    let trusted = match problem.eta {
        Some(_) => factor_with_ridge(&mut draft)?,
        None => factor_without_ridge(&mut draft)?,
    };
    if trusted {
        raise_separable(&mut draft, scratch);
        super::splitting::write(&mut draft, scratch);
    }
    write_rows(problem, &mut draft)?;
    (draft.ridge, draft.trusted) = (problem.ridge(), trusted);
    draft.was_symmetric = matches!(symmetry, Symmetry::Exact);
    draft.finish();
    seal(image);
    Ok(())
}

/// Writes the prices, the least magnitudes and the sets. The scale must be known.
fn write_rules<T: Real>(
    problem: &Problem<'_, T>,
    draft: &mut Draft<'_, T>,
    scratch: &mut [T],
) -> Result<(), Error> {
    let entry = |values: Option<&[T]>, j: usize| {
        values.map_or(T::ZERO, |values| values[j.min(values.len() - 1)])
    };
    for j in 0..problem.n {
        let least = entry(problem.x_least, j);
        (draft.theta[j], draft.least[j]) = (entry(problem.theta, j), least / draft.scale[j]);
        if draft.least[j] * draft.scale[j] != least {
            return Err(Error::OutOfRange {
                field: Field::XLeast,
                index: j,
            });
        }
    }
    let mut forest = Forest::new(draft, scratch);
    let check = |field, set, indices: &[usize]| match indices.iter().find(|&&j| j >= problem.n) {
        Some(&index) => Err(Error::BadIndex { field, set, index }),
        None => Ok(()),
    };
    check(Field::Exempt, 0, problem.exempt)?;
    for &j in problem.exempt {
        forest.exempt(j);
        draft.theta[j] = T::ZERO;
    }
    for (set, limit) in (0..usize::MAX)
        .map_while(|set| problem.limit(set))
        .enumerate()
    {
        check(Field::Limits, set, limit.indices)?;
        let added = forest.add(limit.indices.iter().copied(), limit.s);
        added.map_err(|Crossing(index)| Error::RepeatedIndex { set, index })?;
    }
    draft.s = problem.s;
    forest.write(draft);
    Ok(())
}

/// The power of two that brings `size` between 0.7 and 1.4.
fn normaliser<T: Real>(size: T) -> T {
    T::ONE / (size * T::of(core::f64::consts::SQRT_2)).power_of_two()
}

/// Also sets `separable` to the ridge.
fn write_hessian<T: Real>(
    problem: &Problem<'_, T>,
    symmetry: Symmetry,
    draft: &mut Draft<'_, T>,
) -> Result<(), Error> {
    let (n, q, ridge) = (problem.n, problem.q, problem.ridge());
    for i in 0..n {
        let curvature = q[i * n + i] + ridge;
        if curvature <= T::ZERO {
            let flat =
                curvature == T::ZERO && q[i * n..][..n].iter().all(|&entry| entry == T::ZERO);
            return Err(if flat {
                Error::Singular { variable: i }
            } else {
                Error::NotConvex { variable: i }
            });
        }
        if !curvature.finite() || curvature < T::TINY {
            return Err(Error::OutOfRange {
                field: Field::Q,
                index: i * n + i,
            });
        }
        let scale = normaliser(curvature.root());
        draft.scale[i] = scale;
        draft.separable[i] = ridge * scale * scale;
        for j in 0..=i {
            let entry = match symmetry {
                _ if i == j => curvature,
                // Reading down a column of a large matrix is slow.
                Symmetry::Exact => q[i * n + j],
                Symmetry::Rounded => T::HALF * q[i * n + j] + T::HALF * q[j * n + i],
            };
            draft.hessian[triangle(i) + j] = entry * scale * draft.scale[j];
        }
    }
    Ok(())
}

fn write_rows<T: Real>(problem: &Problem<'_, T>, draft: &mut Draft<'_, T>) -> Result<(), Error> {
    let n = problem.n;
    for (i, row) in draft.rows.chunks_exact_mut(n).enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry = problem.a_entry(i, j) * draft.scale[j];
            if !entry.finite() || (*entry == T::ZERO) != (problem.a_entry(i, j) == T::ZERO) {
                return Err(Error::OutOfRange {
                    field: Field::A,
                    index: i * n + j,
                });
            }
        }
        draft.row_scale[i] = normalise_row(row, draft.inverse_factor);
    }
    Ok(())
}

/// Scales `row` to about unit length in the norm of the inverse Hessian, and returns the factor.
pub(crate) fn normalise_row<T: Real>(row: &mut [T], inverse_factor: &[T]) -> T {
    let largest = largest_magnitude(row);
    if largest == T::ZERO {
        return T::ONE;
    }
    // Two stages, so that the squares cannot overflow.
    let coarse = T::ONE / largest.at_least(T::TINY).power_of_two();
    row.iter_mut().for_each(|entry| *entry *= coarse);
    let square = (0..row.len()).fold(T::ZERO, |sum, j| {
        sum + dot(packed::row(inverse_factor, j), row).squared()
    });
    let fine = normaliser(square.root().at_least(T::of(1e-3)));
    row.iter_mut().for_each(|entry| *entry *= fine);
    coarse * fine
}
