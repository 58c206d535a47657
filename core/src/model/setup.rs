//! Turns a [`Problem`] into a model, and gives a model new matrices.

use super::curvature::{
    adopt_separable, factor_with_ridge, factor_without_ridge, raise_separable, raise_unbounded,
};
use super::draft::seal;
use super::sets::{Crossing, Forest};
use super::{Draft, Model, ModelView, runs, splitting};
use crate::numeric::kernels::{dot, largest_magnitude};
use crate::numeric::packed::triangle;
use crate::numeric::tolerances::NO_BOUND;
use crate::types::error::{check_finite, check_length};
use crate::types::problem::{Symmetry, Typical};
use crate::types::shape::feature;
use crate::{Error, Field, Matrices, Problem, Real, Shape};

/// Writes the model of `problem` to `image`. `scratch` is the memory of a search.
pub(crate) fn build<T: Real, S: Shape>(
    problem: &Problem<'_, T>,
    image: &mut [T],
    scratch: &mut [T],
) -> Result<(), Error> {
    let symmetry = problem.check()?;
    let mut draft = Draft::new(problem.sizes(), image);
    let mut outcome = write_cost::<T, S>(problem, symmetry, &mut draft, scratch);
    if let Some(typical) = &problem.typical
        && (matches!(outcome, Err(Error::Singular { .. })) || (outcome.is_ok() && !draft.trusted))
    {
        write_proximal(problem, typical, draft.proximal);
        outcome = write_cost::<T, S>(problem, symmetry, &mut draft, scratch);
    }
    outcome?;
    write_rules(problem, &mut draft, scratch)?;
    write_rows(|i, j| problem.a_entry(i, j), &mut draft)?;
    draft.list_members();
    draft.finish();
    seal(image);
    Ok(())
}

/// Writes `old` with other matrices to `image`.
pub(crate) fn rebuild<T: Real, S: Shape>(
    old: Model<'_, T>,
    matrices: &Matrices<'_, T>,
    image: &mut [T],
    scratch: &mut [T],
) -> Result<(), Error> {
    let view = old.view::<S>();
    let n = view.n();
    if let Some(a) = matrices.a {
        check_length(Field::A, view.m() * n, a.len())?;
        check_finite(Field::A, a)?;
    }
    let mut draft = Draft::copy_of(old, &view, image)?;
    if let Some(q) = matrices.q {
        let old_eta = (view.ridge > T::ZERO).then(|| T::ONE / view.ridge);
        let mut problem = Problem::new(n, q);
        (problem.eta, problem.separable) = (matrices.eta.unwrap_or(old_eta), matrices.separable);
        let symmetry = problem.check_cost()?;
        for (weight, &scale) in draft.proximal.iter_mut().zip(view.scale) {
            *weight = *weight / scale / scale;
        }
        write_cost::<T, S>(&problem, symmetry, &mut draft, scratch)?;
        write_least(|j| view.least(j) * view.scale[j], &mut draft)?;
    }
    let entry = |i: usize, j: usize| match matrices.a {
        Some(a) => a[i * n + j],
        None => view.row(i)[j] / view.row_scale[i] / view.scale[j],
    };
    write_rows(entry, &mut draft)?;
    draft.finish();
    seal(image);
    Ok(())
}

/// Writes the scale, the Hessian and all that follows from it. `proximal` comes in the user's units.
fn write_cost<T: Real, S: Shape>(
    problem: &Problem<'_, T>,
    symmetry: Symmetry,
    draft: &mut Draft<'_, T>,
    scratch: &mut [T],
) -> Result<(), Error> {
    write_hessian(problem, symmetry, draft)?;
    let regularised =
        problem.eta.is_some() || draft.proximal.iter().any(|&weight| weight > T::ZERO);
    draft.trusted = if regularised {
        factor_with_ridge(draft)?
    } else {
        factor_without_ridge(draft)?
    };
    if !draft.trusted && !S::may_use(feature::PROXIMAL) {
        return Err(Error::Singular {
            variable: draft.n - 1,
        });
    }
    draft.resolvent_error.fill(T::ZERO);
    if draft.trusted {
        match problem.separable {
            Some(diagonal) => adopt_separable(draft, diagonal, scratch),
            None => raise_separable(draft, scratch),
        }
        if ModelView::<T, S>::MAY_BE_LONG {
            splitting::write(draft, scratch);
        }
    } else if draft.proximal.iter().any(|&weight| weight > T::ZERO) {
        raise_unbounded(draft, scratch);
    }
    draft.write_inverse(scratch);
    (draft.ridge, draft.was_symmetric) = (problem.ridge(), matches!(symmetry, Symmetry::Exact));
    Ok(())
}

/// Gives each variable with two bounds a weight that makes its whole range cost a small share of
/// what a variable typically costs.
fn write_proximal<T: Real>(problem: &Problem<'_, T>, typical: &Typical<'_, T>, weights: &mut [T]) {
    let range = |j: usize| {
        let (lower, upper) = (entry(typical.lower, j), entry(typical.upper, j));
        Some(lower.magnitude().at_least(upper.magnitude())).filter(|&range| range < T::of(NO_BOUND))
    };
    let curvature = |j: usize| problem.q[j * problem.n + j];
    let moving = || (0..problem.n).filter_map(|j| Some((j, range(j).filter(|&r| r > T::ZERO)?)));
    let total = moving().fold(T::ZERO, |sum, (j, range)| {
        sum + range * (typical.c[j].magnitude() + range * curvature(j))
    });
    let cost = if total > T::ZERO {
        total / T::count(moving().count())
    } else {
        T::ONE
    };
    // Until the last loop a weight is one over a range. Bounds of zero give no range, so such a variable
    // gets that at which it costs as much as the others, or moves a row as far as they do.
    for (j, weight) in weights.iter_mut().enumerate() {
        *weight = typical.c[j].magnitude() / cost;
    }
    for i in 0..problem.sizes().m {
        let size = |j: usize| problem.a_entry(i, j).magnitude();
        let reach = moving().fold(T::ZERO, |sum, (j, range)| sum + range * size(j));
        for (j, weight) in weights.iter_mut().enumerate().filter(|_| reach > T::ZERO) {
            *weight = weight.at_least(size(j) / reach);
        }
    }
    for (j, weight) in weights.iter_mut().enumerate() {
        let per_square = match range(j) {
            None => T::ZERO,
            Some(range) if range > T::ZERO => T::ONE / range.squared(),
            Some(_) => {
                (weight.squared().if_finite().filter(|&own| own > T::TINY)).unwrap_or(T::ONE)
            }
        };
        *weight = match per_square > T::ZERO {
            true => T::PROXIMAL_SHARE * (cost * per_square).at_least(curvature(j)),
            false => T::ZERO,
        };
    }
}

/// Entry `j` of a vector that may be one value for all.
fn entry<T: Real>(values: &[T], j: usize) -> T {
    values[j.min(values.len() - 1)]
}

fn write_least<T: Real>(least: impl Fn(usize) -> T, draft: &mut Draft<'_, T>) -> Result<(), Error> {
    for (index, (scaled, &scale)) in draft.least.iter_mut().zip(&*draft.scale).enumerate() {
        *scaled = least(index) / scale;
        if *scaled * scale != least(index) {
            let field = Field::XLeast;
            return Err(Error::OutOfRange { field, index });
        }
    }
    Ok(())
}

/// Writes the prices, the least magnitudes, the sets and the runs. The scale must be known.
fn write_rules<T: Real>(
    problem: &Problem<'_, T>,
    draft: &mut Draft<'_, T>,
    scratch: &mut [T],
) -> Result<(), Error> {
    let optional = |values: Option<&[T]>, j| values.map_or(T::ZERO, |values| entry(values, j));
    write_least(|j| optional(problem.x_least, j), draft)?;
    for (j, price) in draft.theta.iter_mut().enumerate() {
        *price = optional(problem.theta, j);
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
    runs::write(problem, draft)
}

/// Also sets `separable` to the ridge, and scales `proximal`.
fn write_hessian<T: Real>(
    problem: &Problem<'_, T>,
    symmetry: Symmetry,
    draft: &mut Draft<'_, T>,
) -> Result<(), Error> {
    let (n, q, ridge) = (problem.n, problem.q, problem.ridge());
    for i in 0..n {
        let curvature = q[i * n + i] + ridge;
        let is_flat =
            || curvature == T::ZERO && q[i * n..][..n].iter().all(|&entry| entry == T::ZERO);
        if curvature <= T::ZERO && !is_flat() {
            return Err(Error::NotConvex { variable: i });
        }
        let guided = curvature + draft.proximal[i];
        if guided == T::ZERO {
            return Err(Error::Singular { variable: i });
        }
        if !guided.finite() || guided < T::TINY {
            return Err(Error::OutOfRange {
                field: Field::Q,
                index: i * n + i,
            });
        }
        let scale = normaliser(guided.root());
        draft.scale[i] = scale;
        draft.separable[i] = ridge * scale * scale;
        draft.proximal[i] = draft.proximal[i] * scale * scale;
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

fn write_rows<T: Real>(
    given: impl Fn(usize, usize) -> T,
    draft: &mut Draft<'_, T>,
) -> Result<(), Error> {
    let n = draft.n;
    for (i, row) in draft.rows.chunks_exact_mut(n).enumerate() {
        for (j, (entry, &scale)) in row.iter_mut().zip(&*draft.scale).enumerate() {
            let given = given(i, j);
            *entry = given * scale;
            if !entry.finite() || (*entry == T::ZERO) != (given == T::ZERO) {
                return Err(Error::OutOfRange {
                    field: Field::A,
                    index: i * n + j,
                });
            }
        }
        draft.row_scale[i] = normalise_row(row);
    }
    Ok(())
}

/// The power of two that brings `size` between 0.7 and 1.4.
fn normaliser<T: Real>(size: T) -> T {
    T::ONE / (size * T::of(core::f64::consts::SQRT_2)).power_of_two()
}

/// Scales `row` to about unit length, so that it rounds as a variable does. Returns the factor.
pub(crate) fn normalise_row<T: Real>(row: &mut [T]) -> T {
    let largest = largest_magnitude(row);
    if largest == T::ZERO {
        return T::ONE;
    }
    // Two stages, so that the squares cannot overflow.
    let coarse = T::ONE / largest.at_least(T::TINY).power_of_two();
    row.iter_mut().for_each(|entry| *entry *= coarse);
    let fine = normaliser(dot(row, row).root().at_least(T::ONE));
    row.iter_mut().for_each(|entry| *entry *= fine);
    coarse * fine
}
