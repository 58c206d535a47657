//! The optimum by enumeration, with nalgebra and none of the solver's code.
//!
//! At an optimum each variable is zero, at a bound, at its least magnitude or free, and some
//! independent rows are at a side. Every such choice gives one linear system; the best feasible
//! solution is the optimum. Past five variables there are too many, and `supports` takes over.
//! That needs a definite cost. With flat directions, which must be bounded, some optimum still has
//! a system with one solution.

mod supports;

use nalgebra::{DMatrix, DVector};

pub use self::supports::optimum as optimum_by_supports;
use crate::case::{Case, dot};

/// The optimal objective and point; `None` if there is no point.
type Best = Option<(f64, Vec<f64>)>;

/// The violation of a row that is put down to rounding.
const FEASIBILITY: f64 = 1e-11;

/// `A` must hold small integers.
pub fn optimum(case: &Case) -> Best {
    let hessian = DMatrix::from_fn(case.n, case.n, |i, j| case.hessian(i, j));
    let is_flat = || case.eta.is_none() && hessian.symmetric_eigenvalues().min() < 1e-9;
    if case.n > 5 && !is_flat() {
        return optimum_by_supports(case);
    }
    let mut best = None;
    enumerate(case, &mut vec![], &mut best);
    best
}

/// `held` has a value for each variable or row that is held at one, and `None` for the others.
fn enumerate(case: &Case, held: &mut Vec<Option<f64>>, best: &mut Best) {
    let at = held.len();
    if !case.allows(|j| held.get(j).is_some_and(|&value| value != Some(0.0))) {
        return;
    }
    let (variables, rows) = held.split_at(at.min(case.n));
    if rows.iter().flatten().count() > variables.iter().filter(|value| value.is_none()).count() {
        return;
    }
    if at == case.n + case.m {
        let feasible = |x: &Vec<f64>| {
            (0..case.n).all(|j| case.admits(j, x[j]))
                && case.keeps_runs(|j| x[j] != 0.0)
                && case.violation(x) < FEASIBILITY
        };
        if let Some(x) = stationary_point(case, held).filter(feasible) {
            let value = case.objective(&x);
            if best.as_ref().is_none_or(|best| value < best.0) {
                *best = Some((value, x));
            }
        }
        return;
    }
    let mut values = match at.checked_sub(case.n) {
        Some(i) => vec![case.b_lower[i], case.b[i]],
        None => {
            let least = case.x_least[at];
            let ends = [case.x_lower[at], -least, 0.0, least, case.x_upper[at]];
            ends.into_iter()
                .filter(|&end| case.admits(at, end))
                .collect()
        }
    };
    values.dedup();
    let can_be_free =
        at >= case.n || case.x_lower[at].abs().max(case.x_upper[at].abs()) > case.x_least[at];
    for value in values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(Some)
        .chain(can_be_free.then_some(None))
    {
        held.push(value);
        enumerate(case, held, best);
        held.pop();
    }
}

fn stationary_point(case: &Case, held: &[Option<f64>]) -> Option<Vec<f64>> {
    let n = case.n;
    let mut x: Vec<f64> = held[..n].iter().map(|value| value.unwrap_or(0.0)).collect();
    let free: Vec<usize> = (0..n).filter(|&j| held[j].is_none()).collect();
    let rows: Vec<(&[f64], f64)> = case
        .a
        .chunks(n)
        .zip(&held[n..])
        .filter_map(|(row, &side)| Some((row, side?)))
        .collect();
    let (k, size) = (free.len(), free.len() + rows.len());
    let normals = DMatrix::from_fn(rows.len(), k, |i, j| rows[i].0[free[j]]);
    // The determinant is an integer, so this test of independence is exact.
    if rows.len() > k || (&normals * normals.transpose()).determinant() < 0.5 {
        return None;
    }
    if size > 0 {
        let system = DMatrix::from_fn(size, size, |i, j| match (i.min(j), i.max(j)) {
            (low, high) if high < k => 2.0 * case.hessian(free[low], free[high]),
            (low, high) if low < k => normals[(high - k, low)],
            _ => 0.0,
        });
        let right = DVector::from_fn(size, |i, _| match free.get(i) {
            Some(&j) => {
                -case.c[j]
                    - 2.0
                        * (0..n)
                            .map(|other| case.hessian(j, other) * x[other])
                            .sum::<f64>()
            }
            None => rows[i - k].1 - dot(rows[i - k].0, &x),
        });
        let factors = system.clone().full_piv_lu();
        let mut solution = factors.solve(&right)?;
        solution += factors.solve(&(right - system * &solution))?;
        free.iter()
            .zip(&solution)
            .for_each(|(&j, &value)| x[j] = value);
    }
    Some(x)
}
